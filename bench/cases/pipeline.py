"""The whole workflow of the scaling study, through the public calls."""

from __future__ import annotations

import functools
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import corvec as cv
from bench import harness, scaling_data
from bench.harness import Row, case, cost
from corvec import _core


@dataclass(frozen=True)
class Stages:
    """Seconds for each stage, and the process's peak memory in bytes."""

    estimate: float
    match: float
    repair: float
    draw: float
    peak: int

    @property
    def total(self) -> float:
        return self.estimate + self.match + self.repair + self.draw


def _run(d: int, method: str, rows: int, plain: bool) -> Stages:
    study = scaling_data.study(d, rows)
    data = study.data
    if plain:
        data = data.astype("float32")  # which leaves a few ties in many columns
        _core.limit_simd_path(_core.SimdPath.avx512bw)
    warnings.simplefilter("ignore", cv.ApproximationWarning)
    time.sleep(0.2)
    marks = [time.perf_counter()]
    target = cv.corr(data, method=method)
    marks.append(time.perf_counter())
    joint = cv.Joint(cv.Gamma(study.shape, rate=study.rate), target, method=method)
    marks.append(time.perf_counter())
    joint.sample(1000, rng=1)
    marks.append(time.perf_counter())
    peak = harness.peak_bytes()
    del joint

    # Joint matches and then repairs. Matching is timed again alone, and the rest counts as repair.
    margins = cv.Gamma(study.shape, rate=study.rate)
    build = marks[2] - marks[1]
    match = min(harness.seconds(lambda: cv.match(target, margins, method=method), 1), build)
    return Stages(marks[1] - marks[0], match, build - match, marks[3] - marks[2], peak)


@functools.cache
def stages(d: int, method: str, rows: int = scaling_data.ROWS, *, plain: bool = False) -> Stages:
    """Estimate from `rows` rows, match, repair and draw 1,000, once, in a new process.

    With `plain`, the data is float32 and no vector population count is used.
    """
    return harness.in_fresh_process(_run, d, method, rows, plain)


@case(slow=True)
def ten_thousand() -> Iterator[Row]:
    d = 10_000
    for method, limit in (("spearman", 0.6), ("kendall", 1.0), ("pearson", 1.0)):
        run = stages(d, method)
        label = f"whole workflow, 1,000 x 10,000, {method}"
        yield cost(label, run.total, "`dsyevd`", scaling_data.dsyevd_unit(d), at_most=limit)
        yield Row("the same, peak memory", "", "", run.peak / 1e9, "GB", at_most=4)
    label = "whole workflow, 1,000 x 10,000, kendall, float32 data, no vector population count"
    run = stages(d, "kendall", plain=True)
    yield cost(label, run.total, "`dsyevd`", scaling_data.dsyevd_unit(d), at_most=0.6)


@case(slow=True)
def more_rows_than_columns() -> Iterator[Row]:
    rows, d = 5000, 2500
    for method in ("spearman", "kendall", "pearson"):
        label = f"whole workflow, {rows:,} x {d:,}, {method}"
        yield cost(label, stages(d, method, rows).total, "`dsyevd`", scaling_data.dsyevd_unit(d))
