"""Reading stated assumptions: a table of margins, and correlations as a matrix or as pairs."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from corvec._files.annotated import Annotated
from corvec._files.cells import SEPARATOR, is_number, is_text, label, number
from corvec._files.grid import Grid, Row, describe_lines
from corvec._files.matrix import matrix_of
from corvec._files.names import suggestion
from corvec._files.options import ReadOptions, listed, quoted
from corvec._files.source import load, naming
from corvec._tables.arrays import FloatArray

_HEADINGS = (
    ("name", "names", "variable", "variables"),
    ("margin", "margins", "marginal", "distribution", "distributions"),
)
_EXAMPLE = "such as cost and lognormal(p10=20, p90=80)"
_MARGIN = re.compile(r"\s*[A-Za-z][\w .-]*\(.*[\d=]")


@dataclass(frozen=True)
class Stated:
    """A margin's text, and where it stands."""

    text: str
    address: str


def read_margins(path: str, options: ReadOptions) -> tuple[dict[str, Stated], str | None]:
    """Return each name's margin, and the sheet that they are on."""
    options = replace(options, headings=_HEADINGS)
    with naming(path):
        source = load(path, options)
        if isinstance(source, Annotated):
            raise ValueError(f"it must be a table with the columns name and margin, {_EXAMPLE}")
        grid = Grid.of(source)
        start, (left, right) = _find_headings(grid, options)
        margins: dict[str, Stated] = {}
        skipped = grid.rows[: max(start - 1, 0)]
        rows = [(row, _rejoined(row, right, grid.delimiter)) for row in grid.rows[start:]]
        rows = [
            (row, cells + [""] * (grid.rows[max(start - 1, 0)].width() + 1)) for row, cells in rows
        ]
        for k, (row, cells) in enumerate(rows):
            name, text = label(cells[left]), label(cells[right])
            is_remark = not text and (not name or _is_remark(rows, k, right))
            if is_remark or row.filled(1)[0].startswith("# ") or options.headings_in(cells):
                skipped.append(row)
                continue
            if not name:
                raise ValueError(f"{grid.address(row.line, left)} is empty; name the variable")
            where = grid.address(row.line, right)
            if not text:
                raise ValueError(f"{where} is empty; give {quoted(name)} a margin")
            rest = cells[grid.rows[start - 1].extent() if start else 2].strip()
            if rest and (grid.delimiter == " " or (grid.delimiter == "," and is_number(text))):
                raise ValueError(
                    f"{where} goes on with {quoted(rest)}, under no name; put the margin in quotes"
                )
            if name in margins:
                raise ValueError(
                    f"{quoted(name)} has a margin on {margins[name].address}, and on {where}"
                )
            if is_number(text):  # a constant
                text = repr(number(text, grid.decimal_in([Row(row.line, text)])))
            margins[name] = Stated(text, where)
        if not margins:
            raise ValueError(f"it has no rows under name and margin, {_EXAMPLE}")
    for row in skipped:
        options.tell(f"skipped {describe_lines([row])} of the margins: {quoted(row.filled()[0])}")
    return margins, grid.sheet


def _is_remark(rows: list[tuple[Row, list[str]]], k: int, right: int) -> bool:
    """A footnote is below all margins, and reads like one or is set off by an empty line."""
    row = rows[k][0]
    if any(cells[right].strip() for _, cells in rows[k:]):
        return row.filled(1)[0].startswith("#")
    is_apart = k > 0 and (row.line > rows[k - 1][0].line + 1 or not rows[k - 1][1][right].strip())
    return is_apart or re.search(r"^[#*]|:|\S+ \S+ \S+", row.filled(1)[0]) is not None


def _find_headings(grid: Grid, options: ReadOptions) -> tuple[int, list[int]]:
    """Return the first row under the header, and the columns of the names and the margins."""
    for k, row in enumerate(grid.rows):
        if places := options.headings_in(row.cells()):
            return k + 1, places
    first = grid.rows[0].cells()
    if len(first) > 1 and _MARGIN.match(_rejoined(grid.rows[0], 1, grid.delimiter)[1]):
        return 0, [0, 1]
    raise ValueError(
        f"it needs the columns name and margin, {_EXAMPLE}, but line {grid.rows[0].line} has "
        f"{listed(grid.rows[0].filled())}"
    )


