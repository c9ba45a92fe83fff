"""Arrow's tables and types, in forms that pandas can work with."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec._optional import is_instance


def is_arrow_table(value: object) -> bool:
    """Tell whether `value` is an Arrow table or record batch."""
    return is_instance(value, "pyarrow", "Table", "RecordBatch")


def variables_of(table: Any) -> list[int]:
    """Return the positions of an Arrow table's columns, but for those that store an index."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return [k for k, name in enumerate(table.schema.names) if name not in index]


def from_arrow(value: Any) -> Any:
    """Return an Arrow table as a DataFrame, with any index that it stores; all else as it is."""
    if not is_arrow_table(value):
        return value
    import pandas as pd
    import pyarrow as pa

    columns, names = [without_views(column) for column in value.columns], value.schema.names
    if len(set(names)) == len(names):
        frame = pa.table(columns, names, metadata=value.schema.metadata).to_pandas()
    else:  # Arrow would look each column's type up by its name
        frame = pa.table(columns, list(map(str, range(len(names))))).to_pandas()
        frame.columns = names
    for j, (k, dtype) in enumerate(zip(variables_of(value), frame.dtypes, strict=True)):
        column = columns[k]
        if dtype.kind == "f" and pa.types.is_integer(column.type):  # floats would round them
            gaps = np.array(column.is_null())
            frame.isetitem(j, pd.arrays.IntegerArray(np.array(column.fill_null(0)), gaps))
    return frame


def holds_views(kind: Any) -> bool:
    """Tell whether an Arrow type is of views or of runs, which pandas cannot compute on."""
    is_text = str(getattr(kind, "value_type", kind)) in ("string_view", "binary_view")
    return is_text or hasattr(kind, "run_end_type")


def without_views(column: Any) -> Any:
    """Return an Arrow array with ordinary strings in place of views, and with runs written out."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if not holds_views(kind):
        return column
    if hasattr(kind, "run_end_type"):
        return without_views(pc.run_end_decode(column))
    plain = pa.large_string() if "string" in str(kind) else pa.large_binary()
    if pa.types.is_dictionary(kind):
        return column.cast(pa.dictionary(pa.int32(), plain, kind.ordered))
    return column.cast(plain)


def stored_as(column: Any, kind: Any) -> Any:
    """Undo `without_views`, for a column that was of type `kind`."""
    import pyarrow.compute as pc

    if hasattr(kind, "run_end_type"):
        return pc.run_end_encode(column, run_end_type=kind.run_end_type)
    return column.cast(kind)
