"""The names of a file's columns, and finding those that the user means."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from corvec._files.messages import listed, quoted, suggestion
from corvec._files.options import ReadOptions


def complete_names(names: Sequence[str], options: ReadOptions) -> list[str]:
    """Name the unnamed columns by position, and number the repeats, both as R does."""
    given = set(names)
    complete: dict[str, None] = {}
    copies: defaultdict[str, int] = defaultdict(int)
    for place, name in enumerate(names, 1):
        stem = unique = name or f"V{place}"
        while unique in complete or (unique != name and unique in given):
            copies[stem] += 1
            unique = f"{stem}.{copies[stem]}"
        complete[unique] = None
    if copies:
        options.tell(f"repeated names were numbered .1, .2, ...: {listed(list(copies))}")
    return list(complete)


def column_meant(wanted: str, names: Sequence[str]) -> str:
    """Return the name at that position, counted from 1, or else `wanted` as the name that it is."""
    is_position = wanted not in names and wanted.isdecimal() and 0 < int(wanted) <= len(names)
    return names[int(wanted) - 1] if is_position else wanted


def find_columns(wanted: Iterable[str], names: Iterable[str], option: str) -> list[str]:
    """Return `wanted`, which `option` names, or refuse the first that is not among `names`."""
    known = list(names)
    for name in wanted:
        if name not in known:
            raise ValueError(
                f"{option} names {quoted(name)}, but the columns are {listed(known)}"
                + suggestion(name, known)
            )
    return list(wanted)


def is_numbering(names: list[str]) -> bool:
    """Tell whether the names are only 1, 2, 3 or 0, 1, 2."""
    return any(names == [str(k + start) for k in range(len(names))] for start in (0, 1))
