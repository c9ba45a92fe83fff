"""A whole model to a file and back."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from corvec import _core
from corvec._arguments import as_method
from corvec._files.atomic import replacing
from corvec._margins.access import (
    labelled,
    labels_of,
)
from corvec._model.model import Model, restore_model
from corvec._saving.columns import (
    decode_labels,
    decode_types,
    encode_labels,
    encode_types,
    known_dtype,
)
from corvec._saving.container import (
    ArrayReader,
    ArrayWriter,
    UnreadableError,
    damaged,
    read_container,
    write_container,
)
from corvec._saving.margins import decode_margins, encode_margins
from corvec._saving.values import decode, encode
from corvec._tables.column_type import ColumnType
from corvec._tables.groups import GroupColumns
from corvec._version import __version__

# What a header of the wrong shape, or with impossible values, leads to.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError)


# A release that reads only version 1 would pass over these parts of a state, and draw wrongly.
_SINCE_VERSION_2 = {"df", "exposure", "adopted"}

_Path = str | os.PathLike[str]
_Loaded = TypeVar("_Loaded")


class Typed(NamedTuple):
    """A model, and the types of its columns."""

    model: Model
    types: Mapping[int, ColumnType]


class OtherKindError(ValueError):
    """The file holds a mixture where a joint was asked for, or the reverse."""


def save_model(path: _Path, typed: Typed) -> None:
    """Write a model. Whatever cannot be saved is refused before the file is touched."""
    arrays = ArrayWriter()
    record = _encode_model(typed, arrays)
    _write(path, record, arrays, 2 if _SINCE_VERSION_2 & set(typed.model.state()) else 1)


def save_mixture(
    path: _Path, components: list[Typed], weights: list[float], columns: GroupColumns
) -> None:
    arrays = ArrayWriter()
    try:
        names = encode(columns.names, arrays)
        types = encode(
            [[one.dtype, one.levels, one.categories, bool(one.ordered)] for one in columns.types],
            arrays,
        )
    except TypeError as error:
        raise TypeError(f"among the groups, {error}; rename it") from None
    record = {
        "kind": "mixture",
        "components": [_encode_model(one, arrays) for one in components],
        "weights": weights,
        "groups": {"names": names, "places": columns.places, "types": types},
    }
    _write(path, record, arrays, 2)


def load_model(path: _Path) -> Typed:
    return _read(path, _decode_model, is_mixture=False)


def load_mixture(
    path: _Path, build: Callable[[list[Typed], list[float], GroupColumns], _Loaded]
) -> _Loaded:
    """Read a mixture. What `build` refuses counts as damage."""

    def decode_mixture(header: Any, arrays: ArrayReader) -> _Loaded:
        components, groups = (
            [_decode_model(one, arrays) for one in header["components"]],
            header["groups"],
        )
        types = [ColumnType(*fields) for fields in decode(groups["types"], arrays)]
        columns = GroupColumns(decode(groups["names"], arrays), groups["places"], types)
        width = len(components[0].model.margins) + len(types)
        if len(set(columns.places) & set(range(width))) != len(types) or len(
            set(columns.keys)
        ) != len(components):
            raise ValueError("its groups do not fit its components")
        for one in types:
            if one.dtype is not None:
                known_dtype(one.dtype)
        columns.values(
            np.arange(len(components)), range(len(components))
        )  # fail now, not in sample
        return build(components, header["weights"], columns)

    return _read(path, decode_mixture, is_mixture=True)


def _write(path: _Path, record: dict[str, Any], arrays: ArrayWriter, version: int) -> None:
    with replacing(path) as file:
        write_container(file, {"writer": _writer(), **record}, arrays, version)


def _read(
    path: _Path, decode_header: Callable[[Any, ArrayReader], _Loaded], *, is_mixture: bool
) -> _Loaded:
    name, writer = os.fsdecode(path), _writer()
    with open(name, "rb") as file:
        try:
            header, arrays = read_container(file)
            writer = header.get("writer", writer)
            if ("components" in header) != is_mixture:
                held = "Joint" if is_mixture else "Mixture"
                raise OtherKindError(f"{name} holds a {held}; open it with {held}.load")
            return decode_header(header, arrays)
        except (_core.TooLargeError, OtherKindError):
            raise
        except UnreadableError as error:
            problem = error
        except _MALFORMED as error:
            problem = damaged(f"it lacks {error}" if isinstance(error, KeyError) else error)
    # A later release may have a kind of model that this one takes for damage.
    origin = "" if writer == _writer() else f" (written by {writer!r}; this is {_writer()})"
    raise ValueError(f"{name} {problem}{origin}")


def _writer() -> str:
    return f"corvec {__version__}"


def _encode_model(typed: Typed, arrays: ArrayWriter) -> dict[str, Any]:
    model, labels = typed.model, labels_of(typed.model.margins)
    return {
        "kind": model.kind,
        "method": model.method.name,
        "margins": encode_margins(model.margins, arrays),
        "labels": encode_labels(labels, arrays),
        "types": encode_types(typed.types, labels, arrays),
        "state": encode(model.state(), arrays),
    }


def _decode_model(header: Any, arrays: ArrayReader) -> Typed:
    margins = decode_margins(header["margins"], arrays)
    labelled(margins, decode_labels(header["labels"], len(margins), arrays))
    types = decode_types(header["types"], margins, arrays)
    method = as_method(header["method"], latent=True)
    return Typed(
        restore_model(header["kind"], margins, method, decode(header["state"], arrays)), types
    )
