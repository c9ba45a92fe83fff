import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import corvec as cv
from oracles import tabulated

FAMILIES = [
    (cv.Bernoulli(0.3), stats.bernoulli(0.3)),
    (cv.Binomial(20, 0.2), stats.binom(20, 0.2)),
    (cv.Binomial(10**7, 0.4), stats.binom(10**7, 0.4)),
    (cv.Binomial(10**6, 0.999), stats.binom(10**6, 0.999)),
    *((cv.Poisson(mean), stats.poisson(mean)) for mean in (1e-9, 0.3, 25, 900, 1e5)),
    (cv.Geometric(0.01), stats.geom(0.01, loc=-1)),
    (cv.NegativeBinomial(4, 3e-4), stats.nbinom(4, 3e-4)),
    (cv.NegativeBinomial(0.09, mean=5e4), stats.nbinom(0.09, 0.09 / (5e4 + 0.09))),
    (cv.NegativeBinomial(0.01, mean=3), stats.nbinom(0.01, 0.01 / 3.01)),
    (cv.NegativeBinomial(40, mean=7e6), stats.nbinom(40, 40 / (7e6 + 40))),
    (cv.Hypergeometric(500, 60, 200), stats.hypergeom(500, 60, 200)),
    (cv.DiscreteUniform(-3, 4), stats.randint(-3, 5)),
    (cv.DiscreteUniform(-(10**6), 10**6), stats.randint(-(10**6), 10**6 + 1)),
    (cv.Shifted(cv.Poisson(5000), -7), stats.poisson(5000, loc=-7)),
    (
        cv.Ordinal([5, 1, 2], [0.2, 0.3, 0.5]),
        stats.rv_discrete(values=([1, 2, 5], [0.3, 0.5, 0.2])),
    ),
]
UNIFORMS = special.ndtr(np.random.default_rng(1).uniform(-6, 6, 2000))


def assert_least_count_reaching(k, u, cdf, sf):
    """k is the least count with cdf(k) >= u, judged in the nearer tail."""
    reached = lambda at: np.where(u < 0.5, cdf(at) >= u, sf(at) <= 1 - u)  # noqa: E731
    assert (k == np.floor(k)).all()
    assert reached(k).all()
    assert not reached(k - 1).any()


@pytest.mark.parametrize(("margin", "peer"), FAMILIES, ids=lambda one: str(one)[:50])
def test_draws_are_exact(margin, peer, simd_path):
    assert_least_count_reaching(tabulated(margin, UNIFORMS), UNIFORMS, peer.cdf, peer.sf)


@pytest.mark.parametrize(("margin", "peer"), FAMILIES, ids=lambda one: str(one)[:50])
def test_functions_and_moments_agree_with_scipy(margin, peer):
    q = np.array([0.0011, 0.2137, 0.5311, 0.9123])
    np.testing.assert_array_equal(margin.ppf(q), peer.ppf(q))
    np.testing.assert_array_equal(tabulated(peer, q), peer.ppf(q))
    np.testing.assert_allclose(margin.cdf(peer.ppf(q) + 0.5), peer.cdf(peer.ppf(q)), rtol=1e-9)
    np.testing.assert_allclose([margin.mean(), margin.var()], peer.stats(), rtol=1e-9)
    np.testing.assert_array_equal(margin.support(), peer.support())


@pytest.mark.parametrize(("margin", "peer"), FAMILIES, ids=lambda one: str(one)[:50])
def test_probabilities_beside_a_jump_fall_on_the_right_side(margin, peer):
    k = np.unique(peer.ppf(np.linspace(0.001, 0.95, 300)))
    k = k[peer.sf(k) > 1e-3]
    at = margin.cdf(k)
    np.testing.assert_array_equal(margin.ppf(at), k)
    np.testing.assert_array_equal(tabulated(margin, at * (1 - 1e-13)), k)
    assert (tabulated(margin, at * (1 + 1e-13)) > k).all()


