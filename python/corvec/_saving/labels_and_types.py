"""The columns' labels and types as JSON."""

from __future__ import annotations

import re
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np

from corvec._margins.collection import MarginList
from corvec._optional import is_instance
from corvec._saving.file_bytes import ArrayReader, ArrayWriter, unknown
from corvec._saving.json_values import decode, decode_zone, encode, encode_zone
from corvec._tables.column_type import DTYPE_NAMES, ColumnType, dtype_name, named_dtype
from corvec._tables.groups import GroupColumns
from corvec._tables.labels import Labels, column_name
from corvec._tables.times import HOLDERS, Clock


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
        dtype = None if record["dtype"] is None else named_dtype(_known_dtype(record["dtype"]))
        values = pd.Index(values, dtype, name=names[0], tupleize_cols=False)
    else:
        raise unknown("kind of labels", record["kind"])
    return values


def _known_dtype(name: str) -> str:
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
            if one.clock is not None:  # under a type that makes an earlier release refuse the file
                records[id(one)] |= {"dtype": "times", "clock": _encode_clock(one.clock, arrays)}
        records[id(one)]["columns"].append(j)
    return list(records.values())


def _encode_clock(clock: Clock, arrays: ArrayWriter) -> dict[str, Any]:
    return {
        "dtype": clock.dtype,
        "zone": encode_zone(clock.zone),
        "holder": clock.holder,
        "origin": clock.origin,
        "exact": encode(list(clock.exact), arrays),
    }


def _decode_clock(record: dict[str, Any], arrays: ArrayReader) -> Clock:
    dtype, zone, holder = record["dtype"], record["zone"], record["holder"]
    if not re.fullmatch(r"(datetime|timedelta)64\[\w+\]", dtype):
        raise unknown("column type", dtype)
    if holder not in HOLDERS:
        raise unknown("holder of times", holder)
    if holder in ("arrow", "date64") and find_spec("pyarrow") is None:
        holder = "date" if dtype == "datetime64[D]" else "numpy"
    zone = zone if holder == "arrow" else decode_zone(zone)
    ticks, numbers = decode(record["exact"], arrays)
    if ticks.shape != numbers.shape or ticks.ndim != 1 or not (np.diff(numbers) > 0).all():
        raise ValueError("its exact times are out of order")
    clock = Clock(dtype, zone, holder, int(record["origin"]))
    return clock.with_exact(ticks.astype(np.int64), numbers.astype(np.float64))


def decode_types(
    records: list[dict[str, Any]], margins: MarginList, arrays: ArrayReader
) -> dict[int, ColumnType]:
    types = {}
    ends = np.column_stack(margins.support()) if records else np.empty((0, 2))
    for record in records:
        levels, categories = decode([record["levels"], record["categories"]], arrays)
        inferred = record["dtype"] is None and categories is not None
        clock = _decode_clock(record["clock"], arrays) if record["dtype"] == "times" else None
        dtype = None if inferred or clock else _known_dtype(record["dtype"])
        one = ColumnType(dtype, levels, categories, bool(record["ordered"]), clock)
        columns = record["columns"]
        if not all(type(j) is int and 0 <= j < len(margins) for j in columns):
            raise ValueError("it gives a type to a column that it does not have")
        extremes = ends[columns].ravel()
        if levels is not None and not ((extremes >= 0) & (extremes < len(levels))).all():
            raise ValueError("a column can draw a level that it does not have")
        one.restore(extremes[:0] if categories is None else extremes)  # fail now, not in sample
        types.update(dict.fromkeys(columns, one))
    return types


def encode_groups(groups: GroupColumns, arrays: ArrayWriter) -> dict[str, Any]:
    types = [[one.dtype, one.levels, one.categories, bool(one.ordered)] for one in groups.types]
    try:
        names = encode(groups.names, arrays)
        return {"names": names, "places": groups.places, "types": encode(types, arrays)}
    except TypeError as error:
        raise TypeError(f"among the groups, {error}; rename it") from None


def decode_groups(record: dict[str, Any], count: int, d: int, arrays: ArrayReader) -> GroupColumns:
    """Read the columns that tell apart `count` components of `d` variables."""
    types = [ColumnType(*fields) for fields in decode(record["types"], arrays)]
    groups = GroupColumns(decode(record["names"], arrays), record["places"], types)
    places = set(groups.places) & set(range(d + len(types)))
    if len(places) != len(types) or len(set(groups.keys)) != count:
        raise ValueError("its groups do not fit its components")
    for one in types:
        if one.dtype is not None:
            _known_dtype(one.dtype)
    groups.values(np.arange(count), range(count))  # fail now, not in sample
    return groups
