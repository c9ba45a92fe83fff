import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from threadpoolctl import threadpool_limits

import corvec as cv
from structured_cases import CASES, arma11, blocks, fractional_noise, toeplitz


def normal_joint(structure):
    return cv.Joint(cv.Normal(0, 1), structure, method="latent", repair=None)


def transform_covariance(joint):
    """Exactly, since with normal margins `transform` is linear in the scores."""
    root = joint.transform(special.ndtr(np.eye(joint.dimension)))
    return root.T @ root


def assert_covariance(draws, matrix):
    errors = np.sqrt((1 + matrix**2) / len(draws))
    assert np.abs((draws.T @ draws / len(draws) - matrix) / errors).max() < 5


@pytest.mark.parametrize("name", CASES)
def test_transform_has_exactly_the_matrix(name):
    structure, matrix = CASES[name]
    tolerance = 3e-7 if name.startswith("smooth") else 1e-8
    np.testing.assert_allclose(
        transform_covariance(normal_joint(structure)), matrix, atol=tolerance
    )


@pytest.mark.parametrize("name", CASES)
def test_draws_have_the_matrix(name):
    structure, matrix = CASES[name]
    joint = normal_joint(structure)
    assert type(joint.latent) is type(structure)
    assert joint.report.max_error == 0
    assert not joint.report.sampled
    assert_covariance(joint.sample(20_000, rng=1), matrix)


@pytest.mark.parametrize(
    "row", [arma11(150), fractional_noise(700)], ids=["recursion", "embedding"]
)
def test_each_instruction_set_draws_the_same(row, request):
    joint = normal_joint(cv.Toeplitz(row))
    widest = cv._core.simd_path()
    expected = joint.sample(3, rng=1)
    request.addfinalizer(lambda: cv._core.limit_simd_path(widest))
    for path in cv._core.SimdPath.__members__.values():
        cv._core.limit_simd_path(path)
        np.testing.assert_allclose(joint.sample(3, rng=1), expected, atol=1e-11)


def test_the_two_rows_of_one_fourier_transform_are_independent():
    structure, matrix = toeplitz(fractional_noise(120))
    pairs = normal_joint(structure).sample(20_000, rng=2).reshape(-1, 240)
    assert_covariance(pairs, blocks((structure, matrix), (structure, matrix))[1])


@pytest.mark.parametrize("name", CASES)
def test_rows_do_not_depend_on_chunks_threads_or_pickling(name):
    joint = normal_joint(CASES[name][0])
    whole = joint.sample(700, rng=5)
    np.testing.assert_allclose(np.vstack(list(joint.chunks(700, 233, rng=5))), whole, atol=1e-12)
    with threadpool_limits(1):
        for again in (pickle.loads(pickle.dumps(joint)), normal_joint(CASES[name][0])):
            np.testing.assert_allclose(again.sample(9, rng=5, start=301), whole[301:310], atol=1e-9)
    assert not np.allclose(joint.sample(700, rng=6), whole)


@pytest.mark.parametrize(
    "structure",
    [cv.AR1(10**6, 0.9), cv.Toeplitz(arma11(300_000)), cv.Toeplitz(np.r_[1, 0.5, np.zeros(10**5)])],
    ids=repr,
)
def test_a_long_series_has_its_autocorrelations(structure):
    x = normal_joint(structure).sample(2, rng=3)
    error = np.sqrt(4 * (structure[0, :200] ** 2).sum() / x.size)  # Bartlett's bound
    for lag in (0, 1, 2, 33):
        assert abs((x[:, lag:] * x[:, : structure.d - lag]).mean() - structure[0, lag]) < 4 * error


def test_long_memory_is_kept_over_a_whole_embedded_series():
    d = 20_000
    means = normal_joint(cv.Toeplitz(fractional_noise(d))).sample(400, rng=4).mean(axis=1)
    assert np.mean(means**2) == pytest.approx(d ** (2 * 0.8 - 2), rel=4 * np.sqrt(2 / 400))


@given(st.integers(1, 130), st.integers(1, 140), st.integers(0, 2**32))
def test_any_moving_average_is_factorised(d, order, seed):
    weights = np.random.default_rng(seed).normal(size=order)
    row = np.r_[np.correlate(weights, weights, "full")[order - 1 :], np.zeros(d)][:d]
    structure, matrix = toeplitz(row / row[0])
    np.testing.assert_allclose(transform_covariance(normal_joint(structure)), matrix, atol=1e-7)


def test_a_dense_request_that_cannot_fit_points_to_rank():
    with pytest.raises(MemoryError, match="rank="):
        cv.Joint(cv.Poisson(1), np.broadcast_to(0.0, (10**6, 10**6)), method="spearman")
    with pytest.raises(MemoryError, match="rank="):
        cv.Joint.fit(np.ones((3, 10**6)))
