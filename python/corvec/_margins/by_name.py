"""The classes behind the library's names for its families."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from corvec._margins import continuous, counts
from corvec._margins.base import Margin

# Those whose class does not take the library's arguments by position.
_BY_KEYWORD: dict[str, Callable[..., Margin]] = {
    "Gamma": lambda shape, scale: continuous.Gamma(shape, scale=scale),
    "Exponential": lambda scale: continuous.Exponential(scale=scale),
    "NegativeBinomialWithMean": lambda size, mean: counts.NegativeBinomial(size, mean=mean),
}


def margin_named(family: str, *arguments: Any) -> Margin:
    """Return the margin or batch that the library's function `family` makes of these arguments."""
    make = _BY_KEYWORD.get(family) or getattr(counts, family, None) or getattr(continuous, family)
    return make(*arguments)
