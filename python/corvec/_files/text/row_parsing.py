"""From the cells of a table's body to columns of numbers or of text."""

from __future__ import annotations

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from corvec import _core
from corvec._files.messages import quoted
from corvec._files.options import ReadOptions
from corvec._files.text.grid import Row
from corvec._files.text.spellings import SEPARATOR, label, number
from corvec._progress import ProgressBar
from corvec._tables.arrays import FloatArray

_BLOCK_CELLS = 1 << 19  # as strings, so many take about 30 MB
_BYTES_PER_CELL = 17  # a float, its copy in a DataFrame, and a flag
_MARK = re.compile("[(%$€£¥]")
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 50  # bound the search for odd spellings, which gives a note
# Makes decimal commas readable by float(), and hides from it the cells with thousands points.
_COMMA_TO_POINT = str.maketrans(",.", ".!")


def parse_numbers(
    rows: list[Row], decimal: str, missing: Collection[str]
) -> tuple[FloatArray, NDArray[np.bool_]]:
    """Return the values of rows of one width, NaN where there is none, and which cells are text."""
    shape = len(rows), rows[0].width()
    _core.require_memory(_BYTES_PER_CELL * shape[0] * shape[1], "the table", "")
    values = np.empty(shape, order="F")
    text = np.zeros(shape, dtype=bool, order="F")
    step = _BLOCK_CELLS // shape[1] + 1
    with ProgressBar() as bar:
        for start in range(0, len(rows), step):
            block = slice(start, start + step)
            joined = SEPARATOR.join(row.joined for row in rows[block])
            _parse_block(joined, decimal, missing, values[block], text[block])
            bar.update("reading", start, len(rows))
    codes = [number(code, decimal) for code in missing]
    values[np.isin(values, [code for code in codes if code is not None])] = np.nan
    return values, text


def _parse_block(
    joined: str, decimal: str, missing: Collection[str], values: FloatArray, text: Any
) -> None:
    width = values.shape[1]
    cells = joined.split(SEPARATOR)
    plain = cells if decimal == "." else joined.translate(_COMMA_TO_POINT).split(SEPARATOR)
    if "_" in joined:  # float() reads 1_2 as 12
        plain = [cell.replace("_", "!") for cell in plain]
    unusual: dict[str, float | None] = dict.fromkeys(missing, np.nan)
    for column in range(width):
        try:
            values[:, column] = list(map(float, plain[column::width]))
        except ValueError:
            parsed = []
            for cell in cells[column::width]:
                cell = cell.strip()
                if cell not in unusual:
                    unusual[cell] = number(cell, decimal)
                parsed.append(unusual[cell])
            values[:, column] = parsed
            text[:, column] = [value is None for value in parsed]


def _tell_spellings(
    names: list[str], rows: list[Row], is_other: Any, decimal: str, options: ReadOptions
) -> None:
    """Point out what may not mean what it was read as: brackets, or two units in one column."""
    lines = enumerate(row.joined for row in rows)
    marked = (k for k, one in lines if "%" in one or "(" in one or "$" in one or not one.isascii())
    found: defaultdict[int, dict[str, str]] = defaultdict(dict)
    for k in itertools.islice(marked, _SAMPLE_ROWS):
        for column, cell in enumerate(rows[k].cells()[:_SAMPLE_COLUMNS]):
            if not is_other[k, column] and (mark := _MARK.search(cell)):
                found[column].setdefault(mark[0], cell)
    for column, cells in found.items():
        bracketed = cells.pop("(", None)
        if "%" in cells:
            present = np.flatnonzero(~is_other[:, column])[:_SAMPLE_ROWS]
            own = (rows[k].joined.split(SEPARATOR, column + 1)[column] for k in present)
            if bare := next((cell for cell in own if "%" not in cell), None):
                cells[""] = bare
        odd = [*filter(None, [bracketed]), *(cells.values() if len(cells) > 1 else ())]
        if odd:
            read = (f"{quoted(cell)} as {number(cell, decimal):g}" for cell in odd)
            options.tell(f"read {' and '.join(read)} in {quoted(names[column])}")


def parse_columns(
    names: list[str], rows: list[Row], decimal: str, as_text: Collection[str], options: ReadOptions
) -> pd.DataFrame:
    """Return floats and strings, indexed by line. The columns `as_text` may mix the two.

    Among strings only an empty cell is missing, since NA may yet prove an id or a category.
    """
    values, text = parse_numbers(rows, decimal, options.na)
    words = text.sum(axis=0)
    numbers = len(rows) - np.isnan(values).sum(axis=0)
    wordy = [column for column, name in enumerate(names) if words[column] or name in as_text]
    for column in wordy:
        is_numbers = numbers[column] >= words[column] or names[column] in options.numeric
        if is_numbers and names[column] not in as_text:
            row = rows[int(text[:, column].argmax())]
            raise ValueError(
                f"line {row.line} has {quoted(row.cells()[column])} in {quoted(names[column])}, a "
                "column of numbers; correct it, make it a missing value with --na, or --exclude "
                "the column"
            )

    _tell_spellings(names, rows, np.isnan(values) | (words > 0), decimal, options)

    @functools.lru_cache(maxsize=1024)
    def word(cell: str) -> str | None:
        return label(cell) or None

    columns: dict[str, Any] = dict(zip(names, values.T, strict=True))
    if wordy:
        split = (row.joined.split(SEPARATOR, wordy[-1] + 1) for row in rows)
        picked = np.array([[word(cells[column]) for column in wordy] for cells in split], object)
        columns |= {names[column]: each for column, each in zip(wordy, picked.T, strict=True)}
    return pd.DataFrame(columns, index=pd.Index([row.line for row in rows], name="line"))
