"""Reading a list of genes or of cells, as programs and people save one."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from corvec._files.column_names import is_numbering
from corvec._files.loading import load
from corvec._files.messages import naming
from corvec._files.options import ReadOptions
from corvec._files.text.grid import Grid
from corvec._files.text.spellings import is_number, label

# What R and pandas call a column that has no name.
_DEFAULT_HEADING = re.compile(r"[xv]\d?|0|", re.IGNORECASE)
_HEADING = re.compile(
    r"(gene|feature|barcode|bc|cell|ensembl|symbol|name|id|index|type)s?"
    r"([\W_][a-z]+|id|name|symbol){0,2}",
    re.IGNORECASE,
)
_SYMBOL_HEADING = re.compile(r"(gene|feature)?[\W_]?(short_)?(name|symbol)s?", re.IGNORECASE)
_BARCODE = re.compile(r"(?<![A-Za-z])[ACGT]{8,}(?![A-Za-z])")
_ENSEMBL_ID = re.compile(r"ENS[A-Z]*[GT]\d{6}")
_QUOTED_AFTER_SPACE = re.compile(r'[^"]+ "[^"]*"')  # as R's write.table leaves it


@dataclass(frozen=True)
class NameList:
    """The cells of each line. Whether the first is a header shows only against a length."""

    file: str
    lines: list[list[str]]
    header: list[str] | None = None

    @classmethod
    def read(cls, path: Path, options: ReadOptions) -> Self:
        plain = ReadOptions(encoding=options.encoding, delimiter="\t", tell=options.tell)
        with naming(path.name):
            grid = load(str(path), plain)
            if not isinstance(grid, Grid):
                raise ValueError("it must be text, with a line for each name")
            last = grid.rows[-1]
            texts = [row.joined for row in grid.rows if not row.joined.startswith("#")]
            marks = [mark for mark in ";," if all(mark in text for text in texts)]
            marks += [" "] * bool(_QUOTED_AFTER_SPACE.match(last.joined))
            if marks and last.width() == 1:
                again = ReadOptions(encoding=options.encoding, delimiter=marks[0])
                grid = Grid.of(load(str(path), again))
        return cls(path.name, [list(map(label, row.cells())) for row in grid.rows])

    def fitted(self, count: int) -> Self | None:
        """Return it without any title, header and row numbers, if it has `count` names."""
        if not 0 < count <= len(self.lines):
            return None
        above, lines, header = self.lines[:-count], self.lines[-count:], None
        if above and _is_header(above[-1], lines[0]):
            header = [""] * (len(lines[0]) - len(above[-1])) + above.pop()
        if not all(_is_title(line, lines) for line in above):
            return None
        if is_numbering([line[0] for line in lines]) and min(map(len, lines)) > 1:
            lines, header = [line[1:] for line in lines], header and header[1:]
        return replace(self, lines=lines, header=header)

    def column(self, place: int) -> list[str]:
        return [line[place] if place < len(line) else "" for line in self.lines]

    def symbols(self) -> list[str]:
        """Return the column that is headed so; or else the second, as in 10x's; or the first."""
        ids, second = self.column(0), self.column(1)
        headed = [k for k, name in enumerate(self.header or ()) if _SYMBOL_HEADING.fullmatch(name)]
        if headed:
            second = self.column(headed[0])
        elif len(set(ids)) == len(ids) and _only_describes(second):
            return ids
        return [symbol or one for symbol, one in zip(second, ids, strict=True)]

    def evident_role(self) -> str | None:
        """Tell "cells" or "genes" by the names themselves, where most have a telling form."""
        for role, form in (("cells", _BARCODE), ("genes", _ENSEMBL_ID)):
            if 2 * sum(bool(form.search(name)) for name in self.column(0)) > len(self.lines):
                return role
        return None


def _is_header(first: list[str], second: list[str]) -> bool:
    return (
        any(map(_HEADING.fullmatch, first[:2]))
        or all(map(_DEFAULT_HEADING.fullmatch, first[:2]))
        or (not first[0] and bool(second[0]))
        or (bool(_BARCODE.search(second[0])) and not _BARCODE.search(first[0]))
    )


def _is_title(line: list[str], body: list[list[str]]) -> bool:
    """A comment, or a lone cell above a table that has none."""
    return line[0].startswith("#") or (not any(line[1:]) and all(any(one[1:]) for one in body))


def _only_describes(column: list[str]) -> bool:
    """Numbers, or a few words such as types, are no names."""
    filled = list(filter(None, column))
    return 3 * len(set(filled)) <= len(filled) or all(map(is_number, filled))
