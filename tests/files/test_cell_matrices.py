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

from corvec._files.matrix import read_matrix
from corvec._files.options import ReadOptions
from corvec._files.table import read_table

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
        return read_table(path, ReadOptions(**options, tell=notes.append), sparse=sparse).data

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
