"""Johnson's system, against SciPy's members and against quadrature of its own quantiles."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corvec as cv

pytestmark = pytest.mark.filterwarnings("error")

Z = np.arange(-2000, 2001) / 100
WEIGHTS = stats.norm.pdf(Z) * 0.01


def moments_at_scores(x):
    mean = WEIGHTS @ x
    sd = np.sqrt(WEIGHTS @ (x - mean) ** 2)
    return mean, sd, WEIGHTS @ ((x - mean) / sd) ** 3, WEIGHTS @ ((x - mean) / sd) ** 4 - 3


def moments_of(law):
    tails = stats.norm.sf(np.abs(Z))
    return moments_at_scores(np.concatenate([law.ppf(tails[Z < 0]), law.isf(tails[Z >= 0])]))


def lognormal_kurtosis(skew):
    w = max(np.roots([1, 3, 0, -4 - skew**2]).real)
    return w**4 + 2 * w**3 + 3 * w**2 - 6


@pytest.mark.parametrize(
    "law",
    [
        stats.johnsonsu(-1, 1.3, 2, 5),
        stats.johnsonsu(0, 0.6),
        stats.johnsonsu(3, 20),
        stats.johnsonsb(1, 0.7, -1, 4),
        stats.johnsonsb(0, 0.3),
        stats.johnsonsb(-4, 2),
        stats.lognorm(0.8, 1, 2),
        stats.norm(3, 2),
    ],
    ids=lambda law: f"{law.dist.name}{law.args}",
)
def test_it_is_the_member_with_those_moments(law):
    margin = cv.Johnson(*moments_of(law))
    p = np.array([1e-4, 0.02, 0.3, 0.5, 0.9, 0.9999])
    x = law.ppf(p)
    np.testing.assert_allclose(margin.ppf(p), x, atol=1e-8 * law.std())
    np.testing.assert_allclose(margin.cdf(x), p, rtol=1e-6)
    np.testing.assert_allclose(margin.sf(x), 1 - p, rtol=1e-6)
    np.testing.assert_allclose(margin.logpdf(x), law.logpdf(x), atol=1e-6)
    np.testing.assert_allclose(margin.support(), law.support(), atol=1e-7)
    assert margin.pdf([-1e300, 1e300, np.inf]).tolist() == [0, 0, 0]


@given(st.floats(-8, 8), st.floats(-2.5, 7))
def test_every_skew_and_kurtosis_is_met(skew, log_excess):
    asked = (3, 2, skew, skew**2 - 2 + np.exp(log_excess) * (1 + skew**2))
    np.testing.assert_allclose(moments_of(cv.Johnson(*asked)), asked, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("skew", [0, 1e-10, 1e-7, -1e-3, 0.5, -3, 40])
def test_the_edges_between_the_kinds(skew):
    edge = lognormal_kurtosis(skew)
    for step in (-1e-4, -1e-10, 0, 1e-10, 1e-4):
        asked = (0, 1, skew, edge + step * (3 + edge))
        margin = cv.Johnson(*asked)
        np.testing.assert_allclose(moments_of(margin), asked, rtol=1e-9, atol=1e-9)
        p = [0.01, 0.4, 0.99]
        np.testing.assert_allclose(margin.cdf(margin.ppf(p)), p, rtol=1e-9)


@pytest.mark.parametrize("chance", [0.5, 0.2, 0.999])
@pytest.mark.parametrize("gap", [0, 1e-10, 1e-6])
def test_the_least_kurtosis_is_that_of_a_coin(chance, gap):
    mean, var, skew, kurtosis = stats.bernoulli(chance).stats("mvsk")
    margin = cv.Johnson(mean, var**0.5, skew, kurtosis + gap * (3 + kurtosis))
    assert margin.support() == pytest.approx((0, 1), abs=1e-5)
    assert margin.sf(0.5) == pytest.approx(chance, abs=1e-5)
    draws = cv.Joint(margin, 0.3, method="pearson").sample(20_000, rng=1)
    assert draws.mean() == pytest.approx(chance, abs=5 * (var / 20_000) ** 0.5)


def test_impossible_moments():
    with pytest.raises(ValueError, match="Johnson 1: excess_kurtosis must be at least 7 "):
        cv.Johnson(0, 1, [0, -3], 6.9)
    for bad in ((np.nan, 1, 0, 0), (0, -1, 0, 0), (0, 1, 1e7, 1e15), (0, 1, 0, np.inf)):
        with pytest.raises(ValueError, match=r"Johnson: .* must"):
            cv.Johnson(*bad)
    assert cv.Johnson(2, 0, 1, 3).support() == (2, 2)


def test_it_is_matched_drawn_and_saved(tmp_path):
    skew, kurtosis = np.array([1, -0.5, 0]), np.array([2.5, -0.7, 0])
    target = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])
    joint = cv.Joint(cv.Johnson([1, 2, 3], 2, skew, kurtosis), target, method="pearson")
    draws = joint.sample(400_000, rng=1)
    # Each tolerance is about five standard errors of the heaviest column.
    np.testing.assert_allclose(np.corrcoef(draws.T), target, atol=0.008)
    np.testing.assert_allclose(draws.mean(axis=0), [1, 2, 3], atol=0.016)
    np.testing.assert_allclose(draws.std(axis=0), 2, atol=0.017)
    np.testing.assert_allclose(stats.skew(draws), skew, atol=0.05)
    np.testing.assert_allclose(stats.kurtosis(draws), kurtosis, atol=0.4)
    joint.save(tmp_path / "model")
    for again in (cv.Joint.load(tmp_path / "model"), pickle.loads(pickle.dumps(joint))):
        np.testing.assert_allclose(again.sample(100, rng=1), draws[:100], rtol=1e-12)
    independent = cv.Joint(joint.margins, np.eye(3), method="latent")
    expected = joint.margins.logpdf(draws[:5]).sum(axis=1)
    np.testing.assert_allclose(independent.logpdf(draws[:5]), expected)
