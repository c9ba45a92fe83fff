"""Opening a file of any supported kind, which is told by its content and not its name."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import sys
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd

from corvec import _core
from corvec._files.decoding import decode
from corvec._files.delimited import split_text
from corvec._files.grid import Grid
from corvec._files.options import ReadOptions
from corvec._files.size import REMEDY, require_room
from corvec._files.workbook import read_workbook
from corvec._optional import import_extra
from corvec._tables.arrow import from_arrow

_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


@contextlib.contextmanager
def naming(path: str) -> Iterator[None]:
    """Begin the messages about a file's content with its name."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{'standard input' if path == '-' else path}: {error}") from None


def load(path: str, options: ReadOptions) -> Grid | pd.DataFrame:
    """Return the cells of a text file or workbook, or the frame in a typed file. "-" is stdin."""
    try:
        if path == "-":
            return _load(io.BytesIO(sys.stdin.buffer.read()), options)
        with open(path, "rb") as file:
            return _load(file if file.seekable() else io.BytesIO(file.read()), options)
    except _DAMAGE as error:
        raise ValueError(f"it is damaged or cut short ({error})") from None


def _load(file: IO[bytes], options: ReadOptions) -> Grid | pd.DataFrame:
    start = file.read(10)
    file.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return _load(_unpacked(gzip.open(file), file), options)
    if start.startswith(b"\xfd7zXZ"):
        return _load(_unpacked(lzma.open(file), file), options)
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return _load(_unpacked(bz2.open(file), file), options)
    if start.startswith(b"PK\x03\x04"):
        return _load_archive(file, options)
    if start.startswith(b"\x93NUMPY"):
        return _read_npy(file)
    if start.startswith(b"PAR1\x15"):
        return _read_parquet(file)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or password-protected workbook; save it as xlsx or CSV")
    require_room(file)
    return split_text(decode(file.read(), options), options)


def _unpacked(content: Any, packed: IO[bytes]) -> io.BytesIO:
    with content:
        try:
            require_room(content, packed)
            return io.BytesIO(content.read())
        except OSError as error:
            if error.errno is not None:
                raise
            raise EOFError(error) from None  # bz2 has no class of its own for damage


def _load_archive(file: IO[bytes], options: ReadOptions) -> Grid | pd.DataFrame:
    with zipfile.ZipFile(file) as archive:
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not name.startswith("__MACOSX")
        ]
        if "xl/workbook.xml" in names:
            # Each cell becomes an object, of about twice the size of its XML.
            size = sum(member.file_size for member in archive.infolist())
            _core.require_memory(2.0 * size, "reading the workbook", REMEDY)
            return read_workbook(file, options)
        if len(names) != 1:
            raise ValueError(
                f"it is an archive of {len(names)} files, not a table: "
                "corvec reads CSV, TSV, Parquet, xlsx and npy files"
            )
        try:
            content = _unpacked(archive.open(names[0]), file)
        except RuntimeError:
            raise ValueError("the archive is encrypted or unusual; unpack it first") from None
    return _load(content, options)


def _read_npy(file: IO[bytes]) -> pd.DataFrame:
    _core.require_memory(float(file.seek(0, 2)), "reading the array", REMEDY)
    file.seek(0)
    try:
        array = np.load(file, allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"it is cut short, or not an array of numbers ({error})") from None
    array = array.astype(array.dtype.newbyteorder("="), copy=False)
    if array.dtype.names and array.ndim == 1:
        return pd.DataFrame(array)
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise ValueError(
            f"it must hold a table of real numbers, not {array.dtype.name} of shape {array.shape}"
        )
    return pd.DataFrame(array, copy=False)


def _read_parquet(file: IO[bytes]) -> pd.DataFrame:
    arrow = import_extra("pyarrow", "files", "Reading Parquet")
    parquet = import_extra("pyarrow.parquet", "files", "Reading Parquet")
    try:
        reader = parquet.ParquetFile(file)
        rows, columns = reader.metadata.num_rows, reader.metadata.num_columns
        _core.require_memory(16.0 * rows * columns, f"its table of {rows:,} x {columns:,}", REMEDY)
        table = reader.read()
    except (arrow.ArrowInvalid, OSError) as error:
        raise ValueError(f"it is damaged or cut short ({error})") from None
    for place, field in enumerate(table.schema):
        if arrow.types.is_decimal(field.type):
            # Through text, which rounds correctly where Arrow's direct cast does not.
            values = table.column(place).cast("string").cast("float64")
            table = table.set_column(place, field.name, values)
    return from_arrow(table)
