"""A seed's stream of rows, of one model or of a mixture, and the ways to take it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from corvec import _core
from corvec._arguments import Rng, as_count, as_dtype, as_seed, one_of
from corvec._joint.shared_columns import SharedColumns
from corvec._margins.access import blaming
from corvec._model.model import Model
from corvec._sample.condition import as_constraints
from corvec._sample.device import cuda_writer
from corvec._sample.exposure import NO_EXPOSURES, as_exposures
from corvec._tables.arrays import FloatArray
from corvec._tables.writing.draws import Output

# The draws that are held at once on their way elsewhere: 32 MB.
VALUES_PER_BLOCK = 2**22
# The library takes a row's number as int64, and refuses this one as it would any beyond.
_PAST_EVERY_ROW = 2**62
# What a mixture's row takes beside its values: its group, its place, and the group's column.
_GROUPED_ROW_BYTES = 24

# Writes a seed's rows, from a given one on, into a block.
Write = Callable[[_core.Seed, int, FloatArray], None]
# A component, its seed, the first row of its own stream, and the increasing places of those rows.
Run = tuple[int, _core.Seed, int, NDArray[np.intp]]
# The number of rows or, in a mixture, that of each component.
Counts = int | list[int]


class Form(NamedTuple):
    """How rows are wanted."""

    dtype: np.dtype[Any] | None = None
    sparse: bool = False
    exposures: FloatArray = NO_EXPOSURES


@dataclass(frozen=True)
class RowStream:
    """In a mixture each row picks a component, and is the next row of that one's own stream.

    Attributes
    ----------
    models, weights
        The components and their shares of the rows. A Joint has one.
    shared
        A mixture's columns, or None for a Joint.
    writers
        What draws each component that has any weight, if not the model itself: a device, or the
        model given a condition.
    """

    models: Sequence[Model]
    weights: list[float]
    output: Output
    shared: SharedColumns | None = None
    writers: Mapping[int, Write] | None = None

    def on(self, device: str) -> RowStream:
        """Return the same rows, drawn on a device."""
        if one_of(device, "device", ("cpu", "cuda")) == "cpu":
            return self
        if any(model.native.has_exposure for model in self.models):
            raise ValueError("exposure does not combine with device='cuda'; draw on the CPU")
        writers = {k: cuda_writer(one.sampler) for k, one in enumerate(self.models)}
        return replace(self, writers=writers)

    def form(self, n: Counts, dtype: DTypeLike | None, sparse: bool, exposure: Any = None) -> Form:
        """Check the arguments of these names."""
        if exposure is None:
            return Form(as_dtype(dtype), bool(sparse))
        if not all(model.native.has_exposure for model in self.models):
            raise ValueError(
                "this model has no exposure to set; fit it with exposure='total', or one for each "
                "row"
            )
        return Form(as_dtype(dtype), bool(sparse), as_exposures(exposure, _total(n)))

    def constraints(self, condition: Any) -> dict[int, FloatArray]:
        """Return a condition in the terms of each component that it and the weights leave."""
        if self.shared is None:
            return {0: as_constraints(condition, self.output)}
        return {k: own for k, own in self.shared.constraints(condition).items() if self.weights[k]}

    def check(self, start: int, n: int) -> None:
        """Refuse rows beyond the end of the stream."""
        self.models[0].sampler.check_rows(min(start, _PAST_EVERY_ROW), min(n, _PAST_EVERY_ROW))

    def draw(self, seed: _core.Seed, start: int, n: Counts, form: Form) -> Any:
        """Return `n` rows from `start` on."""
        if self.shared is not None:
            return self._draw_mixed(self.shared, seed, start, n, form)
        model, n = self.models[0], _total(n)

        def fill(first: int, block: FloatArray) -> None:
            self._write(0, seed, start + first, block, form.exposures[first : first + len(block)])

        def convert(*out: Any) -> None:
            with blaming(model.margins):
                model.sampler.sample(seed, start, *out)

        self.check(start, n if form.sparse else 0)
        if form.sparse:
            return self.output.build_sparse(fill, n, form.dtype)
        converts = self.writers is None and not model.native.has_exposure
        return self.output.build(fill, n, form.dtype, start, convert if converts else None)

    def chunks(self, n: int, size: int, rng: Rng, form: Form) -> Iterator[Any]:
        """Check the arguments now, and draw each block when it is asked for."""
        size = as_count(size, "size", minimum=1)
        self.check(0, n)
        seed = as_seed(rng)

        def block(start: int) -> Any:
            part = form._replace(exposures=form.exposures[start : start + size])
            return self.draw(seed, start, min(size, n - start), part)

        return (block(start) for start in range(0, n, size))

    def exposures(self, seed: _core.Seed, start: int, n: Counts) -> FloatArray:
        """Return those that the rows draw for themselves; NaN in a component that has none."""
        if self.shared is None:
            return self.models[0].native.exposures(_total(n), seed, start)
        result = np.full(_total(n), np.nan)
        for k, own_seed, first, places in self.runs(seed, start, n):
            if (native := self.models[k].native).has_exposure:
                result[places] = native.exposures(len(places), own_seed, first)
        return result

    def runs(self, seed: _core.Seed, start: int, n: Counts) -> list[Run]:
        """Share out a mixture's rows among its components."""
        self.check(start, _total(n))
        if isinstance(n, int):
            return _core.model.group_runs(self.weights, seed, start, n)
        return _core.model.counted_runs(n, seed, start)

    def _draw_mixed(
        self, shared: SharedColumns, seed: _core.Seed, start: int, n: Counts, form: Form
    ) -> Any:
        total, d = _total(n), self.output.dimension
        self.output.require_room(
            total, form.dtype, dense=not form.sparse, row_bytes=_GROUPED_ROW_BYTES
        )
        runs, size = self.runs(seed, start, n), max(VALUES_PER_BLOCK // d, 1)

        def fill(first: int, block: FloatArray) -> None:
            for k, own_seed, own_start, places in runs:
                begin, end = np.searchsorted(places, (first, first + len(block))).tolist()
                for offset in range(begin, end, size):
                    some = places[offset : min(offset + size, end)]
                    part = np.empty((len(some), d))
                    exposures = form.exposures[some] if len(form.exposures) else NO_EXPOSURES
                    self._write(k, own_seed, own_start + offset, part, exposures)
                    block[some - first] = shared.placements[k].to_shared(part)

        if form.sparse:
            return self.output.build_sparse(fill, total, form.dtype)
        draws = self.output.build(fill, total, form.dtype, start if isinstance(n, int) else 0)
        return shared.groups.joined(components_of(runs), draws)

    def _write(
        self, k: int, seed: _core.Seed, start: int, block: FloatArray, exposures: FloatArray
    ) -> None:
        with blaming(self.models[k].margins):
            if self.writers is None:
                self.models[k].native.write(seed, start, block, exposures)
            else:
                self.writers[k](seed, start, block)


def components_of(runs: list[Run]) -> NDArray[np.intp]:
    """Return each row's component."""
    components = np.empty(sum(len(run[3]) for run in runs), np.intp)
    for k, _, _, places in runs:
        components[places] = k
    return components


def _total(n: Counts) -> int:
    return n if isinstance(n, int) else sum(n)
