"""Turning users' arrays and matrices into float64, and giving their labels back."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corvec import _core

FloatArray: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = Sequence[Hashable]


def is_instance(value: object, module: str, name: str) -> bool:
    """Test for a class of an optional library, without importing it."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_frame(value: object) -> bool:
    """Tell whether `value` is a pandas DataFrame."""
    return is_instance(value, "pandas", "DataFrame")


def column_name(labels: Labels | None, index: int) -> str:
    """Name a column in a message: by its label, or else by its position."""
    if labels is None:
        return str(index)
    label = labels[index]
    return repr(label.item() if isinstance(label, np.generic) else label)


def as_floats(value: Any, name: str) -> FloatArray:
    """Return `value` as float64, with NaN for missing entries. It may share memory with it."""
    try:
        if is_frame(value) or is_instance(value, "pandas", "Series"):
            array = value.to_numpy()
            if array.dtype == object:
                array = value.to_numpy(dtype=object, na_value=np.nan)
        elif is_instance(value, "numpy.ma", "MaskedArray") and value.dtype.kind in "biuf":
            array = value.astype(np.float64).filled(np.nan)
        else:
            array = np.asarray(value)
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"it holds {'None' if value is None else array.dtype.name}")
        if array.dtype != np.float64:
            _core.require_memory(8.0 * array.size, f"{name} as float64", "")
        return np.require(array, np.float64, ["A", "E"])
    except _core.TooLargeError:
        raise
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must be a rectangular array of real numbers: {error}") from None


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


def as_square(value: Any, name: str) -> tuple[FloatArray, Labels | None]:
    """Return a square matrix and its labels. A DataFrame's rows are aligned with its columns."""
    if is_instance(value, "corvec", "NearestCorrelation"):
        value = value.matrix
    matrix = as_floats(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if is_instance(value, "polars", "DataFrame"):
        unnamed = value.columns == [f"column_{k}" for k in range(len(matrix))]
        return matrix, None if unnamed else value.columns
    if not is_frame(value):
        return matrix, None
    rows, columns = value.index, value.columns
    if has_default_labels(rows) or list(map(str, rows)) == list(map(str, columns)):
        return matrix, columns
    if has_default_labels(columns) and set(rows) != set(columns):
        return matrix, rows
    order = positions(columns, rows, f"the columns of {name}", f"the rows of {name}")
    return matrix[order], columns


def as_symmetric(
    value: Any, name: str, *, correlations: bool = True
) -> tuple[FloatArray, Labels | None]:
    """Return a finite matrix, symmetric to rounding, in column-major order, and its labels.

    With `correlations` it must also have a unit diagonal and entries in [-1, 1]. The result may
    share memory with `value`.
    """
    matrix, labels = as_square(value, name)
    column_major = matrix.T if matrix.flags.c_contiguous else np.asfortranarray(matrix)
    try:
        _core.check_symmetric(column_major, name, correlations, [])
    except ValueError:
        # Check again untransposed and with labels, so that the message names the user's entry.
        names = [] if labels is None else [column_name(labels, k) for k in range(len(labels))]
        try:
            _core.check_symmetric(np.asfortranarray(matrix), name, correlations, names)
        except ValueError as error:
            raise error from None
        raise
    return column_major, labels


def with_labels(matrix: FloatArray, rows: Labels | None, columns: Labels | None = None) -> Any:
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
