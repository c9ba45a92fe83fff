"""Which rows of a table a fit uses, and what goes with each of them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._errors import Advice, Option
from corvec._optional import is_frame, is_instance
from corvec._tables.labels import alignment, column_name
from corvec._tables.table import Table


def usable_rows(table: Table, nan_policy: str) -> NDArray[np.intp] | None:
    """Refuse what cannot be fitted. Return the rows that the policy keeps, or None for all."""
    if 0 in table.shape:
        raise ValueError(f"data must have rows and columns, but has shape {table.shape}")
    values = table.stored
    if values.size == 0 or (np.isfinite(values.min()) and np.isfinite(values.max())):
        return None
    if len((infinite := table.marked(np.isinf(values)))[0]):
        raise ValueError(
            f"data has an infinite value at {_first(table, *infinite)}; replace it by a number, or "
            "by NaN if it is missing"
        )
    rows, columns = table.marked(np.isnan(values))
    if nan_policy == "raise":
        raise ValueError(
            f"data has a missing value at {_first(table, rows, columns)}; set nan_policy to "
            "'pairwise' to use the rows that each pair shares, or to 'complete' to drop such rows"
        )
    for j in np.flatnonzero(np.bincount(columns) == table.shape[0])[:1]:
        raise ValueError(f"column {column_name(table.labels, j)} of data has no values; drop it")
    if nan_policy == "pairwise":
        return None
    kept = np.flatnonzero(np.bincount(rows, minlength=table.shape[0]) == 0)
    if len(kept) == 0:
        pairwise = Option("nan_policy to 'pairwise'", "nan_policy", "pairwise")
        raise ValueError(Advice("every row of data has a missing value; set ", pairwise))
    return kept


def _first(table: Table, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> str:
    return table.place(int(rows[columns == columns.min()].min()), int(columns.min()))


def in_row_order(vector: Any, table: Table, name: str) -> Any:
    """Align a Series or a DataFrame with labelled rows. Anything else goes by position."""
    if not (is_frame(vector) or is_instance(vector, "pandas", "Series")) or table.rows is None:
        return vector
    if len(vector) != table.shape[0] or vector.index.equals(table.rows):
        return vector
    order = alignment(table.rows, vector.index, "the rows of data", name)
    return vector if order is None else vector.iloc[order]
