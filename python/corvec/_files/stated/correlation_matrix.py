"""Reading a correlation matrix: with or without labels, whole or as one triangle."""

from __future__ import annotations

import itertools
import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from corvec._files.column_names import is_numbering
from corvec._files.loading import Content, load
from corvec._files.messages import listed, naming, quoted
from corvec._files.observations.footer import SUMMARY
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import AnnotatedMatrix
from corvec._files.text.grid import Grid, Row, header_names, stated_header, tell_skipped
from corvec._files.text.row_parsing import parse_numbers
from corvec._files.text.spellings import DASHES, SEPARATOR, is_number, is_text, label
from corvec._tables.arrays import FloatArray, as_floats, as_symmetric
from corvec._tables.labels import has_default_labels

_STARS = re.compile(r"(?<=\d) ?[*†]+(?= *(\0|$))")  # marks of significance, in a paper's table
_PEEK = 10  # so many cells show whether a row has entries or names, however wide it is

# What the file holds, with NaN in its gaps, and the labels of its rows and of its columns. A side
# without labels has an empty list.
_Entries: TypeAlias = tuple[FloatArray, list[str], list[str]]


def read_matrix(path: str, options: ReadOptions, *, gaps: bool = False) -> Any:
    """Return a symmetric array, or a DataFrame if the file has labels. `gaps` allows NaN."""
    with naming(path):
        return matrix_of(load(path, options), options, gaps=gaps)


def matrix_of(content: Content, options: ReadOptions, *, gaps: bool) -> Any:
    """Do the work of `read_matrix` on a file's content."""
    if isinstance(content, AnnotatedMatrix):
        content = pd.DataFrame(content.to_frame().to_numpy())
    entries = _from_grid(content, options) if isinstance(content, Grid) else _from_typed(content)
    values, (rows, columns) = entries[0], _without_numbering(*entries[1:])
    for side in map(pd.Index, (rows, columns)):
        if side.has_duplicates:
            repeated = quoted(side[side.duplicated()][0])
            raise ValueError(f"the label {repeated} appears twice; make the labels unique")
    if rows and columns:
        values, names = _place_by_label(values, rows, columns)
    else:
        values, names = _place_by_position(values, rows, columns, options)
    _complete(values, options)
    if not gaps and (absent := np.isnan(values)).any():
        column, row = (quoted(names[k]) if names else k + 1 for k in np.argwhere(absent)[0])
        raise ValueError(
            f"row {row}, column {column} has no entry on either side of the diagonal; "
            "give it one, or have it filled in with --nan-policy unknown"
        )
    # Checked here, where an entry can be named as the file counts: from 1.
    labels = names or range(1, len(values) + 1)
    frame = pd.DataFrame(values, labels, labels, copy=False)
    as_symmetric(frame.fillna(0) if gaps else frame, "the matrix", correlations=False)
    return frame if names else values


def _from_typed(frame: pd.DataFrame) -> _Entries:
    if frame.empty:
        raise ValueError("it is empty")
    if frame.dtypes.iloc[0].kind == "O":
        frame = frame.set_index(frame.columns[0])
    rows, columns = (
        [] if has_default_labels(axis) else list(map(str, axis)) for axis in frame.axes
    )
    return np.array(as_floats(frame, "the matrix")), rows, columns


def _from_grid(grid: Grid, options: ReadOptions) -> _Entries:
    rows = [
        Row(line, _STARS.sub("", joined) if "*" in joined or "†" in joined else joined)
        for line, joined in grid.rows
    ]
    header, above, body, below = _find_matrix(rows, options)
    columns = [] if header is None else header_names(header)
    if len(body) > 1 and SUMMARY.fullmatch(word := body[-1].lead()) and word not in columns:
        below.insert(0, body.pop())
    labels = _row_labels(body, columns)
    if labels:
        body = [Row(line, joined.partition(SEPARATOR)[2]) for line, joined in body]
    if words := _last_column_of_text(body):
        width = body[0].extent()
        body = [row.resized(width - 1) for row in body]
        columns = columns[: width - 1 + bool(labels)]
        if not labels and set(words) == set(columns):
            labels = words
        else:
            options.tell(f"left out the last column, which is text: {quoted(words[0])}")
    while columns and not columns[-1]:
        columns.pop()
    values = _parse(body, grid.decimal_in(body), options)

    edge_is_diagonal = np.allclose(values.diagonal(), 1)
    # Without the diagonal, a triangle's first or last row is only a label.
    if labels and not edge_is_diagonal:
        lower, upper = _is_triangle(values)
        if lower and above and len(above[-1].filled()) == 1:
            labels.insert(0, label(above.pop().lead()))
            values = _pad(values, top=1)
        elif upper and below and len(below[0].filled()) == 1:
            labels.append(label(below.pop(0).lead()))
            values = _pad(values, bottom=1, left=int(not np.isnan(values[0, 0])))
    if columns and columns[0] not in labels:
        # The first name may be a corner, unless it belongs to the row that a triangle lacks.
        lacking = columns[1:] == labels and _is_triangle(values)[0] and not edge_is_diagonal
        lacking = lacking and not np.isnan(values[0, 0])
        if not columns[0] or (labels and len(columns) > values.shape[1] and not lacking):
            del columns[0]
    tell_skipped(above, options)
    tell_skipped(below, options)
    return values, labels, columns


