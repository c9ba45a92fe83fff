"""Monte Carlo estimates of an event's probability."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np


class Probability(NamedTuple):
    """The share of draws in an event, and its standard error."""

    estimate: float
    standard_error: float

    def __float__(self) -> float:
        return self.estimate


def estimate_probability(event: Callable[[Any], Any], blocks: Iterable[Any], n: int) -> Probability:
    """Count the rows of `blocks`, `n` in all, for which `event` is true."""
    hits = 0
    for block in blocks:
        inside = np.asarray(event(block))
        if inside.shape != (len(block),):
            raise ValueError(
                f"event must return one value for each row, here shape ({len(block)},), not "
                f"{inside.shape}; reduce over the columns, as with .all(axis=1)"
            )
        if inside.dtype != bool and not np.isin(inside, (0, 1)).all():
            raise TypeError(
                f"event must return true or false for each row, not {inside.dtype} values"
            )
        hits += int(np.count_nonzero(inside))
    share = hits / n
    return Probability(share, math.sqrt(share * (1 - share) / n))
