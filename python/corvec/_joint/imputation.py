"""Filling a table's gaps from a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec import _core
from corvec._errors import ApproximationWarning, warn_user
from corvec._margins.access import blaming
from corvec._model.model import Model
from corvec._tables.arrays import FloatArray
from corvec._tables.containers import contained_like, in_memory
from corvec._tables.labels import column_name
from corvec._tables.reading.model_terms import in_model_terms
from corvec._tables.table import Table
from corvec._tables.writing.draws import Output
from corvec._tables.writing.filling import Filling
from corvec._tables.writing.patch import Patch


def imputed(model: Model, output: Output, data: Any, seed: _core.Seed, median: bool) -> Any:
    given = in_memory(data)
    table, places = in_model_terms(given, "data", output)
    if place := table.first_place(np.isinf(table.values)):
        raise ValueError(
            f"data has an infinite value at {place}; replace it by a number, or by NaN to fill it"
        )
    with blaming(model.margins):
        filled, approximate = _core.conditions.impute(model.native, table.values, seed, median)
    if approximate:
        warn_user(
            f"the draws for {approximate:,} rows are approximate, because so many of their values "
            "are discrete, or the matrix is wide and nearly singular",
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
