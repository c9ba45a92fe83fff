"""Choosing the rows and columns that a plot shows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from corvec._tables.labels import Labels

MOST_POINTS = 1500  # in one scatter plot, where more would hide each other


def spread(count: int, most: int) -> list[int]:
    """Return at most `most` evenly spaced positions below `count`."""
    return [int(k) for k in np.linspace(0, count - 1, min(count, most)).round()]


def choose(
    columns: Sequence[Hashable] | None, labels: Labels | None, count: int, most: int
) -> list[int]:
    """Return the positions of the columns that the user names, or else of an even selection."""
    if columns is None:
        return spread(count, most)
    known = {label: place for place, label in enumerate(() if labels is None else labels)}
    chosen = []
    for column in [columns] if isinstance(columns, str | int) else columns:
        if column in known:
            chosen.append(known[column])
        elif isinstance(column, int | np.integer) and 0 <= column < count:
            chosen.append(int(column))
        else:
            raise ValueError(f"columns has {column!r}, which is neither a label nor a position")
    if not chosen:
        raise ValueError("columns is empty; name at least one")
    return chosen
