"""Reading the correlations between named margins: a matrix, or a list of pairs."""

from __future__ import annotations

import math
import operator
import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.loading import load
from corvec._files.messages import listed, naming, quoted, suggestion
from corvec._files.options import ReadOptions
from corvec._files.stated.correlation_matrix import matrix_of
from corvec._files.text.grid import Grid, Row, tell_skipped
from corvec._files.text.spellings import SEPARATOR, is_number, is_text, label, number
from corvec._tables.arrays import FloatArray

# A list of pairs has few columns, and so many of its rows show which is which.
_PEEK, _SAMPLE_ROWS = 12, 200
# Rounding may take an entry this far past 1, and single precision the diagonal this far from it.
_ENTRY_SLACK, _DIAGONAL_SLACK = 1e-9, 1e-6
_VALUE_HEADING = re.compile(r"r|rho|tau|cor|corr\w*|pearson|spearman|kendall", re.IGNORECASE)


def read_correlations(path: str, options: ReadOptions, names: list[str]) -> pd.DataFrame:
    """Return the correlations between `names`, in their order, with NaN where none is stated."""
    with naming(path):
        content = load(path, options)
        types = content.dtypes if isinstance(content, pd.DataFrame) else ()
        has_words = sum(dtype.kind == "O" for dtype in types) > 1
        grid = Grid.of(content) if has_words or isinstance(content, Grid) else None
        margins = _Margins(names)
        if grid is not None and (columns := _columns_of_pairs(grid, margins)):
            values = _from_pairs(grid, columns, margins, options)
        else:
            values = _aligned(matrix_of(content, options, gaps=True), margins, options)
        off_one = np.diag(np.abs(values.diagonal() - 1) > _DIAGONAL_SLACK)
        for i, j in np.argwhere(off_one | (np.abs(values) > 1 + _ENTRY_SLACK))[:1]:
            raise ValueError(
                f"row {quoted(names[i])}, column {quoted(names[j])} has {values[i, j]:g}, but "
                "correlations lie between -1 and 1, with 1 on the diagonal"
            )
    return pd.DataFrame(values, names, names)


