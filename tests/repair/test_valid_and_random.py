import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import corvec as cv
from repair_cases import assert_valid, edited, observations, symmetric


@given(d=st.integers(2, 60), least=st.sampled_from([-0.1, -1e-9, 0, 1e-9, 0.1]))
def test_is_correlation_follows_the_least_eigenvalue(d, least):
    r = symmetric(np.full((d, d), (least - 1) / (d - 1)))
    assert cv.is_correlation(r) is (least >= 0)
    assert cv.is_correlation(r, definite=True) is (least > 0)
    assert cv.is_correlation(r, tol=1e-6) is (least > -1e-6)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_singular_sample_matrices_are_semidefinite(dtype):
    r = np.corrcoef(observations(300, 20, factors=2), rowvar=False).astype(dtype)
    assert cv.is_correlation(r)
    assert not cv.is_correlation(r, definite=True)


@pytest.mark.parametrize(
    "r",
    [
        np.ones((2, 3)),
        np.ones(3),
        np.empty((0, 0)),
        2 * np.eye(2),
        [[1, 0.5], [0.4, 1]],
        edited(np.eye(2), (0, 1, 1.01)),
        edited(np.eye(2), (0, 1, np.nan)),
        edited(np.eye(2), (0, 1, np.inf)),
    ],
)
def test_what_is_not_a_correlation_matrix(r):
    assert cv.is_correlation(r) is False


def test_is_correlation_takes_frames_lists_and_integers_but_not_text():
    assert cv.is_correlation(pd.DataFrame([[0.5, 1], [1, 0.5]], list("ba"), list("ab")))
    assert cv.is_correlation([[1]], definite=True)
    assert cv.is_correlation(np.eye(6, dtype=int)[::2, ::2])
    with pytest.raises(TypeError, match="real numbers"):
        cv.is_correlation([["a"]])


@pytest.mark.parametrize("method", ["factor", "lkj"])
@pytest.mark.parametrize("d", [1, 2, 600])
def test_random_matrices_are_valid_and_seeded(method, d):
    r = cv.random_correlation(d, method=method, rng=1)
    assert_valid(r, 0)
    with threadpool_limits(1):
        np.testing.assert_allclose(cv.random_correlation(d, method=method, rng=1), r, atol=1e-14)
    assert d == 1 or not np.allclose(cv.random_correlation(d, method=method, rng=2), r)


@pytest.mark.parametrize(("d", "eta"), [(2, 0.3), (5, 1), (5, 4), (3, 1e12)])
def test_lkj_entries_are_beta(d, eta):
    draws = np.array([cv.random_correlation(d, method="lkj", eta=eta, rng=k) for k in range(3000)])
    shape = eta - 1 + d / 2
    for i, j in [(0, 1), (d - 2, d - 1), (0, d - 1)]:
        # A symmetric beta variable is a transformed Student's t.
        t = draws[:, i, j] * np.sqrt(2 * shape / (1 - draws[:, i, j] ** 2 + 1e-300))
        assert scipy.stats.kstest(t, scipy.stats.t(2 * shape).cdf).pvalue > 1e-3


def test_lkj_residual_variances_are_beta():
    """The variance that each variable has left, given those before it, is an independent beta."""
    r = cv.random_correlation(700, method="lkj", eta=3, rng=1)
    remaining = np.diag(np.linalg.cholesky(r))[1:] ** 2
    before = np.arange(1, 700)
    uniforms = scipy.stats.beta.cdf(remaining, 3 + (699 - before) / 2, before / 2)
    assert scipy.stats.kstest(uniforms, "uniform").pvalue > 1e-3


def test_rank_is_the_number_of_factors():
    values = np.linalg.eigvalsh(cv.random_correlation(200, rank=3, rng=1))
    assert values[0] > 0
    assert values[-4] <= 1 < 20 < values[-3]


def test_factor_entries_have_the_variance_of_random_angles():
    entries = cv.random_correlation(600, rng=1)[np.triu_indices(600, 1)]
    assert entries.var() * 600 == pytest.approx(1, abs=5 * np.sqrt(2 / len(entries)))


@pytest.mark.parametrize(
    ("d", "options", "message"),
    [
        (0, {}, "d must be at least 1"),
        (10**7, {}, "GB of memory"),
        (10**30, {}, "GB of memory"),
        (3, {"method": "vine"}, "method must be one of"),
        (3, {"rank": 4}, "rank must be between 1 and d = 3"),
        (3, {"method": "lkj", "rank": 2}, "rank applies only"),
        (3, {"method": "lkj", "eta": 0}, "eta must be positive"),
        (3, {"eta": 2}, "eta applies only"),
    ],
)
def test_bad_random_arguments(d, options, message):
    with pytest.raises(ValueError, match=message):
        cv.random_correlation(d, **options)
