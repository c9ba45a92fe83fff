"""Fitting margins, beside a loop over SciPy's `fit`; and what a whole fit adds to its stages."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import corvec as cv
from bench.harness import Row, case, cost, seconds, shared_file, skipped, speedup
from corvec import _core
from corvec._fit.columns import describe_columns
from corvec._fit.margins import fit_margins
from corvec._fit.request import read_request
from corvec._tables.table import as_table

_BRCA = "data/brca_1212x1026.csv.gz"
_PEER_COLUMNS = 12


def _margins(data: Any, family: str) -> object:
    """The part of `Joint.fit` that SciPy's loop stands for."""
    table = as_table(data, "data")
    columns = describe_columns(table, data)
    return fit_margins(table, columns, read_request(family, table, columns), _core.Method.spearman)


def _scipy_counts(x: np.ndarray) -> None:
    """SciPy has no zero-inflated families, which are tried only on columns with a zero."""
    stats.fit(stats.poisson, x, {"mu": (0, x.max())})
    stats.fit(stats.nbinom, x, {"n": (1, 100), "p": (0, 1)})


def _scipy_densities(x: np.ndarray) -> None:
    stats.norm.fit(x)
    stats.t.fit(x)
    for family in (stats.lognorm, stats.gamma, stats.weibull_min):
        family.fit(x, floc=0)


def _against_loop(label: str, data: pd.DataFrame, peer: Callable[[np.ndarray], None]) -> Row:
    some = data.to_numpy().T[:: data.shape[1] // _PEER_COLUMNS]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = seconds(lambda: list(map(peer, some)), repeat=1) * data.shape[1] / len(some)
    ours = seconds(partial(_margins, data, "auto"), repeat=2)
    return speedup(label, ours, f"SciPy's fit, scaled from {len(some)} columns", theirs, 10)


@case()
def brca() -> Iterator[Row]:
    label, path = '"auto" margins of brca_1212x1026', shared_file(_BRCA)
    if path is None:
        yield skipped(label, "the data folder is absent")
        return
    counts = pd.read_csv(path)
    yield _against_loop(label, counts, _scipy_counts)
    yield _against_loop(f"{label}, as log(2 + count)", np.log(2 + counts), _scipy_densities)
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
