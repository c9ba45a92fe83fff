"""Finding the header and the body of a table, among titles, units and footnotes."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise, takewhile

from corvec._files.observations.footer import column_of, find_footer, is_like
from corvec._files.options import ReadOptions
from corvec._files.text.grid import (
    Grid,
    Row,
    describe_lines,
    header_names,
    stated_header,
    tell_skipped,
)
from corvec._files.text.spellings import DASHES, any_number, is_number, is_text

# A sample of this size shows which columns hold numbers, and takes no time in a large file.
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 40, 200
# Consecutive numbers are names if there are so many, or if none below lies so close to them.
_SURE_RUN, _CLOSE = 5, 10
_CORNER = re.compile(r"|(.*[\W_])?id|gene(id)?|name|sample|symbol|variable", re.IGNORECASE)
_ABOVE = ", above the table"
_HEADER_REMEDY = "give the line of the column names with --header"


def find_table(grid: Grid, options: ReadOptions) -> tuple[list[str] | None, list[Row], list[Row]]:
    """Return any column names, the rows of data in one width, and the summaries under them."""
    numeric = _numeric_columns(grid.rows)
    if options.header is None:
        header, body = _find_header(grid.rows, numeric, options)
    else:
        header, body = stated_header(grid.rows, options.header)
    if header is not None and len(body) > 1 and _holds_units(body, numeric, options):
        options.tell(f"skipped line {body[0].line}, under the column names: it has no numbers")
        body = body[1:]
    if header is not None and any(map(is_text, _pick(header, numeric))):
        repeats = [row.line for row in body if row.joined == header.joined]
        if repeats:
            options.tell(f"skipped the column names where they recur, first on line {repeats[0]}")
            body = [row for row in body if row.joined != header.joined]
    end, summaries = find_footer(body, numeric, options)
    tell_skipped(body[end:], options, ", below the table")
    body = body[:end]
    if not body:
        raise ValueError("it has column names but no rows of data")

    names = None if header is None else _names(header, body, grid)
    width = body[0].extent() if names is None else len(names)
    if names is None:
        width = max(width, min(body[0].width(), max(row.extent() for row in body)))
    return names, [_fit_width(row, width, header or body[0]) for row in body], summaries


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Return those of the first columns that hold more numbers than text, far from the top."""
    lower = rows[len(rows) // 3 :]
    balance: Counter[int] = Counter()
    for row in lower[:: len(lower) // _SAMPLE_ROWS + 1]:
        for column, cell in enumerate(row.cells()[:_SAMPLE_COLUMNS]):
            balance[column] += 2 * is_number(cell) - is_text(cell)
    return sorted(column for column, votes in balance.items() if votes > 0)


def _pick(row: Row, columns: list[int]) -> list[str]:
    cells = row.cells()
    return [cells[column].strip() for column in columns if column < len(cells)]


def _find_header(
    rows: list[Row], numeric: list[int], options: ReadOptions
) -> tuple[Row | None, list[Row]]:
    width = sorted(row.extent() for row in rows[len(rows) // 2 :])[len(rows) // 4]
    start = _after_key_value_lines(rows) if width > 2 else 0
    if not numeric:  # nothing sets the header apart from rows of text
        return stated_header(rows, rows[start].line)

    above = list(takewhile(lambda row: not any(map(is_number, _pick(row, numeric))), rows[start:]))
    # A title fills one cell or two. A header names most of the columns.
    wordy = [row for row in above if any(map(is_text, row.filled()))]
    candidates = [row for row in wordy if 2 * len(row.filled()) >= width]
    candidates = [row for row in candidates if any(map(is_text, _pick(row, numeric)))]
    candidates = [row for row in candidates if not row.joined.startswith("#")] or candidates[-1:]
    if candidates:
        header = _best_header(candidates, numeric)
    elif start + len(above) == len(rows):
        raise ValueError(f"it has numbers only above line {rows[start].line}; {_HEADER_REMEDY}")
    else:
        header, *below = rows[start + len(above) :]
        if not _is_numeric_header(header, below, numeric):
            first = next(row for row in rows[start:] if row not in wordy)
            tell_skipped([row for row in rows if row.line < first.line], options, _ABOVE)
            options.tell(
                f"line {first.line} was read as data, so the columns are named V1, V2, ... "
                f"(--header {first.line} if it holds their names)"
            )
            return None, [row for row in rows if row.line >= first.line]
        options.tell(f"line {header.line} was read as column names (--no-header if it is data)")
    tell_skipped([row for row in rows if row.line < header.line], options, _ABOVE)
    return stated_header(rows, header.line)


def _after_key_value_lines(rows: list[Row]) -> int:
    """Count the leading lines like "Samples,20", if a wider line of text follows them."""
    for place, row in enumerate(rows[:_SAMPLE_ROWS]):
        cells = row.filled()
        if len(cells) > 2:
            return place if all(map(is_text, cells[:_SAMPLE_COLUMNS])) else 0
        if not is_text(cells[0]):
            break
    return 0


def _best_header(candidates: list[Row], numeric: list[int]) -> Row:
    """Group names above the header have gaps or repeats; units below it fill no more cells."""
    distinct = [len(set(row.filled())) for row in candidates]
    best = [row for row, count in zip(candidates, distinct, strict=True) if count == max(distinct)]
    # A title that fills as many cells as the header is set off by an empty line.
    while len(best) > 1 and best[1].line > best[0].line + 1:
        best.pop(0)
    if len(best) > 2 or (len(best) == 2 and len(numeric) < 2):
        raise ValueError(f"{describe_lines(best)} could each be the header; {_HEADER_REMEDY}")
    return best[0]


def _is_numeric_header(row: Row, below: list[Row], numeric: list[int]) -> bool:
    """Tell names that are numbers (years, gene ids, 0 1 2) from a first row of data."""
    cells = _pick(row, numeric)
    numbers = [cell for cell in cells if is_number(cell)]
    whole = all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)
    if sum(map(is_text, cells)) > (0 if whole else len(numbers)):
        return True
    if not below or not whole:
        return False
    corner, *first_column = (each.first() for each in [row, *below])
    if _CORNER.fullmatch(corner) and all(first_column) and len(set(first_column)) == len(below):
        return True
    if len(numbers) < 2 or any(int(b) != int(a) + 1 for a, b in pairwise(numbers)):
        return False
    # A short run such as 0,1 or 1,2,3 can be chance, if the rows below are like it.
    values = [any_number(cell) for each in below[:_SAMPLE_ROWS] for cell in _pick(each, numeric)]
    return len(numbers) >= _SURE_RUN or not any(
        value is not None and value.is_integer() and abs(value - int(numbers[0])) <= _CLOSE
        for value in values
    )


def _holds_units(body: list[Row], numeric: list[int], options: ReadOptions) -> bool:
    """Tell whether the first row has units, and is not data whose numbers are missing."""
    row = body[0]
    cells = [cell for cell in _pick(row, numeric) if cell not in options.na]
    if any(map(is_number, cells)):
        return False
    for column, cell in enumerate(map(str.strip, row.cells()[:_SAMPLE_COLUMNS])):
        if column not in numeric and is_text(cell):
            below = column_of(body[1:], column)
            if cell in below or (re.search(r"\d", cell) and is_like(cell, below)):
                return False
    # With one column of numbers, a stray word is more likely a bad value than a unit.
    words = [cell for cell in cells if is_text(cell) and not re.search(r"(?<![\w^/-])\d", cell)]
    if len(numeric) < 2:
        words = [word for word in words if word.startswith(("(", "["))]
    return bool(words) or (len(cells) > 1 and all(cell in DASHES for cell in cells))


def _names(header: Row, body: list[Row], grid: Grid) -> list[str]:
    """Return a name, perhaps empty, for each column that has a name or a value."""
    names = header_names(header)
    named = max(place for place, name in enumerate(names, 1) if name or place == 1)
    extent = max(row.extent() for row in body)
    if extent == named + 1:
        first = [row.first() for row in body]
        row_names = all(first) and len(set(first)) == len(first)
        if row_names and all(row.width() == len(names) + 1 for row in body):
            counting = first == [str(k + 1) for k in range(len(first))]
            if grid.delimiter == "," and named == 1 and first[0].isdecimal() and not counting:
                raise ValueError(
                    f"line {body[0].line} has two cells under one name; if its comma is a "
                    "decimal comma, give --delimiter ';', or else name both columns"
                )
            return ["", *names[:named]]  # R gives its column of row names no header cell
        full = all(row.extent() == extent and is_number(row.filled()[-1]) for row in body)
        if row_names and full and names[0] and is_text(first[0]) and len(names) >= extent:
            raise ValueError(
                f"the last column has no name on line {header.line}; if the names stand one cell "
                "too far left, as in R's files, move them, or else name it"
            )
    return names[: max(named, extent)]


def _fit_width(row: Row, width: int, model: Row) -> Row:
    cells = row.width()
    if cells == width:
        return row
    if cells > width >= row.extent() or model.extent() <= cells < width:
        return row.resized(width)
    remedy = (
        "the line may be cut short; a missing value needs an empty cell or NA"
        if cells < width
        else "put cells that hold the delimiter in quotes, or give --delimiter or --header"
    )
    found = f"line {row.line} has {cells} cell{'s' * (cells != 1)}"
    raise ValueError(f"{found}, but line {model.line} has {width}; {remedy}")
