"""The cells of a text file or a worksheet, before anything is known of its layout."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from corvec._files.messages import quoted
from corvec._files.options import ReadOptions
from corvec._files.text.spellings import SEPARATOR, decimal_mark, label

EPOCH_1900 = "1899-12-30"  # day 0 of most spreadsheets
# Empty cells, a code fence, or the rule under the header of a Markdown table.
_NO_CONTENT = re.compile(r"[\s\0]*(?:(?:```|~~~)\w*[\s\0]*|[:=-]{3}[\s\0:=+-]*)?")
_FILLED = re.compile(r"[^\s\0][^\0]*")


class Row(NamedTuple):
    """The cells are kept as one string, which takes a tenth of the memory of a list."""

    line: int
    joined: str

    def cells(self) -> list[str]:
        return self.joined.split(SEPARATOR)

    def first(self) -> str:
        """The first cell, trimmed."""
        return self.joined.partition(SEPARATOR)[0].strip()

    def lead(self) -> str:
        """The first cell that is not empty, trimmed."""
        return self.filled(1)[0]

    def lead_column(self) -> int:
        """The place of that cell."""
        return [cell.strip() for cell in self.cells()].index(self.lead())

    def resized(self, width: int) -> Row:
        """The row cut, or padded with empty cells, to `width` cells."""
        spare = self.width() - width
        kept = self.joined.rsplit(SEPARATOR, spare)[0] if spare > 0 else self.joined
        return Row(self.line, kept + SEPARATOR * -spare)

    def width(self) -> int:
        """The number of cells."""
        return self.joined.count(SEPARATOR) + 1

    def extent(self) -> int:
        """The number of cells up to the last that is not empty."""
        return self.joined.rstrip(SEPARATOR + " \t").count(SEPARATOR) + 1

    def filled(self, most: int | None = None) -> list[str]:
        """The first cells that are not empty, trimmed."""
        return [found[0].strip() for found in islice(_FILLED.finditer(self.joined), most)]


@dataclass
class Grid:
    """The rows that have content, from the first column that has any."""

    rows: list[Row]
    decimal: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    epoch: str = EPOCH_1900
    margin: int = field(init=False)  # the empty columns on the left
    blank_lines: list[int] = field(init=False)  # those that are cells, but all empty

    def __post_init__(self) -> None:
        self.blank_lines = [line for line, one in self.rows if one and not one.strip(SEPARATOR)]
        self.rows = [row for row in self.rows if not _NO_CONTENT.fullmatch(row.joined)]
        if not self.rows:
            raise ValueError("it is empty")
        self.margin = min(len(one) - len(one.lstrip(SEPARATOR)) for _, one in self.rows)
        if self.margin:
            self.rows = [Row(line, joined[self.margin :]) for line, joined in self.rows]

    @classmethod
    def of(cls, source: Any) -> Grid:
        """Return a grid as it is, and the cells of a DataFrame under its names."""
        if isinstance(source, Grid):
            return source
        rows = [source.columns, *source.astype(object).where(source.notna(), "").to_numpy()]
        return cls([Row(k, SEPARATOR.join(map(str, row))) for k, row in enumerate(rows, 1)], ".")

    def address(self, line: int, column: int) -> str:
        """Name a cell in a message, as a spreadsheet shows it."""
        sheet = "" if self.sheet is None else f" of the sheet {self.sheet!r}"
        return f"line {line}{sheet} (cell {column_letters(self.margin + column)}{line})"

    def decimal_in(self, rows: list[Row]) -> str:
        """The decimal mark that the user stated, or else the one that `rows` use."""
        return self.decimal or decimal_mark(rows, doubt_points=self.delimiter == ";")


def stated_header(rows: list[Row], line: int) -> tuple[Row | None, list[Row]]:
    """Return the row on the line that --header gives, and those below it."""
    header = next((row for row in rows if row.line == line), None)
    if header is None and line:
        raise ValueError(f"--header {line} names an empty line, or one past the end")
    return header, [row for row in rows if row.line > line]


def header_names(header: Row) -> list[str]:
    """Return the names in a header, which numpy.savetxt writes as a comment."""
    joined = re.sub(r"^#[ \0](?=[^\0])", "", header.joined, count=1)
    return list(map(label, joined.split(SEPARATOR)))


def column_letters(column: int) -> str:
    """Name a column, counted from 0, as a spreadsheet does."""
    letters, rest = "", column + 1
    while rest:
        rest, last = divmod(rest - 1, 26)
        letters = chr(ord("A") + last) + letters
    return letters


def describe_lines(rows: list[Row]) -> str:
    """Name a run of rows in a message."""
    first, last = rows[0].line, rows[-1].line
    return f"line {first}" if first == last else f"lines {first} to {last}"


def tell_skipped(rows: list[Row], options: ReadOptions, where: str = "") -> None:
    """Note a run of rows that was not read, if there are any. `where` follows their lines."""
    if rows:
        options.tell(f"skipped {describe_lines(rows)}{where}: {quoted(rows[0].lead())}")