def _find_matrix(
    rows: list[Row], options: ReadOptions
) -> tuple[Row | None, list[Row], list[Row], list[Row]]:
    """Return the header, and the other rows above, within and below the entries."""
    header = None
    if options.header is not None:
        header, rows = stated_header(rows, options.header)
    bare = _without_remarks(rows)
    places = [place for place, row in enumerate(bare) if _has_entries(row)]
    if not places:
        raise ValueError("it holds no matrix of numbers; check --delimiter")
    start, stop = places[0], places[-1] + 1
    if options.header is None:
        least = max(2, max(row.extent() for row in rows[start:stop]) - 1)
        wide = [row for row in rows[:start] if len(row.filled()) >= least]
        wide = [row for row in wide if any(map(is_text, row.filled(_PEEK)))]
        wide = [row for row in wide if not _has_dashes_for_units(row)]
        wide = [row for row in wide if not row.joined.startswith("#")] or wide
        names = wide[-1].filled()[-least:] if wide else []
        named = is_text(corner := rows[start].lead()) and corner in names
        if not named and _is_numbered_header([bare[place] for place in places]):
            header, start = rows[start], places[1]
        elif wide:
            header = wide[-1]
    return header, [row for row in rows[:start] if row != header], rows[start:stop], rows[stop:]


def _without_remarks(rows: list[Row]) -> list[Row]:
    """Cut off a last column of text, beside which whole numbers would pass for names."""
    numeric = (row for row in reversed(rows) if any(map(is_number, row.filled(_PEEK))))
    lowest = list(itertools.islice(numeric, 2))
    if len(lowest) < 2 or not _last_column_of_text(lowest):
        return rows
    last = lowest[0].extent() - 1
    return [
        row.resized(min(last, row.width())) if _last_column_of_text([row]) else row for row in rows
    ]


def _has_dashes_for_units(row: Row) -> bool:
    """A matrix has one dash to a row, on the diagonal."""
    cells = row.filled(_PEEK)
    return sum(cell in DASHES for cell in cells) > 1 and not any(map(is_number, cells))


def _has_entries(row: Row) -> bool:
    cells = row.filled(_PEEK)
    numbers = [cell for cell in cells if is_number(cell) or cell in DASHES]
    words = sum(map(is_text, cells[1:]))
    if words and all(map(str.isdecimal, numbers)) and not {"0", "1"}.issuperset(numbers):
        return False  # names, some of them numbers
    return len(numbers) >= max(words, 1) and not _has_dashes_for_units(row)


def _is_numbered_header(rows: list[Row]) -> bool:
    """Tell a first row of distinct whole numbers that are labels: 0 1 2, years or gene ids."""
    cells = rows[0].filled()
    numbers = cells[1:] if is_text(cells[0]) else cells
    if not all(map(str.isdecimal, numbers)) or not 1 < len(set(numbers)) == len(numbers):
        return False
    below = [row for row in rows[1:] if not SUMMARY.fullmatch(row.lead())]
    first = [row.first() for row in below]
    # Numbers over rows that have other labels can only count them.
    fits = _counts(numbers) or set(first) <= set(numbers)
    if len(below) == len(numbers):
        return fits or not all(map(is_text, first))
    # With one row fewer, either this is the matrix's first row, or a triangle lacks its diagonal.
    return (
        fits
        and len(below) == len(numbers) - 1
        and len(numbers) < rows[0].extent()
        and max(map(int, numbers)) > 1
        and all(sum(map(is_number, row.cells()[1:])) < len(numbers) for row in below)
    )


def _counts(names: list[str]) -> bool:
    return is_numbering([name.strip("().[],") for name in names])


def _row_labels(body: list[Row], columns: list[str]) -> list[str]:
    first = [label(row.first()) for row in body]
    if 2 * sum(map(is_text, first)) > len(first) or first in (columns, columns[1:]):
        return first
    numbered = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    spare_column = columns[:1] == [""] or max(row.extent() for row in body) == len(body) + 1
    return first if numbered and spare_column and len(first) > 1 else []


def _last_column_of_text(body: list[Row]) -> list[str]:
    """Return the remarks, or the labels, that stand to the right of every row."""
    last = body[0].extent() - 1
    words = []
    for row in body:
        if row.extent() != last + 1 or not last or not is_text(cell := row.cells()[last]):
            return []
        words.append(label(cell))
    return words


