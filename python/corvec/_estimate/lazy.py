"""Correlations of Dask arrays, as a lazy array of tiles."""

from __future__ import annotations

import math
import uuid
import warnings
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._estimate.eager import UndefinedCorrelationWarning, estimate, working_copy
from corvec._estimate.moments import Moments
from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray
from corvec._tables.reading.any_table import as_table
from corvec._tables.table import Table

_WIDEST_TILE = 2048
_MERGED_AT_ONCE = 8


@dataclass(frozen=True)
class _Place:
    """Where a block lies in the user's table, so that messages name the user's entry."""

    name: str
    columns: range
    first_row: int = 0

    def table(self, block: NDArray[Any]) -> Table:
        import pandas as pd

        rows = pd.RangeIndex(self.first_row, self.first_row + len(block))
        return replace(as_table(block, self.name), labels=self.columns, rows=rows)


@dataclass(frozen=True)
class _Strip:
    """Some columns of a Dask array: the keys of their blocks, from the top down."""

    place: _Place
    keys: list[Any]


def lazy_corr(x: Any, y: Any, method: _core.Method, nan_policy: str) -> Any:
    """Do the work of `corr` where either table is a Dask array."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    given = {
        name: _as_array(table, name) for name, table in (("x", x), ("y", y)) if table is not None
    }
    are_vectors = y is not None and all(array.ndim == 1 for array in given.values())
    arrays = {name: array[:, None] if array.ndim == 1 else array for name, array in given.items()}
    if y is not None and len(arrays["x"]) != len(arrays["y"]):
        raise ValueError(
            f"x has {len(arrays['x'])} rows but y has {len(arrays['y'])}; "
            "both need one row for each observation"
        )
    # Pearson's sums add up over blocks of rows. Ranks, and pairs' own rows, need whole columns.
    by_rows = (
        method == _core.Method.pearson
        and nan_policy != "pairwise"
        and all(array.size > 0 for array in arrays.values())
        and any(array.numblocks[0] > 1 for array in arrays.values())
    )
    heights = max((array.chunks[0] for array in arrays.values()), key=len) if by_rows else None
    arrays = {name: _tiled(array, heights) for name, array in arrays.items()}
    gaps = None
    if nan_policy == "complete":
        flags = [
            da.isnan(da.ma.filled(one, np.nan)).any(axis=1) for one in map(_floats, arrays.values())
        ]
        gaps = reduce(da.logical_or, flags)

    token = uuid.uuid4().hex
    name = f"corr-{token}"
    graph: dict[Any, Any] = {}
    strips = [_strips(array, label) for label, array in arrays.items()]
    if not by_rows:
        strips = [
            [_prepared(one, gaps, method, nan_policy, graph, token) for one in side]
            for side in strips
        ]
        if method == _core.Method.spearman and nan_policy != "pairwise":
            method = _core.Method.pearson  # of the ranks, which were found once for each strip
    for i, first in enumerate(strips[0]):
        for j, second in enumerate(strips[-1]):
            pair = [first] if first is second else [first, second]
            places = [strip.place for strip in pair]
            # Each column meets its own strip, or else the first of the other table's.
            warns = first is second or nan_policy == "pairwise" or (y is not None and i * j == 0)
            if y is None and j > i:
                graph[name, i, j] = np.transpose, (name, j, i)
            elif by_rows:
                total = _summed(pair, arrays["x"].chunks[0], gaps, graph, f"{i}-{j}", token)
                graph[name, i, j] = partial(_tile_of_moments, places, warns), total
            else:
                tile = partial(_tile, places, method.name, nan_policy, warns)
                graph[name, i, j] = tile, *(strip.keys[0] for strip in pair)
    sources = [*arrays.values(), *([] if gaps is None else [gaps])]
    widths = tuple(tuple(len(strip.place.columns) for strip in strips[side]) for side in (0, -1))
    result = da.Array(
        HighLevelGraph.from_collections(name, graph, sources), name, widths, meta=np.empty((0, 0))
    )
    return result[0, 0] if are_vectors else result


def _as_array(table: Any, name: str) -> Any:
    import dask.array as da

    if not is_instance(table, "dask.array", "Array"):
        read = as_table(table, name)
        return da.from_array(read.values[:, 0] if read.is_vector else read.values)
    if table.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two dimensions, but has shape {table.shape}")
    if table.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {table.dtype}")
    if np.isnan(table.shape).any():
        raise ValueError(f"{name} has chunks of unknown size; call {name}.compute_chunk_sizes()")
    return table.map_blocks(_dense, meta=np.empty((0,) * table.ndim, table.dtype))


def _dense(block: Any) -> Any:
    """Fill in a sparse block, of SciPy or of PyData's sparse."""
    expand = getattr(block, "toarray", None) or getattr(block, "todense", None)
    if expand is None:
        return block
    size = block.dtype.itemsize * math.prod(block.shape)
    _core.require_memory(float(size), "a sparse block, filled in", "use smaller chunks")
    return expand()


