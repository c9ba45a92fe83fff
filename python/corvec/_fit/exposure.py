"""Which columns of a table scale with the exposure, and the rows' totals where those are it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import Advice, ApproximationWarning, Option, warn_user
from corvec._fit.families import family_codes, family_names
from corvec._fit.request import GIVEN, Request
from corvec._fit.source import Source
from corvec._margins.access import native_of
from corvec._model.model import Model
from corvec._tables.arrays import FloatArray
from corvec._tables.labels import column_name
from corvec._tables.table import Table

Members = list[NDArray[np.intp]]

# The exposure of a row whose total is 0: the mean of its rate under Jeffreys's prior.
_EMPTY_TOTAL = 0.5
_NAME_A_FAMILY = Option("margins='nbinom'", "margins", "nbinom")


def settle_exposure(source: Source, members: Members) -> tuple[Source, list[Request]]:
    """Return the source with its exposures, and the request of each group of rows.

    In those, "auto" no longer stands for whole numbers that do not scale.
    """
    request = source.request
    if not (source.by_total or len(source.exposures)):
        return source, [request] * len(members)
    table, counts = source.table.native(), _named_counts(request)
    codes, scales, fractional = _core.fit.find_scaling(
        table, members, family_codes(request.families), source.exposures, counts
    )
    counts |= scales
    has_counts = counts.any() or _whole_columns(source).any()
    _object_to_fractions(source.table, np.flatnonzero(fractional), stops=not has_counts)
    if not has_counts:
        raise ValueError(
            Advice(
                "exposure scales Poisson, negative binomial and zero-inflated counts, but no "
                "column is fitted as one; set ",
                _NAME_A_FAMILY,
            )
        )
    automatic = request.families == "auto"
    if source.by_total:
        totalled = counts if counts.any() else _whole_columns(source)
        source = replace(source, exposures=_totals(source, totalled, members))
        request = replace(request, totalled=totalled)
        # A named Poisson does not claim the column's variance.
        sized = counts & ~np.isin(request.families, ("poisson", "zip", GIVEN))
        if sized.any():
            excess = _core.fit.excess_variances(table, members, counts, source.exposures)
            _warn_of_noise(source.table, excess * sized)
    *requests, whole = (
        replace(request, families=np.where(automatic, family_names(own), request.families))
        for own in codes
    )
    return replace(source, request=whole), requests


def _named_counts(request: Request) -> NDArray[np.bool_]:
    families = request.families
    counts: NDArray[np.bool_] = np.isin(families, _core.fit.count_families)
    counts &= families != "bernoulli"
    if request.given is not None:
        counts[families == GIVEN] = native_of(request.given).take_exposure()
    return counts


def _whole_columns(source: Source) -> NDArray[np.bool_]:
    """Mark the automatic columns that could be counts, whether or not they scale."""
    whole: NDArray[np.bool_] = (source.request.families == "auto") & (source.columns.lowest >= 0)
    for j in np.flatnonzero(whole & ~source.columns.integer):
        whole[j] = not (source.table.dense_columns(np.array([j])) % 1 > 0).any()
    return whole


def object_if_nothing_scales(models: list[Model], *, strict: bool) -> None:
    """Warn, or if `strict` raise, if the models were fitted with an exposure to no effect."""
    natives = [model.native for model in models]
    if not natives[0].has_exposure or any(native.exposed_columns() for native in natives):
        return
    message = Advice(
        "no column scales with the exposure, since the data show no count to be proportional to "
        "it, so it has no effect on the draws; fit without it, or name the counts' family, as in ",
        _NAME_A_FAMILY,
    )
    if strict:
        raise ValueError(message)
    warn_user(message, ApproximationWarning)


def _object_to_fractions(table: Table, columns: NDArray[np.intp], *, stops: bool) -> None:
    """Name the first of the columns that only their fractions keep from scaling."""
    if len(columns) == 0:
        return
    values = table.dense_columns(columns[:1])[:, 0]
    row = int(np.argmax(values % 1 > 0))
    message = (
        f"data has {float(values[row])!r} at {table.place(row, int(columns[0]))}, so that column "
        f"is no count and does not scale with the exposure{_among(len(columns))}; round the "
        "values if they are counts"
    )
    if stops:
        raise ValueError(message)
    warn_user(message, ApproximationWarning)


def _warn_of_noise(table: Table, excess: FloatArray) -> None:
    if excess.any():
        worst = int(excess.argmax())
        warn_user(
            "the totals rest on few columns, which makes them a noisy exposure, so column "
            f"{column_name(table.labels, worst)} is drawn with {excess[worst]:.0%} more variance "
            f"than it has{_among(int(np.count_nonzero(excess)))}; give each row's own exposure, "
            "or fit without one",
            ApproximationWarning,
        )


def _among(count: int, what: str = "columns") -> str:
    return f" (one of {count:,} such {what})" if count > 1 else ""


def _totals(source: Source, counts: NDArray[np.bool_], members: Members) -> FloatArray:
    table = source.table
    totals = table.row_totals(counts)
    used = np.arange(len(totals)) if source.kept is None else source.kept
    empty = used[~(totals[used] > 0)]
    if len(empty):
        _object_to_empty_rows(source, counts, empty)
    stored = table.stored
    if source.kept is None and np.isnan(stored.min()):
        totals += _core.fit.expected_gaps(table.native(), members, counts)
    totals[empty] = np.maximum(totals[empty], _EMPTY_TOTAL)
    return totals


def _object_to_empty_rows(
    source: Source, counts: NDArray[np.bool_], empty: NDArray[np.intp]
) -> None:
    """Refuse a row with no counts at all. Warn of those whose counts were left out of the total."""
    table = source.table
    for row in empty[~(table.row_totals(counts | _whole_columns(source))[empty] > 0)][:1]:
        raise ValueError(
            f"row {column_name(table.rows, row)} of data has no counts, so its total is no "
            "exposure; drop such rows"
        )
    warn_user(
        f"row {column_name(table.rows, empty[0])} of data has no counts in the columns that scale"
        f"{_among(len(empty), 'rows')}, so its total is taken as half a count; drop such rows, or "
        "give each row's own exposure",
        ApproximationWarning,
    )
