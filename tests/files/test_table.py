import bz2
import gzip
import io
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corvec import _core
from corvec._files.observations.reading import read_observations
from corvec._files.options import ReadOptions
from corvec._files.text.spellings import number

HEAD = "id,height,größe,count,smoker\n"
ROWS = "A1,1.75,1234.5,12000,yes\nA2,1.62,-2345.25,3,no\nA3,1.81,0.125,1500,no\nA4,1.9,12.5,7,yes\n"
CLEAN = HEAD + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {
    "height": [1.75, 1.62, 1.81, 1.9],
    "größe": [1234.5, -2345.25, 0.125, 12.5],
    "count": [12000, 3, 1500, 7],
    "smoker": ["yes", "no", "no", "yes"],
}


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("table.csv", content)
    return file.getvalue()


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "blank rows": "\n" + CLEAN.replace("\nA3", "\n  \n,,,,\nA3") + ",,,,\n\n",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "sep line": "sep=;\n" + GERMAN,
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "trailing separator": each_line(lambda line: line + ","),
    "trailing separator on rows only": HEAD + each_line(lambda line: line + ",", ROWS),
    "empty first column": each_line(lambda line: "," + line),
    "markdown": each_line(
        lambda line: f"| {line} |".replace(",", " | "), HEAD + "---,---\n" + ROWS
    ),
    "fence": f"```csv\n{CLEAN}```\n",
    "decimal commas": GERMAN,
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(";", '","') + '"', GERMAN),
    "thousands points": GERMAN.replace("1234", "1.234").replace("1500", "1.500"),
    "thousands spaces": GERMAN.replace("1234", "1\xa0234").replace("12000", "12\u202f000"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1500", '"1,500"'),
    "whole numbers with a point": CLEAN.replace("1500", "1500.0").replace("12000", "1.2E+04"),
    "minus sign": CLEAN.replace("-", "−"),
    "accountant's minus": CLEAN.replace("-2345.25", "(2345.25)"),
    "trailing minus": CLEAN.replace("-2345.25", "2345.25-"),
    "percent and currency": CLEAN.replace("0.125", "12.5%").replace("1234.5", "$1234.5"),
    "full-width digits": CLEAN.replace("1.75", "１.７５"),
    "title": "A report,,,,\n,,,,\n" + CLEAN,
    "title with commas": "Height, weight, and smoking\n\n" + CLEAN,
    "comments": "# Exported: 2025-03-26\n# By a, b, c, d, e, f\n" + CLEAN + "# the end\n",
    "keys and values": "Samples,4\nVersion,2.1\n" + CLEAN,
    "header as a comment": "# " + CLEAN,
    "group names": "Details,Values,,Other,\n" + CLEAN,
    "units": HEAD + ",m,cm2,1/l,\n" + ROWS,
    "dashes for units": HEAD + ",-,-,-,\n" + ROWS,
    "totals": CLEAN + "Total,7.08,-1097.125,13510,\nMean,1.77,-274.28,3377.5,\n",
    "unlabelled totals": CLEAN + ",7.08,-1098.125,13510,\n",
    "footnote": CLEAN + "\nSource: a survey\n",
    "R's write.csv": CLEAN.replace("id", '""', 1),
    "R's header without a first cell": CLEAN.replace("id,", "", 1),
    "R's write.table": CLEAN.replace("id,", "", 1).replace("A", "").replace(",", " "),
    "row numbers and numeric ids": '"",'
    + HEAD
    + "".join(f"{k},{line[1:]}\n" for k, line in enumerate(ROWS.splitlines(), 1)),
    "files joined end to end": CLEAN.replace("A3", "\ufeff" + HEAD + "A3"),
    **{
        f"dates like {date}": HEAD.replace("\n", ",date\n")
        + ROWS.replace("\n", f",{date}\n", 2)
        .replace("no\nA4", "no,\nA4")
        .replace("7,yes\n", "7,yes,\n")
        for date in ("2024-01-31", "31.01.2024", "1/31/2024", "31 Jan 2024", "45322")
    },
    "numeric ids": CLEAN.replace("A", "70"),
    "ids like numbers": CLEAN.replace("A", "1_"),
    "pandas' index": CLEAN.replace("id", "", 1).replace("A", ""),
    "an empty column": each_line(lambda line: line + ",", HEAD.strip() + ",notes\n" + ROWS),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_files_as_people_save_them(read, content):
    table = read(content)
    assert table.to_dict("list") == EXPECTED
    assert table["count"].dtype == np.int64


REFUSED = {
    "it is empty": "",
    "no rows of data": HEAD,
    "line 2 has 'about 1.75' in 'height'": CLEAN.replace("1.75", "about 1.75"),
    "line 4 has '10²'": CLEAN.replace("1500", "10²"),
    "lines 1 to 2 could each be the header": "x\nfailed\n1\n2\n3\n",
    "numbers only above line 4": "a,1\nb,2\nc,3\nx,,y,z\nu,,v,w\n",
    "'height' is infinite on line 3": CLEAN.replace("1.62", "-Inf"),
    "line 5 has 3 cells, but line 1 has 5": CLEAN.removesuffix(",7,yes\n"),
    "line 3 has 6 cells, but line 1 has 5": CLEAN.replace("1.62", "1,62"),
    "quotation mark on line 3 is never closed": CLEAN.replace("3,no", '3,"no'),
    "'1,500' on line 2 is ambiguous": "a;b\n1,500;2\n3;4\n",
    "'1.500' on line 3 is ambiguous": "a;b\n3;4\n1.500;2\n",
    "'1.62' on line 3 has a decimal point, but '1,75'": GERMAN.replace("1,62", "1.62"),
    "decimal comma, give --delimiter": "x\n3,5\n7,25\n",
    "last column has no name": "a,b,\nr1,1,2\nr2,3,5\n",
    "line 1 is not UTF-8.*--encoding": "рост,вес\n1,2\n".encode("cp1251"),
    "line 4 is not UTF-8": CLEAN.encode().replace(b"A3", b"A\xff"),
    "line 3 has a zero byte": CLEAN.replace("A2", "A\0"),
    "damaged or cut short": gzip.compress(CLEAN.encode())[:-12],
    "not a table": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "no column of numbers": "a,b\nx,p\ny,q\nz,r\n",
    "real numbers, not float64 of shape": npy(np.zeros((2, 2, 2))),
    "not an array of numbers": npy(np.array([{}], dtype=object)),
    "old or password-protected": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
}


@pytest.mark.parametrize(("message", "content"), REFUSED.items(), ids=REFUSED)
def test_a_bad_or_ambiguous_file_is_refused_with_the_reason(read, message, content):
    with pytest.raises(ValueError, match=f"table: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;b\n1,500;2\n3;4\n", {"decimal": ","}, {"a": [1.5, 3], "b": [2, 4]}),
        ("a;b\n1,500;2\n3;4\n", {"decimal": "."}, {"a": [1500, 3], "b": [2, 4]}),
        ("x\n3,5\n7,25\n", {"delimiter": ";"}, {"x": [3.5, 7.25]}),
        ("рост\n1\n2\n".encode("cp1251"), {"encoding": "cp1251"}, {"рост": [1, 2]}),
        ("7,3\n1,2\n5,4\n", {"header": 1}, {"7": [1, 5], "3": [2, 4]}),
        ("0,1\n1.5,2.5\n", {"header": 0}, {"V1": [0, 1.5], "V2": [1, 2.5]}),
        ("id,x\n4,1\n9,2\n", {"no_id_column": True}, {"id": [4, 9], "x": [1, 2]}),
        (",x\n4,1\n9,2\n", {"no_id_column": True}, {"V1": [4, 9], "x": [1, 2]}),
        ("k,x\n4,1\n9b,2\n7,4\n", {"id_column": "k"}, {"x": [1, 2, 4]}),
        ("x,k\n1,4\n2,9\n", {"id_column": "2"}, {"x": [1, 2]}),
        ("k,x\n4,1\n9b,2\n7,4\n", {"exclude": ["k"]}, {"x": [1, 2, 4]}),
        ("gene,s1,s2\ng,1,2\nh,3,5\n", {"transpose": True}, {"g": [1, 2], "h": [3, 5]}),
        ("id,s1,s2\n70,1,2\n81,3,5\n", {"transpose": True}, {"70": [1, 2], "81": [3, 5]}),
        (",s,t\ng,1,2\ng,3,5\n", {"transpose": True}, {"g": [1, 2], "g.1": [3, 5]}),
        (",g,s,t\n1,p,1,2\n2,q,3,5\n", {"transpose": True}, {"p": [1, 2], "q": [3, 5]}),
        (
            "gene,chr,length,s,t\ng,1,900,1,2\nh,X,70,3,5\ni,2,8,4,4\n",
            {"transpose": True, "exclude": ["chr", "length", "i"]},
            {"g": [1, 2], "h": [3, 5]},
        ),
        ("gene,512,77\nA,1,2\nB,3,5\n", {}, {"512": [1, 3], "77": [2, 5]}),
        ("id,x\nA,NA\nB,NA\nC,1\nD,2\n", {}, {"x": [None, None, 1, 2]}),
        ("7,3\n1,2\n", {}, {"V1": [7, 1], "V2": [3, 2]}),
        ("0,1\n1,1\n1,0\n", {}, {"V1": [0, 1, 1], "V2": [1, 1, 0]}),
        ("0,1\n0.5,1.5\n2.5,3.5\n", {}, {"0": [0.5, 2.5], "1": [1.5, 3.5]}),
        ("land,2019,2020\nA,1,2\nB,3,5\n", {}, {"2019": [1, 3], "2020": [2, 5]}),
        (",7157,672\nA,1,2\nB,3,5\n", {}, {"7157": [1, 3], "672": [2, 5]}),
        ("a,a,a.1\n1,2,3\n4,5,7\n", {}, {"a": [1, 4], "a.2": [2, 5], "a.1": [3, 7]}),
        ("BID,day\n4,1\n9,2\n", {}, {"BID": [4, 9], "day": [1, 2]}),
        ("x,er\n1,+\n2,-\n4,+\n", {}, {"x": [1, 2, 4], "er": ["+", "-", "+"]}),
        (
            "x,b\n1,Yes\n2,no\n4,yes\n8,yes\n",
            {"exclude": ["x"]},
            {"b": ["yes", "no", "yes", "yes"]},
        ),
        ("x,b\n1,TRUE\n2,FALSE\n", {}, {"x": [1, 2], "b": [True, False]}),
        ("Title\n\nbody mass\n1\n2\n4\n", {}, {"body mass": [1, 2, 4]}),
    ],
)
def test_options_and_inferences(read, content, options, expected):
    assert read(content, **options).to_dict("list") == expected


