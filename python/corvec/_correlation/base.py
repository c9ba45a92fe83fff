"""What every structured correlation can do."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from corvec import _core
from corvec._correlation.state import from_state, to_state
from corvec._tables.labels import Labels, with_labels

# An entry that is asked for takes its value, and two copies each of its row and its column.
_ENTRY_BYTES = 40.0


class Structure:
    """An immutable correlation matrix that is not stored entry by entry.

    It indexes by position as a NumPy array does, and computes only the entries that are asked for:
    ``r[0, 5]``, ``r[:3, :3]``, ``r[rows, columns]``. `numpy.asarray` gives all of it.
    """

    ndim: ClassVar[int] = 2
    _classes: ClassVar[dict[str, type[Structure]]] = {}
    _native: _core.correlation.Correlation
    _labels: Labels | None = None

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            Structure._classes[kind] = cls

    @property
    def shape(self) -> tuple[int, int]:
        """``(d, d)``."""
        return self.d, self.d

    @property
    def d(self) -> int:
        """The number of variables."""
        return self._native.dimension

    @property
    def columns(self) -> Labels | None:
        """The variables' labels, if they have any."""
        return self._labels

    def to_dense(self) -> Any:
        """Return the d x d matrix: a DataFrame if there are labels."""
        return with_labels(self._native.to_dense().T, self._labels)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("a structured correlation holds no array, so one has to be made")
        return np.asarray(self._native.to_dense().T, dtype)

    def __len__(self) -> int:
        return self.d

    def __getitem__(self, key: Any) -> Any:
        positions = np.arange(self.d)
        rows, columns = (
            np.broadcast_to(axis, self.shape) for axis in (positions[:, None], positions)
        )
        rows, columns = rows[key], columns[key]
        _core.require_memory(
            _ENTRY_BYTES * rows.size, f"{rows.size:,} entries", "take fewer at a time"
        )
        return self._native.entries(np.ravel(rows), np.ravel(columns)).reshape(rows.shape)[()]

    def __getstate__(self) -> tuple[dict[str, Any], Labels | None]:
        return to_state(self._native), self._labels

    def __setstate__(self, stored: tuple[dict[str, Any], Labels | None]) -> None:
        self._native, self._labels = from_state(stored[0]), stored[1]

    def _part(self, name: str) -> Any:
        return self._native.parts()[name]


def wrap(native: _core.correlation.Correlation, labels: Labels | None) -> Any:
    """Return a native correlation as its class, or a dense one as a read-only array or frame."""
    parts = native.parts()
    if parts["kind"] == "dense":
        # The matrix is symmetric, so its transpose gives NumPy's usual order without a copy.
        return with_labels(parts["matrix"].T, labels)
    structure = object.__new__(Structure._classes[parts["kind"]])
    structure._native, structure._labels = native, labels
    return structure
