"""Reading whatever a user passes as the margins."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from corvec._margins.base import Margin, Parametric
from corvec._margins.collection import MarginList
from corvec._margins.foreign import quantile_function
from corvec._margins.wrappers import as_margin
from corvec._optional import is_instance
from corvec._tables.labels import Labels, alignment, column_name, unless_default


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
    if isinstance(margins, Margin) or quantile_function(margins) is not None:
        margin = as_margin(margins, "margins")
        if isinstance(margin, MarginList):
            return MarginList(margin.parts, margin.order)._labelled(margin._labels)
        if margin._is_batch:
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
    order = alignment(own, labels, "margins", name)
    if order is not None:
        return result, None if order == list(range(d)) else order
    if len(result) != d:
        raise ValueError(f"{name} is {d} x {d}, but there are {len(result)} margins")
    if labels is not None and unless_default(labels) is not None:
        for column, label in result._some_labels.items():
            if label != labels[column]:
                raise ValueError(
                    f"margin {column} is labelled {label!r}, but that column of {name} is "
                    f"{column_name(labels, column)}; label every margin, or put them in its order"
                )
        own = labels
    return result._labelled(labels if own is None else own), None


def replaced(margins: MarginList, given: Any) -> tuple[MarginList, Container[int]]:
    """Return margins for the same columns: all that are `given`, or those of a dict and the rest.

    The positions that changed come with them.
    """
    d, own = len(margins), margins._labels
    if not (isinstance(given, Mapping) or is_instance(given, "pandas", "Series")):
        new = as_margins(given, d)
        if len(new) != d:
            raise ValueError(
                f"there are {len(new)} margins, but the model has {d} columns; a dict may name "
                "only some"
            )
        places = alignment(own, new._labels, "the model", "margins") or range(d)
        return MarginList(new.parts, new.order[places])._labelled(own), range(d)
    labels = range(d) if own is None else own
    some, known = dict(given.items()), set(labels)
    for key in some:
        if key not in known:
            raise ValueError(f"margins names {key!r}, which is not a column of the model")
    others = {j: some[label] for j, label in enumerate(labels) if label in some}
    order, parts = margins.order.copy(), list(margins.parts)
    if others:
        new = as_margins(list(others.values()))
        if len(new) != len(others):
            raise ValueError("a batch was given where a margin stands for one column")
        order[list(others)] = margins._ends[-1] + new.order
        parts += new.parts
    return MarginList(parts, order)._labelled(own), others
