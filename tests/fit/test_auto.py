"""The choice of a family."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from threadpoolctl import threadpool_limits

import corvec as cv

N = 3000


def chosen(x, **options):
    return cv.Joint.fit(np.asarray(x)[:, None], margins="auto", **options).margins[0]


def family_of(margin):
    inflated = isinstance(margin, cv.ZeroInflated)
    return "ZI " + type(margin.margin).__name__ if inflated else type(margin).__name__


DRAWS = {
    "Normal": lambda rng: rng.normal(-3, 2, N),
    "LogNormal": lambda rng: rng.lognormal(1, 0.8, N),
    "Gamma": lambda rng: rng.gamma(3, 2, N),
    "Beta": lambda rng: rng.beta(0.8, 1.5, N),
    "Weibull": lambda rng: 5 * rng.weibull(2.2, N),
    "StudentT": lambda rng: rng.standard_t(4, N),
    "Bernoulli": lambda rng: rng.binomial(1, 0.2, N),
    "Poisson": lambda rng: rng.poisson(3, N),
    "NegativeBinomial": lambda rng: rng.negative_binomial(2, 1e-4, N),
    "ZI Poisson": lambda rng: rng.poisson(5, N) * (rng.random(N) > 0.3),
    "ZI NegativeBinomial": lambda rng: rng.negative_binomial(3, 0.1, N) * (rng.random(N) > 0.3),
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    return pd.DataFrame({name: draw(rng) for name, draw in DRAWS.items()})


def test_the_true_family_is_found(data):
    joint = cv.Joint.fit(data, margins="auto")
    assert [family_of(margin) for margin in joint.margins] == list(DRAWS)
    assert joint.sample(5, rng=1).dtypes.equals(data.dtypes)


def test_threads_and_layout_change_nothing(data):
    expected = cv.Joint.fit(data, margins="auto").margins.ppf(0.9)
    with threadpool_limits(1):
        joint = cv.Joint.fit(np.ascontiguousarray(data)[::-1], margins="auto")
    np.testing.assert_array_equal(joint.margins.ppf(0.9), expected)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(6 * rng.integers(0, 2, N)),
        lambda rng: rng.gamma(2, size=N) * (rng.random(N) > 0.3),
        lambda rng: rng.binomial(4, 0.7, N),
        lambda rng: rng.normal(0, 50, N).round(),
        lambda rng: rng.normal(1000, 3, N).round(),
        lambda rng: rng.normal(size=9),
    ],
    ids=["two modes", "an atom", "ratings", "negative counts", "narrow counts", "too few"],
)
def test_empirical_where_nothing_fits(draw):
    assert family_of(chosen(draw(np.random.default_rng(2)))) == "Empirical"


def test_the_threshold_is_the_kolmogorov_distance():
    """Two humps differ from the normal by about the band's width at this n, but end softly."""
    rng = np.random.default_rng(3)
    data = rng.normal(rng.choice([-1.6, 1.6], (330, 60)))
    distances = [stats.kstest(x, stats.norm(x.mean(), x.std()).cdf).statistic for x in data.T]
    scores = stats.zscore(data)
    beyond = 330 * stats.norm.sf(np.minimum(scores.max(axis=0), -scores.min(axis=0)))
    fits = (np.array(distances) <= 1.358 / np.sqrt(330)) & (beyond <= 7)
    expected = np.where(fits, "Normal", "Empirical")
    assert len(set(expected)) == 2
    assert list(map(family_of, cv.Joint.fit(data, margins="auto").margins)) == list(expected)


def test_bic_decides_between_close_densities():
    data = np.random.default_rng(4).gamma(12, size=(60, 40))
    laws = {"LogNormal": stats.lognorm, "Gamma": stats.gamma, "Weibull": stats.weibull_min}
    found = list(map(family_of, cv.Joint.fit(data, margins="auto").margins))
    assert len(set(found)) >= 3
    for x, name in zip(data.T, found, strict=True):
        scores = {key: law.logpdf(x, *law.fit(x, floc=0)).sum() for key, law in laws.items()}
        if stats.norm.cdf(0, x.mean(), x.std()) <= 1e-4:  # or it would draw negative values
            scores["Normal"] = stats.norm.logpdf(x, x.mean(), x.std()).sum()
        assert name == max(scores, key=scores.get)


