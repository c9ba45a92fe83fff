"""Filling the gaps of a user's table."""

from __future__ import annotations

import datetime as dt
import decimal
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corvec._tables.arrays import fits
from corvec._tables.arrow import stored_as, without_views
from corvec._tables.containers import array_of
from corvec._tables.reading.non_numeric import as_times
from corvec._tables.writing.rewrite import Rewrite, column_views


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
        """Return the values for a type of NumPy or pandas. Integers stay so under any margin."""
        dtype = getattr(dtype, "numpy_dtype", dtype)
        if dtype.kind not in "biuf" or self.values.dtype.kind != "f":
            return self.values
        values = self.values if dtype.kind == "f" else np.rint(self.values)
        outside = ~fits(values, dtype) | np.isinf(values)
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

    def objects(self, column: Any) -> Any:
        """Return numbers as decimals or integers, if the other objects of a column are all such."""
        import pandas as pd

        values = self.values
        if values.dtype.kind != "f":
            return values
        content = pd.api.types.infer_dtype(np.delete(np.asarray(column), self.rows))
        if content == "decimal":
            return np.array([decimal.Decimal(repr(value)) for value in values.tolist()])
        if content == "integer" and (values == np.rint(values)).all():
            return np.array([int(value) for value in values], object)
        return values

    def numbers(self, dtype: Any) -> Any:
        """As `held_by`, for a container that takes only numbers of exactly its own type."""
        return self._replace(values=self.values.astype(np.float64)).held_by(dtype)

    def in_arrow(self, kind: Any) -> Any:
        import pandas as pd
        import pyarrow as pa

        if pa.types.is_decimal(kind):
            return pa.array(self.decimals(kind), kind)
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            return pa.array(self.numbers(np.dtype(kind.to_pandas_dtype())))
        return pa.array(pd.Series(self.values)).cast(kind)

    def retypes(self, length: int, *, is_null: bool, is_float: bool, is_text: bool) -> bool:
        """Tell whether only its gaps gave a column its type, which the values then replace."""
        if len(self.rows) < length:
            return False
        are_numbers, are_text = self.values.dtype.kind in "biuf", isinstance(self.values[0], str)
        return is_null or (is_float and not are_numbers) or (is_text and not are_text)


