"""Pictures of single variables and of pairs of them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from corvec._tables.arrays import FloatArray
from corvec._tables.labels import column_name
from corvec._tables.table import Table, as_table
from corvec.plots._common import (
    DATA,
    MODEL,
    aligned,
    choose,
    plain,
    prepare,
    spread,
    tidy,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_MARGINS, MOST_PAIRED = 12, 5
_MOST_POINTS = 1500
_FEW_VALUES = 12


def margins(
    joint: Any,
    data: Any,
    *,
    columns: Sequence[Hashable] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Plot histograms of the data, with the share that the model's margins give each bin.

    Parameters
    ----------
    joint : Joint
    data : array_like or DataFrame
        Observations of the same variables. Missing values are left out.
    columns : sequence, optional
        The labels or positions to show. By default all, or an even selection of 12.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default pyplot makes one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    table, order = aligned(data, "data", joint.columns, joint.dimension, "joint")
    labels = table.labels if joint.columns is None else joint.columns
    chosen = choose(columns, labels, joint.dimension, MOST_MARGINS)
    across, down = margins_grid(len(chosen))
    figure = prepare(figure, 2.6 * across + 0.4, 2.1 * down + 0.4)
    for panel, column in enumerate(chosen):
        axes = figure.add_subplot(down, across, panel + 1)
        values = present(table, order[column])
        margin = joint.margins[column]
        # A margin that fits badly may have much of its mass where the data have none.
        edges = _edges(values, cover=margin.ppf([0.02, 0.98]))
        expected = np.diff(margin.cdf(edges))
        axes.stairs(_shares(values, edges), edges, fill=True, color=DATA, alpha=0.6, label="data")
        axes.stairs(expected, edges, color=MODEL, linewidth=1.5, label="model")
        axes.set_title(title_of(labels, column), fontsize=10)
        if panel % across == 0:
            axes.set_ylabel("share of rows", fontsize=9)
        _mark(axes.xaxis, table, order[column])
        tidy(axes)
    _legend(figure, figure.axes[-1])
    return figure


def margins_grid(count: int) -> tuple[int, int]:
    """Return how many panels go across and down."""
    across = 3 if count in (5, 6, 9) else min(count, 4)
    return across, -(-count // across)


def pairs(
    draws: Any,
    data: Any = None,
    *,
    columns: Sequence[Hashable] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Plot each pair of variables, with their histograms on the diagonal.

    Parameters
    ----------
    draws : array_like or DataFrame
        Up to 1,500 rows are shown as points. Variables with few values are jittered, and the
        axes may leave out the outer 0.5% of a long tail.
    data : array_like or DataFrame, optional
        Observations of the same variables, to show over the draws.
    columns : sequence, optional
        The labels or positions to show. By default all, or an even selection of 5.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default pyplot makes one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    first = as_table(draws, "draws")
    count = first.values.shape[1]
    chosen = choose(columns, first.labels, count, MOST_PAIRED)
    layers = [(first, chosen, MODEL)]
    if data is not None:
        second, order = aligned(data, "data", first.labels, count, "draws")
        layers.append((second, [order[column] for column in chosen], DATA))
    size = len(chosen)
    values = [[present(table, column) for column in places] for table, places, _ in layers]
    edges = [_edges(*each) for each in zip(*values, strict=True)]

    figure = prepare(figure, 1.6 * size + 1.5, 1.6 * size + 1.5)
    grid = figure.subplots(size, size, squeeze=False)
    rng = np.random.default_rng(0)
    for (table, places, colour), whole in zip(layers, values, strict=True):
        points = table.values[np.ix_(spread(len(table.values), _MOST_POINTS), places)]
        points += rng.uniform(-1, 1, points.shape) * [_jitter(each) for each in whole]
        style = {"color": colour, "alpha": 0.45 if len(points) > 300 else 0.85, "rasterized": True}
        style |= {"markersize": 2.2 if len(points) > 300 else 3.2, "markeredgewidth": 0}
        for row in range(size):
            shares = _shares(whole[row], edges[row])
            look = (
                {"linewidth": 1.3, "zorder": 2} if colour == MODEL else {"fill": True, "alpha": 0.6}
            )
            grid[row, row].stairs(shares, edges[row], color=colour, label=table.name, **look)
            for column in range(row):
                grid[row, column].plot(points[:, column], points[:, row], "o", **style)

    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.remove()
            continue
        tidy(axes)
        axes.set_xlim(edges[column][[0, -1]])
        _mark(axes.xaxis, first, chosen[column])
        if row == column:
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
        else:
            axes.set_ylim(edges[row][[0, -1]])
            _mark(axes.yaxis, first, chosen[row])
        axes.tick_params(labelbottom=row == size - 1, labelleft=column == 0)
        if row == size - 1:
            axes.set_xlabel(title_of(first.labels, chosen[column], 18), fontsize=9)
        if column == 0:
            axes.set_ylabel(title_of(first.labels, chosen[row], 18), fontsize=9)
    if data is not None:
        _legend(figure, grid[0, 0])
    return figure


def present(table: Table, column: int) -> FloatArray:
    """Return a column's finite values."""
    values: FloatArray = table.values[np.isfinite(table.values[:, column]), column]
    if not values.size:
        name = column_name(table.labels, column)
        raise ValueError(f"column {name} of {table.name} has no values to plot")
    return values


