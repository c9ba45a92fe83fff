"""device="cuda" against the CPU sampler."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corvec as cv
from corvec import _core
from corvec._sample.device import cuda_writer

CONTINUOUS = [
    cv.Normal(78, 9.5),
    cv.Gamma(0.1, scale=2),
    cv.StudentT(3),
    cv.Beta(0.5, 3),
    cv.ZeroInflated(cv.LogNormal(1, 2), 0.4),
    cv.Truncated(cv.Normal(0, 1), 0.5, 2),
    stats.genextreme(0.2),
]
DISCRETE = [
    cv.Poisson(0.3),
    cv.NegativeBinomial(0.09, mean=5e5),
    cv.Poisson(1e9),
    cv.Binomial(40, 0.2),
    cv.Empirical([3, 1, 4, 1, 5, 9, 2, 6]),
    cv.Constant(7),
]
MARGINS = CONTINUOUS + DISCRETE


def latent(d, rank):
    """A correlation matrix of exactly this rank."""
    root = np.random.default_rng(d).standard_normal((d, rank if rank < d else 3 * d))
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return np.clip(root @ root.T, -1, 1)


def mixed(d, rank):
    margins = [MARGINS[j % len(MARGINS)] for j in range(d)]
    return cv.Joint(margins, latent(d, rank), method="latent")


def assert_same_draws(found, expected):
    discrete = np.arange(expected.shape[1]) % len(MARGINS) >= len(CONTINUOUS)
    np.testing.assert_array_equal(found[:, discrete], expected[:, discrete])
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)


@pytest.mark.usefixtures("any_device")
class TestOnDevice:
    @pytest.mark.parametrize(("d", "rank"), [(1, 1), (13, 13), (13, 1), (67, 67), (67, 19)])
    @pytest.mark.parametrize(("n", "start"), [(0, 0), (1, 5), (1009, 10**15 + 3)])
    def test_rows_are_the_cpus(self, d, rank, n, start):
        joint = mixed(d, rank)
        found = joint.sample(n, rng=3, start=start, device="cuda")
        assert_same_draws(found, joint.sample(n, rng=3, start=start))

    def test_scores_beyond_the_tables_are_finished_on_the_host(self):
        # Three million values are also more than one grid has threads.
        scores = cv.Joint(cv.Normal(), np.eye(3), method="latent").sample(10**6, rng=1)
        far = np.abs(scores) > 5
        assert far.any()
        joint = cv.Joint(cv.Gamma(2, scale=1), np.eye(3), method="latent")
        found = joint.sample(10**6, rng=1, device="cuda")
        tail = stats.norm.sf(np.abs(scores[far]))
        exact = np.where(scores[far] > 0, stats.gamma.isf(tail, 2), stats.gamma.ppf(tail, 2))
        np.testing.assert_allclose(found[far], exact, rtol=1e-10)
        np.testing.assert_allclose(found, joint.sample(10**6, rng=1), rtol=1e-10)

    def test_a_repaired_model(self):
        target = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
        with pytest.warns(cv.ApproximationWarning):
            joint = cv.Joint(MARGINS[:3], target, method="spearman")
        assert_same_draws(joint.sample(500, rng=1, device="cuda"), joint.sample(500, rng=1))

    @pytest.mark.parametrize("dtype", [None, np.float32])
    def test_chunks_keep_labels_and_types(self, dtype):
        margins = {"height": cv.Normal(170, 8), "visits": cv.Poisson(2)}
        joint = cv.Joint(margins, [[1, 0.4], [0.4, 1]], method="kendall")
        found = pd.concat(joint.chunks(100, 33, rng=2, dtype=dtype, device="cuda"))
        pd.testing.assert_frame_equal(found, joint.sample(100, rng=2, dtype=dtype))

    def test_threads_may_share_a_model_that_outlives_its_joint(self):
        write = cuda_writer(mixed(13, 13)._model.sampler)
        found = np.empty((8, 500, 13))
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda i: write(_core.Seed(1, 0), 500 * i, found[i]), range(8)))
        assert_same_draws(found.reshape(-1, 13), mixed(13, 13).sample(4000, rng=1))


@given(
    d=st.integers(1, 40),
    rank=st.integers(1, 40),
    n=st.integers(1, 300),
    start=st.integers(0, 2**50),
    spare=st.integers(1000, 60_000),
)
def test_any_shape_in_any_memory(d, rank, n, start, spare):
    joint = cv.Joint(cv.Poisson(3), latent(d, rank), method="latent")
    capacity = 6000 + 12 * d * d + spare
    backend = _core.cuda.EmulatedBackend(capacity)
    found = np.empty((n, d))
    _core.cuda.DeviceSampler(joint._model.sampler, backend).sample(_core.Seed(1, 0), start, found)
    np.testing.assert_array_equal(found, joint.sample(n, rng=1, start=start))
    assert backend.free_bytes == capacity


def test_a_sample_larger_than_the_device_goes_in_chunks(emulate):
    backend = emulate(2**20)
    joint = mixed(26, 26)
    found = joint.sample(20_011, rng=1, device="cuda")
    assert backend.products >= 2 * found.nbytes / 2**20
    assert backend.free_bytes == 2**20
    assert_same_draws(found, joint.sample(20_011, rng=1))


def test_a_structured_model_is_refused_and_its_dense_form_is_not(emulate):
    emulate(2**20)
    structure = cv.AR1(5, 0.5)
    with pytest.raises(ValueError, match=r"structured.*to_dense"):
        cv.Joint(cv.Poisson(3), structure, method="latent").sample(9, device="cuda")
    joint = cv.Joint(cv.Poisson(3), structure.to_dense(), method="latent")
    np.testing.assert_array_equal(joint.sample(9, rng=1, device="cuda"), joint.sample(9, rng=1))


def test_a_model_too_large_for_the_device_is_refused(emulate):
    backend = emulate(50_000)
    with pytest.raises(MemoryError, match=r"MB of device memory.*sample on the CPU"):
        cv.Joint(cv.Poisson(3), np.eye(100), method="latent").sample(1, device="cuda")
    assert backend.free_bytes == 50_000


@pytest.mark.parametrize("df", [1, 4.5])
def test_the_t_copula_gives_the_same_draws(any_device, df):
    joint = cv.Joint(MARGINS, latent(len(MARGINS), len(MARGINS)), method="latent", df=df)
    found = joint.sample(300, rng=1, start=7, device="cuda")
    assert_same_draws(found, joint.sample(300, rng=1, start=7))


def test_a_mixture_draws_on_the_device_and_exposure_refuses(any_device):
    mixture = cv.Mixture({"a": mixed(13, 13), "b": mixed(13, 4)})
    found, expected = (mixture.sample(200, rng=1, device=one) for one in ("cuda", "cpu"))
    assert_same_draws(found.iloc[:, 1:].to_numpy(), expected.iloc[:, 1:].to_numpy())
    counts = np.random.default_rng(0).poisson(5, (50, 3))
    with pytest.raises(ValueError, match="exposure does not combine with device"):
        cv.Joint.fit(counts, margins="poisson", exposure="total").sample(5, device="cuda")
