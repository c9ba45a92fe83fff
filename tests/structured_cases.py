"""Structured correlations beside their matrices, which are built without corvec."""

import numpy as np
from scipy import linalg

import corvec as cv


def loadings(d, k, seed=0, longest=0.9):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(d, k))
    return values * rng.uniform(0.3, longest, (d, 1)) / np.linalg.norm(values, axis=1)[:, None]


def unit_diagonal(matrix):
    return matrix + np.diag(1 - np.diag(matrix))


def factor(values):
    return cv.Factor(values), unit_diagonal(values @ values.T)


def exchangeable(d, rho):
    return cv.Exchangeable(d, rho), unit_diagonal(np.full((d, d), rho))


def ar1(d, rho):
    return cv.AR1(d, rho), linalg.toeplitz(rho ** np.arange(d))


def toeplitz(row):
    return cv.Toeplitz(row), linalg.toeplitz(row)


def blocks(*pairs):
    return cv.BlockDiagonal([a for a, _ in pairs]), linalg.block_diag(*(b for _, b in pairs))


def dense(pair):
    return pair[1], pair[1]


def fractional_noise(d, hurst=0.8):
    lags = np.arange(d)
    return ((lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + abs(lags - 1) ** (2 * hurst)) / 2


def arma11(d, phi=0.7, theta=0.4):
    first = (1 + phi * theta) * (phi + theta) / (1 + 2 * phi * theta + theta**2)
    return np.append(1, first * phi ** np.arange(d - 1))


LAGS = np.arange(150)
_full = loadings(30, 3) / np.linalg.norm(loadings(30, 3), axis=1)[:, None]

CASES = {
    "factor": factor(loadings(40, 3)),
    "factor without noise": factor(_full),
    "more factors than variables": factor(loadings(3, 7)),
    "exchangeable": exchangeable(30, 0.4),
    "exchangeable at its least": exchangeable(30, -1 / 29),
    "exchangeable at 1": exchangeable(5, 1.0),
    "ar1": ar1(101, -0.8),
    "ar1 at -1": ar1(40, -1.0),
    "one variable": ar1(1, 0.5),
    "white noise": toeplitz(np.eye(70)[0]),
    "arma": toeplitz(arma11(150)),
    "unit-root moving average": toeplitz(np.r_[1, 0.5, np.zeros(148)]),
    "long memory": toeplitz(fractional_noise(150)),
    "smooth": toeplitz(np.exp(-((LAGS / 12) ** 2))),
    "smooth with no embedding": toeplitz(np.exp(-((LAGS / 200) ** 2))),
    "pure cosine": toeplitz(np.cos(0.3 * LAGS)),
    "cosine with no embedding": toeplitz(np.where(LAGS, 0.6 * np.cos(0.3 * LAGS), 1)),
    "blocks": blocks(
        dense(ar1(3, 0.5)),
        ar1(35, 0.7),
        dense(exchangeable(20, 0.3)),
        factor(loadings(6, 2)),
        dense(exchangeable(3, 1.0)),
        blocks(factor(loadings(6, 2)), exchangeable(4, -0.2)),
        toeplitz(fractional_noise(110)),
    ),
}