class _Margins:
    """Finds a margin by its name: as it is, or else whatever its case and punctuation."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._exact = {name: k for k, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for k, name in enumerate(map(self._folded, names)):
            self._loose[name] = None if name in self._loose else k

    @staticmethod
    def _folded(name: str) -> str:
        return re.sub(r"[\s_.]+", " ", name.casefold())  # R writes a space as a point

    def get(self, cell: str) -> int | None:
        return self._exact.get(label(cell), self._loose.get(self._folded(label(cell))))


def _columns_of_pairs(grid: Grid, margins: _Margins) -> list[int] | None:
    """Return the columns of the two names and of the correlation, if the rows are pairs."""
    starts = (row.joined.split(SEPARATOR, _PEEK)[:_PEEK] for row in grid.rows[:_SAMPLE_ROWS])
    rows = [list(map(str.strip, cells)) for cells in starts]
    names: Counter[int] = Counter()
    words: Counter[int] = Counter()
    numbers: defaultdict[int, list[str]] = defaultdict(list)
    for cells in rows:
        known = [k for k, cell in enumerate(cells) if margins.get(cell) is not None]
        values = [k for k, one in enumerate(cells) if k not in known and is_number(one.rstrip("*"))]
        texts = [k for k, cell in enumerate(cells) if is_text(cell) and k not in values]
        # Variables that are called 1, 2, 3 could not be told from a matrix's entries.
        if values and (known := [k for k in known if k in texts]):
            names.update(known)
            words.update(k for k in texts if k < values[-1])
            for k in values:
                numbers[k].append(cells[k])
    # With one column of known names, the other may be misspelt throughout.
    sides = sorted(k for k, _ in (names if len(names) > 1 else words).most_common(2))
    if len(sides) < 2 or (len(names) < 2 and len(numbers) > 1):
        return None
    # Row numbers and sample sizes are no correlations.
    likely = (
        [k for k, one in numbers.items() if not all(map(str.isdecimal, one))]
        or [k for k in numbers if k > sides[1]]
        or list(numbers)
    )
    headed = {k for cells in rows for k, cell in enumerate(cells) if _VALUE_HEADING.fullmatch(cell)}
    if len(found := headed.intersection(likely) or likely) > 1:
        raise ValueError(
            "its pairs have several columns of numbers; name the right one correlation"
        )
    return [*sides, *found]


def _from_pairs(
    grid: Grid, columns: list[int], margins: _Margins, options: ReadOptions
) -> FloatArray:
    values = np.where(np.eye(len(margins.names)), 1, np.nan)
    lines: dict[tuple[int, int], int] = {}
    picked = operator.itemgetter(*columns)
    rows = [(row, picked(row.resized(_PEEK).cells())) for row in grid.rows]
    decimal = grid.decimal_in([Row(row.line, cells[2]) for row, cells in rows])
    for row, cells in rows:
        i, j = map(margins.get, cells[:2])
        text = cells[2].strip().rstrip("*")
        is_unnamed = None in (i, j) and (i == j or not cells[1].strip())
        if (is_unnamed and not is_number(text)) or row.joined.startswith("# "):
            if len(row.filled()) < 3:  # a header goes without saying
                tell_skipped([row], options, " of the pairs")
            continue
        if i is None or j is None:
            k = int(i is not None)
            raise ValueError(
                f"{grid.address(row.line, columns[k])} names {quoted(cells[k])}, which has no "
                f"margin{suggestion(label(cells[k]), margins.names)}"
            )
        value, where = number(text, decimal), grid.address(row.line, columns[2])
        if value is None or abs(value) > 1 or (i == j and value < 1):
            wanted = "1, for a variable with itself" if i == j else "a number from -1 to 1"
            raise ValueError(f"{where} has {quoted(text)}, but must be {wanted}")
        rest = row.cells()[columns[2] + 1 :]
        if grid.delimiter == "," and text.lstrip("-") == "0" and rest and rest[0].isdecimal():
            raise ValueError(f"{where} is split by a decimal comma; write it with a point")
        if math.isnan(value):
            continue
        pair = min(i, j), max(i, j)
        if pair in lines and values[pair] != value:
            raise ValueError(
                f"{where} gives {listed(cells[:2])} {value:g}, but line {lines[pair]} gave them "
                f"{values[pair]:g}; keep one"
            )
        values[i, j], values[j, i], lines[pair] = value, value, row.line
    return values


def _aligned(matrix: Any, margins: _Margins, options: ReadOptions) -> FloatArray:
    names, values = margins.names, np.asarray(matrix)
    labels = [str(name) for name in getattr(matrix, "columns", ())]
    found = {margins.get(name): k for k, name in enumerate(labels)}
    # Programs number the variables of a matrix that has no names.
    if not labels or (set(found) == {None} and all(re.fullmatch(r"[VX]?\d+", x) for x in labels)):
        if len(values) != len(names):
            raise ValueError(f"it has {len(values):,} rows, but there are {len(names):,} margins")
        options.tell("the matrix has no names, and was read in the order of the margins")
        return values
    spare = [name for name in labels if margins.get(name) is None]
    for k, name in enumerate(labels):
        if name not in spare and (last := found[margins.get(name)]) != k:
            raise ValueError(f"{listed([name, labels[last]])} name the same margin; keep one")
    for name in (name for k, name in enumerate(names) if k not in found):
        raise ValueError(
            f"it has no row for the margin {quoted(name)}"
            + (suggestion(name, spare) or "; add one, with empty cells for what is not known")
        )
    if spare:
        options.tell(f"left out {listed(spare)} of the matrix, for want of a margin")
    order = [found[k] for k in range(len(names))]
    return values[np.ix_(order, order)]
