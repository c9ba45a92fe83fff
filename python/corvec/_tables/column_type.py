"""The type that a column had in the data, and the way between its values and float64."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec._tables.times import Clock

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_NUMBERS = ["bool", *_INTEGERS, "float16", "float32", "float64"]
# The nullable counterparts of NumPy's types.
NULLABLE = {
    name: "boolean" if name == "bool" else name.capitalize().replace("Ui", "UI")
    for name in _NUMBERS
    if name != "float16"
}
# Saved models hold these names, so none may be dropped or change its meaning.
DTYPE_NAMES = frozenset(
    [*_NUMBERS, *NULLABLE.values(), "object", "str", "string"]
    + [f"{name}[pyarrow]" for name in (*_NUMBERS, "string", "large_string")]
)
# A float32 with more digits than this is no number that somebody wrote, such as 1000000.25.
_WRITTEN_DIGITS = 10


def dtype_name(dtype: Any) -> str | None:
    """Return the one of `DTYPE_NAMES` that stands for `dtype`, if any does."""
    name = dtype.name.replace("halffloat[", "float16[").replace("float[", "float32[")
    name = name.replace("double[", "float64[").replace("pyarrow_numpy", "pyarrow")
    return name if name in DTYPE_NAMES else None


def named_dtype(name: str) -> Any:
    """Return the dtype for one of `DTYPE_NAMES`, or the nearest that this installation has."""
    import pandas as pd

    plain, is_arrow, _ = name.partition("[pyarrow]")
    if is_arrow:
        try:
            import pyarrow as pa
        except ImportError:
            return named_dtype("string" if "string" in plain else NULLABLE.get(plain, plain))
        return pd.ArrowDtype(pa.type_for_alias(plain))
    dtype = pd.api.types.pandas_dtype(name)
    return np.dtype(object) if dtype.kind == "U" else dtype  # "str" before pandas 3


@dataclass(frozen=True)
class ColumnType:
    """The type of a fitted column that a sample would not otherwise give back.

    Attributes
    ----------
    dtype
        One of `DTYPE_NAMES`. For a categorical it is that of the categories, or None to infer it.
    levels
        For text and categories, the values that 0, 1, 2, ... stand for.
    categories, ordered
        For a categorical, all its categories, and whether they have an order. Without `levels`,
        they are increasing numbers, which are drawn as themselves.
    clock
        For dates and durations, which are drawn as seconds. The rest is then unset.
    """

    dtype: str | None
    levels: list[Any] | None = None
    categories: list[Any] | None = None
    ordered: bool = False
    clock: Clock | None = None

    def restore(self, values: NDArray[Any]) -> Any:
        """Return a column of draws in this type."""
        import pandas as pd

        if self.clock is not None:
            return self.clock.column(values)
        dtype: Any = None if self.dtype is None else named_dtype(self.dtype)
        if self.categories is not None:
            categories = pd.Index(self.categories, dtype, tupleize_cols=False)
            if self.levels is None:
                codes = np.searchsorted(categories.to_numpy(np.float64), values)
            else:
                levels = pd.Index(self.levels, categories.dtype, tupleize_cols=False)
                codes = categories.get_indexer_for(levels)[values.astype(np.intp)]
            return pd.Categorical.from_codes(codes, categories, self.ordered)
        if self.levels is not None:
            listed: Any = pd.array(self.levels, dtype)
            if dtype is None and listed.dtype.kind in "mM":  # pandas 2 infers nanoseconds
                listed = listed.as_unit(getattr(self.levels[0], "unit", listed.unit))
            return pd.Series(listed.take(values.astype(np.intp)), dtype=dtype)
        plain = getattr(dtype, "numpy_dtype", dtype)
        numbers = narrowed(values, plain)
        return numbers if dtype is plain or numbers.dtype != plain else pd.array(numbers, dtype)

    def code(self, value: Any) -> float:
        """Return the number that stands for a value of this type. KeyError if it is no level."""
        if self.clock is not None:
            return self.clock.number_of(value)
        if self.levels is not None:
            if value not in self.levels:
                raise KeyError(value)
            return float(self.levels.index(value))
        narrow = self.dtype is not None and self.dtype.lower().startswith(("float16", "float32"))
        with np.errstate(over="ignore"):
            return float(np.dtype(str(self.dtype).lower()[:7]).type(value) if narrow else value)

    @property
    def is_coded(self) -> bool:
        """Whether draws only stand for the column's values: text, categories or times."""
        return self.levels is not None or self.clock is not None

    @property
    def numpy_dtype(self) -> np.dtype[Any] | None:
        """The type, if it is one of NumPy's numbers."""
        is_plain = self.levels is None and self.categories is None and self.dtype in _NUMBERS
        return np.dtype(self.dtype) if is_plain else None


def widened_float32(value: float) -> float:
    """Return what `value` becomes as a float32, if it is how that prints, and otherwise itself."""
    with np.errstate(over="ignore"):
        narrow = np.float32(value)
    wide = float(narrow)
    is_artefact = float(f"{wide:.{_WRITTEN_DIGITS}g}") != wide
    return wide if is_artefact and float(str(narrow)) == value else value


def narrowed(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Convert draws, unless a heavy tail has passed the range of a narrow float."""
    try:
        with np.errstate(over="raise"):
            return values.astype(dtype)
    except FloatingPointError:
        return values
