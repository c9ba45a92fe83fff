"""How like real cells the drawn ones are: half of mouse_cells is fitted, and the rest compared."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import corvec as cv
from bench.harness import Row, case, shared_file, skipped, speedup
from bench.single_cells import Scores, halves, scores

_CELLS = "data/mouse_cells_2160x1000.csv.gz"
_SAMPLES = 5
_RECOMMENDED = {"margins": "auto", "exposure": "total", "rank": 6}
_OTHERS = [
    {"margins": "zinb", "exposure": "total", "rank": 8},
    {"margins": "nbinom_mle", "exposure": "total", "rank": 5},
    {"margins": "nbinom_mle", "exposure": "total", "rank": 12},
    {"margins": "nbinom", "exposure": "total", "rank": 6},
    {"margins": "nbinom_mle", "rank": 5},
    {"margins": "empirical", "rank": 5},
    {"margins": "empirical", "rank": 5, "method": "pearson"},
    {"margins": "empirical"},
]
_TARGETS = Scores(0.06, 0.07, 0.62)
_LABELS = (
    "Kolmogorov distance of totals",
    "Kolmogorov distance of detected genes",
    "nearest neighbour of the same kind",
)


def _counts(cells: pd.DataFrame) -> np.ndarray:
    return cells.iloc[:, 1:].to_numpy()


def _simulated(cells: pd.DataFrame, options: dict[str, Any]) -> tuple[list[np.ndarray], float]:
    """Return the samples, and the seconds for the fit and one of them."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=cv.ApproximationWarning):
        mixture = cv.Mixture.fit(cells, cells.columns[0], **options)
    fitted = time.perf_counter()
    draws = [_counts(mixture.sample(len(cells), rng=seed)) for seed in range(_SAMPLES)]
    return draws, fitted - start + (time.perf_counter() - fitted) / _SAMPLES


def _mean_scores(held_out: pd.DataFrame, draws: Sequence[np.ndarray]) -> Scores:
    return Scores(*np.mean([scores(_counts(held_out), each) for each in draws], axis=0))


def _rows(name: str, ours: Scores, peer: str, theirs: Scores, targeted: bool) -> Iterator[Row]:
    for label, value, other, target in zip(_LABELS, ours, theirs, _TARGETS, strict=True):
        yield Row(
            f"mouse_cells, {name}: {label}",
            f"{value:.3f}",
            f"{peer}: {other:.3f}",
            value,
            "",
            at_most=target if targeted else None,
        )


def _against_real_cells(choices: list[dict[str, Any]], targeted: bool) -> Iterator[Row]:
    if (path := shared_file(_CELLS)) is None:
        yield skipped("scores on mouse_cells", "the data folder is absent")
        return
    fitted, held_out = halves(path)
    real = _mean_scores(held_out, [_counts(fitted)])
    for options in choices:
        ours = _mean_scores(held_out, _simulated(fitted, options)[0])
        name = " ".join(f"{key}={value}" for key, value in options.items())
        yield from _rows(name, ours, "the real first half", real, targeted)


@case()
def recommended() -> Iterator[Row]:
    return _against_real_cells([_RECOMMENDED], targeted=True)


@case(slow=True)
def options() -> Iterator[Row]:
    return _against_real_cells(_OTHERS, targeted=False)


@case(slow=True)
def scdesigner() -> Iterator[Row]:
    """It needs PyTorch, so SCDESIGNER_PYTHON may name the interpreter of another environment."""
    label, python = "mouse_cells by scdesigner", os.environ.get("SCDESIGNER_PYTHON", sys.executable)
    if (path := shared_file(_CELLS)) is None:
        yield skipped(label, "the data folder is absent")
        return
    finds_it = "import importlib.util as u, sys; sys.exit(u.find_spec('scdesigner') is None)"
    if subprocess.run([python, "-c", finds_it]).returncode:
        yield skipped(label, "it is not installed; set SCDESIGNER_PYTHON to a Python that has it")
        return
    fitted, held_out = halves(path)
    with tempfile.TemporaryDirectory() as folder:
        cells, out = Path(folder, "cells.csv"), Path(folder, "draws.npz")
        fitted.to_csv(cells, index=False)
        script = Path(__file__).parents[1] / "scdesigner_peer.py"
        command = [python, script, cells, out, str(_SAMPLES)]
        if (result := subprocess.run(command, capture_output=True, text=True)).returncode:
            yield skipped(label, f"it failed: {result.stderr.strip().rpartition(chr(10))[2]}")
            return
        with np.load(out) as saved:
            theirs, their_time = _mean_scores(held_out, saved["draws"]), saved["seconds"].sum()
    draws, our_time = _simulated(fitted, _RECOMMENDED)
    yield speedup("fit and draw half of mouse_cells", our_time, "scdesigner", their_time)
    yield from _rows("recommended", _mean_scores(held_out, draws), "scdesigner", theirs, False)
