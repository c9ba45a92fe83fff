"""Reading the frames of pandas and Polars, whose columns each have a type of their own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray, blocks, is_real, require_room
from corvec._tables.arrow import holds_views, without_views
from corvec._tables.containers import EXACT_LIMIT
from corvec._tables.labels import column_name
from corvec._tables.reading.non_numeric import as_times, encode
from corvec._tables.table import Table


def from_pandas(frame: Any, name: str) -> Table:
    dtypes = frame.dtypes.tolist()
    distinct = set(dtypes)
    if views := {one for one in distinct if holds_views(getattr(one, "pyarrow_dtype", None))}:
        return from_pandas(_with_plain_strings(frame, views), name)
    if all(map(is_real, distinct)):
        if distinct != {np.dtype(np.float64)}:
            require_room(frame.shape, name)
        values = _real_values(frame, distinct)
        owned = values.size > 0 and not np.may_share_memory(values, frame.iloc[:, 0].to_numpy())
        table = Table(name, values, dtypes, frame.columns, owned=owned)
    else:
        table = _assemble(
            name, frame, dtypes, lambda columns: _real_values(frame.iloc[:, columns], distinct)
        )
    return replace(table, rows=frame.index).with_exact(lambda j: _present(frame.iloc[:, j]))


def _with_plain_strings(frame: Any, views: set[Any]) -> Any:
    import pandas as pd

    frame = frame.copy(deep=False)
    for j, dtype in enumerate(frame.dtypes):
        if dtype in views:
            plain = without_views(frame.iloc[:, j].array.__arrow_array__())
            frame.isetitem(j, pd.arrays.ArrowExtensionArray(plain))
    return frame


def _present(column: Any) -> NDArray[Any]:
    return np.asarray(column.dropna().to_numpy(getattr(column.dtype, "numpy_dtype", None)))


def _real_values(frame: Any, dtypes: set[Any]) -> FloatArray:
    """Convert numeric columns all at once, to column-major order if they need converting."""
    if not all(isinstance(dtype, np.dtype) for dtype in dtypes):
        values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    elif len(dtypes) == 1 and frame.size and not frame.iloc[:, 0].to_numpy().flags.contiguous:
        values = frame.to_numpy()  # a view of a row-major array
    else:
        values = frame.to_numpy(dtype=np.float64)
    usable = values.dtype == np.float64 and values.flags.aligned
    return np.asarray(values if usable else values.astype(np.float64, order="F"))


def from_polars(frame: Any, name: str) -> Table:
    """Read a Polars frame without needing Arrow."""
    import polars as pl

    types = frame.dtypes
    counterparts = {dtype: _counterpart(dtype) for dtype in set(types)}
    dtypes = [counterparts[dtype] for dtype in types]

    def real_block(columns: list[int]) -> Any:
        # Polars' own common type may round, and booleans with nulls would become objects.
        kinds = {dtypes[j] for j in columns}
        uniform = len(kinds) == 1 and np.dtype(bool) not in kinds
        return (frame[:, columns] if uniform else frame[:, columns].cast(pl.Float64)).to_numpy()

    table = _assemble(name, frame, dtypes, real_block)
    return table.with_exact(lambda j: frame.to_series(j).drop_nulls().to_numpy())


def _counterpart(dtype: Any) -> Any:
    """Return the NumPy or pandas dtype for a Polars one."""
    import pandas as pd

    if is_instance(dtype, "polars", "Enum"):
        return pd.CategoricalDtype(dtype.categories.to_list(), ordered=True)
    name = str(dtype).lower().replace("boolean", "bool")
    is_plain = name.startswith(("int", "uint", "float", "bool")) and not name.endswith("128")
    return np.dtype(name if is_plain else object)


def _assemble(
    name: str, frame: Any, dtypes: list[Any], real_block: Callable[[list[int]], NDArray[Any]]
) -> Table:
    """Read a frame's numeric columns a block at a time, and its others one by one."""
    import pandas as pd

    require_room(frame.shape, name)
    values = np.empty(frame.shape, order="F")
    labels, is_polars = frame.columns, is_instance(frame, "polars", "DataFrame")
    reals = [j for j, dtype in enumerate(dtypes) if is_real(dtype)]
    for block in blocks(len(reals), len(values)):
        values[:, reals[block]] = real_block(reals[block])
    levels, unordered, exact, clocks = {}, {}, {}, {}
    for j in sorted(set(range(len(dtypes))).difference(reals)):
        column = frame.to_series(j) if is_polars else frame.iloc[:, j]
        if (timed := as_times(column)) is not None:
            clock, times = timed
            clocks[j] = clock.fitted_to(times)
            values[:, j] = clocks[j].numbers(times)
            continue
        if is_polars:
            column = pd.Series(column.to_list(), dtype=dtypes[j])
        values[:, j], found, what = encode(column, f"column {column_name(labels, j)} of {name}")
        if found is not None:
            levels[j] = found
            if what:
                unordered[j] = what
        elif (np.abs(values[:, j]) >= EXACT_LIMIT).any():
            present = column.dropna().to_numpy(dtype=object)
            if not all(isinstance(value, float) for value in present):
                exact[j] = present
    return Table(name, values, dtypes, labels, None, levels, unordered, exact, clocks, owned=True)
