"""What a worksheet records beside its values: merged cells, hidden lines and formulas.

openpyxl offers these only by keeping an object for every cell, so they are read from the XML.
"""

from __future__ import annotations

import itertools
import posixpath
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

from corvec._files.text.spellings import is_number, is_text

Values = list[list[Any]]
Place = tuple[int, int]  # a row and a column, from 0


def _elements(xml: bytes, tag: bytes, having: bytes = b"") -> list[dict[str, str]]:
    """Return the attributes of each such element."""
    pattern = rb"<(?:\w+:)?%b(\s[^>]*%b[^>]*)>" % (tag, having)
    return [
        dict(re.findall(r"""(\w+)=["']([^"']*)""", found.decode()))
        for found in re.findall(pattern, xml)
    ]


def _place(reference: str) -> Place:
    column = 0
    for letter in re.sub("[^A-Z]", "", reference):
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(re.sub(r"\D", "", reference) or 0) - 1, column - 1


class Markup:
    """The XML of one sheet."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        book = archive.read("xl/workbook.xml")
        sheets = ElementTree.fromstring(book).iterfind(".//{*}sheet")
        entry = next(one for one in sheets if one.get("name") == name)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(one.attrib["Target"] for one in links if one.get("Id") == link)
        self.sheet = archive.read(posixpath.normpath(posixpath.join("xl", target)).lstrip("/"))
        self.has_formulas = re.search(rb"[<:]f[ >/]", self.sheet) is not None
        # The workbook's writer may have left its formulas to whatever program opens it.
        self.asks_for_calculation = re.search(rb"""fullCalcOnLoad=["'](1|true)""", book) is not None

    def text_results(self) -> set[Place]:
        """Return the formulas whose result is text, which may be empty."""
        cells = _elements(self.sheet, b"c", rb"""t=["']str["']""")
        return {_place(cell.get("r", "")) for cell in cells}

    def hidden(self) -> tuple[set[int], set[int]]:
        """Return the hidden rows and columns, from 0."""
        if b"hidden=" not in self.sheet:  # far quicker than the pattern
            return set(), set()
        flag = rb"""hidden=["'](?:1|true)"""
        rows = {int(row.get("r", 0)) - 1 for row in _elements(self.sheet, b"row", flag)}
        spans = _elements(self.sheet, b"col", flag)
        return rows, {k for one in spans for k in range(int(one["min"]) - 1, int(one["max"]))}

    def merged(self) -> list[tuple[Place, Place]]:
        """Return the first and the last cell of each merged range."""
        ranges = _elements(self.sheet, b"mergeCell") if b"mergeCell" in self.sheet else []
        ends = (one.get("ref", "").split(":") for one in ranges)
        return [(_place(both[0]), _place(both[-1])) for both in ends]


def unmerged(values: Values, merged: list[tuple[Place, Place]], *, of_words: bool) -> Values:
    """Give each cell of a merged range the value that it shows. The rows are of one width.

    A row or a column with no value of its own is only the ranges' height or width, and stays
    empty. A range is a title, a note or a group's name, and is not repeated across its row, if the
    row has nothing else or, unless the table is `of_words`, no numbers.
    """
    if not merged:
        return values
    rows = [list(row) for row in values]
    shown = []
    for (top, left), (bottom, right) in merged:
        if 0 <= top < len(rows) and 0 <= left < len(rows[top]):
            lines = range(top, min(bottom + 1, len(rows)))
            columns = range(left, min(right + 1, len(rows[top])))
            shown.append((values[top][left], lines, columns))
            for line in lines:  # some programs keep values under the range
                rows[line][left : columns.stop] = [None] * len(columns)
            rows[top][left] = values[top][left]
    touched = {line for _, lines, _ in shown for line in lines}
    own = {line: [str(one) for one in rows[line] if one is not None] for line in touched}
    from_above = {line for value, lines, _ in shown if value is not None for line in lines[1:]}
    of_data = {
        line
        for line, cells in own.items()
        if len(cells) + (line in from_above) > 1 and (of_words or any(map(is_number, cells)))
    }
    of_data -= set() if of_words else _numbered_groups(rows)
    has_values = [any(one is not None for one in column) for column in zip(*rows, strict=True)]
    for value, lines, columns in shown:
        for line in filter(own.__getitem__, lines):
            for column in filter(has_values.__getitem__, columns[: None if line in of_data else 1]):
                rows[line][column] = value
    return rows


def _numbered_groups(rows: Values) -> set[int]:
    """Return the first row with numbers, if they are years or the like above the columns' names."""
    filled = ([str(one) for one in row if one is not None] for row in rows)
    for line, (cells, below) in enumerate(itertools.pairwise(filled)):
        if any(map(is_number, cells)):
            return {line} if len(below) > len(cells) and all(map(is_text, below)) else set()
    return set()
