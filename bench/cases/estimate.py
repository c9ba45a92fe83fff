"""`corr` beside NumPy, pandas, SciPy, rcopula and R's pcaPP."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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
    cost,
    in_fresh_process,
    seconds,
    shared_file,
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


# Each peer is timed on as many columns as keep it to about half a second, at 1,000 rows.
KENDALL_PEERS = {
    "pandas": (pandas_kendall, 30),
    "SciPy": (scipy_kendall, 30),
    "rcopula": (rcopula_kendall, 150),
    "pcaPP": (pcapp_kendall, 100),
}


@contextmanager
def on_path(name: str) -> Iterator[bool]:
    """Narrow the instruction set for a while, and tell whether the processor has it."""
    before, path = _core.simd_path(), _core.SimdPath.__members__[name]
    try:
        yield _core.limit_simd_path(path) == path
    finally:
        _core.limit_simd_path(before)


def our_kendall(x: np.ndarray) -> float:
    """Seconds a pair."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of constant columns
        return seconds(partial(cv.corr, x, method="kendall"), repeat=2) / pairs(x)


def against_peers(label: str, x: np.ndarray, target: float | None) -> Iterator[Row]:
    """Kendall on each instruction set beside the fastest peer, and beside the usual one."""
    peers = {}
    for peer, (time_of, d) in KENDALL_PEERS.items():
        few = x[:, : max(round(d * (1000 / len(x)) ** 0.5), 2)]
        theirs = time_of(few)
        if theirs is None:
            yield skipped(label, f"{peer} is not installed")
        else:
            peers[peer] = theirs / pairs(few)
    fastest = min(peers, key=peers.__getitem__)
    ours, widest = our_kendall(x), _core.simd_path().name
    for peer in dict.fromkeys(["pandas", fastest]):
        at_least = target if peer == fastest else None
        yield speedup(f"{label}, {widest}", ours, peer, peers[peer], at_least)
    for name in ("avx512bw", "avx2", "portable"):
        with on_path(name) as present:
            if present and name != widest:
                narrow = our_kendall(x[:, :500] if name == "portable" else x)
                yield speedup(f"the same, {name}", narrow, fastest, peers[fastest])


@case()
def kendall() -> Iterator[Row]:
    label = "Kendall per pair, 1,000 x 1,000"
    x = observations(1000, 1000)
    yield from against_peers(f"{label}, no ties", x, 25)
    yield from against_peers(f"{label}, 25 values", observations(1000, 1000, ties=True), 12)
    few = x.copy()
    few[:3, ::7] = few[3:6, ::7]
    ties = f"{label}, three ties in every seventh column"
    yield cost(ties, our_kendall(few), "no ties", our_kendall(x), at_most=1.15)


@case()
def kendall_shapes() -> Iterator[Row]:
    yield from against_peers("Kendall per pair, 10,000 x 250", observations(10_000, 250), None)
    label, path = "Kendall per pair, mouse_cells", shared_file("data/mouse_cells_2160x1000.csv.gz")
    if path is None:
        yield skipped(label, "the data folder is absent")
        return
    cells = pd.read_csv(path, index_col=0).to_numpy(float)
    yield from against_peers(label, cells[:, cells.any(axis=0)], None)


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
