"""What kind of values each column holds, and the type in which its draws come back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._margins.access import category_types, integer_valued, labels_of
from corvec._margins.base import Margin
from corvec._optional import is_frame, is_instance
from corvec._tables.arrays import FloatArray
from corvec._tables.arrow import is_arrow_table, without_views
from corvec._tables.column_type import NULLABLE, ColumnType, dtype_name
from corvec._tables.labels import column_name
from corvec._tables.table import Table

_OBJECT_CONTENTS = {"boolean": np.dtype(bool), "integer": np.dtype(np.int64)}


@dataclass(frozen=True)
class ColumnKinds:
    """A table, and what each of its columns holds.

    Attributes
    ----------
    values
        The library's view of the table.
    dtypes
        As in the table, but with objects that are all booleans or all integers seen as such.
    integer
        Whether the type holds only whole numbers that fit int64. Codes and booleans do.
    coded
        Whether the values stand for truth, text or categories, and so are not amounts.
    timed
        Whether the values are seconds, which stand for dates or durations.
    """

    table: Table
    values: _core.fit.ColumnTable
    dtypes: list[Any]
    integer: NDArray[np.bool_]
    coded: NDArray[np.bool_]
    timed: NDArray[np.bool_]


def describe_columns(table: Table, data: Any) -> ColumnKinds:
    """Describe a table, which was read from `data`."""
    dtypes = list(table.dtypes)
    kinds = np.array([dtype.kind for dtype in dtypes])
    coded = np.zeros(len(dtypes), bool)
    timed = np.isin(np.arange(len(dtypes)), list(table.clocks))
    for j in np.flatnonzero(~np.isin(kinds, list("biuf")) & ~timed).tolist():
        coded[j] = j in table.levels or _is_categorical(dtypes[j])
        if not coded[j]:
            dtypes[j] = _content_dtype(data, j)
            kinds[j] = dtypes[j].kind
    values = table.native()
    integer = np.isin(kinds, list("biu")) & (np.maximum(values.highest, -values.lowest) < 2.0**63)
    integer[list(table.levels)] = True
    return ColumnKinds(table, values, dtypes, integer, coded | (kinds == "b"), timed)


def _is_categorical(dtype: Any) -> bool:
    return hasattr(getattr(dtype, "pyarrow_dtype", dtype), "ordered")


def _content_dtype(data: Any, column: int) -> np.dtype[Any]:
    """Tell what a column of objects holds: with a missing value, booleans are read as such."""
    import pandas as pd

    values: Any = []
    if is_frame(data):
        values = data.iloc[:, column]
    elif isinstance(data, Mapping):
        values = list(data.values())[column]
    elif is_instance(data, "pandas", "Series"):
        values = data
    elif is_arrow_table(data):
        values = without_views(data.column(column)).to_pandas()
    content = pd.api.types.infer_dtype(pd.Series(values, dtype=object).dropna())
    return _OBJECT_CONTENTS.get(content, np.dtype(np.float64))


def column_types(
    kinds: ColumnKinds, margins: Margin, observed: NDArray[np.bool_], highest: FloatArray
) -> dict[int, ColumnType]:
    """Return the types, but for times, that a sample would not otherwise give back as they were.

    `observed` marks the margins that draw only values of the column's own type, up to `highest`.
    A type is settled here, and not by the draws, so that all chunks agree.
    """
    for j, kind in category_types(margins).items():
        _require_same_order(kinds.table, j, kind.levels or [])
    types: dict[int, ColumnType] = {}
    if labels_of(margins) is None:
        return types
    numeric_type = cache(_numeric_type)
    facts = zip(kinds.dtypes, integer_valued(margins).tolist(), observed.tolist(), strict=True)
    for j, (dtype, counts, own_values) in enumerate(facts):
        if kinds.timed[j]:
            continue
        if dtype.kind in "iu" and not kinds.integer[j]:  # float64 may round it out of range
            own_values &= dtype.kind == "u" and bool(highest[j] < 2.0**64)
        if dtype.kind in "biuf":
            if found := numeric_type(dtype, counts, own_values):
                types[j] = found
        elif own_values and (found := _coded_type(dtype, kinds.table.levels.get(j))):
            types[j] = found
    return types


def _require_same_order(table: Table, column: int, categories: list[Any]) -> None:
    """The correlations are those of the column's own order, so its margin must have the same."""
    levels = list(table.levels.get(column, ()))
    if [category for category in categories if category in levels] != levels:
        raise ValueError(
            f"column {column_name(table.labels, column)} has the values {levels}, in that order, "
            f"but its margin has {categories}; make it an ordered categorical like the margin's"
        )


def _numeric_type(dtype: Any, counts: bool, own_values: bool) -> ColumnType | None:
    if is_instance(dtype, "pandas", "SparseDtype"):
        dtype = dtype.subtype
    plain = getattr(dtype, "numpy_dtype", dtype).newbyteorder("=")
    drawn = np.dtype(np.int64 if counts else np.float64)
    if plain.kind == "f":
        keeps = not counts and plain.itemsize <= 8 and (own_values or plain.itemsize == 4)
    else:
        keeps = own_values  # a family can pass the range of a narrow type, or give fractions
    name = (plain if keeps else drawn).name
    if is_instance(dtype, "pandas", "ArrowDtype"):
        return ColumnType(f"{name}[pyarrow]")
    if not isinstance(dtype, np.dtype):
        return ColumnType(NULLABLE[name])
    return None if name == drawn.name else ColumnType(name)


def _coded_type(dtype: Any, levels: NDArray[Any] | None) -> ColumnType | None:
    import pandas as pd

    listed = None if levels is None else pd.Index(levels).tolist()
    if isinstance(dtype, pd.CategoricalDtype):
        categories = dtype.categories
        return ColumnType(dtype_name(categories.dtype), listed, categories.tolist(), dtype.ordered)
    if listed is None:
        return None
    if _is_categorical(dtype):  # Arrow's dictionary
        return ColumnType(None, listed, listed, dtype.pyarrow_dtype.ordered)
    return ColumnType(dtype_name(dtype) or "object", listed)
