"""A sample as a lazy Dask array or DataFrame."""

from __future__ import annotations

import pickle
import threading
import uuid
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from corvec import _core
from corvec._arguments import as_count
from corvec._optional import import_extra
from corvec._tables.arrays import FloatArray

# About what each block's entry in the graph takes.
_TASK_BYTES = 500.0


class Parcel:
    """A model on its way to the workers, as one key of the graph that every block depends on.

    A worker fetches a key once, and the scheduler can hand it out again if a worker is lost. The
    model is pickled only if it travels, and opened only where rows are drawn, once.
    """

    def __init__(self, model: Any, packed: bytes | None = None) -> None:
        self._model, self._packed = model, packed
        self._lock = threading.Lock()

    def open(self) -> Any:
        with self._lock:
            if self._model is None:
                self._model = pickle.loads(self._packed or b"")
            return self._model

    def __reduce__(self) -> tuple[Any, ...]:
        # cloudpickle, which comes with Dask, also carries margins that were defined interactively.
        dumps = import_extra("cloudpickle", "dask", "to_dask").dumps
        with self._lock:
            self._packed = self._packed or dumps(self._model)
        return Parcel, (None, self._packed)

    def __sizeof__(self) -> int:
        return object.__sizeof__(self) + len(self._packed or b"")


def _draw(rng: int, start: int, n: int, parcel: Parcel) -> FloatArray:
    return np.asarray(parcel.open().sample(n, rng=rng, start=start, dtype=np.float64))


def _draw_frame(rng: int, start: int, n: int, parcel: Parcel) -> Any:
    return parcel.open().sample(n, rng=rng, start=start)


def lazy_sample(model: Any, n: int, chunks: Any, seed: _core.Seed, *, as_frame: bool) -> Any:
    """Do the work of `to_dask`."""
    dask_array = import_extra("dask.array", "dask", "to_dask")
    from dask import config, delayed

    heights = _heights(dask_array, chunks, n, model.dimension)
    starts = list(accumulate(heights[:-1], initial=0))
    rng, token = seed.low + (seed.high << 64), uuid.uuid4().hex
    name, key = f"sample-{token}", f"model-{token}"
    if not as_frame:
        graph: dict[Any, Any] = {key: Parcel(model)}
        for block, rows in enumerate(zip(starts, heights, strict=True)):
            graph[name, block, 0] = partial(_draw, rng, *rows), key
        return dask_array.Array(graph, name, (heights, (model.dimension,)), meta=np.empty((0, 0)))
    frames = import_extra("dask.dataframe", "dask", "Mixture.to_dask")
    draw, parcel = delayed(_draw_frame), delayed(Parcel(model), name=key, traverse=False)
    blocks = [draw(rng, *rows, parcel) for rows in zip(starts, heights, strict=True)]
    meta, divisions = model.sample(0, rng=rng), (*starts, max(n - 1, 0))
    with config.set({"dataframe.convert-string": False}):  # text keeps its own type
        return frames.from_delayed(blocks, meta=meta, divisions=divisions, verify_meta=False)


def _heights(dask_array: Any, chunks: Any, n: int, d: int) -> tuple[int, ...]:
    """Return the rows of each block. `chunks` may also be spelt as Dask's own (rows, columns)."""
    from dask import config, utils

    if isinstance(chunks, tuple | list):
        heights, widths = dask_array.core.normalize_chunks(chunks, (n, d), dtype=np.float64)
        if len(widths) > 1:
            raise ValueError(
                f"chunks must keep the {d} columns together, because a row is drawn whole; "
                "give the rows in each block, and rechunk afterwards"
            )
        return tuple(heights)
    if chunks is None or isinstance(chunks, str):
        size = config.get("array.chunk-size") if chunks in (None, "auto") else chunks
        try:
            size = utils.parse_bytes(size)
        except ValueError:
            raise ValueError(
                f"chunks must be a number of rows or a size such as '64 MiB', not {size!r}"
            ) from None
        chunks = max(size // (8 * d), 1)
    rows = max(n, 1) if chunks == -1 else as_count(chunks, "chunks", minimum=1)
    whole, rest = divmod(n, rows)
    _core.require_memory(_TASK_BYTES * whole, f"a graph of {whole:,} blocks", "use larger chunks")
    return (rows,) * whole + ((rest,) if rest or not whole else ())
