"""The columns that a mixture's components share: their order, their types and their codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from corvec._sample.condition import as_constraints, as_dict
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.groups import GroupColumns
from corvec._tables.labels import alignment, column_name
from corvec._tables.times import Clock
from corvec._tables.writing.draws import Output


@dataclass(frozen=True)
class Placement:
    """Where each shared column stands in one component, and the shared codes of its own levels.

    `clocks` has its own and the shared one, for the times whose numbers differ.
    """

    order: NDArray[np.intp] | None
    codes: dict[int, FloatArray] = field(default_factory=dict)
    clocks: dict[int, tuple[Clock, Clock]] = field(default_factory=dict)

    def to_shared(self, draws: FloatArray) -> FloatArray:
        draws = draws if self.order is None else draws[:, self.order]
        for j, codes in self.codes.items():
            draws[:, j] = codes[draws[:, j].astype(np.intp)]
        for j, (own, shared) in self.clocks.items():
            draws[:, j] = own.recoded(draws[:, j], shared)
        return draws

    def to_own(self, constraints: FloatArray) -> FloatArray | None:
        """Return them in the component's terms, or None if none of its levels meets them."""
        own = constraints.copy()
        for row in own:
            if (clocks := self.clocks.get(int(row[0]))) is not None:
                row[1:] = clocks[1].recoded(row[1:], clocks[0])
            if (codes := self.codes.get(int(row[0]))) is not None:
                row[1] = np.searchsorted(codes, row[1])
                row[2] = np.searchsorted(codes, row[2], "right") - 1
                if row[1] > row[2]:
                    return None
        if self.order is not None:
            own[:, 0] = self.order[own[:, 0].astype(np.intp)]
        return own


@dataclass(frozen=True)
class SharedColumns:
    """The columns are in the first component's order, and always labelled. `groups` are
    the columns beside them that tell each row's component.
    """

    output: Output
    groups: GroupColumns
    placements: list[Placement]

    @classmethod
    def of(cls, groups: GroupColumns, outputs: Sequence[Output]) -> Self:
        keys, d = groups.keys, outputs[0].dimension
        lead = next((k for k, one in enumerate(outputs) if one.labels is not None), 0)
        first, labels = keys[lead], outputs[lead].names
        orders, placements = [], []
        for key, one in zip(keys, outputs, strict=True):
            names = f"the component {first!r}", f"the component {key!r}"
            order = alignment(labels, one.labels, *names) or list(range(d))
            if one.dimension != d:
                raise ValueError(
                    f"the component {key!r} has {one.dimension} columns, but {keys[0]!r} has {d}"
                )
            orders.append(order)
            placements.append(Placement(None if order == list(range(d)) else np.array(order)))
        by_component = [one.counts[order] for one, order in zip(outputs, orders, strict=True)]
        counts, types = np.all(by_component, axis=0), {}
        for j in range(d) if any(one.types for one in outputs) else ():
            own = [one.types.get(order[j]) for one, order in zip(outputs, orders, strict=True)]
            if (shared := _shared_type(own, column_name(labels, j))) is None:
                continue
            types[j] = shared
            for placement, kind in zip(placements, own, strict=True):
                if kind is not None and kind.levels is not None and kind.levels != shared.levels:
                    placement.codes[j] = np.array([shared.code(level) for level in kind.levels])
                if kind is not None and kind.clock and shared.clock and kind != shared:
                    placement.clocks[j], counts[j] = (kind.clock, shared.clock), False
        return cls(Output(labels, counts, types), groups, placements)

    def constraints(self, condition: Any) -> dict[int, FloatArray]:
        """Return a condition in the terms of each component that it leaves possible."""
        rest, allowed = as_dict(condition), np.ones(len(self.placements), bool)
        for k, name in enumerate(self.groups.names):
            if name in rest:
                allowed &= self.groups.meeting(k, rest.pop(name))
        shared = as_constraints(rest, self.output)
        own = {k: self.placements[k].to_own(shared) for k in np.flatnonzero(allowed).tolist()}
        return {k: constraints for k, constraints in own.items() if constraints is not None}


def _shared_type(types: list[ColumnType | None], name: str) -> ColumnType | None:
    if all(one == types[0] for one in types):
        return types[0]
    if clocks := [one.clock for one in types if one is not None and one.clock is not None]:
        kinds = {repr(one.clock) if one and one.clock else "no times" for one in types}
        if len(kinds) > 1:
            raise ValueError(
                f"column {name} holds {' and '.join(sorted(kinds))} in different components; give "
                "it one type in all"
            )
        return ColumnType(None, clock=Clock.shared_by(clocks))
    coded = [one for one in types if one is not None and one.levels is not None]
    if not coded:
        return None  # numbers of different types are drawn as float64 or int64
    if len(coded) < len(types):
        raise ValueError(
            f"column {name} holds text or categories in some components, and numbers in others"
        )
    widest = max(coded, key=lambda one: len(one.categories or ()))
    found: list[Any] = list(dict.fromkeys(level for one in coded for level in one.levels or ()))
    order = widest.categories or sorted(found, key=str)
    for one in coded:
        if [level for level in order if level in (one.levels or ())] != one.levels:
            raise ValueError(
                f"column {name} has the values {one.levels} in one component, but {order} in "
                "another; give it the same ordered categories in all"
            )
    return replace(widest, levels=[level for level in order if level in found])