def test_bic_decides_between_nested_counts():
    data = np.random.default_rng(5).negative_binomial(50, 0.7, (100, 40))
    sizes = cv.Joint.fit(data, margins="nbinom_mle").margins.size
    mean = data.mean(axis=0)
    with np.errstate(invalid="ignore"):
        gains = stats.nbinom.logpmf(data, sizes, sizes / (sizes + mean))
    gains = (gains - stats.poisson.logpmf(data, mean)).sum(axis=0)
    expected = np.where(2 * gains > np.log(100), "NegativeBinomial", "Poisson")
    assert len(set(expected)) == 2
    assert list(map(family_of, cv.Joint.fit(data, margins="auto").margins)) == list(expected)


@pytest.mark.parametrize("df", [1, 1.9, 2.1, 2.5, 3])
def test_heavy_tails_can_be_matched_by_pearson(df):
    data = np.random.default_rng(6).standard_t(df, (N, 2))
    assert family_of(chosen(data[:, 0])) == "StudentT"
    assert np.isfinite(cv.Joint.fit(data, margins="auto", method="pearson").margins.var()).all()


@given(
    st.lists(st.floats(-1e100, 1e100), min_size=10, max_size=30)
    | st.lists(st.floats(0, 1), min_size=10, max_size=30)
    | st.lists(st.integers(0, 10**12), min_size=10, max_size=30)
)
def test_any_column_gets_a_margin_near_its_data(x):
    joint = cv.Joint.fit(x, margins="auto")
    ecdf = np.mean(np.array(x)[:, None] <= x, axis=0)
    assert np.abs(joint.margins[0].cdf(x) - ecdf).max() <= 1.3581 / np.sqrt(len(x))
    assert np.isfinite(joint.sample(50, rng=1)).all()


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.poisson(1e11, 30),
        lambda rng: [0] * 3000 + [10**12],
        lambda rng: 10.0 ** rng.uniform(-190, 190, 30),
        lambda rng: 1.7e308 * rng.uniform(-1, 1, 30),
        lambda rng: 1e-310 * rng.lognormal(size=30),
        lambda rng: 0.5 + 1e-7 * rng.normal(size=30),
    ],
)
def test_extreme_columns_can_be_sampled(draw):
    joint = cv.Joint.fit(draw(np.random.default_rng(7)), margins="auto")
    assert np.isfinite(joint.sample(20_000, rng=1)).all()


LIMITED = {
    "item": (lambda rng: np.repeat([1, 2, 3, 4, 5], [40, 60, 40, 40, 20]), 1, 5),
    "short item": (lambda rng: np.repeat([1, 2, 3, 4, 5], [4, 6, 4, 4, 2]), 1, 5),
    "skewed item": (lambda rng: np.repeat([0, 1, 2, 3], [60, 25, 10, 5]), 0, 3),
    "one zero": (lambda rng: np.append(np.abs(rng.normal(5, 2, 99)), 0), 0, np.inf),
    "positive": (lambda rng: np.abs(rng.normal(5, 2, 100)), 0, np.inf),
    "negative": (lambda rng: -np.abs(rng.normal(5, 2, 100)), -np.inf, 0),
    "scores": (lambda rng: np.minimum(rng.normal(80, 14, 150), 100), 0, 100),
    "whole scores": (lambda rng: np.minimum(rng.normal(40, 9, 200).round(), 52), 0, 52),
    "floor": (lambda rng: np.maximum(rng.normal(-3, 2, 200), -6.5), -6.5, np.inf),
    "uniform": (lambda rng: rng.uniform(-1, 1, 300), -1, 1),
}


@pytest.mark.parametrize("name", LIMITED)
def test_draws_keep_to_the_limits_that_the_data_show(name):
    draw, lower, upper = LIMITED[name]
    data = np.column_stack([draw(np.random.default_rng(seed)) for seed in range(10)])
    draws = cv.Joint.fit(data, margins="auto").sample(10_000, rng=1)
    assert np.mean((draws < lower) | (draws > upper)) <= 1e-4


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.normal(170, 8, shape).round(1),
        lambda rng, shape: rng.normal(0, 1, shape),
        lambda rng, shape: rng.lognormal(3, 0.5, shape),
        lambda rng, shape: rng.poisson(3, shape),
        lambda rng, shape: rng.negative_binomial(2, 0.05, shape),
    ],
)
def test_limits_are_seldom_seen_where_there_are_none(draw):
    margins = cv.Joint.fit(draw(np.random.default_rng(8), (200, 100)), margins="auto").margins
    assert sum(family_of(margin) == "Empirical" for margin in margins) <= 10
