"""Data beside draws, in the principal components of both together."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from corvec._tables.arrays import FloatArray
from corvec.plots import _html as html
from corvec.plots._observed import Observed
from corvec.plots._style import DATA, MODEL, MOST_POINTS, NEUTRAL, group_name, plain, spread, tidy

MOST_COLUMNS = 1000  # the components take time that is cubic in these


def principal_scores(values: FloatArray, standardise: bool) -> tuple[FloatArray, FloatArray]:
    """Return the first two components, and their shares of the variance. A gap is the mean."""
    from scipy.linalg import eigh

    known = np.maximum(np.isfinite(values).sum(axis=0), 1)
    values = np.nan_to_num(values - np.nansum(values, axis=0) / known)
    if standardise:
        values /= np.maximum(np.abs(values).max(axis=0), 1e-300)  # so that no square overflows
        values /= np.maximum(values.std(axis=0), 1e-300)
    products, d = values.T @ values, values.shape[1]
    variances, axes = eigh(products, subset_by_index=(d - 2, d - 1))
    return values @ axes[:, ::-1], variances[::-1] / (np.trace(products) or 1)


def component_section(
    data: Observed, draws: Observed, columns: NDArray[np.intp], *, counts: bool
) -> str:
    """Plot equally many rows of each, apart and then together. Counts go in as log(1 + count).

    Axes that were fitted to the data alone would spread them wider than even perfect draws.
    """
    from matplotlib import colormaps

    n = min(len(data), len(draws), MOST_POINTS)
    layers = [(one, spread(len(one), n)) for one in (data, draws)]
    values = np.vstack([one.take(columns, rows) for one, rows in layers])
    scores, shares = principal_scores(np.log1p(values.clip(0)) if counts else values, not counts)

    keys = draws.variables.group_keys
    figure = html.blank(10, 3.6 + 0.2 * min(-(-len(keys) // 4), 5))  # with room for the legend
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    style = {"markersize": 2.5 if n > 300 else 4, "markeredgewidth": 0, "rasterized": True}
    paired = colormaps["tab20"](np.arange(20))
    palette = [*paired[::2], *paired[1::2]]
    largest = []
    if draws.groups is not None:
        sizes = np.bincount(draws.groups, minlength=len(keys))
        largest = sorted(np.argsort(-sizes, kind="stable")[: len(palette)].tolist())
    for axes, (one, rows), points, colour in zip(
        panels, layers, np.split(scores, 2), (DATA, MODEL), strict=False
    ):
        panels[2].plot(*points.T, "o", color=colour, alpha=0.5, **style)
        axes.set_title(one.name, fontsize=10, color=colour)
        if one.groups is None:
            axes.plot(*points.T, "o", color=colour, alpha=0.7, **style)
            continue
        groups = one.groups[rows]
        axes.plot(*points[~np.isin(groups, largest)].T, "o", color=NEUTRAL, **style)
        for k, shade in zip(largest, palette, strict=False):
            axes.plot(*points[groups == k].T, "o", color=shade, **style)
    if largest:
        names = [plain(group_name(keys[k]), 32) for k in largest]
        look = {"frameon": False, "fontsize": 8, "markerscale": 2, "handletextpad": 0}
        figure.legend(panels[1].lines[1:], names, loc="outside lower center", ncols=4, **look)
    panels[2].set_title("both", fontsize=10)
    panels[0].set_ylabel(f"component 2 ({shares[1]:.0%})", fontsize=9)
    for axes in panels:
        axes.set_xlabel(f"component 1 ({shares[0]:.0%} of the variance)", fontsize=9)
        tidy(axes)
    return html.section(
        "Principal components",
        "<p>Each point is a row. The components are those of data and draws together, in "
        f"{len(columns):,} variables, {'as log(1 + count)' if counts else 'standardised'}.</p>",
        html.image(figure, "Data beside draws in two principal components"),
    )
