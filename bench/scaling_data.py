"""The data of the scaling study of Schissler et al., and the unit for timing large cases."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy.special

import corvec as cv
from bench import harness

ROWS = 1000


@dataclass(frozen=True)
class Study:
    """A data set with gamma margins, and their parameters."""

    data: np.ndarray
    shape: np.ndarray
    rate: np.ndarray


def correlated_normals(d: int, rows: int, rng: np.random.Generator) -> np.ndarray:
    """Draws whose correlation is W W' + a uniform diagonal, scaled, for normal d x (d - 1) W.

    W is drawn a panel at a time, so that the study's memory is not that of its input's making.
    """
    variance = rng.uniform(size=d)
    normals = rng.standard_normal((rows, d)) * np.sqrt(variance)
    for first in range(0, d - 1, 500):
        loadings = rng.standard_normal((min(500, d - 1 - first), d), dtype=np.float32)
        normals += rng.standard_normal((rows, len(loadings)), dtype=np.float32) @ loadings
        variance += np.square(loadings).sum(axis=0)
    return normals / np.sqrt(variance)


def study(d: int, rows: int = ROWS, seed: int = 1) -> Study:
    """Gamma margins with shapes uniform on (1, 10) and rates exponential with mean 5."""
    rng = np.random.default_rng(seed)
    normals = correlated_normals(d, rows, rng)
    shape = rng.uniform(1, 10, d)
    rate = rng.exponential(5, d)
    data = scipy.special.gammainccinv(shape, scipy.special.ndtr(-normals)) / rate
    return Study(data, shape, rate)


def latent_matrix(d: int, method: str, seed: int = 1) -> np.ndarray:
    """What repair meets: the study's Spearman or Kendall matrix, converted in closed form."""
    # Ranks do not depend on the margins.
    matrix = cv.corr(correlated_normals(d, ROWS, np.random.default_rng(seed)), method=method)
    matrix *= {"spearman": np.pi / 6, "kendall": np.pi / 2}[method]
    np.sin(matrix, out=matrix)
    matrix *= {"spearman": 2, "kendall": 1}[method]
    np.fill_diagonal(matrix, 1)
    return matrix


@functools.cache
def dsyevd_unit(d: int) -> float:
    """Seconds for one eigendecomposition of the study's Spearman matrix, timed once in a run."""
    return harness.dsyevd_seconds(latent_matrix(d, "spearman"), repeat=2 if d <= 2500 else 1)