class Filling(Rewrite):
    """Each column that has a patch, by position, takes its values, and keeps its type if it can."""

    def __init__(self, patches: Mapping[int, Patch]) -> None:
        self._patches = self.changed = patches

    def _annotated(self, matrix: Any, data: Any) -> Any:
        result = data.to_memory(copy=True)
        result.X = matrix
        return result

    def _array(self, data: Any) -> Any:
        array = self._with_room_for_text(array_of(data))
        columns = column_views(array)
        if np.ma.isMaskedArray(array):
            for column in columns:
                column.soften_mask()
        for j, patch in self._patches.items():
            column = columns[j]
            is_objects = column.dtype == object
            column[patch.rows] = (
                patch.objects(column) if is_objects else patch.held_by(column.dtype)
            )
        return array

    def _with_room_for_text(self, array: Any) -> Any:
        """Return a copy. NumPy would cut text to the length of the longest so far."""

        def widened(dtype: Any, columns: Any) -> Any:
            own = (self._patches[j] for j in columns if j in self.changed and dtype.kind in "SU")
            return np.result_type(dtype, *(np.array(p.values.tolist(), dtype.kind) for p in own))

        if not (names := array.dtype.names):
            return array.astype(widened(array.dtype, self.changed))
        types = [widened(array.dtype[j], [j]) for j in range(len(names))]
        grows = any(dtype.itemsize > array.dtype[j].itemsize for j, dtype in enumerate(types))
        return array.astype(list(zip(names, types, strict=True))) if grows else array.copy()

    def _csc_columns(self, matrix: Any) -> Any:
        matrix.sum_duplicates()
        for j, patch in self._patches.items():  # a gap is NaN, and so is stored
            start, end = matrix.indptr[j : j + 2]
            places = start + np.searchsorted(matrix.indices[start:end], patch.rows)
            matrix.data[places] = patch.held_by(matrix.dtype)
        matrix.eliminate_zeros()
        return matrix

    def _pandas_column(self, column: Any, j: int) -> Any:
        import pandas as pd

        patch = self._patches[j]
        rows, values, dtype = patch.rows, patch.values, column.dtype
        is_text, is_times = isinstance(dtype, pd.StringDtype), values.dtype.kind in "mM"
        if patch.retypes(len(column), is_null=is_times, is_float=False, is_text=is_text):
            return pd.Series(values, column.index, name=column.name)
        if isinstance(dtype, pd.SparseDtype):  # which cannot be written to
            dense = self._pandas_column(column.sparse.to_dense(), j)
            return dense.astype(pd.SparseDtype(dense.dtype, dtype.fill_value))
        if isinstance(dtype, pd.CategoricalDtype):
            values = patch.held_by(dtype.categories.dtype)
            if len(new := pd.Index(values).unique().difference(dtype.categories)):
                column = column.cat.add_categories(new)
        elif (
            dtype.kind == "f"
            and values.dtype == object
            and any(isinstance(value, str | bytes | dt.date) for value in values)
        ):
            column = column.astype(object)  # text with no values at all was read as floats
        elif dtype == np.dtype(object):
            values = patch.objects(column)
        else:
            values = patch.held_by(dtype)
        result = column.copy()
        result.iloc[rows] = pd.array(values, column.dtype)
        return result

    def _polars_column(self, column: Any, j: int) -> Any:
        import pandas as pd
        import polars as pl

        patch = self._patches[j]
        dtype, values = column.dtype, patch.values
        if patch.retypes(
            len(column),
            is_null=dtype == pl.Null,
            is_float=dtype.is_float(),
            is_text=dtype == pl.String,
        ):
            plain = values.tolist() if values.dtype.kind in "biufO" else pd.Series(values)
            return pl.Series(column.name, plain)
        if dtype.is_temporal() and (timed := as_times(pd.Series(values))) is not None:
            _, times = timed
            fills = pl.Series(times).cast(dtype)  # Python's objects would lose nanoseconds
        elif dtype.is_decimal():
            fills = pl.Series(patch.decimals(dtype), dtype=dtype)
        elif str(dtype).endswith("128"):  # which NumPy lacks
            fills = pl.Series(np.rint(values.astype(np.float64))).cast(dtype, strict=False)
            if fills.has_nulls():
                raise patch.refusal(dtype, values[fills.is_null().arg_max()])
        elif dtype.is_numeric() or dtype == pl.Boolean:
            fills = pl.Series(patch.numbers(column.clear().to_numpy().dtype))
        else:
            if isinstance(dtype, pl.Enum):
                column = column.cast(pl.Enum(list(dict.fromkeys([*dtype.categories, *values]))))
            fills = pl.Series(values.tolist(), dtype=column.dtype)
        return pl.concat([column, fills]).gather(patch.sources(len(column)))

    def _arrow_column(self, column: Any, j: int) -> Any:
        import pandas as pd
        import pyarrow as pa
        import pyarrow.compute as pc

        patch = self._patches[j]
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
        is_coded = pa.types.is_dictionary(plain.type)
        own = plain.dictionary_decode() if is_coded else plain
        fills = patch.in_arrow(own.type)
        entries = pa.concat_arrays([own, fills]).take(patch.sources(len(own)))
        if not is_coded:
            return stored_as(entries, kind)
        known = pa.concat_arrays([plain.dictionary, fills]).unique()  # the new values come last
        codes = pc.index_in(entries, known).cast(plain.type.index_type)
        return stored_as(pa.DictionaryArray.from_arrays(codes, known, ordered=kind.ordered), kind)
