"""What a simulation of counts is judged by: columns' moments and zeros, and rows' totals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from corvec._tables.arrays import FloatArray
from corvec.plots import _html as html
from corvec.plots._bins import Bins
from corvec.plots._distributions import draw_shares
from corvec.plots._observed import Observed
from corvec.plots._style import DATA, MODEL, legend, logarithmic, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The draws that tell counts from amounts, which are almost never whole.
_ROWS_TO_TELL = 200
# With a wider ratio of values, a linear axis would crowd most points into a corner.
_WIDEST_LINEAR = 20


def count_columns(draws: Observed) -> NDArray[np.intp]:
    """Return the variables that are counts, if they are at least two and three quarters of all.

    In a table of measurements, a few whole numbers have no total that means anything.
    """
    variables = draws.variables
    values = draws.take(np.arange(variables.count), np.arange(min(len(draws), _ROWS_TO_TELL)))
    counts = ((values >= 0) & (values == np.rint(values))).all(axis=0)
    counts[[*variables.levels, *variables.clocks]] = False
    return np.flatnonzero(counts & (counts.sum() >= max(2, 0.75 * variables.count)))


@dataclass(frozen=True)
class CountSummary:
    """The first three are by column. The others are by row, for the rows without a gap."""

    mean: FloatArray
    variance: FloatArray
    zeros: FloatArray
    totals: FloatArray
    detected: FloatArray

    @classmethod
    def of(cls, observed: Observed, columns: NDArray[np.intp]) -> Self:
        sums, by_row = np.zeros((4, len(columns))), []
        for block in observed.sparse_blocks(columns):
            gaps = ~np.isfinite(block.data)
            values = np.where(gaps, 0, block.data)
            rows = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
            terms = gaps, values, values != 0, values**2
            sums += [np.bincount(block.indices, each, len(columns)) for each in terms]
            by_row.append([np.bincount(rows, each, block.shape[0]) for each in terms[:3]])
        missing, totals, detected = np.concatenate(by_row, axis=1)
        n = len(observed) - sums[0]
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = sums[1] / n
            variance = np.maximum(sums[3] - n * mean**2, 0) / (n - 1)
            return cls(
                mean, variance, 1 - sums[2] / n, totals[missing == 0], detected[missing == 0]
            )


def kolmogorov_distance(first: FloatArray, second: FloatArray) -> float:
    """Return the largest difference between two samples' distribution functions."""
    points = np.union1d(first, second)
    below = [
        np.searchsorted(np.sort(each), points, "right") / len(each) for each in (first, second)
    ]
    return float(np.abs(below[0] - below[1]).max())


def _spans_decades(values: FloatArray) -> bool:
    positive = values[values > 0]
    return positive.size > 0 and bool(positive.max() > _WIDEST_LINEAR * positive.min())


def _draw_counts(figure: Figure, data: CountSummary, draws: CountSummary) -> Figure:
    """Plot the columns' figures in draws against those in data, and below them the rows'."""
    top, bottom = figure.subplots(2, 3)
    size = float(np.clip(40 / len(data.mean) ** 0.4, 1.5, 6))
    style = {"markersize": size, "markeredgewidth": 0, "alpha": 0.7, "rasterized": size < 4}
    panels = {
        "mean": (data.mean, draws.mean),
        "variance": (data.variance, draws.variance),
        "share of zeros": (data.zeros, draws.zeros),
    }
    for axes, (name, (seen, drawn)) in zip(top, panels.items(), strict=True):
        axes.plot(seen, drawn, "o", color=MODEL, **style)
        axes.set(xlabel="data", ylabel="draws")
        axes.set_title(f"each column's {name}", fontsize=10)
        both = np.append(seen, drawn)
        both = both[np.isfinite(both)]
        if name != "share of zeros" and _spans_decades(both):
            both = both[both > 0]
            logarithmic(axes, "x")
            logarithmic(axes, "y")
        if both.size:
            axes.plot(*[[both.min(), both.max()]] * 2, color="black", linewidth=0.5)

    for summary, colour in ((data, DATA), (draws, MODEL)):
        shown = summary.mean > 0
        bottom[0].plot(summary.mean[shown], summary.zeros[shown], "o", color=colour, **style)
    bottom[0].set(xlabel="mean", ylabel="share of zeros")
    if _spans_decades(data.mean):
        logarithmic(bottom[0], "x")
    bottom[0].set_title("zeros against the mean", fontsize=10)
    by_row = {
        "total": (data.totals, draws.totals),
        "columns above 0": (data.detected, draws.detected),
    }
    for axes, (name, (seen, drawn)) in zip(bottom[1:], by_row.items(), strict=True):
        if not seen.size:
            axes.remove()
            continue
        bins = Bins.of(seen, drawn)
        draw_shares(axes, bins, bins.shares(seen), bins.shares(drawn), ("data", "draws"))
        axes.set_ylabel("share of rows")
        axes.set_title(f"each row's {name}", fontsize=10)
    if data.totals.size:
        legend(figure, bottom[1])
    for axes in figure.axes:
        tidy(axes)
    return figure


def count_section(data: CountSummary, draws: CountSummary, rows: int) -> str:
    figure = _draw_counts(html.blank(10, 6.4), data, draws)
    by_row = {
        "total": (data.totals, draws.totals),
        "columns above 0 (detected genes)": (data.detected, draws.detected),
    }
    lines = [
        [name, *(f"{np.median(each):,.12g}" for each in both), f"{kolmogorov_distance(*both):.3f}"]
        for name, both in by_row.items()
        if data.totals.size
    ]
    headings = ["each row's", "median in data", "median in draws", "Kolmogorov's distance"]
    return html.section(
        "Counts",
        f"<p>Each point is one of {len(data.mean):,} columns of counts, such as genes, in the data "
        f"and in {rows:,} draws. The histograms are of the rows without a gap, such as cells.</p>",
        html.image(figure, "Means, variances, shares of zeros and totals of data and draws"),
        html.table(headings, lines) if lines else "",
    )
