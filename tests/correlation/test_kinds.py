import pickle

import numpy as np
import pandas as pd
import pytest

import corvec as cv
from structured_cases import CASES, loadings


@pytest.mark.parametrize("name", CASES)
def test_entries_are_those_of_the_definition(name):
    structure, matrix = CASES[name]
    for one in (structure, pickle.loads(pickle.dumps(structure))):
        assert type(one) is type(structure)
        assert one.shape == matrix.shape
        np.testing.assert_allclose(one.to_dense(), matrix, atol=1e-14)
        np.testing.assert_allclose(np.asarray(one), matrix, atol=1e-14)
        for key in (np.s_[0, -1], np.s_[-1], np.s_[::2, :3], ([0, -1], [-1, 0])):
            np.testing.assert_allclose(one[key], matrix[key], atol=1e-14)


def test_a_huge_matrix_gives_entries_and_refuses_to_be_dense():
    series = cv.AR1(10**6, 0.5)
    assert series[500_000, 500_003] == 0.125
    with pytest.raises(MemoryError, match="1000000 x 1000000"):
        series.to_dense()
    with pytest.raises(MemoryError):
        series[:, :]
    with pytest.raises(IndexError):
        series[10**6, 0]


def test_repr():
    assert repr(cv.Toeplitz(0.5 ** np.arange(7))).endswith("0.0625, ... 2 more])")
    whole = cv.BlockDiagonal([np.eye(2), cv.AR1(9, 0.5), cv.Factor([0.1, 0.2])])
    assert repr(whole) == (
        "BlockDiagonal([<2 x 2 matrix>, AR1(d=9, rho=0.5), Factor(<2 x 1 loadings>)])"
    )


def test_inputs_are_copied_and_parts_are_read_only():
    values = loadings(5, 2)
    model = cv.Factor(values[::-1].astype(np.float32))
    expected = values[::-1].astype(np.float32)
    values[:] = 0
    np.testing.assert_array_equal(model.loadings, expected)
    for part in (model.loadings, cv.Toeplitz([1, 0.5]).first_row):
        with pytest.raises(ValueError, match="read-only"):
            part[0] = 0


def test_labels():
    model = cv.Factor(pd.DataFrame(loadings(3, 2), index=list("abc")))
    other = pd.DataFrame(np.eye(2), list("de"), list("de"))
    whole = pickle.loads(pickle.dumps(cv.BlockDiagonal([model, other])))
    assert list(whole.to_dense().columns) == list("abcde")
    assert list(whole.blocks[0].loadings.index) == list("abc")
    pd.testing.assert_frame_equal(whole.blocks[1], other, check_index_type=False)
    assert cv.BlockDiagonal([pd.DataFrame(np.eye(2))] * 2).columns is None
    with pytest.raises(ValueError, match=r"blocks\[1\] has none"):
        cv.BlockDiagonal([model, np.eye(2)])


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: cv.AR1(0, 0.5), ValueError, "d must be at least 1"),
        (lambda: cv.AR1(10**30, 0.5), ValueError, "d must be below"),
        (lambda: cv.AR1(0.5, 10), TypeError, "d must be a whole number"),
        (lambda: cv.AR1(5, 1.1), ValueError, r"rho must lie in \[-1, 1\]"),
        (lambda: cv.AR1(5, np.nan), ValueError, "rho must be finite"),
        (lambda: cv.Exchangeable(5, -0.3), ValueError, r"\[-0.25, 1\]"),
        (lambda: cv.Exchangeable(5, "0.3"), TypeError, "rho must be a number"),
        (lambda: cv.Toeplitz([]), ValueError, "must not be empty"),
        (lambda: cv.Toeplitz([0.5, 0.2]), ValueError, "starts at lag 0"),
        (lambda: cv.Toeplitz([1, 0.2, np.nan]), ValueError, "nan at lag 2"),
        (lambda: cv.Toeplitz(np.eye(2)), ValueError, "must be a vector"),
        (lambda: cv.Factor(np.empty((3, 0))), ValueError, "a row and a column"),
        (lambda: cv.Factor([[0.1], [np.inf]]), ValueError, "row 1 .* not finite"),
        (lambda: cv.Factor(pd.Series([0.1, 2], ["a", "b"])), ValueError, "row 'b' .* sum to 4"),
        (lambda: cv.BlockDiagonal([]), ValueError, "must not be empty"),
        (lambda: cv.BlockDiagonal(np.eye(2)), TypeError, "a list of matrices"),
        (
            lambda: cv.BlockDiagonal([np.eye(2), [[1, 0], [1, 1]]]),
            ValueError,
            r"blocks\[1\] is not",
        ),
        (
            lambda: cv.Joint([cv.Poisson(1)] * 3, cv.AR1(4, 0.5), method="kendall"),
            ValueError,
            "4 x 4, but there are 3 margins",
        ),
    ],
)
def test_bad_input(build, error, message):
    with pytest.raises(error, match=message):
        build()
