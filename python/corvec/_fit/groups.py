"""Reading the `by` argument of a fit: the group of each row."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_frame, is_instance
from corvec._tables.containers import as_frame, in_memory, polars_as_pandas
from corvec._tables.groups import GroupColumns
from corvec._tables.side_columns import in_row_order, side_columns, take_columns
from corvec._tables.table import Table


class Grouping:
    """The columns that tell the rows' groups. `data` is the table without them."""

    def __init__(self, data: Any, by: Any, exposure: Any) -> None:
        self.data = in_memory(data)
        self._by = by if isinstance(by, list | tuple) else as_frame(by)
        self._places = None
        names = _column_names(self.data, self._by)
        if names is None:
            return
        known = side_columns(self.data)
        self.data, self._by, self._places = take_columns(self.data, names)
        if self._places and isinstance(exposure, str) and exposure != "total" and exposure in known:
            self._places = [place - (place > known.index(exposure)) for place in self._places]

    def number_rows(self, table: Table) -> NDArray[np.intp]:
        """Return each row's group, numbered in the order of their values, or -1 if it has none."""
        import pandas as pd

        by = _as_frame(self._by, table)
        codes = np.column_stack([pd.factorize(column, sort=True)[0] for _, column in by.items()])
        rows = np.flatnonzero(codes.min(axis=1) >= 0)
        _, first, own = np.unique(codes[rows], axis=0, return_index=True, return_inverse=True)
        self._keys = by.iloc[rows[first]]
        numbers = np.full(len(by), -1, np.intp)
        numbers[rows] = own.ravel()
        return numbers

    def columns(self, numbers: list[int]) -> GroupColumns:
        """Describe the groups to which `number_rows` gave these numbers."""
        return GroupColumns.of(self._keys.iloc[numbers], self._places)


def _column_names(data: Any, by: Any) -> list[Hashable] | None:
    """Return the columns that `by` names, or None if it is a vector."""
    known = side_columns(data)
    if isinstance(by, Hashable) and (not isinstance(by, tuple) or by in known):
        names = [by]
    elif not isinstance(by, list | tuple):
        return None
    else:
        names = list(by)
        are_columns = len(names) <= len(known) and all(
            name in known and names.count(name) == 1 for name in names
        )
        if not are_columns and (len(names) == _row_count(data) or len(names) > len(known)):
            return None
    if not names:
        raise ValueError("by must name at least one column")
    for name in names:
        if name not in known:
            where = "obs" if is_instance(data, "anndata", "AnnData") else "data"
            raise ValueError(f"by names {name!r}, which is not a column of {where}")
    return names


def _row_count(data: Any) -> int:
    if hasattr(data, "shape"):
        return int(data.shape[0])
    return len(next(iter(data.values()), ())) if isinstance(data, dict) else len(data)


def _as_frame(by: Any, table: Table) -> Any:
    import pandas as pd

    by = in_row_order(by, table, "by")
    if is_instance(by, "polars", "DataFrame"):
        by = take_columns(by, by.columns)[1]
    if not is_frame(by):
        name = getattr(by, "name", None)
        if np.ndim(by) != 1:
            raise ValueError(
                "by must be a column's name, a list of them or a vector, but has shape "
                f"{np.shape(by)}"
            )
        values = polars_as_pandas(by) if is_instance(by, "polars", "Series") else by
        by = pd.Series(values).to_frame("group" if name in (None, "") else name)
    if len(by) != table.shape[0]:
        raise ValueError(f"by has {len(by):,} values, but data has {table.shape[0]:,} rows")
    return by
