"""The columns' labels and types as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from corvec._margins.collection import MarginList
from corvec._optional import is_instance
from corvec._saving.container import ArrayReader, ArrayWriter, unknown
from corvec._saving.values import decode, encode
from corvec._tables.labels import Labels, column_name
from corvec._tables.output import DTYPE_NAMES, ColumnType, dtype_name, named_dtype


def encode_labels(labels: Any, arrays: ArrayWriter) -> dict[str, Any] | None:
    if labels is None:
        return None
    try:
        values = encode(list(labels), arrays)
        if not is_instance(labels, "pandas", "Index"):
            return {"kind": "list", "values": values}
        names = encode(list(labels.names), arrays)
    except TypeError as error:
        raise TypeError(f"the label {error}; rename the column") from None
    if is_instance(labels, "pandas", "MultiIndex"):
        return {"kind": "levels", "values": values, "names": names}
    return {"kind": "index", "values": values, "names": names, "dtype": dtype_name(labels.dtype)}


def decode_labels(record: dict[str, Any] | None, d: int, arrays: ArrayReader) -> Labels | None:
    if record is None:
        return None
    values: Labels = decode(record["values"], arrays)
    if not isinstance(values, list) or len(values) != d:
        raise ValueError(f"it does not have one label for each of its {d} columns")
    hash(tuple(values))  # a list or a dict is no label
    if record["kind"] == "list":
        return values
    import pandas as pd

    names = decode(record["names"], arrays)
    if record["kind"] == "levels":
        values = pd.MultiIndex.from_tuples(values, names=names)
    elif record["kind"] == "index":
        dtype = None if record["dtype"] is None else named_dtype(known_dtype(record["dtype"]))
        values = pd.Index(values, dtype, name=names[0], tupleize_cols=False)
    else:
        raise unknown("kind of labels", record["kind"])
    return values


def known_dtype(name: str) -> str:
    if name not in DTYPE_NAMES:
        raise unknown("column type", name)
    return name


def encode_types(
    types: Mapping[int, ColumnType], labels: Labels | None, arrays: ArrayWriter
) -> list[dict[str, Any]]:
    """Return one record for each type, with the columns that share it."""
    records: dict[int, dict[str, Any]] = {}
    for j, one in types.items():
        if id(one) not in records:
            try:
                levels, categories = encode([one.levels, one.categories], arrays)
            except TypeError as error:
                raise TypeError(
                    f"in column {column_name(labels, j)}, the category {error}; rename it"
                ) from None
            records[id(one)] = {
                "columns": [],
                "dtype": one.dtype,
                "levels": levels,
                "categories": categories,
                "ordered": bool(one.ordered),
            }
        records[id(one)]["columns"].append(j)
    return list(records.values())


def decode_types(
    records: list[dict[str, Any]], margins: MarginList, arrays: ArrayReader
) -> dict[int, ColumnType]:
    types = {}
    ends = np.column_stack(margins.support()) if records else np.empty((0, 2))
    for record in records:
        levels, categories = decode([record["levels"], record["categories"]], arrays)
        inferred = record["dtype"] is None and categories is not None
        dtype = None if inferred else known_dtype(record["dtype"])
        one = ColumnType(dtype, levels, categories, bool(record["ordered"]))
        columns = record["columns"]
        if not all(type(j) is int and 0 <= j < len(margins) for j in columns):
            raise ValueError("it gives a type to a column that it does not have")
        extremes = ends[columns].ravel()
        if levels is not None and not ((extremes >= 0) & (extremes < len(levels))).all():
            raise ValueError("a column can draw a level that it does not have")
        one.restore(extremes[:0] if categories is None else extremes)  # fail now, not in sample
        types.update(dict.fromkeys(columns, one))
    return types
