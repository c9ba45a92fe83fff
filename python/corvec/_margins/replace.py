"""Changing some of a list's margins."""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from corvec._margins.adapt import as_margins
from corvec._margins.base import Margin
from corvec._margins.collection import MarginList
from corvec._optional import is_instance
from corvec._tables.labels import alignment


def with_some_replaced(margins: MarginList, others: Mapping[int, Margin]) -> MarginList:
    """Return the list with other margins at some positions."""
    order, parts = margins.order.copy(), list(margins.parts)
    if others:
        new = as_margins(list(others.values()))
        if len(new) != len(others):
            raise ValueError("a batch was given where a margin stands for one column")
        order[list(others)] = margins._ends[-1] + new.order
        parts += new.parts
    return MarginList(parts, order)._labelled(margins._labels)


def replaced(margins: MarginList, given: Any) -> tuple[MarginList, Container[int]]:
    """Return margins for the same columns: all that are `given`, or those of a dict and the rest.

    The positions that changed come with them.
    """
    d = len(margins)
    labels = range(d) if margins._labels is None else margins._labels
    if isinstance(given, Mapping) or is_instance(given, "pandas", "Series"):
        some, known = dict(given.items()), set(labels)
        for key in some:
            if key not in known:
                raise ValueError(f"margins names {key!r}, which is not a column of the model")
        others = {j: some[label] for j, label in enumerate(labels) if label in some}
        return with_some_replaced(margins, others), others
    new = as_margins(given, d)
    if len(new) != d:
        raise ValueError(
            f"there are {len(new)} margins, but the model has {d} columns; a dict may name only "
            "some"
        )
    order = alignment(margins._labels, new._labels, "the model", "margins")
    return MarginList(
        new.parts, new.order if order is None else new.order[np.array(order)]
    )._labelled(margins._labels), range(d)
