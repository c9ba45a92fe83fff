"""Telling rows of totals from rows of data, by their numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from corvec._files.messages import counted, listed, place, quoted
from corvec._files.observations.file_table import FileTable
from corvec._files.observations.footer import STATISTIC, SUMMARY, TOTAL, could_be_data
from corvec._files.options import ReadOptions
from corvec._files.text.grid import describe_lines
from corvec._files.text.spellings import number
from corvec._tables.arrays import FloatArray

_IMPLAUSIBLE = 1e-6  # the chance of losing a row of data that the manual allows
_ROUNDING = 1e-9  # a total that a program wrote agrees with ours to this share
_DISPLAYED = 0.01  # a labelled total may be that of values which were rounded for display
_SUBTOTAL = re.compile(r"\b(?:(?:sub-?|grand )?totals?|(?:zwischen)?summe|gesamt)\b", re.IGNORECASE)
_STEMS = ("total", "summe", "gesamt")
_LABEL_COLUMNS = 3  # a subtotal's label stands in one of the first columns of text
_FEWEST_ROWS = 2  # that have statistics
_REMEDY = "give --last-row data to keep it, or --last-row total to skip it"


def without_totals(frame: pd.DataFrame, table: FileTable, options: ReadOptions) -> pd.DataFrame:
    """Drop the rows that are sums of others, or stop if chance could explain one."""
    if options.last_row == "data":
        return frame
    frame = _without_statistics(frame, table, options)
    has_summary = table.summaries or len(frame) < len(table.rows)
    if options.last_row == "total" and not has_summary:
        if len(frame) == 1:
            raise ValueError("--last-row total leaves no rows of data")
        options.tell(f"skipped {frame.index.name} {frame.index[-1]}, as a total")
        frame = frame.iloc[:-1]
    frame = _without_subtotals(frame, options)
    if options.last_row == "total":
        return frame
    frame = _without_unlabelled(frame, options)
    if table.summaries and could_be_data(table.summaries[0], table.rows):
        _require_summary(table, frame)
    return frame


def without_total_columns(transposed: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Drop the observations that were columns of totals or means, by their names and numbers."""
    labelled = np.array(
        [bool(SUMMARY.fullmatch(name)) and name not in options.numeric for name in transposed.index]
    )
    if not labelled.any():
        return transposed
    values = _numbers(transposed)[0]
    others = pd.DataFrame(values[~labelled])
    for row in np.flatnonzero(labelled):
        labelled[row] = _mostly_shows(values[row], others.sum(), others.mean())
    if labelled.any():
        names = listed(list(transposed.index[labelled]))
        options.tell(f"left out {names}: the sum or mean of the other columns (--numeric keeps it)")
    return transposed[~labelled]


def _numbers(frame: pd.DataFrame) -> tuple[FloatArray, list[int]]:
    """Return the columns of numbers, and their places."""
    places = [k for k, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"]
    return frame.iloc[:, places].to_numpy(dtype=float, na_value=np.nan), places


def _shows(row: FloatArray, exact: ArrayLike) -> NDArray[np.bool_]:
    """Tell which of a row's numbers are these values, as they may be displayed."""
    exact = np.asarray(exact, float)
    with np.errstate(all="ignore"):
        rounded = [row == exact.round(digits) for digits in range(4)]
        return np.asarray(np.isclose(row, exact, rtol=_DISPLAYED, atol=0) | np.any(rounded, axis=0))


def _is_stated(row: FloatArray) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(row) & (row != 0))


def _mostly_shows(row: FloatArray, *statistics: ArrayLike) -> bool:
    """Tell whether most of a row's nonzero numbers are one of these."""
    agrees = np.any([_shows(row, one) for one in statistics], axis=0)[_is_stated(row)]
    return bool(2 * agrees.sum() > len(agrees))


def _count_sums(row: FloatArray, others: FloatArray) -> int:
    """Count a row's numbers that are real sums, of two or more nonzero numbers."""
    terms = np.nan_to_num(others)
    is_real = _is_stated(row) & (np.count_nonzero(terms, axis=0) > 1)
    with np.errstate(all="ignore"):
        return int((is_real & np.isclose(row, terms.sum(axis=0), rtol=_DISPLAYED, atol=0)).sum())


def _require_summary(table: FileTable, frame: pd.DataFrame) -> None:
    row = table.summaries[0]
    values, places = _numbers(frame)
    cells, word = row.cells() + [""] * frame.shape[1], row.lead()
    stated = np.array([number(cells[k], table.decimal) for k in places], float)
    above = pd.DataFrame(values)
    # Beside its sums, a total may have rates and weighted means.
    if TOTAL.fullmatch(word) and _count_sums(stated, values):
        return
    if _is_stated(stated).any() and not _mostly_shows(stated, above.sum(), above.mean()):
        raise ValueError(
            f"line {row.line} is labelled {quoted(word)}, but is not the sum or the "
            f"mean of the rows above; {_REMEDY}"
            + "; to keep only this row, first delete the summaries below it"
            * (len(table.summaries) > 1)
        )


