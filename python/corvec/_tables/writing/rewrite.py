"""Changing some columns in a copy of a user's table, whatever holds it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from corvec._tables.arrow import variables_of
from corvec._tables.containers import Container, container_of, frame_of, loaded


class Rewrite(ABC):
    """A change to the columns at the positions `changed`. What it leaves is never converted.

    This class takes a container apart and puts it together again. A subclass says what happens to
    column `j` in each of the five forms that a column can have.
    """

    changed: Collection[int]

    def of(self, data: Any) -> Any:
        """Return the changed copy of a table that `in_memory` returned."""
        match container_of(data):
            case Container.PANDAS_FRAME:
                return self._frame(data)
            case Container.PANDAS_SERIES:
                return self._series(data, 0) if self.changed else data.copy()
            case Container.PANDAS_ARRAY:
                import pandas as pd

                return self.of(pd.Series(data)).array
            case Container.POLARS_FRAME:
                columns = [self._polars_column(data.to_series(j), j) for j in self.changed]
                return data.with_columns(columns)
            case Container.POLARS_SERIES:
                return self._polars_column(data, 0) if self.changed else data.clone()
            case Container.ARROW_TABLE:
                return self._arrow_table(data)
            case Container.ANNDATA:
                return self._annotated(self.of(loaded(data.X)), data)
            case Container.SPARSE if data.ndim == 1:
                return type(data)(self._array(data.toarray()))
            case Container.SPARSE:
                return self._csc_columns(data.tocsc(copy=True)).asformat(data.format)
            case Container.MAPPING:
                return self._mapping(data)
            case _:
                return self._array(data)

    def _frame(self, frame: Any) -> Any:
        result = frame.copy()
        for j in self.changed:
            result.isetitem(j, self._series(frame.iloc[:, j], j))
        return result

    def _series(self, column: Any, j: int) -> Any:
        import pandas as pd

        if not isinstance(column.dtype, pd.ArrowDtype):
            return self._pandas_column(column, j)
        values = self._arrow_column(column.array.__arrow_array__(), j)
        index = column.index.copy()
        return pd.Series(pd.arrays.ArrowExtensionArray(values), index, name=column.name)

    def _mapping(self, columns: Mapping[Any, Any]) -> dict[Any, Any]:
        """Go through a frame, as reading does, since that aligns any Series by their labels."""
        frame = self._frame(frame_of(columns))  # whose labels may differ, since it pads tuples
        return {key: frame.iloc[:, j] for j, key in enumerate(columns)}

    def _arrow_table(self, table: Any) -> Any:
        import pyarrow as pa

        columns, fields, places = table.columns, list(table.schema), variables_of(table)
        for j in self.changed:
            k = places[j]
            columns[k] = self._arrow_column(columns[k], j)
            fields[k] = fields[k].with_type(columns[k].type)
        return type(table).from_arrays(columns, schema=pa.schema(fields, table.schema.metadata))

    @abstractmethod
    def _annotated(self, matrix: Any, data: Any) -> Any:
        """Return AnnData with this X, and whatever else of `data` still fits it."""

    @abstractmethod
    def _array(self, data: Any) -> Any:
        """Return a new NumPy array, from an array or a list."""

    @abstractmethod
    def _csc_columns(self, matrix: Any) -> Any:
        """Change a CSC matrix in place, and return it."""

    @abstractmethod
    def _pandas_column(self, column: Any, j: int) -> Any: ...
    @abstractmethod
    def _polars_column(self, column: Any, j: int) -> Any: ...
    @abstractmethod
    def _arrow_column(self, column: Any, j: int) -> Any: ...


def column_views(array: Any) -> Any:
    """Return the columns of a matrix, a vector or a structured array, to be written to."""
    if array.dtype.names:
        return [array[name] for name in array.dtype.names]
    return [array] if array.ndim == 1 else array.T
