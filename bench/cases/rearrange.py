"""Rearranging 10,000 rows to an exact matrix, beside Iman and Conover's one pass."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

import corvec as cv
from bench import harness
from bench.harness import Row, case, cost, seconds, skipped

ROWS = 10_000


def problem(d: int) -> tuple[np.ndarray, np.ndarray]:
    """Gamma columns, and a uniformly random target, which no Gaussian copula has."""
    rng = np.random.default_rng(1)
    table = rng.gamma(rng.uniform(1, 10, d), size=(ROWS, d))
    return table, cv.random_correlation(d, method="lkj", rng=1)


def timed(work: Callable[[], np.ndarray], target: np.ndarray, repeat: int) -> tuple[float, str]:
    """The time of `work`, and the largest error of its result."""
    results = []
    taken = seconds(lambda: results.append(work()), repeat)
    error = np.abs(cv.corr(results[-1], method="spearman") - target).max()
    return taken, f"error {error:.1e}"


def _added_memory(d: int) -> float:
    table, target = problem(d)
    added = harness.added_peak_bytes(lambda: cv.rearrange(table, target, method="spearman", rng=1))
    return added / table.nbytes


@case()
def against_iman_conover() -> Iterator[Row]:
    label = "rearrange, 10,000 x 100, Spearman"
    if importlib.util.find_spec("probabilit") is None:
        yield skipped(label, "probabilit is not installed")
        return
    from probabilit.correlation import ImanConover

    table, target = problem(100)
    ours, error = timed(lambda: cv.rearrange(table, target, method="spearman", rng=1), target, 3)
    theirs, their_error = timed(lambda: ImanConover().set_target(target)(table), target, 3)
    row = cost(label, ours, "probabilit's Iman-Conover", theirs, at_most=10)
    yield replace(row, ours=f"{row.ours}, {error}", peer=f"{row.peer}, {their_error}")


@case(slow=True)
def wide() -> Iterator[Row]:
    label = "rearrange, 10,000 x 1,000, Spearman"
    table, target = problem(1000)
    ours, error = timed(lambda: cv.rearrange(table, target, method="spearman", rng=1), target, 1)
    unit = min(seconds(lambda: cv.corr(table)), seconds(lambda: np.corrcoef(table, rowvar=False)))
    row = cost(label, ours, "its Pearson matrix", unit, at_most=400)
    yield replace(row, ours=f"{row.ours}, {error}")


@case(slow=True)
def memory() -> Iterator[Row]:
    for d in (100, 1000):
        ratio = harness.in_fresh_process(_added_memory, d)
        label = f"rearrange, 10,000 x {d:,}: memory, with the result"
        yield Row(label, f"{ratio * 8e-6 * ROWS * d:.0f} MB", "", ratio, "tables", at_most=4)