@pytest.mark.parametrize(
    "spelling", ["", "NA", "n/a", "NaN", "NULL", "None", ".", "-", "?", "#N/A", "#DIV/0!", "-999"]
)
def test_missing_values(read, spelling):
    table = read(CLEAN.replace("1.75", spelling).replace("1500", spelling), na=["-999"])
    np.testing.assert_array_equal(table["height"], [np.nan, 1.62, 1.81, 1.9])
    assert table["count"].tolist() == [12000, 3, pd.NA, 7]


def test_whatever_is_left_out_or_assumed_is_told(read, notes):
    content = "Report\nid,é,kind,x\na,1,p,\nb,2,q,\nc,5,r,\nTotal,8,,\n"
    assert list(read(content.encode("cp1252"))) == ["é"]
    for part in ("1252", "line 1", "line 6", "'id' holds row ids", "'kind'", "'x': no values"):
        assert sum(part in note for note in notes) == 1


def test_levels_order_a_text_column(read):
    content = "x,pain\n1,mild\n2,none\n4,severe\n"
    table = read(content, levels={"pain": ["none", "mild", "severe"]})
    assert table["pain"].cat.codes.tolist() == [1, 0, 2]
    with pytest.raises(ValueError, match="'severe' on line 4"):
        read(content, levels={"pain": ["none", "mild"]})


