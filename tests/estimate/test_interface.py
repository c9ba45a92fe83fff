"""Shapes, labels, warnings and errors of `corr`."""

import os
import signal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import corvec as cv
from corvec import _core

methods = pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
NAN = np.nan


@pytest.fixture
def frame():
    values = np.random.default_rng(0).standard_normal((8, 3))
    return pd.DataFrame(values, index=list("stuvwxyz"), columns=list("abc"))


def one_warning(pattern, *tables, **options):
    with pytest.warns(cv.UndefinedCorrelationWarning, match=pattern) as caught:
        r = cv.corr(*tables, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return r


def test_shapes_and_labels(frame):
    expected = frame.corr()
    pd.testing.assert_frame_equal(cv.corr(frame), expected)
    pd.testing.assert_frame_equal(cv.corr(frame, frame["b"]), expected[["b"]])
    pd.testing.assert_frame_equal(cv.corr(frame.to_numpy(), frame), expected.reset_index(drop=True))
    assert type(cv.corr(frame["a"], frame["b"])) is float
    assert cv.corr(frame.to_numpy(), frame.to_numpy()[:, 0]).shape == (3, 1)
    assert_array_equal(cv.corr([1, 2, 4]), [[1]])
    assert cv.corr(np.empty((5, 0))).shape == cv.corr(frame[[]]).shape == (0, 0)
    assert cv.corr([1, 2, 3, 4, 5], [1, 3, 2, 5, 4], method="Kendall") == 0.6


def test_repeated_and_nested_labels(frame):
    for columns in (["a", "a", "b"], pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])):
        frame.columns = columns
        r = cv.corr(frame)
        assert list(r.index) == list(r.columns) == list(columns)
        assert_allclose(r, frame.corr(), atol=1e-12)


def test_rows_are_aligned_by_label(frame):
    pd.testing.assert_frame_equal(cv.corr(frame, frame[::-1]), frame.corr())
    pd.testing.assert_frame_equal(cv.corr(frame, frame.reset_index(drop=True)), frame.corr())
    with pytest.raises(ValueError, match=r"'s' is in the rows of x but not .* by position"):
        cv.corr(frame[:-1], frame[1:])
    other = frame[::-1].copy()
    other.loc["t", "c"] = NAN
    with pytest.raises(ValueError, match=r"y has a missing value .* row 't', column 'c'"):
        cv.corr(frame, other)


@methods
@pytest.mark.parametrize("gap", [False, True])
def test_constant_columns(frame, method, gap):
    frame["b"] = 0.1
    if gap:
        frame.loc["s", "a"] = NAN
    r = one_warning("column 'b' of x is constant", frame, method=method, nan_policy="pairwise")
    assert r["b"].isna().all()
    assert r.loc["b"].isna().all()
    assert_allclose(r.loc[["a", "c"], ["a", "c"]], frame[["a", "c"]].corr(method), atol=1e-12)
    one_warning("column 'b' of y", frame["c"], frame, method=method, nan_policy="pairwise")


def test_many_constant_columns_make_a_short_warning():
    one_warning("columns 0, 1, 2, 3, 4 and 95 more of x are constant$", np.ones((3, 100)))


@methods
def test_pairs_with_too_few_rows(method):
    x = pd.DataFrame(
        {"a": [1, 2, 3, NAN, NAN], "b": [NAN, NAN, 1, 2, 3], "c": [7, 7, 7, 1, 2], "d": NAN}
    )
    options = {"method": method, "nan_policy": "pairwise"}
    pattern = r"column 'd' of x is .*missing.*; columns 'a', 'b' of x share too few .*one of 2 such"
    r = one_warning(pattern, x, **options)
    assert_array_equal(r.isna(), [[0, 1, 1, 1], [1, 0, 0, 1], [1, 0, 0, 1], [1, 1, 1, 1]])
    pattern = "column 'a' of x and column 'b' of y share too few"
    assert np.isnan(one_warning(pattern, x["a"], x["b"], **options))
    one_warning("2 complete rows of x, but found 0", x, method=method, nan_policy="complete")


@methods
@pytest.mark.parametrize("n", [0, 1])
def test_too_few_rows(method, n):
    assert np.isnan(one_warning(f"found {n}", np.ones((n, 3)), method=method)).all()


def test_bad_values_are_located(frame):
    frame.loc["u", "b"] = NAN
    with pytest.raises(ValueError, match=r"x has a missing .* row 'u', column 'b'.*pairwise"):
        cv.corr(frame, method="kendall")
    frame.loc["u", "b"] = -np.inf
    with pytest.raises(ValueError, match=r"x has an infinite value at row 2, column 1.*spearman"):
        cv.corr(frame.to_numpy(), nan_policy="pairwise")


def test_bad_arguments(frame):
    with pytest.raises(ValueError, match="method must be one of"):
        cv.corr(frame, method="latent")
    with pytest.raises(ValueError, match="nan_policy must be one of"):
        cv.corr(frame, nan_policy="omit")
    with pytest.raises(TypeError, match="write method='kendall'"):
        cv.corr(frame, "kendall")
    with pytest.raises(ValueError, match="x has 8 rows but y has 7"):
        cv.corr(frame, frame[1:])


def test_what_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"2000000 x 2000000 .* rows are observations"):
        cv.corr(np.zeros((2, 2_000_000)))
    with pytest.raises(MemoryError, match="x as a dense"):
        cv.corr(sparse.coo_array((10**9, 10**4)))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_a_long_call_can_be_interrupted():
    x = np.random.default_rng(0).standard_normal((4000, 3000))  # half a minute of processor time
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    started = sum(os.times()[:2])
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
    try:
        with pytest.raises(KeyboardInterrupt):
            cv.corr(x, method="kendall")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    # Python would raise it after the call too, but only once all the work was done.
    assert sum(os.times()[:2]) - started < 2 + 0.2 * _core.thread_count()
