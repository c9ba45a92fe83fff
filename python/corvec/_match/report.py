"""How close a joint distribution comes to its target, and why."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from corvec import _core
from corvec._errors import Advice, ApproximationWarning, parts_of, warn_user
from corvec._tables.labels import Labels

_CAUSES = {_core.match.name_of(cause): cause for cause in _core.match.Cause.__members__.values()}


@dataclass(frozen=True)
class PairError:
    """One pair's target and what it gets.

    Attributes
    ----------
    row, column
        The two variables' labels, or their positions.
    target, achieved
        The correlation asked for, and the one that draws have in the limit.
    lower, upper
        The range that the two margins allow.
    cause
        ``"met"``, ``"out of bounds"``, ``"constant column"``, ``"repair"`` or ``"structure"``.
    standard_error
        For a fitted model, how far data of that size would scatter around `achieved`.
    """

    row: Hashable
    column: Hashable
    target: float
    achieved: float
    lower: float
    upper: float
    cause: str
    standard_error: float | None = None

    @property
    def error(self) -> float:
        """The distance of `achieved` from `target`."""
        return abs(self.achieved - self.target)

    def __str__(self) -> str:
        why = _core.match.reason_for(_CAUSES[self.cause], self.lower, self.upper)
        outcome = (
            f"columns {self.row!r} and {self.column!r} get {self.achieved:.4f} for a target of "
            f"{self.target:.4f}"
        )
        return f"{outcome}, because {why}" if why else outcome


@dataclass(frozen=True, repr=False)
class Report:
    """How far the achieved correlations are from the target.

    Attributes
    ----------
    method
        The measure in which they are compared.
    max_error, mean_error
        Of the absolute differences, over the pairs.
    out_of_bounds
        How many pairs asked for more than their margins allow.
    repaired
        Whether the matched matrix was not positive semidefinite.
    worst
        Up to ten pairs, the worst first.
    pairs
        How many pairs the figures cover.
    sampled
        Whether those are a random sample of the pairs, and not all of them.
    rows
        For a fitted model, the rows of data that a typical pair has.
    within_noise
        For a fitted model, the share of all the error that lies within two standard errors of each
        pair's target. The model that made the data would have about 0.98, so a share near 1 says
        that the data cannot tell the miss from their own sampling noise.
    """

    method: str
    max_error: float
    mean_error: float
    out_of_bounds: int
    repaired: bool
    worst: list[PairError] = field(default_factory=list)
    pairs: int = 0
    sampled: bool = False
    rows: int | None = None
    within_noise: float | None = None

    def _summary(self) -> list[tuple[str, str]]:
        summary = [
            ("largest error", f"{self.max_error:.2g}"),
            ("mean error", f"{self.mean_error:.2g}"),
            ("pairs out of bounds", f"{self.out_of_bounds:,}"),
            ("repaired", "yes: the pairs could not all be met at once" if self.repaired else "no"),
        ]
        if self.within_noise is not None:
            summary.append(("sampling noise", f"covers {_share_of_noise(self)}"))
        return summary

    def _title(self) -> str:
        scope = "a random sample of " if self.sampled else ""
        pairs = f"{scope}{self.pairs:,} pair{'' if self.pairs == 1 else 's'}"
        return f"{self.method.capitalize()} correlations, achieved against target, over {pairs}"

    def _table(self) -> list[tuple[str, ...]]:
        """Return a header and the pairs that were not met, or nothing if all were."""
        rows = []
        for pair in self.worst:
            why = pair.cause
            if pair.cause == "out of bounds":
                why += f" [{pair.lower:.4f}, {pair.upper:.4f}]"
            if pair.standard_error:
                why += f", {_in_standard_errors(pair)}"
            if pair.cause != "met":
                names = f"{pair.row}, {pair.column}"
                rows.append((names, f"{pair.target:.4f}", f"{pair.achieved:.4f}", why))
        return [("worst pairs", "target", "achieved", "cause"), *rows] if rows else []

    def __repr__(self) -> str:
        lines = [self._title(), *(f"  {name:<21}{value}" for name, value in self._summary())]
        table = self._table()
        width = max((len(row[0]) for row in table), default=0)
        rows = [
            f"  {pair:<{width}}  {asked:>8}  {got:>8}  {why}" for pair, asked, got, why in table
        ]
        return "\n".join([*lines, "", *rows] if rows else lines)

    def _repr_html_(self) -> str:
        import html  # a tenth of the time that importing corvec takes

        def row(cells: tuple[str, ...], tag: str = "td") -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

        page = f"<p><b>{self._title()}</b></p><table>{''.join(map(row, self._summary()))}</table>"
        if table := self._table():
            page += f"<table>{row(table[0], 'th')}{''.join(map(row, table[1:]))}</table>"
        return page


@dataclass(frozen=True, repr=False, eq=False)
class GroupedReport(Report, Mapping[Hashable, Report]):
    """A mixture's report: its figures cover every group, and ``report[group]`` is one group's own.

    Attributes
    ----------
    worst_group
        The group with the largest error, whose pairs are in `worst`.
    """

    worst_group: Hashable = None
    _groups: Mapping[Hashable, Report] = field(default_factory=dict)

    @classmethod
    def of(cls, groups: Mapping[Hashable, Report]) -> GroupedReport:
        """Combine the groups' reports."""
        reports, key = groups.values(), max(groups, key=lambda key: groups[key].max_error)
        pairs = sum(one.pairs for one in reports)
        error = sum(one.mean_error * one.pairs for one in reports)
        within = sum(one.mean_error * one.pairs * (one.within_noise or 0) for one in reports)
        is_fitted = all(one.rows is not None for one in reports)
        return cls(
            " and ".join(sorted({one.method for one in reports})),
            groups[key].max_error,
            error / max(pairs, 1),
            sum(one.out_of_bounds for one in reports),
            any(one.repaired for one in reports),
            groups[key].worst,
            pairs,
            any(one.sampled for one in reports),
            sum(one.rows or 0 for one in reports) if is_fitted else None,
            (within / error if error else 1.0) if is_fitted else None,
            key,
            groups,
        )

    def __getitem__(self, group: Hashable) -> Report:
        return self._groups[group]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._groups)

    def __len__(self) -> int:
        return len(self._groups)

    def _summary(self) -> list[tuple[str, str]]:
        groups = f"{len(self):,}; the worst is {self.worst_group!r}"
        return [("groups", groups), *super()._summary()]


