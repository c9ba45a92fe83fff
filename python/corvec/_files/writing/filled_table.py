"""A file's table, to be written again with only its gaps changed."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from corvec._files.observations.column_types import as_labels
from corvec._files.observations.reading import Observations
from corvec._files.text.spellings import Spelled, is_number, label, number, spell


def filled_table(
    read: Observations, data: pd.DataFrame, complete: pd.DataFrame, *, as_text: bool
) -> pd.DataFrame:
    """Return the table that was `read`, with the values that `complete` has and `data` lacks."""
    table, transposed = read.table, read.row_variables is not None
    assert table is not None
    if table.rows:
        lines = set(read.lines)
        cells = [row.cells() for row in table.rows if row.line in lines]
        frame = pd.DataFrame(cells, read.lines, table.names, dtype=object)
    else:
        frame = table.typed.loc[read.lines].copy()
    before, after = (
        one.astype(float).T.reindex(read.row_variables) if transposed else one
        for one in (data[complete.columns], complete)
    )
    decimal = table.decimal if table.rows else None
    for name in after.columns:
        if after[name].count() > before[name].count():
            frame[name] = _patched(frame[name], before[name], after[name], decimal)
    for name in table.names if table.rows else ():
        if as_text:
            frame[name] = _for_text(frame[name], table.decimal)
        elif name not in after:
            words = frame[name].map(lambda cell: label(cell) or None)
            frame[name] = as_labels(words, table.decimal)
        elif transposed:
            frame[name] = [number(cell, table.decimal) for cell in frame[name]]
        else:
            frame[name] = complete[name].array
    return frame.set_axis(table.header, axis=1) if as_text and table.header else frame


def _patched(cells: pd.Series, before: pd.Series, after: pd.Series, decimal: str | None) -> Any:
    """A value that the column already has is spelled as it is there: TRUE, or 12%."""
    known = before.notna().to_numpy()
    gaps = np.flatnonzero(~known & after.notna().to_numpy())
    values = cells.to_numpy(object, copy=True)
    spellings = dict(zip(after[known].tolist()[::-1], values[known][::-1], strict=True))
    new = after.iloc[gaps].tolist()
    values[gaps] = [spellings.get(one, spell(one, decimal) if decimal else one) for one in new]
    if isinstance(cells.dtype, pd.CategoricalDtype):
        added = pd.Index(values[gaps].tolist()).difference(cells.cat.categories)
        return pd.Categorical(values, dtype=cells.cat.add_categories(added).dtype)
    column = pd.Series(values, cells.index, object)
    try:
        typed = column.astype(cells.dtype)
        if cells.dtype.kind not in "iu" or (typed.iloc[gaps].tolist() == list(values[gaps])):
            return typed
    except (TypeError, ValueError, OverflowError):
        pass
    return pd.to_numeric(column)  # a value that the column's type cannot hold


def _for_text(cells: pd.Series, decimal: str) -> pd.Series:
    """Keep the cells' spelling, except that a column of numbers gets decimal points."""
    distinct = cells.unique()
    converts = decimal == "," and all(number(cell, decimal) is not None for cell in distinct)
    points = str.maketrans({",": ".", ".": None} if converts else {})
    spelled = {
        cell: Spelled(cell.translate(points)) if is_number(cell) else cell for cell in distinct
    }
    return pd.Series([spelled[cell] for cell in cells], cells.index, object)
