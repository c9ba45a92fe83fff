"""Matrices that are valid only to the precision in which they are stored, or are not scaled."""

import warnings

import numpy as np
import pytest
from scipy import stats

import corvec as cv
from corvec import bigsimr

SINGULAR = np.corrcoef(np.random.default_rng(1).normal(size=(60, 10)))


def test_single_precision_needs_no_repair():
    r = SINGULAR.astype(np.float32)
    assert np.linalg.eigvalsh(r.astype(float))[0] < -1e-8
    assert cv.is_correlation(r)
    for method in ("latent", "pearson"):
        joint = cv.Joint(cv.Normal(), r, method=method, repair=None)
        np.testing.assert_allclose(joint.achieved, SINGULAR, atol=2e-6)
    for draws in (bigsimr.rvec(4000, r, cv.Normal(), rng=1), bigsimr.rmvn(4000, 3 * r, rng=1)):
        np.testing.assert_allclose(np.corrcoef(draws.T), SINGULAR, atol=5 / np.sqrt(4000))


def test_single_precision_excuses_only_rounding():
    r = (1.001 * SINGULAR - 0.001 * np.eye(60)).astype(np.float32)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        cv.Joint(cv.Normal(), r, method="latent", repair=None)


def test_a_covariance_matrix_draws_a_warning():
    cov = [[0.04, 0.048], [0.048, 0.09]]
    with pytest.warns(UserWarning, match="diagonal is not 1.*cov_to_corr"):
        cv.nearest_correlation(cov)
    with warnings.catch_warnings(action="error"):
        assert cv.nearest_correlation(cv.cov_to_corr(cov)).matrix[0, 1] == pytest.approx(0.8)


def test_the_floor_that_the_manual_gives_for_scipy():
    r = np.full((100, 100), 1.0)
    with pytest.raises(np.linalg.LinAlgError):
        stats.multivariate_normal(cov=cv.nearest_correlation(r).matrix)
    stats.multivariate_normal(cov=cv.nearest_correlation(r, min_eigenvalue=1e-9 * len(r)).matrix)
