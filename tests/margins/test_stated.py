"""Margins from quantiles and moments, judged by SciPy's distributions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import corvec as cv

pytestmark = pytest.mark.filterwarnings("error")

# Each family with its number of free parameters, and members in SciPy's terms.
CONTINUOUS = [
    (cv.Normal, 2, [stats.norm(-3, 2), stats.norm(1e9, 3), stats.norm(0, 1e-12)]),
    (cv.LogNormal, 2, [stats.lognorm(0.5, scale=40), stats.lognorm(3, scale=1e-5)]),
    (cv.Gamma, 2, [stats.gamma(a, scale=7) for a in (0.02, 0.5, 6, 1e6)]),
    (cv.Exponential, 1, [stats.expon(scale=12)]),
    (cv.ChiSquared, 1, [stats.chi2(df) for df in (0.1, 3, 1e5)]),
    (cv.Beta, 2, [stats.beta(*ab) for ab in ((2, 5), (0.1, 0.3), (0.2, 4e3), (3e5, 1e5), (40, 1))]),
    (cv.Uniform, 2, [stats.uniform(-2, 9)]),
    (cv.Triangular, 3, [stats.triang(c, 5, 20) for c in (0.06, 0.15, 0.5, 0.85)]),
    (cv.PERT, 3, [stats.beta(1 + 4 * c, 5 - 4 * c, 5, 20) for c in (0, 0.3, 0.5, 1)]),
    (cv.StudentT, 3, [stats.t(df, 2, 3) for df in (4.5, 30)]),
    (cv.F, 2, [stats.f(5, 12), stats.f(0.7, 40), stats.f(90, 9)]),
    (cv.Weibull, 2, [stats.weibull_min(k, scale=3) for k in (0.3, 2, 30)]),
    (cv.Logistic, 2, [stats.logistic(1, 4)]),
    (cv.Laplace, 2, [stats.laplace(1, 4)]),
    (cv.Pareto, 2, [stats.pareto(5.5, scale=3)]),
    (cv.Gumbel, 2, [stats.gumbel_r(10, 2)]),
    (cv.InverseGaussian, 2, [stats.invgauss(mu, scale=4) for mu in (0.01, 0.5, 20)]),
    (cv.SkewNormal, 3, [stats.skewnorm(a, 1, 2) for a in (-4, 0.5, 2)]),
    (cv.Johnson, 4, [stats.johnsonsu(g, d, 3, 2) for g, d in ((-1, 1.5), (0, 0.8), (2, 4))]),
    (cv.Johnson, 4, [stats.johnsonsb(g, d, 3, 2) for g, d in ((1, 1.5), (0, 0.4), (-2, 0.8))]),
    (cv.Johnson, 4, [stats.lognorm(0.6, -2, 3), stats.norm(1, 2)]),
]
CASES = [
    pytest.param(family, count, law, id=f"{family.__name__}-{law.dist.name}{law.args}")
    for family, count, laws in CONTINUOUS
    for law in laws
]
STATED_AT = {1: [0.8], 2: [0.1, 0.9], 3: [0.05, 0.4, 0.9], 4: [0.05, 0.3, 0.6, 0.9]}
MOMENTS = ("mean", "sd", "skew", "excess_kurtosis")
P = np.array([0.02, 0.25, 0.5, 0.75, 0.98])


def assert_same_law(margin, law, tolerance=1e-6):
    np.testing.assert_allclose(law.cdf(margin.ppf(P)), P, atol=tolerance)


def moments_of(law):
    mean, var, skew, kurtosis = map(float, law.stats("mvsk"))
    return dict(zip(MOMENTS, (mean, var**0.5, skew, kurtosis), strict=True))


@pytest.mark.parametrize(("family", "count", "law"), CASES)
def test_quantiles_give_back_the_member(family, count, law):
    for p in (STATED_AT[count], [0.01, 0.1, 0.3, 0.5, 0.8, 0.95]):
        margin = family.from_quantiles(dict(zip(p, law.ppf(p), strict=True)))
        assert type(margin) is family
        np.testing.assert_allclose(margin.ppf(p), law.ppf(p), rtol=1e-8, atol=1e-9 * law.std())
        assert_same_law(margin, law)


@pytest.mark.parametrize(("family", "count", "law"), CASES)
def test_moments_give_back_the_member(family, count, law):
    moments = moments_of(law)
    needed = ("mean", "sd", "excess_kurtosis") if family is cv.StudentT else MOMENTS[:count]
    assert_same_law(family.from_moments(**{name: moments[name] for name in needed}), law)
    assert_same_law(family.from_moments(**moments), law)


@pytest.mark.parametrize(
    ("family", "law", "held"),
    [
        (cv.Poisson, stats.poisson(4.2), {}),
        (cv.Poisson, stats.poisson(0.3), {}),
        (cv.Poisson, stats.poisson(3e6), {}),
        (cv.Geometric, stats.geom(0.07, -1), {}),
        (cv.Binomial, stats.binom(30, 0.9), {"size": 30}),
        (cv.NegativeBinomial, stats.nbinom(2.5, 0.1), {}),
        (cv.NegativeBinomial, stats.nbinom(0.2, 0.05), {}),
        (cv.NegativeBinomial, stats.nbinom(4, 3e-4), {}),
        (cv.NegativeBinomial, stats.poisson(4), {}),
    ],
)
def test_counts(family, law, held):
    for p in ([0.01], [0.1, 0.9], [0.05, 0.25, 0.5, 0.75, 0.95])[family is cv.NegativeBinomial :]:
        margin = family.from_quantiles(dict(zip(p, law.ppf(p), strict=True)), **held)
        np.testing.assert_array_equal(margin.ppf(p), law.ppf(p))
    margin = family.from_moments(**moments_of(law), **held)
    np.testing.assert_allclose(margin.cdf(law.ppf(P)), law.cdf(law.ppf(P)), rtol=1e-7)


def test_other_moments_that_settle_a_family():
    assert cv.Bernoulli.from_moments(0.3).prob == 0.3
    assert cv.Binomial.from_moments(6, var=4.2).parameters == {"size": 20, "prob": 0.3}
    assert cv.DiscreteUniform.from_moments(3.5, var=35 / 12).support() == (1, 6)
    assert cv.NegativeBinomial.from_moments(10, var=60).size == pytest.approx(2)
    assert cv.NegativeBinomial.from_moments(7, var=7).size == np.inf
    for family in (cv.Exponential, cv.ChiSquared, cv.Poisson, cv.Geometric):
        assert family.from_moments(sd=3).std() == pytest.approx(3)
    with pytest.warns(cv.ApproximationWarning, match=r"the sd 0.707107, not 0.6"):
        assert cv.Binomial.from_moments(1, 0.6).size == 2


def test_heavy_tails_from_quantiles():
    for family, law, p in (
        (cv.Cauchy, stats.cauchy(2, 3), [0.1, 0.9]),
        (cv.StudentT, stats.t(0.7, 2, 3), [0.25, 0.5, 0.95]),
        (cv.StudentT, stats.norm(2, 3), [0.05, 0.25, 0.75, 0.95]),
        (cv.Pareto, stats.pareto(0.5, scale=3), [0, 0.9]),
    ):
        assert_same_law(family.from_quantiles(dict(zip(p, law.ppf(p), strict=True))), law)


@pytest.mark.parametrize(
    ("family", "law", "held"),
    [
        (cv.StudentT, stats.t(3, 1, 2), {"df": 3}),
        (cv.Triangular, stats.triang(0.25, 4, 8), {"mode": 6}),
        (cv.PERT, stats.beta(2, 4, 4, 8), {"mode": 6}),
        (cv.PERT, stats.beta(3, 7, 4, 8), {"mode": 6, "weight": 8}),
    ],
)
def test_held_parameters(family, law, held):
    for margin in (
        family.from_quantiles({0.1: law.ppf(0.1), 0.9: law.ppf(0.9)}, **held),
        family.from_moments(law.mean(), law.std(), **held),
    ):
        assert_same_law(margin, law, 1e-9)
        assert held.items() <= margin.parameters.items()


def test_stated_ends_are_kept_exactly():
    assert cv.PERT.from_quantiles({0: 0, 0.5: 0.3, 1: 0.7}).support() == (0, 0.7)
    assert cv.Triangular.from_quantiles({0: 0, 0.25: 0.5, 1: 1}).mode == pytest.approx(1)
    assert cv.Triangular.from_moments(1, 0.5**0.5, 0.32**0.5).support() == pytest.approx(
        (0, 3), abs=1e-6
    )
    assert cv.Triangular.from_quantiles({0: 0.1, 0.9: 7}, mode=3).lower == 0.1


def test_more_quantiles_give_least_squares_and_a_warning():
    stated = {0.9: 80, 0.1: 20, 0.5: 30}
    p, x = np.array(list(stated.items())).T
    with pytest.warns(cv.ApproximationWarning, match=r"0.5 quantile 36.34\d+, not 30") as caught:
        margin = cv.LogNormal.from_quantiles(stated)
    assert [warning.filename for warning in caught] == [__file__]
    line = np.polyfit(stats.norm.ppf(p), np.log(x), 1)
    np.testing.assert_allclose([margin.sdlog, margin.meanlog], line)
    with pytest.warns(cv.ApproximationWarning):
        margin = cv.Gamma.from_quantiles(stated)
    best = optimize.least_squares(
        lambda t: np.log(stats.gamma.ppf(p, t[0], scale=t[1]) / x), [3, 10], xtol=1e-14, ftol=1e-14
    )
    np.testing.assert_allclose([margin.shape, margin.scale], best.x, rtol=1e-5)
    with pytest.raises(ValueError, match="no member has all"):
        cv.Gamma.from_quantiles(stated, strict=True)
    cv.LogNormal.from_quantiles({0.1: 20, 0.5: 40.1, 0.9: 80})  # a rounding is no material miss


def test_more_moments_give_least_squares_and_a_warning():
    with pytest.warns(cv.ApproximationWarning, match=r"Exponential.*3.5"):
        assert cv.Exponential.from_moments(5, 2).scale == pytest.approx(3.5)
    with pytest.warns(cv.ApproximationWarning, match="skew 0, not 1"):
        assert cv.Normal.from_moments(5, 2, 1).parameters == {"mean": 5, "sd": 2}
    with pytest.warns(cv.ApproximationWarning, match="excess_kurtosis inf"):
        cv.Pareto.from_moments(5, 4, excess_kurtosis=3)
    with pytest.warns(cv.ApproximationWarning):
        margin = cv.Gamma.from_moments(5, 2, 1.5)
    best = optimize.least_squares(
        lambda t: [(t[0] - 5) / 2, (t[1] - 2) / 2, (2 * t[1] / t[0] - 1.5) / (6 + 1.5**2) ** 0.5],
        [5, 2],
    )
    np.testing.assert_allclose([margin.mean(), margin.std()], best.x, rtol=1e-5)


def test_batches_align_and_name_their_members():
    low, high = pd.Series({"a": 1.0, "b": 10.0}), pd.Series({"b": 30.0, "a": 2.0})
    batch = cv.Gamma.from_quantiles({0.1: low, 0.9: high})
    assert batch["b"].ppf([0.1, 0.9]) == pytest.approx([10, 30])
    draws = cv.Joint(pickle.loads(pickle.dumps(batch)), 0.5, method="spearman").sample(
        40_000, rng=1
    )
    assert (draws > high[["a", "b"]]).mean().to_numpy() == pytest.approx(0.1, abs=0.006)
    again = cv.Gamma.from_quantiles(draws.quantile([0.1, 0.9]))
    assert again["a"].ppf(0.9) == pytest.approx(draws["a"].quantile(0.9))
    assert cv.Weibull.from_moments([1, 2, 3], 0.5).mean() == pytest.approx([1, 2, 3])
    assert cv.Gamma.from_moments(low, var=high)["b"].var() == pytest.approx(30)
    with pytest.raises(ValueError, match=r"Gamma 'b': the 0.9 quantile must be above 10"):
        cv.Gamma.from_quantiles({0.1: low, 0.9: 5})
    with pytest.warns(cv.ApproximationWarning, match=r"Normal 2: .* 1 more") as caught:
        cv.Normal.from_quantiles({0.1: 0, 0.5: [5, 4, 2], 0.9: 10})
    assert len(caught) == 1


def test_the_range_in_an_error_is_the_attainable_one():
    q = stats.triang(0).ppf([0.1, 0.5, 0.9])
    least = 100 * (q[1] - q[0]) / (q[2] - q[0])
    with pytest.raises(ValueError, match=f"between {least:.10g} and {100 - least:.10g}, not 20"):
        cv.Triangular.from_quantiles({0.1: 0, 0.5: 20, 0.9: 100})
    cv.Triangular.from_quantiles({0.1: 0, 0.5: least + 1e-4, 0.9: 100})
    least = -100 * q[0] / (q[2] - q[0])
    with pytest.raises(ValueError, match=f"the mode must lie between {least:.10g} and"):
        cv.Triangular.from_quantiles({0.1: 0, 0.9: 100}, mode=-50)
    most = stats.levy.ppf(0.9) / stats.levy.ppf(0.1)
    with pytest.raises(ValueError, match=f"and {most // 1:.0f}"):
        cv.InverseGaussian.from_quantiles({0.1: 1, 0.9: 1000})


@pytest.mark.parametrize(
    ("family", "quantiles", "message"),
    [
        (cv.Normal, {0.1: 5, 0.9: 5}, "0.9 quantile must be above 5"),
        (cv.Normal, {0.5: 5}, "at least 2 quantiles"),
        (cv.Normal, {10: 1, 90: 2}, "write P10 as 0.1"),
        (cv.Normal, {0: 1, 0.9: 2}, "quantile at 0"),
        (cv.Normal, {0.1: np.nan, 0.9: 2}, "be finite"),
        (cv.Normal, {np.nan: 1, 0.9: 2}, "probability must lie"),
        (cv.Normal, {}, "empty"),
        (cv.LogNormal, {0.1: 0, 0.9: 2}, "LogNormal: the 0.1 quantile must be above 0"),
        (cv.Beta, {0.1: 0.5, 0.9: 2}, "between 0 and 1"),
        (cv.F, {0.1: 20, 0.9: 21}, "0.1 quantile must lie between"),
        (cv.F, {0.1: 0.9, 0.9: 1}, "0.9 quantile must lie between"),
        (cv.SkewNormal, {0.1: 0, 0.5: 1, 0.9: 10}, "0.5 quantile must lie between 3.6"),
        (cv.StudentT, {0.1: 0, 0.5: 1, 0.9: 2}, "give df"),
        (cv.StudentT, {0.5: 0, 0.75: 1, 0.99: 1.1}, "must lie between"),
        (cv.Poisson, {0.5: 2.5}, "whole number"),
        (cv.NegativeBinomial, {0.1: 100, 0.9: 102}, "0.9 quantile must lie between 12"),
        (cv.Binomial, {0.5: 2}, "give size"),
        *(
            (family, {0.1: 0, 0.9: 1}, f"{family.__name__}.* cannot be found from quantiles")
            for family in (cv.Bernoulli, cv.Constant, cv.Hypergeometric, cv.Ordinal, cv.Truncated)
        ),
    ],
)
def test_impossible_quantiles(family, quantiles, message):
    with pytest.raises(ValueError, match=message):
        family.from_quantiles(quantiles)


@pytest.mark.parametrize(
    ("family", "moments", "message"),
    [
        (cv.Beta, (0.2, 0.5), "sd must lie between 0 and 0.4 at this mean"),
        (cv.Gamma, (-1, 1), "Gamma: mean must be above 0"),
        (cv.Gamma, (1,), "needs mean and sd"),
        (cv.Normal, (1, -1), "sd must not be negative"),
        (cv.Normal, (np.inf, 1), "mean must be finite"),
        (cv.NegativeBinomial, (9, 2), "sd must be at least 3"),
        (cv.Binomial, (9, 4), "between 0 and 3"),
        (cv.SkewNormal, (0, 1, 1), "between -0.99527\\d* and 0.99527"),
        (cv.Triangular, (0, 1, 1), "between -0.565685\\d* and 0.565685"),
        (cv.PERT, (0, 1), "or mode"),
        (cv.StudentT, (0, 1, 0, -1), "at least 0"),
        (cv.F, (3, 1), "between 1 and 2"),
        (cv.Johnson, (0, 1, 2, 1), "at least 2"),
        (cv.Cauchy, (0, 1), "Cauchy: it has no moments"),
        *(
            (family, (1, 1), f"{family.__name__}.* cannot be found from")
            for family in (cv.Hypergeometric, cv.Empirical, cv.ZeroInflated)
        ),
    ],
)
def test_impossible_moments(family, moments, message):
    with pytest.raises(ValueError, match=message):
        family.from_moments(*moments)


def test_wrong_arguments():
    with pytest.raises(TypeError, match="no argument 'kurtosis'"):
        cv.Johnson.from_moments(0, 1, 0, kurtosis=3)
    with pytest.raises(TypeError, match="sd or var"):
        cv.Gamma.from_moments(1, 1, var=1)
    with pytest.raises(TypeError, match="key 'p10'"):
        cv.Gamma.from_quantiles({"p10": 1, "p90": 2})
    with pytest.raises(ValueError, match="df is not a parameter that Gamma can hold"):
        cv.Gamma.from_moments(1, 1, df=3)


@given(st.floats(0.01, 0.6), st.floats(0.05, 0.39), st.floats(-8, 5), st.floats(0.001, 5))
def test_any_two_quantiles_are_met(p, gap, level, spread):
    p, x = [p, p + gap], np.exp([level, level + spread])
    margin = cv.Gamma.from_quantiles(dict(zip(p, x, strict=True)))
    np.testing.assert_allclose(stats.gamma.cdf(x, margin.shape, scale=margin.scale), p, atol=1e-8)
    x = x / (1 + x)
    margin = cv.Beta.from_quantiles(dict(zip(p, x, strict=True)))
    np.testing.assert_allclose(stats.beta.cdf(x, margin.a, margin.b), p, atol=1e-8)


@given(st.lists(st.floats(0.3, 5), min_size=4, max_size=4))
def test_johnson_meets_any_four_quantiles(steps):
    p, x = [0.05, 0.3, 0.7, 0.95], np.cumsum(steps)
    np.testing.assert_allclose(cv.Johnson.from_quantiles(dict(zip(p, x, strict=True))).ppf(p), x)
