"""Reading whatever a user passes as a margin, or as the margins."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from corvec._arrays import (
    Labels,
    column_name,
    has_default_labels,
    is_instance,
    own_labels,
    positions,
)
from corvec._margins import scipy_families
from corvec._margins.base import Margin, Parametric
from corvec._margins.collection import MarginList
from corvec._margins.foreign import ColumnOf, Foreign, method_of, quantile_function


def _is_margin(value: object) -> bool:
    return method_of(value, "ppf", "icdf") is not None


def as_margin(value: Any, name: str) -> Margin:
    """Return `value` as a margin or a batch: native where there is a counterpart."""
    if isinstance(value, Margin):
        return value
    if isinstance(value, type) or (scipy_families.is_family(value) and value.numargs > 0):
        called = value.__name__ if isinstance(value, type) else value.name
        raise TypeError(
            f"{name} is the family {called} itself; give its parameters, as {called}(...)"
        )
    if not _is_margin(value):
        raise TypeError(
            f"{name} must be a corvec or SciPy distribution, or have a ppf or icdf method, "
            f"not {type(value).__name__}"
        )
    try:
        if scipy_families.is_family(value):
            value = value()
        if scipy_families.is_family(getattr(value, "dist", None)):
            return _from_labelled_frozen(value)
        return scipy_families.from_random_variable(value) or _from_quantile_function(value)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _from_labelled_frozen(frozen: Any) -> Margin:
    """SciPy keeps the Series that it was given, and takes them by position. Go by their labels."""
    found = (own_labels(value) for value in (*frozen.args, *frozen.kwds.values()))
    labels = next((one for one in found if one is not None), None)
    if labels is None:
        return _from_frozen(frozen)

    def aligned(value: Any) -> Any:
        own = own_labels(value)
        if own is None:
            return value
        return np.asarray(value)[positions(labels, own, "one parameter", "another")]

    keywords = {name: aligned(value) for name, value in frozen.kwds.items()}
    margin = _from_frozen(frozen.dist(*map(aligned, frozen.args), **keywords))
    margin._labels = labels
    return margin


def _from_frozen(frozen: Any) -> Margin:
    native = scipy_families.from_frozen(frozen)
    if native is not None:
        return native
    shape = np.shape(frozen.support()[0])
    if not shape:
        return Foreign(frozen)
    parameters = scipy_families.frozen_parameters(frozen)
    _require_vector(shape)
    columns = zip(*(np.broadcast_to(value, shape) for value in parameters.values()), strict=True)
    return MarginList([Foreign(frozen.dist(*column)) for column in columns])


def _from_quantile_function(source: Any) -> Margin:
    shape = np.shape(quantile_function(source)(np.array([0.5])) if _takes_arrays(source) else 0)
    if np.prod(shape) == 1:
        return Foreign(source)
    _require_vector(shape)
    return MarginList([Foreign(ColumnOf(source, k)) for k in range(shape[0])])


def _takes_arrays(source: Any) -> bool:
    try:
        quantile_function(source)(np.array([[0.25], [0.5]]))
    except (TypeError, IndexError, ValueError):
        return False
    return True


def _require_vector(shape: tuple[int, ...]) -> None:
    if len(shape) != 1:
        raise ValueError(f"a batch's parameters must be vectors, but they have shape {shape}")


def _identity(margin: Margin) -> Hashable:
    """Return a key that equal single margins share, so that they share one table."""
    if isinstance(margin, Parametric) and not margin._is_batch:
        values = margin._arguments.items()
        return type(margin), *(
            (name, _identity(value) if isinstance(value, Margin) else repr(value))
            for name, value in values
        )
    return id(margin)


def _from_items(items: list[Any], labels: Labels | None) -> MarginList:
    parts: list[Margin] = []
    order: list[int] = []
    converted: dict[int, Margin] = {}
    starts: dict[Hashable, int] = {}
    inner_labels: dict[int, Hashable] = {}
    end = 0
    for index, item in enumerate(items):
        name = f"margins[{column_name(labels, index)}]"
        if id(item) not in converted:
            converted[id(item)] = as_margin(item, name)
        margin = converted[id(item)]
        size = len(margin._native)
        if labels is not None and size > 1:
            raise ValueError(f"{name} is a batch of {size} margins, but a label names one column")
        start = starts.setdefault(_identity(margin), end)
        if start == end:
            parts.append(margin)
            end += size
        if labels is None and margin._labels is not None:
            inner_labels.update(enumerate(margin._labels, len(order)))
        order.extend(range(start, start + size))
    result = MarginList(parts, np.array(order, np.intp))
    if len(inner_labels) == len(order):
        return result._labelled(list(inner_labels.values()))
    result._some_labels = inner_labels
    return result._labelled(labels)


def as_margins(margins: Any, d: int | None = None) -> MarginList:
    """Return one margin for each column. A single margin is repeated `d` times, or else twice."""
    if isinstance(margins, Margin) or _is_margin(margins):
        margin = as_margin(margins, "margins")
        if margin._is_batch:
            if isinstance(margin, MarginList):
                return MarginList(margin.parts, margin.order)._labelled(margin._labels)
            return MarginList([margin])._labelled(margin._labels)
        return MarginList([margin], np.zeros(2 if d is None else d, np.intp))
    labels = None
    if isinstance(margins, Mapping) or is_instance(margins, "pandas", "Series"):
        labels, items = list(margins.keys()), [item for _, item in margins.items()]
    elif isinstance(margins, Iterable) and not isinstance(margins, str | set | frozenset):
        items = list(margins)
    else:
        raise TypeError(
            f"margins must be a margin, a batch, or a list or dict of margins, not {margins!r}; "
            "Joint.fit takes a family's name"
        )
    if not items:
        raise ValueError("margins must not be empty")
    return _from_items(items, labels)


def align(
    margins: Any, d: int, labels: Labels | None, name: str
) -> tuple[MarginList, list[int] | None]:
    """Pair margins with the `d` columns of a correlation called `name`.

    Return the margins, with the labels of either side, and where the two are labelled in different
    orders, each margin's place in the correlation.
    """
    result = as_margins(margins, d)
    own = result._labels
    if (
        own is not None
        and labels is not None
        and (set(own) == set(labels) or not has_default_labels(labels))
    ):
        order = positions(own, labels, "margins", name)
        return result, None if order == list(range(d)) else order
    if len(result) != d:
        raise ValueError(f"{name} is {d} x {d}, but there are {len(result)} margins")
    if labels is not None and not has_default_labels(labels):
        for column, label in result._some_labels.items():
            if label != labels[column]:
                raise ValueError(
                    f"margin {column} is labelled {label!r}, but that column of {name} is "
                    f"{column_name(labels, column)}; label every margin, or put them in its order"
                )
    return result._labelled(labels if own is None else own), None
