"""Whole fits that need repair, and targets near 1. The unit is `dsyevd` of a Pearson matrix."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import corvec as cv
from bench import harness, scaling_data
from bench.harness import Row, case, cost, seconds, shared_file, skipped

METHODS = ("pearson", "spearman", "kendall")


@functools.cache
def _unit(d: int) -> float:
    return harness.dsyevd_seconds(cv.corr(scaling_data.study(d).data, method="pearson"), repeat=2)


def _quietly(work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cv.ApproximationWarning)
        return work(*arguments, **options)


def _fit_seconds(counts: pd.DataFrame, method: str = "spearman", repeat: int = 2) -> float:
    return seconds(partial(_quietly, cv.Joint.fit, counts, margins="nbinom", method=method), repeat)


@case()
def cells() -> Iterator[Row]:
    path = shared_file("data/mouse_cells_2160x1000.csv.gz")
    if path is None:
        yield skipped("fit, mouse_cells", "the data folder is absent")
        return
    table = pd.read_csv(path)
    types, genes = table.iloc[:, 0], table.iloc[:, 1:]
    joint = _quietly(cv.Joint.fit, genes.loc[:, genes.std() > 0].iloc[:, :500], margins="nbinom")
    errors = np.asarray(joint.achieved - joint.target)[np.triu_indices(500, 1)]
    label = "first 500 varying genes of mouse_cells, spearman"
    yield Row(label, "", "", np.sqrt(np.mean(errors**2)), "root mean square error", at_most=0.0125)
    yield Row(label, "", "", np.abs(errors).max(), "largest error", at_most=0.16)

    unit = _unit(genes.shape[1])
    for method in METHODS:
        ours, label = _fit_seconds(genes, method), f"fit, mouse_cells, {method}"
        if method == "kendall":
            ours -= seconds(partial(cv.corr, genes.loc[:, genes.std() > 0], method=method), 2)
            label += ", less the estimate"
        yield cost(label, ours, "`dsyevd`", unit, at_most=15)
    slowest = max(_fit_seconds(part, repeat=1) for _, part in genes.groupby(types))
    yield cost("fit, the slowest cell type, spearman", slowest, "`dsyevd`", unit, at_most=10)


@case()
def tumours() -> Iterator[Row]:
    label, path = "fit, brca_1212x1026, spearman", shared_file("data/brca_1212x1026.csv.gz")
    if path is None:
        yield skipped(label, "the data folder is absent")
        return
    counts = pd.read_csv(path)
    yield cost(label, _fit_seconds(counts), "`dsyevd`", _unit(counts.shape[1]), at_most=4)


@case()
def scaling() -> Iterator[Row]:
    for d in (1000, 2500):
        study = scaling_data.study(d)
        margins = cv.Gamma(study.shape, rate=study.rate)
        target = cv.corr(study.data, method="spearman")
        ours = seconds(partial(_quietly, cv.Joint, margins, target, method="spearman"), 2)
        label = f"Joint, the scaling study, d = {d:,}, spearman"
        yield cost(label, ours, "`dsyevd`", _unit(d), at_most=2.5)


def _equal_targets(means: np.ndarray, rho: float, method: str) -> None:
    target = np.full((len(means), len(means)), rho)
    np.fill_diagonal(target, 1)
    _quietly(cv.Joint, cv.Poisson(means), target, method=method)


@case()
def near_one() -> Iterator[Row]:
    for method in METHODS:
        for least, most in ((5, 5.002), (20, 200), (1000, 2000), (100_000, 200_000)):
            means = np.linspace(least, most, 20)
            usual, near = (seconds(partial(_equal_targets, means, r, method)) for r in (0.9, 0.999))
            label = f"20 Poisson margins, means {least:,} to {most:,}, {method}, target 0.999"
            yield cost(label, near, "target 0.9", usual, at_most=10)
