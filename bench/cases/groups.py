"""Groups and exposure: real single cells, and a large generated study."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, stats

import corvec as cv
from bench import harness
from bench.harness import Row, case, cost, dsyevd_seconds, seconds, shared_file, skipped, speedup

_CELLS = "data/mouse_cells_2160x1000.csv.gz"


@case()
def mouse() -> Iterator[Row]:
    if (path := shared_file(_CELLS)) is None:
        yield skipped("mouse_cells", "the data folder is absent")
        return
    warnings.simplefilter("ignore")
    cells = pd.read_csv(path)
    by, counts = cells.columns[0], cells.iloc[:, 1:]
    unit = dsyevd_seconds(cv.random_correlation(1000, rng=1), repeat=3)
    for name, options in {
        "nbinom, exposure, rank 10": {"margins": "nbinom", "exposure": "total", "rank": 10},
        "nbinom, exposure, dense": {"margins": "nbinom", "exposure": "total"},
        "empirical, dense": {},
    }.items():
        ours = seconds(partial(cv.Mixture.fit, cells[::2], by, **options), repeat=1)
        yield cost(
            f"fit 15 types to half of mouse_cells: {name}", ours, "`dsyevd`", unit, at_most=100
        )

    joint = cv.Joint.fit(counts, margins="nbinom", exposure="total", rank=10)
    depth = np.random.default_rng(1).choice(counts.sum(axis=1), 10_000)
    size = np.minimum(joint.margins.size, 1e9)
    means = joint.margins.mean() * depth[:500, None] / counts.sum(axis=1).mean()
    u = np.random.default_rng(1).random(means.shape)
    theirs = seconds(lambda: stats.nbinom.ppf(u, size, size / (size + means)), repeat=1) * 20
    ours = seconds(lambda: joint.sample(10_000, rng=1, exposure=depth))
    yield speedup(
        "10,000 cells, each at its own depth",
        ours,
        "`nbinom.ppf` (from 500 rows)",
        theirs,
        at_least=10,
    )


def _study(cells: int, genes: int = 20_000, groups: int = 10) -> tuple[Any, np.ndarray]:
    """Sparse counts, about 5% nonzero, with depths and five hidden programmes."""
    rng = np.random.default_rng(1)
    rates = rng.lognormal(-3.85, 1.3, genes) * rng.lognormal(0, 0.3, (groups, genes))
    programmes = rng.normal(0, 0.2, (5, genes)).astype(np.float32)
    kinds, blocks = np.arange(cells) // 250 % groups, []
    for kind in kinds[::250]:
        means = rates[kind] * np.exp(rng.standard_normal((250, 5), np.float32) @ programmes)
        blocks.append(
            sparse.csr_matrix(
                rng.poisson(means * rng.lognormal(0, 0.4, (250, 1))), dtype=np.float32
            )
        )
    return sparse.vstack(blocks, "csr"), kinds


def _fit_and_draw(cells: int) -> tuple[float, int, float]:
    warnings.simplefilter("ignore")
    counts, kinds = _study(cells)
    start = time.perf_counter()
    mixture = cv.Mixture.fit(counts, kinds, margins="nbinom", exposure="total", rank=30)
    mixture.sample(cells, rng=1, sparse=True)
    return time.perf_counter() - start, harness.peak_bytes(), counts.nnz / np.prod(counts.shape)


@case(slow=True)
def atlas() -> Iterator[Row]:
    ours, peak, share = harness.in_fresh_process(_fit_and_draw, 50_000)
    label = f"fit and draw 50,000 x 20,000, {share:.0%} nonzero, 10 groups, rank 30"
    yield Row(
        f"{label}: peak memory, with the data",
        harness.duration(ours),
        "",
        peak / 1e9,
        "GB",
        at_most=4,
    )
    quarter = harness.in_fresh_process(_fit_and_draw, 12_500)[0]
    yield cost("the same", ours, "12,500 cells", quarter, at_most=4.4)
