"""Reading --given: values and ranges, each in its column's own type."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from corvec._cli.model_columns import ModelColumn
from corvec._files.column_names import find_columns
from corvec._files.messages import quoted

_RELATION = re.compile(r"[<>=!]=|[<>=≤≥]")
_FORMS = "write COLUMN=VALUE, COLUMN=LOW..HIGH, COLUMN=LOW.. or COLUMN=..HIGH"


def condition_of(texts: Sequence[str], columns: Mapping[str, ModelColumn]) -> dict[Hashable, Any]:
    """Return the condition that `given` takes."""
    condition: dict[Hashable, Any] = {}
    for text in texts:
        # A name may hold such a sign too, so take the one that follows a column's name.
        signs = list(_RELATION.finditer(text))
        if not signs:
            raise ValueError(f"--given {quoted(text)} is not a condition; {_FORMS}")
        sign = next((s for s in signs[::-1] if text[: s.start()].strip() in columns), signs[0])
        name = find_columns([text[: sign.start()].strip()], columns, "--given")[0]
        column = columns[name]
        try:
            asked = _asked(sign[0], text[sign.end() :].strip(), column)
        except ValueError as error:
            raise ValueError(f"--given {quoted(text)}: {error}") from None
        if column.label in condition:
            asked = _both(condition[column.label], asked, name)
        condition[column.label] = asked
    return condition


def _asked(sign: str, text: str, column: ModelColumn) -> Any:
    def value(part: str) -> Any:
        if (found := column.value_in(part)) is None:
            raise ValueError(f"{quoted(part)} is not {column.expected}; {_FORMS}")
        return found

    if sign in ("<", ">", "!="):
        raise ValueError(f"a range includes its ends, so {sign} is not offered; {_FORMS}")
    if sign not in ("=", "=="):
        return (value(text), None) if sign in (">=", "≥") else (None, value(text))
    ends = text.split("..")
    if column.value_in(text) is not None or len(ends) != 2 or "..." in text or text == "..":
        return value(text)
    return tuple(value(end) if end.strip() else None for end in ends)


def _both(first: Any, second: Any, name: str) -> tuple[Any, Any]:
    """A lower and an upper bound make a range."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        for lower, upper in ((first, second), (second, first)):
            if lower[1] is None and upper[0] is None:
                return lower[0], upper[1]
    raise ValueError(f"--given names {quoted(name)} twice; give it one value or one range")