def _share_of_noise(report: Report) -> str:
    # Rounded down, so that 100% means all of it.
    percent = math.floor(1000 * (report.within_noise or 0) + 1e-6) / 10
    return f"{percent:g}% of the error, at {report.rows:,} rows"


def _in_standard_errors(pair: PairError) -> str:
    return f"{pair.error / (pair.standard_error or math.nan):.1f} standard errors"


def as_report(native: _core.match.Report, method: str, labels: Labels | None) -> Report:
    """Put the user's labels on a native report."""

    def label(index: int) -> Hashable:
        name = index if labels is None else labels[index]
        return name.item() if isinstance(name, np.generic) else name

    worst = [
        PairError(
            label(pair.row),
            label(pair.column),
            pair.target,
            pair.achieved,
            pair.lower,
            pair.upper,
            _core.match.name_of(pair.cause),
            pair.standard_error if native.rows else None,
        )
        for pair in native.worst
    ]
    figures = native.max_error, native.mean_error, native.out_of_bounds, native.repaired
    noise = (native.rows, native.within_noise) if native.rows else (None, None)
    return Report(method, *figures, worst, native.pairs, native.sampled, *noise)


def object_if_missed(report: Report, *, strict: bool, remedy: str, where: str = "") -> bool:
    """Warn, or if `strict` raise, if a pair is more than 0.01 from its target. Tell whether."""
    if report.max_error <= _core.match.approximation_limit:
        return False
    worst, noise = report.worst[0], ""
    if worst.standard_error:
        noise = (
            f"That is {_in_standard_errors(worst)}; over all pairs, the data's own sampling noise "
            f"covers {_share_of_noise(report)}. "
        )
    message = Advice(f"the target cannot be met{where}: {worst}. {noise}", *parts_of(remedy))
    if strict:
        raise ValueError(message)
    warn_user(message, ApproximationWarning)
    return True
