"""Correlation matrices of data."""

from __future__ import annotations

import warnings
from typing import Any

from corvec._arguments import NAN_POLICIES, as_method, one_of
from corvec._estimate.eager import UndefinedCorrelationWarning, estimate
from corvec._optional import is_instance
from corvec._tables.labels import with_labels
from corvec._tables.reading.any_table import as_table


def corr(x: Any, y: Any = None, *, method: str = "pearson", nan_policy: str = "raise") -> Any:
    """Estimate the correlations between the columns of a table, or of two tables.

    Parameters
    ----------
    x : array_like, DataFrame, Series, sparse matrix, AnnData or Dask array
        One row for each observation, from NumPy, pandas, Polars, Arrow, xarray or SciPy. Columns
        may be numeric, boolean, ordered categorical, or text with two values. NaN, None and masked
        entries are missing values.
    y : same kinds as `x`, optional
        A second table of the same observations. Labelled rows are aligned with those of `x`.
    method : {"pearson", "spearman", "kendall"}
        Spearman's uses mid-ranks, and Kendall's is tau-b.
    nan_policy : {"raise", "pairwise", "complete"}
        Refuse missing values; use the rows that each pair of columns shares; or use only the rows
        that have none, in `x` or `y`.

    Returns
    -------
    ndarray, DataFrame or float
        The d x d matrix of `x`, exactly symmetric with a unit diagonal. With `y`, a row for each
        column of `x` and a column for each of `y`, or a float if both are vectors. It is a pandas
        DataFrame if the columns have labels, and a lazy Dask array if either table is one.

    Warns
    -----
    UndefinedCorrelationWarning
        Once, if there is NaN in the result: for a constant column, or a pair with too few rows.

    Examples
    --------
    >>> corr([1, 2, 3, 4, 5], [1, 3, 2, 5, 4], method="kendall")
    0.6
    """
    measure = as_method(method)
    nan_policy = one_of(nan_policy, "nan_policy", NAN_POLICIES)
    if isinstance(y, str):
        raise TypeError(f"y must be a table or a vector; to choose a measure, write method={y!r}")
    if any(is_instance(table, "dask.array", "Array") for table in (x, y)):
        from corvec._estimate.lazy import lazy_corr

        return lazy_corr(x, y, measure, nan_policy)
    first = as_table(x, "x")
    second = None if y is None else as_table(y, "y")
    result = estimate(first, second, measure, nan_policy, overwrite=True)
    if result.undefined:
        warnings.warn(result.undefined, UndefinedCorrelationWarning, stacklevel=2)
    if second is None:
        return with_labels(result.matrix, first.labels)
    if first.is_vector and second.is_vector:
        return float(result.matrix[0, 0])
    if first.labels is None and second.labels is None:
        return result.matrix
    rows, columns = (
        range(table.values.shape[1]) if table.labels is None else table.labels
        for table in (first, second)
    )
    return with_labels(result.matrix, rows, columns)
