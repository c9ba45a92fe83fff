"""From a table to a model: margins first, then the correlations."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._arguments import as_count, one_of
from corvec._errors import Advice, Option
from corvec._estimate.eager import NAN_POLICIES, UndefinedCorrelationWarning, estimate
from corvec._fit.columns import Columns, column_types, describe_columns
from corvec._fit.factor import fit_factor_model
from corvec._fit.margins import fit_margins
from corvec._fit.request import read_request
from corvec._margins.access import (
    labelled,
)
from corvec._model.dense import DenseModel
from corvec._model.model import Model
from corvec._tables.arrays import FloatArray
from corvec._tables.labels import column_name
from corvec._tables.output import ColumnType
from corvec._tables.table import Table, as_table


def fit_model(
    data: Any, margins: Any, method: _core.Method, rank: int | None, nan_policy: str, repair: str
) -> tuple[Model, dict[int, ColumnType]]:
    """Do the work of `Joint.fit`."""
    nan_policy = one_of(nan_policy, "nan_policy", NAN_POLICIES)
    rank = None if rank is None else as_count(rank, "rank", minimum=1)
    table = _usable_rows(as_table(data, "data"), nan_policy)
    if rank is None:
        _core.model.require_dense_room(table.values.shape[1])
    columns = describe_columns(table, data)
    request = read_request(margins, table, columns)
    fitted, observed = fit_margins(table, columns, request, method)
    if table.labels is None and table.levels:  # text cannot come back in an array of floats
        labelled(fitted, range(len(fitted)))
    types = column_types(table, columns, fitted, observed)
    if rank is not None:
        return fit_factor_model(table, fitted, method, rank, nan_policy), types
    rows = _shared_rows(table.values) if nan_policy == "pairwise" else len(table.values)
    target = _target(table, columns, method, nan_policy)
    del table  # any copy of the data makes room for the matrices
    return DenseModel.estimated(fitted, target, method, repair, rows), types


def _shared_rows(values: FloatArray) -> int:
    """Return how many rows have a value in both columns of a pair, on average over the pairs."""
    n, d = values.shape
    present = d - np.isnan(values).sum(axis=1)
    return n if d == 1 else int(int(present @ (present - 1)) / (d * (d - 1)) + 0.5)


def _usable_rows(table: Table, nan_policy: str) -> Table:
    """Refuse what cannot be fitted, and drop incomplete rows if the policy says so."""
    values = table.values
    if values.size == 0:
        raise ValueError(f"data must have rows and columns, but has shape {values.shape}")
    if np.isfinite(values.min()) and np.isfinite(values.max()):
        return table
    infinite = np.isinf(values)
    if infinite.any():
        raise ValueError(
            f"data has an infinite value at {_first_place(table, infinite)}; "
            "replace it by a number, or by NaN if it is missing"
        )
    missing = np.isnan(values, out=infinite)
    if nan_policy == "raise":
        raise ValueError(
            f"data has a missing value at {_first_place(table, missing)}; set nan_policy to "
            "'pairwise' to use the rows that each pair shares, or to 'complete' to drop such rows"
        )
    for j in np.flatnonzero(missing.all(axis=0))[:1]:
        raise ValueError(f"column {column_name(table.labels, j)} of data has no values; drop it")
    if nan_policy == "pairwise":
        return table
    kept = np.flatnonzero(~missing.any(axis=1))
    if len(kept) == 0:
        pairwise = Option("nan_policy to 'pairwise'", "nan_policy", "pairwise")
        raise ValueError(Advice("every row of data has a missing value; set ", pairwise))
    return replace(
        table,
        values=np.take(values.T, kept, axis=1).T,  # column-major
        rows=kept if table.rows is None else table.rows[kept],  # type: ignore[call-overload,arg-type]
        exact={j: one[np.cumsum(~missing[:, j])[kept] - 1] for j, one in table.exact.items()},
        owned=True,
    )


def _first_place(table: Table, marked: NDArray[np.bool_]) -> str:
    column = int(marked.any(axis=0).argmax())
    return table.place(int(marked[:, column].argmax()), column)


def _target(table: Table, columns: Columns, method: _core.Method, nan_policy: str) -> FloatArray:
    """Estimate the correlations, with 0 wherever the data say nothing."""
    result = estimate(table, None, method, nan_policy, overwrite=True)
    matrix = result.matrix
    matrix[columns.constant] = 0
    matrix[:, columns.constant] = 0
    np.fill_diagonal(matrix, 1)
    if result.undefined:
        _fill_undefined_pairs(matrix, table)
    return matrix


def _fill_undefined_pairs(matrix: FloatArray, table: Table) -> None:
    pairs, first = 0, ""
    for i in np.flatnonzero(np.isnan(matrix.sum(axis=1))).tolist():
        others = np.flatnonzero(np.isnan(matrix[i]))
        matrix[i, others] = 0
        pairs += len(others)
        first = first or " and ".join(column_name(table.labels, j) for j in (i, int(others[0])))
    if pairs:
        among = f" (one of {pairs // 2:,} such pairs)" if pairs > 2 else ""
        warnings.warn(
            f"Columns {first} of data share too few rows for both to vary{among}, "
            "so their correlation is taken as 0",
            UndefinedCorrelationWarning,
            stacklevel=5,
        )
