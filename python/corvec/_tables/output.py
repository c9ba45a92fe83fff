"""The form in which draws are returned: an array or a DataFrame, and each column's type."""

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
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType, narrowed
from corvec._tables.labels import Labels, as_index, column_name
from corvec._tables.times import Clock

# Writes the draws from a given row on into a float64 block.
Fill = Callable[[int, FloatArray], None]
# Writes all the draws into a float32 array, or into a float64 one with the columns that a second
# argument flags as int64. It raises OverflowError for a draw that does not fit.
Convert = Callable[..., None]


def _fits(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[np.bool_]:
    if dtype.kind == "f":
        return np.asarray(~(np.isfinite(values) & (np.abs(values) > np.finfo(dtype).max)))
    lowest, highest = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return np.asarray((values >= lowest) & (values < highest + 1) & (values == np.floor(values)))


def side_by_side(frames: list[Any], *, ignore_index: bool = False) -> Any:
    """Join DataFrames without copying them, which pandas 2 does only on request."""
    import pandas as pd

    sharing = {"copy": False} if pd.__version__.startswith("2.") else {}
    return pd.concat(frames, axis=1, ignore_index=ignore_index, **sharing)


def as_dtype(dtype: Any) -> np.dtype[Any] | None:
    """Check the `dtype` argument."""
    if dtype is None:
        return None
    if np.dtype(dtype).kind not in "biuf":
        raise TypeError(f"dtype must be a float, integer or boolean type, not {np.dtype(dtype)}")
    return np.dtype(dtype)  # type: ignore[no-any-return]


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
            self.labels = range(len(self.counts))

    @property
    def _time_dtype(self) -> str | None:
        """The NumPy type of every column, if that is one of times."""
        clocks = [kind.clock.plain for kind in self.types.values() if kind.clock is not None]
        if len(clocks) < len(self.counts) or clocks.count(Clock(clocks[0].dtype)) < len(clocks):
            return None
        return clocks[0].dtype

    @contextmanager
    def naming(self, column: int) -> Iterator[None]:
        """Within the block, a draw that its type cannot hold is laid to this column."""
        try:
            yield
        except OverflowError as error:
            raise ValueError(f"column {column_name(self.labels, column)} {error}") from None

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
        d = len(self.counts)
        _core.require_memory(
            float(n) * d * (8 if dtype is None else dtype.itemsize),
            f"a sample of {n:,} x {d:,}",
            "use chunks to draw it a block at a time",
        )
        draws = np.empty((n, d), dtype)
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
        d = len(self.counts)
        if dtype is None:
            dtype = np.dtype(np.int64 if self.counts.all() else np.float64)
        rows = max(2**23 // d, 1)
        space = np.empty((min(rows, n), d))
        blocks = []
        with ProgressBar() as bar:
            for first in range(0, n, rows):
                block = space[: min(rows, n - first)]
                fill(first, block)
                places = np.flatnonzero(block != 0)
                if first == 0:  # the blocks, and then their concatenation
                    size = 2.0 * len(places) * (4 + dtype.itemsize) * n / len(block)
                    _core.require_memory(size, f"a sparse sample of {n:,} x {d:,}", "use chunks")
                values = block.ravel()[places]
                if not _fits(values, dtype).all():
                    self._convert(block, np.empty(block.shape, dtype))  # which names the draw
                starts = np.searchsorted(places, d * np.arange(len(block) + 1))
                blocks.append(
                    sparse.csr_matrix((values.astype(dtype), places % d, starts), block.shape)
                )
                bar.update("sampling", first + len(block), n)
        return sparse.vstack(blocks, "csr") if blocks else sparse.csr_matrix((0, d), dtype=dtype)

    def _write(
        self, fill: Fill, convert: Convert | None, draws: NDArray[Any], integers: bool
    ) -> None:
        if convert is not None and (integers or draws.dtype == np.float32):
            with suppress(OverflowError):  # the longer way finds the draw, and names it
                return convert(draws, self.counts) if integers else convert(draws)
        if draws.dtype != np.float64:
            return self._fill_converted(fill, draws)
        fill(0, draws)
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

    def _fill_converted(self, fill: Fill, draws: NDArray[Any]) -> None:
        """Go through float64 a block at a time, in an eighth of the output's memory."""
        n, d = draws.shape
        rows = max(n * draws.itemsize // 64, 2**16 // d, 1)
        space = np.empty((min(rows, n), d))
        with ProgressBar() as bar:
            for first in range(0, n, rows):
                block = space[: min(rows, n - first)]
                fill(first, block)
                self._convert(block, draws[first : first + rows])
                bar.update("sampling", first + len(block), n)

    def _convert(self, block: FloatArray, out: NDArray[Any]) -> None:
        with np.errstate(all="ignore"):
            out[...] = block
        intact = np.isfinite(out).all() if out.dtype.kind == "f" else np.array_equal(out, block)
        if intact or _fits(block, out.dtype).all():
            return
        row, column = np.unravel_index(np.argmin(_fits(block, out.dtype)), block.shape)
        raise ValueError(
            f"column {column_name(self.labels, int(column))} has the draw "
            f"{block[row, column]:.10g}, which dtype {out.dtype} cannot hold; "
            "use a wider type, or float"
        )
