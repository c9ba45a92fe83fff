"""A model's columns as files spell them, and as the values and ranges of --given do."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from corvec._files.column_names import find_columns
from corvec._files.messages import quoted, where_is
from corvec._files.observations.dates import time_in
from corvec._files.text.spellings import MISSING, number
from corvec._joint.any_model import AnyModel, group_columns, joints_of, levels_of
from corvec._tables.column_type import widened_float32

_MOST_SHOWN = 12  # levels in a message: all of the months
_RELATION = re.compile(r"[<>=!]=|[<>=≤≥]")
_FORMS = "write COLUMN=VALUE, COLUMN=LOW..HIGH, COLUMN=LOW.. or COLUMN=..HIGH"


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
        times = {"date": "M", "datetime": "M", "timedelta": "m"}
        return times.get(pd.api.types.infer_dtype(values), "O")
    return str(values.dtype.kind)


def condition_of(texts: Sequence[str], model: AnyModel) -> dict[Hashable, Any]:
    """Return the condition that `given` takes."""
    columns = columns_of(model)
    condition: dict[Hashable, Any] = {}
    for text in texts:
        # A name may hold such a sign too, so take the one that follows a column's name.
        signs = list(_RELATION.finditer(text))
        if not signs:
            raise ValueError(f"--given {quoted(text)} is not a condition; {_FORMS}")
        sign = next((s for s in signs[::-1] if text[: s.start()].strip() in columns), signs[0])
        name = find_columns([text[: sign.start()].strip()], columns, "--given")[0]
        column = columns[name]
        try:
            asked = _asked(sign[0], text[sign.end() :].strip(), column)
        except ValueError as error:
            raise ValueError(f"--given {quoted(text)}: {error}") from None
        if column.label in condition:
            asked = _both(condition[column.label], asked, name)
        condition[column.label] = asked
    return condition


def _asked(sign: str, text: str, column: ModelColumn) -> Any:
    def value(part: str) -> Any:
        if (found := column.value_in(part)) is None:
            raise ValueError(f"{quoted(part)} is not {column.expected}; {_FORMS}")
        return found

    if sign in ("<", ">", "!="):
        raise ValueError(f"a range includes its ends, so {sign} is not offered; {_FORMS}")
    if sign not in ("=", "=="):
        return (value(text), None) if sign in (">=", "≥") else (None, value(text))
    ends = text.split("..")
    if column.value_in(text) is not None or len(ends) != 2 or "..." in text or text == "..":
        return value(text)
    return tuple(value(end) if end.strip() else None for end in ends)


def _both(first: Any, second: Any, name: str) -> tuple[Any, Any]:
    """A lower and an upper bound make a range."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        for lower, upper in ((first, second), (second, first)):
            if lower[1] is None and upper[0] is None:
                return lower[0], upper[1]
    raise ValueError(f"--given names {quoted(name)} twice; give it one value or one range")
