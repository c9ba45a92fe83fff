"""Reading a table in a model's terms, and writing values into its gaps in its own types."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_frame, is_instance, is_sparse
from corvec._tables.arrays import FloatArray
from corvec._tables.arrow import from_arrow, is_arrow_table
from corvec._tables.labels import alignment, column_name
from corvec._tables.output import ColumnType, Output
from corvec._tables.table import as_table
from corvec._tables.times import Clock, as_times


@dataclass(frozen=True)
class Coded:
    """A table's values as a model draws them, and where the model's columns stand in it.

    `clocks` are the table's own for the model's columns of times, by the model's positions.
    """

    values: FloatArray
    places: list[int]
    rows: Any
    is_vector: bool
    clocks: Mapping[int, Clock] = field(default_factory=dict)


def in_model_terms(data: Any, name: str, output: Output) -> Coded:
    """Read `data` in the model's order of columns and with its codes. A vector is one row."""
    d = len(output.counts)
    if is_instance(data, "pandas", "Series") and d > 1:
        coded = in_model_terms(data.to_frame().T.infer_objects(), name, output)
        return replace(coded, rows=None, is_vector=True)
    table = as_table(data, name)
    is_row = table.is_vector and d > 1
    values = table.values.T if is_row else table.values
    places = alignment(output.labels, None if is_row else table.labels, "the model", name)
    if values.shape[1] != d:
        raise ValueError(f"{name} has {values.shape[1]} columns, but the model has {d}")
    places = list(range(d)) if places is None else places
    values = np.ascontiguousarray(np.take(values, places, axis=1))
    clocks = {}
    for j, place in enumerate(places):
        own, wanted = table.levels.get(place), output.types.get(j, ColumnType(None))
        clock = table.clocks.get(0 if is_row else place)
        if clock and wanted.clock and clock.content == wanted.clock.content:
            clocks[j], present = clock.plain, ~np.isnan(values[:, j])
            values[present, j] = wanted.clock.numbers(clock.times(values[present, j]))
            continue
        if (clock or wanted.clock) and not np.isnan(values[:, j]).all():
            held, needed = (one.content if one else "no times" for one in (clock, wanted.clock))
            raise TypeError(
                f"column {column_name(output.labels, j)} of {name} holds {held}, but the model's "
                f"holds {needed}"
            )
        if own is None and wanted.levels is None:
            continue
        present = ~np.isnan(values[:, j])
        found, inverse = np.unique(values[present, j], return_inverse=True)
        levels = found.tolist() if own is None else list(own[found.astype(np.intp)])
        try:
            values[present, j] = np.array([wanted.code(level) for level in levels])[inverse]
        except (KeyError, TypeError, ValueError):
            known = "numbers" if wanted.levels is None else wanted.levels
            raise ValueError(
                f"column {column_name(output.labels, j)} of {name} has the values {levels[:5]}, "
                f"but the model's are {known}"
            ) from None
    return Coded(values, places, table.rows, is_row, clocks)


def with_gaps_filled(data: Any, coded: Coded, filled: FloatArray, output: Output) -> Any:
    """Return a copy of `data` with the values of `filled` where it has none."""
    gaps = np.isnan(coded.values)
    patches = {}
    for j in np.flatnonzero(gaps.any(axis=0)).tolist():
        rows = np.flatnonzero(gaps[:, j])
        values, column_type = filled[rows, j], output.types.get(j)
        if column_type is not None and column_type.clock is not None:
            with output.naming(j):
                times = column_type.clock.times(values)
                own = coded.clocks.get(j, column_type.clock).fitted_to(times)
                values = own.column(own.numbers(times))
        elif column_type is not None and column_type.levels is not None:
            values = np.asarray(column_type.restore(values), object)
        elif column_type is not None and str(column_type.dtype).startswith("bool"):
            values = values.astype(bool)
        patches[coded.places[j]] = rows, values
    return _patched(data, patches, coded.is_vector)


_Patches = Mapping[int, tuple[NDArray[np.intp], NDArray[Any]]]


