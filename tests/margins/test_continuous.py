import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import corvec as cv
from oracles import tabulated

FAMILIES = [
    (cv.Normal(78, 9.5), stats.norm(78, 9.5)),
    (cv.LogNormal(3.4, 0.7), stats.lognorm(0.7, scale=np.exp(3.4))),
    (cv.Gamma(4.5, rate=2), stats.gamma(4.5, scale=0.5)),
    (cv.Gamma(0.1, scale=3), stats.gamma(0.1, scale=3)),
    (cv.Gamma(0.01), stats.gamma(0.01)),
    (cv.Gamma(1e6), stats.gamma(1e6)),
    (cv.Exponential(rate=4), stats.expon(scale=0.25)),
    (cv.ChiSquared(3), stats.chi2(3)),
    (cv.Beta(2, 5), stats.beta(2, 5)),
    (cv.Beta(0.01, 0.01), stats.beta(0.01, 0.01)),
    (cv.Beta(0.01, 50), stats.beta(0.01, 50)),
    (cv.Uniform(-1, 3), stats.uniform(-1, 4)),
    (cv.Triangular(1, 2, 6), stats.triang(0.2, 1, 5)),
    (cv.Triangular(0, 0, 1), stats.triang(0)),
    (cv.PERT(1, 2, 6), stats.beta(1.8, 4.2, 1, 5)),
    (cv.StudentT(3, 1, 2), stats.t(3, 1, 2)),
    (cv.StudentT(0.5), stats.t(0.5)),
    (cv.F(3, 9), stats.f(3, 9)),
    (cv.Weibull(0.5, 2), stats.weibull_min(0.5, scale=2)),
    (cv.Logistic(1, 2), stats.logistic(1, 2)),
    (cv.Laplace(1, 2), stats.laplace(1, 2)),
    (cv.Cauchy(1, 2), stats.cauchy(1, 2)),
    (cv.Pareto(3, 2), stats.pareto(3, scale=2)),
    (cv.Gumbel(1, 2), stats.gumbel_r(1, 2)),
    (cv.InverseGaussian(2, 5), stats.invgauss(0.4, scale=5)),
    (cv.SkewNormal(4, 1, 2), stats.skewnorm(4, 1, 2)),
    (cv.Truncated(cv.Normal(1, 2), 0, 4), stats.truncnorm(-0.5, 1.5, 1, 2)),
    (cv.Truncated(cv.Normal(), 10), stats.truncnorm(10, np.inf)),
    (cv.Shifted(cv.Gamma(2), -1, 3), stats.gamma(2, -1, 3)),
]
EXTREME = [
    cv.Gamma(1e-3),
    cv.Gamma(1e10),
    cv.Beta(1e5, 1e5),
    cv.Beta(300, 0.01),
    cv.LogNormal(0, 30),
    cv.StudentT(1e9),
    cv.StudentT(0.1),
    cv.Weibull(0.05),
    cv.Weibull(500),
    cv.Pareto(0.1),
    cv.F(0.1, 0.1),
    cv.InverseGaussian(1, 1e6),
    cv.InverseGaussian(1, 1e-4),
    cv.SkewNormal(-300),
    cv.Logistic(1e9, 1),
]
UNIFORMS = special.ndtr(np.random.default_rng(1).uniform(-6.5, 6.5, 1500))


def assert_close(actual, expected, margin, tolerance):
    """Relative, or on the margin's own scale if it crosses zero, or is cut from one that does."""
    lower, upper = (margin.margin if isinstance(margin, cv.Truncated) else margin).support()
    crosses_zero = lower < 0 < upper
    scale = margin.ppf(0.6) - margin.ppf(0.4) if crosses_zero else 1e-290
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance * scale)


