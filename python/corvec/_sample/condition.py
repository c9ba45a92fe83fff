"""Reading a condition: a dict from a column to a value or to a range, in the column's own type."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from corvec import _core
from corvec._margins.access import blaming, labels_of
from corvec._margins.base import Margin
from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType, widened_float32
from corvec._tables.labels import column_name
from corvec._tables.writing.draws import Output


class ImpossibleConditionError(ValueError):
    """No row of the model meets the condition."""


def is_condition(value: object) -> bool:
    return isinstance(value, Mapping) or is_instance(value, "pandas", "Series")


def as_dict(condition: Any) -> dict[Hashable, Any]:
    if not is_condition(condition):
        raise TypeError(
            "the condition must be a dict from a column to a value or to (lower, upper), not "
            f"{type(condition).__name__}"
        )
    return dict(condition.items())


def as_constraints(condition: Any, output: Output) -> FloatArray:
    """Return a row for each constraint: its column, and its two ends as draws code them."""
    labels = output.names
    places: dict[Hashable, int | None] = {}
    for j, label in enumerate(labels):
        places[label] = None if label in places else j
    rows = []
    for label, asked in as_dict(condition).items():
        if label not in places:
            hint = f"; its columns are 0 to {len(labels) - 1}" if output.labels is None else ""
            raise ValueError(
                f"the condition names {label!r}, which is not a column of the model{hint}"
            )
        if (place := places[label]) is None:
            raise ValueError(f"the condition names {label!r}, but several columns have that label")
        name, kind = column_name(output.labels, place), output.types.get(place, ColumnType(None))
        if not isinstance(asked, tuple | list | np.ndarray) or np.array(asked, object).ndim == 0:
            lower = upper = _coded(asked, kind, name)
        elif len(asked) == 2:
            lower = -np.inf if asked[0] is None else _coded(asked[0], kind, name)
            upper = np.inf if asked[1] is None else _coded(asked[1], kind, name)
        else:
            raise ValueError(
                f"the condition on column {name} must be a value or (lower, upper), not {asked!r}"
            )
        if lower > upper:
            raise ValueError(f"the range of column {name} is {asked!r}; give the lower end first")
        rows.append((place, lower, upper))
    return np.array(rows, np.float64).reshape(-1, 3)


def _coded(value: Any, kind: ColumnType, name: str) -> float:
    if isinstance(value, np.ndarray):
        value = value[()]
    is_number = isinstance(value, numbers.Real | np.bool_) and not isinstance(value, np.timedelta64)
    if not (kind.is_coded or is_number):
        raise TypeError(
            f"the condition on column {name} must be a number or a range, not {value!r}"
        )
    try:
        code = kind.code(value)
    except KeyError:
        raise ImpossibleConditionError(
            f"the condition is impossible: column {name} never is {value!r}; its values are "
            f"{kind.levels}"
        ) from None
    except (TypeError, ValueError) as error:
        raise type(error)(f"the condition on column {name} {error}") from None
    if np.isnan(code):
        raise ValueError(
            f"the condition on column {name} is NaN; leave it out, or use None for an open end"
        )
    return code


def on_own_values(constraints: FloatArray, margins: Margin) -> FloatArray:
    """Move each end such as -2.3 to -2.299999952, where only that is a value of its margin.

    An array of float32 leaves such values in a margin, and no record of its type.
    """
    ends = constraints[:, 1:]
    wide = np.reshape([widened_float32(end) for end in ends.ravel().tolist()], ends.shape)
    rows, sides = np.nonzero(wide != ends)
    if not len(rows):
        return constraints
    own = margins[constraints[rows, 0].astype(np.intp)]
    old, new = ends[rows, sides], wide[rows, sides]
    lowest, highest = own.support()
    holds = (own.pmf(new) > 0) | (new == lowest) | (new == highest)
    moved = constraints.copy()
    moved[rows, sides + 1] = np.where(holds & (own.pmf(old) == 0), new, old)
    return np.where(moved[:, 1:2] <= moved[:, 2:], moved, constraints)


@contextmanager
def naming_conditions(margins: Margin) -> Iterator[None]:
    """Call a margin that is refused, or the column of an impossible condition, by its label."""
    try:
        with blaming(margins):
            yield
    except _core.InvalidArgument as error:
        if error.kind != "impossible" or error.column is None:
            raise
        name = column_name(labels_of(margins), error.column)
        raise ImpossibleConditionError(
            f"the condition is impossible: column {name} {error.reason}"
        ) from None
