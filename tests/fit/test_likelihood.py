"""Each family's estimates, against closed forms, SciPy and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import corvec as cv
from corvec._examples import airquality


def fitted(x, family):
    return cv.Joint.fit(np.asarray(x)[:, None], margins=family).margins[0]


def count_log_likelihood(x, mean, size, added):
    law = stats.poisson(mean) if size == np.inf else stats.nbinom(size, size / (size + mean))
    with np.errstate(divide="ignore"):
        kept = np.log1p(-added) + law.logpmf(x)
        return np.where(x == 0, np.logaddexp(np.log(added), kept), kept).sum()


def test_air_quality_figures():
    data = airquality()[["Temp", "Ozone"]]
    joint = cv.Joint.fit(
        data, margins={"Temp": "normal", "Ozone": "lognormal"}, nan_policy="complete"
    )
    temperature = {"mean": 77.87069, "sd": 9.485486 * np.sqrt(115 / 116)}
    assert joint.margins["Temp"].parameters == pytest.approx(temperature, abs=1e-5)
    ozone = {"meanlog": 3.418515, "sdlog": 0.861736}
    assert joint.margins["Ozone"].parameters == pytest.approx(ozone, abs=1e-6)
    assert joint.target.iloc[0, 1] == pytest.approx(0.774043, abs=1e-6)
    assert joint.latent.iloc[0, 1] == pytest.approx(0.7885668, abs=1e-6)


@pytest.mark.parametrize("shape", [0.05, 0.7, 4.5, 300, 1e5])
def test_gamma(shape):
    x = np.random.default_rng(1).gamma(shape, 3, 400)
    a, _, scale = stats.gamma.fit(x, floc=0)
    assert fitted(x, "gamma").parameters == pytest.approx({"shape": a, "scale": scale}, rel=1e-7)


@pytest.mark.parametrize(("a", "b"), [(0.2, 0.3), (2, 5), (60, 0.7), (0.1, 400), (3e3, 5e3)])
def test_beta(a, b):
    x = np.random.default_rng(2).beta(a, b, 400)
    expected = stats.beta.fit(x, floc=0, fscale=1)[:2]
    assert list(fitted(x, "beta").parameters.values()) == pytest.approx(expected, rel=1e-6)


def test_beta_of_tiny_values_is_a_gamma():
    x = np.random.default_rng(3).gamma(2, 1e-15, 300)
    a, _, scale = stats.gamma.fit(x, floc=0)
    assert fitted(x, "beta").parameters == pytest.approx({"a": a, "b": 1 / scale}, rel=1e-8)


@pytest.mark.parametrize("shape", [0.2, 1, 3.5, 80])
def test_weibull(shape):
    x = np.random.default_rng(4).weibull(shape, 400)
    k = optimize.brentq(
        lambda k: 1 / k + np.log(x).mean() - np.average(np.log(x), weights=x**k),
        shape / 2,
        shape * 2,
    )
    expected = {"shape": k, "scale": 7 * np.mean(x**k) ** (1 / k)}
    assert fitted(7 * x, "weibull").parameters == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("df", [0.6, 1, 3, 8])
def test_t(df):
    x = 5 + 2 * np.random.default_rng(5).standard_t(df, 600)
    ours = list(fitted(x, "t").parameters.values())
    theirs = stats.t.fit(x, df, loc=5, scale=2)
    assert ours == pytest.approx(theirs, rel=1e-3)
    assert stats.t.logpdf(x, *ours).sum() >= stats.t.logpdf(x, *theirs).sum() - 1e-9


def test_t_of_light_tails_is_normal():
    x = np.random.default_rng(6).random(200)
    expected = stats.norm(x.mean(), x.std()).ppf([0.001, 0.3])
    assert fitted(x, "t").ppf([0.001, 0.3]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("tied", [2, 50, 90, 99])
def test_t_keeps_a_scale_when_values_tie(tied):
    x = np.random.default_rng(7).standard_t(3, 100)
    x[:tied] = 0
    assert 1e-3 < fitted(x, "t").scale < 2


@pytest.mark.parametrize("unit", [1e-150, 1e150])
@pytest.mark.parametrize("family", ["normal", "lognormal", "gamma", "weibull", "t"])
def test_units_do_not_matter(family, unit):
    x = np.random.default_rng(8).gamma(3, size=100)
    expected = fitted(x, family).ppf([0.2, 0.9])
    assert fitted(x * unit, family).ppf([0.2, 0.9]) / unit == pytest.approx(expected, rel=1e-8)


def test_a_small_spread_keeps_its_digits():
    noise = np.random.default_rng(9).integers(-1000, 1000, 100) / 1024
    x = 2.0**40 + noise
    assert fitted(x, "normal").sd == pytest.approx(noise.std(), rel=1e-6)
    assert fitted(x, "lognormal").sdlog * 2.0**40 == pytest.approx(noise.std(), rel=1e-6)


def test_a_very_narrow_beta():
    x = 0.3 + 1e-9 * np.random.default_rng(9).normal(size=100)
    margin = fitted(x, "beta")
    assert (margin.mean(), margin.std()) == pytest.approx((x.mean(), x.std()), rel=1e-6, abs=0)


def test_parameters_out_of_range_name_their_column():
    data = pd.DataFrame({"a": [1, 2, 3], "b": [1e-310, 2e-310, 4e-310]})
    with pytest.raises(ValueError, match=r"column 'b' of data is too extreme.*rescale"):
        cv.Joint.fit(data, margins="lognormal")


def test_the_remedies_for_a_narrow_gamma_work():
    x = 1e6 + np.random.default_rng(0).normal(size=100)
    with pytest.raises(ValueError, match=r"family 'normal', or subtract a constant") as caught:
        fitted(x, "gamma")
    assert "rescale" not in str(caught.value)
    assert fitted(x, "normal").std() == pytest.approx(x.std())
    assert fitted(x - 999_990, "gamma").std() == pytest.approx(x.std(), rel=0.05)


def test_moments_use_the_sample_variance():
    x = np.random.default_rng(10).negative_binomial(2, 0.1, 50)
    margin = fitted(x, "nbinom")
    assert (margin.mean(), margin.var()) == pytest.approx((x.mean(), x.var(ddof=1)), rel=1e-12)
    assert fitted(x, "poisson").mean() == pytest.approx(x.mean(), rel=1e-14)
    assert fitted(x % 2, "bernoulli").prob == pytest.approx(np.mean(x % 2), rel=1e-14)


@pytest.mark.parametrize("family", ["nbinom", "nbinom_mle", "zip", "zinb"])
@pytest.mark.parametrize("x", [[3, 4, 5, 4, 3, 5, 4], [0, 1, 1, 0, 1, 1], [0, 0, 0, 0, 1]])
def test_counts_fall_to_poisson(family, x):
    k = np.arange(12)
    assert fitted(x, family).cdf(k) == pytest.approx(stats.poisson.cdf(k, np.mean(x)), rel=1e-12)


@pytest.mark.parametrize(("size", "mean"), [(0.09, 3), (1.5, 0.4), (4, 7e6), (200, 900)])
def test_negative_binomial_by_likelihood(size, mean):
    x = np.random.default_rng(11).negative_binomial(size, size / (size + mean), 2000)

    def score(k):
        return np.mean(special.digamma(x + k)) - special.digamma(k) - np.log1p(x.mean() / k)

    expected = {"size": optimize.brentq(score, size / 10, size * 10), "mean": x.mean()}
    assert fitted(x, "nbinom_mle").parameters == pytest.approx(expected, rel=1e-8)


def test_zero_inflated_poisson_has_a_closed_form():
    rng = np.random.default_rng(12)
    x = rng.poisson(2.5, 500) * (rng.random(500) > 0.3)
    positive = x[x > 0].mean()
    mean = positive + special.lambertw(-positive * np.exp(-positive)).real
    margin = fitted(x, "zip")
    assert (margin.margin.mean(), margin.prob) == pytest.approx((mean, 1 - x.mean() / mean))


def test_zero_inflated_negative_binomial():
    models = pytest.importorskip("statsmodels.discrete.count_model")
    rng = np.random.default_rng(13)
    x = rng.negative_binomial(2, 0.2, 1000) * (rng.random(1000) > 0.4)
    model = models.ZeroInflatedNegativeBinomialP(x, np.ones(1000))
    logit, log_mean, alpha = model.fit([0, 2, 0.5], maxiter=200, gtol=1e-7, disp=False).params
    margin = fitted(x, "zinb")
    assert (margin.prob, margin.margin.mean(), margin.margin.size) == pytest.approx(
        (special.expit(logit), np.exp(log_mean), 1 / alpha), rel=1e-4
    )


@given(
    st.lists(st.integers(0, 3) | st.integers(0, 60), min_size=3, max_size=30).filter(
        lambda x: len(set(x)) > 1
    )
)
def test_no_point_of_a_grid_is_likelier(x):
    x = np.array(x)
    margin = fitted(x, "zinb")
    ours = count_log_likelihood(x, margin.margin.mean(), margin.margin.size, margin.prob)
    size, added = np.geomspace(0.02, 1e3, 40)[:, None, None], np.linspace(0, 0.95, 39)[:, None]
    kept = (1 - added) * stats.nbinom.pmf(x, size, size / (size + x.mean() / (1 - added)))
    with np.errstate(divide="ignore"):
        assert ours >= np.log(kept + added * (x == 0)).sum(axis=-1).max() - 1e-7


@pytest.mark.parametrize(
    ("family", "value", "needs"),
    [
        ("lognormal", 0, "above 0"),
        ("gamma", -1, "above 0"),
        ("weibull", 0, "above 0"),
        ("beta", 1, "between 0 and 1"),
        ("bernoulli", 2, "0 or 1"),
        ("poisson", 0.5, "whole numbers"),
        ("nbinom", -3, "whole numbers"),
        ("nbinom_mle", 2e12, "whole numbers"),
        ("zip", 1.5, "whole numbers"),
        ("zinb", -1, "whole numbers"),
    ],
)
def test_values_outside_the_support_are_named(family, value, needs):
    good = [0.2, 0.4, 0.3] if family in ("lognormal", "gamma", "weibull", "beta") else [0, 1, 1]
    data = pd.DataFrame({"a": good, "b": [np.nan, good[1], value], "c": [value, *good[1:]]})
    with pytest.raises(ValueError, match=f"at row 'z', column 'b', .*'{family}' needs .*{needs}"):
        cv.Joint.fit(data.set_axis(list("xyz")), margins=family, nan_policy="pairwise")


def test_rows_keep_their_numbers_when_others_are_dropped():
    data = np.array([[np.nan, 1], [2, 3], [4, -1]])
    with pytest.raises(ValueError, match="row 2, column 1"):
        cv.Joint.fit(data, margins="poisson", nan_policy="complete")
