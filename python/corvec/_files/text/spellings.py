"""What a cell means: a number in one of its many spellings, a missing value, or text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from corvec._files.messages import quoted

SEPARATOR = "\0"  # joins the cells of a row; decoded text never holds it
DASHES = frozenset({"-", "--", "–", "—", "−"})
MISSING = frozenset(
    {"", ".", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "\\n"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
# Among words, these are values: "+" or "-", "some" or "none".
_MISSING_NUMBER = MISSING | DASHES | {"none", "missing", "..", "...", "n.d.", "k.a."}

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"} | dict.fromkeys("$€£¥"))


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}}"
    digits = rf"(?=[{decimal}]?\d)({whole})?(?:[{decimal}](\d*))?"
    return re.compile(rf"([+-]?) ?{digits}(?:[eE]([+-]?\d{{1,4}}))? ?(%?)")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_CELL_WITH = {
    mark: re.compile(rf"(?<![^\0])[^\0{mark}]{{0,40}}[{mark}][^\0]{{1,40}}(?![^\0])")
    for mark in ".,"
}


def number(cell: str, decimal: str) -> float | None:
    """Return the cell's value, NaN if it is missing, or None if it is text."""
    text = cell.strip()
    if not text.isascii() or "$" in text:
        # Fold full-width digits and no-break spaces, but do not let 10² become 102.
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS).strip() or text
    if text.lower() in _MISSING_NUMBER:
        return math.nan
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return -math.inf if text.startswith("-") else math.inf
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    parts = _NUMBER[decimal].fullmatch(text)
    if parts is None:
        return None
    sign, whole, fraction, exponent, percent = parts.groups("")
    digits = whole if whole.isdecimal() else re.sub(r"\D", "", whole)
    return float(f"{sign}{digits}.{fraction}e{int(exponent or 0) - 2 * len(percent)}")


def any_number(cell: str) -> float | None:
    """As `number`, before the file's decimal mark is known."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def is_number(cell: str) -> bool:
    """Tell whether the cell holds a number, with either decimal mark."""
    value = any_number(cell)
    return value is not None and not math.isnan(value)


def is_missing(cell: str) -> bool:
    """Tell whether the cell would be a missing value among numbers."""
    return cell.strip().lower() in _MISSING_NUMBER


def is_text(cell: str) -> bool:
    """Tell whether the cell is neither a number nor missing."""
    return any_number(cell) is None


def marks_that_fit(cell: str) -> list[str]:
    """Return the decimal marks with which the cell is a number."""
    return [mark for mark in ".," if number(cell, mark) is not None]


def decimal_mark(rows: Iterable[tuple[int, str]], *, doubt_points: bool) -> str:
    """Infer the decimal mark from numbered rows of joined cells.

    1,5 and 1.234,5 prove a comma; 1,234 proves nothing. Nor does 1.234, but it is taken at face
    value unless `doubt_points`, for the kind of file that comma-writing countries save.
    """
    proof: dict[str, str] = {}
    doubtful = None
    for line, row in rows:
        for mark in ".,":
            if mark in proof or mark not in row:
                continue
            for cell in filter(is_number, (found[0] for found in _CELL_WITH[mark].finditer(row))):
                place = f"{quoted(cell)} on line {line}"
                if len(fits := marks_that_fit(cell)) == 1:
                    proof.setdefault(fits[0], place)
                    if mark in proof:
                        break
                elif mark == "," or doubt_points:
                    doubtful = doubtful or place
    remedy = "give --decimal . or --decimal ,"
    if len(proof) == 2:
        raise ValueError(
            f"{proof['.']} has a decimal point, but {proof[',']} a decimal comma; "
            f"correct one, or {remedy}"
        )
    if doubtful and not proof:
        raise ValueError(
            f"{doubtful} is ambiguous: its mark may set off decimals or thousands; {remedy}"
        )
    return next(iter(proof), ".")


def spell(value: object, decimal: str) -> str:
    """Return the cell that reads as `value`."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    return "" if value is None else str(value)


class Spelled(str):
    """A number as a file spelled it, which is written back so although it may begin with a sign."""


def _could_be_formula(text: str) -> bool:
    start = unicodedata.normalize("NFKC", text).lstrip()
    harmless = re.fullmatch(r"[+-][\d.]*", text)
    return start.startswith(("=", "+", "-", "@")) and not harmless


def defuse(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if _could_be_formula(text) else text


def label(cell: str) -> str:
    """Return the name or word in a cell: trimmed, and without the apostrophe of `defuse`."""
    text = unicodedata.normalize("NFC", cell.strip())
    return text[1:] if text.startswith("'") and _could_be_formula(text[1:]) else text
