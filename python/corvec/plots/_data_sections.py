"""The report's sections that set the model's draws beside the data."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from corvec import Mixture, UndefinedCorrelationWarning, corr
from corvec._tables.arrays import FloatArray
from corvec.plots import _html as html
from corvec.plots._components import MOST_COLUMNS, component_section
from corvec.plots._correlations import Excerpt, correlated
from corvec.plots._counts import CountSummary, count_columns, count_section, kolmogorov_distance
from corvec.plots._distributions import (
    MOST_MARGINS,
    MOST_PAIRED,
    draw_margins,
    draw_pairs,
    draws_its_margins,
    margins_grid,
)
from corvec.plots._extremes import LEAST_ROWS, extreme_section
from corvec.plots._observed import Observed
from corvec.plots._style import spread

# These bound a wide model's cost: the margins that are ranked by their fit, the values at
# which each is compared, and a mixture's variables among which the pairs to show are found.
_MOST_RANKED, _MOST_COMPARED, _MOST_CANDIDATES = 2000, 200, 500


def margin_section(model: Any, draws: Observed, data: Observed | None) -> str:
    observed, is_exact = draws if data is None else data, draws_its_margins(model)
    examined = spread(model.dimension, MOST_MARGINS if data is None else _MOST_RANKED)
    if is_exact:
        found = map(_largest_gap, (model.margins[j] for j in examined), observed.present(examined))
    else:
        found = map(kolmogorov_distance, draws.present(examined), observed.present(examined))
    gaps = dict(zip(examined, found, strict=True))
    shown, text = examined, ""
    if len(examined) > MOST_MARGINS:
        # Half of a cell's genes may be 0 in every row, and have nothing to show.
        seen = zip(examined, observed.present(examined), strict=True)
        telling = [j for j, values in seen if gaps[j] or np.ptp(values)] or examined
        ranked = sorted(telling, key=lambda j: -gaps[j])
        shown = [ranked[k] for k in spread(len(ranked), MOST_MARGINS)]
        text = f"{len(shown)} of {len(examined):,} variables, from the worst fit to the best. "
        if constant := len(examined) - len(ranked):
            text += f"The {constant:,} that are the same constant in data and model are left out. "
    elif len(examined) < model.dimension:
        text = f"{len(shown)} of {model.dimension:,} variables. "

    across, down = margins_grid(len(shown))
    figure = html.blank(2.4 * across + 0.4, 2 * down + 0.4)
    draw_margins(figure, model, observed, None if is_exact else draws, shown)
    labels = range(model.dimension) if model.columns is None else model.columns
    columns: dict[str, list[Any]] = {"variable": [labels[j] for j in shown]}
    if not isinstance(model, Mixture):
        heading = "margin" if is_exact else "margin at the mean exposure"
        columns[heading] = [repr(model.margins[j]) for j in shown]
    if not is_exact:
        text += f"The model is shown by {len(draws):,} draws. "
    is_compared = is_exact or data is not None
    if is_compared:
        columns["gap"] = [f"{gaps[j]:.3f}" for j in shown]
        text += (
            "The gap is the largest difference between the distribution functions of the model and "
            f"of the {observed.name} (Kolmogorov's distance)."
        )
    return html.section(
        f"Margins against {observed.name}" if is_compared else "Margins",
        html.paragraph(text),
        html.image(figure, f"Histograms of the {observed.name} with the model's margins"),
        html.table(list(columns), zip(*columns.values(), strict=True)) * (len(columns) > 1),
    )


def _largest_gap(margin: Any, values: FloatArray) -> float:
    """Compare the two CDFs at, and just below, an even selection of the observed values."""
    ordered = np.sort(values)
    points = np.unique(ordered[spread(len(ordered), _MOST_COMPARED)])
    points = np.concatenate([points, np.nextafter(points, -np.inf)])
    observed = np.searchsorted(ordered, points, side="right") / len(ordered)
    return float(np.abs(margin.cdf(points) - observed).max())


def pair_section(target: Excerpt | None, draws: Observed, data: Observed | None) -> str:
    """A mixture has no `target` for all its rows together; its draws' correlations serve."""
    shown = spread(draws.variables.count, _MOST_CANDIDATES) if target is None else target.places
    text = ""
    if len(shown) > MOST_PAIRED:
        with warnings.catch_warnings(action="ignore", category=UndefinedCorrelationWarning):
            values = np.nan_to_num(
                corr(draws.take(shown), method="spearman", nan_policy="pairwise")
                if target is None
                else target.values
            )
        # The most correlated variable with its closest, its most opposed and some between.
        ranked = np.argsort(-values[np.abs(values).sum(axis=0).argmax()], kind="stable")
        if len(kept := correlated(values)) >= MOST_PAIRED:
            ranked = ranked[np.isin(ranked, kept)]
        ranks = [0, *(1 + k for k in spread(len(ranked) - 1, MOST_PAIRED - 1))]
        shown = [shown[k] for k in ranked[ranks]]
        text = (
            "<p>The variable most correlated with the rest, then others from its highest "
            "correlation to its lowest.</p>"
        )
    side = 1.55 * len(shown) + 1.5
    figure = draw_pairs(html.blank(side, side), draws, data, shown)
    return html.section("Pairs", text, html.image(figure, "Scatter plots of pairs of variables"))


def row_sections(
    model: Any, draws: Observed, data: Observed, rng: np.random.Generator
) -> Iterator[str]:
    """Yield those comparisons of whole rows that suit the data."""
    counts = count_columns(draws)
    if counts.size:
        seen, drawn = (CountSummary.of(each, counts) for each in (data, draws))
        yield count_section(seen, drawn, len(draws))
        varied = counts[np.argsort(-(seen.variance + drawn.variance))[:MOST_COLUMNS]]
        yield component_section(data, draws, varied, counts=True)
    elif model.dimension > MOST_PAIRED or isinstance(model, Mixture):
        even = np.array(spread(model.dimension, MOST_COLUMNS))
        yield component_section(data, draws, even, counts=False)
    if len(data) >= LEAST_ROWS:
        yield extreme_section(model, data, rng)
