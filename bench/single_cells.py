"""Halves of a single-cell study, and the scores of drawn cells against real ones."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

COMPONENTS = 20


class Scores(NamedTuple):
    """Kolmogorov's distances, and the share of cells whose nearest neighbour is of their own kind.

    For two samples of one population, that share is a half.
    """

    totals: float
    detected: float
    neighbours: float


def halves(path: Path, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the cells at random. The first column is their type."""
    cells = pd.read_csv(path)
    first, second = np.array_split(np.random.default_rng(seed).permutation(len(cells)), 2)
    return cells.iloc[first], cells.iloc[second]


def scores(real: np.ndarray, drawn: np.ndarray) -> Scores:
    """Compare equally many cells, in the principal components of both together."""
    totals, detected = (
        stats.ks_2samp(a.sum(axis=1), b.sum(axis=1), method="asymp").statistic
        for a, b in ((real, drawn), (real > 0, drawn > 0))
    )
    logs = np.log1p(np.vstack([real, drawn]), dtype=float)
    logs -= logs.mean(axis=0)
    d = logs.shape[1]
    points = logs @ linalg.eigh(logs.T @ logs, subset_by_index=(d - COMPONENTS, d - 1))[1]
    # Squared distances, less a number that is the same along a row.
    distances = (points**2).sum(axis=1) - 2 * points @ points.T
    np.fill_diagonal(distances, np.inf)
    is_real = np.arange(len(points)) < len(real)
    return Scores(totals, detected, np.mean(is_real[distances.argmin(axis=1)] == is_real))
