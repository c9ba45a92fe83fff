"""The sampler's product, tables and conversions, on each instruction set and at their edges."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from threadpoolctl import threadpool_limits

import corvec as cv


def normals(n, d, seed):
    """The seed's stream, which another test checks against Philox and Box-Muller."""
    return cv.Joint(cv.Normal(), [[1]], method="latent").sample(n * d, rng=seed).reshape(n, d)


@pytest.mark.parametrize(
    ("n", "d"), [(1, 2), (9, 7), (3, 24), (70, 25), (13, 49), (67, 128), (130, 301), (9000, 19)]
)
def test_scores_are_the_cholesky_product(simd_path, n, d):
    latent = np.corrcoef(np.random.default_rng(d).normal(size=(d, 3 * d)))
    joint = cv.Joint(cv.Normal(), latent, method="latent")
    z = normals(n + 5, d, seed=3)[5:]
    expected = z @ np.linalg.cholesky(latent).T
    assert_allclose(joint.sample(n, rng=3, start=5), expected, atol=1e-12)
    assert_allclose(joint.transform(special.ndtr(z)), expected, atol=1e-9)


def test_a_factor_too_large_to_pack():
    latent = cv.AR1(2049, 0.6).to_dense()
    joint = cv.Joint(cv.Normal(), latent, method="latent")
    draws, z = joint.sample(4, rng=3), normals(4, 2049, seed=3)
    assert_allclose(draws[:, 1:], 0.6 * draws[:, :-1] + 0.8 * z[:, 1:], atol=1e-12)


@pytest.mark.parametrize(("d", "rank"), [(5, 1), (60, 24), (150, 128), (333, 290)])
def test_a_low_rank_factor_keeps_every_entry(simd_path, d, rank):
    rng = np.random.default_rng(d)
    root = rng.normal(size=(d, rank))
    root[1] = root[0] + 1e-4 * root[1]  # passed over, so its row runs past the diagonal
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    joint = cv.Joint(cv.Normal(), root @ root.T, method="latent", repair=None)
    factor = joint.transform(special.ndtr(np.eye(d))).T
    assert_allclose(factor @ factor.T, root @ root.T, atol=1e-9)
    assert_allclose(joint.sample(77, rng=2), normals(77, d, seed=2) @ factor.T, atol=1e-11)


# Tables whose likeliest pieces hold all, most and few of the draws.
PAIRS = [
    (cv.Normal(3, 2), stats.norm(3, 2)),
    (cv.Gamma(0.05), stats.gamma(0.05)),
    (cv.StudentT(1.5), stats.t(1.5)),
    (cv.Poisson(0.2), stats.poisson(0.2)),
    (cv.Poisson(9), stats.poisson(9)),
    (cv.Poisson(200), stats.poisson(200)),
    (cv.NegativeBinomial(0.1, 1e-4), stats.nbinom(0.1, 1e-4)),
    (cv.NegativeBinomial(1, 0.01), stats.nbinom(1, 0.01)),
    (cv.NegativeBinomial(4, 3e-4), stats.nbinom(4, 3e-4)),
]


@pytest.mark.parametrize(("n", "copies"), [(31, 1), (32, 1), (45, 5), (2111, 1)])
def test_each_column_gets_its_own_quantile(simd_path, n, copies):
    margins, peers = zip(*PAIRS * copies, strict=True)
    draws = cv.Joint(list(margins), np.eye(len(margins)), method="latent").sample(n, rng=4)
    u = special.ndtr(normals(n, len(margins), seed=4))
    for j, peer in enumerate(peers):
        assert_allclose(draws[:, j], peer.ppf(u[:, j]), rtol=1e-9, atol=0)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "correlation", [np.eye(45) / 2 + 0.5, cv.AR1(45, 0.5)], ids=["dense", "AR1"]
)
def test_types_and_threads_change_no_draw(simd_path, threads, correlation):
    margins = [margin for margin, _ in PAIRS * 5]
    joint = cv.Joint(margins, correlation, method="latent")
    expected = np.vstack(list(joint.chunks(3001, 500, rng=6)))
    labelled = cv.Joint(
        {f"x{j}": one for j, one in enumerate(margins)}, correlation, method="latent"
    )
    with threadpool_limits(threads):
        assert_allclose(joint.sample(3001, rng=6), expected, rtol=1e-12)
        assert_allclose(joint.sample(3001, rng=6, dtype="f4"), expected, rtol=1e-7, atol=1e-45)
        frame = labelled.sample(3001, rng=6)
    assert [dtype.kind for dtype in frame.dtypes] == list("fffiiiiii") * 5
    assert_allclose(frame, expected, rtol=1e-12)


def test_float32_in_several_blocks():
    joint = cv.Joint(cv.Gamma(2), cv.AR1(300_001, 0.5), method="latent")
    expected = joint.sample(14, rng=1).astype(np.float32)
    assert_allclose(joint.sample(14, rng=1, dtype=np.float32), expected, rtol=2e-7)


def test_large_counts_stay_exact_or_are_refused(simd_path):
    def draw(shift):
        margins = {"small": cv.Gamma(1), "large": stats.poisson(3, loc=shift)}
        return cv.Joint(margins, np.eye(2), method="latent").sample(40, rng=1)["large"]

    counts = stats.poisson(3).ppf(special.ndtr(normals(40, 2, seed=1)[:, 1])).astype(np.int64)
    for shift in (-(2**52), -5, 2**50 - 3, 2**51 - 3, 2**52):
        assert_array_equal(draw(shift), counts + shift, strict=True)
    with pytest.raises(ValueError, match="column 'large': a draw is too large for int64"):
        draw(1e20)


def test_float32_refuses_what_it_cannot_hold(simd_path):
    def draw(mean):
        joint = cv.Joint([cv.Normal(), cv.Normal(mean)], 0.5, method="latent")
        return joint.sample(50, rng=1, dtype=np.float32)

    assert_array_equal(draw(-3e38)[:, 1], np.float32(-3e38))
    with pytest.raises(ValueError, match=r"column 1 has the draw -4e\+38, which dtype float32"):
        draw(-4e38)
