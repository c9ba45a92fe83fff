import io
import re
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec
from corvec._examples import airquality
from corvec._files.writing.destination import Destination

# Higham (2002), "Computing the nearest correlation matrix", has 0.7607 and 0.1573 for this one.
INVALID = "1,1,0\n1,1,1\n0,1,1\n"


@pytest.fixture
def data(cli):
    frame = airquality().dropna().iloc[:, :4].astype({"Ozone": int, "Solar.R": int})
    frame.to_csv("air.csv", index=False)
    return frame


@pytest.fixture
def run(data, cli):
    return cli


def table(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def test_the_embedded_data_has_the_published_figures():
    air = airquality()
    assert air.shape == (153, 6)
    assert air.isna().sum().tolist() == [37, 7, 0, 0, 0, 0]
    both = air[["Temp", "Ozone"]].dropna()
    assert both["Temp"].mean() == pytest.approx(77.87069)
    assert stats.spearmanr(both).statistic == pytest.approx(0.774043, abs=1e-6)


def test_simulated_rows_are_like_the_data(run, data):
    out, err = run("simulate air.csv -n 2e4 --seed 1")
    draws = table(out)
    assert draws.dtypes.equals(data.dtypes)
    assert len(draws) == 20_000
    assert np.abs(draws.corr("spearman") - data.corr("spearman")).max(axis=None) < 4 / 20_000**0.5
    assert (np.abs(draws.mean() - data.mean()) < 4 * data.std() / 20_000**0.5).all()
    assert "fitted 4 variables to 111 rows" in err


def test_every_route_gives_the_librarys_rows(run, data, monkeypatch):
    monkeypatch.setattr(Destination, "block_rows", lambda *_: 7)
    margins = {"Ozone": "nbinom", "Solar.R": "empirical", "Wind": "gamma", "Temp": "empirical"}
    expected = corvec.Joint.fit(data, margins=margins, method="kendall").sample(30, rng=5)
    options = "--margins Ozone=nbinom --margins Wind=gamma --method Kendall"
    run(f"fit air.csv -o model {options}")
    data.T.to_csv("wide.csv")
    for line in (
        f"simulate air.csv {options}",
        f"simulate wide.csv --transpose {options}",
        "sample model",
    ):
        pd.testing.assert_frame_equal(table(run(f"{line} -n 30 --seed 5").out), expected)
    run("sample model -n 10 --seed 5 --start 20 -o tail.npy")
    np.testing.assert_allclose(np.load("tail.npy"), expected[20:].to_numpy(float))


def test_a_chosen_seed_is_told_and_quiet_is_quiet(run):
    out, err = run("simulate air.csv -n 5")
    seed = re.search(r"--seed \d+", err)[0]
    assert run(f"simulate air.csv -n 5 {seed} -q") == (out, "")
    assert run("-q simulate air.csv -n 0") == ("Ozone,Solar.R,Wind,Temp\n", "")


def test_columns_come_back_in_their_own_type(run, data):
    data.assign(
        Ozone=data["Ozone"].astype("Int64").where(data["Wind"] > 5),
        hot=data["Temp"] > 80,
        sky=np.where(data["Solar.R"] > 200, "clear", "cloudy"),
        air=pd.cut(data["Wind"], 3, labels=["calm", "breeze", "gale"]),
        site=7,
    ).to_csv("mixed.csv")
    line = "simulate mixed.csv -n 500 --seed 1 --nan-policy pairwise --levels air=calm,breeze,gale"
    out, err = run(line)
    draws = table(out)
    assert "holds row ids" in err
    assert (draws["Ozone"].dtype, draws["hot"].dtype) == (int, bool)
    assert [set(draws[name]) for name in ("sky", "air", "site")] == [
        {"clear", "cloudy"},
        {"calm", "breeze", "gale"},
        {7},
    ]
    assert "npy holds only numbers" in run(line + " -o out.npy", 1).err


def test_a_model_without_names(run):
    corvec.Joint(corvec.Poisson(2), np.eye(2), method="spearman").save("model")
    assert list(table(run("sample model -n 3").out)) == ["V1", "V2"]


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_corr_agrees_with_pandas(run, method, monkeypatch):
    content = airquality().to_csv(index=False, sep=";", decimal=",").encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    out = run(f"corr - --method {method} --nan-policy pairwise").out
    pd.testing.assert_frame_equal(table(out, index_col=0), airquality().corr(method), atol=1e-12)


def test_nearest_keeps_the_form_of_its_input(run, tmp_path):
    expected = [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]]
    (tmp_path / "bare.csv").write_text(INVALID)
    (tmp_path / "named.csv").write_text(";a;b;c\na;1\nb;1;1\nc;0;1;1\n")
    out, err = run("nearest bare.csv")
    np.testing.assert_allclose(table(out, header=None), expected, atol=1e-4)
    assert "by 0.5277" in err
    run("nearest named.csv -o valid.csv")
    named = pd.read_csv("valid.csv", index_col=0)
    assert list(named) == list(named.index) == ["a", "b", "c"]
    np.testing.assert_allclose(named, expected, atol=1e-4)
    assert "looks like a correlation matrix" in run("corr valid.csv -q").err


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "give a command"),
        ("simulate air.csv", 2, "required: -n"),
        ("simulate air.csv -n -3", 2, "not a whole number"),
        ("simulate air.csv -n 1.5", 2, "not a whole number"),
        ("corr air.csv --method tau", 2, "invalid choice"),
        ("simulate absent.csv -n 1", 1, "absent.csv: No such file"),
        ("simulate . -n 1", 1, "Is a directory"),
        ("simulate gaps.csv -n 1", 1, "'Ozone', 'Solar.R', first on line 6; give --nan-policy"),
        ("simulate air.csv -n 1 --margins zipf", 1, "zipf"),
        ("simulate air.csv -n 1 --margins Rain=normal", 1, "--margins names 'Rain'"),
        ("simulate air.csv -n 1 --margins poisson", 1, "Wind"),
        ("simulate air.csv -n 1 -o out.xlsx", 1, "cannot write .xlsx"),
        ("simulate air.csv -n 1 -o no/out.csv", 1, "no/out.csv: Its folder does not exist"),
        ("simulate air.csv -n 1 -o ./air.csv", 1, "would overwrite the input"),
        ("simulate air.csv -n 1 -o .", 1, "Is a folder"),
        ("corr air.csv --encoding klingon", 1, "--encoding 'klingon' is unknown"),
        ("sample air.csv -n 1", 1, "air.csv"),
        ("sample model -n 1 --start 5", 1, "needs --seed"),
        ("nearest air.csv", 1, "is square"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(run, tmp_path, line, status, message):
    airquality().to_csv("gaps.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    out, err = run(line, status)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("corvec: error: ")
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.fixture
def no_extras(monkeypatch):
    for library in ("matplotlib", "matplotlib.pyplot", "pyarrow.parquet", "openpyxl"):
        monkeypatch.setitem(sys.modules, library, None)


@pytest.mark.usefixtures("no_extras")
@pytest.mark.parametrize(
    ("option", "extra"), [("--report r.html", "plots"), ("-o o.parquet", "files")]
)
def test_a_missing_extra_is_named(run, option, extra):
    assert run(f"simulate air.csv -n 1 {option}", 1).err.endswith(
        f"pip install 'corvec[{extra}]'\n"
    )


@pytest.mark.usefixtures("no_extras")
def test_the_demo_prints_target_beside_achieved(run):
    out, err = run("demo")
    lines = re.findall(r"\w+, \w+ +(-?\d\.\d{4}) +(-?\d\.\d{4}) +(-?\d\.\d{4})", out)
    target, achieved, measured = np.array(lines, dtype=float).T
    assert (len(target), target[0], err) == (6, 0.7740, "")
    np.testing.assert_allclose(achieved, target, atol=0.01)
    np.testing.assert_allclose(measured, achieved, atol=4 / 10_000**0.5)


def test_reports(run, tmp_path):
    pytest.importorskip("matplotlib")
    run("fit air.csv -o model --report fit.html")
    run("sample model -n 1 --report sample.html")
    assert "Margins against data" in (tmp_path / "fit.html").read_text("utf-8")
    assert "Margins against draws" in (tmp_path / "sample.html").read_text("utf-8")


def test_real_counts_with_an_id_column_just_work(run, shared, tmp_path):
    (tmp_path / "brca.csv").symlink_to(shared / "data" / "brca_878x200.csv")
    out, err = run("simulate brca.csv -n 1000")
    draws = table(out)
    assert draws.shape == (1000, 200)
    assert set(draws.dtypes) == {np.dtype(int)}
    assert "the first column holds row ids" in err


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_rank_fits_a_factor_model(run, data):
    expected = corvec.Joint.fit(data, rank=1).sample(20, rng=3)
    pd.testing.assert_frame_equal(
        table(run("simulate air.csv -n 20 --rank 1 --seed 3").out), expected
    )
