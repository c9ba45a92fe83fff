"""Fitting margins, beside each family's own `fit` or closed form, and beside a whole fit."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import corvec as cv
from bench.harness import Row, case, cost, seconds, shared_file, skipped, speedup
from corvec._fit import models
from corvec._fit.margins import typed_margins

_BRCA = "data/brca_1212x1026.csv.gz"


def _margins(data: Any, family: str) -> None:
    """The part of `Joint.fit` that SciPy's loop stands for, stopped once it has its margins."""

    def and_stop(*fitted: Any) -> None:
        typed_margins(*fitted)
        raise InterruptedError

    with mock.patch.object(models, "typed_margins", and_stop), suppress(InterruptedError):
        cv.Joint.fit(data, margins=family, rank=1)


def _scipy_counts(x: np.ndarray) -> None:
    """Both means are closed forms, and the negative binomial's size is the root of its score.

    Zero-inflated families, which "auto" tries on columns with a zero, are left out.
    """
    mean = x.mean()
    stats.poisson.logpmf(x, mean).sum()

    def score(log_size: float) -> float:
        size = np.exp(log_size)
        return special.digamma(x + size).mean() - special.digamma(size) - np.log1p(mean / size)

    size = np.exp(optimize.brentq(score, -8, 8, xtol=1e-8))
    stats.nbinom.logpmf(x, size, size / (size + mean)).sum()


def _scipy_densities(x: np.ndarray) -> None:
    stats.norm.fit(x)
    stats.t.fit(x)
    for family in (stats.lognorm, stats.gamma, stats.weibull_min):
        family.fit(x, floc=0)


def _against_loop(
    label: str, data: pd.DataFrame, name: str, peer: Callable[[np.ndarray], None], step: int
) -> Row:
    some = np.ascontiguousarray(data.to_numpy(float).T[::step])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = seconds(lambda: list(map(peer, some)), repeat=1) * data.shape[1] / len(some)
    ours = seconds(partial(_margins, data, "auto"), repeat=2)
    return speedup(label, ours, f"{name}, from {len(some):,} columns", theirs)


@case()
def brca() -> Iterator[Row]:
    label, path = '"auto" margins of brca_1212x1026', shared_file(_BRCA)
    if path is None:
        yield skipped(label, "the data folder is absent")
        return
    counts = pd.read_csv(path)
    yield _against_loop(label, counts, "closed forms and `brentq`", _scipy_counts, 1)
    label, logs = f"{label}, as log(2 + count)", np.log(2 + counts)
    yield _against_loop(label, logs, "each SciPy family's `fit`", _scipy_densities, 40)
    whole = seconds(partial(cv.Joint.fit, counts, margins="nbinom"), repeat=2)
    ours = seconds(partial(_margins, counts, "nbinom"))
    yield cost('"nbinom" margins of brca_1212x1026', ours, "the whole Joint.fit", whole)


@case()
def wide() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    counts = rng.negative_binomial(1, 1 / (1 + rng.lognormal(0, 2, 77_000)), (200, 77_000))
    theirs = seconds(lambda: (counts.mean(axis=0), counts.var(axis=0, ddof=1)))
    for family in ("nbinom", "empirical", "auto"):
        ours = seconds(partial(_margins, counts, family), repeat=1)
        yield cost(f'"{family}" margins of 200 x 77,000', ours, "NumPy's mean and var", theirs)
