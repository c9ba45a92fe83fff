"""Fitting the margins, as one batch for each family."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from corvec._fit.columns import Columns
from corvec._fit.families import COUNT_FAMILIES, fit_families
from corvec._fit.request import GIVEN, Request
from corvec._margins.base import Margin
from corvec._margins.collection import MarginList
from corvec._margins.finite import Constant, Empirical
from corvec._table import Table

# A batch, and the columns that it stands for.
Batch = tuple[Margin, NDArray[np.intp]]


def fit_margins(
    table: Table, columns: Columns, request: Request
) -> tuple[MarginList, NDArray[np.bool_]]:
    """Return the margins, and which of them draw only values that their column's type holds."""
    asked = request.families
    is_count = np.isin(asked, COUNT_FAMILIES)
    parametric = ~np.isin(asked, ("empirical", "interpolated", GIVEN))
    # Each count family has a member that is always 0, which keeps such columns in its batch.
    constant = parametric & columns.constant & ~(is_count & (columns.highest == 0))
    fitted, unfitted = fit_families(table, np.where(parametric & ~constant, asked, ""))
    empirical = (asked == "empirical") | unfitted
    value = columns.lowest
    whole = np.where(asked == "auto", columns.integer, is_count & (value % 1 == 0))
    whole &= np.abs(value) < 2.0**63
    batches = [
        *fitted,
        *_empirical(table, empirical & columns.integer, integer=True),
        *_empirical(table, empirical & ~columns.integer),
        *_empirical(table, asked == "interpolated", interpolate=True),
    ]
    for chosen, dtype in ((constant & whole, np.int64), (constant & ~whole, np.float64)):
        if chosen.any():
            batches.append((Constant(value[chosen].astype(dtype)), np.flatnonzero(chosen)))
    observed = empirical | (constant & (whole | (asked == "auto"))) | (asked == "bernoulli")
    if request.given is not None:
        observed[asked == GIVEN] = _within_codes(request.given, columns, asked == GIVEN)
    return _in_column_order(batches, request)._labelled(table.labels), observed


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
    return np.asarray(within & given._integer_valued() & columns.integer[chosen])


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
