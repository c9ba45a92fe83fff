"""The margins of a joint distribution, one for each column."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._margins.base import Margin
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import Labels, column_name


class MarginList(Margin):
    """A batch of margins of any families. It indexes by position, and by label if it has labels.

    Parameters
    ----------
    parts
        Margins and batches, which are laid end to end.
    order
        Each column's place among those. A place may be used many times.
    """

    _is_batch = True
    # Where only some of a list's batches have labels: those, by column.
    _some_labels: Mapping[int, Hashable] = {}

    def __init__(self, parts: Sequence[Margin], order: NDArray[np.intp] | None = None) -> None:
        self._ends = np.cumsum([len(part._native) for part in parts])
        order = np.arange(self._ends[-1]) if order is None else np.asarray(order, np.intp)
        self._arguments = {"parts": list(parts), "order": order}
        self._native = _core.margins.concatenate([part._native for part in parts]).take(order)

    def __repr__(self) -> str:
        if len(self) <= 6:
            return f"[{', '.join(map(repr, self))}]"
        sizes = np.bincount(np.searchsorted(self._ends, self.order, side="right"))
        families: Counter[str] = Counter()
        for part, size in zip(self.parts, sizes.tolist(), strict=False):
            families[type(part).__name__] += size
        counts = ", ".join(f"{count} {name}" for name, count in families.items() if count)
        return f"[{len(self)} margins: {counts}]"

    def __getattr__(self, name: str) -> Any:
        # With a single family, its parameters can be read from the list, in the columns' order.
        if name.startswith("_") or name in self._arguments or len(self.parts) > 1:
            return super().__getattr__(name)
        only = self.parts[0]
        return getattr(only._select(self.order) if only._is_batch else only, name)

    def _labelled(self, labels: Labels | None) -> MarginList:
        self._labels = labels
        return self

    def _select(self, places: int | NDArray[np.intp]) -> Margin:
        if not np.isscalar(places):
            labels = None if self._labels is None else [self._labels[k] for k in np.ravel(places)]
            return MarginList(self.parts, self.order[places])._labelled(labels)
        place = self.order[places]
        index = int(np.searchsorted(self._ends, place, side="right"))
        part: Margin = self.parts[index]
        return part._select(int(place - self._ends[index]) + len(part)) if part._is_batch else part

    def _integer_valued(self) -> NDArray[np.bool_]:
        by_place = np.concatenate([part._integer_valued() for part in self.parts])
        return np.asarray(by_place[self.order])

    def _column_types(self) -> dict[int, ColumnType]:
        by_place = {
            end - len(part._native) + k: kind
            for part, end in zip(self.parts, self._ends.tolist(), strict=True)
            for k, kind in part._column_types().items()
        }
        places = self.order.tolist() if by_place else ()
        return {j: by_place[place] for j, place in enumerate(places) if place in by_place}

    def _describe(self, index: int) -> str:
        return f"margin {column_name(self._labels, index)}, {self._select(index)!r}"
