"""Pearson's correlations from blocks of rows, in one pass."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._estimate.eager import estimate
from corvec._tables.arrays import FloatArray
from corvec._tables.table import Table


@dataclass(frozen=True)
class Moments:
    """Some rows of one table, or of two side by side, in a form that merges without cancellation.

    Attributes
    ----------
    rows
        How many there are.
    origins, means
        A value of each column, and the column's mean less that value.
    lengths
        The root of each column's sum of squared deviations: exactly 0 for a constant one.
    cosines
        The correlations, with 0 for constant columns. The first table's columns are its rows, and
        the last table's its columns.
    """

    rows: int
    origins: FloatArray
    means: FloatArray
    lengths: FloatArray
    cosines: FloatArray

    @classmethod
    def of(cls, tables: list[Table], gaps: NDArray[np.bool_] | None) -> Moments:
        """Summarise a block, without the rows that `gaps` marks."""
        if gaps is not None:
            tables = [
                replace(one, values=one.values[~gaps], rows=one.rows[~gaps], exact={})
                for one in tables
            ]
        other = tables[1] if len(tables) > 1 else None
        cosines = np.nan_to_num(estimate(tables[0], other, _core.Method.pearson, "raise").matrix)
        values = np.hstack([one.values for one in tables])
        if len(values) == 0:
            nothing = np.zeros(values.shape[1])
            return cls(0, nothing, nothing, nothing, cosines)
        origins = values[0].copy()
        values -= origins
        means = values.mean(axis=0)
        values -= means
        return cls(len(values), origins, means, _lengths(values), cosines)

    @staticmethod
    def merged(blocks: list[Moments]) -> Moments:
        """The sums of products within the blocks, plus those of the blocks' means."""
        blocks = [block for block in blocks if block.rows] or blocks[:1]
        if len(blocks) == 1:
            return blocks[0]
        origins = blocks[0].origins
        rows = np.array([block.rows for block in blocks])
        means = np.array([block.origins - origins + block.means for block in blocks])
        mean = rows / rows.sum() @ means
        between = np.sqrt(rows)[:, None] * (means - mean)
        within = np.array([block.lengths for block in blocks])
        lengths = _lengths(np.vstack([between, within]))
        between, within = (part / np.where(lengths > 0, lengths, 1) for part in (between, within))
        height, width = blocks[0].cosines.shape
        cosines = between[:, :height].T @ between[:, -width:]
        for block, shares in zip(blocks, within, strict=True):
            cosines += block.cosines * np.outer(shares[:height], shares[-width:])
        return Moments(int(rows.sum()), origins, mean, lengths, cosines)

    def constant_columns(self) -> list[NDArray[np.intp]]:
        """Those of each table."""
        tables = np.split(self.lengths, [len(self.cosines)])
        return [np.flatnonzero(lengths == 0) for lengths in tables if len(lengths)]

    def correlations(self) -> FloatArray:
        """The matrix, with NaN for constant columns."""
        constant = self.constant_columns()
        matrix = np.clip(self.cosines, -1, 1)
        if len(constant) == 1:
            matrix = (matrix + matrix.T) / 2
            np.fill_diagonal(matrix, 1)
        matrix[constant[0]] = np.nan
        matrix[:, constant[-1]] = np.nan
        return matrix


def _lengths(values: FloatArray) -> FloatArray:
    """Return each column's length, scaled first so that its squares stay in range."""
    scales = np.maximum(values.max(axis=0), -values.min(axis=0))
    scaled = values / np.where(scales > 0, scales, 1)
    return np.asarray(scales * np.sqrt(np.einsum("ij,ij->j", scaled, scaled)))
