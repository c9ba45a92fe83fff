"""The cells of a text file or a worksheet, before anything is known of its layout."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from corvec._files.cells import SEPARATOR, decimal_mark

# Empty cells, a code fence, or the rule under the header of a Markdown table.
_NO_CONTENT = re.compile(r"[\s\0]*(?:(?:```|~~~)\w*[\s\0]*|[:=-]{3}[\s\0:=+-]*)?")
_FILLED = re.compile(r"[^\s\0][^\0]*")


class Row(NamedTuple):
    """The cells are kept as one string, which takes a tenth of the memory of a list."""

    line: int
    joined: str

    def cells(self) -> list[str]:
        return self.joined.split(SEPARATOR)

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

    def __post_init__(self) -> None:
        self.rows = [row for row in self.rows if not _NO_CONTENT.fullmatch(row.joined)]
        if not self.rows:
            raise ValueError("it is empty")
        margin = min(len(row.joined) - len(row.joined.lstrip(SEPARATOR)) for row in self.rows)
        if margin:
            self.rows = [Row(line, joined[margin:]) for line, joined in self.rows]

    def decimal_in(self, rows: list[Row]) -> str:
        """The decimal mark that the user stated, or else the one that `rows` use."""
        return self.decimal or decimal_mark(rows, doubt_points=self.delimiter == ";")


def describe_lines(rows: list[Row]) -> str:
    """Name a run of rows in a message."""
    first, last = rows[0].line, rows[-1].line
    return f"line {first}" if first == last else f"lines {first} to {last}"
