"""Reading dates and durations from text, where only one reading is possible."""

from __future__ import annotations

import datetime
import re
import warnings
from typing import Any

import pandas as pd

from corvec._files.messages import place, quoted, where_is

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)((?:[ T].*)?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})((?:[ T].*)?)")
_MONTH_NAME = re.compile(r"(\d\d?[-. ]+[A-Za-z]{3,9}|[A-Za-z]{3,9}\.? \d\d?)[-., ]+\d{4}( .*)?")
_DURATION = re.compile(r"(-?\d+ days?,? *\+?)?-?\d+:\d\d:\d\d(\.\d+)?|-?\d+ days?")
DATE_WORD = re.compile(r"(?:(.*)[\W_])?(?:date|datum|fecha|timestamp)(?:[\W_](.*))?", re.IGNORECASE)
# In "cost to date" and "balance at due date", the date only qualifies an amount.
_PREPOSITION = re.compile(
    r"to|at|on|by|per|as|since|until|till|through|thru|before|after|bis|zum|seit|hasta|la"
)
# These are dates all the same.
_DATE_PHRASE = re.compile(
    r"as (of|at|on)|(sign|log|\w+ed) on|(due|sell|use|need|\w+ed) by|valid \w+"
)
# What may follow the word in the name of a date: "date of birth", "date hired", "date_2".
_QUALIFIER = re.compile(
    r"of|de|del|der|des|\w+ed|\d+|time|utc|start|end|from|to|in|out|due|birth|paid|sold|sent|seen"
    r"|d|du|built|born|order|invoice|purchase|sale|payment|delivery"
)
# Spreadsheets count days from 1900 or 1904, so these are about the years 1955 to 2120.
_FIRST_DAY, _LAST_DAY = 20_000, 80_000
_REMEDY = "write dates as 2024-01-31, and durations as 36:00:00"


def as_times(column: pd.Series) -> Any:
    """Return a column of dates or durations in such a type, or None if it is not one."""
    if column.dtype.kind in "mM":
        return column
    words = list(column.dropna().unique())
    if words and all(isinstance(word, datetime.date | datetime.timedelta) for word in words):
        return column
    if not any(re.match(r"-?\d+([-/.:]| \w)|\w+\.? \d\d?,? \d{4}", str(word)) for word in words):
        return None
    day_first = _is_day_first(column, list(map(str, words)))
    values = {word: time_in(str(word), day_first) for word in words}
    is_duration = isinstance(values[words[0]], pd.Timedelta)
    for word, value in values.items():
        if value is None or isinstance(value, pd.Timedelta) != is_duration:
            raise ValueError(f"{where_is(word, column)}; {_REMEDY}")
    if is_duration:
        return pd.to_timedelta(column.map(values))
    offsets = {value.utcoffset() for value in values.values()}
    if None in offsets and len(offsets) > 1:
        raise ValueError(f"only some times in {quoted(column.name)} have a time zone; give all one")
    if offsets == {None} and all(value == value.normalize() for value in values.values()):
        return column.map({word: value.date() for word, value in values.items()})
    return pd.to_datetime(column.map(values), utc=len(offsets) > 1)


def _is_day_first(column: pd.Series, words: list[str]) -> bool:
    found = [parts for parts in map(_YEAR_LAST.fullmatch, words) if parts]
    days = any(int(parts[1]) > 12 or parts[2] == "." for parts in found)
    months = any(int(parts[3]) > 12 for parts in found)
    if found and days == months:
        word = found[0][0]
        raise ValueError(
            f"{quoted(word)} in {quoted(column.name)} on {place(column, column == word)} is "
            f"ambiguous: the column does not show whether days or months come first; {_REMEDY}"
        )
    return days


def time_in(text: str, day_first: bool | None = None) -> Any:
    """Return a Timestamp or a Timedelta, or None. Without `day_first`, 1/2/2024 is neither."""
    if day_first is not None and (parts := _YEAR_LAST.fullmatch(text)):
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        text = f"{parts[4]}-{month}-{day}{parts[5]}"
    try:
        with warnings.catch_warnings(action="error"):  # of a time zone that it would drop
            if _DURATION.fullmatch(text):
                return pd.Timedelta(text)
            if parts := _YEAR_FIRST.fullmatch(text):
                day = datetime.date(*map(int, parts.groups()[:3])).isoformat()
                return pd.Timestamp(day + parts[4])
            return pd.Timestamp(text) if _MONTH_NAME.fullmatch(text) else None
    except (ValueError, OverflowError, Warning):
        return None


def could_be_serial_days(column: pd.Series) -> bool:
    present = column.dropna()
    return not present.empty and bool(_FIRST_DAY < present.min() <= present.max() < _LAST_DAY)


def holds_serial_days(column: pd.Series) -> bool:
    """Tell whether a column has such numbers, and the name of a date and not of something dated."""
    found = DATE_WORD.fullmatch(str(column.name).lower())
    if found is None or column.dtype.kind not in "iuf" or not could_be_serial_days(column):
        return False
    before, after = (re.findall(r"[^\W_]+", part) for part in found.groups(""))
    if any(map(_PREPOSITION.fullmatch, before)) and not _DATE_PHRASE.fullmatch(" ".join(before)):
        return False
    has_floats = column.dtype.kind == "f" or column.hasnans
    return has_floats and all(map(_QUALIFIER.fullmatch, after[:1]))


def from_serial_days(column: pd.Series, epoch: str) -> pd.Series:
    """Return the dates that a spreadsheet's numbers stand for, with any time of day."""
    days = column.astype(float)
    times = pd.Timestamp(epoch) + pd.to_timedelta((days * 86_400).round(), "s")
    return times if (days % 1 > 0).any() else times.dt.date.where(days.notna(), None)
