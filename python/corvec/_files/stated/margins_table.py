"""Reading a table of stated margins, each as its text and the cell that it is in."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from corvec._files.loading import load
from corvec._files.messages import listed, naming, quoted
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import AnnotatedMatrix
from corvec._files.stated.expressions import has_doubtful_comma, mark_shown
from corvec._files.text.grid import Grid, Row, tell_skipped
from corvec._files.text.spellings import is_number, label, number

_HEADINGS = (
    ("name", "names", "variable", "variables"),
    ("margin", "margins", "marginal", "distribution", "distributions"),
)
_EXAMPLE = "such as cost and lognormal(p10=20, p90=80)"
_MARGIN = re.compile(r"\s*[=@+]*[A-Za-z][\w .-]*\(.*[\d=]")
# A mark, a colon, a full stop, or more words than a variable's name has.
_PROSE = re.compile(r"^[#*†]|:|\w \w+\.$|(\S+ ){4}\S")


@dataclass(frozen=True)
class MarginText:
    """A margin's text, and where it stands."""

    text: str
    address: str
    decimal: str | None = None


def read_margins(path: str, options: ReadOptions) -> tuple[dict[str, MarginText], str | None]:
    """Return each name's margin, and the sheet that they are on."""
    options = replace(options, headings=_HEADINGS)
    with naming(path):
        content = load(path, options)
        if isinstance(content, AnnotatedMatrix):
            raise ValueError(f"it must be a table with the columns name and margin, {_EXAMPLE}")
        grid = Grid.of(content)
        start, (left, right) = _find_headings(grid, options)
        margins: dict[str, MarginText] = {}
        with_commas = []  # the cells that have decimal commas
        skipped = grid.rows[: max(start - 1, 0)]
        padding = [""] * (grid.rows[max(start - 1, 0)].width() + 1)
        rows = [(row, _rejoined(row, right, grid.delimiter) + padding) for row in grid.rows[start:]]
        for k, (row, cells) in enumerate(rows):
            name, text = label(cells[left]), label(cells[right])
            is_remark = not text and (not name or _is_remark(rows, k, right))
            if is_remark or row.lead().startswith("# ") or options.headings_in(cells):
                skipped.append(row)
                continue
            if not name:
                raise ValueError(f"{grid.address(row.line, left)} is empty; name the variable")
            where = grid.address(row.line, right)
            if not text:
                raise ValueError(
                    f"{where} is empty; give {quoted(name)} a margin, or begin a remark with #"
                )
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
                mark = grid.decimal_in([Row(row.line, text)])
                has_comma = "," in text and mark == ","
                margins[name] = MarginText(repr(number(text, mark)), where, ".")
            else:
                has_comma = mark_shown(text) == ","
                # A workbook stores its formulas with points, in whatever language it shows them.
                is_formula = grid.sheet is not None and text.startswith("=")
                margins[name] = MarginText(text, where, "." if is_formula else options.decimal)
            if has_comma:
                with_commas.append(where)
        if with_commas:
            margins = {name: _among_commas(one, with_commas[0]) for name, one in margins.items()}
        if not margins:
            raise ValueError(f"it has no rows under name and margin, {_EXAMPLE}")
    for row in skipped:
        tell_skipped([row], options, " of the margins")
    return margins, grid.sheet


def _among_commas(one: MarginText, example: str) -> MarginText:
    """Settle the decimal mark of a margin in a table where another cell has a decimal comma."""
    if one.decimal is None and has_doubtful_comma(one.text):
        raise ValueError(
            f"{one.address} has {quoted(one.text)}, whose comma may be a decimal comma as on "
            f"{example}; give --decimal , if it is, or else put a space after it"
        )
    return replace(one, decimal=one.decimal or ",") if ";" in one.text else one


def _is_remark(rows: list[tuple[Row, list[str]]], k: int, right: int) -> bool:
    """A footnote is below all margins, and reads like one or is set off by an empty line."""
    row = rows[k][0]
    if any(cells[right].strip() for _, cells in rows[k:]):
        return row.lead().startswith("#")
    is_apart = k > 0 and (row.line > rows[k - 1][0].line + 1 or not rows[k - 1][1][right].strip())
    return is_apart or _PROSE.search(row.lead()) is not None


def _find_headings(grid: Grid, options: ReadOptions) -> tuple[int, list[int]]:
    """Return the first row under the header, and the columns of the names and the margins."""
    for k, row in enumerate(grid.rows):
        if places := options.headings_in(row.cells()):
            return k + 1, places
    first = grid.rows[0]
    if first.width() > 1 and _MARGIN.match(_rejoined(first, 1, grid.delimiter)[1]):
        return 0, [0, 1]
    raise ValueError(
        f"it needs the columns name and margin, {_EXAMPLE}, but line {first.line} has "
        f"{listed(first.filled())}"
    )


def _rejoined(row: Row, column: int, delimiter: str | None) -> list[str]:
    """A margin typed without quotes is split at its own commas: join it up to its last bracket."""
    cells = row.cells()
    while delimiter and len(cells) > column + 1:
        if cells[column].count("(") <= cells[column].count(")"):
            break
        cells[column] += delimiter + cells.pop(column + 1)
    return cells
