"""The values that fill one column's gaps, in the types that a container may have for them."""

from __future__ import annotations

import decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corvec._tables.arrays import fits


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
