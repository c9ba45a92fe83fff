"""Fitting the margins, as one batch for each family."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._fit.columns import Columns
from corvec._fit.families import Batch, fit_families
from corvec._fit.request import GIVEN, Request
from corvec._margins.access import (
    integer_valued,
    labelled,
)
from corvec._margins.collection import MarginList
from corvec._margins.finite import Constant, Empirical, Ordinal
from corvec._sample.exposure import NO_EXPOSURES
from corvec._tables.arrays import FloatArray
from corvec._tables.table import Table


def fit_margins(
    table: Table,
    columns: Columns,
    request: Request,
    method: _core.Method,
    exposures: FloatArray = NO_EXPOSURES,
) -> tuple[MarginList, NDArray[np.bool_]]:
    """Return the margins, and which of them draw only values that their column's type holds."""
    asked, value = request.families, columns.lowest
    batches, found = fit_families(table, request, method, exposures)
    listed = (found == "empirical") & (asked != GIVEN)
    constant = listed & columns.constant & (asked != "empirical")
    empirical = listed & ~constant
    # A constant is a count or a float as its neighbours in the family are.
    counted = (
        np.isin(asked, _core.fit.count_families) & (value % 1 == 0) & (np.abs(value) < 2.0**63)
    )
    whole = counted | ((asked == "auto") & columns.integer)
    batches += [
        *_empirical(table, empirical & columns.integer, integer=True),
        *_empirical(table, empirical & ~columns.integer),
        *_empirical(table, found == "interpolated", interpolate=True),
    ]
    for chosen, dtype in ((constant & whole, np.int64), (constant & ~whole, np.float64)):
        if chosen.any():
            batches.append((Constant(value[chosen].astype(dtype)), np.flatnonzero(chosen)))
    observed = (listed & np.isin(asked, ("empirical", "auto"))) | (found == "bernoulli")
    observed |= constant & columns.coded
    if request.given is not None:
        observed[asked == GIVEN] = _within_codes(request.given, columns, asked == GIVEN)
    return labelled(_in_column_order(batches, request), table.labels), observed


def _empirical(
    table: Table, chosen: NDArray[np.bool_], *, integer: bool = False, interpolate: bool = False
) -> Iterator[Batch]:
    if not chosen.any():
        return
    if table.is_sparse:
        yield from _tallied(table, np.flatnonzero(chosen), integer=integer, interpolate=interpolate)
        return
    values = table.values if chosen.all() else table.values[:, chosen]
    complete = not np.isnan(values.min())
    if integer and complete:
        values = values.astype(np.int64)
    policy = "raise" if complete else "omit"
    yield Empirical(values, interpolate=interpolate, nan_policy=policy), np.flatnonzero(chosen)


def _tallied(
    table: Table, places: NDArray[np.intp], *, integer: bool, interpolate: bool
) -> Iterator[Batch]:
    """Empirical margins by their distinct values: listing every zero would be dense."""
    if interpolate:
        raise ValueError(
            "'interpolated' margins list every value, so they do not combine with a sparse table "
            "under rank=; use 'empirical'"
        )
    matrix = table.values.tocsc()
    by_width: defaultdict[int, list[tuple[int, NDArray[Any], FloatArray]]] = defaultdict(list)
    for j in places.tolist():
        stored = matrix.data[matrix.indptr[j] : matrix.indptr[j + 1]]
        values, counts = np.unique(
            np.append(stored[stored == stored], stored.dtype.type(0)), return_counts=True
        )
        counts[values == 0] += table.shape[0] - len(stored) - 1
        width = (
            1 << (len(values) - 1).bit_length()
        )  # a batch is a rectangle, padded with no probability
        spare = 0, width - len(values)
        by_width[width].append((j, np.pad(values, spare), np.pad(counts / counts.sum(), spare)))
    for members in by_width.values():
        columns, listed, probs = map(np.array, zip(*members, strict=True))
        yield Ordinal(listed.astype(np.int64 if integer else np.float64), probs), columns


def _within_codes(
    given: MarginList, columns: Columns, chosen: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Tell which ready margins draw only whole numbers within the range of an integer column."""
    lower, upper = given.support()
    lowest = np.where(columns.coded, 0, columns.lowest)[chosen]
    within = (lower >= lowest) & (upper <= columns.highest[chosen])
    return np.asarray(within & integer_valued(given) & columns.integer[chosen])


def _in_column_order(batches: list[Batch], request: Request) -> MarginList:
    order = np.empty(len(request.families), np.intp)
    parts, end = [], 0
    for batch, places in batches:
        order[places] = np.arange(end, end + len(places))
        parts.append(batch)
        end += len(places)
    if request.given is not None:
        order[request.families == GIVEN] = end + request.given.order
        parts += request.given.parts
    return MarginList(parts, order)
