"""Reading the cells of an xlsx workbook."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections import defaultdict
from dataclasses import replace
from typing import IO, Any

from corvec._files.cells import SEPARATOR, decimal_mark, is_number
from corvec._files.grid import Grid, Row
from corvec._files.options import ReadOptions, listed, quoted
from corvec._optional import import_extra

Values = list[tuple[Any, ...]]


def read_workbook(file: IO[bytes], options: ReadOptions) -> Grid:
    """Return the cells of the sheet that holds the table."""
    sheets = _load(file, options, results=True)
    name = _choose_sheet(sheets, options)
    values = sheets[name]
    provisional = _asks_for_calculation(file)
    if any(None in row or (provisional and 0 in row) for row in values):
        _require_results(
            values, _load(file, replace(options, sheet=name), results=False)[name], provisional
        )

    # Only numbers stored as text have a decimal mark. The others are given the same one.
    texts = (
        (line, SEPARATOR.join(value for value in row if isinstance(value, str)))
        for line, row in enumerate(values, 1)
    )
    decimal = options.decimal or decimal_mark(texts, doubt_points=False)

    def spell(value: object) -> str:
        if isinstance(value, float):
            return repr(value).removesuffix(".0").replace(".", decimal)
        return "" if value is None else str(value)

    width = max(map(len, values), default=0)
    rows = [
        Row(line, SEPARATOR.join(map(spell, row)) + SEPARATOR * (width - len(row)))
        for line, row in enumerate(values, 1)
    ]
    return Grid(rows, decimal, sheet=name)


def _load(file: IO[bytes], options: ReadOptions, *, results: bool) -> dict[str, Values]:
    """Read the wanted sheet, or all visible ones: the formulas' results, or the formulas."""
    openpyxl = import_extra("openpyxl", "files", "Reading xlsx")
    wanted = options.sheet
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=results)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
            if wanted is not None:
                by_number = {str(place): name for place, name in enumerate(names, 1)}
                title = wanted if wanted in sheets else by_number.get(wanted)
                names = [] if title is None else [title]
            for name in names:
                sheets[name].reset_dimensions()  # some programs record them wrongly
            found = {name: list(map(tuple, sheets[name].values)) for name in names}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(f"the workbook is damaged ({error})") from None
    if not found:
        raise ValueError(
            f"{options.sheet_option} must be one of {listed(list(sheets))}, or its number"
        )
    return found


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
    numbers = {
        name: sum(is_number(str(value)) for row in rows[:100] for value in row[:100])
        for name, rows in sheets.items()
    }
    most = max(numbers.values())
    # A cover sheet may have a stray number or two.
    tables = [name for name, count in numbers.items() if count >= min(most, 4)]
    if most and len(tables) > 1:
        raise ValueError(
            f"the sheets {listed(tables)} all hold numbers; choose one with {options.sheet_option}"
        )
    options.tell(f"read the sheet {quoted(tables[0])} ({options.sheet_option} names another)")
    return tables[0]


def _asks_for_calculation(file: IO[bytes]) -> bool:
    """Tell whether the workbook's writer left its formulas to whatever program opens it."""
    with zipfile.ZipFile(file) as archive:
        book = archive.read("xl/workbook.xml")
    return re.search(rb"""fullCalcOnLoad=["'](1|true)""", book) is not None


def _require_results(values: Values, formulas: Values, provisional: bool) -> None:
    """A script writes formulas with no result, or with 0, which would pass for gaps or data."""
    by_column: defaultdict[int, list[tuple[int, Any]]] = defaultdict(list)
    for line, rows in enumerate(zip(values, formulas, strict=True), 1):
        for column, (value, formula) in enumerate(zip(*rows, strict=True)):
            text = getattr(formula, "text", formula)  # an array formula is an object
            if isinstance(text, str) and text.startswith("="):
                by_column[column].append((line, value))
    groups = list(by_column.values())
    if not provisional:  # a calculated formula may be blank too, but hardly all of them
        groups = [[cell for group in groups for cell in group]]
    placeholders = (None, 0) if provisional else (None,)
    for group in groups:
        if group and all(value in placeholders for _, value in group):
            raise ValueError(
                f"the formula on line {group[0][0]} was never calculated; "
                "open the workbook in a spreadsheet program, recalculate it and save it"
            )
