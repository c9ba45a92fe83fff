"""What a Joint does with rows that a user gives: transforms, densities and the filling of gaps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from corvec import _core
from corvec._errors import ApproximationWarning, warn_user
from corvec._joint.stream import VALUES_PER_BLOCK
from corvec._margins.access import blaming
from corvec._model.model import Model
from corvec._optional import is_frame, is_instance
from corvec._tables.arrays import FloatArray, as_floats
from corvec._tables.column_type import ColumnType
from corvec._tables.containers import as_frame, contained_like, in_memory, is_named_tuple
from corvec._tables.labels import alignment, column_name, labels_along, unless_default, with_labels
from corvec._tables.reading.any_table import read_table
from corvec._tables.table import Table
from corvec._tables.writing.draws import Output
from corvec._tables.writing.filling import Filling, Patch


def _in_model_terms(data: Any, name: str, output: Output) -> tuple[Table, list[int]]:
    """Return the rows as the model would draw them, and where its columns stand in `data`.

    A vector is one row, and then `is_vector`. The table's `clocks` give the types that `data` has
    for the model's columns of times, although the numbers are the model's.
    """
    d = output.dimension
    is_record = is_named_tuple(data) and d > 1 and not any(map(np.ndim, data))
    if is_record or (is_instance(data, "pandas", "Series") and d > 1):
        one_row = [data] if is_record else data.to_frame().T.infer_objects()
        table, own_places = _in_model_terms(one_row, name, output)
        return replace(table, rows=None, is_vector=True), own_places
    table = read_table(data, name)
    is_row = table.is_vector and d > 1
    values = table.values.T if is_row else table.values
    places = alignment(output.labels, None if is_row else table.labels, "the model", name)
    if values.shape[1] != d:
        raise ValueError(f"{name} has {values.shape[1]} columns, but the model has {d}")
    places = list(range(d)) if places is None else places
    values = np.ascontiguousarray(np.take(values, places, axis=1))
    clocks = {}
    for j, place in enumerate(places):
        column, wanted = 0 if is_row else place, output.types.get(j, ColumnType(None))
        own, clock = table.levels.get(column), table.clocks.get(column)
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
    dtypes = [values.dtype] * d
    table = Table(name, values, dtypes, output.labels, table.rows, clocks=clocks, is_vector=is_row)
    return table, places


def transformed(model: Model, output: Output, u: Any, dtype: np.dtype[Any] | None) -> Any:
    model.native.require_no_exposure("transform")
    u = as_frame(u)
    uniforms, d = as_floats(u, "u"), output.dimension
    width = d + (model.native.df is not None)
    if uniforms.ndim != 2 or uniforms.shape[1] != width:
        why = "" if width == d else "; a t copula takes one more column than it has variables"
        raise ValueError(f"u must have shape (n, {width}), not {uniforms.shape}{why}")
    if uniforms.size and not (uniforms.min() >= 0 and uniforms.max() <= 1):
        row, column = np.argwhere(~((uniforms >= 0) & (uniforms <= 1)))[0]
        raise ValueError(
            f"u has {uniforms[row, column]} at row {row}, column {column}; uniforms lie in [0, 1]"
        )
    labels = labels_along(u, 1)
    order = alignment(output.labels, None if labels is None else labels[:d], "the joint", "u")
    if order is not None:
        uniforms = uniforms[:, [*order, *range(d, width)]]

    def fill(first: int, block: FloatArray) -> None:
        rows = uniforms[first : first + len(block)]
        if width == d:  # in place
            block[...] = rows
            model.sampler.transform(block)
            return
        size = max(VALUES_PER_BLOCK // d, 1)
        for begin in range(0, len(block), size):
            block[begin : begin + size] = model.native.transform(
                np.ascontiguousarray(rows[begin : begin + size])
            )

    with blaming(model.margins):
        return output.build(fill, len(uniforms), dtype)


def _complete(x: Any, output: Output) -> Table:
    table = _in_model_terms(x, "x", output)[0]
    if place := table.first_place(np.isnan(table.values)):
        raise ValueError(f"x has a missing value at {place}; drop the row, or fill it with impute")
    return table


def density_of(model: Model, output: Output, x: Any) -> Any:
    x = in_memory(x)
    table = _complete(x, output)
    with blaming(model.margins):
        logs = _core.conditions.logpdf(model.native, table.values)
    if is_frame(x):
        import pandas as pd

        return pd.Series(logs, x.index, name="logpdf")
    return float(logs[0]) if table.is_vector else logs


def uniforms_of(model: Model, output: Output, x: Any) -> Any:
    table = _complete(in_memory(x), output)
    with blaming(model.margins):
        uniforms = _core.conditions.inverse_transform(model.native, table.values)
    if table.is_vector:
        return uniforms[0]
    if output.labels is None:
        return uniforms
    labels = output.labels
    if model.native.df is not None:
        labels = [*labels, "(scale)" if unless_default(labels) is not None else len(labels)]
    return with_labels(uniforms, table.rows, labels)


def imputed(model: Model, output: Output, data: Any, seed: _core.Seed, median: bool) -> Any:
    given = in_memory(data)
    table, places = _in_model_terms(given, "data", output)
    if place := table.first_place(np.isinf(table.values)):
        raise ValueError(
            f"data has an infinite value at {place}; replace it by a number, or by NaN to fill it"
        )
    with blaming(model.margins):
        filled, approximate = _core.conditions.impute(model.native, table.values, seed, median)
    if approximate:
        warn_user(
            f"the draws for {approximate:,} rows are approximate, because so many of their values "
            "are discrete",
            ApproximationWarning,
        )
    patches = {places[j]: patch for j, patch in _patches(table, filled, output).items()}
    filling = Filling(_along_row(patches) if table.is_vector and patches else patches)
    return contained_like(filling.of(given), data)


def _patches(table: Table, filled: FloatArray, output: Output) -> dict[int, Patch]:
    """Return the values of `filled` where the table has none, as what they stand for."""
    gaps = np.isnan(table.values)
    patches = {}
    for j in np.flatnonzero(gaps.any(axis=0)).tolist():
        rows = np.flatnonzero(gaps[:, j])
        values, column_type = filled[rows, j], output.types.get(j)
        if column_type is not None and column_type.clock is not None:
            with output.naming(j):
                times = column_type.clock.times(values)
                own = table.clocks.get(j, column_type.clock).fitted_to(times)
                values = own.column(own.numbers(times))
        elif column_type is not None and column_type.levels is not None:
            values = np.asarray(column_type.restore(values), object)
        elif column_type is not None and str(column_type.dtype).startswith("bool"):
            values = values.astype(bool)
        patches[j] = Patch(column_name(output.labels, j), rows, values)
    return patches


def _along_row(patches: dict[int, Patch]) -> dict[int, Patch]:
    """A vector that is one row is patched as one column."""
    parts = [one.values for one in patches.values()]
    are_numbers = all(part.dtype.kind == "f" for part in parts)
    values = np.array([part[0] for part in parts], None if are_numbers else object)
    name = next(iter(patches.values())).name + " or another" * (len(patches) > 1)
    return {0: Patch(name, np.array(list(patches)), values)}
