"""What the benchmark cases share: timing, memory, the data folder and the table of results."""

from __future__ import annotations

import multiprocessing
import os
import platform
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg

from corvec import _core


@dataclass(frozen=True)
class Row:
    """One line of the table: `value` is what the target, if there is one, applies to."""

    label: str
    ours: str
    peer: str
    value: float | None
    unit: str = "x"
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target = ""
        if self.value is not None and self.at_least is not None:
            target = f">= {self.at_least:g}" + ("" if self.value >= self.at_least else ", MISSED")
        if self.value is not None and self.at_most is not None:
            target = f"<= {self.at_most:g}" + ("" if self.value <= self.at_most else ", MISSED")
        result = "skipped" if self.value is None else f"{_three_digits(self.value)} {self.unit}"
        return f"| {self.label} | {self.ours} | {self.peer} | {result} | {target} |"


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(time_taken: float) -> str:
    """Format seconds in a fitting unit."""
    for scale, unit in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if time_taken >= scale:
            return f"{_three_digits(time_taken / scale)} {unit}"
    return f"{_three_digits(time_taken * 1e9)} ns"


def speedup(
    label: str, ours: float, peer: str, theirs: float, at_least: float | None = None
) -> Row:
    """How many times as fast as the peer we are."""
    against = f"{peer}: {duration(theirs)}"
    return Row(label, duration(ours), against, theirs / ours, "times as fast", at_least=at_least)


def cost(label: str, ours: float, peer: str, theirs: float, at_most: float | None = None) -> Row:
    """Our time, in units of the peer's."""
    against = f"{peer}: {duration(theirs)}"
    return Row(label, duration(ours), against, ours / theirs, "of its time", at_most=at_most)


def skipped(label: str, reason: str) -> Row:
    """A comparison that cannot be made here."""
    return Row(label, "", reason, None)


@dataclass(frozen=True)
class Case:
    name: str
    rows: Callable[[], Iterator[Row]]
    slow: bool


CASES: list[Case] = []


def case(*, slow: bool = False) -> Callable[[Callable[[], Iterator[Row]]], Any]:
    """Register a generator of rows under the name `module.function`."""

    def register(rows: Callable[[], Iterator[Row]]) -> Any:
        CASES.append(Case(f"{rows.__module__.rpartition('.')[2]}.{rows.__name__}", rows, slow))
        return rows

    return register


def seconds(work: Callable[[], object], repeat: int = 3) -> float:
    """The best of `repeat` timings, each begun once idle threads have stopped spinning."""
    times = []
    for _ in range(repeat):
        time.sleep(0.15)
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def dsyevd_seconds(matrix: np.ndarray, repeat: int = 1) -> float:
    """The time of one full eigendecomposition: the unit for the cubic stages."""
    return seconds(lambda: scipy.linalg.eigh(matrix, driver="evd", check_finite=False), repeat)


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    """Call a module-level function in a new interpreter, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _status_bytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def peak_bytes() -> int:
    """This process's peak resident memory (Linux)."""
    return _status_bytes("VmHWM")


def added_peak_bytes(work: Callable[[], object]) -> int:
    """How far resident memory rises above its present level during `work` (Linux)."""
    Path("/proc/self/clear_refs").write_text("5")
    before = _status_bytes("VmRSS")
    work()
    return peak_bytes() - before


def shared_file(name: str) -> Path | None:
    """A file of the public data folder, or None if it is absent."""
    path = Path(os.environ.get("CORVEC_SHARED", Path(__file__).parents[2] / "shared")) / name
    return path if path.exists() else None


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def run(chosen: list[Case]) -> None:
    """Run the cases one at a time, and print a Markdown table."""
    print(
        f"{_processor()}, {_core.thread_count()} threads, {_core.simd_path().name}; "
        f"NumPy {np.__version__}, SciPy {scipy.__version__}\n"
    )
    print("| case | corvec | peer | result | target |\n| --- | --- | --- | --- | --- |")
    for one in chosen:
        for row in one.rows():
            print(row, flush=True)
