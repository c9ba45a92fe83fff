"""Draws as an array, a sparse matrix or a DataFrame, with each column in its own type."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import naming_margins
from corvec._progress import ProgressBar
from corvec._tables.arrays import FloatArray, as_csr, fits
from corvec._tables.column_type import ColumnType, narrowed
from corvec._tables.labels import Labels, as_index, column_name
from corvec._tables.times import Clock

# Writes the draws from a given row on into a float64 block.
Fill = Callable[[int, FloatArray], None]
# Writes all the draws into a float32 array, or into a float64 one with the columns that a second
# argument flags as int64. It raises OverflowError for a draw that does not fit.
Convert = Callable[..., None]

# The draws that are dense at once on their way to a sparse matrix: 64 MB.
_SPARSE_BLOCK_VALUES = 2**23
# A smaller block, on its way to a narrower type, would spend its time on the call.
_FEWEST_BLOCK_VALUES = 2**16


def side_by_side(frames: list[Any], *, ignore_index: bool = False) -> Any:
    """Join DataFrames without copying them, which pandas 2 does only on request."""
    import pandas as pd

    sharing = {"copy": False} if pd.__version__.startswith("2.") else {}
    return pd.concat(frames, axis=1, ignore_index=ignore_index, **sharing)


@dataclass
class Output:
    """Turns float64 draws into what the user gets.

    Attributes
    ----------
    labels
        The columns' labels. With them, draws are DataFrames. Where an array could not hold the
        types, they are 0, 1, 2, ... in place of None.
    counts
        Which columns are integers in a DataFrame.
    types
        The columns, by position, that go back to the type they were fitted from.
    """

    labels: Labels | None
    counts: NDArray[np.bool_]
    types: Mapping[int, ColumnType] = field(default_factory=dict)

    def __post_init__(self) -> None:
        coded = any(kind.is_coded for kind in self.types.values())
        if self.labels is None and coded and self._time_dtype is None:
            self.labels = range(self.dimension)

    @property
    def dimension(self) -> int:
        return len(self.counts)

    @property
    def names(self) -> Labels:
        """The columns' labels, or else their positions."""
        return range(self.dimension) if self.labels is None else self.labels

    @property
    def _time_dtype(self) -> str | None:
        """The NumPy type of every column, if that is one of times."""
        clocks = [kind.clock.plain for kind in self.types.values() if kind.clock is not None]
        if len(clocks) < self.dimension or clocks.count(Clock(clocks[0].dtype)) < len(clocks):
            return None
        return clocks[0].dtype

    @contextmanager
    def naming(self, column: int) -> Iterator[None]:
        """Within the block, a draw that its type cannot hold is laid to this column."""
        try:
            yield
        except OverflowError as error:
            raise ValueError(f"column {column_name(self.labels, column)} {error}") from None

    def require_room(
        self, n: int, dtype: np.dtype[Any] | None, *, dense: bool = True, row_bytes: int = 0
    ) -> None:
        """Refuse a sample that is too large, if each row takes `row_bytes` beside its values."""
        d, size = self.dimension, 8 if dtype is None else dtype.itemsize
        _core.require_memory(
            float(n) * (dense * d * size + row_bytes),
            f"a sample of {n:,} x {d:,}",
            "use chunks to draw it a block at a time",
        )

    def build(
        self,
        fill: Fill,
        n: int,
        dtype: np.dtype[Any] | None,
        first_row: int = 0,
        convert: Convert | None = None,
    ) -> Any:
        """Return `n` rows from `fill`. A DataFrame's index counts from `first_row`.

        `convert`, if given, writes the same rows, and saves a pass over them for the usual types.
        """
        self.require_room(n, dtype)
        draws = np.empty((n, self.dimension), dtype)
        integers = dtype is None and self.labels is not None and bool(self.counts.any())
        self._write(fill, convert, draws, integers)
        if self.labels is None:
            return self._as_times(draws) if dtype is None and self._time_dtype else draws
        import pandas as pd

        index = pd.RangeIndex(first_row, first_row + n)
        self.labels = as_index(self.labels)  # built once, and then only copied
        if integers and self.counts.all():
            draws = draws.view(np.int64)
        if dtype is None and (self.types or self.counts.any() != self.counts.all()):
            frame = self._typed_frame(draws)
            frame.index, frame.columns = index, as_index(self.labels)
            return frame
        return pd.DataFrame(draws, index=index, columns=as_index(self.labels), copy=False)

    def build_sparse(self, fill: Fill, n: int, dtype: np.dtype[Any] | None) -> Any:
        """Return `n` rows as CSR, from a block at a time."""
        from scipy import sparse

        for j, column_type in self.types.items():
            if column_type.is_coded:
                raise ValueError(
                    f"a sparse sample holds numbers, but column {column_name(self.labels, j)} has "
                    "text, categories or times; use sample without sparse"
                )
        d, blocks = self.dimension, []
        if dtype is None:
            dtype = np.dtype(np.int64 if self.counts.all() else np.float64)
        with ProgressBar() as bar:
            for first, block in self._blocks(fill, n, _SPARSE_BLOCK_VALUES // d, bar):
                matrix = as_csr(block)
                if first == 0:  # the blocks, and then their concatenation
                    size = 2.0 * matrix.nnz * (4 + dtype.itemsize) * n / len(block)
                    _core.require_memory(size, f"a sparse sample of {n:,} x {d:,}", "use chunks")
                if not fits(matrix.data, dtype).all():
                    self._convert(block, np.empty(block.shape, dtype))  # which names the draw
                matrix.data = matrix.data.astype(dtype, copy=False)
                blocks.append(matrix)
        return sparse.vstack(blocks, "csr") if blocks else sparse.csr_matrix((0, d), dtype=dtype)

    def _write(
        self, fill: Fill, convert: Convert | None, draws: NDArray[Any], integers: bool
    ) -> None:
        """Write all the draws. With `integers`, those of the counts are stored as int64."""
        if convert is not None and (integers or draws.dtype == np.float32):
            with suppress(OverflowError):  # the longer way finds the draw, and names it
                return convert(draws, self.counts) if integers else convert(draws)
        if draws.dtype == np.float64:
            fill(0, draws)
        else:  # through float64 a block at a time, in an eighth of the output's memory
            n, d = draws.shape
            rows = max(n * draws.itemsize // 64, _FEWEST_BLOCK_VALUES // d)
            with ProgressBar() as bar:
                for first, block in self._blocks(fill, n, rows, bar):
                    self._convert(block, draws[first : first + len(block)])
        if integers:
            with naming_margins(lambda j: f"column {column_name(self.labels, j)}"):
                _core.sample.store_as_integers(draws, self.counts)
        return None

    @cached_property
    def _runs(self) -> list[tuple[slice, bool, ColumnType | None]]:
        """The stretches of neighbouring columns that are converted alike, and so all at once."""
        runs, first = [], 0
        kinds = ((count, self.types.get(j)) for j, count in enumerate(self.counts.tolist()))
        for (count, column_type), members in groupby(kinds):
            size = len(list(members))
            runs.append((slice(first, first + size), count, column_type))
            first += size
        return runs

    def _as_times(self, draws: FloatArray) -> NDArray[Any]:
        times = draws.view(np.dtype(self._time_dtype))
        for j, kind in self.types.items():
            assert kind.clock is not None
            with self.naming(j):
                times[:, j] = kind.clock.times(draws[:, j])
        return times

    def _typed_frame(self, draws: NDArray[Any]) -> Any:
        import pandas as pd

        pieces: list[Any] = []
        for columns, count, column_type in self._runs:
            block = draws.view(np.int64 if count else np.float64)[:, columns]
            if column_type is None:
                pieces.append(block)
            elif column_type.numpy_dtype is not None:
                pieces.append(narrowed(block, column_type.numpy_dtype))
            else:
                pieces.append({})
                for j, values in enumerate(block.T, columns.start):
                    with self.naming(j):
                        pieces[-1][j] = column_type.restore(values)
        frames = [pd.DataFrame(piece, copy=False) for piece in pieces]
        return side_by_side(frames, ignore_index=True)

    def _blocks(
        self, fill: Fill, n: int, rows: int, bar: ProgressBar
    ) -> Iterator[tuple[int, FloatArray]]:
        """Yield each block's first row and its draws, which the next block overwrites."""
        rows = max(rows, 1)
        space = np.empty((min(rows, n), self.dimension))
        for first in range(0, n, rows):
            block = space[: min(rows, n - first)]
            fill(first, block)
            yield first, block
            bar.update("sampling", first + len(block), n)

    def _convert(self, block: FloatArray, out: NDArray[Any]) -> None:
        with np.errstate(all="ignore"):
            out[...] = block
        intact = np.isfinite(out).all() if out.dtype.kind == "f" else np.array_equal(out, block)
        if intact or fits(block, out.dtype).all():
            return
        row, column = np.unravel_index(np.argmin(fits(block, out.dtype)), block.shape)
        raise ValueError(
            f"column {column_name(self.labels, int(column))} has the draw "
            f"{block[row, column]:.10g}, which dtype {out.dtype} cannot hold; "
            "use a wider type, or float"
        )
