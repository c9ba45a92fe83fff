"""The warnings and errors of a fit, with the user's labels and options in them."""

from __future__ import annotations

from collections.abc import Mapping

from corvec import _core
from corvec._errors import Advice, ApproximationWarning, Option, reworded, warn_user
from corvec._estimate.eager import UndefinedCorrelationWarning
from corvec._fit.groups import Grouping
from corvec._margins.access import described
from corvec._margins.collection import MarginList
from corvec._tables.labels import column_name
from corvec._tables.table import Table

_MOST_NAMED_GROUPS = 5
_NAME_A_FAMILY = Option("margins='nbinom'", "margins", "nbinom")
# By the argument at fault: what follows the error's reason, with the options kept apart.
_REMEDIES: dict[str, tuple[str | Option, ...]] = {
    "families": ("; set ", _NAME_A_FAMILY),
    "nan_policy": ("; set ", Option("nan_policy to 'pairwise'", "nan_policy", "pairwise")),
    "groups": (
        "; give such rows one, or set ",
        Option("nan_policy to 'complete'", "nan_policy", "complete"),
        " to drop them",
    ),
}


def in_users_words(
    error: _core.InvalidArgument,
    notes: _core.fit.FitNotes,
    table: Table,
    grouping: Grouping | None,
    margins: Mapping[int, MarginList],
) -> ValueError:
    """Warn of what the fit noticed before its error, and return that with its group and margin."""
    if error.argument == "families" and notes.fractions.count:
        return ValueError(_about_fractions(notes.fractions, table))
    warn_of(notes, table, grouping, strict=False)
    if error.argument in _REMEDIES:
        return ValueError(Advice(error.reason, *_REMEDIES[error.argument]))
    group = notes.current_group
    if isinstance(error, _core.InvalidMargin) and group in margins:
        error = reworded(error, f"{described(margins[group], error.column)}: {error.reason}")
    if grouping is None or group < 0:
        return error
    return reworded(error, f"in the group {grouping.columns([group]).keys[0]!r}, {error}")


def warn_of(
    notes: _core.fit.FitNotes, table: Table, grouping: Grouping | None, *, strict: bool
) -> None:
    """Warn of all that the fit noticed. With `strict`, an exposure to no effect is an error."""
    if notes.rows_without_group == 1:
        warn_user("1 row has no group, and was left out")
    elif notes.rows_without_group:
        warn_user(f"{notes.rows_without_group:,} rows have no group, and were left out")
    if notes.fractions.count:
        warn_user(_about_fractions(notes.fractions, table), ApproximationWarning)
    if (empty := notes.empty_totals).count:
        warn_user(
            f"row {column_name(table.rows, empty.row)} of data has no counts in the columns that "
            f"scale{_among(empty, 'rows')}, so its total is taken as half a count; drop such rows, "
            "or give each row's own exposure",
            ApproximationWarning,
        )
    if (noisy := notes.noisy_totals).count:
        warn_user(
            "the totals rest on few columns, which makes them a noisy exposure, so column "
            f"{column_name(table.labels, noisy.column)} is drawn with {noisy.value:.0%} more "
            f"variance than it has{_among(noisy, 'columns')}; give each row's own exposure, or fit "
            "without one",
            ApproximationWarning,
        )
    for pair in notes.undefined_pairs:
        names = " and ".join(column_name(table.labels, j) for j in (pair.row, pair.column))
        warn_user(
            f"Columns {names} of data share too few rows for both to vary{_among(pair, 'pairs')}, "
            "so their correlation is taken as 0",
            UndefinedCorrelationWarning,
        )
    if grouping is not None and notes.copied_groups:
        warn_user(_about_copies(notes.copied_groups, grouping))
    if notes.nothing_scales:
        message = Advice(
            "no column scales with the exposure, since the data show no count to be proportional "
            "to it, so it has no effect on the draws; fit without it, or name the counts' family, "
            "as in ",
            _NAME_A_FAMILY,
        )
        if strict:
            raise ValueError(message)
        warn_user(message, ApproximationWarning)


def _among(found: _core.fit.Finding, what: str) -> str:
    return f" (one of {found.count:,} such {what})" if found.count > 1 else ""


def _about_fractions(found: _core.fit.Finding, table: Table) -> str:
    return (
        f"data has {found.value!r} at {table.place(found.row, found.column)}, so that column is no "
        f"count and does not scale with the exposure{_among(found, 'columns')}; round the values "
        "if they are counts"
    )


def _about_copies(sizes: Mapping[int, int], grouping: Grouping) -> str:
    shown = list(sizes)[:_MOST_NAMED_GROUPS]
    names = ", ".join(
        f"{key!r} ({sizes[k]} row{'s' * (sizes[k] > 1)})"
        for k, key in zip(shown, grouping.columns(shown).keys, strict=True)
    )
    more = f" and {len(sizes) - len(shown)} more" if len(sizes) > len(shown) else ""
    subject = f"the groups {names}{more} are" if len(sizes) > 1 else f"the group {names} is"
    return (
        f"{subject} too small to hide the data: many draws are copies of rows. Merge or drop such "
        "groups, or fit continuous families"
    )
