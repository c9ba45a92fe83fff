"""The wording that notes and errors about files share."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from corvec import _core

# These keep a message to one readable line.
_LONGEST_QUOTE = 40
_MOST_LISTED = 5
# By difflib's measure, this forgives one wrong letter in four.
_LEAST_LIKENESS = 0.7


class _InFileError(ValueError):
    """Its message begins with the name of the file at fault."""


@contextlib.contextmanager
def naming(path: str) -> Iterator[None]:
    """Begin the messages about a file's content with its name, unless they name another."""
    try:
        yield
    except _InFileError:
        raise
    except ValueError as error:
        raise _InFileError(f"{'standard input' if path == '-' else path}: {error}") from None


def quoted(text: object) -> str:
    """Show a cell or a name."""
    whole = str(text).strip()
    return repr(whole if len(whole) <= _LONGEST_QUOTE else whole[: _LONGEST_QUOTE - 3] + "...")


def listed(names: Sequence[object]) -> str:
    """Show the first few of `names`."""
    more = len(names) - _MOST_LISTED
    return ", ".join(map(quoted, names[:_MOST_LISTED])) + f" and {more:,} more" * (more > 0)


def counted(count: int, noun: str) -> str:
    """Write "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def place(column: Any, flags: Any) -> str:
    """Say where in the file the first flagged value of a column is."""
    where = column.index[int(np.argmax(flags))]
    return f"{column.index.name} {quoted(where) if isinstance(where, str) else where}"


def where_is(value: object, column: Any) -> str:
    """Write "'age' has 'ten' on line 5"."""
    return f"{quoted(column.name)} has {quoted(value)} on {place(column, column.isin([value]))}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message that names the nearest known word, if any is near."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), folded, 1, _LEAST_LIKENESS)
    return f"; did you mean {quoted(folded[close[0]])}?" if close else ""


def require_memory(size: float, purpose: str) -> None:
    """Refuse a `purpose` that needs more bytes than are free, with the remedy for a file."""
    _core.require_memory(float(size), purpose, "use a part of its rows or columns")
