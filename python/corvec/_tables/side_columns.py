"""The columns that say something of each row, such as its group, and are no variables."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from corvec._optional import is_frame, is_instance
from corvec._tables.arrow import from_arrow
from corvec._tables.containers import Container, as_frame, container_of, polars_as_pandas
from corvec._tables.labels import alignment
from corvec._tables.table import Table


def side_columns(data: Any) -> list[Hashable]:
    """Return the names by which `take_columns` finds what is known of each row."""
    match container_of(data):
        case Container.ANNDATA:
            return list(data.obs.columns)
        case Container.PANDAS_FRAME | Container.POLARS_FRAME | Container.ARROW_TABLE:
            return list(from_arrow(data).columns)
        case Container.MAPPING:
            return list(data)
    is_table = isinstance(data, np.ndarray) and (data.dtype.names or data.ndim == 2)
    return list(data.dtype.names or range(data.shape[1])) if is_table else []


def take_columns(data: Any, names: list[Hashable]) -> tuple[Any, Any, list[int] | None]:
    """Return the table without some columns, those as a DataFrame, and any places they had."""
    import pandas as pd

    data, known = as_frame(data), side_columns(data)
    for name in names:
        if known.count(name) > 1:
            raise ValueError(f"several columns of data are called {name!r}; make the labels unique")
    if is_instance(data, "anndata", "AnnData"):
        return data, data.obs[names], None
    places = [known.index(name) for name in names]
    if is_instance(data, "polars", "DataFrame"):
        taken = pd.DataFrame({name: polars_as_pandas(data[name]) for name in names})
        return data.drop(names), taken, places
    frame = data if is_frame(data) else pd.DataFrame(data)
    rest = [j for j in range(len(known)) if j not in places]
    return frame.iloc[:, rest], frame.iloc[:, places], places


def in_row_order(vector: Any, table: Table, name: str) -> Any:
    """Align a Series or a DataFrame with labelled rows. Anything else goes by position."""
    if not (is_frame(vector) or is_instance(vector, "pandas", "Series")) or table.rows is None:
        return vector
    if len(vector) != table.shape[0] or vector.index.equals(table.rows):
        return vector
    order = alignment(table.rows, vector.index, "the rows of data", name)
    return vector if order is None else vector.iloc[order]
