"""Random correlation matrices."""

from __future__ import annotations

from corvec import _core
from corvec._arguments import Rng, as_count, as_real, as_seed, one_of
from corvec._tables.arrays import FloatArray


def random_correlation(
    d: int,
    *,
    method: str = "factor",
    rank: int | None = None,
    eta: float = 1.0,
    rng: Rng = None,
) -> FloatArray:
    """Draw a random correlation matrix.

    Parameters
    ----------
    d : int
        The number of variables.
    method : {"factor", "lkj"}
        "factor" scales ``W @ W.T + diag(u)`` to a unit diagonal, for standard normal W and
        uniform u. "lkj" draws with density proportional to ``det(R)**(eta - 1)``.
    rank : int, optional
        For "factor": the number of factors (columns of W), from 1 to `d`; ``d - 1`` by default.
        Fewer factors give stronger correlations. The matrix itself is always positive definite.
    eta : float
        For "lkj": 1 is uniform over all correlation matrices; larger values favour weak
        correlations.
    rng : int, SeedSequence or Generator, optional
        The seed.

    Returns
    -------
    (d, d) ndarray

    Examples
    --------
    >>> random_correlation(4, method="lkj", eta=2, rng=1).shape
    (4, 4)
    """
    lkj = one_of(method, "method", ("factor", "lkj")) == "lkj"
    d = as_count(d, "d", minimum=1)
    if rank is not None and (rank := as_count(rank, "rank", minimum=1)) > d:
        raise ValueError(f"rank must be between 1 and d = {d}, not {rank}")
    # Any d past 64 bits is refused for its memory, as this one is.
    size = min(d, 2**62)
    return _core.repair.random_correlation(size, as_seed(rng), lkj, rank, as_real(eta, "eta")).T