def _parse(body: list[Row], decimal: str, options: ReadOptions) -> FloatArray:
    extents = [row.extent() for row in body]
    width = max(extents)
    # An upper triangle typed without its leading gaps has rows that shorten one by one.
    flush_left = extents == list(range(width, 0, -1)) and len(body[0].filled()) == width
    aligned = []
    for row, extent in zip(body, extents, strict=True):
        cells, gap = row.joined.rstrip(SEPARATOR + " \t"), SEPARATOR * (width - extent)
        aligned.append(Row(row.line, gap + cells if flush_left else cells + gap))
    values, text = parse_numbers(aligned, decimal, options.na)
    if (bad := text | np.isinf(values)).any():
        place, column = np.argwhere(bad)[0]
        cell = quoted(aligned[place].cells()[column])
        raise ValueError(f"line {body[place].line} has {cell}, which is not a finite number")
    for k in np.flatnonzero(np.isnan(values.diagonal())):
        if aligned[k].cells()[k].strip() in DASHES:
            values[k, k] = 1.0
    return values


def _is_triangle(values: FloatArray) -> tuple[bool, bool]:
    """Tell whether all entries lie on or below the diagonal, and whether on or above it."""
    present = ~np.isnan(values)
    return not np.triu(present, 1).any(), not np.tril(present, -1).any()


def _pad(
    values: FloatArray, top: int = 0, bottom: int = 0, left: int = 0, right: int = 0
) -> FloatArray:
    return np.pad(values, ((top, bottom), (left, right)), constant_values=np.nan)


def _without_numbering(rows: list[str], columns: list[str]) -> tuple[list[str], list[str]]:
    """One side may only count the variables, as over the rows "1. Age", "2. Income"."""
    if not rows or not columns or rows == columns:
        return rows, columns
    if _counts(columns):
        return [re.sub(rf"^\(?{k}[.)] +", "", row) for k, row in enumerate(rows, 1)], []
    return [] if _counts(rows) else rows, columns


def _place_by_label(
    values: FloatArray, rows: list[str], columns: list[str]
) -> tuple[FloatArray, list[str]]:
    if values.shape[1] > len(columns):
        raise ValueError(f"it has {len(columns)} column names, but rows of {values.shape[1]}")
    folded = {name.casefold(): name for name in rows}
    if len(folded) == len(rows) == len(columns) and set(folded) == set(map(str.casefold, columns)):
        columns = [folded[name.casefold()] for name in columns]
    # A triangle without its diagonal may lack the first label on one side, the last on the other.
    lower, upper = (False, False) if np.allclose(values.diagonal(), 1) else _is_triangle(values)
    lacks_row = (lower and rows == columns[1:]) or (upper and rows == columns[:-1])
    if set(rows) == set(columns) or lacks_row:
        names = columns
    elif (lower and columns == rows[:-1]) or (upper and columns == rows[1:]):
        names = rows
    elif lower and rows[:-1] == columns[1:]:
        names = [*columns, rows[-1]]
    elif upper and rows[1:] == columns[:-1]:
        names = [rows[0], *columns]
    else:
        odd = [name for name in [*columns, *rows] if name not in rows or name not in columns]
        raise ValueError(
            f"{listed(odd)} must each label both a row and a column; "
            "`corvec corr` makes a matrix from a table of data"
        )
    frame = pd.DataFrame(values, rows, columns[: values.shape[1]], copy=False)
    return np.array(frame.reindex(index=names, columns=names)), names


def _place_by_position(
    values: FloatArray, rows: list[str], columns: list[str], options: ReadOptions
) -> tuple[FloatArray, list[str]]:
    names = rows or columns
    height, width = values.shape
    lower, upper = _is_triangle(values)
    if height == width and (lower or upper) and _lacks_diagonal(values, names, options):
        values = _pad(values, top=1, right=1) if lower else _pad(values, bottom=1, left=1)
    elif height == width + 1 and lower:
        values = _pad(values, right=1)
    elif height == width - 1 and np.isnan(values[:, 0]).all():
        values = _pad(values, bottom=1)
    if values.shape[0] != values.shape[1] or len(names) not in (0, len(values)):
        raise ValueError(
            f"a correlation matrix is square, but this is {height} by "
            f"{len(columns) or width}; `corvec corr` makes one from a table of data"
        )
    return values, names


def _lacks_diagonal(triangle: FloatArray, names: list[str], options: ReadOptions) -> bool:
    """Tell whether the long edge of a triangle lies beside the diagonal and not on it."""
    edge = triangle.diagonal()
    if len(names) == len(edge) + 1:
        return True
    if np.isnan(edge).all() or np.allclose(edge, 1):
        return False
    if names or not (np.abs(edge) < 1).all():
        raise ValueError(
            "it is unclear whether this triangle includes its diagonal, since not every row has "
            "1 there; add the diagonal of ones, or give both triangles"
        )
    options.tell(f"read as a triangle without its diagonal, of {len(edge) + 1} variables")
    return True


def _complete(values: FloatArray, options: ReadOptions) -> None:
    """Fill each gap from across the diagonal, in place."""
    above = ~np.tri(len(values), dtype=bool)
    for side, zeros in (("upper", above), ("lower", above.T)):
        if not values[zeros].any() and np.nan_to_num(values[zeros.T]).any():
            options.tell(f"the {side} triangle is all zeros, and was filled from the other")
            values[zeros] = np.nan
    gaps = np.isnan(values)
    values[gaps] = values.T[gaps]
    np.fill_diagonal(values, np.nan_to_num(values.diagonal(), nan=1.0))
