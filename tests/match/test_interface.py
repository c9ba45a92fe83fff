import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corvec as cv
from oracles import atoms, discrete_correlation, sample_correlation

METHODS = ["pearson", "spearman", "kendall"]
SPARSE = {"rare": cv.Bernoulli(0.05), "common": cv.Bernoulli(0.7)}
CONTRADICTORY = np.array([[1, 0.8, -0.5], [0.8, 1, 0.7], [-0.5, 0.7, 1]])


def test_convert_has_the_closed_forms_and_keeps_shape_and_labels():
    assert cv.convert(0.5, "Spearman", "PEARSON") == pytest.approx(2 * np.sin(np.pi / 12))
    assert cv.convert(0.5, "pearson", "kendall") == pytest.approx(1 / 3)
    frame = pd.DataFrame([[1, -1], [0, 0.5]], index=["a", "b"], columns=["c", "d"])
    expected = np.sin(np.pi / 2 * frame)
    pd.testing.assert_frame_equal(cv.convert(frame, "kendall", "pearson"), expected)
    assert cv.convert([1, -1], "spearman", "pearson").tolist() == [1, -1]
    with pytest.raises(ValueError, match=r"nan at \[1, 0\]"):
        cv.convert([[0, 0], [np.nan, 0]], "kendall", "pearson")


@given(r=st.floats(-0.999, 0.999), source=st.sampled_from(METHODS), target=st.sampled_from(METHODS))
def test_convert_there_and_back(r, source, target):
    assert cv.convert(cv.convert(r, source, target), target, source) == pytest.approx(r, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "margins",
    [list(SPARSE.values()), cv.Poisson(0.3), [cv.Gamma(0.5), cv.Poisson(900)], cv.LogNormal()],
    ids=repr,
)
def test_a_target_on_a_bound_is_valid(margins, method):
    for bound, latent in zip(cv.bounds(margins, method=method), (-1, 1), strict=True):
        joint = cv.Joint(margins, bound, method=method, repair=None, strict=True)
        assert joint.latent[0, 1] == latent
        assert (joint.report.out_of_bounds, joint.report.repaired) == (0, False)


def test_a_target_past_a_bound_is_clipped_with_one_warning():
    with pytest.warns(
        cv.ApproximationWarning, match=r"'rare' and 'common' get 0.1502.*bounds"
    ) as caught:
        joint = cv.Joint(SPARSE, 0.6, method="spearman")
    assert [one.filename for one in caught] == [__file__]
    upper = np.sqrt(0.05 * 0.3 / (0.95 * 0.7))
    assert joint.achieved.loc["rare", "common"] == pytest.approx(upper)
    assert joint.report.max_error == pytest.approx(0.6 - upper)
    assert (joint.report.out_of_bounds, joint.report.repaired) == (1, False)
    assert "out of bounds [-0.3504, 0.1502]" in str(joint.report)
    with pytest.raises(ValueError, match="'rare' and 'common'"):
        cv.Joint(SPARSE, 0.6, method="spearman", strict=True)
    with pytest.warns(cv.ApproximationWarning, match="'rare' and 'common'"):
        assert cv.match(-0.9, SPARSE, method="kendall") == -1


def test_a_small_miss_is_reported_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        joint = cv.Joint(SPARSE, 0.155, method="pearson", strict=True)
    assert joint.report.out_of_bounds == 1


@pytest.mark.parametrize("repair", ["nearest", "clip"])
@pytest.mark.parametrize("method", METHODS)
def test_achieved_and_report_tell_the_truth_after_repair(method, repair):
    peers = [stats.poisson(1), stats.nbinom(2, 0.3), stats.binom(4, 0.5)]
    with pytest.warns(cv.ApproximationWarning, match="positive semidefinite"):
        joint = cv.Joint(peers, CONTRADICTORY, method=method, repair=repair)
    np.linalg.cholesky(joint.latent)
    assert (joint.latent == joint.latent.T).all()
    assert (np.diag(joint.latent) == 1).all()
    draws, errors = joint.sample(60_000, rng=2), []
    for i, j in ((0, 1), (0, 2), (1, 2)):
        exact = discrete_correlation(atoms(peers[i]), atoms(peers[j]), joint.latent[i, j], method)
        assert joint.achieved[i, j] == pytest.approx(exact, abs=1e-5)
        estimate, error = sample_correlation(draws[:, [i, j]], method)
        assert abs(estimate - exact) < 4.5 * error
        errors.append(abs(exact - CONTRADICTORY[i, j]))
    report = joint.report
    assert (report.max_error, report.mean_error) == pytest.approx(
        (max(errors), np.mean(errors)), abs=1e-5
    )
    assert report.repaired
    assert [pair.error for pair in report.worst] == pytest.approx(sorted(errors)[::-1], abs=1e-5)


