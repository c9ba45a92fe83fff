"""The report's sections on the model itself: its groups, and how near it is to its targets."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec import Mixture
from corvec.plots import _html as html
from corvec.plots._correlations import (
    MOST_LABELS,
    Comparison,
    clustered,
    colour_limit,
    correlated,
    draw_errors,
    draw_matrix,
    error_limit,
)
from corvec.plots._observed import Observed
from corvec.plots._style import group_name

_MOST_PICTURED_GROUPS = 4  # each has three pictures
_PIXELS = 350  # across a heat map on the page
# As shares of the figure. They leave room for the longest tick, which is -0.00100.
_SCATTER_EDGES = {"left": 0.08, "right": 0.98, "bottom": 0.11, "top": 0.9, "wspace": 0.3}
_UNLABELLED_EDGES = {"left": 0.01, "right": 0.89, "bottom": 0.03, "top": 0.92, "wspace": 0.25}


def shown_comparison(joint: Any, draws: Observed, group: int = 0, among: int = 1) -> Comparison:
    """Draws have no latent correlations to measure."""
    return Comparison.of(joint, None if joint.method == "latent" else draws, group, among)


def matrix_sections(comparison: Comparison) -> list[tuple[str, ...]]:
    """Return each section's heading, followed by its parts."""
    target, achieved = comparison.target, comparison.achieved
    scatter = draw_errors(html.blank(9, 4.2, _SCATTER_EDGES), [comparison])
    kept, left_out = correlated(target.values, achieved), ""
    if len(target.places) < target.dimension and 0 < len(kept) < len(target.places):
        left_out = (
            f" Another {len(target.places) - len(kept):,} that were examined have no correlation."
        )
        target, achieved = target.only(kept), achieved[np.ix_(kept, kept)]
    errors = achieved - target.values
    order, limit = clustered(target.values), colour_limit(target.values)
    edges = _UNLABELLED_EDGES if len(order) > MOST_LABELS else None
    both, difference = html.blank(10, 4.6, edges), html.blank(5.6, 4.6, edges)
    panels = zip(
        both.subplots(1, 2), ("target", "achieved"), (target.values, achieved), strict=True
    )
    for axes, name, values in panels:
        draw_matrix(axes, target, values, order, limit, pixels=_PIXELS)
        axes.set_title(name)
    axes = difference.subplots()
    draw_matrix(axes, target, errors, order, error_limit(errors), "PuOr_r", _PIXELS)
    axes.set_title("achieved − target")
    return [
        (
            "Target against achieved",
            "<p>Each point is a pair of variables. <em>Achieved</em> is the correlation that draws "
            "have in the limit; a finite number of draws scatters around it.</p>",
            html.image(scatter, "Achieved correlations and their errors, against the targets"),
        ),
        (
            "Correlation matrices",
            f"<p>{target.scope()}, ordered so that correlated ones are neighbours. The differences "
            f"have their own, finer scale.{left_out}</p>",
            html.image(both, "Heat maps of the target and achieved correlations"),
            html.image(difference, "Heat map of achieved less target"),
        ),
    ]


def group_section(mixture: Mixture, data: Observed | None) -> str:
    joints, count = mixture.components.values(), len(mixture.components)
    columns: dict[str, list[Any]] = {
        "group": list(map(group_name, mixture.weights)),
        "share of draws": [f"{weight:.1%}" for weight in mixture.weights.values()],
    }
    text = f"Each row belongs to one group, by {mixture.name!r}."
    if data is not None and data.groups is not None:
        strays, *sizes = np.bincount(data.groups + 1, minlength=count + 1)
        columns["share of data"] = [f"{size / len(data):.1%}" for size in sizes]
        columns["rows of data"] = [f"{size:,}" for size in sizes]
        text += f" The data have {strays:,} in none of them." * bool(strays)
    if any(joint.df is not None for joint in joints):
        columns["copula"] = [
            "Gaussian" if joint.df is None else f"t, df {joint.df:.3g}" for joint in joints
        ]
    if any(joint.exposure is not None for joint in joints):
        columns["mean exposure"] = [
            "" if joint.exposure is None else f"{joint.exposure.mean():,.5g}" for joint in joints
        ]
    if mixture.dimension > 1:
        columns["mean error"] = [f"{joint.report.mean_error:.2g}" for joint in joints]
        columns["largest error"] = [f"{joint.report.max_error:.2g}" for joint in joints]
        text += " The errors are those of its correlations, which hold within the group."
    rows = zip(*columns.values(), strict=True)
    return html.section("Groups", html.paragraph(text), html.table(list(columns), rows))


def each_group_section(mixture: Mixture, draws: Observed) -> str:
    weights = mixture.weights
    ranked = [mixture.report.worst_group, *sorted(weights, key=lambda key: -weights[key])]
    pictured = list(dict.fromkeys(ranked))[:_MOST_PICTURED_GROUPS]
    parts = []
    if len(pictured) < len(weights):
        parts.append("<p>The largest groups, and the one with the worst error, have pictures.</p>")
    for k, (key, joint) in enumerate(mixture.components.items()):
        content = [joint.report._repr_html_()]
        if key in pictured:
            for _, *pieces in matrix_sections(shown_comparison(joint, draws, k, len(pictured))):
                content += pieces
        heading = f"{group_name(key)} ({weights[key]:.1%})"
        parts.append(html.folded(heading, *content, is_open=key in pictured))
    return html.section("Each group", *parts)
