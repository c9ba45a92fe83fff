"""One pipeline stands behind the fits of C++ and of Python."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import corvec as cv
from corvec import _core

pytestmark = [
    pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning"),
    pytest.mark.filterwarnings("ignore:the groups? .* too small"),
]

GROUPS = np.random.default_rng(1).permutation(np.repeat([0, 1, 2], [60, 12, 4]))
DEPTH = np.random.default_rng(2).lognormal(0, 0.5, len(GROUPS))


def counts_with_gaps():
    rng = np.random.default_rng(3)
    rates = DEPTH[:, None] * rng.gamma(4, 0.25, (len(GROUPS), 1)) * [9, 2, 5, 20]
    counts = rng.poisson(rates).astype(float)
    counts[np.flatnonzero(GROUPS == 0)[::7], 0] = np.nan
    counts[np.flatnonzero(GROUPS == 1)[::5], 3] = np.nan
    return counts


@pytest.mark.parametrize("rank", [None, 1])
@pytest.mark.parametrize("nan_policy", ["pairwise", "complete"])
@pytest.mark.parametrize("groups", [GROUPS, GROUPS[:0]], ids=["groups", "joint"])
@pytest.mark.parametrize(("family", "exposure"), [("empirical", None), ("auto", DEPTH)])
def test_cpp_and_python_fit_the_same_model(family, exposure, groups, nan_policy, rank):
    data = counts_with_gaps()
    if nan_policy == "pairwise":
        data[GROUPS == 2, 1] = np.nan
    options = {"margins": family, "exposure": exposure, "nan_policy": nan_policy, "rank": rank}
    if len(groups):
        mixture = cv.Mixture.fit(data, groups, **options)
    else:
        mixture = cv.Mixture({0: cv.Joint.fit(data, **options)})
    natives, weights = _core.fit.fit_as_in_cpp(
        data,
        groups.tolist(),
        _core.fit.families.index(family),
        rank,
        _core.estimate.NanPolicy.__members__[nan_policy],
        [] if exposure is None else exposure.tolist(),
    )
    assert_allclose(weights, list(mixture.weights.values()))
    pairs = np.triu_indices(4, 1)
    for native, joint in zip(natives, mixture.components.values(), strict=True):
        own = joint._model.native
        assert_allclose(native.target.entries(*pairs), own.target.entries(*pairs), atol=1e-12)
        draws = np.empty((200, 4))
        native.write(_core.Seed(1, 0), 0, draws, np.empty(0))
        expected = np.empty((200, 4))
        own.write(_core.Seed(1, 0), 0, expected, np.empty(0))
        assert_allclose(draws, expected)
        assert native.history.rows == own.history.rows


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_an_empty_column_has_no_part_in_its_groups_totals(form):
    rng = np.random.default_rng(4)
    rates = rng.lognormal(0, 0.4, (4000, 1)) * rng.gamma(3, 1 / 3, (4000, 4)) * [30, 20, 10, 50]
    data, groups = rng.poisson(rates).astype(float), np.arange(4000) % 2
    data[groups == 1, 3] = np.nan
    options = {"margins": "nbinom", "exposure": "total", "nan_policy": "pairwise", "rank": 1}
    within = cv.Mixture.fit(form(data), groups, **options).components[1]
    alone = cv.Joint.fit(data[groups == 1, :3], **options)
    assert_allclose(within.margins.var()[:3], alone.margins.var(), rtol=1e-12)


@pytest.mark.parametrize("rank", [None, 1])
def test_integers_that_round_to_a_constant_are_uncorrelated(rank):
    steps = np.arange(50)
    data = pd.DataFrame({"huge": 2**62 + steps, "x": steps, "y": steps**2})
    with warnings.catch_warnings(action="error"):
        joint = cv.Joint.fit(data, rank=rank)
    assert joint.report.max_error < 1e-3


def test_each_group_keeps_the_digits_of_its_huge_integers():
    rng = np.random.default_rng(5)
    steps, groups = rng.integers(0, 3000, 200), np.arange(200) % 2
    other = steps + rng.normal(0, 500, 200)
    data = pd.DataFrame({"huge": np.where(groups, 2**62, -(2**62)) + steps, "other": other})
    for k, joint in cv.Mixture.fit(data, groups, method="pearson").components.items():
        expected = stats.pearsonr(steps[groups == k], other[groups == k]).statistic
        assert joint.target.iloc[0, 1] == pytest.approx(expected, abs=1e-12)


def test_a_group_with_no_complete_row_is_left_out_and_the_others_keep_their_names():
    data = counts_with_gaps()
    data[GROUPS == 1, 2] = np.nan
    names = np.array(["a", "b", "c"])[GROUPS]
    assert list(cv.Mixture.fit(data, names, nan_policy="complete").components) == ["a", "c"]
    row = np.flatnonzero(GROUPS == 2)[-1]
    data[row, 1] = -1
    with pytest.raises(ValueError, match=f"in the group 'c', data has -1 at row {row}, column 1"):
        cv.Mixture.fit(data, names, margins="poisson", nan_policy="complete")
