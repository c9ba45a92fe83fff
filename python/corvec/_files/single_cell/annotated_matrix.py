"""A matrix of observations with what is known of its rows, as single-cell files hold one."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from corvec import _core
from corvec._files.messages import listed, quoted
from corvec._files.options import ReadOptions
from corvec._optional import import_extra

_BLOCK = 1 << 22  # values are checked so many at a time, so that no copy of all is made


class NotInFileError(ValueError):
    """The file is intact, but does not hold what was asked for."""


@dataclass(frozen=True)
class AnnotatedMatrix:
    """The matrix is an array, CSR or CSC. Until `is_oriented`, its rows may be the variables."""

    matrix: Any
    names: list[str]
    obs: pd.DataFrame
    is_oriented: bool = True
    is_cell_rangers: bool = False  # by its own account, so that its rows are genes

    @classmethod
    def of(cls, matrix: Any, names: list[str] | None, ids: list[str] | None) -> Self:
        """Either list may be unknown."""
        n, d = matrix.shape
        index = pd.RangeIndex(1, n + 1, name="row") if ids is None else pd.Index(ids, name="cell")
        if len(index) != n or (names is not None and len(names) != d):
            raise ValueError(f"it is damaged: the names do not fit its matrix of {n:,} x {d:,}")
        return cls(matrix, [""] * d if names is None else names, pd.DataFrame(index=index))

    @property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.matrix))

    @property
    def stored(self) -> Any:
        """The values, without a sparse matrix's zeros."""
        return self.matrix.data if self.is_sparse else self.matrix.ravel("K")

    def without(self, names: Collection[str]) -> Self:
        if not names:
            return self
        kept = [j for j, name in enumerate(self.names) if name not in names]
        return replace(self, matrix=self.matrix[:, kept], names=[self.names[j] for j in kept])

    def holds_counts(self) -> bool:
        """Tell whether all values are whole numbers that fit 32 bits, even if stored as floats."""
        blocks = (self.stored[at : at + _BLOCK] for at in range(0, len(self.stored), _BLOCK))
        return all(((np.rint(one) == one) & (np.abs(one) < 2**31)).all() for one in blocks)

    def as_counts(self) -> Self:
        """Return it with integers if it holds counts, so that draws are integers too."""
        if self.matrix.dtype.kind != "f":
            return self
        if self.holds_counts():
            return replace(self, matrix=self.matrix.astype(np.int32))
        if np.isinf(self.stored).any():
            rows, columns = (abs(self.matrix) == np.inf).nonzero()
            raise ValueError(
                f"{quoted(self.names[columns[0]])} is infinite in row {rows[0] + 1:,}; correct it"
            )
        return self

    def to_frame(self) -> pd.DataFrame:
        n, d = self.matrix.shape
        remedy = "a fit with --rank K keeps a sparse one sparse"
        _core.require_memory(16.0 * n * d, f"its matrix of {n:,} x {d:,} in dense form", remedy)
        values = self.matrix.toarray() if self.is_sparse else self.matrix
        return pd.DataFrame(values, self.obs.index, self.names, copy=False)

    def to_anndata(self) -> Any:
        anndata = import_extra("anndata", "anndata", "Keeping a matrix sparse under --rank")
        ids = pd.Index(self.obs.index.astype(str), dtype=object)
        var = pd.DataFrame(index=pd.Index(self.names, dtype=object))
        with warnings.catch_warnings(action="ignore"):  # of repeated ids, which do no harm here
            return anndata.AnnData(self.matrix, obs=self.obs.set_axis(ids), var=var)


def refuse_layer(options: ReadOptions) -> None:
    if options.layer is not None:
        raise NotInFileError("--layer is for h5ad files, and this is not one")


def tell_feature_types(types: list[str], options: ReadOptions) -> None:
    """Cell Ranger lists antibodies, guides and peaks in the same matrix as genes."""
    if "Gene Expression" in types and (others := sorted(set(types) - {"Gene Expression"})):
        options.tell(f"beside genes, the variables include features of the type {listed(others)}")
