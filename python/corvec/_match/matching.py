"""From a target correlation to the latent one, and the range that margins allow."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec import _core
from corvec._arguments import as_df, as_method
from corvec._margins.access import blaming, labels_of, native_of
from corvec._margins.adapt import align, as_margins
from corvec._margins.collection import MarginList
from corvec._match.report import as_report, object_if_missed
from corvec._optional import is_frame, is_instance
from corvec._tables.arrays import FloatArray, as_floats, as_symmetric
from corvec._tables.labels import labels_along, with_labels

_LIMIT = 1 + _core.rounding_tolerance  # a computed correlation may pass 1 by rounding


def _require_correlations(values: FloatArray, name: str) -> None:
    if values.size == 0 or (values.min() >= -_LIMIT and values.max() <= _LIMIT):
        return
    place = np.unravel_index(np.argmin(np.abs(values) <= _LIMIT), values.shape)
    where = f" at [{', '.join(map(str, place))}]" if place else ""
    raise ValueError(f"{name} has {values[place]}{where}; correlations lie in [-1, 1]")


def convert(r: Any, source: str, target: str) -> Any:
    """Convert correlations of normal margins from one measure to another, by the closed forms.

    Between Spearman, Kendall and the latent correlation they hold for any continuous margins. For
    counts and other margins with ties, use `match`.

    Parameters
    ----------
    r
        A number, or an array or DataFrame of any shape.
    source, target
        ``"pearson"``, ``"spearman"`` or ``"kendall"``.
    """
    measures = as_method(source, "source", latent=True), as_method(target, "target", latent=True)
    values = as_floats(r, "r")
    _require_correlations(values, "r")
    result = _core.match.convert(values.ravel(), *measures).reshape(values.shape)
    if result.ndim == 2 and (columns := labels_along(r, 1)) is not None:
        return with_labels(result, labels_along(r, 0), columns)
    if is_instance(r, "pandas", "Series"):
        return type(r)(result, index=r.index, name=r.name)
    return result if result.ndim else float(result)


def bounds(margins: Any, *, method: str) -> tuple[Any, Any]:
    """Return the least and the greatest correlation that each pair of margins can have.

    Parameters
    ----------
    margins
        A batch, or a list or dict of margins. A single margin is paired with itself.
    method
        ``"pearson"``, ``"spearman"`` or ``"kendall"``.

    Returns
    -------
    lower, upper
        Each d x d with a unit diagonal; DataFrames if the margins are labelled.
    """
    measure = as_method(method)
    columns = as_margins(margins)
    with blaming(columns):
        lower, upper = _core.match.bounds(native_of(columns), measure)
    return with_labels(lower.T, labels_of(columns)), with_labels(upper.T, labels_of(columns))


def aligned_target(target: Any, margins: Any, name: str) -> tuple[FloatArray, MarginList]:
    """Return a checked matrix, and one margin for each of its columns, in the margins' order.

    A number stands for the matrix of two margins.
    """
    if _is_number(target):
        value = as_floats(target, name)
        _require_correlations(value, name)
        columns = as_margins(margins)
        if len(columns) != 2:
            raise ValueError(
                f"{name} is a single number, which needs two margins, not {len(columns)}; "
                "give a matrix, or Exchangeable(d, rho)"
            )
        return np.array([[1.0, value], [value, 1.0]]).T, columns
    matrix, labels = as_symmetric(target, name)
    columns, order = align(margins, len(matrix), labels, name)
    return matrix if order is None else matrix[np.ix_(order, order)].T, columns


def match(
    target: Any, margins: Any, *, method: str, strict: bool = False, df: float | None = None
) -> Any:
    """Return the latent normal correlations that give `target`, pair by pair.

    The result is not repaired, and may not be positive semidefinite. A target past a pair's bound
    gives 1 or -1, with an `ApproximationWarning` if it is past by more than 0.01.

    Parameters
    ----------
    target
        A d x d matrix, or a number for two margins.
    margins
        A batch, a list or dict of margins, or one margin for every column.
    method
        The measure of `target`: ``"pearson"``, ``"spearman"`` or ``"kendall"``.
    strict
        Raise `ValueError` in place of the warning.
    df
        The degrees of freedom of a t copula, whose latent correlations these then are.
    """
    measure = as_method(method)
    if hasattr(target, "to_dense") and not is_frame(target):
        target = target.to_dense()
    matrix, columns = aligned_target(target, margins, "target")
    with blaming(columns):
        latent, missed = _core.match.match(matrix, native_of(columns), measure, as_df(df))
    if missed is not None:
        report = as_report(missed, measure.name, labels_of(columns))
        object_if_missed(report, strict=strict, remedy="bounds() gives each pair's range.")
    return float(latent[1, 0]) if _is_number(target) else with_labels(latent.T, labels_of(columns))


def _is_number(value: object) -> bool:
    return np.isscalar(value) or getattr(value, "ndim", None) == 0