def _floats(array: Any) -> Any:
    return array if array.dtype.kind == "f" else array.astype(np.float64)


def _tiled(array: Any, heights: tuple[int, ...] | None) -> Any:
    """Cut into strips of columns: whole ones of Dask's usual size, or with blocks of `heights`."""
    from dask import config, utils

    width = _WIDEST_TILE
    if heights is None:
        usual = utils.parse_bytes(config.get("array.chunk-size"))
        width = min(max(usual // (8 * max(len(array), 1)), 1), width)
    return array.rechunk((heights or -1, width)) if array.size else array.rechunk(-1)


def _strips(array: Any, name: str) -> list[_Strip]:
    edges = pairwise(accumulate(array.chunks[1], initial=0))
    return [
        _Strip(_Place(name, range(*ends)), [(array.name, r, c) for r in range(array.numblocks[0])])
        for c, ends in enumerate(edges)
    ]


def _prepared(
    strip: _Strip,
    gaps: Any,
    method: _core.Method,
    nan_policy: str,
    graph: dict[Any, Any],
    token: str,
) -> _Strip:
    """Add the task that does, once for a strip of whole columns, what all its tiles need."""
    key = f"columns-{token}", strip.place.name, strip.place.columns.start
    ranked = method == _core.Method.spearman and nan_policy != "pairwise"
    work = partial(_prepare, strip.place, method.name, ranked)
    graph[key] = work, strip.keys[0], None if gaps is None else (gaps.name, 0)
    return _Strip(strip.place, [key])


def _prepare(place: _Place, method: str, ranked: bool, block: Any, gaps: Any) -> FloatArray:
    table = place.table(block if gaps is None else block[~gaps])
    values = working_copy(table, _core.Method.__members__[method], overwrite=True)
    if ranked and values.size:
        _core.estimate.standardise_ranks(values)
    return values


def _tile(places: list[_Place], method: str, nan_policy: str, warns: bool, *blocks: Any) -> Any:
    first, *second = (place.table(block) for place, block in zip(places, blocks, strict=True))
    measure = _core.Method.__members__[method]
    result = estimate(first, second[0] if second else None, measure, nan_policy)
    if warns and result.undefined:
        warnings.warn(result.undefined, UndefinedCorrelationWarning, stacklevel=1)
    return result.matrix


def _summed(
    strips: list[_Strip],
    heights: tuple[int, ...],
    gaps: Any,
    graph: dict[Any, Any],
    tile: str,
    token: str,
) -> Any:
    """Add the tasks that merge a tile's moments over the blocks of rows, and return the last."""
    keys: list[Any] = []
    for r, top in enumerate(accumulate(heights[:-1], initial=0)):
        places = [replace(strip.place, first_row=top) for strip in strips]
        keys.append((f"moments-{token}", tile, r))
        flags = None if gaps is None else (gaps.name, r)
        graph[keys[-1]] = partial(_moments, places), flags, *(strip.keys[r] for strip in strips)
    while len(keys) > 1:
        groups = [keys[k : k + _MERGED_AT_ONCE] for k in range(0, len(keys), _MERGED_AT_ONCE)]
        keys = [(f"merge-{token}", tile, len(groups), k) for k in range(len(groups))]
        graph.update(
            {key: (Moments.merged, group) for key, group in zip(keys, groups, strict=True)}
        )
    return keys[0]


def _moments(places: list[_Place], gaps: Any, *blocks: Any) -> Moments:
    tables = [place.table(block) for place, block in zip(places, blocks, strict=True)]
    return Moments.of(tables, gaps)


def _tile_of_moments(places: list[_Place], warns: bool, moments: Moments) -> FloatArray:
    for place, constant in zip(places, moments.constant_columns(), strict=True):
        if warns and len(constant):
            more = f" and {len(constant) - 1:,} more are" if len(constant) > 1 else " is"
            message = f"column {place.columns[constant[0]]} of {place.name}{more} constant"
            warnings.warn(
                f"Some correlations are NaN: {message}", UndefinedCorrelationWarning, stacklevel=1
            )
    return moments.correlations()
