"""A guess that would change the data needs evidence. Without it, nothing is guessed."""

import datetime
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from corvec._files.observations.reading import read_observations
from corvec._files.options import ReadOptions
from corvec._files.stated.correlation_matrix import read_matrix

ROWS = "A1,10.5,31\nA2,20.25,7\nA3,4,112\nA4,8,50\n"
TABLE = "id,x,y\n" + ROWS
NAMED = "name,x,y\nAnna,10.5,31\nBob,20.25,7\nCarl,4,112\nDora,8,50\n"
X = [10.5, 20.25, 4, 8]


def workbook(rows, *merged, change=lambda sheet: None):
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    change(book.active)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "name",
    ["Cost to date", "sales_to_date", "Year-to-date pay", "Balance at due date", "Date palm yield"],
)
def test_dated_amounts_are_numbers(read, name):
    for options in ({}, {"include": [name]}, {"margins": [f"{name}=normal"]}):
        table = read(f"{name},x\n45292,1\n25000.5,5\n", **options)
        assert table[name].tolist() == [45292, 25000.5]


@pytest.mark.parametrize(
    "name", ["Date", "order_date", "Date of birth", "date hired", "As of date"]
)
def test_serial_days_are_dates_unless_stated(read, notes, name):
    content = f"{name},x\n45292,1\n45351,5\n"
    assert list(read(content)) == ["x"]
    assert "--numeric" in notes[-1]
    assert read(content, numeric=[name])[name].tolist() == [45292, 45351]
    assert read(content, include=[name])[name].iloc[1] == datetime.date(2024, 2, 29)


