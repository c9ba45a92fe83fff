"""Matrix Market, 10x folders and HDF5 files, written by other libraries."""

import bz2
import gzip
import lzma
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from corvec._files.observations.reading import read_observations
from corvec._files.options import ReadOptions
from corvec._files.single_cell import matrix_market
from corvec._files.single_cell.sidecar_search import files_behind
from corvec._files.stated.correlation_matrix import read_matrix

COUNTS = np.array([[0, 3, 0], [1, 0, 0], [0, 7, 2], [5, 0, 1]])
GENES, CELLS = ["Actb", "Cd4", "Lyz2"], ["AA-1", "AC-1", "AG-1", "AT-1"]
BANNER = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, monkeypatch, notes):
    monkeypatch.chdir(tmp_path)

    def read(path, *, sparse=False, **options):
        return read_observations(
            path, ReadOptions(**options, tell=notes.append), sparse=sparse
        ).data

    return read


def write_10x(folder, prefix="", genes="genes.tsv", packed=False, matrix=COUNTS.T):
    Path(folder).mkdir(parents=True, exist_ok=True)
    stem = f"{folder}/{prefix}"
    io.mmwrite(f"{stem}matrix.mtx", sparse.coo_matrix(matrix))
    kind = "\tGene Expression" * genes.startswith("features")
    Path(stem + genes).write_text("".join(f"ENS{k}\t{g}{kind}\n" for k, g in enumerate(GENES)))
    Path(f"{stem}barcodes.tsv").write_text("\n".join(CELLS) + "\n")
    for name in ("matrix.mtx", genes, "barcodes.tsv") if packed else ():
        Path(f"{stem}{name}.gz").write_bytes(gzip.compress(Path(stem + name).read_bytes()))
        Path(stem + name).unlink()


def assert_is_the_counts(frame):
    assert (list(frame), list(frame.index)) == (GENES, CELLS)
    assert {dtype.kind for dtype in frame.dtypes} == {"i"}
    np.testing.assert_array_equal(frame, COUNTS)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("genes", ["genes.tsv", "features.tsv"])
def test_a_10x_folder(read, genes, packed):
    write_10x("out/hg19", genes=genes, packed=packed)
    for path in ("out", "out/hg19/", "out/hg19/matrix.mtx" + ".gz" * packed):
        assert_is_the_counts(read(path))
    assert_is_the_counts(read("out", transpose=True))


