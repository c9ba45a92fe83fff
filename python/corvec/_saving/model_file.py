"""A whole model to a file and back."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from corvec import _core
from corvec._arguments import as_method
from corvec._files.atomic import replacing
from corvec._margins.access import labelled, labels_of
from corvec._model.model import Model, restore_model
from corvec._saving import labels_and_types as columns
from corvec._saving.file_bytes import (
    ArrayReader,
    ArrayWriter,
    UnreadableError,
    damaged,
    read_container,
    write_container,
)
from corvec._saving.json_values import decode, encode
from corvec._saving.margins import decode_margins, encode_margins
from corvec._tables.column_type import ColumnType
from corvec._tables.groups import GroupColumns
from corvec._version import __version__

# What a header of the wrong shape, or with impossible values, leads to.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError)
# A release that reads only version 1 would pass over these parts of a state, and draw wrongly.
_SINCE_VERSION_2 = {"df", "exposure", "adopted"}

_WRITER = f"corvec {__version__}"
_Path = str | os.PathLike[str]
_Loaded = TypeVar("_Loaded")


# A model, and the types of its columns.
Component = tuple[Model, Mapping[int, ColumnType]]
# The components, their weights, and the columns that tell them: None for a Joint.
Contents = tuple[list[Component], list[float], GroupColumns | None]


def write_model(path: _Path, contents: Contents) -> None:
    """Write a model. Whatever cannot be saved is refused before the file is touched."""
    (components, weights, groups), arrays = contents, ArrayWriter()
    if groups is None:
        record = _encode_component(components[0], arrays)
        version = 2 if _SINCE_VERSION_2 & set(components[0][0].state()) else 1
    else:
        named, version = columns.encode_groups(groups, arrays), 2
        parts = [_encode_component(one, arrays) for one in components]
        record = {"kind": "mixture", "components": parts, "weights": weights, "groups": named}
    with replacing(path) as file:
        write_container(file, {"writer": _WRITER, **record}, arrays, version)


def read_model(path: _Path, builders: Mapping[str, Callable[[Contents], _Loaded]]) -> _Loaded:
    """Read a "Joint" or a "Mixture", if it has a builder. What that refuses counts as damage."""
    name, writer = os.fsdecode(path), _WRITER
    with open(name, "rb") as file:
        try:
            header, arrays = read_container(file)
            writer = header.get("writer", writer)
            kind = "Mixture" if "components" in header else "Joint"
            if kind in builders:
                return builders[kind](_decode_contents(header, arrays))
        except _core.TooLargeError:
            raise
        except UnreadableError as error:
            problem = error
        except _MALFORMED as error:
            problem = damaged(f"it lacks {error}" if isinstance(error, KeyError) else error)
        else:
            raise ValueError(f"{name} holds a {kind}; open it with {kind}.load")
    # A later release may have a kind of model that this one takes for damage.
    origin = "" if writer == _WRITER else f" (written by {writer!r}; this is {_WRITER})"
    raise ValueError(f"{name} {problem}{origin}")


def _decode_contents(header: Any, arrays: ArrayReader) -> Contents:
    if "components" not in header:
        return [_decode_component(header, arrays)], [1.0], None
    components = [_decode_component(one, arrays) for one in header["components"]]
    d = len(components[0][0].margins)
    groups = columns.decode_groups(header["groups"], len(components), d, arrays)
    return components, header["weights"], groups


def _encode_component(component: Component, arrays: ArrayWriter) -> dict[str, Any]:
    model, types = component
    labels = labels_of(model.margins)
    return {
        "kind": model.kind,
        "method": model.method.name,
        "margins": encode_margins(model.margins, arrays),
        "labels": columns.encode_labels(labels, arrays),
        "types": columns.encode_types(types, labels, arrays),
        "state": encode(model.state(), arrays),
    }


def _decode_component(header: Any, arrays: ArrayReader) -> Component:
    margins = decode_margins(header["margins"], arrays)
    labelled(margins, columns.decode_labels(header["labels"], len(margins), arrays))
    types = columns.decode_types(header["types"], margins, arrays)
    method = as_method(header["method"], latent=True)
    return restore_model(header["kind"], margins, method, decode(header["state"], arrays)), types
