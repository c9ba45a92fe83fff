"""Reading a table in a model's terms, and writing values into its gaps in its own types."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.containers import is_named_tuple
from corvec._tables.labels import alignment, column_name
from corvec._tables.output import Output
from corvec._tables.patches import Patch, patched
from corvec._tables.reading.any_table import read_table
from corvec._tables.times import Clock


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
    if is_named_tuple(data) and d > 1 and not any(map(np.ndim, data)):
        return replace(in_model_terms([data], name, output), rows=None, is_vector=True)
    if is_instance(data, "pandas", "Series") and d > 1:
        coded = in_model_terms(data.to_frame().T.infer_objects(), name, output)
        return replace(coded, rows=None, is_vector=True)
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
        place = coded.places[j]
        patches[place] = Patch(column_name(output.labels, j), rows, values)
    return patched(data, _along_row(patches) if coded.is_vector and patches else patches)


def _along_row(patches: Mapping[int, Patch]) -> dict[int, Patch]:
    """A vector that is one row is patched as one column."""
    parts = [one.values for one in patches.values()]
    are_numbers = all(part.dtype.kind == "f" for part in parts)
    values = np.array([part[0] for part in parts], None if are_numbers else object)
    name = next(iter(patches.values())).name + " or another" * (len(patches) > 1)
    return {0: Patch(name, np.array(list(patches)), values)}
