"""Pictures of correlation matrices."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from corvec import Mixture, UndefinedCorrelationWarning, corr
from corvec._joint.any_model import joints_of, part_of
from corvec._tables.arrays import FloatArray, as_square
from corvec._tables.labels import Labels, alignment
from corvec.plots._observed import Observed, Variables
from corvec.plots._style import MODEL, NEUTRAL, plain, prepare, spread, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VARIABLES = 2000  # more than a picture has pixels across
_GRID = 400  # cells across a scatter plot, each smaller than a point
MOST_LABELS, _MOST_WRITTEN = 50, 10  # the variables whose labels, and whose values, stay legible
_MOST_OPTIMALLY_ORDERED = 200  # the best order of a tree's leaves takes cubic time
_COLOURED_SHARE = 0.995  # of a large matrix's pairs, so that a few strong ones do not pale the rest
_LEAST_ERROR_SCALE = 1e-3  # so that rounding error does not look like a miss
_UNSEEN = 1e-4  # shows on no colour scale; a fit with rank leaves less in a constant column


@dataclass(frozen=True)
class Excerpt:
    """A matrix of `dimension` variables, or the part of it at `places` if it is too large."""

    values: FloatArray
    labels: Labels | None
    places: list[int]
    dimension: int

    @classmethod
    def of(cls, matrix: Any, name: str) -> Excerpt:
        # A structured correlation gives the entries asked for, without forming all d x d.
        structured = hasattr(type(matrix), "to_dense") and hasattr(type(matrix), "columns")
        values, labels = (matrix, matrix.columns) if structured else as_square(matrix, name)
        places = spread(len(values), MOST_VARIABLES)
        kept = None if labels is None else [labels[k] for k in places]
        return cls(values[np.ix_(places, places)], kept, places, len(values))

    def only(self, kept: Any) -> Excerpt:
        labels = None if self.labels is None else [self.labels[k] for k in kept]
        places = [self.places[k] for k in kept]
        return Excerpt(self.values[np.ix_(kept, kept)], labels, places, self.dimension)

    def scope(self) -> str:
        whole = len(self.places) == self.dimension
        return f"{'' if whole else f'{len(self.places):,} of '}{self.dimension:,} variables"


def target_vs_achieved(joint: Any, draws: Any = None, *, figure: Figure | None = None) -> Figure:
    """Plot each pair's achieved correlation, and its error, against its target.

    Parameters
    ----------
    joint : Joint or Mixture
        Above 2,000 variables, an even selection of that many is shown. For a mixture, the pairs
        are those within each group, of fewer variables the more groups there are.
    draws : array_like, DataFrame, sparse matrix or AnnData, optional
        Rows drawn from `joint`, with their groups if it has any. Their correlations are shown too,
        with their sampling error.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default pyplot makes one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if joint.dimension < 2:
        raise ValueError("joint has one variable, so there is no pair to plot")
    observed = None if draws is None else Observed.read(draws, "draws", Variables.of(joint))
    if isinstance(joint, Mixture) and observed is not None and observed.groups is None:
        raise ValueError(
            f"draws must have the groups, {joint.name!r}, because the targets hold within each; "
            "pass what sample or to_anndata returns"
        )
    joints = joints_of(joint)
    parts = [Comparison.of(one, observed, k, len(joints)) for k, one in enumerate(joints)]
    return draw_errors(prepare(figure, 9, 4.2), parts)


@dataclass(frozen=True)
class Comparison:
    """One Joint's matrices for the same variables. `measured` is that of `rows` draws, if any."""

    method: str
    target: Excerpt
    achieved: FloatArray
    measured: FloatArray | None = None
    rows: int = 0

    @classmethod
    def of(cls, joint: Any, draws: Observed | None, group: int = 0, among: int = 1) -> Comparison:
        """Several that are shown together, `among` in all, share the pairs that one may have."""
        places = spread(joint.dimension, max(int(MOST_VARIABLES / np.sqrt(among)), 2))
        part = part_of(joint, places)
        target = Excerpt(np.asarray(part.target), part.columns, places, joint.dimension)
        achieved = np.asarray(part.achieved)
        if draws is None:
            return cls(joint.method, target, achieved)
        if joint.method == "latent":
            raise ValueError("draws cannot be compared with a latent target; leave them out")
        order = alignment(joint.columns, draws.variables.labels, "joint", "draws")
        columns = target.places if order is None else np.take(order, target.places)
        rows = None if draws.groups is None else np.flatnonzero(draws.groups == group)
        values = draws.take(columns, rows)
        if rows is not None and len(rows) < 2:
            return cls(joint.method, target, achieved, np.full_like(achieved, np.nan), len(rows))
        # A constant column has no correlation, and so no points.
        with warnings.catch_warnings(action="ignore", category=UndefinedCorrelationWarning):
            measured = corr(values, method=joint.method)
        return cls(joint.method, target, achieved, measured, len(values))


