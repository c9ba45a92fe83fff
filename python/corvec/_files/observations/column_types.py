"""Giving each column its type, and leaving out those that cannot be correlated."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from corvec._errors import warn_user
from corvec._files.column_names import find_columns
from corvec._files.messages import listed, place, quoted, where_is
from corvec._files.observations import dates
from corvec._files.options import ReadOptions
from corvec._files.text.grid import EPOCH_1900
from corvec._files.text.spellings import MISSING, is_missing, number

_DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,9})\1\d{1,4}|\d\d?:\d\d")
_NO_NUMBERS = "values that are not numbers"
_DATES = "dates or times (--include keeps such a column)"
_SERIAL_DAYS = "a spreadsheet's dates (--include keeps them as dates, and --numeric as numbers)"
WHOLE_FLOATS = 2**53  # up to here, a float holds every whole number
_PLAIN_NUMBER = re.compile(r"-?\d+([.,]\d+)?")


def as_text(column: pd.Series) -> pd.Series:
    return column.convert_dtypes().astype("string")


def is_numeric(dtype: Any) -> bool:
    return dtype.kind in "iuf"


def with_missing_codes(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Make the values of --na missing in a file that has types, unless --levels lists them."""
    codes = pd.to_numeric(pd.Series(options.na), errors="coerce").dropna()
    # Arrow's types cannot be searched for both words and numbers.
    plain = {name: object for name, one in frame.dtypes.items() if isinstance(one, pd.ArrowDtype)}
    missing = (frame.astype(plain) if plain else frame).isin([*options.na, *codes])
    for name in frame.columns[frame.dtypes == np.float32]:  # which holds -999.9 only rounded
        missing[name] |= frame[name].isin(codes.astype(np.float32))
    for name in options.levels.keys() & set(frame.columns):
        missing[name] &= ~as_text(frame[name]).isin(options.levels[name])
    return frame.mask(missing)


