"""A mixture's stream of rows: each belongs to a group, and is a row of that group's own stream."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._joint.layout import Layout
from corvec._joint.rows import VALUES_PER_BLOCK, Form, Write
from corvec._model.model import Model
from corvec._tables.arrays import FloatArray
from corvec._tables.groups import GroupColumns
from corvec._tables.output import Output

# A group, its seed, the first row of its own stream, and the increasing places of those rows.
Run = tuple[int, _core.Seed, int, NDArray[np.intp]]


def groups_of(runs: list[Run], n: int) -> NDArray[np.intp]:
    groups = np.empty(n, np.intp)
    for group, _, _, places in runs:
        groups[places] = group
    return groups


@dataclass(frozen=True)
class GroupedRows:
    """`writes` may leave out the groups that have no weight."""

    models: list[Model]
    layout: Layout
    columns: GroupColumns
    weights: list[float]
    writes: Mapping[int, Write]

    @property
    def output(self) -> Output:
        return self.layout.output

    def check(self, start: int, n: int) -> None:
        self.models[0].sampler.check_rows(min(start, 2**62), min(n, 2**62))

    def runs(self, seed: _core.Seed, start: int, rows: int | list[int], form: Form) -> list[Run]:
        """`rows` is their number, or that of each group."""
        n, d = rows if isinstance(rows, int) else sum(rows), len(self.output.counts)
        width = 0 if form.sparse else d * (8 if form.dtype is None else form.dtype.itemsize)
        _core.require_memory(
            float(n) * (width + 24),
            f"a sample of {n:,} x {d:,}",
            "use chunks to draw it a block at a time",
        )
        self.check(start, n)
        if isinstance(rows, int):
            return _core.model.group_runs(self.weights, seed, start, n)
        return _core.model.counted_runs(rows, seed, start)

    def draw(self, seed: _core.Seed, start: int, n: int | list[int], form: Form) -> Any:
        return self.build(self.runs(seed, start, n, form), start if isinstance(n, int) else 0, form)

    def build(self, runs: list[Run], first_row: int, form: Form) -> Any:
        n = sum(len(run[3]) for run in runs)

        def fill(first: int, block: FloatArray) -> None:
            for run in runs:
                self._write_run(run, first, block, form.exposures)

        if form.sparse:
            return self.output.build_sparse(fill, n, form.dtype)
        return self.columns.joined(
            groups_of(runs, n), self.output.build(fill, n, form.dtype, first_row)
        )

    def _write_run(self, run: Run, first: int, block: FloatArray, exposures: FloatArray) -> None:
        """Write those rows of a run that fall in a block, which begins at the place `first`."""
        group, seed, start, places = run
        begin, end = np.searchsorted(places, (first, first + len(block))).tolist()
        size = max(VALUES_PER_BLOCK // block.shape[1], 1)
        for offset in range(begin, end, size):
            some = places[offset : min(offset + size, end)]
            part = np.empty((len(some), block.shape[1]))
            self.writes[group](
                seed, start + offset, part, exposures[some] if len(exposures) else exposures
            )
            block[some - first] = self.layout.placements[group].to_shared(part)

    def exposures(self, runs: list[Run]) -> FloatArray:
        """Return those that the rows draw for themselves; NaN in a group that has none."""
        result = np.full(sum(len(run[3]) for run in runs), np.nan)
        for group, seed, start, places in runs:
            if (native := self.models[group].native).has_exposure:
                result[places] = native.exposures(len(places), seed, start)
        return result
