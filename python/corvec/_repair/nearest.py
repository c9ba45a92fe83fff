"""The nearest correlation matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corvec import _core
from corvec._arguments import as_count, as_real, one_of
from corvec._errors import Advice, Option, warn_user
from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray, HoldsMatrix, as_floats, as_square, as_symmetric
from corvec._tables.labels import (
    Labels,
    alignment,
    column_name,
    positions,
    with_labels,
)

_DEFAULT_TOL = 1e-5
_MOST_ITERATIONS = 2**31 - 1


@dataclass(frozen=True, eq=False)
class NearestCorrelation(HoldsMatrix):
    """The result of `nearest_correlation`.

    Attributes
    ----------
    matrix : ndarray or DataFrame
        A correlation matrix, exactly symmetric and with a unit diagonal, even if not `converged`.
    distance : float
        The Frobenius norm of ``matrix - r`` over the known entries, without weights.
    iterations : int
        The steps that the solver took; 0 if `r` was valid.
    converged : bool
        Whether the tolerance was met, with every fixed entry kept.
    """

    matrix: Any
    distance: float
    iterations: int
    converged: bool


def nearest_correlation(
    r: ArrayLike,
    *,
    method: str = "newton",
    min_eigenvalue: float = 1e-8,
    tol: float | None = None,
    weights: ArrayLike | dict[Any, float] | None = None,
    fixed: ArrayLike | None = None,
    max_iterations: int = 500,
    nan_policy: str = "raise",
) -> NearestCorrelation:
    """Find the correlation matrix nearest to `r` in the Frobenius norm.

    Parameters
    ----------
    r : (d, d) array_like or DataFrame
        A symmetric matrix. Its entries may lie beyond 1, and its diagonal counts only towards the
        distance. If it is already valid it comes back unchanged.
    method : {"newton", "clip"}
        "newton" finds the optimum. "clip" drops the negative eigenvalues and rescales, in one
        pass, and lands further away.
    min_eigenvalue : float
        A floor for the eigenvalues of the result, in [0, 1]. The default lets it pass a Cholesky
        factorisation.
    tol : float, optional
        The error allowed in each entry, and the relative error allowed in the distance: 1e-5 by
        default, and attainable down to 1e-9.
    weights : (d,) or (d, d) array_like, Series, dict or DataFrame, optional
        Larger weights keep entries closer to `r`. A vector w minimises the sum of
        ``w[i] * w[j] * change[i, j]**2``, and a symmetric matrix h that of
        ``(h[i, j] * change[i, j])**2``. A weight of 0 leaves an entry free.
    fixed : (d, d) array_like or DataFrame of bool, optional
        A symmetric mask of the entries to keep exactly.
    max_iterations : int
        The most steps to take.
    nan_policy : {"raise", "unknown"}
        With "unknown", NaN marks an entry that is not known. Only the others count towards the
        distance, and the unknown ones get the values that make the determinant greatest.

    Returns
    -------
    NearestCorrelation
        With ``matrix``, ``distance``, ``iterations`` and ``converged``.

    Raises
    ------
    ValueError
        For bad input, which includes fixed entries that no valid matrix can have.

    Warns
    -----
    UserWarning
        If the diagonal is not 1, as in a covariance matrix, which `cov_to_corr` must scale first.
    RuntimeWarning
        If the solver did not converge. The matrix is valid all the same.

    Examples
    --------
    >>> result = nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> round(result.distance, 4)
    0.5278
    """
    clip = one_of(method, "method", ("newton", "clip")) == "clip"
    tol = _DEFAULT_TOL if tol is None else as_real(tol, "tol")
    max_iterations = as_count(max_iterations, "max_iterations", minimum=1)
    gaps = one_of(nan_policy, "nan_policy", ("raise", "unknown")) == "unknown"
    remedy = 'nan_policy="unknown" fills in those that are not known'
    matrix, labels = as_symmetric(r, "r", correlations=False, gaps=gaps, for_gaps=remedy)
    d = len(matrix)
    named = labels is not None and (weights is not None or fixed is not None or gaps)
    repaired, distance, iterations, converged = _core.repair.nearest_correlation(
        matrix,
        _core.repair.Repair.clip if clip else _core.repair.Repair.nearest,
        as_real(min_eigenvalue, "min_eigenvalue"),
        tol,
        min(max_iterations, _MOST_ITERATIONS),
        None if weights is None else _as_weights(weights, d, labels),
        None if fixed is None else _as_mask(fixed, labels),
        [column_name(labels, k) for k in range(d)] if named else [],
        gaps,
    )
    if not np.allclose(np.nan_to_num(matrix.diagonal(), nan=1), 1):
        warn_user(
            "the diagonal is not 1; if these are covariances, scale them first, as cov_to_corr does"
        )
    if not converged:
        remedy = "raise max_iterations" if iterations >= max_iterations else "raise tol"
        if weights is not None:
            remedy += ", or bring the weights closer together"
        if fixed is not None:
            remedy += ", or free some fixed entries, which may have moved"
        warn_user(
            Advice(
                "nearest_correlation did not reach ",
                Option(f"tol={tol:g}", "tol", f"{tol:g}"),
                f" in {iterations} iterations, so the matrix is valid but may not be the nearest; ",
                remedy,
            ),
            RuntimeWarning,
        )
    # The transpose is the same matrix, in NumPy's usual order.
    return NearestCorrelation(with_labels(repaired.T, labels), distance, iterations, converged)


def _as_aligned_square(value: Any, name: str, labels: Labels | None) -> FloatArray:
    matrix, given = as_square(value, name)
    order = alignment(labels, given, "r", name)
    return matrix if order is None else matrix[np.ix_(order, order)]


def _as_weights(weights: Any, d: int, labels: Labels | None) -> FloatArray:
    """Return the weights as one column or as a square matrix, in the order of r."""
    order = None
    if isinstance(weights, dict):
        order = positions(range(d) if labels is None else labels, list(weights), "r", "weights")
        weights = list(weights.values())
    elif is_instance(weights, "pandas", "Series"):
        order = alignment(labels, weights.index, "r", "weights")
    values = as_floats(weights, "weights")
    if values.shape == (d, d):
        return _as_aligned_square(weights, "weights", labels)
    if values.shape != (d,):
        raise ValueError(f"weights must have shape ({d},) or ({d}, {d}), not {values.shape}")
    return (values if order is None else values[order])[:, None]


def _as_mask(fixed: Any, labels: Labels | None) -> NDArray[np.bool_]:
    values = _as_aligned_square(fixed, "fixed", labels)
    mask: NDArray[np.bool_] = values == 1
    if (values != mask).any():
        row, column = np.argwhere(values != mask)[0]
        names = labels if labels is not None and len(labels) == len(values) else None
        raise ValueError(
            f"fixed has {values[row, column]} at row {column_name(names, row)}, column "
            f"{column_name(names, column)}; it must be a boolean mask of the entries of r to keep"
        )
    return mask
