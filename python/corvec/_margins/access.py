"""What the other packages may know of a margin.

These are functions because an attribute of `Margin` would be public, and would hide a parameter.
"""

from __future__ import annotations

from contextlib import AbstractContextManager

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import naming_margins
from corvec._margins.base import Margin
from corvec._margins.collection import MarginList
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import Labels


def native_of(margins: Margin) -> _core.margins.Margins:
    """Return the library's margins: one for a single margin."""
    return margins._native


def labels_of(margins: Margin) -> Labels | None:
    """Return a batch's labels, if it has any."""
    return margins._labels


def labelled(margins: MarginList, labels: Labels | None) -> MarginList:
    """Put labels on a list that nobody else holds yet, and return it."""
    return margins._labelled(labels)


def integer_valued(margins: Margin) -> NDArray[np.bool_]:
    """Tell, for each margin, whether its draws are counts."""
    return margins._integer_valued()


def category_types(margins: Margin) -> dict[int, ColumnType]:
    """Return the types of the margins that draw categories, by position."""
    return margins._column_types()


def described(margins: Margin, column: int) -> str:
    """Name one of the margins in a message, by its label and family."""
    return margins._describe(column)


def blaming(margins: Margin) -> AbstractContextManager[None]:
    """Within the block, the library's complaint of a margin names its label and family."""
    return naming_margins(margins._describe)
