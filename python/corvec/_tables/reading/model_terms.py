"""Reading a table in a model's terms: its order of columns, and its codes for levels and times."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from corvec._optional import is_instance
from corvec._tables.column_type import ColumnType
from corvec._tables.containers import is_named_tuple
from corvec._tables.labels import alignment, column_name
from corvec._tables.reading.any_table import read_table
from corvec._tables.table import Table
from corvec._tables.writing.draws import Output


def in_model_terms(data: Any, name: str, output: Output) -> tuple[Table, list[int]]:
    """Return the rows as the model would draw them, and where its columns stand in `data`.

    A vector is one row, and then `is_vector`. The table's `clocks` give the types that `data` has
    for the model's columns of times, although the numbers are the model's.
    """
    d = output.dimension
    is_record = is_named_tuple(data) and d > 1 and not any(map(np.ndim, data))
    if is_record or (is_instance(data, "pandas", "Series") and d > 1):
        one_row = [data] if is_record else data.to_frame().T.infer_objects()
        table, own_places = in_model_terms(one_row, name, output)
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
