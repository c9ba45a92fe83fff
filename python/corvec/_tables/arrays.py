"""Turning users' arrays and matrices into float64."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import reworded
from corvec._optional import is_instance
from corvec._tables.arrow import from_arrow
from corvec._tables.containers import in_memory
from corvec._tables.labels import Labels, alignment, column_name, labels_along, unless_default

FloatArray: TypeAlias = NDArray[np.float64]

# The values that are converted at once: 40 MB, which is little beside a table that needs blocks.
_BLOCK_VALUES = 5_000_000
_FILL_GAPS = 'nearest_correlation with nan_policy="unknown" fills in unknown correlations'


class HoldsMatrix:
    """A result that stands for its `matrix` wherever a square matrix is taken."""

    matrix: Any


def is_called_from_r() -> bool:
    return "rpytools" in sys.modules  # which reticulate imports


def blank_integer_na(values: FloatArray) -> FloatArray:
    """Put NaN for R's integer NA. reticulate passes it as -2**31, which is no integer of R's."""
    values[values == -(2**31)] = np.nan
    return values


def require_room(shape: Sequence[int], name: str) -> None:
    size = 8 * float(np.prod(shape, dtype=np.float64))
    _core.require_memory(size, f"{name} as a dense float64 table", "use fewer rows or columns")


def blocks(count: int, length: int) -> list[slice]:
    """Split `count` lines of `length` values, so that converting them takes no second copy."""
    step = max(_BLOCK_VALUES // max(length, 1), 1)
    return [slice(first, first + step) for first in range(0, count, step)]


def is_real(dtype: Any) -> bool:
    return dtype.kind in "biuf"


def fits(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[np.bool_]:
    """Tell which numbers a type can hold: within its range and, unless it is a float, whole."""
    if dtype.kind == "f":
        return np.asarray(~(np.isfinite(values) & (np.abs(values) > np.finfo(dtype).max)))
    lowest, highest = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return np.asarray((values >= lowest) & (values < highest + 1) & (values == np.floor(values)))


def as_csr(block: NDArray[Any]) -> Any:
    """Return a dense block as CSR. SciPy's own conversion takes several times as long."""
    from scipy import sparse

    block, (n, d) = np.ascontiguousarray(block), block.shape
    places = np.flatnonzero(block != 0)
    starts = np.searchsorted(places, d * np.arange(n + 1))
    return sparse.csr_matrix((block.ravel()[places], places % d, starts), (n, d))


def as_floats(value: Any, name: str) -> FloatArray:
    """Return `value` as float64, with NaN for missing entries. It may share memory with it."""
    value = from_arrow(in_memory(value))
    try:
        if is_instance(value, "pandas", "DataFrame", "Series"):
            array = value.to_numpy()
            if array.dtype == object:
                array = value.to_numpy(dtype=object, na_value=np.nan)
        elif is_instance(value, "numpy.ma", "MaskedArray") and value.dtype.kind in "biuf":
            array = value.astype(np.float64).filled(np.nan)
        else:
            array = np.asarray(value)
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"it holds {'None' if value is None else array.dtype.name}")
        if array.dtype != np.float64:
            _core.require_memory(8.0 * array.size, f"{name} as float64", "")
        floats: FloatArray = np.require(array, np.float64, ["A", "E"])
        may_hold_na = array.dtype.kind == "i" and is_called_from_r()
        return blank_integer_na(floats) if may_hold_na else floats
    except _core.TooLargeError:
        raise
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must be a rectangular array of real numbers: {error}") from None


def as_square(value: Any, name: str) -> tuple[FloatArray, Labels | None]:
    """Return a square matrix and its labels. A DataFrame's rows are aligned with its columns."""
    value = from_arrow(in_memory(value.matrix if isinstance(value, HoldsMatrix) else value))
    matrix = as_floats(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    rows, columns = labels_along(value, 0), labels_along(value, 1)
    if rows is None or columns is None or unless_default(rows) is None:
        return matrix, columns
    if list(map(str, rows)) == list(map(str, columns)):
        return matrix, columns
    order = alignment(columns, rows, f"the columns of {name}", f"the rows of {name}")
    return (matrix, rows) if order is None else (matrix[order], columns)


def as_symmetric(
    value: Any,
    name: str,
    *,
    correlations: bool = True,
    gaps: bool = False,
    for_gaps: str = _FILL_GAPS,
) -> tuple[FloatArray, Labels | None]:
    """Return a finite matrix, symmetric to rounding, in column-major order, and its labels.

    With `correlations` it must also have a unit diagonal and entries in [-1, 1]. The result may
    share memory with `value`. `for_gaps` is the remedy for NaN. With `gaps` there may be NaN, and
    the caller checks the entries.
    """
    matrix, labels = as_square(value, name)
    if gaps:
        return np.asfortranarray(matrix), labels
    column_major = matrix.T if matrix.flags.c_contiguous else np.asfortranarray(matrix)
    try:
        _core.check_symmetric(column_major, name, correlations, [])
    except ValueError:
        # Check again untransposed and with labels, so that the message names the user's entry.
        names = [] if labels is None else [column_name(labels, k) for k in range(len(labels))]
        try:
            _core.check_symmetric(np.asfortranarray(matrix), name, correlations, names)
        except _core.InvalidArgument as error:
            if error.kind == "not_finite" and np.isnan(matrix[error.row, error.column]):
                raise reworded(error, f"{error}; {for_gaps}") from None
            raise error from None
        raise
    return column_major, labels
