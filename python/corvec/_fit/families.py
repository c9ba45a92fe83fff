"""The parametric families that can be fitted."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from corvec._margins.base import Margin
from corvec._margins.counts import NegativeBinomial
from corvec._table import Table

COUNT_FAMILIES = ("bernoulli", "poisson", "nbinom", "nbinom_mle", "zip", "zinb")


def fit_families(
    table: Table, asked: NDArray[np.str_]
) -> tuple[list[tuple[Margin, NDArray[np.intp]]], NDArray[np.bool_]]:
    """Fit each column that names a family. Also tell where "auto" found none."""
    unfitted = np.zeros(len(asked), bool)
    for name in set(asked.tolist()) - {"", "nbinom"}:
        raise ValueError(f"margins={name!r} cannot be fitted yet")
    places = np.flatnonzero(asked == "nbinom")
    if len(places) == 0:
        return [], unfitted
    values = table.values[:, places]
    for row, k in np.argwhere((values < 0) | (values % 1 > 0))[:1]:
        raise ValueError(f"data has {values[row, k]} at {table.place(row, places[k])}: not a count")
    mean = np.nanmean(values, axis=0)
    with np.errstate(all="ignore"):
        excess = np.nanvar(values, axis=0, ddof=1) - mean
        size = np.where(excess > 0, mean**2 / excess, np.inf)
    return [(NegativeBinomial(size, mean=mean), places)], unfitted
