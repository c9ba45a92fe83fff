"""One self-contained web page that checks a model."""

from __future__ import annotations

import base64
import io
import os
import warnings
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from corvec._arguments import Rng
from corvec._files.atomic import replacing
from corvec._optional import import_extra
from corvec._tables.arrays import FloatArray
from corvec._version import __version__
from corvec.plots._common import Positions, aligned, spread
from corvec.plots._correlations import (
    Excerpt,
    clustered,
    colour_limit,
    draw_errors,
    draw_matrix,
    error_limit,
    target_and_achieved,
)
from corvec.plots._distributions import (
    MOST_MARGINS,
    MOST_PAIRED,
    margins,
    margins_grid,
    pairs,
    present,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS, _MOST_DRAWN_VALUES = 5000, 20_000_000
_MOST_RANKED = 2000

# The policy forbids scripts and every request, whatever the page may hold.
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1d1d1f; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }}
h1 {{ font-size: 1.7rem; margin-bottom: 0; }}
h2 {{ font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; break-after: avoid; }}
img {{ display: block; max-width: 100%; margin: 1rem auto; }}
table {{ border-collapse: collapse; margin: 1rem 0; font-size: 0.9rem;
  font-variant-numeric: tabular-nums; }}
th, td {{ padding: 0.2rem 1.2rem 0.2rem 0; text-align: left; border-bottom: 1px solid #eee; }}
section {{ overflow-x: auto; }}
footer {{ margin-top: 2rem; color: #666; font-size: 0.85rem; }}
</style>
</head>
<body>
<h1>{title}</h1>
{body}
<footer>Made by corvec {version}.</footer>
</body>
</html>
"""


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
    joint : Joint
    path : str or path
        The file to write. It is replaced only once the page is complete.
    data : array_like or DataFrame, optional
        The observations, to compare with the margins and the draws.
    rng : int, SeedSequence, Generator or None
        The source of the draws that the page shows: at most 5,000 rows.
    title : str
    notes : sequence of str
        Remarks to list at the end, as plain text.
    """
    matplotlib = import_extra("matplotlib", "plots", "The report")
    rows = min(_MOST_DRAWS, max(_MOST_DRAWN_VALUES // joint.dimension, 200))
    draws = joint.sample(rows, rng=rng)
    # Text stays text in the pictures, so the browser's fonts show any script.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "corvec", "svg.image_inline": True}
    with matplotlib.rc_context(settings | {"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sections = [_margin_section(joint, draws, data)]
        if joint.dimension > 1:
            target, achieved = target_and_achieved(joint)
            sections = [
                _section("How close to the target", joint.report._repr_html_()),
                _error_section(joint, target, achieved, draws),
                _matrix_section(target, achieved),
                *sections,
                _pair_section(target, draws, data),
            ]
    if notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        sections.append(_section("Notes", f"<ul>{items}</ul>"))
    fitted = "" if data is None else f", compared with {np.shape(data)[0]:,} observations"
    summary = (
        f"<p>A model of {joint.dimension:,} variable{'s' * (joint.dimension > 1)}{fitted}.</p>"
    )
    body = "\n".join([summary, *sections])
    page = _PAGE.format(title=escape(title), body=body, version=__version__)
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _section(heading: str, *parts: str) -> str:
    return "\n".join([f"<section><h2>{heading}</h2>", *parts, "</section>"])


def _figure(width: float, height: float) -> Figure:
    """Make a figure without pyplot, which would want a screen and keep the figure alive."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _image(figure: Figure, description: str) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="svg", dpi=130, metadata={"Date": None})
    encoded = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{encoded}">'


def _error_section(joint: Any, target: Excerpt, achieved: FloatArray, draws: Any) -> str:
    measurable = None if joint.method == "latent" else draws
    scatter = draw_errors(joint, target, achieved, measurable, _figure(9, 4.2))
    return _section(
        "Target against achieved",
        "<p>Each point is a pair of variables. <em>Achieved</em> is the correlation that draws "
        "have in the limit; a finite number of draws scatters around it.</p>",
        _image(scatter, "Achieved correlations and their errors, against the targets"),
    )


def _matrix_section(target: Excerpt, achieved: FloatArray) -> str:
    errors = achieved - target.values
    order, limit = clustered(target.values), colour_limit(target.values)
    both, difference = _figure(10, 4.6), _figure(5.6, 4.6)
    panels = zip(
        both.subplots(1, 2), ("target", "achieved"), (target.values, achieved), strict=True
    )
    for axes, name, values in panels:
        draw_matrix(axes, target, values, order, limit)
        axes.set_title(name)
    axes = difference.subplots()
    draw_matrix(axes, target, errors, order, error_limit(errors), "PuOr_r")
    axes.set_title("achieved − target")
    return _section(
        "Correlation matrices",
        f"<p>{target.scope()}, ordered so that correlated ones are neighbours. The differences "
        "have their own, finer scale.</p>",
        _image(both, "Heat maps of the target and achieved correlations"),
        _image(difference, "Heat map of achieved less target"),
    )


def _margin_section(joint: Any, draws: Any, data: Any) -> str:
    name, source = ("draws", draws) if data is None else ("data", data)
    table, order = aligned(source, name, joint.columns, joint.dimension, "joint")
    examined = spread(joint.dimension, MOST_MARGINS if data is None else _MOST_RANKED)
    gaps = {j: _largest_gap(joint.margins[j], present(table, order[j])) for j in examined}
    shown, text = examined, ""
    if len(examined) > MOST_MARGINS:
        ranked = sorted(examined, key=lambda j: -gaps[j])
        shown = [ranked[k] for k in spread(len(ranked), MOST_MARGINS)]
        text = f"{len(shown)} of {len(ranked):,} variables, from the worst fit to the best. "
    elif len(examined) < joint.dimension:
        text = f"{len(shown)} of {joint.dimension:,} variables. "

    across, down = margins_grid(len(shown))
    figure = margins(
        joint, source, columns=Positions(shown), figure=_figure(2.4 * across + 0.4, 2 * down + 0.4)
    )
    figure.legends[0].get_texts()[0].set_text(name)
    labels = range(joint.dimension) if joint.columns is None else joint.columns
    rows = "".join(
        f"<tr><td>{escape(str(labels[j]))}</td><td>{escape(repr(joint.margins[j]))}</td>"
        f"<td>{gaps[j]:.3f}</td></tr>"
        for j in shown
    )
    return _section(
        f"Margins against {name}",
        f"<p>{text}The gap is the largest difference between the distribution functions of the "
        f"model and of the {name} (Kolmogorov's distance).</p>",
        _image(figure, f"Histograms of the {name} with the model's margins"),
        f"<table><tr><th>variable</th><th>margin</th><th>gap</th></tr>{rows}</table>",
    )


def _largest_gap(margin: Any, values: Any) -> float:
    """Compare the two CDFs at, and just below, up to 200 of the observed values."""
    ordered = np.sort(values)
    points = np.unique(ordered[spread(len(ordered), 200)])
    points = np.concatenate([points, np.nextafter(points, -np.inf)])
    observed = np.searchsorted(ordered, points, side="right") / len(ordered)
    return float(np.abs(margin.cdf(points) - observed).max())


def _pair_section(target: Excerpt, draws: Any, data: Any) -> str:
    shown, text = target.places, ""
    if len(shown) > MOST_PAIRED:
        # The most correlated variable with its closest, its most opposed and some between.
        values = np.nan_to_num(target.values)
        ranked = np.argsort(-values[np.abs(values).sum(axis=0).argmax()], kind="stable")
        ranks = [0, *(1 + k for k in spread(len(ranked) - 1, MOST_PAIRED - 1))]
        shown = [target.places[k] for k in ranked[ranks]]
        text = (
            "<p>The variable most correlated with the rest, then others from its highest "
            "correlation to its lowest.</p>"
        )
    side = 1.55 * len(shown) + 1.5
    figure = pairs(draws, data, columns=Positions(shown), figure=_figure(side, side))
    return _section("Pairs", text, _image(figure, "Scatter plots of pairs of variables"))
