"""Recognising another library's distribution."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec._margins import scipy_families
from corvec._margins.base import Margin
from corvec._margins.collection import MarginList
from corvec._margins.foreign import (
    ColumnOf,
    CountColumnOf,
    Foreign,
    is_discrete,
    method_of,
    quantile_function,
)
from corvec._margins.scipy_families import Recipe
from corvec._tables.labels import alignment, labels_along, own_labels


def is_margin(value: object) -> bool:
    """Tell whether `value` has a quantile function."""
    return method_of(value, "ppf", "icdf") is not None


def recipe_for(value: Any, name: str) -> Recipe:
    """Return how to make a margin or a batch of `value`: native where there is a counterpart."""
    if isinstance(value, type) or (scipy_families.is_family(value) and value.numargs > 0):
        called = value.__name__ if isinstance(value, type) else value.name
        raise TypeError(
            f"{name} is the family {called} itself; give its parameters, as {called}(...)"
        )
    if not is_margin(value):
        raise TypeError(
            f"{name} must be a corvec or SciPy distribution, or have a ppf or icdf method, "
            f"not {type(value).__name__}"
        )
    if scipy_families.is_family(value):
        value = value()
    if scipy_families.is_family(getattr(value, "dist", None)):
        return _from_labelled_frozen(value)
    return Recipe(scipy_families.from_random_variable(value) or _from_quantile_function(value))


def _from_labelled_frozen(frozen: Any) -> Recipe:
    """SciPy keeps the Series that it was given, and takes them by position. Go by their labels."""
    found = (own_labels(value) for value in (*frozen.args, *frozen.kwds.values()))
    labels = next((one for one in found if one is not None), None)
    if labels is None:
        return _from_frozen(frozen)

    def aligned(value: Any) -> Any:
        order = alignment(labels, labels_along(value, 0), "one parameter", "another")
        return value if order is None else np.asarray(value)[order]

    keywords = {name: aligned(value) for name, value in frozen.kwds.items()}
    return _from_frozen(frozen.dist(*map(aligned, frozen.args), **keywords))._replace(labels=labels)


def _from_frozen(frozen: Any) -> Recipe:
    native = scipy_families.from_frozen(frozen)
    if native is not None:
        return native
    shape = np.shape(frozen.support()[0])
    if not shape:
        return Recipe(Foreign(frozen))
    parameters = scipy_families.frozen_parameters(frozen)
    _require_vector(shape)
    # A parameter may itself be a vector for each margin, as poisson_binom's is.
    spread = (np.broadcast_to(value, shape + np.shape(value)[1:]) for value in parameters.values())
    columns = zip(*spread, strict=True)
    return Recipe(MarginList([Foreign(frozen.dist(*column)) for column in columns]))


def _from_quantile_function(source: Any) -> Margin:
    shape = np.shape(quantile_function(source)(np.array([0.5])) if _takes_arrays(source) else 0)
    if np.prod(shape) == 1:
        return Foreign(source)
    _require_vector(shape)
    column_of = CountColumnOf if is_discrete(source) else ColumnOf
    return MarginList([Foreign(column_of(source, k)) for k in range(shape[0])])


def _takes_arrays(source: Any) -> bool:
    try:
        quantile_function(source)(np.array([[0.25], [0.5]]))
    except (TypeError, IndexError, ValueError):
        return False
    return True


def _require_vector(shape: tuple[int, ...]) -> None:
    if len(shape) != 1:
        raise ValueError(f"a batch's parameters must be vectors, but they have shape {shape}")
