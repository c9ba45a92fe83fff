"""Scaling a covariance matrix to a correlation matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec import _core
from corvec._errors import reworded
from corvec._tables.arrays import as_symmetric
from corvec._tables.labels import column_name, with_labels


def cov_to_corr(cov: Any, *, pairwise: bool = False) -> Any:
    """Return the correlation matrix of a covariance matrix.

    Parameters
    ----------
    cov : array_like or DataFrame, shape (d, d)
        Finite and symmetric to rounding, with positive variances.
    pairwise : bool
        Each entry was estimated from its own rows, as by pandas' ``cov``. It may then be NaN, or
        give a correlation beyond 1. Both pass, for `nearest_correlation` to mend.

    Returns
    -------
    ndarray or DataFrame
        Exactly symmetric, with a unit diagonal and the labels of `cov`.

    Raises
    ------
    ValueError
        If `cov` is not as above, or a covariance exceeds the product of its standard deviations.

    Examples
    --------
    >>> cov_to_corr([[4, 3], [3, 9]])
    array([[1. , 0.5],
           [0.5, 1. ]])
    """
    if not isinstance(pairwise, bool | np.bool_):
        raise TypeError(f"pairwise must be True or False, not {pairwise!r}")
    remedy = "pairwise=True lets an unknown covariance through"
    matrix, labels = as_symmetric(cov, "cov", correlations=False, gaps=pairwise, for_gaps=remedy)
    names = [] if labels is None else [column_name(labels, k) for k in range(len(labels))]
    try:
        return with_labels(_core.estimate.cov_to_corr(matrix, bool(pairwise), names).T, labels)
    except _core.InvalidArgument as error:
        if error.kind != "out_of_range":
            raise
        remedy = (
            "if each pair has its own rows, give pairwise=True, and then use nearest_correlation"
        )
        raise reworded(error, f"{error.reason}; {remedy}") from None
