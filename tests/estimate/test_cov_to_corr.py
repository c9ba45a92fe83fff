import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import corvec as cv


@given(st.integers(0, 1000), st.integers(2, 90), st.integers(3, 50), st.integers(0, 150))
def test_undoes_any_scaling(seed, d, n, exponent):
    rng = np.random.default_rng(seed)
    expected = np.corrcoef(rng.standard_normal((d, n)))
    sd = 10.0 ** rng.uniform(-exponent, exponent, d)
    r = cv.cov_to_corr(expected * sd * sd[:, np.newaxis])
    assert_allclose(r, expected, rtol=0, atol=1e-14)
    assert_array_equal(r, r.T)
    assert_array_equal(np.diag(r), 1)
    assert np.abs(r).max() <= 1


def test_copies_give_exactly_one():
    for variance in np.random.default_rng(0).lognormal(0, 20, 200):
        assert_array_equal(cv.cov_to_corr(variance * np.array([[1, -1], [-1, 1]]))[0], [1, -1])


def test_forms_and_labels():
    assert_array_equal(cv.cov_to_corr([[4]]), [[1]])
    assert_array_equal(cv.cov_to_corr(np.array([[4, 3], [3, 9]], np.int8)), [[1, 0.5], [0.5, 1]])
    frame = pd.DataFrame(np.random.default_rng(0).random((9, 3)), columns=list("abc"))
    pd.testing.assert_frame_equal(cv.cov_to_corr(frame.cov().iloc[::-1]), frame.corr())


@pytest.mark.parametrize(
    ("cov", "complaint"),
    [
        ([[1, 0], [0, 0]], "variance 0 in column 'b'"),
        ([[-1, 0], [0, 1]], "variance -1 in column 'a'"),
        ([[1, 3], [3, 4]], "row 'a', column 'b', a correlation of 1.5"),
        ([[1, 0.2], [0.3, 1]], "not symmetric"),
        ([[1, np.nan], [0, 1]], "nan at row 'a', column 'b'"),
        ([[1, 0], [0, np.inf]], "inf at row 'b', column 'b'"),
    ],
)
def test_bad_matrices(cov, complaint):
    with pytest.raises(ValueError, match=complaint):
        cv.cov_to_corr(pd.DataFrame(cov, index=["a", "b"], columns=["a", "b"]))


def test_must_be_square():
    with pytest.raises(ValueError, match="cov must be a square matrix"):
        cv.cov_to_corr(np.ones((2, 3)))
