"""Converting numbers to float64: the room that it takes, and the digits that it may lose."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._tables.arrays import FloatArray
from corvec._tables.containers import EXACT_LIMIT
from corvec._tables.table import Table

# The values that are converted at once: 40 MB, which is little beside a table that needs blocks.
_BLOCK_VALUES = 5_000_000


def require_room(shape: Sequence[int], name: str) -> None:
    size = 8 * float(np.prod(shape, dtype=np.float64))
    _core.require_memory(size, f"{name} as a dense float64 table", "use fewer rows or columns")


def blocks(count: int, length: int) -> list[slice]:
    """Split `count` lines of `length` values, so that converting them takes no second copy."""
    step = max(_BLOCK_VALUES // max(length, 1), 1)
    return [slice(first, first + step) for first in range(0, count, step)]


def is_real(dtype: Any) -> bool:
    return dtype.kind in "biuf"


def _maybe_rounded(values: FloatArray, dtypes: Sequence[Any]) -> list[int]:
    """Find the columns whose numbers may have lost digits on the way to float64."""
    reals = {dtype: getattr(dtype, "itemsize", 8) for dtype in set(dtypes) if is_real(dtype)}
    long_floats = {dtype for dtype, size in reals.items() if size > 8}
    long_integers = {dtype for dtype, size in reals.items() if size == 8 and dtype.kind != "f"}
    if not (long_floats or long_integers) or values.size == 0:
        return []
    large = np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values)) >= EXACT_LIMIT
    suspects = range(len(dtypes)) if long_floats else np.flatnonzero(large).tolist()
    wide = long_floats | long_integers
    return [j for j in suspects if dtypes[j] in wide]


def with_exact(table: Table, column: Callable[[int], NDArray[Any]]) -> Table:
    """Add the columns that float64 may have rounded. `column` gives one's present values."""
    exact = {j: column(j) for j in _maybe_rounded(table.values, table.dtypes)}
    return replace(table, exact={**table.exact, **exact})