@pytest.mark.parametrize(("margin", "peer"), FAMILIES, ids=repr)
def test_functions_and_moments_agree_with_scipy(margin, peer):
    q = np.array([1e-5, 0.01, 0.2, 0.45, 0.55, 0.9, 0.999])
    assert_close(margin.ppf(q), peer.ppf(q), margin, 1e-8)
    assert_close(margin.isf(q), peer.isf(q), margin, 1e-8)
    x = peer.ppf(q[1:-1])
    np.testing.assert_allclose(margin.cdf(x), peer.cdf(x), rtol=1e-8)
    np.testing.assert_allclose(margin.sf(x), peer.sf(x), rtol=1e-8)
    np.testing.assert_allclose(margin.support(), peer.support())
    if np.isfinite(peer.var()):
        np.testing.assert_allclose([margin.mean(), margin.var()], peer.stats(), rtol=1e-6)
    else:
        assert margin.var() == np.inf


@pytest.mark.parametrize("margin", [pair[0] for pair in FAMILIES] + EXTREME, ids=repr)
def test_table_agrees_with_the_exact_quantile(margin, simd_path):
    assert_close(tabulated(margin, UNIFORMS), margin.ppf(UNIFORMS), margin, 1e-10)


@pytest.mark.parametrize(("margin", "peer"), FAMILIES, ids=repr)
def test_scipy_distributions_are_read_with_their_loc_and_scale(margin, peer):
    assert_close(tabulated(peer, UNIFORMS[:200]), margin.ppf(UNIFORMS[:200]), margin, 1e-9)


@pytest.mark.parametrize("shape", [0.5, 4, -20])
@pytest.mark.parametrize("q", [1e-15, 1e-6, 0.3])
def test_skew_normal_tail_against_mpmath(shape, q):
    x = cv.SkewNormal(shape).ppf(q)
    with mpmath.workdps(30):
        edges = [x - step / np.hypot(1, max(shape, 0)) for step in (12, 4, 1, 0.25, 0)]
        area = mpmath.quad(lambda t: 2 * mpmath.npdf(t) * mpmath.ncdf(shape * t), edges)
    assert float(area) == pytest.approx(q, rel=1e-10, abs=0)


@pytest.mark.parametrize("shape", [1e-4, 1, 1e6])
@pytest.mark.parametrize("q", [1e-14, 1e-4, 0.4])
def test_inverse_gaussian_tails_against_mpmath(shape, q):
    def cdf(x):
        x, root = mpmath.mpf(x), mpmath.sqrt(shape / mpmath.mpf(x))
        return mpmath.ncdf(root * (x - 1)) + mpmath.exp(2 * shape) * mpmath.ncdf(-root * (x + 1))

    margin = cv.InverseGaussian(1, shape)
    with mpmath.workdps(50):
        assert float(cdf(margin.ppf(q))) == pytest.approx(q, rel=1e-10, abs=0)
        assert float(1 - cdf(margin.isf(q))) == pytest.approx(q, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("mean", "shape"), [(1e300, 1e150), (1e300, 1e20), (1e200, 1e-200), (1e300, 1e-300)]
)
def test_an_inverse_gaussian_with_a_vast_mean_is_levy(mean, shape):
    margin, q = cv.InverseGaussian(mean, shape), np.array([1e-20, 1e-3, 0.3, 0.5])
    np.testing.assert_allclose(margin.ppf(q), shape / special.ndtri(q / 2) ** 2, rtol=1e-10)
    np.testing.assert_allclose(margin.isf(q), shape / special.erfinv(q) ** 2 / 2, rtol=1e-10)


def test_an_inverse_gaussian_whose_spread_underflows_stays_at_its_mean():
    quantiles = cv.InverseGaussian(1e-200, 1e200).ppf([1e-9, 0.3, 0.5, 0.9])
    np.testing.assert_allclose(quantiles, 1e-200, rtol=1e-14)


@given(shape=st.floats(-2, 4), scale=st.floats(-50, 50))
def test_any_gamma_table_is_accurate(shape, scale):
    u = UNIFORMS[:300]
    standard = np.where(
        u < 0.5, special.gammaincinv(10**shape, u), special.gammainccinv(10**shape, 1 - u)
    )
    normal = standard > 1e-240
    actual = tabulated(cv.Gamma(10**shape, scale=10**scale), u)
    np.testing.assert_allclose(actual[normal], standard[normal] * 10**scale, rtol=1e-9)


