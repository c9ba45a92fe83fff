"""`corvec impute` changes the gaps, and nothing else."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec

TABLE = """\
id,x,rate,x,ok,note,day,zip,empty
007,1.50,12%,-1e-3,TRUE,"a, b",2024-01-05,01234,
008,2.5,NA,2,FALSE,NA,,00501,
009,,14%,3,TRUE,=A1,2024-03-01,,
010,4.25,15%,,,c,2024-02-01,10001,
011,5,19%,7,FALSE,d,2024-02-02,10002,
"""
GAPS = {(2, 2), (3, 1), (4, 3), (4, 4)}


def cells_of(text):
    lines = csv.reader(io.StringIO(text))
    return {(i, j): cell for i, row in enumerate(lines) for j, cell in enumerate(row)}


@pytest.fixture
def normals(cli):
    margins = {"x": corvec.Normal(), "y": corvec.Normal(10, 2)}
    corvec.Joint(margins, 0.6, method="pearson").save("model")


@pytest.mark.parametrize("options", ["", "--rank 1", "--df 4 --fill median", "--method kendall"])
def test_only_the_gaps_change(cli, options):
    Path("t.csv").write_text(TABLE)
    out, err = cli(f"impute t.csv --exclude zip --seed 1 {options}")
    before, after = cells_of(TABLE.replace("=A1", "'=A1")), cells_of(out)
    assert before.keys() == after.keys()
    assert {at for at in before if before[at] != after[at]} == GAPS
    for row, column in GAPS:  # empirical margins draw observed values
        assert after[row, column] in {before[i, column] for i in range(1, 6) if i != row}
    assert "filled 4 gaps" in err


def test_a_saved_model_gives_the_conditional_normal(cli, rows, normals):
    Path("t.csv").write_text("who,y,x,z\na,,1,\nb,12,,4\nc,,,5\n")
    filled = rows("impute t.csv --model model --fill median")
    np.testing.assert_allclose(filled[["x", "y"]], [[1, 11.2], [0.6, 12], [0, 10]], atol=1e-6)
    assert (list(filled), filled["z"].isna().sum()) == (["who", "y", "x", "z"], 1)
    Path("t.csv").write_text("x,y\n" + "1,\n" * 1000)
    draws = rows("impute t.csv --model model --seed 1")["y"]
    assert stats.kstest(draws, stats.norm(11.2, 1.6).cdf).pvalue > 0.001


def test_an_empty_row_is_not_dropped_in_silence(cli, normals):
    Path("t.csv").write_text("x,y\n1,2\n,\nNA,\n")
    out, err = cli("impute t.csv --model model -q")
    assert (out.count("\n"), "first on line 3" in err) == (3, True)


def test_decimal_commas_become_points_throughout(cli, normals):
    Path("t.csv").write_text("x;y;price;text\n0,5;;1.234,5;1,5 kg\n-1;9,5;2;b\n", "utf-16")
    cells = cells_of(cli("impute t.csv --model model --fill median").out)
    assert float(cells[1, 1]) == pytest.approx(10.6)
    assert [cells[1, 0], cells[1, 2], cells[1, 3], cells[2, 1]] == [
        "0.5",
        "1234.5",
        "1,5 kg",
        "9.5",
    ]


def test_the_files_layout_is_kept(cli, normals):
    Path("t.csv").write_text("gene,s1,s2\nx,1.0,\nother,NA,3\ny,,12\n")
    cells = cells_of(cli("impute t.csv --transpose --model model --fill median").out)
    assert [float(cells.pop(at)) for at in ((3, 1), (1, 2))] == pytest.approx([11.2, 0.6])
    assert list(cells.values()) == ["gene", "s1", "s2", "x", "1.0", "other", "NA", "3", "y", "12"]
    Path("bare.csv").write_text("1.5,2\n2.5,\n3.5,2\n")
    assert cli("impute bare.csv").out == "1.5,2\n2.5,2\n3.5,2\n"


def test_each_group_is_filled_by_its_own_component(cli, rows, refusal):
    rng = np.random.default_rng(1)
    site = np.arange(90) % 3
    frame = pd.DataFrame({"v": 100.0 * site + rng.random(90), "site": site})
    frame["size"] = np.array(["small", "mid", "large"])[rng.integers(3, size=90)]
    gappy = frame.mask(rng.random(frame.shape) < [0.3, 0.05, 0.3])
    gappy.to_csv("t.csv", index=False)
    options = "--by site --levels size=small,mid,large"
    cli(f"fit t.csv {options} --nan-policy pairwise -o model")
    filled = rows(f"impute t.csv {options} --seed 1")
    assert filled.equals(rows("impute t.csv --model model --seed 1"))
    assert filled.where(gappy.notna()).equals(gappy)
    known = gappy["site"].notna()
    assert filled[~known].equals(gappy[~known])
    assert (filled["v"] // 100 == site)[known].all()
    assert set(filled["size"][known]) == {"small", "mid", "large"}
    assert "with no group kept" in cli("impute t.csv --model model -q").err
    Path("new.csv").write_text("v,site,size\n,1,mid\n,7,mid\n")
    assert "no group 7, which is on line 3" in refusal("impute new.csv --model model")
    Path("new.csv").write_text("v,site,size\n,1,huge\n")
    assert "'huge' on line 2, but in the model it is one of small" in refusal(
        "impute new.csv --model model"
    )


def test_parquet_keeps_its_types(cli):
    arrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    columns = {
        "key": [2**60 + 1, None, 3, 4],
        "n": [1, None, 3, 3],
        "x": arrow.array([0.1, 0.2, None, 0.4], "float32"),
        "ok": [True, None, False, True],
        "sex": arrow.array(["f", "m", None, "f"]).dictionary_encode(),
        "when": pd.to_datetime(["2024-01-01", None, "2024-01-03", "2024-01-04"], utc=True),
    }
    parquet.write_table(arrow.table(columns), "t.parquet")
    cli("impute t.parquet --exclude key --seed 1 -o out.parquet")
    before, after = map(parquet.read_table, ("t.parquet", "out.parquet"))
    assert after.select(["key", "when"]).to_pydict() == before.select(["key", "when"]).to_pydict()
    for name in ("n", "x", "ok", "sex"):
        old, new = before[name].to_pylist(), after[name].to_pylist()
        assert all(b == a or (a is None and b in old) for a, b in zip(old, new, strict=True))
        assert after[name].null_count == 0
        assert after[name].type.id == before[name].type.id
    Path("t.csv").write_text(TABLE)
    cli("impute t.csv --exclude zip -o out.parquet")
    typed = parquet.read_table("out.parquet").to_pydict()
    assert (typed["id"][0], typed["zip"][1], typed["rate"][0], typed["ok"][0]) == (
        "007",
        "00501",
        0.12,
        True,
    )


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--model model", 1, "the model names 'y'"),
        ("--model model --by ok", 2, "--model does not combine with --by"),
        ("--model model --method spearman", 2, "--model does not combine with --method"),
        ("--model model -o model", 1, "would overwrite the model"),
        ("-o t.csv", 1, "would overwrite the input"),
        ("-o out.h5ad", 1, "h5ad"),
        ("-o out.npy", 1, "npy holds only numbers"),
    ],
)
def test_refusals(refusal, normals, options, status, message):
    Path("t.csv").write_text(TABLE)
    assert message in refusal(f"impute t.csv {options}", status)