def test_workbooks(read):
    rows = [[None, *row] for row in [EXPECTED, *zip(*EXPECTED.values(), strict=True)]]
    cover = [["Exported on"], ["version", 2]]
    assert read(workbook(cover=cover, data=[["Title"], [], *rows])).to_dict("list") == EXPECTED
    rows[1][1] = "1,75"  # one number stored as text, among real ones
    assert read(workbook(data=rows)).to_dict("list") == EXPECTED

    two = workbook(first=rows, second=[["x", "y"], [1, 2], [3, 5]])
    with pytest.raises(ValueError, match=r"'first', 'second' all hold numbers.*--sheet"):
        read(two)
    with pytest.raises(ValueError, match="--sheet must be one of 'first', 'second'"):
        read(two, sheet="third")
    for sheet in ("second", "2"):
        assert read(two, sheet=sheet).to_dict("list") == {"x": [1, 3], "y": [2, 5]}
    with pytest.raises(ValueError, match="formula on line 2 was never calculated"):
        read(workbook(data=[["x", "y"], [1, "=A2*2"], [2, 5]]))
    with pytest.raises(ValueError, match="damaged"):
        read(two[:-100])


def test_parquet_keeps_its_types(read):
    pytest.importorskip("pyarrow")
    grade = pd.Categorical(list("bacb"), categories=list("cba"), ordered=True)
    frame = pd.DataFrame(EXPECTED, index=[5, 3, 9, 8]).assign(grade=grade)
    content = frame.assign(day=pd.Timestamp("2024-01-01")).to_parquet()
    table = read(content)
    assert table.to_dict("list") == frame.to_dict("list")
    assert table["grade"].dtype == grade.dtype
    with pytest.raises(ValueError, match="cut short"):
        read(content[:-20])


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_parquet_from_a_frame_of_nullable_types(read, backend):
    pytest.importorskip("pyarrow")
    text = "id,x,y,sex\n11,1,1.5,f\n12,,2.5,m\n13,-9,4,f\n14,7,-9,m\n"
    table = read(pd.read_csv(io.StringIO(text), dtype_backend=backend).to_parquet(), na=["-9"])
    assert table.to_csv(index=False).split() == ["x,y,sex", "1,1.5,f", ",2.5,m", ",4.0,f", "7,,m"]
    text = "gene,start,end,GC,s,t\ng,11869,14409,0.41,3,4\nh,14404,29570,0.55,1,8\n"
    table = read(pd.read_csv(io.StringIO(text), dtype_backend=backend).to_parquet(), transpose=True)
    assert table.to_dict("list") == {"g": [3, 4], "h": [1, 8]}


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<i2"])
def test_npy(read, dtype):
    content = npy(np.array([[1, 2], [3, 5]], dtype, order="F"))
    assert read(content).to_dict("list") == {"V1": [1, 3], "V2": [2, 5]}
    with pytest.raises(ValueError, match="cut short"):
        read(content[:-1])


