"""Writing a table, a block of rows at a time, as CSV, TSV, Parquet, npy or h5ad."""

from __future__ import annotations

import contextlib
import gzip
import itertools
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.atomic import naming_failures, replacing
from corvec._files.messages import listed
from corvec._files.writing.delimited_text import write_text
from corvec._files.writing.h5ad import write_h5ad
from corvec._optional import import_extra
from corvec._progress import ProgressBar

_OTHER_SUFFIXES = {"": "csv", ".txt": "csv", ".tab": "tsv", ".pq": "parquet"}
# A block of values takes 16 MB. Parquet keeps an index entry for each block's column, and h5ad
# resizes its arrays for each block, so theirs are larger.
_BLOCK_VALUES, _LARGE_BLOCK_VALUES = 1 << 21, 1 << 23
_FEWEST_BLOCK_ROWS = 256  # so that the work for each column does not outweigh that for its values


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
        format = format or _OTHER_SUFFIXES.get(suffix, suffix[1:])
        if format not in ("csv", "tsv", "parquet", "npy", "h5ad"):
            raise ValueError(
                f"cannot write {suffix} files; end the name in .csv, .tsv, .parquet, .npy or "
                ".h5ad, or give --format"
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
        """How many rows to write at once."""
        values = _LARGE_BLOCK_VALUES if self.format in ("parquet", "h5ad") else _BLOCK_VALUES
        return max(values // columns, _FEWEST_BLOCK_ROWS)

    def blocks_of(self, frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Yield at least one block."""
        step = self.block_rows(frame.shape[1])
        return (frame.iloc[at : at + step] for at in range(0, len(frame) or 1, step))

    def require_storable(self, table: pd.DataFrame) -> None:
        """Refuse columns that the format cannot hold."""
        text = [name for name, dtype in table.dtypes.items() if dtype.kind not in "biuf"]
        if text and self.format == "npy":
            raise ValueError(f"npy holds only numbers, unlike {listed(text)}; write CSV or Parquet")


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
    with contextlib.ExitStack() as stack:
        file: Any = sys.stdout.buffer
        if destination.path is None:
            stack.enter_context(naming_failures("standard output"))
        else:
            file = stack.enter_context(replacing(destination.path))
        if destination.gzipped:
            # Digits compress little better at higher levels, and several times more slowly.
            file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
        bar = stack.enter_context(ProgressBar())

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
            write_text(counted(), "," if destination.format == "csv" else "\t", header, file)
        file.flush()


def write_matrix(matrix: Any, destination: Destination) -> None:
    """Write a square array, or a DataFrame with its labels along the top and down the side."""
    labelled = isinstance(matrix, pd.DataFrame)
    blocks = destination.blocks_of(pd.DataFrame(matrix, copy=False))
    if labelled and destination.format != "npy":
        blocks = (block.reset_index(names="") for block in blocks)
    write_table(blocks, len(matrix), destination, header=labelled)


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
            narrow = [k for k, one in block.dtypes.items() if one.kind in "iu" and one.itemsize < 8]
            block = block.astype(dict.fromkeys(narrow, "int64")) if narrow else block
            table = arrow.Table.from_pandas(block.rename(columns=str), preserve_index=False)
            if writer is None:
                # Numbers seldom repeat, so a dictionary of them would only cost time.
                words = [name for name, dtype in block.dtypes.items() if dtype.kind == "O"]
                writer = parquet.ParquetWriter(
                    file, table.schema, use_dictionary=list(map(str, words)), write_statistics=False
                )
                stack.enter_context(writer)
            writer.write_table(table)