@pytest.mark.parametrize(
    "margin",
    [
        cv.Beta(2, 0.1),
        cv.Beta(0.01, 0.01),
        cv.Shifted(cv.Beta(0.1, 0.1), 2, 3),
        stats.johnsonsb(0, 0.05),
        cv.ZeroInflated(cv.Gamma(0.05), 0.5),
        cv.Pareto(50),
    ],
)
def test_draws_stay_within_the_support(margin, simd_path):
    draws = cv.Joint(margin, [[1]], method="latent").sample(100_000, rng=1)
    assert margin.support()[0] <= draws.min() <= draws.max() <= margin.support()[1]


def test_interpolated_empirical_is_numpys_quantile():
    values = np.round(np.random.default_rng(2).gamma(2, size=60), 1)
    margin = cv.Empirical(values, interpolate=True)
    np.testing.assert_allclose(
        tabulated(margin, UNIFORMS), np.quantile(values, UNIFORMS), rtol=1e-10
    )
    grid = np.quantile(values, (np.arange(200_000) + 0.5) / 200_000)
    assert (margin.mean(), margin.var()) == pytest.approx((grid.mean(), grid.var()), rel=1e-5)
    assert margin.cdf(2.05) == pytest.approx((grid <= 2.05).mean(), abs=1e-5)


@pytest.mark.parametrize("prob", [0.01, 0.6, 1 - 1e-6])
def test_zero_inflated_density(prob):
    margin, base = cv.ZeroInflated(stats.gamma(0.7, scale=8), prob), stats.gamma(0.7, scale=8)
    expected = np.where(prob >= UNIFORMS, 0, base.isf(np.minimum((1 - UNIFORMS) / (1 - prob), 1)))
    np.testing.assert_allclose(tabulated(margin, UNIFORMS), expected, rtol=1e-9)
    assert margin.cdf(0) == prob
    assert margin.var() == pytest.approx((1 - prob) * base.moment(2) - margin.mean() ** 2)


def test_zero_inflation_inside_the_support():
    margin = cv.ZeroInflated(cv.Normal(), 0.5)
    u = np.array([0.1, 0.2499, 0.2501, 0.5, 0.7499, 0.7501, 0.9])
    expected = stats.norm.ppf([0.2, 0.4998, 0.5, 0.5, 0.5, 0.5002, 0.8])
    np.testing.assert_allclose(tabulated(margin, u), expected, atol=1e-10)


def test_truncation_can_make_a_variance_finite():
    assert cv.Truncated(cv.Cauchy(), -1, 1).var() == pytest.approx(4 / np.pi - 1, rel=1e-7)
    assert cv.Truncated(cv.Cauchy(), lower=0).var() == np.inf


@pytest.mark.parametrize("shape", [100, 999, 1000, 1001, 10_000])
def test_large_beta_shapes_follow_their_gamma_limit(shape):
    """b Beta(a, b) tends to Gamma(a), with a relative error of about a / b."""
    p = np.array([1e-9, 0.0116, 0.3, 0.5, 0.9884, 1 - 1e-6])
    limit = stats.gamma(shape).ppf(p)
    for b in (1e9, 1e11):
        np.testing.assert_allclose(cv.Beta(shape, b).ppf(p) * b, limit, rtol=2 * shape / b)
        np.testing.assert_allclose(
            (1 - cv.Beta(b, shape).isf(p)) * b, limit, rtol=3 * shape / b + 2e-7
        )
        np.testing.assert_allclose(cv.F(2 * shape, 2 * b).ppf(p) * shape, limit, rtol=2 * shape / b)
        np.testing.assert_allclose(cv.Beta(shape, b).cdf(cv.Beta(shape, b).ppf(p)), p, rtol=1e-7)
