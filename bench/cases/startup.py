"""The cost of `import corvec`."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator

from bench.harness import Row, case, cost


def _import_seconds(module: str) -> float:
    """In a new interpreter, whose own start is not counted."""
    script = (
        f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    )
    return float(subprocess.check_output([sys.executable, "-c", script]))


@case()
def import_time() -> Iterator[Row]:
    times = [(_import_seconds("corvec"), _import_seconds("scipy.linalg")) for _ in range(9)]
    ours, theirs = map(min, zip(*times, strict=True))
    yield cost("import corvec", ours, "import scipy.linalg", theirs, at_most=1.2)
