"""A model's columns as files and options spell them."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from corvec._files.messages import where_is
from corvec._files.observations.dates import time_in
from corvec._files.text.spellings import MISSING, number
from corvec._joint.any_model import AnyModel, group_columns, joints_of, levels_of
from corvec._tables.column_type import widened_float32

_MOST_SHOWN = 12  # levels in a message: all of the months


@dataclass(frozen=True)
class ModelColumn:
    """`kind` is NumPy's letter for its type. Text, categories and groups have `levels`."""

    label: Hashable
    kind: str
    levels: list[Any] | None

    def value_in(self, text: str) -> Any:
        """Return the value that the text spells in this column's type, or None."""
        text = text.strip()
        if self.levels is not None:
            for fold in (str, str.casefold):
                found = [level for level in self.levels if fold(str(level)) == fold(text)]
                if len(found) == 1:
                    return found[0]
        if self.kind == "b":
            return {"true": True, "1": True, "false": False, "0": False}.get(text.casefold())
        if self.kind in "mM":
            time = time_in(text)
            return time if isinstance(time, pd.Timedelta) == (self.kind == "m") else None
        if self.levels is not None and self.kind not in "iuf":
            return None
        value = None if "," in text else number(text, ".")
        if value is None or math.isnan(value):
            return None
        if self.levels and value not in self.levels and widened_float32(value) in self.levels:
            return widened_float32(value)
        return int(value) if self.kind in "iu" and value.is_integer() else value

    def read(self, cells: pd.Series) -> pd.Series:
        """Return a file's column in this one's type."""
        if self.levels is None and self.kind != "b":
            # Whole numbers in the file may be by chance, and must not round what is filled in.
            return cells.astype(float) if self.kind == "f" else cells
        values = {}
        for cell in cells.dropna().unique():
            text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
            values[cell] = self.value_in(text)
            if values[cell] is None and text.lower() not in MISSING:
                raise ValueError(f"{where_is(cell, cells)}, but in the model it is {self.expected}")
        found = pd.Series([values.get(cell) for cell in cells], cells.index, object)
        if self.levels is None:
            return found.astype("boolean")
        # A group that is a number need not be one of the model's.
        levels = list(dict.fromkeys([*self.levels, *found.dropna()]))
        return found.astype(pd.CategoricalDtype(levels, ordered=True))

    @property
    def expected(self) -> str:
        """What a value looks like, for a message."""
        if self.levels is not None:
            more = ", ..." * (len(self.levels) > _MOST_SHOWN)
            return f"one of {', '.join(map(str, self.levels[:_MOST_SHOWN]))}{more}"
        return {
            "b": "true or false",
            "M": "a date such as 2024-01-31",
            "m": "a duration such as 36:00:00",
        }.get(self.kind, "a number such as 1234.5")


def named(draws: Any, model: AnyModel) -> pd.DataFrame:
    """Return draws as a frame. Variables without labels are V1, V2, and so on."""
    frame = draws if isinstance(draws, pd.DataFrame) else pd.DataFrame(draws, copy=False)
    if all(joint.columns is None for joint in joints_of(model)):
        groups = group_columns(model)
        frame.columns = pd.Index([j if j in groups else f"V{j + 1}" for j in frame.columns])
    return frame


def columns_of(model: AnyModel) -> dict[str, ModelColumn]:
    """Return each column of the draws, by the name that it has in a file."""
    row, levels = pd.DataFrame(model.sample(1, rng=0)), levels_of(model)
    kinds = [_kind(column) for _, column in row.items()]
    labels = list(row.columns)
    return {
        str(name): ModelColumn(label, kind, levels.get(label))
        for name, label, kind in zip(named(row, model).columns, labels, kinds, strict=True)
    }


def _kind(column: pd.Series) -> str:
    values = getattr(column.dtype, "categories", column)
    if values.dtype.kind == "O":
        return {"date": "M", "datetime": "M", "timedelta": "m"}.get(
            pd.api.types.infer_dtype(values), "O"
        )
    return str(values.dtype.kind)
