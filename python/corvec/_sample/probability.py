"""Monte Carlo estimates of an event's probability."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from corvec._progress import ProgressBar


class _Estimate(NamedTuple):
    estimate: float
    standard_error: float


class Probability(_Estimate):
    """The pair of an estimate and its standard error.

    Attributes
    ----------
    log_estimate, relative_error
        The same, in a form that does not underflow.
    """

    @classmethod
    def from_log(cls, log_estimate: float, relative_error: float) -> Self:
        """Make one from the logarithm of the estimate."""
        self = cls(math.exp(log_estimate), math.exp(log_estimate) * relative_error)
        vars(self).update(log_estimate=log_estimate, relative_error=relative_error)
        return self

    @cached_property
    def log_estimate(self) -> float:
        return math.log(self.estimate) if self.estimate else -math.inf

    @cached_property
    def relative_error(self) -> float:
        return self.standard_error / self.estimate if self.estimate else 0.0

    def __float__(self) -> float:
        return self.estimate


def weighted_sum(log_weights: Iterable[float], parts: Iterable[Probability]) -> Probability:
    """Add independent estimates, each times a weight. The sum may be above 1."""
    terms = [
        (w + part.log_estimate, part.relative_error)
        for w, part in zip(log_weights, parts, strict=True)
    ]
    largest = max((log for log, _ in terms), default=-math.inf)
    if largest == -math.inf:
        return Probability(0.0, 0.0)
    total = sum(math.exp(log - largest) for log, _ in terms)
    error = math.hypot(*(math.exp(log - largest) * relative for log, relative in terms))
    return Probability.from_log(largest + math.log(total), error / total)


def estimate_probability(event: Callable[[Any], Any], blocks: Iterable[Any], n: int) -> Probability:
    """Count the rows of `blocks`, `n` in all, for which `event` is true."""
    hits = done = 0
    with ProgressBar() as bar:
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
            hits, done = hits + int(np.count_nonzero(inside)), done + len(block)
            bar.update("sampling", done, n)
    share = hits / n
    return Probability(share, math.sqrt(share * (1 - share) / n))
