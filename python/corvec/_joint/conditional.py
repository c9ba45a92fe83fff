"""A distribution given a condition, and the probability of an event."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from corvec import _core
from corvec._arguments import Rng, as_count, as_seed
from corvec._joint.stream import VALUES_PER_BLOCK, Form, RowStream
from corvec._model.model import Model
from corvec._sample.condition import (
    ImpossibleConditionError,
    as_dict,
    is_condition,
    naming_conditions,
    on_own_values,
)
from corvec._sample.probability import Probability, estimate_probability, weighted_sum
from corvec._tables.arrays import FloatArray

_NO_CONSTRAINTS: FloatArray = np.empty((0, 3))
# The draws behind each group's probability of a condition's ranges, by which it is reweighted.
_DRAWS_FOR_WEIGHTS = 2**15


class Constrained:
    """One component, given the constraints that a condition puts on it."""

    def __init__(self, model: Model, constraints: FloatArray) -> None:
        self._margins = model.margins
        with naming_conditions(self._margins):
            constraints = on_own_values(constraints, self._margins)
            self.native = _core.conditions.Conditional(model.native, constraints)

    def probability(self, constraints: FloatArray, n: int, seed: _core.Seed) -> Probability:
        with naming_conditions(self._margins):
            constraints = on_own_values(constraints, self._margins)
            return Probability.from_log(*self.native.probability(constraints, n, seed))


def probability_of(
    event: Any, n: int, rng: Rng, stream: RowStream, given: Mapping[int, Constrained]
) -> Probability:
    """Count the draws that meet a predicate, or add up a condition's chance in each component.

    `given` has the components that are already under a condition.
    """
    n = as_count(n, "n", minimum=1)
    if not is_condition(event):
        if not callable(event):
            raise TypeError(
                "event must be a function of a block of draws, or a dict from a column to a value "
                f"or a range, not {event!r}"
            )
        size = max(VALUES_PER_BLOCK // stream.output.dimension, 1)
        return estimate_probability(event, stream.chunks(n, size, rng, Form()), n)
    seed, asked, parts = as_seed(rng), stream.constraints(event), []
    for k, constraints in asked.items():
        component = given.get(k) or Constrained(stream.models[k], _NO_CONSTRAINTS)
        own_seed = _core.Seed(seed.low, seed.high ^ (k << 32))
        parts.append(component.probability(constraints, n, own_seed))
    return weighted_sum([float(np.log(stream.weights[k])) for k in asked], parts)


def _meeting(condition: Any, stream: RowStream) -> dict[int, Constrained]:
    """Return the components that can meet a condition, each given it."""
    parts, refusal = {}, None
    for k, constraints in stream.constraints(condition).items():
        try:
            parts[k] = Constrained(stream.models[k], constraints)
        except ImpossibleConditionError as error:
            if stream.shared is None:
                raise
            if refusal is None:
                key = stream.shared.groups.keys[k]
                refusal = f"{error}, in the group {key!r}; no other group meets it either"
    if not parts:
        raise ImpossibleConditionError(
            refusal or "the condition is impossible: it leaves no group that has any weight"
        )
    # A value that is an atom in one group outweighs any density that it has in another.
    fewest = min(part.native.density_count() for part in parts.values())
    return {k: part for k, part in parts.items() if part.native.density_count() == fewest}


def _reweighted(weights: list[float], parts: Mapping[int, Constrained]) -> list[float]:
    """Apply Bayes' rule: multiply each weight by the values' density and the ranges' chance."""
    if len(parts) == 1:
        return [float(k in parts) for k in range(len(weights))]
    logs = np.full(len(weights), -np.inf)
    for k, part in parts.items():
        ranges, _ = part.native.range_probability(_DRAWS_FOR_WEIGHTS, _core.Seed(k, 0))
        logs[k] = np.log(weights[k]) + (part.native.log_density() + ranges)
    if not np.isfinite(logs.max()):
        raise ValueError(
            "the condition's density is 0 or infinite, so the groups cannot be weighed; name "
            "one, or give a range"
        )
    return _core.model.normalised_weights(np.exp(logs - logs.max()).tolist())


class Conditional:
    """The distribution of the rows that meet a condition.  `given` makes it."""

    def __init__(self, source: Any, condition: Any, stream: RowStream) -> None:
        self._source, self._condition = source, as_dict(condition)
        self._parts = _meeting(condition, stream)
        weights = _reweighted(stream.weights, self._parts)
        writers = {k: part.native.write for k, part in self._parts.items()}
        self._stream = replace(stream, weights=weights, writers=writers)

    @cached_property
    def exact(self) -> bool:
        """False if the ranges are so many and so tight that draws are approximate.

        They still meet the condition and are independent. Each is resampled from 64 tries, and then
        moved by 32 Gibbs sweeps.
        """
        return all(part.native.is_exact() for part in self._parts.values())

    def sample(
        self,
        n: int,
        *,
        rng: Rng = None,
        start: int = 0,
        dtype: DTypeLike | None = None,
        sparse: bool = False,
    ) -> Any:
        """Return rows `start` to ``start + n`` of the seed's stream, with every column."""
        n, start = as_count(n, "n"), as_count(start, "start")
        return self._stream.draw(as_seed(rng), start, n, self._stream.form(n, dtype, sparse))

    def chunks(
        self,
        n: int,
        size: int,
        *,
        rng: Rng = None,
        dtype: DTypeLike | None = None,
        sparse: bool = False,
    ) -> Iterator[Any]:
        """Yield the rows of ``sample(n, rng=rng)``, at most `size` at a time."""
        n = as_count(n, "n")
        return self._stream.chunks(n, size, rng, self._stream.form(n, dtype, sparse))

    def probability(self, event: Any, n: int = 10_000, *, rng: Rng = None) -> Probability:
        """Estimate the probability of an event given the condition, as `Joint.probability` does."""
        return probability_of(event, n, rng, self._stream, self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._source.given, (self._condition,)

    def __repr__(self) -> str:
        count = len(self._condition)
        note = "" if self.exact else "; draws are approximate"
        return f"<{type(self._source).__name__} given {count:,} column{'s' * (count != 1)}{note}>"
