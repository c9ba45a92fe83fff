"""What the user may state about a file, where it cannot be inferred."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of that name. None means "work it out"."""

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
    tell: Callable[[str], None] = lambda note: None  # hears of each inference worth knowing


def quoted(text: object) -> str:
    """Show a cell or a name in a message."""
    whole = str(text).strip()
    return repr(whole if len(whole) <= 40 else whole[:37] + "...")


def listed(names: Sequence[object]) -> str:
    """Show the first few of `names` in a message."""
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(map(quoted, names[:5])) + more
