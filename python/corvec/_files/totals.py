"""Telling an unlabelled row of totals from a row of data that happens to equal them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from corvec._files.options import ReadOptions
from corvec._tables.arrays import FloatArray

_IMPLAUSIBLE = 1e-6
_ROUNDING = 1e-9


def without_totals(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Drop a last row that is the sum of the others, or stop if chance could explain it."""
    if options.last_row == "data":
        return frame
    where = f"{frame.index.name} {frame.index[-1]}"
    if options.last_row == "total":
        if len(frame) == 1:
            raise ValueError("--last-row total leaves no rows of data")
        options.tell(f"skipped {where}, as a total")
        return frame.iloc[:-1]

    numeric = [dtype.kind in "iuf" for dtype in frame.dtypes]
    values = frame.loc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    above, last = values[:-1], values[-1]
    sums = np.isfinite(last) & (np.count_nonzero(np.nan_to_num(above), axis=0) >= 3)
    with np.errstate(all="ignore"):
        matches = np.isclose(np.nansum(above, axis=0), last, rtol=_ROUNDING, atol=0)
    if sums.sum() < 2 or not matches[sums].all():
        return frame
    if _chance(np.nan_to_num(values[:, sums])) > _IMPLAUSIBLE:
        raise ValueError(
            f"{where} equals the sum of the rows above, which may be chance; give --last-row data "
            "to keep it, or --last-row total to skip it"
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