def _extent(values: FloatArray) -> tuple[float, float]:
    """Return the range to show, without the end of a tail that would squash the rest."""
    least, low, high, most = np.quantile(values, [0, 0.005, 0.995, 1], method="nearest")
    room = 0.3 * (high - low) or np.inf
    return (low if low - least > room else least), (high if most - high > room else most)


def _edges(*samples: FloatArray, cover: Sequence[float] = ()) -> FloatArray:
    """Return bins for all the samples. For whole numbers, each bin holds equally many of them."""
    lows, highs = zip(*map(_extent, samples), strict=True)
    low, high = min([*lows, *cover]), max([*highs, *cover])
    bins = int(np.clip(1.5 * np.sqrt(min(map(len, samples))), 6, 30))
    if all((each == np.rint(each)).all() for each in samples) and max(-low, high) < 2**51:
        low = np.floor(low)
        span = np.ceil(high) - low + 1
        width = 1 if span <= 25 else np.ceil(span / bins)
        edges: FloatArray = low - 0.5 + width * np.arange(np.ceil(span / width) + 1)
        return edges
    room = 0.01 * (high - low) or 0.5 * max(abs(low), 1)
    return np.linspace(low - room, high + room, bins + 1)


def _shares(values: FloatArray, edges: FloatArray) -> FloatArray:
    """Count in bins that are closed on the right, as differences of a CDF are."""
    return np.diff(np.searchsorted(np.sort(values), edges, side="right")) / len(values)


def _jitter(values: FloatArray) -> float:
    distinct = np.unique(values)
    return 0.3 * float(np.diff(distinct).min()) if 1 < len(distinct) <= _FEW_VALUES else 0.0


def _mark(axis: Any, table: Table, column: int) -> None:
    """Put a few short ticks on an axis, in the column's own words if it has any."""
    from matplotlib import ticker

    levels = [False, True] if table.dtypes[column].kind == "b" else table.levels.get(column)
    if levels is not None:
        places = spread(len(levels), 5)
        axis.set_ticks(places, [plain(levels[k], 20 // len(places) + 2) for k in places])
        return
    values = present(table, column)
    whole = bool((values == np.rint(values)).all())
    least = 2 if np.ptp(values) else 1
    steps = [1, 2, 2.5, 5, 10]
    axis.set_major_locator(ticker.MaxNLocator(4, steps=steps, integer=whole, min_n_ticks=least))
    if np.ptp(values) >= 1e4:
        axis.set_major_formatter(ticker.EngFormatter(sep=""))


def _legend(figure: Figure, axes: Any) -> None:
    place: Any = "outside upper right" if figure.get_constrained_layout() else "upper right"
    figure.legend(*axes.get_legend_handles_labels(), loc=place, ncols=2, frameon=False)
