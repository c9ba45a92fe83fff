"""Matching 2,500 different margins to a target estimated from 1,000 rows."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

import corvec as cv
from bench import harness
from bench.harness import Row, case, cost, seconds

ROWS = 1000


def gammas(d: int) -> cv.Margin:
    rng = np.random.default_rng(1)
    return cv.Gamma(rng.uniform(1, 10, d), rate=rng.exponential(5, d))


def counts(d: int) -> cv.Margin:
    rng = np.random.default_rng(1)
    return cv.NegativeBinomial(10 ** rng.uniform(-0.5, 1.3, d), mean=10 ** rng.uniform(-1, 5, d))


def estimated_target(d: int, method: str) -> np.ndarray:
    """From five common factors, so that correlations reach 0.8, past some sparse counts' bounds."""
    rng = np.random.default_rng(2)
    common = rng.normal(size=(ROWS, 5)) @ rng.normal(scale=0.5, size=(5, d))
    return cv.corr(common + rng.normal(size=(ROWS, d)), method=method)


def match_quietly(target: np.ndarray, margins: cv.Margin, method: str) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cv.ApproximationWarning)
        return cv.match(target, margins, method=method)


def _added_memory(d: int) -> int:
    target, margins = estimated_target(d, "kendall"), counts(d)
    return harness.added_peak_bytes(lambda: match_quietly(target, margins, "kendall"))


@case()
def against_dsyevd() -> Iterator[Row]:
    d = 2500
    unit = harness.dsyevd_seconds(estimated_target(d, "spearman"), repeat=2)
    for name, margins, method, limit in (
        ("gamma", gammas, "pearson", 0.5),
        *(
            ("negative binomial", counts, method, 2)
            for method in ("pearson", "spearman", "kendall")
        ),
    ):
        target = estimated_target(d, method)
        ours = seconds(lambda t=target, m=margins, how=method: match_quietly(t, m(d), how), 2)
        yield cost(f"match, d = 2,500, {name}, {method}", ours, "`dsyevd`", unit, at_most=limit)


@case(slow=True)
def growth() -> Iterator[Row]:
    times = {}
    for d in (2500, 5000):
        target = estimated_target(d, "pearson")
        times[d] = seconds(lambda t=target, d=d: match_quietly(t, gammas(d), "pearson"), 2)
    yield cost(
        "match, d = 5,000, gamma, pearson", times[5000], "d = 2,500", times[2500], at_most=4.4
    )
    for d in (2500, 5000):
        extra = harness.in_fresh_process(_added_memory, d) - 8 * d * d
        label = f"match, d = {d:,}, negative binomial, kendall: memory beyond the result"
        yield Row(label, f"{extra / 1e6:.0f} MB", "", extra / d / 1e3, "kB a margin")