def test_without_repair_an_indefinite_target_is_an_error():
    with pytest.raises(ValueError, match="positive semidefinite"):
        cv.Joint(cv.Normal(), CONTRADICTORY, method="pearson", repair=None)


def test_rare_events_that_never_meet_do_not_distort_the_rest():
    # Each pair is on its lower bound. Latent correlations of -1 would need a heavy repair.
    lower, _ = cv.bounds(cv.Bernoulli([0.001] * 3), method="pearson")
    target = np.eye(4)
    target[:3, :3] = lower
    target[3, :3] = target[:3, 3] = 0.02
    joint = cv.Joint([cv.Bernoulli([0.001] * 3), cv.Normal()], target, method="pearson")
    assert joint.report.max_error < 1e-3


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_noise_in_sparse_counts_does_not_become_correlation():
    # Independent genes, most of them rare. Repairing the matched matrix as it stands would triple
    # the variance of a cell's total count.
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.exp(rng.normal(-3, 1.5, 200)), (200, 200))
    counts = counts[:, counts.std(axis=0) > 0]
    joint = cv.Joint.fit(counts, method="pearson")
    matched = cv.match(joint.target, joint.margins, method="pearson")
    plain = cv.Joint(joint.margins, cv.nearest_correlation(matched), method="latent")
    refined, unrefined = (model.sample(20_000, rng=1) for model in (joint, plain))
    errors = [np.std(np.corrcoef(x.T) - joint.target) for x in (refined, unrefined)]
    assert errors[0] < 0.9 * errors[1]
    assert refined.sum(axis=1).var() < 1.6 * counts.sum(axis=1).var() < unrefined.sum(axis=1).var()
    np.linalg.cholesky(joint.latent)


@pytest.mark.parametrize(
    "margin", [cv.Cauchy(), cv.StudentT(2), stats.t(1.5), cv.Pareto(2), cv.F(3, 4)], ids=repr
)
def test_pearson_needs_a_variance(margin):
    margins = {"fine": cv.Normal(), "wild": margin}
    for call in (
        cv.Joint,
        lambda m, r, method: cv.match(r, m, method=method),
        lambda m, r, method: cv.bounds(m, method=method),
    ):
        with pytest.raises(ValueError, match=r"'wild'.*variance.*spearman"):
            call(margins, 0.3, method="pearson")
    assert cv.match(0.5, margins, method="kendall") == pytest.approx(np.sqrt(0.5))


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_is_uncorrelated(method):
    margins = [cv.Constant(3), cv.Poisson(2)]
    assert [bound[0, 1] for bound in cv.bounds(margins, method=method)] == [0, 0]
    with pytest.warns(cv.ApproximationWarning, match="constant"):
        joint = cv.Joint(margins, 0.5, method=method)
    assert joint.achieved[0, 1] == 0


def test_pearson_does_not_depend_on_units():
    expected = cv.match(0.6, cv.Gamma(2), method="pearson")
    for margin in (cv.Gamma(2, scale=1e-140), cv.Gamma(2, scale=1e140), stats.gamma(2, loc=1e7)):
        assert cv.match(0.6, margin, method="pearson") == pytest.approx(expected, abs=1e-6)


def test_labels_align_the_matrix_with_the_margins():
    margins = {"a": cv.Poisson(0.3), "b": cv.Normal(), "c": cv.Gamma(1)}
    target = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], list("abc"), list("abc"))
    shuffled = target.loc[list("cab"), list("bca")]
    pd.testing.assert_frame_equal(
        cv.match(shuffled, margins, method="pearson"), cv.match(target, margins, method="pearson")
    )
    pd.testing.assert_frame_equal(cv.Joint(margins, shuffled, method="pearson").target, target)
    with pytest.raises(ValueError, match="'c' is in margins but not in corr"):
        cv.Joint(margins, target.rename(index={"c": "x"}, columns={"c": "x"}), method="pearson")


def test_labels_stay_text_in_a_notebook():
    with pytest.warns(cv.ApproximationWarning):
        joint = cv.Joint(
            {"<script>": cv.Bernoulli(0.05), "b": cv.Bernoulli(0.7)}, 0.6, method="pearson"
        )
    assert "&lt;script&gt;" in joint.report._repr_html_()