def draw_errors(figure: Figure, parts: list[Comparison]) -> Figure:
    """Do the work of `target_vs_achieved`, for one Joint or for each of a mixture's."""
    above = np.triu_indices(len(parts[0].achieved), 1)
    wanted = np.concatenate([part.target.values[above] for part in parts])
    series = [("achieved", MODEL, np.concatenate([part.achieved[above] for part in parts]))]
    if measured := [part.measured[above] for part in parts if part.measured is not None]:
        rows = sum(part.rows for part in parts)
        series.insert(0, (f"in {rows:,} draws", NEUTRAL, np.concatenate(measured)))

    left, right = figure.subplots(1, 2)
    size = float(np.clip(60 / len(wanted) ** 0.4, 1.2, 7))
    for label, colour, values in series:
        errors = values - wanted
        shown = _thinned(wanted, errors)
        style = {"marker": "o", "linestyle": "", "color": colour, "markeredgewidth": 0}
        style |= {"markersize": size * (1 if colour == MODEL else 1.3), "rasterized": size < 4}
        left.plot(wanted[shown], values[shown], label=label, **style)
        right.plot(wanted[shown], errors[shown], **style)

    low = max(min(left.get_xlim()[0], left.get_ylim()[0]) - 0.03, -1.05)
    high = min(max(left.get_xlim()[1], left.get_ylim()[1]) + 0.03, 1.05)
    reach = max(*np.abs(right.get_ylim()), _LEAST_ERROR_SCALE)
    line = {"color": "black", "linewidth": 0.5, "zorder": 1}
    left.plot([low, high], [low, high], **line)
    right.axhline(0, **line)
    left.set(ylim=(low, high), ylabel="correlation")
    right.set(ylim=(-reach, reach), ylabel="correlation − target")
    for axes in (left, right):
        axes.set(xlim=(low, high), xlabel="target")
        tidy(axes)
    left.legend(frameon=False, loc="upper left", markerscale=6 / size)
    methods = " and ".join(sorted({part.method.capitalize() for part in parts}))
    within = f", within each of {len(parts):,} groups" * (len(parts) > 1)
    figure.suptitle(f"{methods} correlations of {parts[0].target.scope()}{within}")
    return figure


def _thinned(x: FloatArray, y: FloatArray) -> Any:
    """Choose one point from each cell of a fine grid: the others would be hidden behind it."""
    finite = np.flatnonzero(np.isfinite(x + y))
    if len(finite) <= _GRID**2 // 10:
        return finite
    across, up = (
        np.rint((each - each.min()) / (np.ptp(each) or 1) * (_GRID - 1)).astype(np.intp)
        for each in (x[finite], y[finite])
    )
    chosen = np.full((_GRID, _GRID), -1)
    chosen[across, up] = finite
    return chosen[chosen >= 0]


