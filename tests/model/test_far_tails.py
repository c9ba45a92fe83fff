"""The t copula far out in a tail, where its latent values are too large to square."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import corvec as cv


def t_of_log_tail(log_tail, df):
    def excess(log_t):
        x = df / (df + mp.exp(2 * log_t))
        return mp.log(mp.betainc(df / 2, 0.5, 0, x, regularized=True) / 2) - log_tail

    return mp.exp(mp.findroot(excess, (1, -2 * log_tail), solver="anderson"))


def log_t_density(squares, d, df):
    return (
        mp.loggamma((df + d) / 2)
        - mp.loggamma(df / 2)
        - d * mp.log(df * mp.pi) / 2
        - (df + d) / 2 * mp.log(1 + squares / df)
    )


@pytest.mark.parametrize("df", [1, 4, 60])
@pytest.mark.parametrize("x", [0, -10, -15, -22])
def test_the_density_is_mpmaths(df, x):
    margin, rho = stats.gumbel_r(12, 4), 0.6
    a, b = -t_of_log_tail(mp.mpf(margin.logcdf(x)), df), stats.t.ppf(stats.norm.cdf(0.3), df)
    copula = (
        log_t_density((a * a - 2 * rho * a * b + b * b) / (1 - rho**2), 2, df)
        - np.log(1 - rho**2) / 2
        - log_t_density(a * a, 1, df)
        - log_t_density(b * b, 1, df)
    )
    joint = cv.Joint([cv.Gumbel(12, 4), cv.Normal()], rho, method="latent", df=df)
    expected = float(copula) + margin.logpdf(x) + stats.norm.logpdf(0.3)
    assert joint.logpdf([x, 0.3]) == pytest.approx(expected, rel=1e-7)
    assert np.isfinite(joint.inverse_transform([x, 0.3])).all()


@pytest.mark.parametrize(
    ("df", "start"), [(1, 9), (1, 30), (1, 36.5), (5, 36), (1e3, 30), (1e9, 30)]
)
def test_a_far_range_keeps_its_margin(df, start):
    joint = cv.Joint([cv.Normal()] * 2, 0.5, method="latent", df=df)
    draws = joint.given({0: (start, None)}).sample(2000, rng=1)
    assert stats.kstest(draws[:, 0], stats.truncnorm(start, np.inf).cdf).pvalue > 1e-3
    found = joint.probability({0: (start, None)}, rng=1)
    assert abs(found.log_estimate - special.log_ndtr(-start)) < 4 * found.relative_error + 1e-4
    if df < 10:  # the other is as far out, on either side
        same_side = stats.t.cdf(0.5 * np.sqrt((df + 1) / 0.75), df + 1)
        assert stats.binomtest((draws[:, 1] > 0).sum(), 2000, same_side).pvalue > 1e-3


@pytest.mark.parametrize("z", [5, 9, 30])
@pytest.mark.parametrize("is_range", [False, True])
def test_an_ordinary_range_beside_a_far_value(z, is_range):
    """Given a Cauchy t, the other is a t of 2 degrees and scale |t| / sqrt(2), and flat near 0."""
    joint = cv.Joint([cv.Normal(), cv.StudentT(1)], 0.0, method="latent", df=1)
    far = {0: (z, None) if is_range else z}
    draws = joint.given(far | {1: (1, 3)}).sample(1000, rng=1)
    assert stats.kstest(draws[:, 1], stats.uniform(1, 2).cdf).pvalue > 1e-3
    found = joint.given(far).probability({1: (1, 3)}, rng=1)
    expected = np.log(np.pi) + special.log_ndtr(-z) - np.log(2) * is_range
    assert abs(found.log_estimate - expected) < 4 * found.relative_error + 1e-4


@pytest.mark.parametrize(
    ("df", "p"),
    [(df, p) for df in (1, 1.5, 3, 5, 12, 300) for p in (1e-31, 1e-200, 1e-300)]
    + [(0.01, 1e-2), (0.01, 1e-3), (0.05, 1e-10), (0.1, 1e-3), (0.1, 1e-20), (0.5, 1e-20)],
)
def test_a_t_margins_far_quantiles_are_mpmaths(df, p):
    margin, expected = cv.StudentT(df), float(t_of_log_tail(mp.log(p), df))
    assert (-margin.ppf(p), margin.isf(p)) == pytest.approx((expected, expected), rel=1e-10)
    assert (margin.cdf(-expected) / p, margin.sf(expected) / p) == pytest.approx((1, 1))


@pytest.mark.parametrize(("df", "p"), [(5e-4, 0.4), (1e-4, 0.47)])
def test_a_tiny_df_has_far_quantiles_near_its_median(df, p):
    # The quantile goes as p^(-1 / df), which magnifies the tail's rounding.
    expected = float(t_of_log_tail(mp.log(p), df))
    assert cv.StudentT(df).isf(p) == pytest.approx(expected, rel=1e-8)


def test_a_far_value_is_imputed_from():
    joint = cv.Joint([cv.Normal()] * 2, 0.5, method="latent", df=1)
    filled = joint.impute([[30, np.nan], [50, np.nan]], fill="median")[:, 1]
    # Half the latent value has twice the tail, and an observed score counts as at most 37.
    expected = -special.ndtri_exp(special.log_ndtr([-30, -37]) + np.log(2))
    np.testing.assert_allclose(filled, expected)
