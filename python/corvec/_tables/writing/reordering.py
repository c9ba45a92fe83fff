"""Reordering each column of a user's table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._tables.arrow import stored_as, without_views
from corvec._tables.containers import Container, container_of
from corvec._tables.writing.rewrite import Rewrite, column_views


class Reordering(Rewrite):
    """Entry (i, j) becomes entry (sources[i, j], j). Values are moved; lists become arrays."""

    def __init__(self, sources: NDArray[np.int32]) -> None:
        self._rows, self.changed = sources.T, range(sources.shape[1])

    def of(self, data: Any) -> Any:
        match container_of(data):
            case Container.PANDAS_INDEX | Container.PANDAS_ARRAY:
                return data.take(self._rows[0])  # as a Series, its type would be inferred again
            case Container.POLARS_FRAME:
                return type(data)(super().of(data))  # Polars itself forgets a subclass
        return super().of(data)

    def _frame(self, frame: Any) -> Any:
        """Every column changes, so a new frame is quicker than a copy."""
        import pandas as pd

        dtypes = set(frame.dtypes)
        if len(dtypes) == 1 and isinstance(dtype := dtypes.pop(), np.dtype):
            result = pd.DataFrame(self._array(frame.to_numpy()), dtype=dtype, copy=False)
        else:
            moved = (self._series(frame.iloc[:, j], j) for j in self.changed)
            result = pd.DataFrame(dict(enumerate(one.reset_index(drop=True) for one in moved)))
        result.index, result.columns = frame.index.copy(), frame.columns.copy()
        return result

    def _mapping(self, columns: Mapping[Any, Any]) -> dict[Any, Any]:
        """A column that was no Series comes back as an array."""
        import pandas as pd

        def like(column: Any, given: Any) -> Any:
            if isinstance(given, pd.Series):
                return column.rename(given.name)
            is_plain = isinstance(column.dtype, np.dtype)
            return column.to_numpy(copy=True) if is_plain else column.array

        return {key: like(one, columns[key]) for key, one in super()._mapping(columns).items()}

    def _annotated(self, matrix: Any, data: Any) -> Any:
        """Leave behind the layers and what is known of each observation, which no longer fit."""
        return type(data)(matrix, obs=data.obs[[]].copy(), var=data.var.copy())

    def _array(self, data: Any) -> Any:
        result = np.array(data, subok=True)
        if isinstance(data, list | tuple):
            objects = np.array(data, dtype=object)
            if not (result.astype(object) == objects).all():  # one type for all changed some
                result = objects
        for column, rows in zip(column_views(np.asarray(result)), self._rows, strict=True):
            column[:] = column[rows]
        return result

    def _csc_columns(self, matrix: Any) -> Any:
        places = np.arange(matrix.shape[0])
        destinations = np.empty_like(places)
        for j, rows in enumerate(self._rows):
            destinations[rows] = places
            stored = matrix.indices[matrix.indptr[j] : matrix.indptr[j + 1]]
            stored[:] = destinations[stored]
        matrix.has_sorted_indices = False
        matrix.sort_indices()
        return matrix

    def _pandas_column(self, column: Any, j: int) -> Any:
        moved = column.take(self._rows[j])
        moved.index = column.index.copy()
        return moved

    def _polars_column(self, column: Any, j: int) -> Any:
        return column.gather(self._rows[j])

    def _arrow_column(self, column: Any, j: int) -> Any:
        return stored_as(without_views(column).take(self._rows[j]), column.type)
