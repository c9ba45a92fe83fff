"""`corr` beside NumPy, pandas, SciPy, rcopula and R's pcaPP."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import corvec as cv
from bench.harness import (
    Row,
    added_peak_bytes,
    case,
    in_fresh_process,
    seconds,
    skipped,
    speedup,
)
from corvec import _core

COR_FK = """
arguments <- commandArgs(TRUE)
shape <- as.integer(arguments[2:3])
x <- matrix(readBin(arguments[1], "double", prod(shape)), shape[1])
cat(min(replicate(3, system.time(pcaPP::cor.fk(x))[["elapsed"]])))
"""


def observations(n: int, d: int, *, ties: bool = False, missing: float = 0) -> np.ndarray:
    """Correlated normal columns; with ties, rounded to about 25 values."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((n, d)) + rng.standard_normal((n, 1)) / 2
    if missing:
        x[rng.random((n, d)) < missing] = np.nan
    return np.round(4 * x) if ties else x


def pairs(x: np.ndarray) -> int:
    return x.shape[1] * (x.shape[1] - 1) // 2


def scipy_kendall(x: np.ndarray) -> float:
    columns = list(np.ascontiguousarray(x.T))
    return seconds(
        lambda: [stats.kendalltau(a, b) for k, a in enumerate(columns) for b in columns[:k]]
    )


def pandas_kendall(x: np.ndarray) -> float:
    return seconds(partial(pd.DataFrame(x).corr, "kendall"))


def rcopula_kendall(x: np.ndarray) -> float | None:
    try:
        import rcopula
    except ImportError:
        return None
    return seconds(partial(rcopula.cor_kendall, x))


def pcapp_kendall(x: np.ndarray) -> float | None:
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "time.R"), Path(folder, "x")
        script.write_text(COR_FK)
        x.T.tofile(data)
        command = ["Rscript", script, data, *map(str, x.shape)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    return float(done.stdout) if done.returncode == 0 else None


# Each peer is timed on as many columns as keep it to about half a second.
KENDALL_PEERS = {
    "pandas": (pandas_kendall, 30),
    "SciPy": (scipy_kendall, 30),
    "rcopula": (rcopula_kendall, 150),
    "pcaPP": (pcapp_kendall, 100),
}


def seconds_on_path(path: _core.SimdPath, x: np.ndarray) -> float | None:
    before = _core.simd_path()
    try:
        if _core.limit_simd_path(path) != path:
            return None
        return seconds(partial(cv.corr, x, method="kendall"), repeat=2)
    finally:
        _core.limit_simd_path(before)


@case()
def kendall() -> Iterator[Row]:
    for ties, target in ((False, 25), (True, 12)):
        x = observations(1000, 2000, ties=ties)
        label = f"Kendall per pair, 1,000 x 2,000, {'ties' if ties else 'no ties'}"
        ours = seconds(partial(cv.corr, x, method="kendall")) / pairs(x)
        peers = {}
        for peer, (time_of, d) in KENDALL_PEERS.items():
            theirs = time_of(x[:, :d])
            if theirs is None:
                yield skipped(label, f"{peer} is not installed")
            else:
                peers[peer] = theirs / pairs(x[:, :d])
        fastest = min(peers, key=peers.__getitem__)
        for peer, theirs in peers.items():
            yield speedup(label, ours, peer, theirs, target if peer == fastest else None)
        narrow = seconds_on_path(_core.SimdPath.avx2, x)
        if narrow is None:
            yield skipped(f"{label}, AVX2", "this processor has no AVX2")
        else:
            yield speedup(f"{label}, AVX2", narrow / pairs(x), fastest, peers[fastest])


@case()
def kendall_long() -> Iterator[Row]:
    x = observations(1_000_000, 10)
    ours = seconds(partial(cv.corr, x, method="kendall")) / pairs(x)
    theirs = scipy_kendall(x[:, :2])
    yield speedup("Kendall per pair, 1,000,000 x 10", ours, "SciPy", theirs, at_least=3)


@case()
def product_moment() -> Iterator[Row]:
    x = observations(1000, 5000)
    ours = seconds(partial(cv.corr, x))
    theirs = seconds(partial(np.corrcoef, x, rowvar=False))
    yield speedup("Pearson, 1,000 x 5,000", ours, "corrcoef", theirs, at_least=1)
    ours = seconds(partial(cv.corr, x, method="spearman"))
    theirs = seconds(lambda: np.corrcoef(stats.rankdata(x, axis=0), rowvar=False))
    yield speedup("Spearman, 1,000 x 5,000", ours, "rankdata, corrcoef", theirs, at_least=1.5)


@case()
def pairwise() -> Iterator[Row]:
    for method, d, peer_d, target in (
        ("pearson", 5000, 500, 10),
        ("spearman", 1000, 100, None),
        ("kendall", 1000, 30, None),
    ):
        x = observations(1000, d, missing=0.1)
        ours = seconds(partial(cv.corr, x, method=method, nan_policy="pairwise"), repeat=2)
        few = x[:, :peer_d]
        theirs = seconds(partial(pd.DataFrame(few).corr, method), repeat=2)
        label = f"Pairwise {method.title()} per pair, 1,000 x {d:,}, 10% missing"
        yield speedup(label, ours / pairs(x), "pandas", theirs / pairs(few), target)


def work_space_bytes(n: int, d: int, method: str, missing: float) -> int:
    x = observations(n, d, missing=missing).astype(np.float32)  # so that it must be converted
    peak = added_peak_bytes(partial(cv.corr, x, method=method, nan_policy="pairwise"))
    return peak - 8 * (n * d + d * d)


@case(slow=True)
def memory() -> Iterator[Row]:
    for n, d, method, missing in (
        (1000, 5000, "kendall", 0.0),
        (10_000_000, 3, "kendall", 0.0),
        (200_000, 400, "spearman", 0.0),
        (100_000, 700, "pearson", 0.1),
    ):
        extra = in_fresh_process(work_space_bytes, n, d, method, missing)
        label = f"Work space of {method.title()}, {n:,} x {d:,}{', pairwise' if missing else ''}"
        yield Row(label, "", "beyond the result and one copy", extra / 1e6, "MB", at_most=512)
