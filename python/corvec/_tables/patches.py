"""Writing values into a copy of a user's table, in its own types. The rest is never converted."""

from __future__ import annotations

import datetime as dt
import decimal
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_frame, is_instance, is_sparse
from corvec._tables.arrow import is_arrow_table, stored_as, variables_of, without_views
from corvec._tables.containers import array_of, frame_of
from corvec._tables.reading.non_numeric import as_times


class Patch(NamedTuple):
    """Values for some rows of the column that messages call `name`."""

    name: str
    rows: NDArray[np.intp]
    values: Any

    def sources(self, length: int) -> NDArray[np.intp]:
        """Return where each row stands in the column followed by the values."""
        places = np.arange(length)
        places[self.rows] = length + np.arange(len(self.rows))
        return places

    def refusal(self, kind: object, value: object) -> ValueError:
        return ValueError(
            f"column {self.name} of data is {kind}, which cannot hold the filled value "
            f"{value:g}; give it a wider type"
        )

    def held_by(self, dtype: Any) -> Any:
        """Return the values for a NumPy type. Integers stay so even under a continuous margin."""
        if dtype.kind not in "biuf" or self.values.dtype.kind != "f":
            return self.values
        if dtype.kind == "f":
            values, outside = self.values, np.abs(self.values) > np.finfo(dtype).max
        else:
            values = np.rint(self.values)
            ends = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
            outside = (values < ends[0]) | (values >= ends[1] + 1)
        if outside.any():
            raise self.refusal(dtype, values[outside][0])
        return values.astype(dtype)

    def decimals(self, kind: Any) -> list[decimal.Decimal]:
        """Return the values, rounded to the scale of a decimal type of Arrow or Polars."""
        context, step = decimal.Context(kind.precision), decimal.Decimal(1).scaleb(-kind.scale)
        rounded = []
        for value in map(float, self.values):
            try:
                rounded.append(context.quantize(decimal.Decimal(repr(value)), step))
            except decimal.InvalidOperation:
                raise self.refusal(kind, value) from None
        return rounded

    def retypes(self, length: int, *, is_null: bool, is_float: bool, is_text: bool) -> bool:
        """Tell whether only its gaps gave a column its type, which the values then replace."""
        if len(self.rows) < length:
            return False
        are_numbers, are_text = self.values.dtype.kind in "biuf", isinstance(self.values[0], str)
        return is_null or (is_float and not are_numbers) or (is_text and not are_text)


def patched(data: Any, patches: Mapping[int, Patch]) -> Any:
    """Return a copy of a table in memory, with a patch in each of some columns."""
    if is_frame(data):
        frame = data.copy()
        for j, patch in patches.items():
            frame.isetitem(j, _series(frame.iloc[:, j], patch))
        return frame
    if is_instance(data, "pandas", "Series"):
        return _series(data, patches[0]) if patches else data.copy()
    if is_instance(data, "pandas.api.extensions", "ExtensionArray"):
        import pandas as pd

        return patched(pd.Series(data), patches).array
    if is_instance(data, "polars", "DataFrame"):
        return data.with_columns(_polars(data.to_series(j), one) for j, one in patches.items())
    if is_instance(data, "polars", "Series"):
        return _polars(data, patches[0]) if patches else data.clone()
    if is_arrow_table(data):
        return _arrow_table(data, patches)
    if is_instance(data, "anndata", "AnnData"):
        result = data.to_memory(copy=True)
        result.X = patched(result.X, patches)
        return result
    if is_sparse(data):
        return _sparse(data, patches)
    if isinstance(data, Mapping):
        return dict(patched(frame_of(data), patches).items())
    return _array(array_of(data), patches)


def _array(given: Any, patches: Mapping[int, Patch]) -> Any:
    def widened(dtype: Any, own: list[Patch]) -> Any:
        """NumPy would cut text to the length of the longest so far."""
        texts = (np.array(one.values.tolist(), dtype.kind) for one in own if dtype.kind in "SU")
        return np.result_type(dtype, *texts)

    if names := given.dtype.names:
        types = [
            widened(given.dtype[j], [patches[j]] if j in patches else []) for j in range(len(names))
        ]
        changed = any(dtype.itemsize > given.dtype[j].itemsize for j, dtype in enumerate(types))
        array = given.astype(list(zip(names, types, strict=True))) if changed else given.copy()
        columns = [array[name] for name in names]
    else:
        array = given.astype(widened(given.dtype, list(patches.values())))
        columns = [array] if array.ndim == 1 else array.T
    if np.ma.isMaskedArray(array):
        for column in columns:
            column.soften_mask()
    for j, patch in patches.items():
        column = columns[j]
        column[patch.rows] = (
            _objects(column, patch) if column.dtype == object else patch.held_by(column.dtype)
        )
    return array


def _sparse(given: Any, patches: Mapping[int, Patch]) -> Any:
    if given.ndim == 1:
        return type(given)(_array(given.toarray(), patches))
    matrix = given.tocsc(copy=True)
    matrix.sum_duplicates()
    for j, patch in patches.items():  # a gap is NaN, and so is stored
        start, end = matrix.indptr[j : j + 2]
        places = start + np.searchsorted(matrix.indices[start:end], patch.rows)
        matrix.data[places] = patch.held_by(matrix.dtype)
    matrix.eliminate_zeros()
    return matrix.asformat(given.format)