def test_serial_days_count_from_the_workbooks_epoch(read):
    def from_1904(sheet):
        sheet.parent.epoch = datetime.datetime(1904, 1, 1)

    content = workbook([["date", "x"], [43830, 1], [43889, 5]], change=from_1904)
    expected = [datetime.date(1904, 1, 1) + datetime.timedelta(days) for days in (43830, 43889)]
    assert read(content, include=["date"])["date"].tolist() == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"numeric": ["id"]}, "line 2 has 'A1' in 'id'"),
        ({"numeric": ["z"]}, "--numeric names 'z'"),
        ({"numeric": ["x"], "exclude": ["x"]}, "--numeric and --exclude both name"),
    ],
)
def test_numeric_is_never_ignored(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(TABLE, **options)


def test_ids_too_long_for_a_float_are_ids(read):
    content = "id,x\n" + "".join(f"{10**18 + k},{k * k}\n" for k in range(4))
    assert list(read(content)) == ["x"]
    assert list(read("id,x\n7,1\n9,4\n", numeric=["id"])) == ["id", "x"]


def test_a_sample_may_be_called_start(read):
    content = "gene,Start,Mid,End\ng,1,2,3\nh,7,5,9\n"
    with pytest.raises(ValueError, match=r"'Start', 'End' may describe.*--exclude.*--numeric"):
        read(content, transpose=True)
    assert read(content, transpose=True, numeric=["Start", "End"])["h"].tolist() == [7, 5, 9]
    content = "gene,Length,NEG,POS\ng,900,2,3\nh,70,5,9\n"
    with pytest.raises(ValueError, match=": 'POS' may describe"):
        read(content, transpose=True)
    assert read(content, transpose=True, numeric=["POS"])["h"].tolist() == [5, 9]


@pytest.mark.parametrize(
    "content",
    [
        TABLE + "Mean,10.69,50\nSD,6.9,45\n",
        TABLE + "Min,4,7\nMax,20.25,112\nAverage,10.69,50\n",
        TABLE.replace("A1", "Total,42.75,200\nA1"),
        TABLE.replace("A3", "North total,30.75,38\nA3") + "South total,12,162\nTotal,42.75,200\n",
        TABLE.replace("A3", "Total,30.75,38\nA3") + "Total,12,162\n",
        TABLE + "Confidential,,\n",
        TABLE + "Median,9.25,40.5\n",
        NAMED + "Min,4,7\nMax,20.25,112\n",
        NAMED + "Max,20.25,112\nMean,10.7,50\n",
        NAMED.replace("Bob", "Max") + "Min,4,7\nMax,20.25,112\n",
        NAMED.replace("Bob", "Max") + "Max,20.25,112\nMin,4,7\n",
        NAMED.replace("Bob", "Max") + "Mean,10.69,50\nSD,6.9,45\nMin,4,7\nMax,20.25,112\n",
        "state,x,y\nSD,10.5,31\nNY,20.25,7\nSD,4,112\nNY,8,50\nMean,10.69,50\nSD,6.9,45\n",
        "dose,x,y\nmin,10.5,31\nmax,20.25,7\nmin,4,112\nmax,8,50\nMedian,9.25,40.5\n",
        NAMED + "Notes,,\nFrom a survey,,\n",
        "area,x,rate\nWest,10.5,.2\nEast,20.25,.3\nWest,4,.1\nEast,8,.9\nTotal,42.75,.37\n",
    ],
)
def test_summaries_are_not_data(read, content):
    assert read(content)["x"].tolist() == X


@pytest.mark.parametrize(
    ("content", "count"),
    [
        ("firm,year,x\nShell,2020,30\nTotal,2020,45\nBP,2020,22\nEni,2020,14\n", 4),
        ("op,year,x\npart,2020,3\ntotal knee,2020,5\npart,2021,9\ntotal knee,2021,7\n", 4),
        ("film,y,x\nUp,1,2\nJaws,2,9\nTotal Recall,3,7\nHer,5,9\n", 4),
        ("loss,y,x\npart,1,0\ntotal,1,0\npart,0,4\nnone,1,7\n", 4),
        (NAMED + "Max,3,4\nMean,9.15,40.8\nSD,6.9,45\n", 5),
        (NAMED + "Max,20.25,112\n", 5),
        (NAMED + "Eve,0,0\nMin,0,0\nMax,3,4\n", 7),
        ("dose,x,y\nmin,1,2\nmax,5,9\nmin,1,2\nmax,6,7\nmin,2,3\nmax,8,8\n", 6),
        ("dose,x,y\nmin,1,2\nmin,5,4\nmin,1,2\nmax,5,4\n", 4),
        ("dose,x,y\nmin,1,2\nmax,5,4\nmin,1,2\nmax,5,4\n", 4),
        ("state,x,y\nAL,1,2\nNY,5,9\nTX,4,7\nSD,2,2\nTotal,12,20\nMean,3,5\n", 4),
    ],
)
def test_a_label_alone_drops_no_row(read, content, count):
    assert len(read(content)) == count


def test_a_stated_level_is_no_statistic(read):
    content = "dose,x,y\nlow,1,2\nhigh,5,4\nmin,1,2\nmax,5,4\n"
    assert len(read(content, levels={"dose": ["min", "low", "high", "max"]})) == 4


def test_the_levels_of_another_column_hide_no_statistic(read):
    content = "who,dose,x,y\nal,min,1,3\nbo,max,4,2\ncy,min,2,9\nmin,,1,2\nmax,,4,9\n"
    assert read(content, levels={"dose": ["min", "max"]})["x"].tolist() == [1, 4, 2]


@pytest.mark.parametrize("name", ["Bob", "Max"])
def test_a_minimum_of_zeros_goes_with_the_other_statistics(read, name):
    content = f"name,x,y\nAnna,0,3\n{name},4,0\nCarl,7,9\nMin,0,0\nMax,7,9\n"
    assert read(content)["x"].tolist() == [0, 4, 7]


def test_numbers_show_that_a_column_describes_genes(read):
    content = "gene,start,end,GC,s,t\ng,11869,14409,0.41,3,4\nh,14404,29570,0.55,1,8\n"
    assert read(content, transpose=True).to_dict("list") == {"g": [3, 4], "h": [1, 8]}


def test_a_merged_range_makes_no_new_variable_or_observation(read):
    rows = [[2024], ["id", "x", None, "y"], ["a", 1, None, 2], ["b", 3, None, 1], ["c", 5, None, 7]]
    content = workbook(rows, "A1:D1", *(f"B{k}:C{k}" for k in range(2, 6)))
    assert read(content).to_dict("list") == {"x": [1, 3, 5], "y": [2, 1, 7]}
    rows = [["id", "x", "y"], ["a", 1, 2], [2021], ["b", 3, 1]]
    np.testing.assert_array_equal(read(workbook(rows, "A3:C3"))["x"], [1, np.nan, 3])
    rows = [[None, 2020, None, 2021], ["id", *"xyuv"], ["a", 1, 2, 3, 4], ["b", 3, 1, 7, 7]]
    np.testing.assert_array_equal(
        read(workbook(rows, "B1:C1", "D1:E1")), [[1, 2, 3, 4], [3, 1, 7, 7]]
    )


def test_a_column_of_totals_is_no_observation(read):
    content = "Gene,s,t,Total,Mean\n7157,1,2,3,1.5\n672,7,5,12,6\n"
    assert read(content, transpose=True).to_dict("list") == {"7157": [1, 2], "672": [7, 5]}
    assert read(content, transpose=True, numeric=["Total"], exclude=["Mean"]).shape == (3, 2)
    assert len(read("gene,s,total\ng,1,0\nh,7,0\n", transpose=True)) == 2
    assert len(read("gene,nuclear,total\ng,1,5\nh,7,9\n", transpose=True)) == 2


def test_a_labelled_total_is_the_last_row_that_the_option_means(read):
    assert read(TABLE + "Total,42.75,200\n", last_row="total")["x"].tolist() == X
    assert read(TABLE + "Total,42.75,200\n", last_row="data")["x"].tolist() == [*X, 42.75]


def test_a_value_may_be_spelled_like_a_summary(read):
    content = "grade,x,y\ngood,1,20\npoor,2,50\ngood,6,20\naverage,9,11\n"
    with pytest.raises(ValueError, match=r"line 5 is labelled 'average'.*--last-row data"):
        read(content)
    with pytest.raises(ValueError, match=r"line 5 is labelled 'average'.*delete"):
        read(content + "Total,18,101\n")
    assert len(read(content, last_row="data")) == 4
    assert len(read(content, last_row="total")) == 3
    assert len(read(content.replace("9,11", "3,30"))) == 3
    assert len(read("loss,x,y\npart,1,2\ntotal,5,9\npart,4,7\ntotal,3,1\n")) == 4
    assert len(read("land,x,y\nPT,1,2\nSD,5,9\nSE,4,7\nTotal,10,18\n")) == 3


def test_a_row_of_gaps_is_neither_a_footnote_nor_units(read):
    np.testing.assert_array_equal(read(TABLE + "A5,,\n")["x"], [*X, np.nan])
    np.testing.assert_array_equal(read("id,x,y\nA0,-,-\n" + ROWS)["x"], [np.nan, *X])
    with pytest.raises(ValueError, match="line 2 has 'lost' in 'x'"):
        read("id,x,y\nA0,lost,lost\n" + ROWS)


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        ("(0.5) (0.2)", "read '(0.5)' as -0.5 in 'x'"),
        ("45% 50", "read '45%' as 0.45 and '50' as 50 in 'x'"),
        ("$4 €5", "read '$4' as 4 and '€5' as 5 in 'x'"),
        ("a A", "'a', 'A' in 'x' were read as one value"),
        ('"1,2" 3', "commas within numbers were read as decimal marks"),
    ],
)
def test_a_spelling_that_may_mean_something_else_is_told(read, notes, cells, note):
    read("y,x\n" + "".join(f"{k * k},{cell}\n" for k, cell in enumerate(cells.split() * 2)))
    assert any(note in one for one in notes)


