"""The bytes of a model file: a prefix, a JSON header, raw arrays and a checksum."""

from __future__ import annotations

import json
import math
import os
import stat
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from corvec import _core

# The newest that this release reads. A file has the oldest version that can hold its model.
VERSION = 2
_MAGIC = b"\x89CORVEC\n"
# The magic, the version, and the bytes of the header and of the arrays. Every version starts so.
_PREFIX = struct.Struct("<8sIQQ")
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 8  # of the header and of each array, so that doubles are read where they lie
_BLOCK_BYTES = 2**24  # are read or written at once, so that Ctrl-C is soon heard
_DTYPES = {
    name: np.dtype(name).newbyteorder("<")
    for name in (
        *("bool", "float32", "float64"),
        *("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"),
    )
}


class UnreadableError(ValueError):
    """A file cannot be loaded. The message is what to say after its name."""


def damaged(why: object) -> UnreadableError:
    return UnreadableError(f"is damaged: {why}. Copy it again, or save the model anew")


def unknown(what: str, name: object) -> UnreadableError:
    return UnreadableError(
        f"has the {what} {name!r}, which this release does not know; upgrade corvec"
    )


def _padded(size: int) -> int:
    return size + -size % _ALIGNMENT


class ArrayWriter:
    """Collects the arrays of a file, without copying those that are contiguous."""

    def __init__(self) -> None:
        self._contents: list[NDArray[np.uint8]] = []
        self.size = 0

    def add(self, array: NDArray[Any]) -> dict[str, Any]:
        """Return the array's description for the header."""
        if array.dtype.name not in _DTYPES:
            raise TypeError(f"an array of {array.dtype.name} cannot be saved")
        order = "F" if np.isfortran(array) else "C"
        flat = np.asarray(array, _DTYPES[array.dtype.name]).ravel(order)  # type: ignore[arg-type]
        self._contents.append(flat.view(np.uint8))
        offset, self.size = self.size, self.size + _padded(flat.nbytes)
        shape = list(array.shape)
        return {"dtype": array.dtype.name, "shape": shape, "order": order, "offset": offset}

    def blocks(self) -> Iterator[Any]:
        for content in self._contents:
            for first in range(0, len(content), _BLOCK_BYTES):
                yield content[first : first + _BLOCK_BYTES].data
            yield bytes(-len(content) % _ALIGNMENT)


class ArrayReader:
    """Gives views of a file's arrays."""

    def __init__(self, content: NDArray[np.uint8]) -> None:
        self._content = content
        self._unclaimed = len(content)

    def get(self, description: dict[str, Any]) -> NDArray[Any]:
        if description["dtype"] not in _DTYPES:
            raise unknown("array type", description["dtype"])
        dtype = _DTYPES[description["dtype"]]
        shape, offset = description["shape"], description["offset"]
        if not all(type(count) is int and count >= 0 for count in (offset, *shape)):
            raise ValueError("an array's shape or offset is not a count")
        size = math.prod(shape) * dtype.itemsize
        # Arrays that overlapped would let a small file ask for any amount of memory.
        self._unclaimed -= size
        if offset + size > len(self._content) or self._unclaimed < 0:
            raise ValueError(f"it has no room for an array of shape {tuple(shape)}")
        flat = self._content[offset : offset + size].view(dtype)
        array = flat.reshape(shape, order=description["order"])
        return np.require(array, dtype.newbyteorder("="), "A")


def write_container(
    file: BinaryIO, header: dict[str, Any], arrays: ArrayWriter, version: int
) -> None:
    """Write from start to end, so that a pipe will do."""
    text = json.dumps(header, allow_nan=False, separators=(",", ":")).encode("ascii")
    text = text.ljust(_padded(len(text)))
    prefix = _PREFIX.pack(_MAGIC, version, len(text), arrays.size)
    file.write(prefix + _CHECKSUM.pack(zlib.crc32(prefix)) + text)
    checksum = zlib.crc32(text)
    for block in arrays.blocks():
        file.write(block)
        checksum = zlib.crc32(block, checksum)
    file.write(_CHECKSUM.pack(checksum))


def read_container(file: BinaryIO) -> tuple[Any, ArrayReader]:
    """Return the header and the arrays, once the sizes and the checksums have been checked."""
    header_size, array_size = _read_prefix(file)
    size = header_size + array_size + _CHECKSUM.size
    status = os.fstat(file.fileno())
    if stat.S_ISREG(status.st_mode):
        _require_size(status.st_size - file.tell(), size)
    _core.require_memory(float(size), "the model in this file", "load it on a larger machine")
    content = np.empty(size, np.uint8)
    found = 0
    while count := file.readinto(content[found : found + _BLOCK_BYTES].data):  # type: ignore[attr-defined]
        found += count
    _require_size(found + len(file.read(1)), size)
    body = content[: -_CHECKSUM.size]
    if _CHECKSUM.pack(zlib.crc32(body.data)) != content[-_CHECKSUM.size :].tobytes():
        raise damaged("its contents do not match their checksum")
    return json.loads(body[:header_size].tobytes()), ArrayReader(body[header_size:])


def _read_prefix(file: BinaryIO) -> tuple[int, int]:
    start = file.read(_PREFIX.size + _CHECKSUM.size)
    if not start:
        raise UnreadableError("is empty, and so not a corvec model")
    if not _MAGIC.startswith(start[: len(_MAGIC)]):
        raise UnreadableError("is not a corvec model; those are written by Joint.save")
    if len(start) < _PREFIX.size + _CHECKSUM.size:
        raise UnreadableError(f"is truncated: it has only {len(start)} bytes. Copy it again")
    prefix, checksum = start[: _PREFIX.size], start[_PREFIX.size :]
    _, version, header_size, array_size = _PREFIX.unpack(prefix)
    if checksum != _CHECKSUM.pack(zlib.crc32(prefix)) or version == 0:
        raise damaged("its first bytes do not match their checksum")
    if version > VERSION:
        raise UnreadableError(
            f"has format version {version}, which is newer than this release reads "
            f"({VERSION}); upgrade corvec"
        )
    return header_size, array_size


def _require_size(found: int, expected: int) -> None:
    if found < expected:
        raise UnreadableError(
            f"is truncated: its last {expected - found:,} bytes are missing. Copy it again"
        )
    if found > expected:
        raise damaged("there are more bytes after its end")
