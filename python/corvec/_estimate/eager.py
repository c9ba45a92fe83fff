"""Correlations of tables that are in memory."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._tables.arrays import FloatArray
from corvec._tables.labels import (
    alignment,
    column_name,
)
from corvec._tables.table import Table


class UndefinedCorrelationWarning(RuntimeWarning):
    """Some correlations are NaN, because a column is constant or a pair shares too few rows."""


@dataclass(frozen=True)
class Estimate:
    """A matrix, and the reason for any NaN in it (empty if there is none)."""

    matrix: FloatArray
    undefined: str


def estimate(
    x: Table,
    y: Table | None,
    method: _core.Method,
    nan_policy: str,
    *,
    overwrite: bool = False,
    kendall: str = "cheapest",
) -> Estimate:
    """Do the work of `corr`. With `overwrite`, values that a table owns serve as work space."""
    tables = [x] if y is None else [x, y]
    copied = sum(table.values.size for table in tables if not (overwrite and table.owned))
    _core.estimate.require_memory(x.values.shape[1], tables[-1].values.shape[1], copied)
    order = None if y is None else _row_order(x, y)
    storage = [working_copy(table, method, overwrite) for table in tables]
    if order is not None:
        tables[1] = replace(tables[1], rows=x.rows)
        for column in storage[1].T:
            column[:] = column[order]
    matrix, rows, flaws = _core.estimate.estimate(
        storage[0],
        storage[-1],
        [(table.name, table.place) for table in tables],
        method,
        _core.estimate.NanPolicy.__members__[nan_policy],
        _core.estimate.KendallAlgorithm.__members__[kendall],
    )
    undefined = _explain_nan(matrix, tables, rows, flaws)
    # The transpose of a symmetric matrix is itself, in NumPy's usual order.
    return Estimate(matrix.T if y is None else matrix, undefined)


def _row_order(x: Table, y: Table) -> NDArray[np.intp] | None:
    """Return where each row of x stands in y, or None if they pair off by position."""
    if x.rows is None or y.rows is None or len(x.rows) != len(y.rows):
        return None
    if x.rows.equals(y.rows):
        return None
    try:
        order = alignment(x.rows, y.rows, "the rows of x", "the rows of y")
    except ValueError as error:
        raise ValueError(f"{error}, or pass arrays to pair the rows by position") from None
    return None if order is None else np.array(order)


def working_copy(table: Table, method: _core.Method, overwrite: bool) -> FloatArray:
    """Return column-major values that may be overwritten, with the table's correlations."""
    values: FloatArray = table.values
    if values.size == 0:
        return np.empty(values.shape, order="F")
    if min(values.strides) <= 0:  # reversed or broadcast, which Eigen cannot view
        values = values.copy(order="F")
    elif not (overwrite and table.owned and values.flags.f_contiguous and values.flags.writeable):
        values = _core.estimate.working_copy(values)
    for j, exact in table.exact.items():
        values[~np.isnan(values[:, j]), j] = stand_ins(exact, method)
    return values


def stand_ins(exact: NDArray[Any], method: _core.Method) -> NDArray[Any]:
    """Return numbers that fit float64, and that have the correlations of the exact values."""
    if method == _core.Method.pearson:
        return _differences(exact)
    return np.unique(exact, return_inverse=True)[1]


def _differences(exact: NDArray[Any]) -> NDArray[Any]:
    """Subtract the median before rounding to float64, so that the spread keeps its digits."""
    if exact.size == 0:
        return exact
    if exact.dtype.kind == "O":
        from fractions import Fraction

        if not np.isfinite(exact.astype(np.float64)).all():
            return exact
        exact = np.array([Fraction(v.item() if isinstance(v, np.generic) else v) for v in exact])
    elif not np.isfinite(exact).all():
        return exact
    median = np.partition(exact, exact.size // 2)[exact.size // 2]
    if exact.dtype.kind in "iu":  # as unsigned, where the larger less the smaller cannot overflow
        gaps = np.maximum(exact, median) - np.minimum(exact, median)
        sizes = gaps.astype(np.uint64).astype(np.float64)
        return np.asarray(np.where(exact < median, -sizes, sizes))
    differences = exact - median
    return np.asarray(differences / (np.abs(differences).max() or 1))


def _explain_nan(
    matrix: FloatArray, tables: list[Table], rows: int, flaws: list[tuple[list[int], bool]]
) -> str:
    """`rows` were used. `flaws` has each table's constant columns, and whether it has gaps."""
    if rows < 2 and matrix.size > 0:
        kind = "" if rows == len(tables[0].values) else "complete "
        owners = " and ".join(table.name for table in tables)
        return f"All correlations are NaN: they need 2 {kind}rows of {owners}, but found {rows}"
    reasons = [
        f"{_name_columns(table, columns)} {'is' if len(columns) == 1 else 'are'} constant"
        + (" or missing" if has_gaps else "")
        + (" on the complete rows" if rows < len(table.values) else "")
        for table, (columns, has_gaps) in zip(tables, flaws, strict=True)
        if columns
    ]
    if any(has_gaps for _, has_gaps in flaws):
        reasons += _explain_pairs(matrix, tables, [columns for columns, _ in flaws])
    return f"Some correlations are NaN: {'; '.join(reasons)}" if reasons else ""


def _name_columns(table: Table, columns: list[int]) -> str:
    shown = 5
    names = ", ".join(column_name(table.labels, j) for j in columns[:shown])
    more = f" and {len(columns) - shown:,} more" if len(columns) > shown else ""
    return f"column{'s' if len(columns) > 1 else ''} {names}{more} of {table.name}"


def _explain_pairs(matrix: FloatArray, tables: list[Table], constant: list[list[int]]) -> list[str]:
    """Name the first NaN that no constant column accounts for, and count the others."""
    columns = np.setdiff1d(np.flatnonzero(np.isnan(matrix.sum(axis=0))), constant[-1])
    counts = [np.count_nonzero(np.isnan(matrix[:, j])) - len(constant[0]) for j in columns]
    pairs = sum(counts) // (2 if len(tables) == 1 else 1)
    if pairs == 0:
        return []
    j = int(columns[np.flatnonzero(counts)[0]])
    i = int(np.setdiff1d(np.flatnonzero(np.isnan(matrix[:, j])), constant[0])[0])
    if len(tables) == 1:
        pair = _name_columns(tables[0], [j, i])
    else:
        pair = f"{_name_columns(tables[0], [i])} and {_name_columns(tables[1], [j])}"
    others = f" (one of {pairs:,} such pairs)" if pairs > 1 else ""
    return [f"{pair} share too few rows for both to vary{others}"]
