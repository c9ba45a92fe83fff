"""How the plots look: their figures, colours, points, axes and wording."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from corvec._optional import import_extra
from corvec._tables.labels import Labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
MODEL, DATA, NEUTRAL = "#0072b2", "#e69f00", "#9a9a9a"
MOST_POINTS = 1500  # in one scatter plot, where more would hide each other


def spread(count: int, most: int) -> list[int]:
    """Return at most `most` evenly spaced positions below `count`."""
    return [int(k) for k in np.linspace(0, count - 1, min(count, most)).round()]


def prepare(figure: Figure | None, width: float, height: float) -> Figure:
    """Return the user's figure, or else a new one of that size in inches."""
    if figure is not None:
        return figure
    pyplot = import_extra("matplotlib.pyplot", "plots", "Plotting")
    made: Figure = pyplot.figure(figsize=(width, height), layout="constrained")
    return made


def plain(label: object, length: int = 24) -> str:
    """Shorten a user's text, and keep Matplotlib from reading it as mathematics."""
    text = "".join(character if character.isprintable() else " " for character in str(label))
    if len(text) > length:
        text = text[: length // 2] + "…" + text[-(length - length // 2 - 1) :]
    return text.replace("$", r"\$")


def title_of(labels: Labels | None, column: int, length: int = 24) -> str:
    """Name a column on a plot."""
    return f"column {column}" if labels is None else plain(labels[column], length)


def group_name(key: Hashable) -> str:
    """Name a group, which has a value in each of one or more columns."""
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def tidy(axes: Any) -> None:
    """Leave out the frame's top and right, and keep the tick labels small."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)


def logarithmic(axes: Any, which: str, nonpositive: str = "mask") -> None:
    """Scale the "x" or "y" axis so. Minor ticks and raised exponents would double the time."""
    from matplotlib import ticker

    getattr(axes, f"set_{which}scale")("log", nonpositive=nonpositive)
    axis = getattr(axes, f"{which}axis")
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    if which == "x":  # where the labels stand side by side
        axis.set_major_locator(ticker.LogLocator(numticks=5))


def legend(figure: Figure, axes: Any) -> None:
    """Put the legend of one panel above them all."""
    place: Any = "outside upper right" if figure.get_constrained_layout() else "upper right"
    figure.legend(*axes.get_legend_handles_labels(), loc=place, ncols=3, frameon=False)
