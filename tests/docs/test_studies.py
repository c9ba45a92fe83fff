import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec as cv

ROOT = Path(__file__).parents[2]


def run_study(name, folder, *arguments):
    picture = folder / "picture.png"
    command = [sys.executable, "-m", f"examples.studies.{name}", "-o", picture, *arguments]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert picture.read_bytes().startswith(b"\x89PNG")
    return result.stdout


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module


@pytest.fixture
def bivariate(load):
    return load("examples.studies.bivariate")


@pytest.fixture
def table_of(load, monkeypatch, capsys, tmp_path):
    """Runs a study in this process, and returns the figures of its table, without their errors."""

    def run(name, *arguments):
        picture = tmp_path / "picture.png"
        monkeypatch.setattr(sys, "argv", list(map(str, [name, "-o", picture, *arguments])))
        load(f"examples.studies.{name}").main()
        assert picture.read_bytes().startswith(b"\x89PNG")
        lines = capsys.readouterr().out.splitlines()
        rows = [line.strip("| ").split(" | ") for line in lines if line.startswith("|")][2:]
        return {row[0]: [float(cell.split()[0].rstrip("%")) for cell in row[1:]] for row in rows}

    return run


def test_air_quality_gives_the_published_figures(tmp_path):
    printed = run_study("air_quality", tmp_path)
    assert "0.7740   0.7886" in printed
    assert "sdlog=0.861736" in printed


def test_the_bivariate_study_runs(tmp_path):
    assert run_study("bivariate", tmp_path, "--draws", "1000").count("| 1,000 |") == 3


def test_the_scaling_study_runs(tmp_path):
    assert run_study("scaling", tmp_path, "--largest", "100").count("| 100 |") == 3


def test_the_rna_seq_study_runs(tmp_path, shared):
    assert "878 samples of 200 genes" in run_study(
        "rna_seq", tmp_path, shared / "data" / "brca_878x200.csv"
    )


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_bivariate_errors_are_sampling_noise(bivariate, method):
    # With no bias, the sum and the difference of two samples' errors have the same distribution.
    for margin in bivariate.MARGINS.values():
        cell = bivariate.run_cell(margin, method, 10_000, seed=1)
        excess = np.abs(cell.errors + cell.repeats) - np.abs(cell.errors - cell.repeats)
        assert excess.mean() < 3.5 * excess.std(ddof=1) / np.sqrt(len(excess))


def test_negative_binomial_pearson_beats_the_published_error(bivariate):
    assert (
        bivariate.run_cell(cv.NegativeBinomial(4, 3e-4), "pearson", 100_000, seed=1).error < 0.0022
    )


def test_fold_changes_are_those_of_the_draws(load):
    power, rng = load("examples.studies.power"), np.random.default_rng(1)
    depth = rng.uniform(0.5, 1.5, 300)
    pilot = pd.DataFrame(rng.poisson(depth[:, None] * rng.gamma(4, 1, (300, 20)))).add_prefix("g")
    control = cv.Joint.fit(pilot, margins="nbinom_mle", exposure=depth)
    changes = power.fold_changes(control, 3, rng)
    assert sorted(changes) == pytest.approx([1 / 3, 3])
    treated = power.with_changes(control, changes).sample(20_000, rng=1)
    wanted = control.margins.mean() * changes.reindex(pilot.columns, fill_value=1)
    assert (abs(treated.mean() - wanted) < 4 * treated.sem()).all()


def test_power_grows_with_depth_and_only_totals_give_false_discoveries(table_of, shared):
    cells = shared / "data" / "mouse_cells_2160x1000.csv.gz"
    table = table_of("power", cells, "--cells", 400, "--studies", 6)
    _, power, false, _, false_by_total = np.transpose([table[key] for key in ("0.25", "1", "4")])
    assert power[0] < power[1] < power[2]
    # Benjamini and Hochberg's bound. One study's share has a standard deviation of about 0.05.
    assert false.mean() < 0.05 + 3 * 0.05 / np.sqrt(18) < false_by_total.mean()


def test_risk_has_the_normal_closed_forms(load):
    losses = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    limit = stats.norm.ppf(0.99)
    expected = limit, stats.norm.pdf(limit) / 0.01
    assert load("examples.studies.portfolio").risk(losses, 0.99) == pytest.approx(expected, 1e-3)


def test_the_t_copula_has_the_portfolios_tail_but_not_its_widest_crashes(table_of, shared):
    prices = shared / "data" / "stock_prices_8313x20.csv.gz"
    table = table_of("portfolio", prices, "--draws", 300_000, "--df", 8)
    data, gaussian, student = table["expected shortfall, 99%"]
    assert gaussian < 0.85 * data < student < data
    # The expected days were found independently, to two digits at most.
    for stocks, (seen, *expected) in {10: (14, 0.8, 8), 15: (8, 0.01, 0.7)}.items():
        days = table[f"days with {stocks} or more stocks in their worst 1%"]
        assert days[0] == seen
        error = np.sqrt(np.array(expected) * 8312 / 300_000)
        assert (
            np.abs(np.subtract(days[1:], expected)) < 4 * error + 0.1 * np.array(expected)
        ).all()


def test_the_guides_picture_is_made(load, tmp_path):
    load("examples.copula_picture").main(str(tmp_path / "copula.png"))
    assert (tmp_path / "copula.png").read_bytes().startswith(b"\x89PNG")


def test_cell_scores_tell_only_different_populations_apart(load):
    scores = load("bench.single_cells").scores
    real, alike = np.random.default_rng(1).poisson(1, (2, 300, 30))
    assert scores(real, alike).neighbours == pytest.approx(0.5, abs=0.1)
    assert scores(real, alike + 5) == (1, 1, 1)