def _without_statistics(
    frame: pd.DataFrame, table: FileTable, options: ReadOptions
) -> pd.DataFrame:
    """Drop the last rows labelled Min, SD and so on, from the first whose numbers prove it."""
    rows = table.rows
    kinds: dict[int, str] = {}  # by row, from the last upwards
    for k in range(len(rows) - 1, _FEWEST_ROWS - 1, -1):
        found = STATISTIC.fullmatch(word := rows[k].lead()) or SUMMARY.fullmatch(word)
        if found is None or word in options.levels.get(table.names[rows[k].lead_column()], ()):
            break
        kinds[k] = str(found.lastgroup)
    if not kinds:
        return frame
    counts = Counter(row.lead() for row in rows)
    uses, values = {k: counts[rows[k].lead()] for k in kinds}, _numbers(frame)[0]
    has_repeats = max(uses.values()) > 1
    # A label that comes more than twice is a category, such as a dose of min or max.
    for end in (k for k in reversed(kinds) if uses[k] <= 2):
        above, below = pd.DataFrame(values[:end]), range(end, len(rows))
        claims = ((values[k], getattr(above, kinds[k])()) for k in below)
        # Zeros that are right, as a Min of counts has, neither prove nor disprove it.
        proofs = (_mostly_shows(row, exact) for row, exact in claims if row.any() or exact.any())
        if has_repeats:  # a Max or an SD may be in both the data and the statistics
            is_new = any(uses[k] == 1 for k in below)
            is_likely = is_new and _are_telling(kinds[k] for k in below)
        else:
            is_likely = bool(table.summaries or _are_telling(kinds.values()))
        if is_likely and next(proofs, False) and (not has_repeats or all(proofs)):
            options.tell(
                f"skipped {describe_lines(rows[end:])}: statistics of the rows above (--last-row "
                "data keeps them)"
            )
            return frame.iloc[:end]
    return frame


def _are_telling(kinds: Iterable[str]) -> bool:
    """Alone, a Max who scores highest is likely enough."""
    return len(distinct := set(kinds)) > 1 or "median" in distinct


def _without_subtotals(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Drop rows labelled as totals, if each is the sum of the run beside it, or of all."""
    labelled, is_plain = np.zeros(len(frame), bool), False
    # Under --transpose, "total cholesterol" is a variable even if it is a sum.
    find = _SUBTOTAL.fullmatch if options.transpose else _SUBTOTAL.search
    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]][:_LABEL_COLUMNS]:
        if name in options.levels or name in (options.by or ()):
            continue
        words = [word if isinstance(word, str) else "" for word in frame[name].tolist()]
        text = "\n".join(words).lower()
        if any(stem in text for stem in _STEMS):  # far quicker than the pattern
            labelled |= [find(word) is not None for word in words]
            is_plain |= any(map(_SUBTOTAL.fullmatch, words))
    if not labelled.any() or labelled.all():
        return frame
    values, rows = _numbers(frame)[0], np.flatnonzero(labelled)
    whole, sums = values[~labelled], 0
    for before, row, after in zip([-1, *rows[:-1]], rows, [*rows[1:], len(frame)], strict=True):
        runs = [values[before + 1 : row], values[row + 1 : after]]
        fits = [run for run in runs if _may_total(values[row], run)]
        if not (fits := fits or [whole] * _may_total(values[row], whole)):
            return frame
        sums += max(_count_sums(values[row], run) for run in fits)
    if sums < (1 if is_plain else 2):  # "total knee" or "Total Recall" may hit one by chance
        return frame
    options.tell(
        f"skipped {counted(len(rows), 'labelled total')} of other rows, first on "
        f"{place(frame, labelled)} (--last-row data keeps such rows)"
    )
    return frame[~labelled]


def _may_total(row: FloatArray, run: FloatArray) -> bool:
    """At least half of the row's numbers must be the sums. A year that all share is not summed."""
    agrees = _shows(row, np.nansum(run, axis=0))
    telling = _is_stated(row) & ~((run == row).all(axis=0) & (len(run) > 0))
    return bool(2 * agrees[telling].sum() >= telling.sum())


def _without_unlabelled(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    where = f"{frame.index.name} {frame.index[-1]}"
    values = _numbers(frame)[0]
    above, last = values[:-1], values[-1]
    sums = np.isfinite(last) & (np.count_nonzero(np.nan_to_num(above), axis=0) >= 3)
    with np.errstate(all="ignore"):
        matches = np.isclose(np.nansum(above, axis=0), last, rtol=_ROUNDING, atol=0)
    if sums.sum() < 2 or not matches[sums].all():
        return frame
    if _chance(np.nan_to_num(values[:, sums])) > _IMPLAUSIBLE:
        raise ValueError(
            f"{where} equals the sum of the rows above, which may be chance; {_REMEDY}"
        )
    options.tell(f"skipped {where}: it is the total of those above (--last-row data keeps it)")
    return frame.iloc[:-1]


def _chance(values: FloatArray) -> float:
    """Estimate how likely a row of data is to hit one given value in every column.

    A column offers as many values as its finest step fits into its range. Columns that are
    multiples of one another hit or miss together, and count once.
    """
    largest = values[np.abs(values).argmax(axis=0), np.arange(values.shape[1])]
    columns = np.unique(np.round(values / largest, 9), axis=1)
    gaps = np.diff(np.sort(np.vstack([columns, np.zeros(columns.shape[1])]), axis=0), axis=0)
    step = np.where(gaps > 2 * _ROUNDING, gaps, np.inf).min(axis=0)
    return float(np.prod(step / (gaps.sum(axis=0) + step)))
