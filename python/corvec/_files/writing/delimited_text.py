"""Writing CSV and TSV, with numbers spelled as Python's repr does but a whole array at a time.

Each value becomes a fixed number of 4-byte words, padded with a byte that UTF-8 never uses. A
block of rows is then an array of words, and its text is what remains once the padding is deleted.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from corvec._files.text.spellings import Spelled, defuse
from corvec._tables.arrays import FloatArray

Words: TypeAlias = NDArray[np.uint32]
Integers: TypeAlias = NDArray[np.int64]

PADDING = b"\xff"
_CACHED_VALUES = 1 << 14  # the temporary arrays of so many values stay in the cache
# Within these, repr writes no exponent and 17 digits fit the tables. Other floats go to repr.
_SMALLEST, _LARGEST = 1e-4, 1e15


def _text_words(texts: Sequence[str], width: int = 1) -> Words:
    """Return a row of at least `width` words for each text."""
    encoded = [text.encode(errors="replace") for text in texts]
    width = max(width, (max(map(len, encoded), default=0) + 3) // 4)
    padded = b"".join(each.ljust(4 * width, PADDING) for each in encoded)
    return np.frombuffer(padded, np.uint32).reshape(len(encoded), width)


def _groups(*forms: Any) -> Words:
    """Tabulate each form of every group of four digits: entry 10,000 f + g is form f of g."""
    return _text_words([form(f"{group:04}") for form in forms for group in range(10_000)]).ravel()


_LEADING = _groups(str, lambda group: group.lstrip("0"))
_UNITS = _groups(str, lambda group: group.lstrip("0") or "0")
_TRAILING = _groups(str, lambda group: group.rstrip("0"))
_TENTHS = _groups(str, lambda group: group.rstrip("0") or "0")
_NOTHING, _MINUS, _POINT = _text_words(["", "-", "."]).ravel()
_TENS = 10 ** np.arange(19, dtype=np.int64)
_EXACT_TENS = np.array([float(10**power) for power in range(23)])


def _whole_part(magnitude: NDArray[Any], negative: NDArray[np.bool_]) -> list[Words]:
    words: list[Words] = []
    while not words or magnitude.any():
        higher = magnitude // 10_000
        group = (magnitude - 10_000 * higher).astype(np.intp, copy=False)
        words.append((_LEADING if words else _UNITS).take(group + 10_000 * (higher == 0)))
        magnitude = higher
    if negative.any():
        words.append(np.where(negative, _MINUS, _NOTHING))
    return words[::-1]


def integer_words(values: NDArray[np.integer[Any]]) -> Words:
    """Return a row of words for each of a vector of integers."""
    wide = values if values.dtype.kind == "u" else np.abs(values.astype(np.int64, copy=False))
    return np.stack(_whole_part(wide.astype(np.uint64), values < 0), axis=1)


def _halves(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Split into two parts of 26 bits, whose products are exact."""
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def _shortest_digits(x: FloatArray, places: Integers) -> Integers:
    """Round x 10^places, which has 17 digits, to the fewest of them that still identify x."""
    scale = _EXACT_TENS.take(places)
    product = x * scale
    (x_high, x_low), (s_high, s_low) = _halves(x), _halves(scale)
    # Dekker's product: product + error is exactly x times scale.
    error = ((x_high * s_high - product) + x_high * s_low + x_low * s_high) + x_low * s_low
    whole = product.astype(np.int64)
    hundreds = whole // 100 * 100
    rest = (whole - hundreds) + error
    # Half the gap to the float below, which is never the wider gap, less a margin for rounding.
    reach = (x - (x.view(np.int64) - 1).view(np.float64)) * scale * (0.5 - 1e-9)
    best = np.rint(rest)
    for unit in (10.0, 100.0):
        coarse = np.rint(rest / unit) * unit
        best += (coarse - best) * (np.abs(coarse - rest) < reach)
    digits: Integers = hundreds + best.astype(np.int64)
    return digits


