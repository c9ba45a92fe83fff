"""What the user may state about a file, where it cannot be inferred."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class ReadOptions:
    """Most fields are the command-line option of that name. None means "work it out"."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header: int | None = None  # the line with the column names; 0 if there is none
    na: Sequence[str] = ()
    last_row: str | None = None  # "data" or "total"
    id_column: str | None = None
    no_id_column: bool = False
    exclude: Sequence[str] = ()
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    transpose: bool = False
    include: Sequence[str] = ()
    numeric: Sequence[str] = ()
    margins: Sequence[str] = ()
    by: Sequence[str] | None = None  # None in a command that has no such option
    exposure_column: str | None = None
    total_exposure: bool = False
    layer: str | None = None
    obs: str | None = None
    model_columns: Sequence[str] = ()  # those of a saved model, which the file must have
    as_they_are: Sequence[str] = ()  # columns whose words the caller will interpret
    headings: Sequence[Sequence[str]] = ()  # each expected column's spellings, in lower case
    sheet_option: str = "--sheet"  # the flag that messages name for `sheet`
    other_sheet: str | None = None  # one that is known to hold something else
    tell: Callable[[str], None] = lambda note: None  # hears of each inference worth knowing

    @property
    def roles(self) -> list[str]:
        """The columns that describe a row, and are not variables."""
        return [*(self.by or ()), *filter(None, [self.exposure_column])]

    @cached_property
    def kept(self) -> set[str]:
        """The columns that the user asks for by name."""
        return {*self.include, *self.numeric, *self.model_columns, *self.roles}

    @cached_property
    def named(self) -> set[str]:
        """The columns whose use is stated, and so not to be inferred."""
        return {*self.kept, *self.exclude, *self.levels, *self.with_families}

    @cached_property
    def with_families(self) -> set[str]:
        """The columns that --margins names."""
        return {choice.rpartition("=")[0] for choice in self.margins}

    def headings_in(self, cells: Iterable[object]) -> list[int] | None:
        """Return the places of the expected columns, if these cells are their header."""
        words = [str(cell).strip(" \t\xa0\"'*:#").casefold() for cell in cells]
        places = [
            [words.index(word) for word in spellings if word in words]
            for spellings in self.headings
        ]
        return [found[0] for found in places] if places and all(places) else None
