"""A whole model to a file and back."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from corvec import _core
from corvec._arguments import as_method
from corvec._files.atomic import replacing
from corvec._margins.access import (
    labelled,
    labels_of,
)
from corvec._model.model import Model, restore_model
from corvec._saving.columns import decode_labels, decode_types, encode_labels, encode_types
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
from corvec._tables.output import ColumnType
from corvec._version import __version__

# What a header of the wrong shape, or with impossible values, leads to.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError)


def save_model(path: str | os.PathLike[str], model: Model, types: Mapping[int, ColumnType]) -> None:
    """Write a model. Whatever cannot be saved is refused before the file is touched."""
    arrays, labels = ArrayWriter(), labels_of(model.margins)
    header = {
        "writer": _writer(),
        "kind": model.kind,
        "method": model.method.name,
        "margins": encode_margins(model.margins, arrays),
        "labels": encode_labels(labels, arrays),
        "types": encode_types(types, labels, arrays),
        "state": encode(model.state(), arrays),
    }
    with replacing(path) as file:
        write_container(file, header, arrays)


def load_model(path: str | os.PathLike[str]) -> tuple[Model, dict[int, ColumnType]]:
    """Read a model and its columns' types."""
    name, writer = os.fsdecode(path), _writer()
    with open(name, "rb") as file:
        try:
            header, arrays = read_container(file)
            writer = header.get("writer", writer)
            return _decode_model(header, arrays)
        except _core.TooLargeError:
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


def _decode_model(header: Any, arrays: ArrayReader) -> tuple[Model, dict[int, ColumnType]]:
    margins = decode_margins(header["margins"], arrays)
    labelled(margins, decode_labels(header["labels"], len(margins), arrays))
    types = decode_types(header["types"], margins, arrays)
    method = as_method(header["method"], latent=True)
    return restore_model(header["kind"], margins, method, decode(header["state"], arrays)), types
