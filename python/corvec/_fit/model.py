"""From a table to a model: margins first, then the correlations."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from corvec import _core
from corvec._errors import warn_user
from corvec._estimate.eager import UndefinedCorrelationWarning, estimate, working_copy
from corvec._fit.columns import Columns, column_types
from corvec._fit.exposure import settle_exposure
from corvec._fit.margins import fit_margins
from corvec._fit.options import FitOptions
from corvec._fit.request import GIVEN
from corvec._fit.source import Source
from corvec._margins.access import (
    blaming,
    labelled,
    native_of,
)
from corvec._margins.collection import MarginList
from corvec._model.dense import DenseModel
from corvec._model.model import Model
from corvec._model.native import Sharing
from corvec._model.structured import StructuredModel
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import column_name
from corvec._tables.table import Table

# More columns than this add nothing to an estimate of the degrees of freedom.
_MOST_COLUMNS_FOR_DF = 800


def fit_model(data: Any, options: FitOptions) -> tuple[Model, dict[int, ColumnType]]:
    """Do the work of `Joint.fit`."""
    source = Source.read(data, options).usable()
    source, _ = settle_exposure(source, [np.arange(source.table.shape[0])])
    margins, types = fit_typed_margins(source, options)
    return fit_dependence(source, margins, options), types


def fit_typed_margins(
    source: Source, options: FitOptions
) -> tuple[MarginList, dict[int, ColumnType]]:
    """Return the margins, and the types in which their draws come back."""
    table, columns = source.table, source.columns
    fitted, observed = fit_margins(table, columns, source.request, options.method, source.exposures)
    if table.labels is None and table.levels:  # text cannot come back in an array of floats
        labelled(fitted, range(len(fitted)))
    return fitted, column_types(table, columns, fitted, observed, source.request.families == GIVEN)


def fit_dependence(
    source: Source, margins: MarginList, options: FitOptions, *, warns: bool = True
) -> Model:
    """Fit the copula to a table, whose values may be overwritten if it owns them."""
    df, error = _estimated_df(source) if options.estimates_df else (options.df, None)
    table, sharing = source.table, (df, source.exposures)
    model: Model
    if options.rank is not None:
        model = _factor_model(table, margins, options.method, options.rank, sharing)
    else:
        rows = _shared_rows(table.values) if options.nan_policy == "pairwise" else table.shape[0]
        target = _target(table, source.columns, options, warns)
        model = DenseModel.estimated(margins, target, options.method, options.repair, rows, sharing)
    return replace(model, df_standard_error=error)


def _estimated_df(source: Source) -> tuple[float | None, float | None]:
    varying = np.flatnonzero(~source.columns.constant)
    chosen = varying[:: -(-len(varying) // _MOST_COLUMNS_FOR_DF) or 1]
    df, error = _core.fit.estimate_df(np.asfortranarray(source.table.dense_columns(chosen)))
    return df, None if df is None else error


def _factor_model(
    table: Table, margins: MarginList, method: _core.Method, rank: int, sharing: Sharing
) -> Model:
    """Find the loadings nearest to the table's correlations, without their matrix."""
    if table.exact:
        table = replace(table, values=working_copy(table, method, overwrite=False))
    with blaming(margins):
        native = _core.fit.fit_factor(table.native(), native_of(margins), method, rank, sharing)
    return StructuredModel(margins, method, native)


def _shared_rows(values: FloatArray) -> int:
    """Return how many rows have a value in both columns of a pair, on average over the pairs."""
    n, d = values.shape
    present = d - np.isnan(values).sum(axis=1)
    return n if d == 1 else int(int(present @ (present - 1)) / (d * (d - 1)) + 0.5)


def _target(table: Table, columns: Columns, options: FitOptions, warns: bool) -> FloatArray:
    """Estimate the correlations, with 0 wherever the data say nothing."""
    result = estimate(table, None, options.method, options.nan_policy, overwrite=True)
    matrix = result.matrix
    matrix[columns.constant] = 0
    matrix[:, columns.constant] = 0
    np.fill_diagonal(matrix, 1)
    if result.undefined:
        _fill_undefined_pairs(matrix, table, warns)
    return matrix


def _fill_undefined_pairs(matrix: FloatArray, table: Table, warns: bool) -> None:
    pairs, first = 0, ""
    for i in np.flatnonzero(np.isnan(matrix.sum(axis=1))).tolist():
        others = np.flatnonzero(np.isnan(matrix[i]))
        matrix[i, others] = 0
        pairs += len(others)
        first = first or " and ".join(column_name(table.labels, j) for j in (i, int(others[0])))
    if pairs and warns:
        among = f" (one of {pairs // 2:,} such pairs)" if pairs > 2 else ""
        warn_user(
            f"Columns {first} of data share too few rows for both to vary{among}, "
            "so their correlation is taken as 0",
            UndefinedCorrelationWarning,
        )
