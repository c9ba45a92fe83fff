"""Opening a file of any supported kind, which is told by its content and not its name."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from corvec import _core
from corvec._files.messages import require_memory
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import AnnotatedMatrix, refuse_layer
from corvec._files.single_cell.hdf5 import read_hdf5
from corvec._files.single_cell.matrix_market import is_market, read_market
from corvec._files.spreadsheets.workbook import read_workbook
from corvec._files.text.decoding import KINDS, START_BYTES, decode
from corvec._files.text.delimited import split_text
from corvec._files.text.grid import Grid
from corvec._optional import import_extra
from corvec._tables.arrow import from_arrow

_PACKINGS = {rb"\x1f\x8b": gzip, rb"\xfd7zXZ": lzma, rb"BZh.1AY&SY": bz2}  # by their first bytes
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
_NO_MEMBER = re.compile(r"/$|^__MACOSX")  # a zip archive's folders, and what macOS adds to it
# R's serialisation, as save() and saveRDS() write it: binary, or as text with R's version numbers.
_R_DATA = re.compile(
    rb"RD[ABX][23]\r?\n[ABX]\r?\n|[XB]\n(\0{3}[\2\3]|[\2\3]\0{3})|A\s+[23]\s+\d{6}\s+(131840|197888)\s"
)
_R_EXPORT = (
    "it is an R data file (.rds or .RData), which only R can read. There, run {}, and export a "
    'table with write.csv(x, "x.csv"), sparse counts with Matrix::writeMM(x, "x.mtx"), or a '
    'SingleCellExperiment with zellkonverter::writeH5AD(x, "x.h5ad")'
)
_CHUNK = 1 << 22  # so little that reading one past the limit does no harm
# Text is held as bytes, as a string, as lines and as rows, and the last two are objects.
_TEXT_COPIES, _BYTES_PER_LINE = 4, 200
_BINARY_COPIES = 2  # the file, and the table that is made of it
_BINARY_STARTS = (b"\x93NUMPY", b"PAR1", b"PK\x03\x04", b"\x89HDF")

Content: TypeAlias = "Grid | pd.DataFrame | AnnotatedMatrix"


def load(path: str, options: ReadOptions) -> Content:
    """Return the cells of text or a workbook, a typed file's frame, or a matrix. "-" is stdin."""
    try:
        if path == "-":
            return _load(io.BytesIO(sys.stdin.buffer.read()), options)
        with open(path, "rb") as file:
            return _load(file if file.seekable() else io.BytesIO(file.read()), options)
    except _DAMAGE as error:
        raise ValueError(f"it is damaged or cut short ({error})") from None


def _start_of(file: IO[bytes]) -> bytes:
    start = file.read(START_BYTES)
    file.seek(0)
    if _R_DATA.match(start):
        call = "load(FILE)" if start[:2] == b"RD" else "x <- readRDS(FILE)"
        raise ValueError(_R_EXPORT.format(call))
    return start


def _load(file: IO[bytes], options: ReadOptions) -> Content:
    start = _start_of(file)
    for mark, packing in _PACKINGS.items():
        if re.match(mark, start, re.DOTALL):
            return _load_packed(packing.open(file), file, options)
    if start.startswith(b"PK\x03\x04"):
        return _load_archive(file, options)
    if start.startswith(b"\x89HDF\r\n"):
        return read_hdf5(file, options)
    if start[257:262] == b"ustar":
        raise ValueError("it is a tar archive; unpack it, and name the folder or the file inside")
    if is_market(start):
        return read_market(file, options)
    refuse_layer(options)
    if start.startswith(b"\x93NUMPY"):
        return _read_npy(file)
    if start.startswith(b"PAR1\x15"):
        return _read_parquet(file)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or password-protected workbook; save it as xlsx or CSV")
    _require_room(file)
    return split_text(decode(file.read(), options), options)


def _load_packed(content: Any, packed: IO[bytes], options: ReadOptions) -> Content:
    with content:
        try:
            if is_market(_start_of(content)):  # whose text is never held as a whole
                return read_market(content, options)
            _require_room(content, packed)
            unpacked = io.BytesIO(content.read())
        except OSError as error:
            if error.errno is not None:
                raise
            raise EOFError(error) from None  # bz2 has no class of its own for damage
    return _load(unpacked, options)


def _load_archive(file: IO[bytes], options: ReadOptions) -> Content:
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if not _NO_MEMBER.search(name)]
        if "xl/workbook.xml" in names:
            # Each cell becomes an object, of about twice the size of its XML.
            size = sum(member.file_size for member in archive.infolist())
            require_memory(2 * size, "reading the workbook")
            refuse_layer(options)
            return read_workbook(file, options)
        if len(names) != 1:
            raise ValueError(
                f"it is an archive of {len(names)} files, not a table; unpack it: {KINDS}"
            )
        try:
            content = archive.open(names[0])
        except RuntimeError:
            raise ValueError("the archive is encrypted or unusual; unpack it first") from None
        return _load_packed(content, file, options)


def _read_npy(file: IO[bytes]) -> pd.DataFrame:
    require_memory(file.seek(0, 2), "reading the array")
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
        # Arrow and pandas each hold 8 bytes for a value.
        require_memory(16 * rows * columns, f"its table of {rows:,} x {columns:,}")
        table = reader.read()
    except (arrow.ArrowInvalid, OSError) as error:
        raise EOFError(error) from None
    for place, field in enumerate(table.schema):
        if arrow.types.is_decimal(field.type):
            # Through text, which rounds correctly where Arrow's direct cast does not.
            values = table.column(place).cast("string").cast("float64")
            table = table.set_column(place, field.name, values)
    return from_arrow(table)


def _require_room(content: IO[bytes], packed: IO[bytes] | None = None) -> None:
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
