"""The labels of rows and columns: reading them, aligning by them and giving them back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corvec._optional import is_frame, is_instance

Labels: TypeAlias = Sequence[Hashable]


def column_name(labels: Labels | None, index: int) -> str:
    """Name a column in a message: by its label, or else by its position."""
    if labels is None:
        return str(index)
    label = labels[index]
    return repr(label.item() if isinstance(label, np.generic) else label)


def positions(wanted: Labels, given: Labels, wanted_name: str, given_name: str) -> list[int]:
    """Return where each of the `wanted` labels stands among the `given` ones."""
    if list(wanted) == list(given):
        return list(range(len(wanted)))
    for labels, name in ((wanted, wanted_name), (given, given_name)):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        if repeated:
            raise ValueError(
                f"{column_name(repeated, 0)} appears more than once in {name}, so {wanted_name} "
                f"and {given_name} cannot be aligned; make the labels unique"
            )
    for labels, name, others, other_name in (
        (wanted, wanted_name, set(given), given_name),
        (given, given_name, set(wanted), wanted_name),
    ):
        missing = [label for label in labels if label not in others]
        if missing:
            raise ValueError(
                f"{column_name(missing, 0)} is in {name} but not in {other_name}; "
                "give both the same labels"
            )
    place = {label: index for index, label in enumerate(given)}
    return [place[label] for label in wanted]


def has_default_labels(labels: Labels) -> bool:
    """Tell whether `labels` are only the positions 0, 1, 2, ... that pandas gives by default."""
    return all(
        isinstance(label, int | np.integer) and label == index for index, label in enumerate(labels)
    )


def own_labels(value: Any, axis: int = 0) -> Labels | None:
    """Return the labels along an axis of a pandas object, unless they are only its positions."""
    if not (is_frame(value) or is_instance(value, "pandas", "Series")):
        return None
    labels: Labels = value.axes[axis]
    return None if has_default_labels(labels) else labels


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