def test_a_poisson_mean_of_a_billion():
    # SciPy's own tails are inaccurate here. The Cornish-Fisher expansion is good to 1e-4 counts.
    z = special.ndtri(UNIFORMS)
    real = 1e9 + np.sqrt(1e9) * z + (z**2 - 1) / 6 - (z**3 + 2 * z) / (72 * np.sqrt(1e9)) - 0.5
    clear = np.abs(real - np.round(real)) > 2e-3
    np.testing.assert_array_equal(tabulated(cv.Poisson(1e9), UNIFORMS)[clear], np.ceil(real)[clear])


@given(size=st.floats(-2, 3), mean=st.floats(-3, 7))
def test_any_negative_binomial_is_exact(size, mean):
    peer = stats.nbinom(10**size, 10**size / (10**size + 10**mean))
    assert_least_count_reaching(tabulated(peer, UNIFORMS[:500]), UNIFORMS[:500], peer.cdf, peer.sf)


@pytest.mark.parametrize(
    "base",
    [
        stats.poisson(2),
        stats.poisson(3000),
        stats.nbinom(2, 1e-4),
        stats.randint(-900, 700),
        stats.randint(10**6, 2 * 10**6),
    ],
)
def test_zero_inflated_counts(base):
    margin = cv.ZeroInflated(base, 0.3)
    assert_least_count_reaching(
        tabulated(margin, UNIFORMS),
        UNIFORMS,
        lambda k: 0.3 * (k >= 0) + 0.7 * base.cdf(k),
        lambda k: 0.3 * (k < 0) + 0.7 * base.sf(k),
    )
    assert margin.mean() == pytest.approx(0.7 * base.mean())


@pytest.mark.parametrize(
    ("base", "lower", "upper"),
    [
        (stats.poisson(0.5), 1, 60),
        (stats.poisson(4), 30, 90),
        (stats.nbinom(2, 1e-3), 99.5, 5000),
        (stats.bernoulli(0.2), 1, 1),
    ],
)
def test_truncated_counts_keep_both_ends(base, lower, upper):
    values = np.arange(np.ceil(lower), upper + 1)
    probs = base.pmf(values) / base.pmf(values).sum()
    margin = cv.Truncated(base, lower, upper)
    np.testing.assert_array_equal(
        tabulated(margin, UNIFORMS), values[np.searchsorted(np.cumsum(probs), UNIFORMS)]
    )
    assert margin.mean() == pytest.approx(probs @ values, rel=1e-6)
    assert margin.var() == pytest.approx(probs @ (values - probs @ values) ** 2, rel=1e-5)


def test_empirical_is_the_inverted_cdf():
    values = np.random.default_rng(3).poisson(40, 500) / 4
    expected = np.quantile(values, UNIFORMS, method="inverted_cdf")
    np.testing.assert_array_equal(tabulated(cv.Empirical(values), UNIFORMS), expected)
    assert cv.Empirical(values).var() == pytest.approx(values.var())


@pytest.mark.parametrize(
    ("margin", "value"),
    [
        (cv.Bernoulli(0), 0),
        (cv.Bernoulli(1), 1),
        (cv.Binomial(0, 0.5), 0),
        (cv.Binomial(7, 1), 7),
        (cv.Binomial(7, 0), 0),
        (cv.Poisson(0), 0),
        (cv.Geometric(1), 0),
        (cv.NegativeBinomial(3, 1), 0),
        (cv.NegativeBinomial(3, mean=0), 0),
        (cv.Hypergeometric(5, 5, 3), 3),
        (cv.Hypergeometric(0, 0, 0), 0),
        (cv.DiscreteUniform(4, 4), 4),
        (cv.Normal(2.5, 0), 2.5),
        (cv.ZeroInflated(cv.Gamma(2), 1), 0),
        (cv.Empirical([3, 3], interpolate=True), 3),
        (cv.Constant(-1.5), -1.5),
    ],
    ids=repr,
)
def test_degenerate_parameters_give_a_constant(margin, value):
    assert (tabulated(margin, UNIFORMS) == value).all()
    assert (margin.mean(), margin.var(), margin.support()) == (value, 0, (value, value))
