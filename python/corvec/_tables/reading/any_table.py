"""Reading a table in any container."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from corvec._optional import is_instance, is_sparse
from corvec._tables.arrays import blank_integer_na, blocks, is_called_from_r, is_real, require_room
from corvec._tables.arrow import from_arrow
from corvec._tables.containers import Container, array_of, container_of, frame_of, in_memory, loaded
from corvec._tables.labels import column_name
from corvec._tables.reading.frames import from_pandas, from_polars
from corvec._tables.table import Table
from corvec._tables.times import Clock


def as_table(data: Any, name: str, *, keep_sparse: bool = False) -> Table:
    """Read an array, list, dict of columns, frame, series, sparse matrix or AnnData.

    With `keep_sparse`, a sparse matrix of real numbers is not made dense.
    """
    table = read_table(data, name, keep_sparse=keep_sparse)
    for j, what in table.unordered.items():
        # Two values have an order up to the sign of a correlation; more have none.
        if len(found := table.levels[j]) > 2:
            examples = ", ".join(column_name(found[:3].tolist(), k) for k in range(3))
            raise TypeError(
                f"column {column_name(table.labels, j)} of {name} has {len(found)} {what} with no "
                f"order ({examples}{', ...' if len(found) > 3 else ''}); to simulate groups, name "
                "it in Mixture.fit(data, by=...). If its values do have an order, make it an "
                "ordered categorical or convert it to numbers; or drop it"
            )
    return table


def read_table(data: Any, name: str, *, keep_sparse: bool = False) -> Table:
    """Read a table as `as_table` does, for a caller that knows the order of its text."""
    table = _read(in_memory(data), name, keep_sparse)
    if is_called_from_r() and not table.is_sparse:
        for j, dtype in enumerate(table.dtypes):
            if dtype.kind == "i" and j not in table.exact:
                if not table.owned:
                    table = replace(table, values=table.values.copy("F"), owned=True)
                blank_integer_na(table.values[:, j])
    return table


def _read(data: Any, name: str, keep_sparse: bool = False) -> Table:
    match container_of(data):
        case Container.PANDAS_FRAME | Container.ARROW_TABLE:
            return from_pandas(from_arrow(data), name)
        case Container.POLARS_FRAME:
            return from_polars(data, name)
        case Container.PANDAS_SERIES | Container.POLARS_SERIES:
            labels = None if data.name is None or data.name == "" else [data.name]
            return replace(_read(data.to_frame(), name), labels=labels, is_vector=True)
        case Container.PANDAS_INDEX | Container.PANDAS_ARRAY:
            import pandas as pd

            return replace(_read(pd.Series(data), name), rows=None)
        case Container.ANNDATA:
            return _from_anndata(data, name, keep_sparse)
        case Container.SPARSE:
            return _from_sparse(data, name, keep_sparse)
        case Container.MAPPING:
            try:
                frame = frame_of(data)
            except ValueError as error:
                raise ValueError(f"{name} must hold columns of equal length: {error}") from None
            return from_pandas(frame, name)
        case Container.ARRAY:
            return _from_array(data, name)


def _from_array(data: Any, name: str) -> Table:
    try:
        array = array_of(data)
    except ValueError:
        raise ValueError(f"{name} must be rectangular, but its rows differ in length") from None
    if array.dtype.names and array.ndim == 1:
        return _read({label: array[label] for label in array.dtype.names}, name)
    if array.ndim == 0:
        raise TypeError(f"{name} must be a table or a vector, not {type(data).__name__}")
    if array.ndim > 2:
        raise ValueError(f"{name} must have one or two dimensions, but has shape {array.shape}")
    is_vector = array.ndim == 1
    if is_vector:
        array = array[:, np.newaxis]
    masked = is_instance(array, "numpy.ma", "MaskedArray")
    array, mask = np.asarray(array), np.ma.getmaskarray(array) if masked else None

    if array.dtype.kind in "mM":
        return replace(_from_times(array, mask, name), is_vector=is_vector)
    if not is_real(array.dtype):
        import pandas as pd

        frame = pd.DataFrame(array, dtype=object if array.dtype.kind in "OSUT" else None)
        table = from_pandas(frame if mask is None else frame.mask(mask), name)
        return replace(table, labels=None, rows=None, is_vector=is_vector)

    owned = masked or array.dtype != np.float64 or not array.flags.aligned
    if owned:
        require_room(array.shape, name)
    with np.errstate(over="ignore"):
        values = array.astype(np.float64, order="F") if owned else array
    if mask is not None:
        np.copyto(values, np.nan, where=mask)
    table = Table(name, values, [array.dtype] * array.shape[1], is_vector=is_vector, owned=owned)
    return table.with_exact(lambda j: array[~np.isnan(values[:, j]), j])


def _from_times(array: Any, mask: Any, name: str) -> Table:
    require_room(array.shape, name)
    if mask is not None:
        array = np.where(mask, np.array("NaT", array.dtype), array)
    values, clocks = np.empty(array.shape, order="F"), {}
    for j, times in enumerate(array.T):
        clocks[j] = Clock(array.dtype.name).fitted_to(times)
        values[:, j] = clocks[j].numbers(times)
    return Table(name, values, [array.dtype] * array.shape[1], clocks=clocks, owned=True)


def _from_sparse(matrix: Any, name: str, keep_sparse: bool) -> Table:
    is_usable = matrix.ndim == 2 and is_real(matrix.dtype)
    if keep_sparse and is_usable:
        if matrix.shape[0] >= 2**31:
            raise ValueError(f"{name} must have fewer than 2**31 rows; use a subsample")
        if matrix.format not in ("csr", "csc"):
            matrix = matrix.tocsr()
        if not matrix.has_canonical_format:  # in which each entry is stored once
            matrix = matrix.copy()
            matrix.sum_duplicates()
        return Table(name, matrix, [matrix.dtype] * matrix.shape[1])
    require_room(matrix.shape, name)
    if not is_usable:
        return _from_array(matrix.toarray(), name)
    values = np.empty(matrix.shape, order="F")
    source, target = (matrix.T, values.T) if matrix.format == "csc" else (matrix.tocsr(), values)
    for block in blocks(*target.shape):
        target[block] = source[block].toarray()
    table = Table(name, values, [matrix.dtype] * matrix.shape[1], owned=True)
    return table.with_exact(lambda j: matrix.tocsc()[:, [j]].toarray()[~np.isnan(values[:, j]), 0])


def _from_anndata(data: Any, name: str, keep_sparse: bool) -> Table:
    if (matrix := data.X) is None:
        raise ValueError(f"{name} has no X; pass one of its layers, as {name}.to_df(layer)")
    if not (keep_sparse and (is_sparse(matrix) or hasattr(matrix, "to_memory"))):
        require_room(data.shape, name)  # before any of it is read from a file
    table = _read(loaded(matrix), name, keep_sparse)
    return replace(table, labels=data.var_names, rows=data.obs_names)
