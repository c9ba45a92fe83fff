"""Reading one column of text, categories, objects, dates or durations."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray
from corvec._tables.times import Clock, Times

# What pandas infers for objects that are all real numbers, and for those that are all times.
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_TIMES = {"date", "datetime", "datetime64", "timedelta", "timedelta64"}


def encode(column: Any, where: str) -> tuple[FloatArray, NDArray[Any] | None, str]:
    """Return the numbers for a column that has no numeric dtype, and the levels they index.

    The last item is what to call the levels if they have no order, and is otherwise empty.
    """
    import pandas as pd

    what = ""
    if isinstance(column.dtype, pd.ArrowDtype) and hasattr(column.dtype.pyarrow_dtype, "ordered"):
        import pyarrow as pa

        column = pa.array(column).to_pandas()  # a dictionary becomes a categorical
    if isinstance(column.dtype, pd.CategoricalDtype):
        categories = column.cat.categories
        if not column.cat.ordered:
            column, what = column.cat.remove_unused_categories(), "categories"
        elif categories.dtype.kind in "iuf" and categories.is_monotonic_increasing:
            return np.append(categories.to_numpy(np.float64), np.nan)[column.cat.codes], None, ""
    else:
        if column.dtype.kind == "c":
            content = column.dtype.name
        else:
            column = column.astype(object)
            content = pd.api.types.infer_dtype(column.dropna())
        if content in _NUMBERS or (content.startswith("mixed") and _all_numbers(column)):
            try:
                return column.where(column.notna(), np.nan).to_numpy(np.float64), None, ""
            except OverflowError:
                raise ValueError(
                    f"{where} has a number too large for float64; rescale it"
                ) from None
        if content in ("date", "datetime"):
            raise TypeError(f"{where} has dates both with and without a time zone; give all one")
        if content not in ("string", "bytes"):
            raise TypeError(
                f"{where} holds {content} values; convert it to real numbers, or drop it"
            )
        column, what = column.astype("category"), "text values"
        column = column.cat.reorder_categories(_natural_order(column.cat.categories))
    codes = column.cat.codes.to_numpy()
    return np.where(codes < 0, np.nan, codes), column.cat.categories.to_numpy(), what


def _all_numbers(column: Any) -> bool:
    return all(isinstance(value, Real | Decimal | np.bool_) for value in column.dropna())


def _natural_order(texts: Sequence[str]) -> list[str]:
    """Sort as numbers where the texts spell them, so that "9" comes before "10"."""
    try:
        return sorted(texts, key=float)
    except ValueError:
        return sorted(texts)


def as_times(column: Any) -> tuple[Clock, Times] | None:
    """Read a pandas or Polars series, if it holds dates or durations."""
    import pandas as pd

    dtype = column.dtype
    if is_instance(column, "polars", "Series"):
        if (name := dtype.base_type().__name__) not in ("Date", "Datetime", "Duration"):
            return None
        times, zone = column.to_numpy(), getattr(dtype, "time_zone", None)
        zone = None if zone is None else pd.DatetimeTZDtype(tz=zone).tz
        return Clock(times.dtype.name, zone, "date" if name == "Date" else "numpy"), times
    if isinstance(dtype, pd.ArrowDtype):
        return _times_from_arrow(column) if dtype.kind in "mM" else None
    if isinstance(dtype, pd.DatetimeTZDtype):
        times = column.dt.tz_convert(None).to_numpy()
        return Clock(times.dtype.name, dtype.tz), times
    if dtype.kind in "mM":
        times = np.asarray(column)
        return Clock(times.dtype.name), times
    if dtype == np.dtype(object) and pd.api.types.infer_dtype(column.dropna()) in _TIMES:
        return _times_from_objects(column)
    return None


def _times_from_arrow(column: Any) -> tuple[Clock, Times]:
    import pyarrow as pa

    kind = column.dtype.pyarrow_dtype
    times = pa.array(column.array).to_numpy(zero_copy_only=False)
    times = times.astype("M8[D]") if pa.types.is_date(kind) else times
    holder = "date64" if pa.types.is_date64(kind) else "arrow"
    return Clock(times.dtype.name, getattr(kind, "tz", None), holder), times


def _times_from_objects(column: Any) -> tuple[Clock, Times] | None:
    """Dates stay objects. Other times come back in pandas' own types; several zones, in UTC."""
    import pandas as pd

    values = column.dropna().tolist()
    if all(type(value) is dt.date for value in values):
        days = np.fromiter(map(dt.date.toordinal, values), np.int64)
        days -= dt.date(1970, 1, 1).toordinal()
        present, zone, holder = days.view("M8[D]"), None, "date"
    else:
        is_duration = isinstance(values[0], dt.timedelta | np.timedelta64)
        read: list[Any] = [(pd.Timedelta if is_duration else pd.Timestamp)(one) for one in values]
        zones = {str(zone): zone for zone in (getattr(one, "tz", None) for one in read)}
        if len(zones) > 1 and "None" in zones:
            return None
        present, holder = np.array([one.asm8 for one in read]), "numpy"
        zone = zones.popitem()[1] if len(zones) == 1 else dt.UTC
    times = np.full(len(column), "NaT", present.dtype)
    times[column.notna().to_numpy()] = present
    return Clock(times.dtype.name, zone, holder), times
