"""Splitting CSV, TSV and their relatives into cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator

from corvec._files.options import ReadOptions
from corvec._files.text.grid import Grid, Row
from corvec._files.text.spellings import SEPARATOR, is_number

_DELIMITERS = "\t;,| "  # in order of preference
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*')
_QUOTED = re.compile(r'"[^"]*"')
# A sample of this size outvotes titles and footnotes, and takes no time in a large file.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 1000


def split_text(text: str, options: ReadOptions) -> Grid:
    """Return the cells of decoded text."""
    lines = text.split("\n")
    delimiter = options.delimiter
    if hint := _EXCEL_HINT.fullmatch(lines[0]):
        delimiter, lines[0] = delimiter or hint[1], ""
    delimiter = delimiter or _between_headings(lines, options) or _find_delimiter(lines)

    rows = []
    start = 1
    # An open quote would swallow the rest of the file unnoticed, and with it this last line.
    reader = _reader([*lines, ""], delimiter)
    try:
        for cells in reader:
            rows.append(Row(start, SEPARATOR.join(cells)))
            start = rows[-1].line + 1 + rows[-1].joined.count("\n")
    except csv.Error:
        raise ValueError(
            f"line {start} has a huge cell; close its quotation mark, or give --delimiter"
        ) from None
    if rows[-1].joined:
        raise ValueError(f"a quotation mark on line {rows[-1].line} is never closed")
    return Grid(rows, options.decimal, delimiter)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _between_headings(lines: list[str], options: ReadOptions) -> str | None:
    for line in lines[:_SAMPLE_LINES] if options.headings else ():
        for mark in _DELIMITERS.strip(" "):
            if options.headings_in(line.split(mark)):
                return mark
        if options.headings_in(line.split()[:2]):
            return " "
    return None


def _find_delimiter(lines: list[str]) -> str:
    """Of the marks that most lines have, choose the one that sets most numbers apart."""
    content = [line for line in lines if line.strip()]
    sample = content[:: len(content) // _SAMPLE_LINES + 1]
    sample = [line[:_SAMPLE_CHARACTERS] for line in sample]
    bare = [_QUOTED.sub("_", line).strip(" ") for line in sample]
    common = [mark for mark in _DELIMITERS if 3 * sum(mark in line for line in bare) >= len(bare)]
    # Spaces are in names and dates too, so they rival only a comma that may be a decimal comma.
    if common[-1:] == [" "] and len(common) > 1:
        parting_commas = any(re.search(r"(?<!\d),|,(?!\d|$)", line) for line in bare)
        if common != [",", " "] or parting_commas:
            common.remove(" ")

    def numeric_share(mark: str) -> float:
        cells = [cell for line in sample for cell in next(_reader([line], mark))]
        return sum(len(cell) for cell in cells if is_number(cell)) / (sum(map(len, cells)) or 1)

    return max(common, key=numeric_share, default=",")
