"""One pipeline stands behind the fits of C++ and of Python."""

import _thread
import signal
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import corvec as cv
from corvec import _core
from corvec._fit import models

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


def test_cpp_keeps_a_model_whose_exposure_python_refuses():
    data = np.random.default_rng(6).normal(size=(len(DEPTH), 2))
    with pytest.raises(ValueError, match="no column is fitted as one; set margins='nbinom'"):
        cv.Joint.fit(data, exposure=DEPTH)
    policy = _core.estimate.NanPolicy.pairwise
    (native,), _ = _core.fit.fit_as_in_cpp(data, [], 0, None, policy, DEPTH.tolist())
    assert native.exposed_columns() == []
    assert_allclose(native.achieved()[0, 1], stats.spearmanr(data).statistic, atol=1e-3)


@pytest.mark.parametrize(("dtype", "is_converted"), [(np.float32, True), (np.float64, False)])
def test_complete_rows_take_a_converted_tables_memory_but_never_the_users(
    dtype, is_converted, monkeypatch
):
    data = counts_with_gaps().astype(dtype, order="F")
    shared, typed_margins = [], models.typed_margins

    def watch(kinds, request, own, *fitted):
        shared.append(np.shares_memory(own.dense(), kinds.table.values))
        return typed_margins(kinds, request, own, *fitted)

    monkeypatch.setattr(models, "typed_margins", watch)
    joint = cv.Joint.fit(data, nan_policy="complete")
    assert shared == [is_converted]
    assert_allclose(data, counts_with_gaps())
    kept = data[~np.isnan(data).any(axis=1)].astype(float)
    assert_allclose(joint.target, stats.spearmanr(kept).statistic)
    assert_allclose(joint.margins.mean(), kept.mean(axis=0))


@pytest.mark.parametrize(("count", "words"), [(1, "1 row has"), (2, "2 rows have")])
def test_rows_without_a_group_are_counted(count, words):
    groups = np.where(np.arange(len(GROUPS)) < count, np.nan, 0)
    with pytest.warns(UserWarning, match=f"^{words} no group"):
        cv.Mixture.fit(counts_with_gaps(), groups, nan_policy="pairwise")


def test_an_error_in_a_groups_margins_crosses_the_library_with_its_names():
    data = pd.DataFrame({"x": DEPTH, "y": np.where(GROUPS == 1, 1e15, 0) + np.arange(76) % 3 + 1})
    with pytest.raises(ValueError, match="in the group 1, column 'y' of data is too extreme"):
        cv.Mixture.fit(data, GROUPS, margins="gamma")


def test_ctrl_c_stops_a_fit_of_many_groups(monkeypatch, request):
    # A shell starts a background job with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    started, typed_margins = threading.Event(), models.typed_margins
    calls = []

    def watch(*fitted):
        calls.append(typed_margins(*fitted))
        started.set()
        return calls[-1]

    monkeypatch.setattr(models, "typed_margins", watch)
    thread = threading.Thread(target=lambda: started.wait(60) and _thread.interrupt_main())
    thread.start()
    data = np.random.default_rng(7).normal(size=(20_000, 20))
    with pytest.raises(KeyboardInterrupt):
        cv.Mixture.fit(data, np.arange(20_000) % 200, margins="t", df="auto")
    thread.join()
    assert len(calls) < 200


def test_small_and_large_groups_of_a_sparse_table_get_their_own_rows():
    rng = np.random.default_rng(8)
    data = rng.poisson([0.05, 0.7, 3], (2000, 3))
    groups = np.where(rng.random(2000) < 0.05, rng.integers(1, 4, 2000), 0)
    groups[[0, -1]] = 1
    mixture = cv.Mixture.fit(sparse.csr_array(data), groups, rank=1)
    for k, joint in mixture.components.items():
        assert_allclose(joint.margins.mean(), data[groups == k].mean(axis=0))
        assert_allclose(joint.margins.var(), data[groups == k].var(axis=0))
