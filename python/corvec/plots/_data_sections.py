"""The report's sections that set the model's draws beside the data."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from corvec import Mixture, UndefinedCorrelationWarning, corr
from corvec._joint.any_model import joints_of
from corvec._tables.arrays import FloatArray
from corvec.plots import _html as html
from corvec.plots._components import MOST_COLUMNS, draw_components
from corvec.plots._correlations import Excerpt, correlated
from corvec.plots._counts import CountSummary, count_columns, draw_counts, kolmogorov_distance
from corvec.plots._distributions import (
    MOST_MARGINS,
    MOST_PAIRED,
    draw_margins,
    draw_pairs,
    draws_its_margins,
    margins_grid,
)
from corvec.plots._extremes import LEAST_ROWS, SIDES, Extremes, draw_extremes
from corvec.plots._observed import Observed
from corvec.plots._selection import spread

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
        yield _count_section(seen, drawn, len(draws))
        varied = counts[np.argsort(-(seen.variance + drawn.variance))[:MOST_COLUMNS]]
        yield _component_section(data, draws, varied, counts=True)
    elif model.dimension > MOST_PAIRED or isinstance(model, Mixture):
        even = np.array(spread(model.dimension, MOST_COLUMNS))
        yield _component_section(data, draws, even, counts=False)
    if len(data) >= LEAST_ROWS:
        yield _extreme_section(model, Extremes.of(model, data, rng))


def _count_section(data: CountSummary, draws: CountSummary, rows: int) -> str:
    figure = draw_counts(html.blank(10, 6.4), data, draws)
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


def _component_section(data: Observed, draws: Observed, columns: Any, counts: bool) -> str:
    height = 3.6 + 0.2 * min(-(-len(draws.variables.group_keys) // 4), 5)
    figure = draw_components(html.blank(10, height), data, draws, columns, counts)
    return html.section(
        "Principal components",
        "<p>Each point is a row. The components are those of data and draws together, in "
        f"{len(columns):,} variables, {'as log(1 + count)' if counts else 'standardised'}.</p>",
        html.image(figure, "Data beside draws in two principal components"),
    )


def _extreme_section(model: Any, extremes: Extremes) -> str:
    joints = joints_of(model)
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
    lines = [
        [
            f"{k} or more in their {side} {extremes.share:.0%}",
            f"{seen[k]:,}",
            f"{expected[k]:,.1f}",
        ]
        for side, k, seen, expected in zip(
            SIDES, extremes.clearest(), extremes.seen, extremes.expected, strict=True
        )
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
