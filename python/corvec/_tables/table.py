"""The one form in which the package holds a user's observations, dense or sparse."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._tables.arrays import FloatArray, is_real
from corvec._tables.containers import EXACT_LIMIT
from corvec._tables.labels import Labels, column_name
from corvec._tables.times import Clock


@dataclass(frozen=True)
class Table:
    """Observations by row, with what is needed to give values back in their own type.

    Attributes
    ----------
    name
        The argument that it came from, for messages.
    values
        n x d, with NaN where a value is missing. Unless `owned`, it may be the user's memory. It is
        a float64 array or, if the reader asked to keep it sparse, a CSR or CSC matrix of reals.
    dtypes
        Each column's NumPy or pandas dtype. Polars' types appear as their counterparts.
    labels, rows
        The labels of the columns and of the rows, where there are any.
    levels
        For text and categorical columns, by position: `values` holds 0, 1, ..., which index these.
        Ordered categories that are increasing numbers stand for themselves, and have no entry.
    unordered
        For those of them whose levels have no order of their own: what messages call the levels.
    exact
        For columns that float64 may have rounded, by position: the values that are not missing.
    clocks
        For dates and durations, by position: what the seconds in `values` stand for.
    is_vector
        Whether the input had one dimension.
    owned
        Whether `values` was made for this table, and so may be overwritten.
    """

    name: str
    values: Any
    dtypes: Sequence[Any]
    labels: Labels | None = None
    rows: Any = None
    levels: Mapping[int, NDArray[Any]] = field(default_factory=dict)
    unordered: Mapping[int, str] = field(default_factory=dict)
    exact: Mapping[int, NDArray[Any]] = field(default_factory=dict)
    clocks: Mapping[int, Clock] = field(default_factory=dict)
    is_vector: bool = False
    owned: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    def with_exact(self, column: Callable[[int], NDArray[Any]]) -> Table:
        """Add the columns that float64 may have rounded. `column` gives one's present values."""
        values, dtypes = self.values, self.dtypes
        reals = {dtype: getattr(dtype, "itemsize", 8) for dtype in set(dtypes) if is_real(dtype)}
        long_floats = {dtype for dtype, size in reals.items() if size > 8}
        long_integers = {dtype for dtype, size in reals.items() if size == 8 and dtype.kind != "f"}
        if not (long_floats or long_integers) or values.size == 0:
            return self
        large = np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values)) >= EXACT_LIMIT
        suspects = range(len(dtypes)) if long_floats else np.flatnonzero(large).tolist()
        wide = long_floats | long_integers
        exact = {j: column(j) for j in suspects if dtypes[j] in wide}
        return replace(self, exact={**self.exact, **exact})

    def dense_columns(self, columns: NDArray[np.intp], rows: Any = None) -> FloatArray:
        """Return a dense copy of some columns, in all the rows or in some."""
        if self.is_sparse:
            part = (self.values if rows is None else self.values[rows])[:, columns]
            return np.asarray(part.astype(np.float64).toarray(order="F"))
        return np.asarray(self.values[np.s_[:, columns] if rows is None else np.ix_(rows, columns)])

    def native(self) -> _core.fit.ColumnTable:
        """Return the view that a fit reads, and overwrites if dense values are `owned`."""
        if not self.is_sparse:
            if min(self.values.strides) <= 0:  # Eigen views no reversed or broadcast array
                return _core.fit.ColumnTable(self.values.copy("F"), True)
            return _core.fit.ColumnTable(self.values, self.owned and self.values.flags.writeable)
        matrix = self.values.tocsc()
        return _core.fit.ColumnTable(
            self.shape[0],
            np.ascontiguousarray(matrix.indptr, np.int64),
            np.ascontiguousarray(matrix.indices, np.int32),
            np.ascontiguousarray(matrix.data, np.float64),
        )

    def first_place(self, marked: NDArray[np.bool_]) -> str | None:
        """Name the first marked entry of a dense table, row by row, if there is one."""
        return self.place(*divmod(int(marked.argmax()), self.shape[1])) if marked.any() else None

    def place(self, row: int, column: int) -> str:
        """Name an entry in a message."""
        return f"row {column_name(self.rows, row)}, column {column_name(self.labels, column)}"