def _fraction_part(fraction: Integers, places: Integers) -> list[Words]:
    """Spell fraction / 10^places, of at most 20 places, without trailing zeros."""
    # Twenty digits overflow an integer, so hold the first 8 and the last 12 apart.
    beyond = np.maximum(places - 8, 0)
    first, last = np.divmod(fraction, _TENS.take(beyond))
    first *= _TENS.take(8 + beyond - places)
    last *= _TENS.take(12 - beyond)
    words: list[Words] = []
    ended = np.ones(len(fraction), dtype=bool)
    for digits, tables in ((last, [_TRAILING] * 3), (first, [_TRAILING, _TENTHS])):
        for table in tables:
            higher = digits // 10_000
            group = digits - 10_000 * higher
            if words or table is _TENTHS or group.any():
                words.append(table.take(group + 10_000 * ended))
                ended &= group == 0
            digits = higher
    return [np.full(len(fraction), _POINT), *words[::-1]]


def float_words(values: FloatArray) -> Words:
    """Return a row of words for each of a vector of floats. NaN is an empty cell."""
    size = np.abs(values)
    ordinary = (size >= _SMALLEST) & (size < _LARGEST)
    x = np.where(ordinary, size, 1.0)
    places = 16 - np.floor(np.log10(x)).astype(np.int64)
    places += x * _EXACT_TENS.take(places) < 1e16  # the logarithm may round up to a whole number
    whole = x.astype(np.int64)
    fraction = _shortest_digits(x, places) - whole * _TENS.take(places, mode="clip")
    parts = _whole_part(whole * ordinary, np.signbit(values)) + _fraction_part(fraction, places)

    others = np.flatnonzero(~ordinary & (size != 0))
    texts = [repr(value).replace("nan", "") for value in values[others].tolist()]
    spelled = _text_words(texts, len(parts))
    parts += [np.full(len(values), _NOTHING)] * (spelled.shape[1] - len(parts))
    words = np.stack(parts, axis=1)
    words[others] = spelled
    return words


def _cell(value: object) -> str:
    text = value if isinstance(value, Spelled) else defuse(str(value))
    # Quote every usual delimiter: a spreadsheet may split the file at another one than ours.
    if any(mark in text for mark in ',;\t"\r\n') or text != text.strip():
        return '"' + text.replace('"', '""') + '"'
    return text


def _label_words(values: Any) -> Words:
    codes, distinct = pd.factorize(values)
    # A missing value has the code -1.
    return np.take(_text_words([*map(_cell, distinct), ""]), np.asarray(codes, np.intp), axis=0)


def write_text(blocks: Iterable[pd.DataFrame], delimiter: str, header: bool, file: Any) -> None:
    between, end = _text_words([delimiter, "\n"]).ravel()
    for block in blocks:
        if header:
            file.write((delimiter.join(map(_cell, block.columns)) + "\n").encode(errors="replace"))
            header = False
        groups = list(_column_groups(block))
        places = np.concatenate([columns for columns, _, _ in groups])
        step = _CACHED_VALUES // block.shape[1] + 1
        for start in range(0, len(block), step):
            parts, widths = [], []
            for columns, values, spell in groups:
                piece = values[start : start + step]
                cells = spell(piece.ravel())
                cells = np.hstack([cells, np.full((len(cells), 1), between)])
                parts.append(cells.reshape(len(piece), -1))
                widths.append(np.full(len(columns), cells.shape[1]))
            lines = parts[0]
            if len(parts) > 1:
                order = np.repeat(places, np.concatenate(widths)).argsort(kind="stable")
                lines = np.hstack(parts).take(order, axis=1)
            lines[:, -1] = end
            file.write(lines.tobytes().translate(None, PADDING))


def _column_groups(block: pd.DataFrame) -> Iterator[tuple[list[int], Any, Callable[[Any], Words]]]:
    """Yield the positions, the values and the formatter of the columns of each type."""
    groups = defaultdict(list)
    for place, dtype in enumerate(block.dtypes):
        groups[dtype].append(place)
    for dtype, columns in groups.items():
        part = block if len(groups) == 1 else block.iloc[:, columns]
        if dtype.kind == "f":
            yield columns, part.to_numpy(np.float64, na_value=np.nan), float_words
        elif dtype.kind in "iu" and (isinstance(dtype, np.dtype) or not part.isna().any(axis=None)):
            yield columns, part.to_numpy(f"{dtype.kind}8"), integer_words
        else:
            yield columns, part.to_numpy(object), _label_words
