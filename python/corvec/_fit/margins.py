"""Fitting the margins, as one batch for each family."""

from __future__ import annotations

from collections.abc import Iterator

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
from corvec._margins.finite import Constant, Empirical
from corvec._tables.table import Table


def fit_margins(
    table: Table, columns: Columns, request: Request, method: _core.Method
) -> tuple[MarginList, NDArray[np.bool_]]:
    """Return the margins, and which of them draw only values that their column's type holds."""
    asked, value = request.families, columns.lowest
    batches, found = fit_families(table, asked, method)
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
    values = table.values if chosen.all() else table.values[:, chosen]
    complete = not np.isnan(values.min())
    if integer and complete:
        values = values.astype(np.int64)
    policy = "raise" if complete else "omit"
    yield Empirical(values, interpolate=interpolate, nan_policy=policy), np.flatnonzero(chosen)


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