def _objects(column: Any, patch: Patch) -> Any:
    """Return numbers as decimals or integers, if the other objects of a column are all such."""
    import pandas as pd

    values = patch.values
    if values.dtype.kind != "f":
        return values
    content = pd.api.types.infer_dtype(np.delete(np.asarray(column), patch.rows))
    if content == "decimal":
        return np.array([decimal.Decimal(repr(value)) for value in values.tolist()])
    if content == "integer" and (values == np.rint(values)).all():
        return np.array([int(value) for value in values], object)
    return values


def _series(column: Any, patch: Patch) -> Any:
    import pandas as pd

    rows, values, dtype = patch.rows, patch.values, column.dtype
    if isinstance(dtype, pd.ArrowDtype):
        filled = pd.arrays.ArrowExtensionArray(_arrow(column.array.__arrow_array__(), patch))
        return pd.Series(filled, column.index, name=column.name)
    is_text = isinstance(dtype, pd.StringDtype)
    if patch.retypes(
        len(column), is_null=values.dtype.kind in "mM", is_float=False, is_text=is_text
    ):
        return pd.Series(values, column.index, name=column.name)
    if isinstance(dtype, pd.SparseDtype):  # which cannot be written to
        dense = _series(column.sparse.to_dense(), patch)
        return dense.astype(pd.SparseDtype(dense.dtype, dtype.fill_value))
    if isinstance(dtype, pd.CategoricalDtype):
        values = patch.held_by(
            getattr(dtype.categories.dtype, "numpy_dtype", dtype.categories.dtype)
        )
        if len(new := pd.Index(values).unique().difference(dtype.categories)):
            column = column.cat.add_categories(new)
    elif (
        dtype.kind == "f"
        and values.dtype == object
        and any(isinstance(value, str | bytes | dt.date) for value in values)
    ):
        column = column.astype(object)  # a column of text with no values at all is read as floats
    elif dtype == np.dtype(object):
        values = _objects(column, patch)
    else:
        values = patch.held_by(getattr(dtype, "numpy_dtype", dtype))
    result = column.copy()
    result.iloc[rows] = pd.array(values, column.dtype)
    return result


def _polars(column: Any, patch: Patch) -> Any:
    import pandas as pd
    import polars as pl

    dtype, values = column.dtype, patch.values
    if patch.retypes(
        len(column), is_null=dtype == pl.Null, is_float=dtype.is_float(), is_text=dtype == pl.String
    ):
        plain = values.tolist() if values.dtype.kind in "biufO" else pd.Series(values)
        return pl.Series(column.name, plain)
    if dtype.is_temporal() and (own := as_times(pd.Series(values))) is not None:
        fills = pl.Series(own.times).cast(dtype)  # Python's objects would lose nanoseconds
    elif dtype.is_decimal():
        fills = pl.Series(patch.decimals(dtype), dtype=dtype)
    elif str(dtype).endswith("128"):  # which NumPy lacks
        fills = pl.Series(np.rint(values.astype(np.float64))).cast(dtype, strict=False)
        if fills.has_nulls():
            raise patch.refusal(dtype, values[fills.is_null().arg_max()])
    elif dtype.is_numeric() or dtype == pl.Boolean:
        numbers = patch._replace(values=values.astype(np.float64))
        fills = pl.Series(numbers.held_by(column.clear().to_numpy().dtype))
    else:
        if isinstance(dtype, pl.Enum):
            column = column.cast(pl.Enum(list(dict.fromkeys([*dtype.categories, *values]))))
        fills = pl.Series(values.tolist(), dtype=column.dtype)
    return pl.concat([column, fills]).gather(patch.sources(len(column)))


def _arrow_table(table: Any, patches: Mapping[int, Patch]) -> Any:
    import pyarrow as pa

    columns, fields, places = table.columns, list(table.schema), variables_of(table)
    for j, patch in patches.items():
        k = places[j]
        columns[k] = _arrow(columns[k], patch)
        fields[k] = fields[k].with_type(columns[k].type)
    return type(table).from_arrays(columns, schema=pa.schema(fields, table.schema.metadata))


def _arrow(column: Any, patch: Patch) -> Any:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if patch.retypes(
        len(column),
        is_null=kind == pa.null(),
        is_float=pa.types.is_floating(kind),
        is_text="string" in str(kind),
    ):
        return pa.array(pd.Series(patch.values))
    plain = without_views(column)
    if isinstance(plain, pa.ChunkedArray):
        plain = plain.combine_chunks()
    sources = patch.sources(len(plain))
    if not pa.types.is_dictionary(plain.type):
        return stored_as(
            pa.concat_arrays([plain, _arrow_values(plain.type, patch)]).take(sources), kind
        )
    fills = _arrow_values(plain.type.value_type, patch)
    known = pa.concat_arrays([plain.dictionary, fills]).unique()  # the new values come last
    entries = pa.concat_arrays([plain.dictionary_decode(), fills]).take(sources)
    codes = pc.index_in(entries, known).cast(plain.type.index_type)
    return stored_as(pa.DictionaryArray.from_arrays(codes, known, ordered=kind.ordered), kind)


def _arrow_values(kind: Any, patch: Patch) -> Any:
    import pandas as pd
    import pyarrow as pa

    if pa.types.is_decimal(kind):
        return pa.array(patch.decimals(kind), kind)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        numbers = patch._replace(values=patch.values.astype(np.float64))
        return pa.array(numbers.held_by(np.dtype(kind.to_pandas_dtype())))
    return pa.array(pd.Series(patch.values)).cast(kind)
