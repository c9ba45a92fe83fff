"""Samples that have exactly the correlation asked for."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec import _core
from corvec._arguments import Rng, as_method, as_real, as_seed
from corvec._correlation.base import Structure
from corvec._errors import ApproximationWarning, warn_user
from corvec._estimate.eager import working_copy
from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray, as_symmetric
from corvec._tables.containers import contained_like, in_memory
from corvec._tables.labels import Labels, alignment, column_name
from corvec._tables.reading.any_table import as_table
from corvec._tables.table import Table
from corvec._tables.writing.reordering import Reordering


def rearrange(
    x: Any,
    corr: Any,
    *,
    method: str,
    tol: float | None = None,
    rng: Rng = None,
    strict: bool = False,
) -> Any:
    """Reorder each column of a table so that the table itself has the correlation matrix `corr`.

    The rows start in the order of a Gaussian copula's sample, and then move as far as the target
    needs, so it may be one that no Gaussian copula has. They come in random order.

    Parameters
    ----------
    x
        Any table that `corvec.corr` takes, with no missing value. Only each column's values matter,
        not the order that they come in.
    corr
        The target: a d x d matrix, a structured correlation, or a number for two columns. Where it
        and `x` are both labelled, they are aligned by label.
    method
        The measure of `corr`: ``"pearson"``, ``"spearman"`` or ``"kendall"``.
    tol
        The error allowed in each entry. By default ``max(1e-4, 1 / n)``, or ``max(1e-4, 5 / n)``
        for a pair in which a column has ties.
    rng
        A seed gives the same result at any thread count.
    strict
        Raise `ValueError` in place of the warning.

    Returns
    -------
    table
        Of the type of `x`, with its labels and column types. Each column keeps its own values.

    Warns
    -----
    ApproximationWarning
        Once, with the worst pair and the cause, if some entry is not within `tol`. The result is
        then the best order found.

    Examples
    --------
    >>> x = np.random.default_rng(1).lognormal(size=(500, 2))
    >>> y = rearrange(x, 0.7, method="pearson", rng=1)
    >>> round(float(np.corrcoef(y.T)[0, 1]), 2)
    0.7
    """
    measure, tol, seed = as_method(method), as_tolerance(tol), as_seed(rng)
    if is_instance(x, "dask.array", "Array"):
        import dask.array as da

        known = not np.isnan(x.size)
        _core.require_memory(8.0 * x.size if known else 0, "x in memory", "use fewer rows")
        chunks = x.chunks if known else "auto"
        (x,) = da.compute(x)
        return da.from_array(_rearranged(x, corr, measure, tol, seed, strict), chunks)
    return contained_like(_rearranged(in_memory(x), corr, measure, tol, seed, strict), x)


def as_tolerance(tol: object) -> float | None:
    """Check the `tol` argument."""
    if tol is None:
        return None
    if (value := as_real(tol, "tol")) <= 0:
        raise ValueError(f"tol must be positive, not {tol}")
    return value


def object_to(
    shortfall: _core.rearrange.Shortfall | None, labels: Labels | None, *, strict: bool
) -> None:
    """Warn of a shortfall or, if `strict`, raise."""
    if shortfall is None:
        return
    names = column_name(labels, shortfall.row), column_name(labels, shortfall.column)
    message = f"the target was not met: {shortfall.describe(*names)}."
    if strict:
        raise ValueError(f"{message} Without strict, the best order found is returned.")
    warn_user(f"{message} The result is the best order found.", ApproximationWarning)


def _rearranged(
    x: Any, corr: Any, method: _core.Method, tol: float | None, seed: _core.Seed, strict: bool
) -> Any:
    table = as_table(x, "x")
    target, labels = _aligned_target(corr, table)
    _require_defined(table, method)
    values = working_copy(table, method, overwrite=True) if table.exact else table.values
    sources, shortfall = _core.rearrange.reorder(values, target, method, seed, tol)
    object_to(shortfall, labels, strict=strict)
    return Reordering(sources).of(x)


def _aligned_target(corr: Any, table: Table) -> tuple[FloatArray, Labels | None]:
    """Return the target in the order of the table's columns, and labels to call those by."""
    d = table.shape[1]
    if isinstance(corr, Structure):
        corr = corr.to_dense()
    elif np.isscalar(corr) or getattr(corr, "ndim", None) == 0:
        if d != 2:
            raise ValueError(
                f"corr is a single number, which needs two columns, not {d}; "
                "give a matrix, or Exchangeable(d, rho)"
            )
        value = as_real(corr, "corr")
        corr = [[1, value], [value, 1]]
    matrix, labels = as_symmetric(corr, "corr")
    order = alignment(table.labels, labels, "x", "corr")
    if len(matrix) != d:
        size = len(matrix)
        raise ValueError(f"corr is {size} x {size}, but x has {d} column{'s' * (d != 1)}")
    if order is not None and order != list(range(d)):
        matrix = matrix[np.ix_(order, order)].T
    return matrix, labels if table.labels is None else table.labels


def _require_defined(table: Table, method: _core.Method) -> None:
    values = table.values
    if values.size == 0 or (np.isfinite(values.min()) and np.isfinite(values.max())):
        return
    if place := table.first_place(np.isnan(values)):
        raise ValueError(f"x has a missing value at {place}; fill it, or drop its row")
    if method == _core.Method.pearson:
        place = table.first_place(np.isinf(values))
        raise ValueError(
            f"x has an infinite value at {place}, so Pearson's correlation is undefined; remove "
            'it, or use the method "spearman" or "kendall", which rank it'
        )