@given(st.floats(-1e15, 1e15), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_are_read_exactly(value, marks):
    spelled = f"{value:,}".translate(str.maketrans(",.", marks))
    assert number(spelled, marks[1]) == value


def test_any_text_gives_a_table_or_a_message(read):
    pieces = [*',,,;\t \n\n\n"#-.', "1", "2", "0.5", "a", "b", "NA", "Total", "id"]

    @given(st.lists(st.sampled_from(pieces), max_size=30).map("".join), st.booleans())
    def check(content, transpose):
        try:
            outcome = not read(content, transpose=transpose).empty
        except ValueError as error:
            outcome = "table: " in str(error)
        assert outcome

    check()


@pytest.mark.parametrize(
    ("name", "ids"), [("brca_878x200.csv", 0), ("brca_1212x1026.csv.gz", None)]
)
def test_real_counts_agree_with_pandas(shared, name, ids):
    path = shared / "data" / name
    table, expected = (
        read_observations(str(path), ReadOptions()).data,
        pd.read_csv(path, index_col=ids),
    )
    assert list(table) == list(expected)
    np.testing.assert_array_equal(table.to_numpy(), expected.to_numpy(), strict=True)


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 2], [2, 3], [4, 1], [7, 6]],
        [[1000, 0.02], [2000, 0.03], [4000, 0.01], [7000, 0.06]],
        [[1, -1], [-1, 1]] * 50 + [[1, 1], [1, 1]],
        [[k * x for k in range(1, 13)] for x in (1, 2, 4, 7)],
    ],
)
def test_a_sum_that_may_be_chance_is_not_dropped(read, rows):
    content = pd.DataFrame(rows).add_prefix("x").to_csv(index=False)
    with pytest.raises(ValueError, match=f"line {len(rows) + 1} equals the sum.*--last-row data"):
        read(content)
    assert read(content, last_row="data").to_numpy().tolist() == rows
    assert read(content, last_row="total").to_numpy().tolist() == rows[:-1]


def test_a_sum_beyond_chance_or_labelled_is_dropped(read, notes):
    content = CLEAN + ",7.08,-1098.125,13510,\n"
    assert len(read(content)) == 4
    assert any("line 6" in note and "--last-row data" in note for note in notes)
    assert len(read(content, last_row="data")) == 5
    assert len(read("k,a,b\np,1,2\nq,2,3\nr,4,1\nTotal,7,6\n")) == 3