def heatmap(
    matrix: Any,
    *,
    cluster: bool = True,
    limit: float | None = None,
    title: str | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Plot a correlation matrix, with correlated variables side by side.

    Parameters
    ----------
    matrix : array_like, DataFrame or structured correlation
        Labels are shown up to 50 variables, and values up to 10. Above 2,000 variables, an even
        selection of that many is shown. NaN is grey.
    cluster : bool
        Whether to reorder the variables, by average-linkage clustering.
    limit : float, optional
        The colours run from ``-limit`` to ``limit``. By default that is 1 up to 50 variables, and
        above that it covers 99.5% of the pairs, so that weak structure shows.
    title : str, optional
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default pyplot makes one.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if limit is not None and not 0 < limit < np.inf:
        raise ValueError(f"limit must be positive, not {limit}")
    excerpt = Excerpt.of(matrix, "matrix")
    order = clustered(excerpt.values) if cluster else np.arange(len(excerpt.places))
    figure = prepare(figure, 7.5, 6.5)
    axes = figure.subplots()
    draw_matrix(axes, excerpt, excerpt.values, order, limit or colour_limit(excerpt.values))
    axes.set_title(excerpt.scope() if title is None else plain(title, 80))
    return figure


def clustered(values: FloatArray) -> Any:
    """Return an order in which variables with high correlations are neighbours."""
    if len(values) < 3:
        return np.arange(len(values))
    from scipy.cluster import hierarchy

    distances = 1 - np.clip(np.nan_to_num(values[np.triu_indices(len(values), 1)]), -1, 1)
    is_small = len(values) <= _MOST_OPTIMALLY_ORDERED
    return hierarchy.leaves_list(hierarchy.linkage(distances, "average", optimal_ordering=is_small))


def correlated(*matrices: FloatArray) -> Any:
    """Return the variables that any matrix correlates with another: in a wide table, few may be."""
    partners = [np.count_nonzero(np.abs(one) > _UNSEEN, axis=0) - 1 for one in matrices]
    return np.flatnonzero(np.max(partners, axis=0) > 0)


def colour_limit(values: FloatArray) -> float:
    """Return the end of a colour scale that suits the correlations."""
    if len(values) <= MOST_LABELS:
        return 1.0
    sizes = np.abs(np.nan_to_num(values[np.triu_indices(len(values), 1)]))
    return float(np.clip(np.ceil(20 * np.quantile(sizes, _COLOURED_SHARE)) / 20, 0.05, 1))


def error_limit(errors: FloatArray) -> float:
    """As `colour_limit`, for differences."""
    share = 1 if len(errors) <= MOST_LABELS else _COLOURED_SHARE
    return max(float(np.quantile(np.abs(np.nan_to_num(errors)), share)), _LEAST_ERROR_SCALE)


def draw_matrix(
    axes: Any,
    excerpt: Excerpt,
    values: FloatArray,
    order: Any,
    limit: float,
    colours: str = "RdBu_r",
    pixels: int | None = None,
) -> None:
    """Draw `values`, which belong to the variables of `excerpt`, with a colour bar.

    With `pixels`, the image has at most that many across, and whatever shows it scales it.
    """
    count = len(order)
    values = values[np.ix_(order, order)]
    axes.set_facecolor(NEUTRAL)
    # Where cells are smaller than pixels, average them: picking one would show noise.
    shown, interpolation = values, "nearest" if count <= 300 else "antialiased"
    if pixels is not None and count > MOST_LABELS:
        shown, interpolation = _averaged(values.clip(-limit, limit), pixels), "none"
    image = axes.imshow(shown, cmap=colours, vmin=-limit, vmax=limit, interpolation=interpolation)
    clipped = bool((np.abs(np.triu(values, 1)) > limit).any())
    bar = axes.figure.colorbar(
        image, cax=axes.inset_axes([1.03, 0, 0.04, 1]), extend="both" if clipped else "neither"
    )
    bar.ax.tick_params(labelsize=8)
    if count > MOST_LABELS:
        axes.set(xticks=[], yticks=[])
        return
    names = [
        plain((excerpt.places if excerpt.labels is None else excerpt.labels)[k], 18) for k in order
    ]
    size = min(9, 260 / count)
    axes.set_xticks(range(count), names, rotation=90, fontsize=size)
    axes.set_yticks(range(count), names, fontsize=size)
    axes.tick_params(length=0)
    if count <= _MOST_WRITTEN:
        places = 2 if limit > 0.1 else 3
        for (row, column), value in np.ndenumerate(values):
            ink = "white" if abs(value) > 0.6 * limit else "black"
            text = re.sub(r"\b0\.", ".", f"{value:z.{places}f}").replace("-", "−")
            axes.text(
                column, row, text, ha="center", va="center", color=ink, size=min(9, 65 / count)
            )


def _averaged(values: FloatArray, most: int) -> FloatArray:
    """Return the means of at most `most` blocks a side, far sooner than Matplotlib would."""
    edges = np.append(np.arange(0, len(values), -(-len(values) // most)), len(values))
    sums = np.add.reduceat(np.add.reduceat(values, edges[:-1], axis=1), edges[:-1], axis=0)
    return np.asarray(sums / np.outer(np.diff(edges), np.diff(edges)))