def _patched(data: Any, patches: _Patches, is_row: bool = False) -> Any:
    if is_frame(data):
        frame = data.copy()
        for j, patch in patches.items():
            frame.isetitem(j, _patched_series(frame.iloc[:, j], *patch).array)
        return frame
    if is_instance(data, "pandas", "Series"):
        if is_row:
            patches = (
                {
                    0: (
                        np.array(list(patches)),
                        np.array([v[0] for _, v in patches.values()], object),
                    )
                }
                if patches
                else {}
            )
        return _patched_series(data, *patches[0]) if patches else data.copy()
    if is_instance(data, "polars", "DataFrame"):
        return data.with_columns(
            _patched_polars(data.to_series(j), *patch) for j, patch in patches.items()
        )
    if is_instance(data, "polars", "Series"):
        return _patched(data.to_frame(), patches).to_series()
    if is_arrow_table(data):
        return _patched_arrow(data, patches)
    if is_instance(data, "anndata", "AnnData"):
        result = data.to_memory(copy=True)
        result.X = _patched(result.X, patches)
        return result
    if is_sparse(data):
        matrix = data.tolil(copy=True)
        for j, (rows, values) in patches.items():
            matrix[rows, j] = values
        return matrix.asformat(data.format)
    if isinstance(data, Mapping):
        import pandas as pd

        return dict(_patched(pd.DataFrame(dict(data)), patches).items())
    array = np.ma.array(data, copy=True) if np.ma.isMaskedArray(data) else np.array(data)
    columns = (
        [array[name] for name in array.dtype.names]
        if array.dtype.names
        else (array if array.ndim == 2 else array[None] if is_row else array[:, None]).T
    )
    for j, (rows, values) in patches.items():
        columns[j][rows] = _held_by(columns[j].dtype, values, j)
    return array


def _held_by(dtype: Any, values: NDArray[Any], label: object) -> NDArray[Any]:
    """A column of integers keeps its type even under a continuous margin, and must not overflow."""
    if dtype.kind not in "biu" or values.dtype.kind != "f":
        return values
    whole: FloatArray = np.rint(values)
    if dtype.kind != "b":
        limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
        for value in whole[(whole < limits.min) | (whole >= limits.max + 1)][:1]:
            raise ValueError(
                f"column {label!r} of data is {limits.dtype}, which cannot hold the filled value "
                f"{value:g}; give it a wider type"
            )
    return whole


def _patched_series(column: Any, rows: NDArray[np.intp], values: NDArray[Any]) -> Any:
    import pandas as pd

    is_untyped = values.dtype.kind in "mM" or str(column.dtype) == "null[pyarrow]"
    if len(rows) == len(column) and is_untyped:  # only the gaps gave it its type
        return pd.Series(values, column.index, name=column.name)
    if isinstance(column.dtype, pd.SparseDtype):  # which cannot be written to
        dense = _patched_series(column.sparse.to_dense(), rows, values)
        return dense.astype(pd.SparseDtype(dense.dtype, column.dtype.fill_value))
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.add_categories(
            pd.Index(values).unique().difference(column.cat.categories)
        )
    elif (
        values.dtype == object
        and column.dtype.kind == "f"
        and any(isinstance(v, str | dt.date) for v in values)
    ):
        column = column.astype(object)  # a column of text with no values at all is read as floats
    result = column.copy()
    result.iloc[rows] = pd.array(_held_by(column.dtype, values, column.name), column.dtype)
    return result


def _patched_polars(column: Any, rows: NDArray[np.intp], values: NDArray[Any]) -> Any:
    import polars as pl

    if (own := as_times(column)) is not None:  # Python's objects would lose nanoseconds
        import pandas as pd

        times, patch = own.times.copy(), as_times(pd.Series(values))
        assert patch is not None
        times[rows] = patch.times
        return type(column)(column.name, times).cast(column.dtype)
    dtype = column.dtype
    if len(rows) == len(column) and (
        dtype == pl.Null or (dtype.is_float() and values.dtype.kind in "OmM")
    ):  # only the gaps gave it its type
        import pandas as pd

        plain = values.tolist() if values.dtype == object else pd.Series(values)
        return pl.Series(column.name, plain)
    if dtype.is_integer():
        values = _held_by(column.clear().to_numpy().dtype, values, column.name).astype(np.int64)
    elif dtype == pl.Boolean:
        values = values.astype(bool)
    elif isinstance(dtype, pl.Enum):
        dtype = pl.Enum(list(dict.fromkeys([*dtype.categories, *values])))
    entries = np.array(column.to_list(), object)
    entries[rows] = values.tolist()
    return pl.Series(column.name, entries.tolist(), dtype)


def _patched_arrow(table: Any, patches: _Patches) -> Any:
    import pyarrow as pa

    frame = from_arrow(table)
    for j, (rows, values) in patches.items():
        place = table.schema.get_field_index(str(frame.columns[j]))
        kind = table.schema.field(place)
        if pa.types.is_integer(kind.type):
            values = _held_by(np.dtype(kind.type.to_pandas_dtype()), values, kind.name)
        column = pa.array(_patched_series(frame.iloc[:, j], rows, values))
        if len(rows) == len(table) and (
            pa.types.is_null(kind.type)
            or (pa.types.is_floating(kind.type) and values.dtype.kind in "OmM")
        ):  # only the gaps gave it its type
            kind = kind.with_type(column.type)
        table = table.set_column(place, kind, column.cast(kind.type))
    return table