@pytest.mark.parametrize("word", ["NA", "null", "?", "nan"])
def test_levels_win_over_spellings_of_missing(read, notes, word):
    content = f"region,x,y\n{word},1,2\nEU,2,5\n{word},3,1\nEU,5,5\n"
    for na in ([], [word]):
        table = read(content, levels={"region": [word, "EU"]}, na=na)
        assert table["region"].cat.codes.tolist() == [0, 1, 0, 1]
    assert read(content, levels={"region": ["AS", "EU"]})["region"].isna().sum() == 2
    assert not notes
    assert list(read(content)) == ["x", "y"]
    assert f"'{word}' in 'region' was read as missing (list it in --levels" in notes[0]
    assert notes[1] == "left out 'region': one word and missing values"


def test_levels_win_in_a_typed_file(read):
    pytest.importorskip("pyarrow")
    content = pd.DataFrame({"r": ["NA", "EU", "NA"], "x": [1, 2, 4]}).to_parquet()
    assert read(content, levels={"r": ["NA", "EU"]}, na=["NA"])["r"].tolist() == ["NA", "EU", "NA"]


def test_an_id_may_be_na(read):
    assert list(read("land,s,t\nZA,1,2\nNA,3,5\nBW,4,4\n", transpose=True)) == ["ZA", "NA", "BW"]


GENES = (
    "# Program:featureCounts\n"
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\ta.bam\tb.bam\tc.bam\n"
    "g1\t1\t11\t900\t+\t890\t0\t4\t2\n"
    "g2\t1;1\t2001;2500\t2100;2900\t-;-\t501\t7\t1\t3\n"
    "g3\t2\t41\t700\t+\t660\t5\t9\t1\n"
)


def test_a_genes_place_and_length_are_not_samples(read, notes):
    expected = {"g1": [0, 4, 2], "g2": [7, 1, 3], "g3": [5, 9, 1]}
    assert read(GENES, transpose=True).to_dict("list") == expected
    assert any("'Chr', 'Start', 'End', 'Strand', 'Length'" in note for note in notes)
    assert read(GENES, transpose=True, exclude=["Length"]).to_dict("list") == expected
    assert list(read(GENES)) == ["a.bam", "b.bam", "c.bam"]
    lengths = "gene,gene_length,effective_length,s1,s2\ng1,900,751.5,0,4\ng2,501,352.5,7,1\n"
    assert read(lengths, transpose=True).to_dict("list") == {"g1": [0, 4], "g2": [7, 1]}


def test_a_start_or_a_length_is_otherwise_a_variable(read):
    assert list(read("start,end,length\n1,5,4\n3,9,6\n2,3,1\n")) == ["start", "end", "length"]


@pytest.mark.parametrize("name", ["sample", "Subject", "patient_no", "Sample Number", "SEQN"])
def test_numbered_samples_are_ids(read, notes, name):
    text = f"{name},a,b\n7014,1,5\n7015,3,2\n7002,0,7\n"
    assert list(read(text)) == ["a", "b"]
    assert any("holds row ids" in note for note in notes)
    assert list(read(text + "NA,2,2\n")) == ["a", "b"]
    assert list(read(text, no_id_column=True)) == [name, "a", "b"]
    assert list(read(text.replace("7002", "7.5"))) == [name, "a", "b"]


def with_results(results, *, provisional):
    """A workbook of x and a formula, with the results that its writer stored."""
    rows = [["x", "y"], *([k + 1, f"=A{k + 2}-1"] for k in range(len(results)))]
    stored, file = iter(results), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(data=rows))) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            xml = re.sub(r"</f><v ?(/>|></v>)", lambda _: f"</f><v>{next(stored)}</v>", xml)
            new.writestr(name, xml if provisional else xml.replace('fullCalcOnLoad="1"', ""))
    return file.getvalue()


def test_zeros_that_stand_in_for_results_are_refused(read):
    with pytest.raises(ValueError, match="formula on line 2 was never calculated"):
        read(with_results([0, 0, 0], provisional=True))
    assert list(read(with_results([0, 1, 2], provisional=True))["y"]) == [0, 1, 2]
    assert list(read(with_results([0, 0, 0], provisional=False))["y"]) == [0, 0, 0]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_what_unpacks_past_memory_is_refused_with_its_size(read, monkeypatch, pack):
    def with_4_gb(size, what, remedy):
        if size > 4e9:
            raise _core.TooLargeError(f"{what} needs more; {remedy}")

    monkeypatch.setattr(_core, "require_memory", with_4_gb)
    content = pack(b"1,2\n" * 250_000) * 6000
    # The others pack so tightly that their reading ahead spoils the estimate.
    size = r"[4-6]\.\d GB" if pack is gzip.compress else ".*B"
    with pytest.raises(ValueError, match=rf"unpacks to about {size}, .* use a part of its rows"):
        read(content)
