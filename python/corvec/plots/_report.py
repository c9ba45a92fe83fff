"""One self-contained web page that checks a model, and its sections on the model itself."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from corvec import Mixture
from corvec._arguments import Rng
from corvec._files.atomic import replacing
from corvec._joint.any_model import joints_of
from corvec._optional import import_extra
from corvec.plots import _html as html
from corvec.plots._correlations import (
    MOST_LABELS,
    Comparison,
    Excerpt,
    clustered,
    colour_limit,
    correlated,
    draw_errors,
    draw_matrix,
    error_limit,
)
from corvec.plots._data_sections import margin_section, pair_section, row_sections
from corvec.plots._observed import Observed, Variables
from corvec.plots._style import group_name

# The page's pictures have fixed sizes, and some have fixed edges, so these must not be the user's.
_TEXT_SIZES = r"^(font|axes|[xy]tick|legend|figure\.title)\S*(size|pad)$"
_MOST_PICTURED_GROUPS = 4  # each has three pictures
_PIXELS = 350  # across a heat map on the page
# As shares of the figure. They leave room for the longest tick, which is -0.00100.
_SCATTER_EDGES = {"left": 0.08, "right": 0.98, "bottom": 0.11, "top": 0.9, "wspace": 0.3}
_UNLABELLED_EDGES = {"left": 0.01, "right": 0.89, "bottom": 0.03, "top": 0.92, "wspace": 0.25}


def report(
    joint: Any,
    path: str | os.PathLike[str],
    *,
    data: Any = None,
    rng: Rng = 0,
    title: str = "Simulation report",
    notes: Sequence[str] = (),
) -> None:
    """Write the checks of a model as one HTML page, which needs no other file and no script.

    Parameters
    ----------
    joint : Joint or Mixture
    path : str or path
        The file to write. It is replaced only once the page is complete.
    data : array_like, DataFrame, sparse matrix or AnnData, optional
        The observations, to compare with the margins and the draws. They may hold the groups.
    rng : int, SeedSequence, Generator or None
        The source of the draws that the page shows.
    title : str
    notes : sequence of str
        Remarks to list at the end, as plain text.
    """
    matplotlib = import_extra("matplotlib", "plots", "The report")
    observed = None if data is None else Observed.read(data, "data", Variables.of(joint))
    # Text stays text in the pictures, so the browser's fonts show any script.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "corvec", "svg.image_inline": True}
    # A title at a fixed height need not be measured against every tick.
    settings |= {"text.usetex": False, "axes.titley": 1.0}
    settings |= matplotlib.rcParamsDefault.find_all(_TEXT_SIZES)
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        parts = [_summary(joint, observed), *_sections(joint, observed, rng)]
    if notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        parts.append(html.section("Notes", f"<ul>{items}</ul>"))
    with replacing(path) as file:
        file.write(html.page(title, parts).encode(errors="replace"))


def _summary(model: Any, data: Observed | None) -> str:
    text = f"A model of {model.dimension:,} variable{'s' * (model.dimension > 1)}"
    joints = joints_of(model)
    if isinstance(model, Mixture):
        text += f" in {len(joints):,} group{'s' * (len(joints) > 1)}"
    text += "." if data is None else f", compared with {len(data):,} observations."
    if len(joints) == 1 and joints[0].df is not None:
        error = joints[0].df_standard_error
        text += f" They are joined by a t copula with {joints[0].df:.3g} degrees of freedom"
        text += "." if error is None else f" (standard error {error:.2g})."
    if exposures := [joint.exposure for joint in joints if joint.exposure is not None]:
        low, middle, high = np.quantile(np.concatenate(exposures), [0, 0.5, 1])
        text += (
            " The means of counts are proportional to each row's exposure, which runs from "
            f"{low:,.6g} to {high:,.6g} with the median {middle:,.6g}."
        )
    return f"<p>{text}</p>"


def _sections(model: Any, data: Observed | None, rng: Rng) -> Iterator[str]:
    draws = Observed.drawn(model, rng)
    is_mixture = isinstance(model, Mixture)
    if is_mixture:
        yield _group_section(model, data)
    if model.dimension == 1:
        yield margin_section(model, draws, data)
        return
    yield html.section("How close to the target", model.report._repr_html_())
    target: Excerpt | None = None
    if not is_mixture:
        comparison = _shown_comparison(model, draws)
        target = comparison.target
        yield from (html.section(*each) for each in _matrix_sections(comparison))
    yield margin_section(model, draws, data)
    yield pair_section(target, draws, data)
    if data is not None:
        yield from row_sections(model, draws, data, np.random.default_rng(rng))
    if is_mixture:
        yield _each_group_section(model, draws)


def _shown_comparison(joint: Any, draws: Observed, group: int = 0, among: int = 1) -> Comparison:
    """Draws have no latent correlations to measure."""
    return Comparison.of(joint, None if joint.method == "latent" else draws, group, among)


def _matrix_sections(comparison: Comparison) -> list[tuple[str, ...]]:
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


def _group_section(mixture: Mixture, data: Observed | None) -> str:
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


def _each_group_section(mixture: Mixture, draws: Observed) -> str:
    weights = mixture.weights
    ranked = [mixture.report.worst_group, *sorted(weights, key=lambda key: -weights[key])]
    pictured = list(dict.fromkeys(ranked))[:_MOST_PICTURED_GROUPS]
    parts = []
    if len(pictured) < len(weights):
        parts.append("<p>The largest groups, and the one with the worst error, have pictures.</p>")
    for k, (key, joint) in enumerate(mixture.components.items()):
        content = [joint.report._repr_html_()]
        if key in pictured:
            for _, *pieces in _matrix_sections(_shown_comparison(joint, draws, k, len(pictured))):
                content += pieces
        heading = f"{group_name(key)} ({weights[key]:.1%})"
        parts.append(html.folded(heading, *content, is_open=key in pictured))
    return html.section("Each group", *parts)
