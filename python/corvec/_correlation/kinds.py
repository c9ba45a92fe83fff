"""The kinds of structured correlation matrix."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corvec import _core
from corvec._arguments import as_real
from corvec._core import correlation
from corvec._correlation.base import Structure, wrap
from corvec._correlation.state import as_array, as_dimension
from corvec._errors import reworded
from corvec._tables.arrays import FloatArray, as_floats, as_symmetric
from corvec._tables.labels import Labels, column_name, own_labels, unless_default, with_labels


class Factor(Structure, kind="factor"):
    """The spiked model ``L @ L.T + D``, where the diagonal ``D`` makes the diagonal 1.

    Parameters
    ----------
    loadings
        ``L``: d x k, or a vector for one factor. Each row's squares sum to at most 1. The index of
        a DataFrame or Series labels the variables.

    Examples
    --------
    >>> float(Factor([[0.5, 0.5], [0.5, 0.0], [0.0, 0.9]])[0, 1])
    0.25
    """

    def __init__(self, loadings: ArrayLike) -> None:
        values = as_floats(loadings, "loadings")
        values = as_array(values[:, None] if values.ndim == 1 else values, "loadings", 2)
        self._labels = own_labels(loadings)
        try:
            self._native = correlation.factor(values)
        except _core.InvalidArgument as error:
            if error.row is None or not error.reason:
                raise
            row = column_name(self._labels, error.row)
            raise reworded(error, f"row {row} of loadings {error.reason}") from None

    @property
    def loadings(self) -> Any:
        """d x k and read-only; a DataFrame if there are labels."""
        factors = None if self._labels is None else range(self.rank)
        return with_labels(self._part("loadings"), self._labels, factors)

    @property
    def rank(self) -> int:
        """The number of factors."""
        return int(self._part("loadings").shape[1])

    def __repr__(self) -> str:
        return f"Factor(<{self.d} x {self.rank} loadings>)"


class _OneParameter(Structure):
    @property
    def rho(self) -> float:
        """The correlation of neighbouring variables."""
        return float(self._part("rho"))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(d={self.d}, rho={self.rho:.6g})"


class Exchangeable(_OneParameter, kind="exchangeable"):
    """The same correlation for every pair.

    Parameters
    ----------
    d
        The number of variables.
    rho
        From ``-1 / (d - 1)`` to 1.
    """

    def __init__(self, d: int, rho: float) -> None:
        self._native = correlation.exchangeable(as_dimension(d), as_real(rho, "rho"))


class AR1(_OneParameter, kind="ar1"):
    """A series in which values k apart have the correlation ``rho**k``.

    Parameters
    ----------
    d
        The length of the series.
    rho
        From -1 to 1.
    """

    def __init__(self, d: int, rho: float) -> None:
        self._native = correlation.ar1(as_dimension(d), as_real(rho, "rho"))


class Toeplitz(Structure, kind="toeplitz"):
    """A stationary series with any autocorrelations, such as an ARMA model's.

    Parameters
    ----------
    first_row
        The correlations at lags 0 to d - 1, so starting with 1. Like a dense target, they need not
        be positive semidefinite: `Joint` repairs them.
    """

    def __init__(self, first_row: ArrayLike) -> None:
        self._native = correlation.toeplitz(as_array(first_row, "first_row", 1), np.empty(0))

    @property
    def first_row(self) -> FloatArray:
        """The correlation at each lag. Read-only."""
        return np.asarray(self._part("first_row"))

    def __repr__(self) -> str:
        shown = ", ".join(f"{value:.6g}" for value in self.first_row[:5])
        return f"Toeplitz([{shown}{f', ... {self.d - 5} more' if self.d > 5 else ''}])"


class BlockDiagonal(Structure, kind="block_diagonal"):
    """Groups of consecutive variables that are independent of one another.

    Parameters
    ----------
    blocks
        A correlation matrix or a structured correlation for each group. If any has labels, as a
        DataFrame does, all must.
    """

    def __init__(self, blocks: Iterable[Any]) -> None:
        one_matrix = isinstance(blocks, Structure) or getattr(blocks, "ndim", None) == 2
        if one_matrix or not isinstance(blocks, Iterable) or isinstance(blocks, str | Mapping):
            raise TypeError(
                "blocks must be a list of matrices or structured correlations, "
                f"not {type(blocks).__name__}"
            )
        parts = [_as_block(block, f"blocks[{k}]") for k, block in enumerate(blocks)]
        self._native = correlation.block_diagonal([native for native, _ in parts])
        self._labels = _joined_labels([labels for _, labels in parts])

    @property
    def blocks(self) -> list[Any]:
        """Each block, as a structured correlation or a read-only matrix."""
        natives, labels = self._part("blocks"), self._labels
        ends = accumulate(native.dimension for native in natives)
        return [
            wrap(native, None if labels is None else labels[end - native.dimension : end])
            for native, end in zip(natives, ends, strict=True)
        ]

    def __repr__(self) -> str:
        natives = self._part("blocks")
        blocks = [wrap(native, None) for native in natives[:4]]
        shown = [
            repr(block) if isinstance(block, Structure) else f"<{len(block)} x {len(block)} matrix>"
            for block in blocks
        ]
        more = f", ... {len(natives) - 4} more" if len(natives) > 4 else ""
        return f"BlockDiagonal([{', '.join(shown)}{more}])"


def _as_block(block: Any, name: str) -> tuple[correlation.Correlation, Labels | None]:
    if isinstance(block, Structure):
        return block._native, block._labels
    matrix, labels = as_symmetric(block, name)
    return correlation.dense(matrix, np.empty((0, 0))), labels


def _joined_labels(by_block: list[Labels | None]) -> list[Hashable] | None:
    named = [k for k, labels in enumerate(by_block) if unless_default(labels) is not None]
    if not named:
        return None
    joined: list[Hashable] = []
    for k, labels in enumerate(by_block):
        if labels is None:
            raise ValueError(
                f"blocks[{named[0]}] has labels but blocks[{k}] has none; label every block, or "
                "pass arrays and name the columns with a dict of margins"
            )
        joined.extend(labels)
    return joined


class Grouped(Structure, kind="grouped"):
    """Entry (i, j) is ``values[groups[i], groups[j]]``, off the diagonal.

    It is what an exchangeable target becomes when it is matched to a few different margins.
    """

    @property
    def groups(self) -> NDArray[np.intp]:
        """Each variable's group."""
        return np.asarray(self._part("groups"))

    @property
    def values(self) -> FloatArray:
        """The correlations within and between the groups."""
        return np.asarray(self._part("values"))

    def __repr__(self) -> str:
        return f"<correlation of {self.d} variables in {len(self.values)} exchangeable groups>"


class Reordered(Structure, kind="reordered"):
    """Entry (i, j) is ``inner[order[i], order[j]]``: a structure aligned with margins by label."""

    @property
    def inner(self) -> Any:
        """The structure, in its own order."""
        labels = self._labels
        own = None if labels is None else [labels[k] for k in np.argsort(self.order).tolist()]
        return wrap(self._part("inner"), own)

    @property
    def order(self) -> NDArray[np.intp]:
        """Each variable's place in `inner`."""
        return np.asarray(self._part("order"))

    def __repr__(self) -> str:
        return f"<{self.inner!r}, reordered>"


def native_in_order(corr: Structure, order: list[int] | None) -> correlation.Correlation:
    """Return the library's form of `corr`, with its variables in `order` if there is one."""
    if order is None or isinstance(corr, Exchangeable):
        return corr._native
    if isinstance(corr, Factor):
        return correlation.factor(corr._part("loadings")[order])
    return correlation.reordered(corr._native, np.array(order))
