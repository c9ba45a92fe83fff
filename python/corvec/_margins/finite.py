"""Margins with a list of values: constant, ordinal and empirical."""

from __future__ import annotations

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corvec import _core
from corvec._arguments import one_of
from corvec._errors import naming_margins
from corvec._margins.base import Margin, Parametric
from corvec._tables.arrays import as_floats
from corvec._tables.arrow import from_arrow
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import alignment, labels_along, unless_default


def _kept(values: Any, name: str) -> NDArray[Any]:
    """Return a read-only copy: int64 if the user gave integers, and otherwise float64."""
    values = from_arrow(values)
    floats = as_floats(values, name)
    if floats.ndim not in (1, 2) or floats.size == 0:
        raise ValueError(f"{name} must be a vector or a matrix, but has shape {floats.shape}")
    whole = np.asarray(values).dtype.kind in "biu" and bool((np.abs(floats) < 2**63).all())
    kept = floats.astype(np.int64 if whole else np.float64, order="F")
    kept.flags.writeable = False
    return kept


def _as_categories(values: Any) -> list[Any] | None:
    """Return the values as a list, if they are names and not numbers."""
    dtype: Any = getattr(values, "dtype", None)
    if getattr(dtype, "kind", "O") not in "OSUT":
        return None
    listed = np.asarray(from_arrow(values), object)
    if not any(isinstance(value, str) for value in listed.flat):
        return None
    if listed.ndim != 1:
        raise ValueError(
            f"Ordinal's categories must be one list, but have shape {listed.shape}; for a batch, "
            "give a matrix of probs"
        )
    categories = [value.item() if isinstance(value, np.generic) else value for value in listed]
    for k, value in enumerate(categories):
        if not isinstance(value, str | Real | Decimal) or value != value:
            raise ValueError(f"Ordinal's categories must be text or numbers, not {value!r}")
        if value in categories[:k]:
            raise ValueError(f"Ordinal has the category {value!r} twice")
    # An ordered categorical, such as the index of `value_counts`, says which is lowest.
    if getattr(dtype, "ordered", False):
        given = list(values)
        if (own := [one for one in dtype.categories if one in given]) != given:
            raise ValueError(
                f"Ordinal's categories go lowest first, but are given as {given} while their type "
                f"orders them {own}; sort them with their probs, or give a plain list"
            )
    return categories


class Constant(Parametric):
    """Always `value`. It is uncorrelated with everything."""

    def __init__(self, value: ArrayLike) -> None:
        self._define(value=value)
        if np.asarray(value).dtype.kind in "biu":
            self._is_count = True
            self._arguments["value"] = np.array(self._arguments["value"], np.int64)[()]


class Ordinal(Margin):
    """Takes each of `values` with the matching one of `probs`, which sum to 1.

    With a matrix for either, each row is a margin. Values that are text are categories, lowest
    first, and are drawn as an ordered categorical. In correlations, and from `ppf` and `mean`, they
    count as 0, 1, 2, ...; `cdf`, `sf` and `pmf` take them by name too.
    """

    def __init__(self, values: ArrayLike, probs: ArrayLike) -> None:
        categories = _as_categories(values)
        self._type = None if categories is None else ColumnType(None, categories, categories, True)
        chances = _kept(probs, "Ordinal's probs")
        kept = _kept(values if categories is None else range(len(categories)), "Ordinal's values")
        by_name = alignment(categories, labels_along(probs, -1), "Ordinal's values", "probs")
        if by_name is not None:
            chances = _kept(chances[..., by_name], "Ordinal's probs")
        rows_of = [
            labels_along(given, 0) if array.ndim == 2 else None
            for given, array in ((values, kept), (probs, chances))
        ]
        order = alignment(rows_of[0], rows_of[1], "values", "probs")
        if order is not None:
            chances = chances[order]
        self._labels = unless_default(rows_of[0])
        if self._labels is None and order is None:
            self._labels = unless_default(rows_of[1])
        self._arguments = {
            "values": kept if categories is None else tuple(categories),
            "probs": chances,
        }
        self._is_batch = 2 in (kept.ndim, chances.ndim)
        self._is_count = kept.dtype.kind == "i"
        if kept.shape[-1] != chances.shape[-1] or (
            kept.ndim == chances.ndim and len(kept) != len(chances)
        ):
            raise ValueError(
                f"Ordinal needs one of probs for each of values, but their shapes are "
                f"{chances.shape} and {kept.shape}"
            )
        rows = np.broadcast_arrays(np.atleast_2d(kept), np.atleast_2d(chances))
        copies = [np.array(part, np.float64, order="C") for part in rows]
        with naming_margins(self._describe):
            self._native = _core.margins.ordinal(*copies)

    def _select(self, places: int | NDArray[np.intp]) -> Ordinal:
        return Ordinal(
            *(part[places] if np.ndim(part) == 2 else part for part in self._arguments.values())
        )

    def _column_types(self) -> dict[int, ColumnType]:
        return {} if self._type is None else dict.fromkeys(range(len(self._native)), self._type)


class Empirical(Margin):
    """The distribution of observed `values`. With a matrix, each column is a margin.

    Parameters
    ----------
    values
        The observations.
    interpolate
        Join the sorted observations by straight lines, as `numpy.quantile` does, so that draws
        fall between them too.
    nan_policy
        ``"raise"``, or ``"omit"`` to leave missing values out.
    """

    def __init__(
        self, values: ArrayLike, *, interpolate: bool = False, nan_policy: str = "raise"
    ) -> None:
        kept = _kept(values, "Empirical's values")
        self._arguments = {"values": kept, "interpolate": bool(interpolate)}
        omit = one_of(nan_policy, "nan_policy", ("raise", "omit")) == "omit"
        if omit:
            self._arguments["nan_policy"] = "omit"
        self._is_batch = kept.ndim == 2
        self._is_count = kept.dtype.kind == "i" and not interpolate
        self._labels = labels_along(values, 1) if self._is_batch else None
        columns = np.asarray(kept.reshape(len(kept), -1), np.float64, order="F")
        with naming_margins(self._describe):
            self._native = _core.margins.empirical(columns, bool(interpolate), omit)

    def __repr__(self) -> str:
        present = [np.count_nonzero(~np.isnan(self.values))]
        shape = " x ".join(map(str, self.values.shape if self._is_batch else present))
        return f"Empirical({shape} values{', interpolated' if self.interpolate else ''})"

    def _select(self, places: int | NDArray[np.intp]) -> Empirical:
        return Empirical(**{**self._arguments, "values": self.values[:, places]})
