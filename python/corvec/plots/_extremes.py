"""How often many variables are extreme in the same row, in the data and in the model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from corvec import Binomial
from corvec._joint.any_model import joints_of
from corvec._tables.arrays import FloatArray
from corvec.plots import _html as html
from corvec.plots._observed import Observed
from corvec.plots._style import DATA, MODEL, legend, logarithmic, spread, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = ("lowest", "highest", "lowest or highest")
# Fewer rows have under five extremes in a column.
LEAST_ROWS = 100
# The outer 1% are extreme where that is at least 20 rows, and otherwise the outer 5%.
_SHARE, _WIDE_SHARE, _ROWS_FOR_SHARE = 0.01, 0.05, 2000
# So many draws add 1% to the data's own sampling error. The caps keep them within 160 MB.
_DRAWS_PER_ROW, _MOST_DRAWS, _MOST_VARIABLES = 50, 400_000, 50
# The model falls short if the data have this many times its rows, at this level of significance.
_CLEAR_EXCESS, _FALSE_ALARMS = 1.5, 0.01


@dataclass(frozen=True)
class Extremes:
    """A value is extreme if it is among the `share` of its column that lies furthest to one side.

    Attributes
    ----------
    seen, drawn
        For each of `_SIDES` and each k from 0, the rows with at least k extreme values.
    """

    share: float
    seen: NDArray[np.intp]
    drawn: NDArray[np.intp]

    @classmethod
    def of(cls, model: Any, data: Observed, rng: np.random.Generator) -> Self:
        columns = spread(model.dimension, _MOST_VARIABLES)
        draws = Observed.drawn_in(model, columns, rng, min(_DRAWS_PER_ROW * len(data), _MOST_DRAWS))
        # Rows beyond the number of draws would not sharpen the comparison.
        seen = data.take(columns, spread(len(data), len(draws)))
        drawn = draws.take(columns)
        if (gaps := np.isnan(seen)).any():
            drawn[gaps[rng.integers(len(seen), size=len(drawn))]] = np.nan
        share = _SHARE if len(seen) >= _ROWS_FOR_SHARE else _WIDE_SHARE
        return cls(share, _rows_with(seen, share, rng), _rows_with(drawn, share, rng))

    @property
    def rows(self) -> int:
        return int(self.seen[0, 0])

    @property
    def variables(self) -> int:
        return len(self.seen[0]) - 1

    @property
    def expected(self) -> FloatArray:
        return np.asarray(self.drawn * (self.rows / self.drawn[0, 0]))

    def chances(self) -> FloatArray:
        """Return the chance of at least the rows seen, if data and draws have one distribution."""
        from scipy import special  # scipy.stats takes a second to import

        seen, both = self.seen.astype(int), (self.seen + self.drawn).astype(int)
        return np.asarray(special.bdtrc(seen - 1, both, self.rows / both[0, 0]))

    def clearest(self) -> list[int]:
        """Return, for each side, the k from 2 up at which the data most clearly have more rows."""
        return [2 + int(k) for k in self.chances()[:, 2:].argmin(axis=1)]

    def exceed_the_model(self) -> bool:
        """Tell whether the data have half as many again somewhere, beyond chance (Bonferroni)."""
        tests = max(int(np.count_nonzero((self.seen + self.drawn)[:, 2:])), 1)
        is_large = self.seen > _CLEAR_EXCESS * self.expected
        return bool((is_large & (self.chances() < _FALSE_ALARMS / tests))[:, 2:].any())


def _rows_with(values: FloatArray, share: float, rng: np.random.Generator) -> NDArray[np.intp]:
    """Ties are broken at random, so that every column has the same share of extremes."""
    n, d = values.shape
    counts = np.zeros((2, n), np.intp)
    for column in values.T:
        rows = np.flatnonzero(~np.isnan(column))
        if not (size := round(share * len(rows))):
            continue
        for side, ranked in zip(counts, (column[rows], -column[rows]), strict=True):
            limit = np.partition(ranked, size - 1)[size - 1]
            beyond = rows[ranked < limit]
            side[beyond] += 1
            side[rng.choice(rows[ranked == limit], size - len(beyond), replace=False)] += 1
    sides = [*counts, np.minimum(counts.sum(axis=0), d)]
    return np.array([np.bincount(each, minlength=d + 1)[::-1].cumsum()[::-1] for each in sides])


def draw_extremes(figure: Figure, extremes: Extremes) -> Figure:
    """Plot the rows with at least k extremes against k, with the range that chance allows."""
    from matplotlib import ticker

    floor, n = 0.05, extremes.rows
    panels = figure.subplots(1, 3, sharey=True)
    for axes, side, seen, expected in zip(
        panels, _SIDES, extremes.seen, extremes.expected, strict=True
    ):
        reach = np.flatnonzero((seen > 0) | (expected > floor)).max()
        k = np.arange(1, min(max(reach, 2), extremes.variables) + 1)
        low, high = Binomial(n, np.minimum(expected[k] / n, 1)).ppf([[0.025], [0.975]])
        band = {"color": MODEL, "alpha": 0.15, "linewidth": 0, "label": "95% of such tables"}
        axes.fill_between(k, np.maximum(low, floor), np.maximum(high, floor), **band)
        axes.plot(k, expected[k], ".-", color=MODEL, markersize=3, label="model")
        axes.plot(k, seen[k], "o", color=DATA, markersize=4, label="data")
        axes.set_xlabel(f"k variables in their {side} {extremes.share:.0%}", fontsize=9)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
        tidy(axes)
    logarithmic(panels[0], "y")
    panels[0].set_ylim(floor, n)
    panels[0].set_ylabel("rows with at least k", fontsize=9)
    legend(figure, panels[0])
    return figure


def extreme_section(model: Any, data: Observed, rng: np.random.Generator) -> str:
    joints, extremes = joints_of(model), Extremes.of(model, data, rng)
    verdict = "The data show no clear excess of joint extremes over the model."
    if extremes.exceed_the_model():
        verdict = "<b>The data have more joint extremes than the model.</b> "
        if any(joint.exposure is not None for joint in joints):
            verdict += "Look for groups of rows, or outlying ones, that the model lacks."
        elif any(joint.df is None for joint in joints):
            verdict += (
                'A t copula has more than the Gaussian: fit with <code>df="auto"</code>, or '
                "<code>--df auto</code> on the command line."
            )
        else:
            verdict += (
                "Even this t copula understates them. A lower <code>df</code> gives more, but "
                "alike in both tails and for all variables."
            )
    sides = zip(_SIDES, extremes.clearest(), extremes.seen, extremes.expected, strict=True)
    lines = [
        [f"{k} or more in their {side} {extremes.share:.0%}", f"{seen[k]:,}", f"{due[k]:,.1f}"]
        for side, k, seen, due in sides
    ]
    some = f"{extremes.variables} of the " * (extremes.variables < model.dimension)
    return html.section(
        "Joint extremes",
        f"<p>{verdict}</p>",
        f"<p>How many of {extremes.rows:,} rows are extreme in several of {some}"
        f"{model.dimension:,} variables at once. Extremes go by rank, with ties broken at random. "
        f"The model's figures come from {extremes.drawn[0, 0]:,} draws. The table has the points "
        "where the data lie most clearly above it.</p>",
        html.image(draw_extremes(html.blank(10, 3.6), extremes), "Rows with many extreme values"),
        html.table(["variables", "rows in the data", "expected"], lines),
    )
