"""Refusing a file whose content cannot fit in memory, before it is read."""

from __future__ import annotations

from typing import IO

from corvec import _core

_CHUNK = 1 << 22  # so little that reading one past the limit does no harm
# Text is held as bytes, as a string, as lines and as rows, and the last two are objects.
_TEXT_COPIES, _BYTES_PER_LINE = 4, 200
_BINARY_COPIES = 2  # the file, and the table that is made of it
_BINARY_STARTS = (b"\x93NUMPY", b"PAR1", b"PK\x03\x04", b"\x89HDF")


def require_memory(size: float, purpose: str) -> None:
    """Refuse a `purpose` that needs more bytes than are free."""
    _core.require_memory(float(size), purpose, "use a part of its rows or columns")


def require_room(content: IO[bytes], packed: IO[bytes] | None = None) -> None:
    """Pass over `content` without keeping it, and stop as soon as it proves too large.

    It may be unpacked from the file `packed` on the way. It is rewound afterwards.
    """
    chunk = content.read(_CHUNK)
    is_text = not chunk.startswith(_BINARY_STARTS)
    size = lines = 0
    while chunk:
        size += len(chunk)
        lines += (chunk.count(b"\n") or chunk.count(b"\r")) if is_text else 0
        needed = (_TEXT_COPIES if is_text else _BINARY_COPIES) * size + _BYTES_PER_LINE * lines
        try:
            require_memory(needed, f"reading the first {_amount(size)}")
        except _core.TooLargeError as error:
            source = packed or content
            done = source.tell()
            whole = _amount(size * source.seek(0, 2) / max(done, 1))
            verb = "holds" if packed is None else "unpacks to about"
            raise _core.TooLargeError(f"it {verb} {whole}, and {error}") from None
        chunk = content.read(_CHUNK)
    content.seek(0)


def _amount(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
