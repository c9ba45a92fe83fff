"""SciPy's distributions where their own methods mislead, or take unusual parameters."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import corvec as cv

newer_scipy = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def alone(margin):
    return cv.Joint({"x": margin}, [[1]], method="spearman")


@pytest.mark.parametrize(("a", "b"), [(40, 50), (-np.inf, -60), (34, 36)])
def test_a_normal_truncated_far_out(a, b):
    law = stats.truncnorm(a, b, loc=1, scale=2)
    assert stats.kstest(alone(law).sample(3000, rng=1)["x"], law.cdf).pvalue > 1e-3
    assert cv.bounds(law, method="pearson")[0][0, 1] == pytest.approx(1 - np.pi**2 / 6, abs=2e-3)


def test_listed_probabilities_that_scipy_accepts():
    die = alone(stats.rv_discrete(values=(range(6), [0.166667] * 6))).margins[0]
    np.testing.assert_allclose(die.cdf(np.arange(6)), np.arange(1, 7) / 6)


@newer_scipy
def test_a_parameter_that_is_a_vector(tmp_path):
    joint = alone(stats.poisson_binom([0.1, 0.5, 0.7]))
    assert "poisson_binom(" in repr(joint)
    joint.save(tmp_path / "model")
    assert cv.Joint.load(tmp_path / "model").margins[0].cdf(0) == pytest.approx(0.9 * 0.5 * 0.3)
    batch = stats.poisson_binom([[0.1, 0.5, 0.7], [0.2, 0.2, 0.2]])
    np.testing.assert_allclose(cv.Joint(batch, 0.1, method="kendall").margins.mean(), [1.3, 0.6])


@newer_scipy
def test_a_batch_of_newer_discrete_variables_draws_integers():
    batch = stats.make_distribution(stats.poisson)(mu=[2.0, 30.0])
    pd = pytest.importorskip("pandas")
    joint = cv.Joint(batch, pd.DataFrame(np.eye(2), columns=["a", "b"]), method="pearson")
    assert set(joint.sample(10, rng=1).dtypes) == {np.dtype(np.int64)}
    np.testing.assert_allclose(joint.margins.cdf(3), stats.poisson([2, 30]).cdf(3))


def test_a_quantile_function_that_its_cdf_contradicts():
    confused = SimpleNamespace(ppf=stats.norm(1).ppf, cdf=stats.norm().cdf)
    with pytest.warns(UserWarning, match=r"disagrees.* 0\.1 is -0\.28.* 0\.389") as seen:
        alone(confused)
    assert seen[0].filename == __file__


@pytest.mark.parametrize("law", [stats.poisson(2), stats.beta(0.01, 0.01), stats.gamma(1e-3)])
def test_atoms_and_rounding_are_no_contradiction(law):
    with warnings.catch_warnings(action="error"):
        cv.Shifted(SimpleNamespace(ppf=law.ppf, cdf=law.cdf), 1)


@newer_scipy
def test_a_variance_that_scipy_integrates_though_it_diverges():
    def half_t(df):
        return stats.truncate(stats.make_distribution(stats.t)(df=df), lb=0)

    with pytest.raises(ValueError, match="variance"):
        cv.Joint(half_t(2.0), 0.3, method="pearson")
    mean = 2 * stats.t(6).expect(lb=0)
    assert alone(half_t(6.0)).margins[0].var() == pytest.approx(6 / 4 - mean**2, rel=1e-5)


def test_a_variance_that_scipy_denies():
    law = stats.kappa4(-0.1, 0.2)
    mean, square = (quad(lambda p, k=k: law.ppf(p) ** k, 0, 1)[0] for k in (1, 2))
    joint = cv.Joint(law, 0.3, method="pearson")
    assert joint.margins[0].var() == pytest.approx(square - mean**2, rel=1e-5)


@pytest.mark.parametrize(
    "law", [stats.invweibull(0.8), stats.kappa4(0.1, -0.6), stats.burr12(1, 1.5), stats.levy()]
)
def test_no_variance_whatever_the_formula_gives(law):
    with pytest.raises(ValueError, match="variance"):
        cv.Joint(law, 0.3, method="pearson")
