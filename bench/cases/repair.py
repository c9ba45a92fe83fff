"""The nearest correlation matrix, in units of one dsyevd and beside R's nearPD."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.linalg

import corvec as cv
from bench import harness, scaling_data
from bench.harness import Row, case

_NO_DATA = "the public data folder is absent"
_NEAR_PD = """
d <- as.integer(commandArgs(TRUE))
r <- matrix(readBin("r", "double", d * d), d)
invisible(loadNamespace("Matrix"))
time <- system.time(result <- Matrix::nearPD(r, corr = TRUE))[["elapsed"]]
cat(sprintf("%.12g", c(time, norm(as.matrix(result$mat) - r, "F"))))
"""


def _repair_seconds(matrix: np.ndarray, repeat: int) -> float:
    def repair() -> None:
        if not cv.nearest_correlation(matrix).converged:
            raise RuntimeError("the repair did not converge")

    return harness.seconds(repair, repeat)


def _sample_matrices(d: int, at_most: float, repeat: int) -> Iterator[Row]:
    for method in ("spearman", "kendall"):
        ours = _repair_seconds(scaling_data.latent_matrix(d, method), repeat)
        label = f"repair, {method.title()} from 1,000 rows, d = {d:,}"
        yield harness.cost(label, ours, "dsyevd", scaling_data.dsyevd_unit(d), at_most)


@case()
def d2500() -> Iterator[Row]:
    yield from _sample_matrices(2500, at_most=2.5, repeat=2)


@case(slow=True)
def d5000() -> Iterator[Row]:
    yield from _sample_matrices(5000, at_most=1, repeat=1)


@case(slow=True)
def d10000() -> Iterator[Row]:
    yield from _sample_matrices(10_000, at_most=0.5, repeat=1)


def _seconds_and_peak(d: int) -> tuple[float, int]:
    return _repair_seconds(scaling_data.latent_matrix(d, "spearman"), 1), harness.peak_bytes()


@case(slow=True)
def d20000() -> Iterator[Row]:
    half, _ = harness.in_fresh_process(_seconds_and_peak, 10_000)
    ours, peak = harness.in_fresh_process(_seconds_and_peak, 20_000)
    label = "repair, Spearman from 1,000 rows, d = 20,000"
    yield harness.cost(label, ours, "d = 10,000", half, at_most=5)
    yield Row(f"{label}: peak memory, with the input", "", "", peak / 1e9, "GB", at_most=10)


@case()
def bccd16() -> Iterator[Row]:
    label = "repair, bccd16 (d = 3,250)"
    if (path := harness.shared_file("data/invalid/bccd16.npz")) is None:
        yield harness.skipped(label, _NO_DATA)
        return
    matrix = np.load(path)["matrix"]
    yield harness.cost(
        label, _repair_seconds(matrix, 2), "dsyevd", harness.dsyevd_seconds(matrix), 4
    )


@case()
def near_pd() -> Iterator[Row]:
    label = "repair, brca_1212x1026"
    path = harness.shared_file("data/brca_1212x1026.csv.gz")
    if path is None or shutil.which("Rscript") is None:
        yield harness.skipped(label, _NO_DATA if path is None else "R is not installed")
        return
    matrix = 2 * np.sin(np.pi / 6 * cv.corr(pd.read_csv(path).to_numpy(), method="spearman"))
    np.fill_diagonal(matrix, 1)
    with tempfile.TemporaryDirectory() as folder:
        matrix.tofile(Path(folder, "r"))
        Path(folder, "near_pd.R").write_text(_NEAR_PD)
        printed = subprocess.check_output(["Rscript", "near_pd.R", str(len(matrix))], cwd=folder)
    theirs, their_distance = map(float, printed.split())
    yield harness.speedup(label, _repair_seconds(matrix, 3), "R nearPD", theirs, at_least=12)
    distance = cv.nearest_correlation(matrix).distance
    peer = f"R nearPD: {their_distance:.6f}"
    yield Row(f"{label}: distance", f"{distance:.6f}", peer, distance / their_distance, at_most=1)


@case()
def valid_input() -> Iterator[Row]:
    matrix = cv.random_correlation(2500, rank=10, rng=1)
    theirs = harness.seconds(lambda: scipy.linalg.cholesky(matrix))
    yield harness.cost(
        "repair of a valid matrix, d = 2,500", _repair_seconds(matrix, 3), "Cholesky", theirs
    )


@case()
def small() -> Iterator[Row]:
    calls = 1000
    matrix = np.random.default_rng(1).uniform(-0.5, 0.5, (10, 10))
    matrix = matrix + matrix.T
    np.fill_diagonal(matrix, 1)
    ours = harness.seconds(lambda: [cv.nearest_correlation(matrix) for _ in range(calls)])
    theirs = harness.seconds(lambda: [np.linalg.eigh(matrix) for _ in range(calls)])
    yield harness.cost("repair, d = 10", ours / calls, "NumPy eigh", theirs / calls)
