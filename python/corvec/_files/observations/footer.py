"""Telling the rows under a table, its footnotes and labelled summaries, from its last data."""

from __future__ import annotations

import re
from collections.abc import Collection

from corvec._files.options import ReadOptions
from corvec._files.text.grid import Row
from corvec._files.text.spellings import SEPARATOR, is_text

TOTAL = re.compile(r"((grand )?totals?|summe|gesamt):?", re.IGNORECASE)
# In this and the next, a group is named after the method of DataFrame that computes the row.
SUMMARY = re.compile(rf"(?P<sum>{TOTAL.pattern}|sum:?)|(?P<mean>mean|average):?", re.IGNORECASE)
# These are also names and codes, so they count only in company.
STATISTIC = re.compile(
    r"(?:(?P<median>median)|(?P<min>min(imum)?)|(?P<max>max(imum)?)|(?P<count>count|n)"
    r"|(?P<std>sd|std|st(d|andard)?\.? ?dev(iation)?)|(?P<sem>sem?)|(?P<var>variance))[.:]?",
    re.IGNORECASE,
)
_NOTE = re.compile(r"((foot)?notes?|sources?|quelle|legend|confidential|draft)\b", re.IGNORECASE)
_SAMPLE_ROWS = 200  # enough to show the forms that a column's words take


def find_footer(body: list[Row], numeric: list[int], options: ReadOptions) -> tuple[int, list[Row]]:
    """Return where the data end, and the summaries below. `numeric` are the columns of numbers."""
    end, labelled = len(body), []
    while end > 1:
        row, above = body[end - 1], body[: end - 1]
        if not _is_footnote(row, above, numeric):
            if options.last_row == "data" or not _is_labelled(row, above):
                break
            labelled.append(end - 1)
        end -= 1
    words = [body[k].lead().lower().rstrip(":") for k in labelled]
    in_company = len(words) >= 3 and not {"mean", "average"}.isdisjoint(words)
    # Above the first summary, Max may be a person and SD a state: their numbers must tell.
    while words and not SUMMARY.fullmatch(words.pop()):
        if in_company and not could_be_data(body[labelled[-1]], body[:end]):
            break
        end = labelled.pop() + 1
    return end, [body[k] for k in reversed(labelled)]


def column_of(rows: list[Row], column: int) -> list[str]:
    """Return a sample of the words in a column."""
    sample = rows[:: len(rows) // _SAMPLE_ROWS + 1] + rows[-1:] * (len(rows) >= _SAMPLE_ROWS)
    cells = (row.joined.split(SEPARATOR, column + 1)[column : column + 1] for row in sample)
    return [cell.strip() for found in cells for cell in found if is_text(cell)]


def is_like(word: str, others: Collection[str]) -> bool:
    """Tell whether a word has the same runs of capitals, small letters and digits as another."""

    def shape(text: str) -> str:
        kinds = (
            "0" if one.isdigit() else "A" if one.isupper() else "a" if one.isalpha() else one
            for one in text
        )
        return re.sub(r"(.)\1+", r"\1", "".join(kinds))

    return shape(word) in map(shape, others)


def _is_footnote(row: Row, above: list[Row], numeric: list[int]) -> bool:
    first, *others = row.filled(2)
    if first.startswith("# "):
        return True
    if others or not is_text(first) or not row.first() or above[0].extent() == 1:
        return False
    if row.line > above[-1].line + 1:
        return True
    # A row whose values are all missing has its cells, and a label like the others.
    is_data = row.width() >= above[0].extent() and is_like(first, column_of(above, 0))
    return numeric != [0] and (not is_data or _NOTE.match(first) is not None)


def _is_labelled(row: Row, above: list[Row]) -> bool:
    word = row.lead()
    # "average" may also be one of a column's ordinary values.
    uses = (word in each.joined and word in each.filled() for each in above)
    return bool(SUMMARY.fullmatch(word) or STATISTIC.fullmatch(word)) and not any(uses)


def could_be_data(row: Row, above: list[Row]) -> bool:
    """Tell whether a summary's label could be a value of its column, so that numbers must tell."""
    word, words = row.lead(), column_of(above, row.lead_column())
    names_rows = len(set(words)) == len(words)
    return not (names_rows and TOTAL.fullmatch(word)) and is_like(word, words)
