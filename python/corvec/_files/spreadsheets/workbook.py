"""Reading the cells of an xlsx workbook, and the formulas whose results cannot stand for them."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from typing import IO

from corvec._files.messages import listed, quoted
from corvec._files.options import ReadOptions
from corvec._files.spreadsheets.sheet_markup import Markup, Place, Values, unmerged
from corvec._files.text.grid import Grid, Row, column_letters
from corvec._files.text.spellings import SEPARATOR, decimal_mark, is_number, spell
from corvec._optional import import_extra

_SAMPLE_SIDE = 100  # a sheet's numbers are counted in so many rows and columns, to be quick
_FEWEST_NUMBERS = 4  # of a table; a cover sheet may have a stray number or two
# The parts of a formula.
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_FUNCTION = re.compile(r"([A-Za-z_][\w.]*)\(")
_REFERENCE = re.compile(r"(?<![\w.])[A-Za-z_][\w.]*(?![\w.(])")  # to a cell, or by a name
_STORAGE_PREFIX = re.compile(r"_xl\w+\.")


def read_workbook(file: IO[bytes], options: ReadOptions) -> Grid:
    """Return the cells of the sheet that holds the table."""
    sheets, epoch = _load(file, options, results=True)
    name = _choose_sheet(sheets, options)
    with zipfile.ZipFile(file) as archive:
        markup = Markup(archive, name)
    width = max(map(len, sheets[name]), default=0)
    values = [row + [None] * (width - len(row)) for row in sheets[name]]
    # Formulas take a second pass. Under expected headings, they may be stated margins. Otherwise
    # they matter only if some value is what one that was never calculated would leave.
    marks = (None, 0) if markup.asks_for_calculation else (None,)
    if markup.has_formulas and (options.headings or any(x in row for x in marks for row in values)):
        texts = _load(file, replace(options, sheet=name), results=False)[0]
        formulas = {title: _formulas_in(cells) for title, cells in texts.items()}
        if options.headings:
            _restore_draws(values, formulas, name)
        _require_results(values, formulas[name], markup)
    _tell_hidden(values, markup, options)
    values = unmerged(values, markup.merged(), of_words=bool(options.headings))

    # Only numbers stored as text have a decimal mark. The others are given the same one.
    words = (
        (line, SEPARATOR.join(value for value in row if isinstance(value, str)))
        for line, row in enumerate(values, 1)
    )
    decimal = options.decimal or decimal_mark(words, doubt_points=False)
    cells = ([spell(value, decimal) for value in row] for row in values)
    rows = [Row(line, SEPARATOR.join(row)) for line, row in enumerate(cells, 1)]
    return Grid(rows, decimal, sheet=name, epoch=epoch)


def _tell_hidden(values: Values, markup: Markup, options: ReadOptions) -> None:
    lines, places = markup.hidden()
    rows = [k + 1 for k, row in enumerate(values) if k in lines and set(row) - {None}]
    columns = enumerate(zip(*values, strict=True) if places else ())
    letters = [column_letters(k) for k, column in columns if k in places and set(column) - {None}]
    if rows:
        options.tell(f"hidden or filtered rows were read too: {len(rows):,}, from line {rows[0]}")
    if letters:
        options.tell(f"hidden columns were read too: {listed(letters)}")


def _load(file: IO[bytes], options: ReadOptions, *, results: bool) -> tuple[dict[str, Values], str]:
    """Return the wanted sheet or all visible ones, as results or formulas, and their day 0."""
    openpyxl = import_extra("openpyxl", "files", "Reading xlsx")
    wanted = options.sheet
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=results)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            if options.headings and not results:  # a margin may depend on any sheet's formula
                names = list(sheets)
            elif wanted is not None:
                by_number = {str(place): name for place, name in enumerate(names, 1)}
                title = wanted if wanted in sheets else by_number.get(wanted)
                names = [] if title is None else [title]
            for name in names:
                sheets[name].reset_dimensions()  # some programs record them wrongly
            found = {name: list(map(list, sheets[name].values)) for name in names}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(f"the workbook is damaged ({error})") from None
    if not found:
        raise ValueError(
            f"{options.sheet_option} must be one of {listed(list(sheets))}, or its number"
        )
    return found, book.epoch.date().isoformat()


def _choose_sheet(sheets: dict[str, Values], options: ReadOptions) -> str:
    sheets = {name: rows for name, rows in sheets.items() if name != options.other_sheet}
    if not sheets:
        raise ValueError("the margins and the correlations need a sheet each, or a file each")
    if len(sheets) == 1:
        return next(iter(sheets))
    if options.headings:
        headed = [name for name, rows in sheets.items() if any(map(options.headings_in, rows))]
        if len(headed) > 1:
            raise ValueError(f"the sheets {listed(headed)} have the same columns; give --sheet")
        return [*headed, *sheets][0]
    corner = slice(_SAMPLE_SIDE)
    numbers = {
        name: sum(is_number(str(value)) for row in rows[corner] for value in row[corner])
        for name, rows in sheets.items()
    }
    most = max(numbers.values())
    tables = [name for name, count in numbers.items() if count >= min(most, _FEWEST_NUMBERS)]
    if most and len(tables) > 1:
        raise ValueError(
            f"the sheets {listed(tables)} all hold numbers; choose one with {options.sheet_option}"
        )
    options.tell(f"read the sheet {quoted(tables[0])} ({options.sheet_option} names another)")
    return tables[0]


def _formulas_in(cells: Values) -> dict[Place, str]:
    """Return the formulas of a sheet that was read without its results."""
    return {
        (line, column): text
        for line, row in enumerate(cells)
        for column, cell in enumerate(row)
        # An array formula is an object.
        if isinstance(text := getattr(cell, "text", cell), str) and text.startswith("=")
    }


def _require_results(values: Values, formulas: Iterable[Place], markup: Markup) -> None:
    """A script writes formulas with no result, or with 0, which would pass for gaps or data."""
    results = {(line, column): values[line][column] for line, column in formulas}
    absent = [place for place, value in results.items() if value is None]
    if 0 < len(absent) < len(results):  # a calculated formula may be blank, but hardly all
        absent = sorted(set(absent) - markup.text_results())
    if markup.asks_for_calculation:
        calculated = {column for (_, column), value in results.items() if value not in (None, 0)}
        absent += [(line, column) for line, column in results if column not in calculated]
    if absent:
        line, column = min(absent)
        raise ValueError(
            f"the formula on line {line + 1} was never calculated (cell "
            f"{column_letters(column)}{line + 1}); open the workbook in a spreadsheet program, "
            "recalculate it and save it"
        )


def _restore_draws(values: Values, book: dict[str, dict[Place, str]], sheet: str) -> None:
    """Put back each formula whose stored number may be just one draw, as =RiskNormal(100,10)'s.

    `book` has every sheet's formulas. If one draws, any that refers to a cell may depend on it.
    """
    has_draws = any(_draws(text) for formulas in book.values() for text in formulas.values())
    for (line, column), text in book[sheet].items():
        result = values[line][column]
        if isinstance(result, str) and not result.startswith("#"):
            continue
        if _draws(text) or (has_draws and _REFERENCE.search(text)):
            values[line][column] = _STORAGE_PREFIX.sub("", text)


def _draws(formula: str) -> bool:
    """Tell whether it calls RAND or the like, or a function that is not the spreadsheet's own."""
    own = import_extra("openpyxl.utils", "files", "Reading xlsx").FORMULAE
    names = _FUNCTION.findall(_QUOTED.sub("", formula).upper())
    return any("RAND" in name or not (name in own or name.startswith("_XLFN.")) for name in names)
