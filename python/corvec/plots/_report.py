"""One self-contained web page that checks a model."""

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
from corvec.plots._correlations import Excerpt
from corvec.plots._data_sections import margin_section, pair_section, row_sections
from corvec.plots._model_sections import (
    each_group_section,
    group_section,
    matrix_sections,
    shown_comparison,
)
from corvec.plots._observed import Observed, Variables

# The page's pictures have fixed sizes, and some have fixed edges, so these must not be the user's.
_TEXT_SIZES = r"^(font|axes|[xy]tick|legend|figure\.title)\S*(size|pad)$"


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
        yield group_section(model, data)
    if model.dimension == 1:
        yield margin_section(model, draws, data)
        return
    yield html.section("How close to the target", model.report._repr_html_())
    target: Excerpt | None = None
    if not is_mixture:
        comparison = shown_comparison(model, draws)
        target = comparison.target
        yield from (html.section(*each) for each in matrix_sections(comparison))
    yield margin_section(model, draws, data)
    yield pair_section(target, draws, data)
    if data is not None:
        yield from row_sections(model, draws, data, np.random.default_rng(rng))
    if is_mixture:
        yield each_group_section(model, draws)
