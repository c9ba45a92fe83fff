"""The margins that the library has fitted, as one batch of Python's classes for each family."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import reworded
from corvec._fit.column_kinds import ColumnKinds, column_types
from corvec._fit.request import GIVEN, Request
from corvec._margins.access import integer_valued, labelled
from corvec._margins.base import Margin
from corvec._margins.by_name import margin_named
from corvec._margins.collection import MarginList
from corvec._margins.finite import Constant, Empirical, Ordinal
from corvec._margins.wrappers import ZeroInflated
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import Labels, column_name

# A batch, and the columns that it stands for.
_Batch = tuple[Margin, NDArray[np.intp]]


def typed_margins(
    kinds: ColumnKinds,
    request: Request,
    own: _core.fit.ColumnTable,
    pooled: NDArray[np.bool_],
    codes: NDArray[np.intp],
    parameters: FloatArray,
) -> tuple[MarginList, dict[int, ColumnType]]:
    """Return a group's margins, and the types in which their draws come back.

    Each column was fitted to the group's `own` rows, or to all if it is `pooled`, and has a row of
    `parameters`. Its code is that of "empirical" if it is constant, or if "auto" found no family.
    """
    table, whole = kinds.table, kinds.values
    asked, found = request.families, np.array(_core.fit.families)[codes]
    lowest = np.where(pooled, whole.lowest, own.lowest)
    highest = np.where(pooled, whole.highest, own.highest)
    listed = (found == "empirical") & (asked != GIVEN)
    constant = listed & (lowest == highest) & (asked != "empirical")
    batches = [
        _parametric(name, parameters, np.flatnonzero(found == name), table.labels)
        for name in _core.fit.recipes
        if name in found
    ]
    for rows, chosen in ((own, ~pooled), (whole, pooled)):
        empirical = chosen & listed & ~constant
        batches += _empirical(rows, empirical & kinds.integer, integer=True)
        batches += _empirical(rows, empirical & ~kinds.integer)
        batches += _empirical(rows, chosen & (found == "interpolated"), interpolate=True)
    # A constant is a count or a float as its neighbours in the family are.
    counted = np.isin(asked, _core.fit.count_families) & (lowest % 1 == 0) & (abs(lowest) < 2.0**63)
    counted |= (asked == "auto") & kinds.integer
    for chosen, dtype in ((constant & counted, np.int64), (constant & ~counted, np.float64)):
        if chosen.any():
            batches.append((Constant(lowest[chosen].astype(dtype)), np.flatnonzero(chosen)))
    margins = labelled(_in_column_order(batches, request), table.labels)
    if table.labels is None and table.levels:  # text cannot come back in an array of floats
        labelled(margins, range(len(margins)))

    # The margins that draw only values that their column's type holds.
    observed = (listed & np.isin(asked, ("empirical", "auto"))) | (found == "bernoulli")
    observed |= constant & kinds.coded
    if request.given is not None:  # those that draw whole numbers within an integer column's range
        given, (lower, upper) = asked == GIVEN, request.given.support()
        within = (lower >= np.where(kinds.coded, 0, lowest)[given]) & (upper <= highest[given])
        observed[given] = within & integer_valued(request.given) & kinds.integer[given]
    times = {}
    for j, clock in table.clocks.items():
        rows = whole if pooled[j] else own
        drawn = rows.dense()[:, j] if observed[j] or lowest[j] == highest[j] else np.empty(0)
        times[j] = ColumnType(
            None, clock=clock.plain if asked[j] == GIVEN else clock.keeping(drawn)
        )
    return margins, times | column_types(kinds, margins, observed, highest)


def _parametric(
    name: str, parameters: FloatArray, places: NDArray[np.intp], labels: Labels | None
) -> _Batch:
    family, arguments, adds_zeros = _core.fit.recipes[name]
    try:
        margin = margin_named(family, *parameters[places].T[arguments])
        return ZeroInflated(margin, parameters[places, -1]) if adds_zeros else margin, places
    except _core.InvalidArgument as error:
        if error.column is None:
            raise
        error.column = int(places[error.column])
        raise reworded(
            error,
            f"column {column_name(labels, error.column)} of data is too extreme for the family "
            f"{name!r} ({family.removesuffix('WithMean')}: {error.reason}); "
            f"{_remedy(name, error.argument)}",
        ) from None


def _remedy(family: str, parameter: str) -> str:
    """Advise on a parameter out of range. A change of units moves only those that have units."""
    if (family, parameter) == ("gamma", "shape"):
        return (
            "it varies too little beside its mean, so choose the family 'normal', "
            "or subtract a constant that brings its least value near 0"
        )
    rescale = "rescale it, or " if parameter in ("meanlog", "scale", "sd") else ""
    return f"{rescale}choose another family, such as 'empirical'"


def _empirical(
    rows: _core.fit.ColumnTable,
    chosen: NDArray[np.bool_],
    *,
    integer: bool = False,
    interpolate: bool = False,
) -> Iterator[_Batch]:
    if not chosen.any():
        return
    if not rows.is_sparse:
        values = rows.dense() if chosen.all() else rows.dense()[:, chosen]
        complete = not np.isnan(values.min())
        listed = values.astype(np.int64) if integer and complete else values
        policy = "raise" if complete else "omit"
        yield Empirical(listed, interpolate=interpolate, nan_policy=policy), np.flatnonzero(chosen)
        return
    if interpolate:
        raise ValueError(
            "'interpolated' margins list every value, so they do not combine with a sparse table "
            "under rank=; use 'empirical'"
        )
    # Listing every zero would be dense, so the distinct values are listed with their shares. A
    # batch is a rectangle, and is padded with no probability up to a power of two.
    by_width: defaultdict[int, dict[int, FloatArray]] = defaultdict(dict)
    for j in np.flatnonzero(chosen).tolist():
        values, shares = rows.frequencies(j)
        width = 1 << (len(values) - 1).bit_length()
        by_width[width][j] = np.zeros((2, width))
        by_width[width][j][:, : len(values)] = values, shares
    for members in by_width.values():
        values, shares = np.stack(list(members.values()), axis=1)
        yield (
            Ordinal(values.astype(np.int64) if integer else values, shares),
            np.array(list(members)),
        )


def _in_column_order(batches: list[_Batch], request: Request) -> MarginList:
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
