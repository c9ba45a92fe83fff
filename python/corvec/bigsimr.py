"""The functions of the Bigsimr package, under its names and in its argument order.

This is for readers of Schissler et al., "Simulating High-Dimensional Multivariate Data using the
Bigsimr R Package". Matrices come back as plain arrays, and margins are anything that
`corvec.Joint` accepts. The functions that draw random numbers also take ``rng``.
"""

from __future__ import annotations

from typing import Any, Final, NamedTuple

import numpy as np

import corvec
from corvec._arguments import MEASURES, Rng, as_count, one_of
from corvec._margins.adapt import as_margins
from corvec._repair.valid import without_rounding
from corvec._tables.arrays import FloatArray, as_floats, as_square, as_symmetric
from corvec._tables.labels import alignment, labels_along

__all__ = [
    "Bounds",
    "Kendall",
    "Pearson",
    "Spearman",
    "cor",
    "cor_bounds",
    "cor_constrain",
    "cor_convert",
    "cor_fast",
    "cor_fastPD",
    "cor_nearPD",
    "cor_nearPSD",
    "cor_randPD",
    "cor_randPSD",
    "cov2cor",
    "is_correlation",
    "iscorrelation",
    "pearson_bounds",
    "pearson_match",
    "rmvn",
    "rvec",
]

Pearson: Final = "pearson"
Spearman: Final = "spearman"
Kendall: Final = "kendall"


class Bounds(NamedTuple):
    """The least and the greatest attainable correlation: floats for a pair, or else matrices."""

    lower: Any
    upper: Any


def _plain(result: Any) -> Any:
    """Drop the labels, and copy only if the values are read-only."""
    return float(result) if np.ndim(result) == 0 else np.require(result, np.float64, ["E", "W"])


def cor(x: Any, y: Any = None, cortype: str | None = None) -> Any:
    """Estimate correlations, as ``cor(x, Spearman)`` or ``cor(x, y, Spearman)``.

    Parameters
    ----------
    x, y : array_like
        One row for each observation. `y` is optional.
    cortype : {Pearson, Spearman, Kendall}
        Pearson by default.

    Returns
    -------
    ndarray or float
        The matrix of `x`, the cross matrix of `x` and `y`, or a float for two vectors.
    """
    if isinstance(y, str) and cortype is None:
        y, cortype = None, y
    method = one_of(Pearson if cortype is None else cortype, "cortype", MEASURES)
    return _plain(corvec.corr(x, y, method=method))


def cor_fast(x: Any, cortype: str = Pearson) -> Any:
    """Return ``cor(x, cortype)``, which here already uses every thread."""
    return cor(x, None, cortype)


def cor_convert(r: Any, source: str, target: str) -> Any:
    """Convert a correlation, or an array of them, between measures, for normal margins.

    A converted matrix may not be positive definite: see `cor_nearPD`.
    """
    return _plain(corvec.convert(r, source, target))


def is_correlation(r: Any) -> bool:
    """Tell whether `r` is a correlation matrix and positive definite, not only semidefinite."""
    return bool(corvec.is_correlation(r, definite=True))


iscorrelation = is_correlation


def cor_nearPD(r: Any, tau: float = 1e-8, tol: float | None = None) -> Any:
    """Return the nearest correlation matrix whose eigenvalues are at least `tau`.

    `tol` is the tolerance of Newton's method, as in `corvec.nearest_correlation`.
    """
    return _plain(corvec.nearest_correlation(r, min_eigenvalue=tau, tol=tol).matrix)


def cor_nearPSD(r: Any) -> Any:
    """Return the nearest positive semidefinite correlation matrix, which may be singular."""
    return cor_nearPD(r, 0.0)


def cor_fastPD(r: Any, tau: float = 1e-6) -> Any:
    """Return a nearby correlation matrix in one pass, by raising the eigenvalues to `tau`."""
    return _plain(corvec.nearest_correlation(r, method="clip", min_eigenvalue=tau).matrix)


def cor_randPSD(d: int, k: int | None = None, *, rng: Rng = None) -> Any:
    """Return a random d x d correlation matrix with `k` factors, by default d - 1.

    It is W W' plus a uniform diagonal, scaled, where W is d x k and standard normal.
    """
    d = as_count(d, "d", minimum=1)
    if k is not None and as_count(k, "k", minimum=1) >= d:
        raise ValueError(f"k must be less than d = {d}, not {k}")
    return _plain(corvec.random_correlation(d, method="factor", rank=k, rng=rng))


def cor_randPD(d: int, k: int | None = None, *, rng: Rng = None) -> Any:
    """Return `cor_randPSD`, made positive definite if rounding has left it singular."""
    r = cor_randPSD(d, k, rng=rng)
    return r if is_correlation(r) else cor_fastPD(r)


def cor_constrain(r: Any, uplo: str = "U") -> FloatArray:
    """Mirror the upper (or, with ``"L"``, lower) triangle, clip to [-1, 1] and set the diagonal."""
    matrix, _ = as_square(r, "r")
    upper = one_of(uplo, "uplo", ("u", "l")) == "u"
    triangle = np.triu(matrix if upper else matrix.T, 1).clip(-1, 1)
    if np.isnan(triangle).any():
        row, column = np.argwhere(np.isnan(triangle if upper else triangle.T))[0]
        raise ValueError(f"r has NaN at row {row}, column {column}; give it a value")
    result: FloatArray = triangle + triangle.T + np.eye(len(matrix))
    return result


