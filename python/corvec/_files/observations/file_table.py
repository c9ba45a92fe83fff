"""A table as its file has it: every column under a unique name, before any is given a use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from corvec._files.column_names import complete_names
from corvec._files.observations.column_types import with_missing_codes
from corvec._files.observations.header import find_table
from corvec._files.options import ReadOptions
from corvec._files.text.grid import EPOCH_1900, Grid, Row
from corvec._files.text.row_parsing import parse_columns
from corvec._files.text.spellings import SEPARATOR
from corvec._tables.labels import has_default_labels


@dataclass(frozen=True)
class FileTable:
    """The body is the `rows` of a grid, or else `typed`, the frame of a file that has types."""

    names: list[str]
    header: list[str] | None  # the names as they stand in the file, if it has any
    unnamed: list[str]  # the first column, if it is the rows' labels
    rows: list[Row] = field(default_factory=list)
    typed: Any = None
    decimal: str = "."
    epoch: str = EPOCH_1900  # the date that a spreadsheet's day 0 stands for
    blank_lines: Sequence[int] = ()  # those under the header whose cells are all empty
    summaries: Sequence[Row] = ()  # the rows under the body that are labelled Total or the like

    def values(self, texts: list[str], options: ReadOptions) -> pd.DataFrame:
        """Return the body. In a grid, the columns `texts` may mix numbers and words."""
        if self.rows:
            return parse_columns(self.names, self.rows, self.decimal, texts, options)
        frame = self.typed.copy(deep=False)
        for name in self.unnamed:
            frame[name] = pd.Series(list(map(str, frame[name])), frame.index, dtype=object)
        return with_missing_codes(frame, options) if options.na else frame

    def repeats_ids(self) -> bool:
        """Tell whether some rows have the same first cell."""
        if not self.rows:
            return not self.typed.iloc[:, 0].is_unique
        return len({row.joined.partition(SEPARATOR)[0] for row in self.rows}) < len(self.rows)


def table_in(content: Grid | pd.DataFrame, options: ReadOptions) -> FileTable:
    """Find the table in a file's content."""
    if not isinstance(content, Grid):
        return _from_frame(content, options)
    header, rows, summaries = find_table(content, options)
    names = complete_names(header or [""] * rows[0].width(), options)
    unnamed = names[:1] if header and not header[0] else []
    blank = [line for line in content.blank_lines if line >= rows[0].line - (header is not None)]
    decimal = content.decimal_in(rows)
    if decimal == "," == content.delimiter and options.decimal is None:
        options.tell(
            "commas within numbers were read as decimal marks (--decimal . if they are not)"
        )
    return FileTable(names, header, unnamed, rows, None, decimal, content.epoch, blank, summaries)


def _from_frame(frame: pd.DataFrame, options: ReadOptions) -> FileTable:
    names = [""] * frame.shape[1] if has_default_labels(frame.columns) else list(frame.columns)
    stored_index = not isinstance(frame.index, pd.RangeIndex)
    header = None if has_default_labels(frame.columns) and not stored_index else names
    if stored_index:
        names.insert(0, frame.index.name or "")
        ids = frame.index if frame.index.nlevels == 1 else list(map(str, frame.index))
        frame = pd.concat([pd.Series(ids), frame.reset_index(drop=True)], axis=1)
    frame.columns = pd.Index(complete_names([str(name).strip() for name in names], options))
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return FileTable(list(frame.columns), header, list(frame.columns[:stored_index]), typed=frame)
