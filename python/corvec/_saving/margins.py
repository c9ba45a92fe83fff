"""Margins as JSON, under names that are part of the file format."""

from __future__ import annotations

import inspect
import re
from typing import Any

import numpy as np

from corvec._margins import continuous, counts, finite, scipy_families, wrappers
from corvec._margins.access import category_types, labels_of, native_of
from corvec._margins.base import Margin
from corvec._margins.collection import MarginList
from corvec._margins.foreign import Foreign
from corvec._saving.file_bytes import ArrayReader, ArrayWriter, UnreadableError, unknown
from corvec._saving.json_values import decode, encode
from corvec._tables.labels import column_name


def _name_in_file(family: type) -> str:
    """Write StudentT as student_t, and LogNormal as one word."""
    words = re.findall("[A-Z]+[a-z]*", family.__name__.replace("LogNormal", "Lognormal"))
    return "_".join(words).lower()


# A file calls a family and its arguments by their public names, which never change.
FAMILIES: dict[str, type[Margin]] = {
    _name_in_file(family): family
    for module in (continuous, counts, finite, wrappers)
    for name, family in inspect.getmembers(module, inspect.isclass)
    if issubclass(family, Margin) and family.__module__ == module.__name__ and name[0] != "_"
}
_NAMES = {family: name for name, family in FAMILIES.items()}
_ARGUMENTS = {name: set(inspect.signature(family).parameters) for name, family in FAMILIES.items()}


class _UnsavableError(Exception):
    """A margin that the format has no name for, and the column of it in the enclosing list."""

    def __init__(self, margin: Margin) -> None:
        self.margin = margin
        self.column = 0


def encode_margins(margins: MarginList, arrays: ArrayWriter) -> dict[str, Any]:
    """Return the margins as JSON, or refuse one by name."""
    try:
        return _encode(margins, arrays)
    except _UnsavableError as error:
        column = column_name(labels_of(margins), error.column)
        raise TypeError(
            f"the margin of column {column}, {error.margin!r}, "
            "cannot be saved: a model file holds no code, and so only corvec's own families and "
            "SciPy's built-in frozen distributions. Use one of those, or Empirical of its draws"
        ) from None


def _encode(margin: Margin, arrays: ArrayWriter) -> dict[str, Any]:
    if type(margin) is MarginList:
        return _encode_list(margin, arrays)
    if type(margin) is Foreign:
        return _encode_scipy(margin, arrays)
    if (name := _NAMES.get(type(margin))) is None:
        raise _UnsavableError(margin)
    arguments = {
        key: (_encode if key == "margin" else encode)(value, arrays)
        for key, value in margin.parameters.items()
    }
    # An earlier release must not take categories for the numbers that they may spell.
    return {"family": "categories" if category_types(margin) else name, "arguments": arguments}


def _encode_list(margins: MarginList, arrays: ArrayWriter) -> dict[str, Any]:
    """Leave out the parts that no column uses, as after a selection."""
    sizes = np.array([len(native_of(part)) for part in margins.parts])
    ends, skipped = np.cumsum(sizes), sizes.copy()
    owners = np.searchsorted(ends, margins.order, side="right")
    used, first_columns = np.unique(owners, return_index=True)
    skipped[used] = 0
    parts = []
    for index, column in zip(used.tolist(), first_columns.tolist(), strict=True):
        try:
            parts.append(_encode(margins.parts[index], arrays))
        except _UnsavableError as error:
            place = ends[index] - sizes[index] + error.column
            error.column = next(iter(np.flatnonzero(margins.order == place).tolist()), column)
            raise
    order = (margins.order - np.cumsum(skipped)[owners]).astype(np.int64)
    return {"family": "list", "parts": parts, "order": encode(order, arrays)}


def _encode_scipy(margin: Foreign, arrays: ArrayWriter) -> dict[str, Any]:
    family: Any = getattr(margin.source, "dist", None)
    is_frozen = type(margin.source).__module__.startswith("scipy.")
    if not (is_frozen and scipy_families.is_family(family) and scipy_families.is_built_in(family)):
        raise _UnsavableError(margin)
    parameters = scipy_families.frozen_parameters(margin.source)
    arguments = {key: encode(value, arrays) for key, value in parameters.items()}
    record = {"family": "scipy", "name": family.name, "arguments": arguments}
    if hasattr(family, "parameterization"):  # it changes what levy_stable's loc means
        record["parameterization"] = family.parameterization
    return record


def decode_margins(record: dict[str, Any], arrays: ArrayReader) -> MarginList:
    """Undo `encode_margins`."""
    order = decode(record["order"], arrays)
    parts = [_decode(part, arrays) for part in record["parts"]]
    size = sum(len(native_of(part)) for part in parts)
    if order.dtype.kind != "i" or order.ndim != 1 or order.min() < 0 or order.max() >= size:
        raise ValueError("its columns refer to margins that it does not have")
    return MarginList(parts, order.copy())  # a view would keep the whole file in memory


def _decode(record: dict[str, Any], arrays: ArrayReader) -> Margin:
    name = record["family"]
    if name == "list":
        return decode_margins(record, arrays)
    if name == "scipy":
        return _decode_scipy(record, arrays)
    name = "ordinal" if name == "categories" else name
    if name not in FAMILIES:
        raise unknown("family", name)
    arguments = {}
    for key, value in record["arguments"].items():
        if key not in _ARGUMENTS[name]:
            raise unknown(f"{name} argument", key)
        arguments[key] = (_decode if key == "margin" else decode)(value, arrays)
    return FAMILIES[name](**arguments)


def _decode_scipy(record: dict[str, Any], arrays: ArrayReader) -> Margin:
    import scipy.stats

    family: Any = vars(scipy.stats).get(record["name"])
    if not scipy_families.is_family(family):
        raise UnreadableError(
            f"needs the distribution {record['name']!r}, which SciPy {scipy.__version__} lacks"
        )
    frozen = family(**{key: decode(value, arrays) for key, value in record["arguments"].items()})
    if "parameterization" in record:
        frozen.dist.parameterization = record["parameterization"]
    return Foreign(frozen)
