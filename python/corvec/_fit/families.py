"""The parametric families: fitted natively, and returned as one batch each."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import reworded
from corvec._fit.request import Request
from corvec._margins.base import Margin
from corvec._margins.by_name import margin_named
from corvec._margins.wrappers import ZeroInflated
from corvec._tables.arrays import FloatArray
from corvec._tables.labels import column_name
from corvec._tables.table import Table

# A batch, and the columns that it stands for.
Batch = tuple[Margin, NDArray[np.intp]]


def family_codes(names: NDArray[np.str_]) -> NDArray[np.uint8]:
    """Return the library's number for each family. A ready margin has that of "empirical"."""
    codes = np.zeros(len(names), np.uint8)
    for code, name in enumerate(_core.fit.families):
        codes[names == name] = code
    return codes


def family_names(codes: NDArray[np.uint8]) -> NDArray[np.str_]:
    return np.array(_core.fit.families)[codes]


def fit_families(
    table: Table, request: Request, method: _core.Method, exposures: FloatArray
) -> tuple[list[Batch], NDArray[np.str_]]:
    """Return the parametric batches, and the family that each column got.

    That is "empirical" for a constant column, and where "auto" found none that fits.
    """
    codes, parameters = _core.fit.fit_columns(
        table.native(),
        family_codes(request.families),
        method,
        table.place,
        exposures,
        request.totalled,
    )
    found = family_names(codes)
    batches = []
    for name in _core.fit.recipes:
        places = np.flatnonzero(found == name)
        if len(places):
            batches.append((_batch(name, parameters, places, table), places))
    return batches, found


def _fitted(name: str, parameters: FloatArray) -> Margin:
    """Make a margin from one row of fitted parameters, or a batch from many."""
    family, places, adds_zeros = _core.fit.recipes[name]
    margin = margin_named(family, *parameters.T[places])
    return ZeroInflated(margin, parameters.T[-1]) if adds_zeros else margin


def _batch(name: str, parameters: FloatArray, places: NDArray[np.intp], table: Table) -> Margin:
    try:
        return _fitted(name, parameters[places])
    except _core.InvalidArgument as error:
        if error.column is None:
            raise
        error.column = int(places[error.column])
        family = _core.fit.recipes[name][0].removesuffix("WithMean")
        raise reworded(
            error,
            f"column {column_name(table.labels, error.column)} of data is too extreme for the "
            f"family {name!r} ({family}: {error.reason}); {_remedy(name, error.argument)}",
        ) from None


def _remedy(family: str, parameter: str) -> str:
    """Advise on a parameter out of range. A change of units moves only those that have units."""
    if (family, parameter) == ("gamma", "shape"):
        return (
            "it varies too little beside its mean, so choose the family 'normal', "
            "or subtract a constant that brings its least value near 0"
        )
    rescale = "rescale it, or " if parameter in ("meanlog", "scale", "sd") else ""
    return f"{rescale}choose another family, such as 'empirical'"
