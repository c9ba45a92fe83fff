"""Densities, of margins and of a joint, and the inverse of transform."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec as cv

CONTINUOUS = [
    (cv.Normal(1, 2), stats.norm(1, 2)),
    (cv.LogNormal(0.5, 0.25), stats.lognorm(0.25, scale=np.exp(0.5))),
    (cv.Gamma(0.4, scale=3), stats.gamma(0.4, scale=3)),
    (cv.Exponential(rate=4), stats.expon(scale=0.25)),
    (cv.ChiSquared(5), stats.chi2(5)),
    (cv.Beta(2, 3), stats.beta(2, 3)),
    (cv.Uniform(1, 4), stats.uniform(1, 3)),
    (cv.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (cv.PERT(1, 2, 5), stats.beta(2, 4, 1, 4)),
    (cv.StudentT(5, 1, 2), stats.t(5, 1, 2)),
    (cv.F(4, 9), stats.f(4, 9)),
    (cv.Weibull(2, 3), stats.weibull_min(2, scale=3)),
    (cv.Logistic(1, 2), stats.logistic(1, 2)),
    (cv.Laplace(1, 2), stats.laplace(1, 2)),
    (cv.Cauchy(1, 2), stats.cauchy(1, 2)),
    (cv.Pareto(3, 2), stats.pareto(3, scale=2)),
    (cv.Gumbel(1, 2), stats.gumbel_r(1, 2)),
    (cv.InverseGaussian(2, 4), stats.invgauss(0.5, scale=4)),
    (cv.SkewNormal(3, 1, 2), stats.skewnorm(3, 1, 2)),
    (cv.Truncated(cv.Normal(), -1, 2), stats.truncnorm(-1, 2)),
    (cv.Shifted(cv.Beta(2, 3), 10, 5), stats.beta(2, 3, 10, 5)),
    (cv.Joint([stats.fisk(3)], [[1]], method="latent").margins[0], stats.fisk(3)),
]
COUNTS = [
    (cv.Bernoulli(0.25), stats.bernoulli(0.25)),
    (cv.Binomial(10, 0.25), stats.binom(10, 0.25)),
    (cv.Poisson(3), stats.poisson(3)),
    (cv.Geometric(0.25), stats.geom(0.25, loc=-1)),
    (cv.NegativeBinomial(2, 0.25), stats.nbinom(2, 0.25)),
    (cv.Empirical([1, 2, 2, 8]), stats.rv_discrete(values=([1, 2, 8], [0.25, 0.5, 0.25]))),
]


@pytest.mark.parametrize(("margin", "reference"), CONTINUOUS, ids=lambda one: type(one).__name__)
def test_densities_are_scipys(margin, reference):
    x = np.append(reference.ppf([1e-9, 0.1, 0.5, 0.8, 1 - 1e-9]), [-60, 500])
    np.testing.assert_allclose(margin.logpdf(x), reference.logpdf(x), rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(margin.pdf(x), reference.pdf(x), rtol=1e-6)


@pytest.mark.parametrize(("margin", "reference"), COUNTS, ids=lambda one: type(one).__name__)
def test_masses_are_scipys(margin, reference):
    x = [-1, 0, 0.5, 1, 2, 8, 10, 90]
    np.testing.assert_allclose(margin.pmf(x), reference.pmf(x), rtol=1e-9)
    with pytest.raises(ValueError, match="pmf"):
        margin.pdf(1)


STRUCTURES = [
    np.asarray(cv.AR1(6, -0.7)),
    cv.AR1(6, 0.7),
    cv.Exchangeable(6, -0.15),
    cv.Toeplitz([1, 0.5, 0.2, 0.1, 0, 0]),
    cv.Factor(np.random.default_rng(0).uniform(-0.65, 0.65, (6, 2))),
    cv.BlockDiagonal([cv.Exchangeable(3, 0.4), cv.AR1(3, 0.6)]),
]


@pytest.mark.parametrize("df", [None, 3.5])
@pytest.mark.parametrize("corr", STRUCTURES, ids=lambda corr: type(corr).__name__)
def test_the_joint_density_and_the_inverse(corr, df):
    margin, matrix = stats.gamma(2), np.asarray(corr)
    joint = cv.Joint(cv.Gamma(2), corr, method="latent", df=df)
    x = joint.sample(50, rng=1)
    one = stats.norm if df is None else stats.t(df)
    whole = (
        stats.multivariate_normal(cov=matrix)
        if df is None
        else stats.multivariate_t(shape=matrix, df=df)
    )
    latent = one.ppf(margin.cdf(x))
    expected = whole.logpdf(latent) + (margin.logpdf(x) - one.logpdf(latent)).sum(axis=1)
    np.testing.assert_allclose(joint.logpdf(x), expected, rtol=1e-7)
    np.testing.assert_allclose(joint.transform(joint.inverse_transform(x)), x, rtol=1e-6)
    if df is None:
        u = np.random.default_rng(2).random((50, 6))
        np.testing.assert_allclose(joint.inverse_transform(joint.transform(u)), u, atol=1e-6)


def test_labels_align_and_the_support_ends():
    joint = cv.Joint({"a": cv.Gamma(2), "b": cv.Normal()}, 0.5, method="spearman", df=5)
    x = joint.sample(4, rng=1, start=3)
    pd.testing.assert_series_equal(joint.logpdf(x[["b", "a"]]), joint.logpdf(x))
    np.testing.assert_allclose(
        joint.transform(joint.inverse_transform(x[["b", "a"]])), x, rtol=1e-6
    )
    assert joint.logpdf([-1, 0]) == -np.inf


def test_what_has_no_density_is_named():
    with pytest.raises(ValueError, match="'n'"):
        cv.Joint({"x": cv.Normal(), "n": cv.Poisson(1)}, 0.5, method="latent").logpdf([[0, 1]])
    with pytest.raises(ValueError, match="singular"):
        cv.Joint([cv.Normal()] * 2, 1.0, method="latent").logpdf([[0, 0]])
    with pytest.raises(ValueError, match="missing value at row 0, column 1"):
        cv.Joint([cv.Normal()] * 2, 0.5, method="latent").logpdf([[0, np.nan]])


def test_a_density_that_is_nan_is_named_and_one_of_zero_prevails():
    class Faulty(stats.rv_continuous):
        _cdf, _ppf = staticmethod(stats.norm.cdf), staticmethod(stats.norm.ppf)

        def _pdf(self, x):
            return np.where(x == 1.25, np.nan, stats.norm.pdf(x))

    joint = cv.Joint({"a": cv.Normal(), "b": Faulty()()}, 0.5, method="latent")
    with pytest.raises(ValueError, match=r"'b'.*density is NaN at 1\.25"):
        joint.logpdf([0, 1.25])
    assert cv.Joint([cv.Gamma(0.5)] * 2, 0.5, method="latent").logpdf([0, -1]) == -np.inf
