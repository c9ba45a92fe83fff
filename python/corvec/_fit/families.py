"""The parametric families: fitted natively, and returned as one batch each."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._margins.base import Margin
from corvec._margins.continuous import Beta, Gamma, LogNormal, Normal, StudentT, Weibull
from corvec._margins.counts import Bernoulli, NegativeBinomial, Poisson
from corvec._margins.wrappers import ZeroInflated
from corvec._tables.arrays import FloatArray
from corvec._tables.labels import column_name
from corvec._tables.table import Table

# A batch, and the columns that it stands for.
Batch = tuple[Margin, NDArray[np.intp]]
_Builders = dict[str, Callable[[FloatArray, FloatArray, FloatArray], Margin]]

COUNT_FAMILIES: _Builders = {
    "bernoulli": lambda mean, *_: Bernoulli(mean),
    "poisson": lambda mean, *_: Poisson(mean),
    "nbinom": lambda mean, size, _: NegativeBinomial(size, mean=mean),
    "nbinom_mle": lambda mean, size, _: NegativeBinomial(size, mean=mean),
    "zip": lambda mean, _, added: ZeroInflated(Poisson(mean), added),
    "zinb": lambda mean, size, added: ZeroInflated(NegativeBinomial(size, mean=mean), added),
}
_FAMILIES: _Builders = {
    "normal": lambda mean, sd, _: Normal(mean, sd),
    "lognormal": lambda meanlog, sdlog, _: LogNormal(meanlog, sdlog),
    "gamma": lambda shape, scale, _: Gamma(shape, scale=scale),
    "beta": lambda a, b, _: Beta(a, b),
    "weibull": lambda shape, scale, _: Weibull(shape, scale),
    "t": StudentT,
    **COUNT_FAMILIES,
}


def fit_families(
    table: Table, asked: NDArray[np.str_], method: _core.Method
) -> tuple[list[Batch], NDArray[np.str_]]:
    """Return the parametric batches, and the family that each column got.

    That is "empirical" for a constant column, and where "auto" found none that fits.
    """
    names = np.array(_core.fit.families)
    codes = np.zeros(len(asked), np.uint8)
    for code, name in enumerate(names):
        codes[asked == name] = code
    values = table.values
    if min(values.strides) <= 0:  # reversed or broadcast, which Eigen cannot view
        values = values.copy()
    codes, parameters = _core.fit.fit_columns(values, codes, method, table.place)
    found = names[codes]
    batches = []
    for name in _FAMILIES:
        places = np.flatnonzero(found == name)
        if len(places):
            batches.append((_batch(name, parameters, places, table), places))
    return batches, found


def _batch(name: str, parameters: FloatArray, places: NDArray[np.intp], table: Table) -> Margin:
    try:
        return _FAMILIES[name](*parameters[places].T)
    except ValueError:
        for j in places:  # find the column, since the batch knows only its own positions
            try:
                _FAMILIES[name](*parameters[j])
            except ValueError as error:
                raise ValueError(
                    f"column {column_name(table.labels, j)} of data is too extreme for the family "
                    f"{name!r} ({error}); {_remedy(name, str(error))}"
                ) from None
        raise


def _remedy(family: str, problem: str) -> str:
    """Advise on a parameter out of range. A change of units moves only those that have units."""
    if family == "gamma" and "shape must" in problem:
        return (
            "it varies too little beside its mean, so choose the family 'normal', "
            "or subtract a constant that brings its least value near 0"
        )
    rescale = "rescale it, or " if re.search(r"\b(meanlog|scale|sd) must", problem) else ""
    return f"{rescale}choose another family, such as 'empirical'"