def cov2cor(cov: Any) -> Any:
    """Scale a covariance matrix to a correlation matrix."""
    return _plain(corvec.cov_to_corr(cov))


def cor_bounds(
    a: Any,
    b: Any = None,
    cortype: str | None = None,
    n_samples: int = 100_000,
    *,
    rng: Rng = None,
) -> Bounds:
    """Estimate the attainable correlations by generating, sorting and correlating.

    This is the method of Demirtas and Hedeker (2011). `corvec.bounds` has no sampling error.

    Parameters
    ----------
    a, b : margins
        Two margins; or a list of them as `a`, in ``cor_bounds(margins, Spearman)``.
    cortype : {Pearson, Spearman, Kendall}
        Pearson by default.
    n_samples : int
        The number of draws from each margin.
    rng : int, SeedSequence, Generator or None

    Returns
    -------
    Bounds
        Two floats for two margins, or two matrices with unit diagonals for a list.
    """
    if isinstance(b, str):
        if cortype is not None:  # cor_bounds(margins, Spearman, 1000)
            n_samples = cortype  # type: ignore[assignment]
        b, cortype = None, b
    n_samples = as_count(n_samples, "n_samples", minimum=2)
    margins = as_margins(a if b is None else [a, b])
    draws = np.sort(rvec(n_samples, np.eye(len(margins)), margins, rng=rng), axis=0)
    lower, upper = cor(draws, draws[::-1], cortype), cor(draws, None, cortype)
    if b is not None:
        return Bounds(float(lower[0, 1]), float(upper[0, 1]))
    lower = np.triu(lower, 1)
    return Bounds(lower + lower.T + np.eye(len(lower)), upper)


def pearson_bounds(a: Any, b: Any = None) -> Bounds:
    """Compute the attainable Pearson correlations of two margins, or of a list of them."""
    lower, upper = map(_plain, corvec.bounds(a if b is None else [a, b], method=Pearson))
    if b is not None:
        return Bounds(float(lower[0, 1]), float(upper[0, 1]))
    return Bounds(lower, upper)


def pearson_match(target: Any, a: Any, b: Any = None) -> Any:
    """Find the latent correlations that give the margins a Pearson target.

    Parameters
    ----------
    target : float or array_like
        One correlation for the margins `a` and `b`, or a matrix for a list of margins `a`.
    a, b : margins

    Returns
    -------
    float or ndarray
        For `rvec`. A matrix is repaired, if need be, so that it is positive definite. A target
        beyond a pair's bounds is matched to the nearer bound, with a warning.
    """
    latent = _plain(corvec.match(target, a if b is None else [a, b], method=Pearson))
    return latent if np.ndim(latent) == 0 or is_correlation(latent) else cor_nearPD(latent)


def rmvn(n: int, mean: Any, cov: Any = None, *, rng: Rng = None) -> FloatArray:
    """Draw n rows from a multivariate normal, as ``rmvn(n, mean, cov)`` or ``rmvn(n, cov)``.

    `cov` must be positive semidefinite. A variance of zero gives a constant column.
    The columns are in the order of `cov`, to whose labels a Series `mean` is aligned.
    """
    matrix, labels = as_symmetric(
        mean if cov is None else cov, "cov", correlations=False, for_gaps="give it a value"
    )
    centre = np.zeros(len(matrix)) if cov is None else as_floats(mean, "mean")
    order = None if cov is None else alignment(labels, labels_along(mean, 0), "cov", "mean")
    if order is not None:
        centre = centre[order]
    if centre.shape != (len(matrix),) or not np.isfinite(centre).all():
        raise ValueError(f"mean must be {len(matrix)} finite numbers, one for each row of cov")
    constant = ~matrix.any(axis=0)
    latent = cov2cor(matrix + np.diag(constant.astype(float)))
    latent = without_rounding(latent, mean if cov is None else cov)
    draws = rvec(n, latent, corvec.Normal(0, 1), rng=rng)
    draws *= np.sqrt(matrix.diagonal())
    draws += centre
    return draws


def rvec(n: int, latent: Any, margins: Any, *, rng: Rng = None) -> FloatArray:
    """Draw n rows with the given margins, from the Gaussian copula with the matrix `latent`.

    `latent` is used as it stands: get it from `pearson_match` or `cor_convert`, and repair it
    with `cor_nearPD`. `corvec.Joint` does all of that in one call. The columns are in the order
    of `margins`; if both have labels, `latent` is aligned to theirs.
    """
    try:
        joint = corvec.Joint(margins, latent, method="latent", repair=None)
    except ValueError as error:
        if getattr(error, "kind", None) == "not_semidefinite":
            remedy = "repair its correlations with cor_nearPD"
            error.args = (f"the matrix is not positive semidefinite; {remedy}",)
        raise
    draws: FloatArray = _plain(joint.sample(n, rng=rng, dtype=np.float64))
    return draws
