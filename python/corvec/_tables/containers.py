"""The containers of users' tables. Lazy and foreign ones are brought into memory, and put back."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_frame, is_instance
from corvec._tables.arrow import from_arrow, is_arrow_table

# float64 holds every integer up to this size.
EXACT_LIMIT = 2.0**53


class Container(Enum):
    """What can hold a table in memory: a module, and the names of its classes that do."""

    PANDAS_FRAME = "pandas", "DataFrame"
    PANDAS_SERIES = "pandas", "Series"
    PANDAS_INDEX = "pandas", "Index"
    PANDAS_ARRAY = "pandas.api.extensions", "ExtensionArray"
    POLARS_FRAME = "polars", "DataFrame"
    POLARS_SERIES = "polars", "Series"
    ARROW_TABLE = "pyarrow", "Table", "RecordBatch"
    ANNDATA = "anndata", "AnnData"
    SPARSE = "scipy.sparse", "spmatrix", "sparray"
    MAPPING = "collections.abc", "Mapping"  # after SPARSE, since a DOK matrix is one too
    ARRAY = "builtins", "object"  # whatever else NumPy may read, such as a list


def container_of(data: Any) -> Container:
    """Tell what holds a table that `in_memory` returned. Reading and writing both go by this."""
    if isinstance(data, np.ndarray):
        return Container.ARRAY
    return next(kind for kind in Container if is_instance(data, *kind.value))


def in_memory(data: Any) -> Any:
    """Return a lazy or foreign table as one of pandas or Polars, and all else as it is.

    A lazy table is computed, and may not give its rows in the same order twice. So a call that
    reads its table more than once starts with this.
    """
    if isinstance(data, np.ndarray | np.generic | float | int):
        return data
    if isinstance(data, list | tuple):
        return _from_records(data)
    if is_frame(data) or is_arrow_table(data):
        return data
    if _is_dask(data):
        return data.compute()
    if is_instance(data, "polars", "LazyFrame"):
        return data.collect()
    if is_instance(data, "xarray", "DataArray"):
        return data.to_pandas() if data.indexes and data.ndim <= 2 else data.to_numpy()
    if is_instance(data, "anndata", "Raw"):
        return _from_raw(data)
    if is_instance(data, "xarray", "Dataset"):
        return _from_dataset(data)
    if _is_arrow_vector(data):
        import pandas as pd

        return pd.Series(pd.arrays.ArrowExtensionArray(data))
    kind = type(data)
    is_table = hasattr(kind, "columns") and (hasattr(kind, "dtypes") or hasattr(kind, "schema"))
    if is_instance(data, "polars", "DataFrame") or not is_table:
        return data
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if hasattr(data, "__array__"):  # one that imitates pandas, as Modin's does
        import pandas as pd

        rows = getattr(data, "index", None)
        return pd.DataFrame(np.asarray(data), rows, list(data.columns)).infer_objects()
    name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
    raise TypeError(
        f"the labels of a {name} cannot be read; convert it to a table of pandas, Polars or Arrow"
    )


def as_frame(data: Any) -> Any:
    """Return a table with named columns as a DataFrame of pandas or Polars, all else in memory."""
    data = from_arrow(in_memory(data))
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        return frame_of({label: data[label] for label in data.dtype.names})
    return frame_of(data) if container_of(data) is Container.MAPPING else data


def contained_like(table: Any, data: Any) -> Any:
    """Put a table with the form of ``in_memory(data)`` into the kind of container of `data`."""
    if _is_dask(data):
        return _as_dask(table, data.npartitions)
    if is_instance(data, "polars", "LazyFrame"):
        return table.lazy()
    if is_instance(data, "xarray", "DataArray"):
        return data.copy(data=np.asarray(table))
    if is_instance(data, "xarray", "Dataset"):
        return data.copy(data={name: table[name].to_numpy() for name in data})
    if _is_arrow_vector(data):
        import pyarrow as pa

        chunks = pa.chunked_array(table.array.__arrow_array__())
        return chunks if isinstance(data, pa.ChunkedArray) else chunks.combine_chunks()
    return table


def _is_dask(data: Any) -> bool:
    return is_instance(data, "dask.dataframe", "DataFrame", "Series")


def _as_dask(table: Any, partitions: int) -> Any:
    import dask.dataframe as dd
    from dask import config

    with config.set({"dataframe.convert-string": False}):  # objects keep their own type
        if table.index.nlevels == 1 and not table.index.hasnans:
            return dd.from_pandas(table, partitions, sort=False)
        # from_pandas refuses these indexes, though Dask's own groupby makes them.
        rows = np.array_split(np.arange(len(table)), partitions)
        return dd.from_map(lambda part: part, [table.iloc[k] for k in rows], meta=table.iloc[:0])


def _is_arrow_vector(data: Any) -> bool:
    return is_instance(data, "pyarrow", "Array", "ChunkedArray")


def is_named_tuple(value: object) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_asdict")


def loaded(matrix: Any) -> Any:
    """Return the X of AnnData, having read it if it is sparse and backed by a file."""
    return matrix.to_memory() if hasattr(matrix, "to_memory") else matrix


def _from_raw(raw: Any) -> Any:
    """Its own `to_adata` would copy the matrix, and fails on one that is backed by a file."""
    import anndata

    matrix = loaded(raw.X)
    if is_instance(matrix, "h5py", "Dataset"):
        matrix = matrix[()]
    return anndata.AnnData(matrix, obs=raw._adata.obs, var=raw.var)


def _from_dataset(data: Any) -> Any:
    dimensions = {variable.dims for variable in data.values()}
    if len(dimensions) != 1 or len(next(iter(dimensions))) != 1:
        raise ValueError(
            "an xarray Dataset is a table only if its variables lie along one and the same "
            "dimension; stack its dimensions, or select from it"
        )
    return frame_of({name: variable.to_pandas() for name, variable in data.items()})


def _from_records(rows: Any) -> Any:
    """Rows that are all Series, dicts or named tuples make a DataFrame."""
    if rows and all(is_instance(row, "pandas", "Series") for row in rows):
        import pandas as pd

        if not all(isinstance(row.index, pd.RangeIndex) for row in rows):
            frame = pd.DataFrame(list(rows)).infer_objects()
            if not (frame.select_dtypes(float).abs() >= EXACT_LIMIT).any(axis=None):
                return frame
            return pd.DataFrame([row.astype(object) for row in rows], dtype=object)
    elif rows and all(isinstance(row, Mapping) or is_named_tuple(row) for row in rows):
        records = [row._asdict() if is_named_tuple(row) else row for row in rows]
        labels = dict.fromkeys(label for record in records for label in record)
        return frame_of({label: [record.get(label) for record in records] for label in labels})
    return rows


def frame_of(columns: Mapping[Any, Any]) -> Any:
    """Return a dict of columns as a DataFrame. Series are aligned by label.

    pandas makes floats of integers that have gaps or stand beside floats, which this undoes.
    """
    import pandas as pd

    kept = {label: _for_pandas(column) for label, column in columns.items()}
    frame, given = pd.DataFrame(kept), list(kept.values())
    floats = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind == "f"]
    if lists := [j for j in floats if isinstance(given[j], list | tuple)]:
        is_large = (np.abs(frame.iloc[:, lists].to_numpy()) >= EXACT_LIMIT).any(axis=0)
        for j in np.compress(is_large, lists).tolist():
            frame.isetitem(j, np.array(given[j], object))
    for j in floats:
        if isinstance(given[j], pd.Series) and given[j].dtype.kind in "iu":  # it lacked some rows
            frame.isetitem(j, given[j].convert_dtypes().reindex(frame.index))
    return frame


def _for_pandas(column: Any) -> Any:
    """Return a column in a form whose type pandas keeps."""
    import pandas as pd

    if isinstance(column, list | tuple):
        return column or np.empty(0, object)
    if _is_arrow_vector(column):
        return pd.arrays.ArrowExtensionArray(column)
    if is_instance(column, "polars", "Series"):
        return polars_as_pandas(column)
    if is_instance(column, "numpy.ma", "MaskedArray") and column.dtype.kind in "iu":
        values = column.data.astype(column.dtype.newbyteorder("="))
        return pd.arrays.IntegerArray(values, column.mask.copy()) if column.mask.any() else values
    return in_memory(column)


def polars_as_pandas(column: Any) -> Any:
    """Return a Polars series as an array for pandas, without needing Arrow."""
    import pandas as pd
    import polars as pl

    if isinstance(column.dtype, pl.Enum):
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if isinstance(column.dtype, pl.Categorical):
        return pd.Categorical(column.to_list())
    if isinstance(column.dtype, pl.Datetime | pl.Duration):
        times: Any = pd.array(column.to_numpy())
        zone = getattr(column.dtype, "time_zone", None)
        return times if zone is None else times.tz_localize("UTC").tz_convert(zone)
    return (
        column.to_numpy() if column.dtype.is_float() else frame_of({0: column.to_list()})[0].array
    )


def array_of(data: Any) -> NDArray[Any]:
    """Return `data` as an array, masked or not. NumPy would give a list's values all one type."""
    array = np.asanyarray(data)
    if not isinstance(data, list | tuple):
        keeps_class = array.dtype.names or is_instance(array, "numpy.ma", "MaskedArray")
        return array if keeps_class else np.asarray(array)
    if array.ndim == 2 and any(is_instance(row, "numpy.ma", "MaskedArray") for row in data):
        return np.ma.stack(data)
    is_rounded = array.dtype.kind == "f" and (np.abs(array) >= EXACT_LIMIT).any()
    return np.array(data, dtype=object) if is_rounded or array.dtype.kind in "SU" else array
