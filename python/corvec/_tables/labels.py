"""The labels of rows and columns: reading them, aligning by them and giving them back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import permutations
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_instance
from corvec._tables.arrow import from_arrow, is_arrow_table
from corvec._tables.containers import in_memory

Labels: TypeAlias = Sequence[Hashable]


def column_name(labels: Labels | None, index: int) -> str:
    """Name a column in a message: by its label, or else by its position."""
    if labels is None:
        return str(index)
    label = labels[index]
    return repr(label.item() if isinstance(label, np.generic) else label)


def has_default_labels(labels: Labels) -> bool:
    """Tell whether `labels` are only the positions 0, 1, 2, ... that pandas gives by default."""
    return all(
        isinstance(label, int | np.integer) and label == index for index, label in enumerate(labels)
    )


def unless_default(labels: Labels | None) -> Labels | None:
    """Return `labels`, or None if they are what pandas or Polars gives where a user gives none."""
    if labels is None or has_default_labels(labels):
        return None
    is_polars = all(isinstance(one, str) and one == f"column_{k}" for k, one in enumerate(labels))
    return None if is_polars else labels


def alignment(
    wanted: Labels | None, given: Labels | None, wanted_name: str, given_name: str
) -> list[int] | None:
    """Return where each `wanted` label stands among the `given` ones, or None to go by position.

    Default labels mean by position, unless the other side has the same ones in another order.
    """
    if wanted is None or given is None:
        return None
    one_is_default = unless_default(wanted) is None or unless_default(given) is None
    if one_is_default and set(wanted) != set(given):
        return None
    return positions(wanted, given, wanted_name, given_name)


def positions(wanted: Labels, given: Labels, wanted_name: str, given_name: str) -> list[int]:
    """As `alignment`, for labels that never mean by position."""
    if list(wanted) == list(given):
        return list(range(len(wanted)))
    sides = (wanted, wanted_name), (given, given_name)
    for labels, name in sides:
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise ValueError(
                f"{column_name(repeated, 0)} appears more than once in {name}, so {wanted_name} "
                f"and {given_name} cannot be aligned; make the labels unique"
            )
    for (labels, name), (others, other_name) in permutations(sides):
        known = set(others)
        if missing := [label for label in labels if label not in known]:
            raise ValueError(
                f"{column_name(missing, 0)} is in {name} but not in {other_name}; "
                "give both the same labels"
            )
    place = {label: index for index, label in enumerate(given)}
    return [place[label] for label in wanted]


def labels_along(value: Any, axis: int) -> Labels | None:
    """Return the labels along an axis of a table or a vector, if it has any."""
    value = in_memory(value)
    if is_instance(value, "polars", "DataFrame"):
        return None if axis == 0 else unless_default(value.columns)
    if is_arrow_table(value):
        value = from_arrow(value if axis == 0 else value.slice(0, 0))
    if not is_instance(value, "pandas", "DataFrame", "Series"):
        return None
    labels: Labels = value.axes[axis]
    return labels


def own_labels(value: Any, axis: int = 0) -> Labels | None:
    """Return the labels along an axis, unless they are only the default ones."""
    return unless_default(labels_along(value, axis))


def with_labels(matrix: NDArray[Any], rows: Labels | None, columns: Labels | None = None) -> Any:
    """Return `matrix` as a DataFrame if there are labels. `columns` defaults to `rows`."""
    if rows is None and columns is None:
        return matrix
    import pandas as pd

    index = None if rows is None else as_index(rows)
    return pd.DataFrame(matrix, index, as_index(rows if columns is None else columns), copy=False)


def as_index(labels: Any) -> Any:
    """Return labels as a pandas Index of their own, keeping any names and levels."""
    import pandas as pd

    return labels.copy() if isinstance(labels, pd.Index) else pd.Index(labels)