def with_missing_words(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Make NA and the like missing in columns of text, unless --levels lists them."""
    doubtful = {}
    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        if name in options.as_they_are:
            continue
        # No program writes ? for a gap, and people do name a cluster so.
        missing = MISSING - {"?"} if name in (options.by or ()) else MISSING
        words = [
            word
            for word in frame[name].dropna().unique()
            if word.lower() in missing or word in options.na
            if word not in options.levels.get(name, ())
        ]
        if words:
            frame[name] = frame[name].mask(frame[name].isin(words))
        if name not in options.levels and (unstated := set(words) - set(options.na)):
            doubtful[name] = unstated
    if doubtful:
        options.tell(
            f"{listed(sorted(set().union(*doubtful.values())))} in {listed(list(doubtful))} was "
            "read as missing (list it in --levels if it is a category)"
        )
    return frame


def typed_variables(
    frame: pd.DataFrame, options: ReadOptions, decimal: str = ".", epoch: str = EPOCH_1900
) -> pd.DataFrame:
    """Give each column its type, and leave out those that have no order to correlate."""
    find_columns(options.levels, frame.columns, "--levels")
    find_columns(options.include, frame.columns, "--include")
    find_columns(options.model_columns, frame.columns, "the model")
    may_be_times = options.kept | options.with_families
    kept = {}
    left_out = defaultdict(list)
    for name, column in frame.items():
        if name in options.as_they_are:
            variable = column.mask(column.isin(options.na))
        elif name in options.levels:
            variable = _ordered(column, options.levels[name])
        elif name in (options.by or ()):
            variable = _groups(column, decimal, options)
        elif name in options.numeric:
            variable = _numbers(column) if is_numeric(column.dtype) else _NO_NUMBERS
        elif name != options.exposure_column and dates.holds_serial_days(column):
            is_wanted = name in may_be_times
            variable = dates.from_serial_days(column, epoch) if is_wanted else _SERIAL_DAYS
        elif is_numeric(column.dtype):
            hints_at_dates = name in options.include or dates.DATE_WORD.fullmatch(str(name))
            if hints_at_dates and dates.could_be_serial_days(column):
                options.tell(
                    f"{quoted(name)} was read as numbers (call it date if they count a "
                    "spreadsheet's days)"
                )
            variable = _numbers(column, name in options.kept)
        elif name in may_be_times and (times := dates.as_times(column)) is not None:
            variable = times
        else:
            variable = _words(column, options)
        if isinstance(variable, str):
            if name in options.kept:
                raise ValueError(f"{quoted(name)} cannot be used: it has {variable}")
            left_out[variable].append(name)
        else:
            kept[name] = variable
    if not kept:
        found = f", only {listed(list(frame.columns))}" if left_out else ""
        raise ValueError(
            f"it has no column of numbers{found}; check --delimiter, --header and --transpose"
        )
    for reason, names in left_out.items():
        options.tell(f"left out {listed(names)}: {reason}")
    return pd.DataFrame(kept, index=frame.index)


def _numbers(column: pd.Series, is_wanted: bool = True) -> Any:
    """Return the values, as integers if all are whole, or the reason to leave them out."""
    if column.dtype.kind != "f" and not column.hasnans:
        return column.to_numpy()
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError(
            f"{quoted(column.name)} is infinite on {place(column, np.isinf(values))}; "
            "correct it, or make it a missing value with --na inf"
        )
    present = values[~np.isnan(values)]
    if not present.size:
        return values if is_wanted else "no values"
    if (present != np.rint(present)).any() or np.abs(present).max() > WHOLE_FLOATS:
        # A narrow float keeps its type, in which a condition such as t=-2.3 is then read.
        dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
        return values.astype(dtype, copy=False) if dtype.kind == "f" else values
    return values.astype(np.int64) if present.size == values.size else pd.array(values, "Int64")


def _words(column: pd.Series, options: ReadOptions) -> Any:
    """Return booleans, ordered categories or two words, or the reason to leave them out."""
    if column.isna().all():
        return "no values"
    if column.dtype.kind == "b" or getattr(column.dtype, "ordered", False):
        return column.array
    if column.dtype.kind in "mM":
        return _DATES
    words = column.astype(object).map(str, na_action="ignore")
    distinct = list(words.value_counts().index)
    if all(map(_DATE.match, distinct)):
        return _DATES
    # "Yes" and "yes" are one value, in its commoner spelling.
    spelling = {word.casefold(): word for word in reversed(distinct)}
    if set(spelling) <= {"true", "false"}:
        truth = words.map({word: word.casefold() == "true" for word in distinct})
        return truth.astype("boolean" if truth.hasnans else bool).array
    if len(spelling) < len(distinct) and len(spelling) <= 2:
        twin = next(word for word in distinct if word != spelling[word.casefold()])
        options.tell(
            f"{listed([spelling[twin.casefold()], twin])} in {quoted(column.name)} were read as "
            "one value (--levels keeps them apart)"
        )
    if len(spelling) == 1:
        return "one word and missing values" if words.hasnans else "the same text throughout"
    if len(spelling) > 2:
        groups = "--by fits each of its groups, or " * (options.by is not None)
        return f"text with more than two values ({groups}--levels gives it an order)"
    return words.map({word: spelling[word.casefold()] for word in distinct}).to_numpy()


def _ordered(column: pd.Series, levels: Sequence[str]) -> Any:
    words = as_text(column)
    for word in words[words.notna() & ~words.isin(levels)].iloc[:1]:
        raise ValueError(f"{where_is(word, words)}, which --levels does not list")
    return pd.Categorical(words.astype(object), categories=list(levels), ordered=True)


def as_labels(column: pd.Series, decimal: str) -> pd.Series:
    """Return text as numbers if that loses nothing: 007, and 1.10 beside 1.1, are codes."""
    words = list(column.dropna().unique())
    values = {word: number(word, decimal) if isinstance(word, str) else None for word in words}
    present = [value for value in values.values() if value == value]
    if (
        any(value is None or abs(value) >= WHOLE_FLOATS for value in present)
        or len(set(present)) < max(len(present), 1)
        or any(re.match(r"0\d|\+", word) for word in words)
    ):
        return column
    numbers = column.map(values).astype(float)
    return pd.Series(_numbers(numbers), column.index, name=column.name)


def _groups(column: pd.Series, decimal: str, options: ReadOptions) -> Any:
    if is_numeric(column.dtype):
        column = pd.Series(_numbers(column), column.index, name=column.name)
    elif (
        column.dtype.kind == "O"
        and not isinstance(column.dtype, pd.CategoricalDtype)
        # As numbers, the names (1), 1- and None would be -1, -1 and no name.
        and all(_PLAIN_NUMBER.fullmatch(str(word)) for word in column.dropna().unique())
    ):
        column = as_labels(column, decimal)
    if not (distinct := list(column.dropna().unique())):
        return "no values"
    if len(distinct) == len(column) > 2:
        return "another value in every row, so --by would make no groups"
    words = [word for word in distinct if isinstance(word, str)]
    if blank := list(filter(is_missing, words)):
        options.tell(
            f"{listed(blank)} in {quoted(column.name)} was read as the name of a group (--na "
            "makes it a missing value)"
        )
    spellings: dict[str, str] = {}
    for word in words:
        plain = unicodedata.normalize("NFKC", word).casefold().rstrip(".")
        if spellings.setdefault(plain, word) != word:
            twins = listed([spellings[plain], word])
            warn_user(f"{twins} in {quoted(column.name)} look alike, but are two groups")
            break
    return column.array if isinstance(column.dtype, pd.api.extensions.ExtensionDtype) else column