def test_the_neighbours_settle_prefix_and_orientation(read):
    write_10x(".", "GSM1_", matrix=COUNTS)
    write_10x(".", "GSM2_", matrix=2 * COUNTS.T)
    assert_is_the_counts(read("GSM1_matrix.mtx"))
    assert_is_the_counts(read("GSM2_matrix.mtx") // 2)
    with pytest.raises(ValueError, match=r"several matrices, GSM1_matrix\.mtx, GSM2"):
        read(".")
    with pytest.raises(ValueError, match="genes for rows by --transpose"):
        read("GSM1_matrix.mtx", transpose=True)


@pytest.mark.parametrize(
    "content",
    [
        "Actb\r\nCd4\r\nLyz2".encode("utf-16"),
        b'"","x"\n"1","Actb"\n"2","Cd4"\n"3","Lyz2"\n',
        b"gene_id;gene_name\nE1;Actb\nE2;Cd4\nE3;Lyz2\n\n",
        b"Actb\t\nE2\tCd4\nE3\tLyz2\n",
        b'"x"\n"1" "Actb"\n"2" "Cd4"\n"3" "Lyz2"\n',
        b",gene_id,gene_name,genome\n0,E1,Actb,mm10\n1,E2,Cd4,mm10\n2,E3,Lyz2,mm10\n",
        b"id\tlength\tgene_short_name\nE1\t5\tActb\nE2\t6\tCd4\nE3\t7\tLyz2\n",
        b"# Exported: 2022-07-27\ngene_id,gene_name\nE1,Actb\nE2,Cd4\nE3,Lyz2\n",
        b"Genes of the study\t\n\t\nE1\tActb\nE2\tCd4\nE3\tLyz2\n",
        b"symbol,id\nActb,E1\nCd4,E2\nLyz2,E3\n",
        b",n_cells\nActb,2\nCd4,5\nLyz2,9\n",
        b"Actb\tGene Expression\nCd4\tGene Expression\nLyz2\tGene Expression\n",
    ],
)
def test_lists_of_genes_as_people_save_them(read, content):
    write_10x("d")
    Path("d/genes.tsv").write_bytes(content)
    assert_is_the_counts(read("d"))


@pytest.mark.parametrize("content", ["Actb\nCd4\n", "Actb\nCd4\nLyz2\nXist\nGapdh\n"])
def test_a_list_of_another_length_is_refused(read, content):
    write_10x("d")
    Path("d/genes.tsv").write_text(content)
    with pytest.raises(ValueError, match=r"3 by 4, but genes\.tsv has [25] lines"):
        read("d")


def write_files(matrix, genes, cells, values, others=""):
    """The other files are those of another sample, with the same lengths."""

    def write(name, text):
        Path(name).write_bytes((gzip.compress if name.endswith(".gz") else bytes)(text.encode()))

    def market(values):
        entries = [f"{i + 1} {j + 1} {value}\n" for (i, j), value in np.ndenumerate(values)]
        return f"{BANNER}{len(values)} {len(values[0])} {len(entries)}\n{''.join(entries)}"

    write(matrix, market(values))
    for name, names in ((genes, GENES), (cells, CELLS[: values.size // len(GENES)])):
        if name:
            write(name, "\n".join(names))
    for name in others.split():
        count = len(GENES if re.search("features|genes\\.", name) else CELLS)
        write(name, market(9 + values) if "mtx" in name else "\n".join("wxyz"[:count]))


@pytest.mark.parametrize("values", [COUNTS, COUNTS.T])
@pytest.mark.parametrize(
    ("files", "others"),
    [
        (
            "GSM1_matrix_WT.mtx.gz GSM1_features_WT.tsv.gz GSM1_barcodes_WT.tsv.gz",
            "GSM1_matrix_KO.mtx.gz GSM1_features_KO.tsv.gz GSM1_barcodes_KO.tsv.gz",
        ),
        ("GSE1_count_matrix.mtx.gz GSE1_genes.tsv.gz GSE1_barcodes.tsv.gz", "GSE1_cell_types.csv"),
        ("GSE1_raw_UMI.mtx GSE1_gene_names.txt GSE1_cell_ids.txt", "GSE1_marker_genes.txt"),
        ("spliced.mtx features.tsv barcodes.tsv", "unspliced.mtx ambiguous.mtx"),
        ("UniqueAndMult-EM.mtx features.tsv barcodes.tsv", "matrix.mtx"),
        ("spliced.mtx spliced.genes.txt spliced.barcodes.txt", "unspliced.mtx unspliced.genes.txt"),
        (
            "GSM1_a_matrix.mtx GSE9_mouse_features.tsv.gz GSM1_a_barcodes.tsv",
            "GSM11_a_matrix.mtx GSM11_a_barcodes.tsv GSM12_features.tsv",
        ),
        ("s1_matrix.mtx study_features.tsv s1_barcodes.tsv", "s2_matrix.mtx s2_features.tsv"),
        ("matrix_T_cells.mtx features_T_cells.tsv barcodes_T_cells.tsv", "features.tsv"),
        ("1_2_matrix.mtx 1_2_genes.tsv 1_2_barcodes.tsv", "2_1_matrix.mtx 2_1_genes.tsv"),
        ("ALL_matrix.mtx ALL_genes.tsv ALL_cells.tsv", "AML_matrix.mtx AML_genes.tsv genes.tsv"),
        ("s1matrix.mtx s1genes.tsv S1Barcodes.TSV", "s11matrix.mtx s11genes.tsv"),
        ("matrix1.mtx genes1.tsv barcodes1.tsv", "matrix2.mtx genes2.tsv barcodes2.tsv"),
        (
            "cells_x_genes.mature.mtx cells_x_genes.genes.txt cells_x_genes.barcodes.txt",
            "cells_x_genes.nascent.mtx",
        ),
        ("counts.mtx gene_annotation.txt cell_annotation.txt", ""),
        ("matrix.mtx.txt genes.tsv.txt barcodes.tsv.txt", ""),
        ("DGE.mtx all_genes.csv cell_metadata.csv", "simulated_genes.csv"),
    ],
)
def test_lists_are_found_as_programs_and_archives_name_them(read, files, others, values):
    write_files(*files.split(), values, others)
    assert_is_the_counts(read(files.split()[0]))
    assert set(files.split()) <= set(files_behind(files.split()[0]))


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize(
    ("files", "turn"),
    [
        ("quants_mat.mtx quants_mat_cols.txt quants_mat_rows.txt", np.asarray),
        ("cells_x_genes.mtx cells_x_genes.genes.txt cells_x_genes.barcodes.txt", np.asarray),
        ("count_matrix.mtx all_genes.csv cell_metadata.csv", np.asarray),
        ("E-1.counts.mtx E-1.counts.mtx_rows E-1.counts.mtx_cols", np.transpose),
        ("matrix.mtx features.tsv barcodes.tsv", np.transpose),
    ],
)
def test_without_telling_lengths_the_programs_custom_decides(read, notes, files, turn, count):
    write_files(*files.split(), turn(COUNTS[:count]))
    expected = pd.DataFrame(COUNTS, CELLS, GENES)[:count]
    assert read(files.split()[0]).to_dict() == expected.to_dict()
    assert count == 4 or "rows were read as" in notes[0]


def test_barcodes_show_which_side_is_the_cells(read, notes):
    write_files("m.mtx", "m_rownames.txt", "m_colnames.txt", COUNTS.T)
    assert list(read("m.mtx")) == CELLS
    assert "--transpose" in notes[0]
    Path("m_colnames.txt").write_text("".join(f"s1_ACGTACGT{cell}\n" for cell in CELLS))
    assert list(read("m.mtx")) == GENES


def test_cell_rangers_comment_shows_that_rows_are_genes(read):
    comment = 'metadata_json: {"software_version": "cellranger-7.1.0", "format_version": 2}'
    io.mmwrite("m.mtx", sparse.coo_matrix(COUNTS.T), comment)
    np.testing.assert_array_equal(read("m.mtx"), COUNTS)


def test_parses_table_of_cells_names_and_describes_them(read):
    write_files("count_matrix.mtx", "all_genes.csv", "", COUNTS)
    lines = ["bc_wells,sample", *(f"{cell},s{k // 2}" for k, cell in enumerate(CELLS))]
    Path("cell_metadata.csv").write_text("\n".join(lines))
    frame = read(".", by=["sample"], obs="cell_metadata.csv")
    assert list(frame.pop("sample")) == ["s0", "s0", "s1", "s1"]
    assert_is_the_counts(frame)


def test_a_table_of_cells_need_not_name_them(read):
    write_files("m.mtx", "", "", COUNTS.T)
    Path("cell_metadata.csv").write_text("type\nB\nT\nT\nB\n")
    frame = read("m.mtx", by=["type"], obs="cell_metadata.csv", transpose=True)
    assert list(frame["type"]) == list("BTTB")
    Path("cell_metadata.csv").write_text("cell\na\nb\nc\n")  # some cells, as many as the genes
    np.testing.assert_array_equal(read("m.mtx", transpose=True), COUNTS)


def test_a_list_that_may_be_anothers_must_fit(read, notes):
    write_files("GSM1_matrix.mtx", "", "GSM1_barcodes.tsv", COUNTS.T, "GSM2_matrix.mtx")
    for content in ("a\nb", "a\nb\nc\nd", ""):  # the second is as long as the cells' side
        Path("GSE9_features.tsv").write_text(content)
        frame = read("GSM1_matrix.mtx")
        assert (list(frame), list(frame.index)) == (["V1", "V2", "V3"], CELLS)
        assert (
            notes.pop() == "the variables have no names, since they do not fit 'GSE9_features.tsv'"
        )
    for name, content in {"GSE9_features.tsv": "a\nb\nc", "GSE8_features.tsv": "d\ne\nf"}.items():
        Path(name).write_text(content)
    with pytest.raises(ValueError, match="beside it differ"):
        read("GSM1_matrix.mtx")


def test_a_bare_matrix_says_how_it_was_read(read, notes):
    io.mmwrite("m.mtx", sparse.coo_matrix(COUNTS))
    np.testing.assert_array_equal(read("m.mtx"), COUNTS)
    assert "--transpose" in notes[0]
    assert list(read("m.mtx", transpose=True)) == ["V1", "V2", "V3", "V4"]


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_matrix])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_every_real_layout_reads_as_scipy_wrote_it(read, form, symmetry):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(5, 5)) * (rng.random((5, 5)) < 0.6)
    values = values + {"general": 0, "symmetric": 1, "skew-symmetric": -1}[symmetry] * values.T
    io.mmwrite("m.mtx", form(values), symmetry=symmetry, precision=17)
    np.testing.assert_array_equal(read("m.mtx"), values)


def test_a_correlation_matrix_in_matrix_market(read):
    io.mmwrite("r.mtx", np.array([[1, 0.5], [0.5, 1]]))
    assert read_matrix("r.mtx", ReadOptions()).tolist() == [[1, 0.5], [0.5, 1]]


@pytest.mark.parametrize("pack", [bytes, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_matrix_market_from_an_editor(read, pack, encoding):
    text = f"\n{BANNER}% café\n\n 2 2 3\n1\t1 4\n\n2 2 5e0 \n1 2 NA\n".replace("\n", "\r\n")
    Path("m").write_bytes(pack(text.encode(encoding)))
    np.testing.assert_array_equal(read("m"), [[4, np.nan], [0, 5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANNER + "2 2 3\n1 1 4\n", "cut short: it has 1 of its 3"),
        (BANNER + "2 2 1\n1 1 4\n2 2 1\n", "more entries"),
        (BANNER + "2 2 2\n1 1 4\n0 1 4\n", "line 4 is '0 1 4', but an entry is a row from 1 to 2"),
        (BANNER + "2 2 3\n1 1 4\n2 1 4,5\n2 2 1\n", "line 4 is '2 1 4,5'"),
        (BANNER + "2 2 2\n1 1 4\n2 1", "line 4 is '2 1'"),
        (BANNER + "2 2 1\n2 1 4x", "line 3 is '2 1 4x'"),
        (BANNER + "2 2 1\n2 1 4 7\n", "line 3 is '2 1 4 7'"),
        (BANNER + "2 2 1\n2 1 4e+", "line 3 is '2 1 4e+'"),
        (BANNER + "2 2 1\n2 1 1.5.2\n", "line 3 is '2 1 1.5.2'"),
        (BANNER + "2 2 1\n2 1 inf", "'V1' is infinite in row 2"),
        (BANNER + "2 2\n", "line 2 is '2 2'"),
        (BANNER, "cut short"),
        (BANNER.replace("integer", "complex"), "real numbers"),
    ],
)
def test_faults_in_matrix_market_are_named(read, text, message):
    Path("m.mtx").write_text(text)
    with pytest.raises(ValueError, match=re.escape(message)):
        read("m.mtx")


@pytest.mark.parametrize("end", ["", " ", "\n"])
@pytest.mark.parametrize("value", ["4", "1.5", "-2e-3", "1" + "0" * 20])
def test_a_value_is_read_whole_whatever_the_banner_says(read, value, end):
    Path("m.mtx").write_text(f"{BANNER}2 2 2\n1 1 3\n2 1 {value}{end}")
    np.testing.assert_array_equal(read("m.mtx"), [[3, 0], [float(value), 0]])


def test_scipy_parses_plain_lines_in_one_thread_and_gets_its_setting_back(read, monkeypatch):
    pytest.importorskip("scipy", "1.12")
    compiled, parse, threads = io._fast_matrix_market, io.mmread, []
    monkeypatch.setattr(compiled, "PARALLELISM", 3)
    monkeypatch.setattr(
        io, "mmread", lambda one: threads.append(compiled.PARALLELISM) or parse(one)
    )
    Path("m.mtx").write_text(f"{BANNER}2 2 1\n3 1 4\n")
    with pytest.raises(ValueError, match="line 3 is '3 1 4'"):
        read("m.mtx")
    assert (threads, compiled.PARALLELISM) == ([1], 3)


def test_plain_and_odd_blocks_are_joined_and_their_lines_counted(read, monkeypatch):
    monkeypatch.setattr(matrix_market, "_BLOCK_CHARACTERS", 8)
    text = f"{BANNER}3 2 6\n1 1 1\n2 1 2\n% note\n3 1 NA\n1 2 4.5\n2 2 5\n3 2 6\n"
    Path("m.mtx").write_text(text)
    np.testing.assert_array_equal(read("m.mtx"), [[1, 4.5], [2, 5], [np.nan, 6]])
    Path("m.mtx").write_text(text.removesuffix("3 2 6\n") + "4 2 6\n")
    with pytest.raises(ValueError, match="line 9 is '4 2 6'"):
        read("m.mtx")


def test_sizes_are_checked_before_memory_is_taken(read):
    pytest.importorskip("anndata")
    Path("m.mtx").write_text(f"{BANNER}5 5 {10**14}\n1 1 1\n")
    with pytest.raises(ValueError, match="GB of memory"):
        read("m.mtx")
    Path("m.mtx").write_text(f"{BANNER}400000 90000 1\n7 9 2\n")
    with pytest.raises(ValueError, match="--rank"):
        read("m.mtx")
    assert read("m.mtx", sparse=True).X[6, 8] == 2


def test_obs_is_matched_by_barcode(read):
    write_10x("d")
    Path("obs.csv").write_text("Barcode,Cluster\nAT-1,2\nZZ-1,3\nAA-1,1\nAG-1,2\nAC-1,1\n")
    assert list(read("d", by=["Cluster"], obs="obs.csv")["Cluster"]) == [1, 1, 2, 2]
    with pytest.raises(ValueError, match="--obs"):
        read("d", by=["Cluster"])
    Path("obs.csv").write_text("Barcode,Cluster\nAT-1,2\nAA-1,1\nAG-1,2\n")
    with pytest.raises(ValueError, match="no row for 'AC-1'"):
        read("d", by=["Cluster"], obs="obs.csv")


@pytest.fixture
def cells():
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"kind": pd.Categorical(list("abab"))}, pd.Index(CELLS, dtype=object))
    var = pd.DataFrame(index=pd.Index(GENES, dtype=object))
    return anndata.AnnData(COUNTS.astype(np.float32), obs=obs, var=var)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_h5ad(read, cells, notes, form):
    cells.X = form(cells.X)
    cells.write_h5ad("c.h5ad", compression="gzip")
    Path("c.gz").write_bytes(gzip.compress(Path("c.h5ad").read_bytes()))
    assert_is_the_counts(read("c.gz", by=[]))
    assert "'kind' of obs (--by" in notes[0]
    data = read("c.h5ad", sparse=True, by=["kind"], exclude=["Cd4"])
    if form is not np.asarray:
        assert sparse.issparse(data.X)
        data = pd.concat([data.obs, data.to_df()], axis=1)
    assert data.to_dict("list") == {
        "kind": list("abab"),
        "Actb": [0, 1, 0, 5],
        "Lyz2": [0, 0, 2, 1],
    }


def test_counts_in_a_layer_or_in_raw(read, cells, notes):
    cells.raw = cells.copy()
    cells.layers["counts"] = cells.X.copy()
    cells.X = np.log1p(cells.X)
    cells.write_h5ad("c.h5ad")
    np.testing.assert_allclose(read("c.h5ad"), np.log1p(COUNTS), rtol=1e-6)
    assert "--layer also takes 'raw', 'counts'" in notes[0]
    for layer in ("counts", "raw"):
        assert_is_the_counts(read("c.h5ad", layer=layer))
    with pytest.raises(ValueError, match="did you mean 'counts'"):
        read("c.h5ad", layer="count")
    with pytest.raises(ValueError, match="leave --transpose out"):
        read("c.h5ad", transpose=True)
    Path("cut.h5ad").write_bytes(Path("c.h5ad").read_bytes()[:3000])
    with pytest.raises(ValueError, match="cut short"):
        read("cut.h5ad")


@pytest.mark.parametrize(("group", "names"), [("matrix", "features/name"), ("mm10", "gene_names")])
def test_cell_rangers_h5(read, group, names):
    h5py, matrix = pytest.importorskip("h5py"), sparse.csc_matrix(COUNTS.T)
    with h5py.File("c.h5", "w") as root:
        for part in ("data", "indices", "indptr", "shape"):
            root[f"{group}/{part}"] = getattr(matrix, part)
        root[f"{group}/barcodes"] = np.array(CELLS, bytes)
        root[f"{group}/{names}"] = np.array(GENES, bytes)
        if group == "matrix":
            root["matrix/features/feature_type"] = np.array(["Gene Expression"] * 3, bytes)
    assert_is_the_counts(read("c.h5"))
    with h5py.File("c.h5", "a") as root:  # what CellBender adds
        root["droplet_latents/cell_probability"] = np.ones(4)
        root["global_latents/ambient_expression"] = np.ones(3)
        root["metadata/barcodes"] = root["metadata/barcodes_analyzed"] = np.array(CELLS, bytes)
    assert_is_the_counts(read("c.h5"))
    with h5py.File("two.h5", "w") as root, h5py.File("c.h5") as one:
        for genome in ("hg19", "mm10"):
            one.copy(group, root, genome)
    with pytest.raises(ValueError, match="of one genome"):
        read("two.h5")
    with h5py.File("c.h5", "a") as root:
        root[f"{group}/indices"][0] = 99
    with pytest.raises(ValueError, match="damaged"):
        read("c.h5")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize(
    ("start", "call"),
    [
        (b"X\n\0\0\0\3\0\4\2\2\0\3\5\0", "readRDS"),
        (b"A\n3\n262658\n197888\n5\nUTF-8\n", "readRDS"),
        (b"RDX3\nX\n\0\0\0\3\0\4\2\2", "load"),
    ],
)
def test_r_data_is_named_with_how_to_export_it(read, pack, start, call):
    Path("x").write_bytes(pack(start))
    with pytest.raises(ValueError, match=rf"R data file \(\.rds.*{call}\(.*write\.csv"):
        read("x")


def test_a_layer_does_not_hide_x_or_raw(read, cells, notes):
    cells.layers["raw"] = 3 * cells.X
    cells.layers["X"] = 4 * cells.X
    cells.write_h5ad("c.h5ad")
    assert_is_the_counts(read("c.h5ad", layer="raw") // 3)
    cells.raw = type(cells)(2 * cells.X, var=cells.var)
    cells.write_h5ad("c.h5ad")
    for layer, times in {None: 1, "X": 1, "raw": 2, "layers/raw": 3, "layers/X": 4}.items():
        np.testing.assert_array_equal(read("c.h5ad", layer=layer), times * COUNTS)
    assert "read raw itself, not the layer of that name (--layer layers/raw)" in notes


@pytest.mark.parametrize("is_sparse", [False, True])
def test_h5ad_from_before_anndata_0_7(read, is_sparse):
    pytest.importorskip("anndata")
    with pytest.importorskip("h5py").File("old.h5ad", "w") as root:
        for name, values in {
            "X": COUNTS,
            "layers/twice": 2 * COUNTS,
            "raw.X": COUNTS[:, 1:],
        }.items():
            matrix = sparse.csr_matrix(values, dtype=np.float32)
            if not is_sparse:
                root[name] = matrix.toarray()
                continue
            for part in ("data", "indices", "indptr"):
                root[f"{name}/{part}"] = getattr(matrix, part)
            root[name].attrs.update(h5sparse_format="csr", h5sparse_shape=matrix.shape)
        root["obs"] = np.array(
            list(zip(CELLS, [1, 0, 0, 1], strict=True)), [("index", "S4"), ("kind", "i1")]
        )
        root["uns/kind_categories"] = np.array(["B", "T"], bytes)
        for name, genes in {"var": GENES, "raw.var": GENES[1:]}.items():
            root[name] = np.array([(gene,) for gene in genes], [("index", "S4")])
    assert_is_the_counts(read("old.h5ad"))
    assert_is_the_counts(read("old.h5ad", layer="twice") // 2)
    assert read("old.h5ad", layer="raw", by=["kind"]).to_dict("list") == {
        "kind": list("TBBT"),
        "Cd4": [3, 0, 7, 0],
        "Lyz2": [0, 0, 2, 1],
    }
