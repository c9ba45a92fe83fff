import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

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
def bivariate(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from examples.studies import bivariate

    return bivariate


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
