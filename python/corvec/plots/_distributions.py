"""Pictures of single variables and of pairs of them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from corvec import Mixture
from corvec._tables.arrays import FloatArray
from corvec._tables.containers import in_memory
from corvec._tables.labels import Labels
from corvec._tables.times import Clock
from corvec.plots._bins import Bins
from corvec.plots._observed import Observed, Variables
from corvec.plots._style import (
    DATA,
    MODEL,
    MOST_POINTS,
    legend,
    logarithmic,
    prepare,
    spread,
    tidy,
    title_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_MARGINS, MOST_PAIRED = 12, 5  # the panels that stay legible on one page
_FEW_VALUES = 12  # points on so few values would hide each other, and are jittered
_BLEND_ROWS = 20_000  # the draws that give each bin's share to within 0.004
# A bar with more of the rows than this would hide the others on a linear scale.
_TALL = 0.8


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
    joint : Joint or Mixture
        With groups or an exposure, the shares are those of up to 20,000 seeded draws.
    data : array_like, DataFrame, sparse matrix or AnnData
        Observations of the same variables. Missing values and other columns are left out.
    columns : sequence, optional
        The labels or positions to show. By default all, or an even selection of 12.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default pyplot makes one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    observed = Observed.read(data, "data", Variables.of(joint))
    chosen = _chosen_columns(columns, observed.variables.labels, joint.dimension, MOST_MARGINS)
    draws = None if draws_its_margins(joint) else Observed.drawn_in(joint, chosen, 0, _BLEND_ROWS)
    across, down = margins_grid(len(chosen))
    figure = prepare(figure, 2.6 * across + 0.4, 2.1 * down + 0.4)
    return draw_margins(figure, joint, observed, draws, chosen)


def draws_its_margins(model: Any) -> bool:
    """Tell whether each column follows one of `model.margins`, and not a blend of several."""
    return not isinstance(model, Mixture) and model.exposure is None


def draw_margins(
    figure: Figure, joint: Any, observed: Observed, draws: Observed | None, chosen: list[int]
) -> Figure:
    """Do the work of `margins`. Any `draws` stand for the model."""
    across, down = margins_grid(len(chosen))
    for panel, (column, values) in enumerate(zip(chosen, observed.present(chosen), strict=True)):
        # A margin that fits badly may have much of its mass where the data have none.
        if draws is None:
            margin = joint.margins[column]
            bins = Bins.of(values, cover=margin.ppf([0.02, 0.98]))
            expected = np.diff(margin.cdf(bins.edges))
        else:
            drawn = next(draws.present([column]))
            bins = Bins.of(values, cover=np.quantile(drawn, [0.02, 0.98], method="nearest"))
            expected = bins.shares(drawn)
        axes = figure.add_subplot(down, across, panel + 1)
        wording = observed.variables.wording(column)
        draw_shares(axes, bins, bins.shares(values), expected, (observed.name, "model"), wording)
        axes.set_title(title_of(observed.variables.labels, column), fontsize=10)
        if panel % across == 0:
            axes.set_ylabel("share of rows", fontsize=9)
        tidy(axes)
    legend(figure, figure.axes[-1])
    return figure


def draw_shares(
    axes: Any,
    bins: Bins,
    seen: FloatArray,
    expected: FloatArray,
    names: tuple[str, str],
    wording: list[Any] | Clock | None = None,
) -> None:
    """Draw a histogram, and the outline of the one expected."""
    axes.stairs(seen, bins.edges, fill=True, color=DATA, alpha=0.6, label=names[0])
    axes.stairs(expected, bins.edges, color=MODEL, linewidth=1.5, label=names[1])
    bins.mark(axes, "x", wording)
    if seen.max() > _TALL and len(seen) > 1 and wording is None:
        logarithmic(axes, "y", nonpositive="clip")
        axes.set_ylim(min(seen[seen > 0].min() / 3, 0.01), 1.5)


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
    draws : array_like, DataFrame, sparse matrix or AnnData
        Up to 1,500 rows are shown as points. Variables with few values are jittered, and the
        axes may leave out the outer 0.5% of a long tail. A mixture's groups are pooled.
    data : array_like, DataFrame, sparse matrix or AnnData, optional
        Observations of the same variables, to show over the draws.
    columns : sequence, optional
        The labels or positions to show. By default all, or an even selection of 5.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default pyplot makes one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    data = in_memory(data)
    first = Observed.alone(draws, "draws", data)
    variables = first.variables
    chosen = _chosen_columns(columns, variables.labels, variables.count, MOST_PAIRED)
    second = None if data is None else Observed.read(data, "data", variables)
    side = 1.6 * len(chosen) + 1.5
    return draw_pairs(prepare(figure, side, side), first, second, chosen)


def draw_pairs(figure: Figure, draws: Observed, data: Observed | None, chosen: list[int]) -> Figure:
    """Do the work of `pairs`."""
    layers = [(draws, MODEL)] if data is None else [(draws, MODEL), (data, DATA)]
    size, variables = len(chosen), draws.variables
    values = [list(observed.present(chosen)) for observed, _ in layers]
    bins = [Bins.of(*each) for each in zip(*values, strict=True)]

    grid = figure.subplots(size, size, squeeze=False)
    rng = np.random.default_rng(0)
    for (observed, colour), whole in zip(layers, values, strict=True):
        points = observed.take(chosen, spread(len(observed), MOST_POINTS))
        points += rng.uniform(-1, 1, points.shape) * list(map(_jitter, whole, bins))
        style = {"color": colour, "alpha": 0.45 if len(points) > 300 else 0.85, "rasterized": True}
        style |= {"markersize": 2.2 if len(points) > 300 else 3.2, "markeredgewidth": 0}
        look = {"linewidth": 1.3, "zorder": 2} if colour == MODEL else {"fill": True, "alpha": 0.6}
        for row in range(size):
            shares = bins[row].shares(whole[row])
            grid[row, row].stairs(
                shares, bins[row].edges, color=colour, label=observed.name, **look
            )
            for column in range(row):
                grid[row, column].plot(points[:, column], points[:, row], "o", **style)

    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.remove()
            continue
        tidy(axes)
        bins[column].mark(axes, "x", variables.wording(chosen[column]))
        if row == column:
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
        else:
            bins[row].mark(axes, "y", variables.wording(chosen[row]))
        axes.tick_params(labelbottom=row == size - 1, labelleft=column == 0)
        if row == size - 1:
            axes.set_xlabel(title_of(variables.labels, chosen[column], 18), fontsize=9)
        if column == 0:
            axes.set_ylabel(title_of(variables.labels, chosen[row], 18), fontsize=9)
    if data is not None:
        legend(figure, grid[0, 0])
    return figure


def _jitter(values: FloatArray, bins: Bins) -> float:
    distinct = np.unique(values)
    if 1 < len(distinct) <= _FEW_VALUES and bins.unit is None:
        return 0.3 * float(np.diff(distinct).min())
    # Small counts, which a logarithmic axis or single bins set far apart.
    is_coarse = bins.whole and len(distinct) > 1 and bins.edges[1] - bins.edges[0] == 1
    return 0.3 if is_coarse else 0.0


def _chosen_columns(
    columns: Sequence[Hashable] | None, labels: Labels | None, count: int, most: int
) -> list[int]:
    """Return the positions of the columns that the user names, or else of an even selection."""
    if columns is None:
        return spread(count, most)
    known = {label: place for place, label in enumerate(() if labels is None else labels)}
    chosen = []
    for column in [columns] if isinstance(columns, str | int) else columns:
        if column in known:
            chosen.append(known[column])
        elif isinstance(column, int | np.integer) and 0 <= column < count:
            chosen.append(int(column))
        else:
            raise ValueError(f"columns has {column!r}, which is neither a label nor a position")
    if not chosen:
        raise ValueError("columns is empty; name at least one")
    return chosen