def test_one_unit_throughout_needs_no_note(read, notes):
    assert read("x,y\n45%,$4\nNA,$5\n7%,6\n")["y"].tolist() == [4, 5, 6]
    assert not notes


@pytest.mark.parametrize("label", ["?", "-", "None", "(1)", "1-"])
def test_a_group_keeps_its_name_among_numbered_ones(read, label):
    content = f"x,g\n1,0\n2,2\n5,{label}\n3,0\n4,2\n"
    assert read(content, by=["g"])["g"].tolist() == ["0", "2", label, "0", "2"]
    assert read(content, by=["g"], na=[label])["g"].isna().sum() == 1


def test_a_float32_code_for_missing(read):
    file = io.BytesIO()
    np.save(file, np.array([[1.5, 2], [-999.9, 3]], np.float32))
    assert read(file.getvalue(), na=["-999.9"])["V1"].isna().tolist() == [False, True]


def test_merged_cells_have_the_value_that_they_show(read):
    rows = [
        ["Trial"],
        [],
        ["site", "dose", "Outcome"],
        [None, None, "x", "y"],
        ["north", 5, 1.5, 2],
        [None, None, 2.5],
        ["south", 7, 9],
        [],
        ["south", 8, 1, 4],
        ["Source: a survey"],
    ]
    header, body = ["A3:A4", "B3:B4", "C3:D3"], ["A5:A6", "B5:B6", "A7:A8", "B7:B8", "C7:D8"]
    assert read(workbook(rows, "A1:D2", *header, *body, "A10:D10")).to_dict("list") == {
        "site": ["north", "north", "south", "south"],
        "dose": [5, 5, 7, 8],
        "x": [1.5, 2.5, 9, 1],
        "y": [2, None, 9, 4],
    }


