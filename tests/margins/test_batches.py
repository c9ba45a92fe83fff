import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec as cv


def test_a_batch_broadcasts_as_scipy_does():
    shapes, q = np.array([1.0, 2.5, 4.0]), np.array([[0.1], [0.7]])
    batch = cv.Gamma(shapes, rate=2)
    np.testing.assert_allclose(batch.ppf(q), stats.gamma(shapes, scale=0.5).ppf(q))
    np.testing.assert_allclose(batch.mean(), shapes / 2)
    assert (len(batch), batch[1].shape, batch[-1].scale, len(batch[:2])) == (3, 2.5, 0.5, 2)
    with pytest.raises(ValueError, match="last axis"):
        batch.ppf([0.1, 0.2])


def test_every_way_to_give_margins_draws_the_same():
    sizes, probs = np.array([2.0, 3.0, 3.0]), np.array([0.1, 0.2, 0.2])
    ways = [
        cv.NegativeBinomial(sizes, probs),
        stats.nbinom(sizes, probs),
        [stats.nbinom(n=size, p=prob) for size, prob in zip(sizes, probs, strict=True)],
        (cv.NegativeBinomial(2, mean=18), cv.NegativeBinomial(sizes[1:], 0.2)),
    ]
    u = np.random.default_rng(1).random((200, 3))
    for margins in ways:
        draws = cv.Joint(margins, np.eye(3), method="kendall").transform(u)
        np.testing.assert_array_equal(draws, stats.nbinom(sizes, probs).ppf(u))


def test_wrappers_and_foreign_families_make_batches():
    means = cv.ZeroInflated(cv.Poisson([1, 2]), [0.5, 0.25]).mean()
    np.testing.assert_allclose(means, [0.5, 1.5])
    np.testing.assert_allclose(cv.ZeroInflated(cv.Poisson(2), [0.5, 0.25])[1].mean(), 1.5)
    joint = cv.Joint(stats.rayleigh(scale=[1, 3]), 0.2, method="spearman")
    np.testing.assert_allclose(joint.margins.ppf(0.5), stats.rayleigh(scale=[1, 3]).median())


def test_series_parameters_label_the_columns_and_align():
    margins = cv.Normal(pd.Series({"a": 1, "b": 2}), pd.Series({"b": 20, "a": 10}))
    joint = cv.Joint(margins, np.eye(2), method="pearson")
    assert list(joint.sample(1).columns) == ["a", "b"]
    assert (joint.margins["b"].mean(), joint.margins["b"].sd) == (2, 20)


MEANS = pd.Series({"c": 300.0, "a": 100.0, "b": 200.0})
LABELLED = pd.DataFrame([[1, 0.6, 0.1], [0.6, 1, -0.3], [0.1, -0.3, 1]], list("abc"), list("abc"))


@pytest.mark.parametrize(
    "margins",
    [
        [cv.Normal(MEANS, 1)],
        [cv.Normal(MEANS[:1], 1), cv.Poisson(MEANS[1:])],
        stats.norm(MEANS, 1),
        stats.gamma(MEANS / 10, scale=pd.Series(10.0, list("abc"))),
        stats.rayleigh(scale=MEANS / np.sqrt(np.pi / 2)),
        cv.Ordinal([0, 400], pd.DataFrame({"no": 1 - MEANS / 400, "yes": MEANS / 400})),
    ],
)
@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_labelled_parameters_meet_their_own_columns(margins):
    joint = cv.Joint(margins, LABELLED, method="spearman")
    assert [joint.margins[name].mean() for name in "abc"] == pytest.approx([100, 200, 300])
    assert joint.target.loc["a", "b"] == 0.6


def test_partly_labelled_margins_must_be_in_order():
    with pytest.raises(ValueError, match="margin 0 is labelled 'c'"):
        cv.Joint([cv.Normal(MEANS[:2], 1), cv.Poisson(1)], LABELLED, method="spearman")


def test_labelled_values_meet_their_own_margins():
    assert cv.Normal(MEANS, 1).cdf(MEANS.sort_index()).tolist() == [0.5] * 3


def test_a_polars_matrix_and_a_repair_result_keep_their_labels():
    polars = pytest.importorskip("polars")
    for matrix in (polars.from_pandas(LABELLED), cv.nearest_correlation(LABELLED)):
        assert cv.Joint(cv.Normal(MEANS), matrix, method="pearson").target.loc["a", "b"] == 0.6


def test_a_family_can_be_subclassed():
    class Height(cv.Normal):
        pass

    assert Height(170, 10).ppf(0.5) == 170


def test_parameters_are_copied_and_margins_pickle():
    means = np.array([1.0, 2.0])
    margin = cv.Truncated(cv.Poisson(means), 1)
    means[:] = 50
    expected = np.array([1, 2]) / (1 - np.exp([-1, -2]))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(margin)).mean(), expected)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: cv.Gamma([1, -2, 3]), ValueError, "Gamma 1: shape must be positive, not -2"),
        (lambda: cv.Gamma(1e11), ValueError, "at most 1e10"),
        (lambda: cv.Gamma(1, rate=0), ValueError, "rate must be positive"),
        (lambda: cv.Gamma(1, rate=1, scale=1), TypeError, "not both"),
        (lambda: cv.Normal(np.nan), ValueError, "mean must be finite"),
        (lambda: cv.Normal([1, 2], [1, 2, 3]), ValueError, "mean has 2, sd has 3"),
        (lambda: cv.Normal("a"), TypeError, "Normal's mean"),
        (lambda: cv.Normal(np.ones((2, 2))), ValueError, "shape"),
        (lambda: cv.Poisson(1e300), ValueError, "at most 1e10"),
        (lambda: cv.Binomial(2.5, 0.5), ValueError, "whole number"),
        (lambda: cv.NegativeBinomial(2, 0), ValueError, "prob must lie"),
        (lambda: cv.NegativeBinomial(2), TypeError, "prob and mean"),
        (lambda: cv.Triangular(0, 3, 2), ValueError, "mode"),
        (lambda: cv.Ordinal([1, 2], [0.5, 0.6]), ValueError, "sum to 1"),
        (lambda: cv.Ordinal([1, 2], [1.0]), ValueError, "one of probs"),
        (lambda: cv.Empirical([1, np.nan]), ValueError, "position 1"),
        (lambda: cv.Empirical([]), ValueError, "shape"),
        (lambda: cv.Truncated(cv.Gamma(1), -5, -1), ValueError, "no probability"),
        (lambda: cv.Truncated(cv.Poisson(1), 1.2, 1.8), ValueError, "no probability"),
        (lambda: cv.ZeroInflated(cv.Poisson(1), 1.5), ValueError, "prob must lie"),
        (lambda: cv.Poisson(1).ppf(1.5), ValueError, r"\[0, 1\]"),
        (
            lambda: cv.bounds([cv.Normal(), stats.gamma], method="pearson"),
            TypeError,
            r"margins\[1\]",
        ),
        (lambda: cv.bounds([cv.Normal(), 3], method="pearson"), TypeError, "ppf"),
        (lambda: cv.bounds({"a": stats.gamma(-1)}, method="pearson"), ValueError, "'a'.*shape"),
        (lambda: cv.bounds([stats.norm(0, -1)], method="pearson"), ValueError, "scale"),
        (lambda: cv.bounds([stats.rayleigh(0, np.nan)], method="pearson"), ValueError, "scale"),
        (lambda: cv.bounds([stats.burr12(-1, 2)], method="pearson"), ValueError, "parameters"),
    ],
)
def test_a_bad_parameter_is_named(make, error, message):
    with pytest.raises(error, match=message):
        make()
