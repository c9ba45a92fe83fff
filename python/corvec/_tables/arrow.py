"""Arrow's tables and types, in forms that pandas can work with."""

from __future__ import annotations

from typing import Any

from corvec._optional import is_instance


def is_arrow_table(value: object) -> bool:
    """Tell whether `value` is an Arrow table or record batch."""
    return any(is_instance(value, "pyarrow", name) for name in ("Table", "RecordBatch"))


def from_arrow(value: Any) -> Any:
    """Return an Arrow table as a DataFrame, with any index that it stores; all else as it is."""
    if not is_arrow_table(value):
        return value
    import pyarrow as pa

    columns = [without_views(column) for column in value.columns]
    return pa.table(columns, value.schema.names, metadata=value.schema.metadata).to_pandas()


def holds_views(kind: Any) -> bool:
    """Tell whether an Arrow type is of string or binary views, which pandas cannot compute on."""
    return str(getattr(kind, "value_type", kind)) in ("string_view", "binary_view")


def without_views(column: Any) -> Any:
    """Return an Arrow array with ordinary strings in place of views."""
    import pyarrow as pa

    kind = column.type
    if not holds_views(kind):
        return column
    plain = pa.large_string() if "string" in str(kind) else pa.large_binary()
    if pa.types.is_dictionary(kind):
        return column.cast(pa.dictionary(pa.int32(), plain, kind.ordered))
    return column.cast(plain)
