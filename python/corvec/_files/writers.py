"""Writing a table, a block of rows at a time, as CSV, TSV, Parquet, npy or h5ad."""

from __future__ import annotations

import contextlib
import gzip
import itertools
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.atomic import naming_failures, replacing
from corvec._files.cells import Spelled, defuse
from corvec._files.formatting import PADDING, Words, float_words, integer_words, text_words
from corvec._files.h5ad import write_h5ad
from corvec._files.options import listed
from corvec._optional import import_extra
from corvec._progress import ProgressBar

_SUFFIXES = {"": "csv", ".csv": "csv", ".txt": "csv", ".tsv": "tsv", ".tab": "tsv"} | {
    ".parquet": "parquet",
    ".pq": "parquet",
    ".npy": "npy",
    ".h5ad": "h5ad",
}
_CACHED_VALUES = 1 << 14  # the formatter's temporary arrays then stay in the cache


@dataclass(frozen=True)
class Destination:
    """A file, or standard output if `path` is None, and the format to write there."""

    path: str | None
    format: str
    gzipped: bool

    @classmethod
    def named(cls, path: str | None, format: str | None = None) -> Destination:
        """Take the format from the file's name, and check now that it can be written."""
        path = None if path == "-" else path
        name = (path or "").lower()
        suffix = os.path.splitext(name.removesuffix(".gz"))[1]
        format = format or _SUFFIXES.get(suffix)
        if format is None:
            raise ValueError(
                f"cannot write {suffix} files; end the name in .csv, .tsv, .parquet, .npy or "
                ".h5ad, "
                "or give --format"
            )
        if format == "parquet":
            import_extra("pyarrow.parquet", "files", "Writing Parquet")
        if format == "h5ad":
            import_extra("anndata", "anndata", "Writing h5ad")
        if path is None and format not in ("csv", "tsv") and sys.stdout.isatty():
            raise ValueError(f"{format} is not text; give -o, or redirect the output")
        return cls(path, format, name.endswith(".gz"))

    @property
    def is_text(self) -> bool:
        return self.format in ("csv", "tsv")

    def block_rows(self, columns: int) -> int:
        """How many rows to write at once. Parquet keeps an index entry for each block's column."""
        values = 1 << (23 if self.format in ("parquet", "h5ad") else 21)
        return max(values // columns, 256)

    def require_storable(self, table: pd.DataFrame) -> None:
        """Refuse columns that the format cannot hold."""
        text = [name for name, dtype in table.dtypes.items() if dtype.kind not in "biuf"]
        if text and self.format == "npy":
            raise ValueError(f"npy holds only numbers, unlike {listed(text)}; write CSV or Parquet")

    @contextlib.contextmanager
    def open(self) -> Iterator[Any]:
        with contextlib.ExitStack() as stack:
            file: Any = sys.stdout.buffer
            if self.path is None:
                stack.enter_context(naming_failures("standard output"))
            else:
                file = stack.enter_context(replacing(self.path))
            if self.gzipped:
                # Digits compress little better at higher levels, and several times more slowly.
                file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
            yield file
            file.flush()


def write_table(
    blocks: Iterable[pd.DataFrame],
    rows: int,
    destination: Destination,
    *,
    header: bool = True,
    obs: Collection[Any] = (),
) -> None:
    """Write at least one block, of `rows` rows in all, with the same columns and types.

    In h5ad, the columns `obs` describe the rows, and are kept out of the matrix.
    """
    to_screen = destination.path is None and sys.stdout.isatty()
    with destination.open() as file, ProgressBar() as bar:

        def counted() -> Iterator[pd.DataFrame]:
            done = 0
            for block in blocks:
                if not done:
                    destination.require_storable(block)
                yield block
                done += len(block)
                bar.update("" if to_screen else "writing", done, rows)

        if destination.format == "parquet":
            _write_parquet(counted(), file)
        elif destination.format == "h5ad":
            write_h5ad(counted(), obs, file)
        elif destination.format == "npy":
            _write_npy(counted(), rows, file)
        else:
            _write_text(counted(), "," if destination.format == "csv" else "\t", header, file)


def write_matrix(matrix: Any, destination: Destination) -> None:
    """Write a square array, or a DataFrame with its labels along the top and down the side."""
    labelled = isinstance(matrix, pd.DataFrame)
    frame = pd.DataFrame(matrix, copy=False)
    step = destination.block_rows(len(frame))
    blocks = (frame.iloc[start : start + step] for start in range(0, len(frame), step))
    if labelled and destination.format != "npy":
        blocks = (block.reset_index(names="") for block in blocks)
    write_table(blocks, len(frame), destination, header=labelled)


def _cell(value: object) -> str:
    text = value if isinstance(value, Spelled) else defuse(str(value))
    # Quote every usual delimiter: a spreadsheet may split the file at another one than ours.
    if any(mark in text for mark in ',;\t"\r\n') or text != text.strip():
        return '"' + text.replace('"', '""') + '"'
    return text


def _label_words(values: Any) -> Words:
    codes, distinct = pd.factorize(values)
    # A missing value has the code -1.
    return np.take(text_words([*map(_cell, distinct), ""]), np.asarray(codes, np.intp), axis=0)


def _write_text(blocks: Iterable[pd.DataFrame], delimiter: str, header: bool, file: Any) -> None:
    between, end = text_words([delimiter, "\n"]).ravel()
    for block in blocks:
        if header:
            file.write((delimiter.join(map(_cell, block.columns)) + "\n").encode(errors="replace"))
            header = False
        groups = list(_column_groups(block))
        places = np.concatenate([columns for columns, _, _ in groups])
        step = _CACHED_VALUES // block.shape[1] + 1
        for start in range(0, len(block), step):
            parts, widths = [], []
            for columns, values, spell in groups:
                piece = values[start : start + step]
                cells = spell(piece.ravel())
                cells = np.hstack([cells, np.full((len(cells), 1), between)])
                parts.append(cells.reshape(len(piece), -1))
                widths.append(np.full(len(columns), cells.shape[1]))
            lines = parts[0]
            if len(parts) > 1:
                order = np.repeat(places, np.concatenate(widths)).argsort(kind="stable")
                lines = np.hstack(parts).take(order, axis=1)
            lines[:, -1] = end
            file.write(lines.tobytes().translate(None, PADDING))


def _column_groups(block: pd.DataFrame) -> Iterator[tuple[list[int], Any, Callable[[Any], Words]]]:
    """Yield the positions, the values and the formatter of the columns of each type."""
    groups = defaultdict(list)
    for place, dtype in enumerate(block.dtypes):
        groups[dtype].append(place)
    for dtype, columns in groups.items():
        part = block if len(groups) == 1 else block.iloc[:, columns]
        if dtype.kind == "f":
            yield columns, part.to_numpy(np.float64, na_value=np.nan), float_words
        elif dtype.kind in "iu" and (isinstance(dtype, np.dtype) or not part.isna().any(axis=None)):
            yield columns, part.to_numpy(f"{dtype.kind}8"), integer_words
        else:
            yield columns, part.to_numpy(object), _label_words


def _write_npy(blocks: Iterator[pd.DataFrame], rows: int, file: Any) -> None:
    first = next(blocks)
    dtype = "<f8" if any(dtype.kind == "f" for dtype in first.dtypes) else "<i8"
    description = {"descr": dtype, "fortran_order": False, "shape": (rows, first.shape[1])}
    np.lib.format.write_array_header_1_0(file, description)
    for block in itertools.chain([first], blocks):
        file.write(np.ascontiguousarray(block.to_numpy(dtype)).reshape(-1).view(np.uint8))


def _write_parquet(blocks: Iterator[pd.DataFrame], file: Any) -> None:
    import pyarrow as arrow
    import pyarrow.parquet as parquet

    with contextlib.ExitStack() as stack:
        writer = None
        for block in blocks:
            # Draws can outgrow a narrow type in any block, but the first one fixes the schema.
            narrow = {
                name: "int64"
                for name, dtype in block.dtypes.items()
                if dtype.kind in "iu" and dtype.itemsize < 8
            }
            block = block.astype(narrow) if narrow else block
            table = arrow.Table.from_pandas(block.rename(columns=str), preserve_index=False)
            if writer is None:
                # Numbers seldom repeat, so a dictionary of them would only cost time.
                words = [name for name, dtype in block.dtypes.items() if dtype.kind == "O"]
                writer = parquet.ParquetWriter(
                    file, table.schema, use_dictionary=list(map(str, words)), write_statistics=False
                )
                stack.enter_context(writer)
            writer.write_table(table)
