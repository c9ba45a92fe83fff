"""Past the dense matrix: long series, factor fits, chunks and Dask."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import corvec as cv
from bench.harness import (
    Row,
    added_peak_bytes,
    case,
    cost,
    duration,
    in_fresh_process,
    peak_bytes,
    seconds,
)


def _build_and_draw(margin: cv.Margin, structure: object, method: str, n: int) -> None:
    cv.Joint(margin, structure, method=method).sample(n, rng=1)


@case()
def long_series() -> Iterator[Row]:
    """The model is built inside the timing."""
    n, d = 32, 1_000_000
    long_memory = cv.Toeplitz(np.arange(1, d + 1) ** -0.4)
    theirs = seconds(partial(np.random.default_rng(1).standard_normal, (n, d)))
    for name, margin, structure, method, at_most in [
        ("AR1(0.8), gamma, latent", cv.Gamma(2), cv.AR1(d, 0.8), "latent", 2),
        ("AR1(0.8), gamma, Spearman", cv.Gamma(2), cv.AR1(d, 0.8), "spearman", 2),
        ("AR1(0.8), Poisson, Spearman", cv.Poisson(3), cv.AR1(d, 0.8), "spearman", 2),
        ("AR1(0.99), Poisson, Spearman", cv.Poisson(3), cv.AR1(d, 0.99), "spearman", 2),
        ("long memory, Poisson, Spearman", cv.Poisson(3), long_memory, "spearman", None),
        (
            "Exchangeable, Poisson, Spearman",
            cv.Poisson(3),
            cv.Exchangeable(d, 0.3),
            "spearman",
            None,
        ),
    ]:
        ours = seconds(partial(_build_and_draw, margin, structure, method, n), repeat=2)
        yield cost(f"build and draw {n} x {d:,}: {name}", ours, "standard_normal", theirs, at_most)


def _counts(n: int, d: int) -> np.ndarray:
    """Overdispersed counts over four orders of magnitude, driven by 20 factors."""
    rng = np.random.default_rng(1)
    common, counts = rng.normal(size=(n, 20)), np.empty((n, d), np.int64)
    for first in range(0, d, 1100):
        width = min(1100, d - first)
        logs = common @ rng.normal(0, 0.15, (20, width)) + rng.normal(0, 0.5, (n, width))
        counts[:, first : first + width] = rng.poisson(np.exp(logs + rng.uniform(-1, 8, width)))
    return counts


def _fit_and_draw(d: int) -> tuple[float, int]:
    counts = _counts(1000, d)
    warnings.simplefilter("ignore", cv.ApproximationWarning)
    start = time.perf_counter()
    cv.Joint.fit(counts, margins="nbinom", rank=50).sample(1000, rng=1)
    return time.perf_counter() - start, peak_bytes()


@case(slow=True)
def factor_fit() -> Iterator[Row]:
    small, _ = in_fresh_process(_fit_and_draw, 7700)
    large, peak = in_fresh_process(_fit_and_draw, 77_000)
    label = "fit 1,000 x 77,000 counts at rank 50, and draw 1,000"
    yield cost(label, large, "7,700 columns", small, at_most=12)
    yield Row(f"{label}: peak memory, with the data", "", "", peak / 1e9, "GB", at_most=4)


def _series() -> cv.Joint:
    return cv.Joint(cv.Gamma(2), cv.AR1(1000, 0.8), method="spearman")


def _consume(joint: cv.Joint, n: int) -> None:
    for block in joint.chunks(n, 4000, rng=1):
        block.sum()


def _memory_of_chunks(n: int) -> int:
    return added_peak_bytes(partial(_consume, _series(), n))


@case(slow=True)
def chunks() -> Iterator[Row]:
    short, long = (in_fresh_process(_memory_of_chunks, n) for n in (10**4, 10**6))
    ours, peer = f"{long / 1e6:.0f} MB", f"over 10⁷ values: {short / 1e6:.0f} MB"
    yield Row("chunks over 10⁹ values", ours, peer, long / short, "of its memory", at_most=1.1)


@case(slow=True)
def dask_workers() -> Iterator[Row]:
    from dask.distributed import Client, LocalCluster

    joint, n = _series(), 10**6
    with threadpool_limits(2):
        threads = seconds(partial(_consume, joint, n), repeat=2)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # A cluster leaves OMP_NUM_THREADS=1 in the environment, which later cases' processes would get.
    with (
        mock.patch.dict(os.environ),
        LocalCluster(host="127.0.0.1", **options) as cluster,
        Client(cluster),
    ):
        joint.to_dask(8, chunks=1).sum().compute()  # the workers import corvec
        workers = seconds(lambda: joint.to_dask(n, rng=1).sum().compute(), repeat=2)
    label, peer = "sum 10⁹ values on two one-thread Dask workers", "chunks on two threads"
    against = f"{peer}: {duration(threads)}"
    yield Row(label, duration(workers), against, threads / workers, "of its rate", at_least=0.8)
