"""The form in which draws are returned: an array or a DataFrame, and each column's type."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._arrays import FloatArray, Labels, as_index, column_name
from corvec._margins.base import naming_margins

# Writes the draws from a given row on into a float64 block.
Fill = Callable[[int, FloatArray], None]


@dataclass(frozen=True)
class ColumnType:
    """The type of a fitted column that is neither int64 nor float64.

    Attributes
    ----------
    dtype
        The name of a NumPy or pandas dtype.
    levels
        For text and categories, the values that 0, 1, 2, ... stand for.
    categories, ordered
        For a categorical, all its categories, and whether they have an order.
    """

    dtype: str
    levels: list[Any] | None = None
    categories: list[Any] | None = None
    ordered: bool = False

    def restore(self, values: NDArray[Any]) -> Any:
        import pandas as pd

        if self.levels is not None:
            values = pd.Index(self.levels).take(values.astype(np.intp)).to_numpy()
        if self.categories is not None:
            return pd.Categorical(values, self.categories, self.ordered)
        dtype = pd.api.types.pandas_dtype(self.dtype)
        plain = getattr(dtype, "numpy_dtype", dtype)
        if self.levels is None and plain.kind in "iu" and not _fits(values, plain).all():
            return values  # a fitted family can pass the range of a narrow type
        return pd.Series(values.astype(plain) if self.levels is None else values, dtype=dtype)


def _fits(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[np.bool_]:
    if dtype.kind == "f":
        return np.asarray(~(np.isfinite(values) & (np.abs(values) > np.finfo(dtype).max)))
    lowest, highest = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return np.asarray((values >= lowest) & (values < highest + 1) & (values == np.floor(values)))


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
        The columns' labels. With them, draws are DataFrames.
    counts
        Which columns are integers in a DataFrame.
    types
        The columns, by position, that go back to the type they were fitted from.
    """

    labels: Labels | None
    counts: NDArray[np.bool_]
    types: Mapping[int, ColumnType] = field(default_factory=dict)

    def build(self, fill: Fill, n: int, dtype: np.dtype[Any] | None, first_row: int = 0) -> Any:
        """Return `n` rows from `fill`. A DataFrame's index counts from `first_row`."""
        d = len(self.counts)
        _core.require_memory(
            float(n) * d * (8 if dtype is None else dtype.itemsize),
            f"a sample of {n:,} x {d:,}",
            "use chunks to draw it a block at a time",
        )
        draws = np.empty((n, d), dtype)
        if draws.dtype == np.float64:
            fill(0, draws)
        else:
            self._fill_converted(fill, draws)
        if self.labels is None:
            return draws
        import pandas as pd

        index = pd.RangeIndex(first_row, first_row + n)
        self.labels = as_index(self.labels)  # built once, and then only copied
        if dtype is None and self.counts.any():
            with naming_margins(lambda j: f"column {column_name(self.labels, j)}"):
                _core.sample.store_as_integers(draws, self.counts)
            if self.counts.all():
                draws = draws.view(np.int64)
        if dtype is None and (self.types or self.counts.any() != self.counts.all()):
            frame = pd.DataFrame(dict(enumerate(self._columns(draws))), copy=False)
            frame.index, frame.columns = index, as_index(self.labels)
            return frame
        return pd.DataFrame(draws, index=index, columns=as_index(self.labels), copy=False)

    def _columns(self, draws: NDArray[Any]) -> list[Any]:
        integers = draws.view(np.int64)
        columns = [(integers if count else draws)[:, j] for j, count in enumerate(self.counts)]
        for j, column_type in self.types.items():
            columns[j] = column_type.restore(columns[j])
        return columns

    def _fill_converted(self, fill: Fill, draws: NDArray[Any]) -> None:
        """Go through float64 a block at a time, in an eighth of the output's memory."""
        from corvec._progress import ProgressBar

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
