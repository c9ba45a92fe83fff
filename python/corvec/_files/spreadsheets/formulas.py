"""A workbook's formulas, where their stored results cannot stand for them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from corvec._files.spreadsheets.sheet_markup import Markup, Place, Values
from corvec._files.text.grid import column_letters
from corvec._optional import import_extra

_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_FUNCTION = re.compile(r"([A-Za-z_][\w.]*)\(")
_REFERENCE = re.compile(r"(?<![\w.])[A-Za-z_][\w.]*(?![\w.(])")  # to a cell, or by a name
_STORAGE_PREFIX = re.compile(r"_xl\w+\.")


def formulas_in(cells: Values) -> dict[Place, str]:
    """Return the formulas of a sheet that was read without its results."""
    return {
        (line, column): text
        for line, row in enumerate(cells)
        for column, cell in enumerate(row)
        # An array formula is an object.
        if isinstance(text := getattr(cell, "text", cell), str) and text.startswith("=")
    }


def may_lack_results(values: Values, markup: Markup) -> bool:
    """Tell whether any value is what a formula that was never calculated would leave."""
    marks = (None, 0) if markup.asks_for_calculation() else (None,)
    return any(mark in row for mark in marks for row in values)


def require_results(values: Values, formulas: Iterable[Place], markup: Markup) -> None:
    """A script writes formulas with no result, or with 0, which would pass for gaps or data."""
    results = {(line, column): values[line][column] for line, column in formulas}
    absent = [place for place, value in results.items() if value is None]
    if 0 < len(absent) < len(results):  # a calculated formula may be blank, but hardly all
        absent = sorted(set(absent) - markup.text_results())
    if markup.asks_for_calculation():
        by_column = defaultdict(list)
        for place in results:
            by_column[place[1]].append(place)
        for places in by_column.values():
            absent += places * all(results[place] in (None, 0) for place in places)
    if absent:
        line, column = min(absent)
        raise ValueError(
            f"the formula on line {line + 1} was never calculated (cell "
            f"{column_letters(column)}{line + 1}); open the workbook in a spreadsheet program, "
            "recalculate it and save it"
        )


def with_random_formulas(values: Values, book: dict[str, dict[Place, str]], sheet: str) -> Values:
    """Put back each formula whose stored number may be just one draw, as =RiskNormal(100,10)'s.

    `book` has every sheet's formulas. If one draws, any that refers to a cell may depend on it.
    """
    has_draws = any(_draws(text) for formulas in book.values() for text in formulas.values())
    rows = [list(row) for row in values]
    for (line, column), text in book[sheet].items():
        result = rows[line][column]
        if isinstance(result, str) and not result.startswith("#"):
            continue
        if _draws(text) or (has_draws and _REFERENCE.search(text)):
            rows[line][column] = _STORAGE_PREFIX.sub("", text)
    return list(map(tuple, rows))


def _draws(formula: str) -> bool:
    """Tell whether it calls RAND or the like, or a function that is not the spreadsheet's own."""
    own = import_extra("openpyxl.utils", "files", "Reading xlsx").FORMULAE
    names = _FUNCTION.findall(_QUOTED.sub("", formula).upper())
    return any("RAND" in name or not (name in own or name.startswith("_XLFN.")) for name in names)