def test_what_pandas_merges_reads_as_it_was(read):
    pytest.importorskip("openpyxl")
    frame = pd.DataFrame({"year": [2020, 2020, 2021, 2021], "q": [1, 2, 1, 2], "x": X})
    frame.set_index(["year", "q"]).to_excel(file := io.BytesIO())
    assert read(file.getvalue()).to_dict("list") == frame.to_dict("list")


def test_a_merged_correlation_is_no_unknown_one(tmp_path):
    rows = [[None, "a", "b", "c"], ["a", 1], ["b", 0.5, 1], ["c", None, 0.2, 1]]
    (tmp_path / "r").write_bytes(workbook(rows, "B3:B4"))
    assert read_matrix(str(tmp_path / "r"), ReadOptions())["a"].tolist() == [1, 0.5, 0.5]


def test_hidden_cells_are_read_and_told(read, notes):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True

    table = read(workbook([["x", "y"], [1, 2], [3, 5], [4, 4]], change=hide))
    assert table.to_dict("list") == {"x": [1, 3, 4], "y": [2, 5, 4]}
    assert notes == [
        "hidden or filtered rows were read too: 1, from line 3",
        "hidden columns were read too: 'B'",
    ]


def test_one_uncalculated_formula_is_no_gap(read):
    def saved(second):
        file, rows = io.BytesIO(), [["x", "y"], [1, "=A2+1"], [2, "=A3+1"]]
        with zipfile.ZipFile(io.BytesIO(workbook(rows))) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                xml = re.sub(
                    r"</f><v ?(/>|></v>)", "</f><v>2</v>", old.read(name).decode(), count=1
                )
                new.writestr(name, xml.replace('<c r="B3"', second))
        return file.getvalue()

    with pytest.raises(ValueError, match=r"never calculated \(cell B3\)"):
        read(saved('<c r="B3"'))
    assert read(saved('<c r="B3" t="str"'))["y"].isna().tolist() == [False, True]


def test_the_shared_cases(shared):
    def data(name, **options):
        return read_observations(str(shared / "cases" / name), ReadOptions(**options)).data

    counts = pd.read_csv(shared / "cases" / "featurecounts.txt", sep="\t", comment="#", index_col=0)
    np.testing.assert_array_equal(data("featurecounts.txt", transpose=True), counts.iloc[:, 5:].T)
    assert list(data("sample_ids.csv")) == ["a", "b"]
    pytest.importorskip("openpyxl")
    with pytest.raises(ValueError, match=r"never calculated \(cell C2\)"):
        data("uncalculated.xlsx")
