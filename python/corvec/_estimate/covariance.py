"""Scaling a covariance matrix to a correlation matrix."""

from __future__ import annotations

from typing import Any

from corvec import _core
from corvec._tables.arrays import as_symmetric
from corvec._tables.labels import column_name, with_labels


def cov_to_corr(cov: Any) -> Any:
    """Return the correlation matrix of a covariance matrix.

    Parameters
    ----------
    cov : array_like or DataFrame, shape (d, d)
        Finite and symmetric to rounding, with positive variances.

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
    matrix, labels = as_symmetric(cov, "cov", correlations=False)
    names = [] if labels is None else [column_name(labels, k) for k in range(len(labels))]
    return with_labels(_core.estimate.scale_covariance(matrix, names).T, labels)