def _rejoined(row: Row, column: int, delimiter: str | None) -> list[str]:
    """A margin typed without quotes is split at its own commas: join it up to its last bracket."""
    cells = row.cells()
    while delimiter and len(cells) > column + 1:
        if cells[column].count("(") <= cells[column].count(")"):
            break
        cells[column] += delimiter + cells.pop(column + 1)
    return cells


def read_correlations(path: str, options: ReadOptions, names: list[str]) -> pd.DataFrame:
    """Return the correlations between `names`, in their order, with NaN where none is stated."""
    with naming(path):
        source = load(path, options)
        has_words = isinstance(source, pd.DataFrame) and (
            sum(dtype.kind == "O" for dtype in source.dtypes) > 1
        )
        grid = Grid.of(source) if has_words or isinstance(source, Grid) else None
        places = _Places(names)
        if grid is not None and (column := _column_of_pairs(grid, places)) is not None:
            values = _from_pairs(grid, column, places, options)
        else:
            values = _aligned(matrix_of(source, options, gaps=True), places, options)
        wrong = (np.abs(values) > 1 + 1e-9) | np.diag(np.abs(values.diagonal() - 1) > 1e-6)
        for i, j in np.argwhere(wrong)[:1]:
            raise ValueError(
                f"row {quoted(names[i])}, column {quoted(names[j])} has {values[i, j]:g}, but "
                "correlations lie between -1 and 1, with 1 on the diagonal"
            )
    return pd.DataFrame(values, names, names)


class _Places:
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


def _column_of_pairs(grid: Grid, places: _Places) -> int | None:
    """Return the first of the three columns name, name and number, if the rows are like that."""
    for row in grid.rows:
        cells = row.joined.split(SEPARATOR, 5)
        for k in range(min(len(cells) - 2, 2)):
            first, second, value = cells[k : k + 3]
            known = [places.get(cell) is not None for cell in (first, second)]
            is_pair = known[1] or (known[0] and row.extent() == k + 3)
            if (
                is_pair
                and is_text(second)
                and (known[0] or is_text(first))
                and is_number(value.rstrip("*"))
            ):
                return k
    return None


def _from_pairs(grid: Grid, column: int, places: _Places, options: ReadOptions) -> FloatArray:
    d = len(places.names)
    values = np.where(np.eye(d), 1, np.nan)
    lines: dict[tuple[int, int], int] = {}
    rows = [(row, [*row.cells(), "", "", ""][column : column + 3]) for row in grid.rows]
    decimal = grid.decimal_in([Row(row.line, cells[2]) for row, cells in rows])
    for row, cells in rows:
        i, j = map(places.get, cells[:2])
        text = cells[2].strip().rstrip("*")
        if (None in (i, j) and not is_number(text) and (i == j or not cells[1].strip())) or (
            row.joined.startswith("# ")
        ):
            if len(row.filled()) < 3:  # a header goes without saying
                options.tell(f"skipped line {row.line} of the pairs: {quoted(row.filled()[0])}")
            continue
        if i is None or j is None:
            k = int(i is not None)
            raise ValueError(
                f"{grid.address(row.line, column + k)} names {quoted(cells[k])}, which has no "
                f"margin{suggestion(label(cells[k]), places.names)}"
            )
        value, where = number(text, decimal), grid.address(row.line, column + 2)
        if value is None or abs(value) > 1 or (i == j and value < 1):
            wanted = "1, for a variable with itself" if i == j else "a number from -1 to 1"
            raise ValueError(f"{where} has {quoted(text)}, but must be {wanted}")
        rest = row.cells()[column + 3 : column + 4]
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


def _aligned(
    matrix: FloatArray | pd.DataFrame, places: _Places, options: ReadOptions
) -> FloatArray:
    names, values = places.names, np.asarray(matrix)
    labels = [str(name) for name in getattr(matrix, "columns", ())]
    found = {places.get(name): k for k, name in enumerate(labels)}
    # Programs number the variables of a matrix that has no names.
    if not labels or (set(found) == {None} and all(re.fullmatch(r"[VX]?\d+", x) for x in labels)):
        if len(values) != len(names):
            raise ValueError(f"it has {len(values):,} rows, but there are {len(names):,} margins")
        options.tell("the matrix has no names, and was read in the order of the margins")
        return values
    spare = [name for name in labels if places.get(name) is None]
    for k, name in enumerate(labels):
        if name not in spare and (last := found[places.get(name)]) != k:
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
