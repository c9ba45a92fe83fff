import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import corvec as cv
import repair_cases as cases
from repair_cases import assert_valid, constrained_optimum, edited, noise, symmetric


def mask(d, *pairs):
    return edited(np.zeros((d, d), bool), *((i, j, True) for i, j in pairs))


@settings(max_examples=30)
@given(
    d=st.integers(3, 9),
    kind=st.sampled_from(["none", "vector", "matrix"]),
    share_fixed=st.sampled_from([0, 0.3]),
    floor=st.sampled_from([0, 1e-8, 0.05]),
    seed=st.integers(0, 2**32),
)
def test_agrees_with_another_method(d, kind, share_fixed, floor, seed):
    rng = np.random.default_rng(seed)
    fixed = symmetric(rng.random((d, d)) < share_fixed, 0) > 0
    valid = 0.8 * np.corrcoef(rng.normal(size=(d, d + 2)))
    r = symmetric(np.where(fixed, valid, noise(d, seed)))
    vector, matrix = rng.uniform(0.2, 5, d), symmetric(rng.uniform(0.3, 3, (d, d)))
    weights, squares = {
        "none": (None, np.ones((d, d))),
        "vector": (vector, np.outer(vector, vector)),
        "matrix": (matrix, matrix**2),
    }[kind]
    best = constrained_optimum(r, squares, fixed, floor)
    for tol in (1e-5, 1e-9):
        result = cv.nearest_correlation(
            r, weights=weights, fixed=fixed, min_eigenvalue=floor, tol=tol
        )
        assert result.converged
        assert_valid(result.matrix, floor)
        assert np.array_equal(result.matrix[fixed], r[fixed])
        assert np.abs(result.matrix - best).max() <= tol
        assert result.distance == pytest.approx(np.linalg.norm(result.matrix - r))


@pytest.mark.parametrize("name", ["spearman", "groups"])
def test_vector_weights_on_the_fast_paths(name):
    r = cases.LARGE[name]()
    weights = np.random.default_rng(0).uniform(0.5, 2, len(r))
    x = cv.nearest_correlation(r, weights=weights, min_eigenvalue=0).matrix
    assert_valid(x, 0)
    change = np.outer(weights, weights) * (x - r)
    slack = change - np.diag(np.diag(change @ x))
    assert np.linalg.eigvalsh(slack)[0] >= -1e-6
    assert np.abs(slack @ x).max() <= 1e-6


@pytest.mark.parametrize("name", ["fing97", "usgs13"])
def test_published_matrices_with_fixed_blocks(shared, name):
    r = np.loadtxt(shared / "data" / "invalid" / f"{name}.csv", delimiter=",")
    reference = pd.read_csv(shared / "reference" / "nearest.csv", index_col=0).loc[name]
    sizes = [int(size) for size in reference["fixed_block_sizes"].split()]
    block = np.repeat(np.arange(len(sizes)), sizes)
    fixed = block == block[:, None]
    result = cv.nearest_correlation(r, fixed=fixed, min_eigenvalue=0)
    assert_valid(result.matrix, 0)
    assert np.array_equal(result.matrix[fixed], r[fixed])
    assert result.distance == pytest.approx(reference["distance_with_fixed_blocks"], rel=2e-6)


def test_a_zero_weight_frees_an_entry():
    r = edited(np.eye(3), (0, 1, 0.9), (1, 2, 0.9), (0, 2, -1))
    result = cv.nearest_correlation(r, weights=edited(np.ones((3, 3)), (0, 2, 0)))
    assert result.converged
    assert_valid(result.matrix)
    assert [result.matrix[0, 1], result.matrix[1, 2]] == pytest.approx([0.9, 0.9], abs=1e-5)


def test_a_zero_weight_frees_a_variable():
    r = noise(12)
    result = cv.nearest_correlation(r, weights=np.arange(12) > 0)
    assert result.converged
    np.testing.assert_allclose(result.matrix[1:, 1:], cases.optimum(r[1:, 1:]), atol=1e-5)


def test_zero_weights_reach_the_least_weighted_distance():
    r, weights = noise(12), symmetric(noise(12, 1) > -0.5)
    best = constrained_optimum(r, weights, mask(12))
    result = cv.nearest_correlation(r, weights=weights)
    np.testing.assert_allclose(weights * result.matrix, weights * best, atol=1e-5)


def test_a_huge_weight_acts_like_a_fixed_entry():
    r = noise(10)
    heavy = cv.nearest_correlation(r, weights=edited(np.ones((10, 10)), (2, 5, 1e6)))
    held = cv.nearest_correlation(r, fixed=mask(10, (2, 5)))
    np.testing.assert_allclose(heavy.matrix, held.matrix, atol=1e-7)


def test_a_fixed_correlation_of_one_merges_two_variables():
    r = edited(noise(8), (0, 1, 1))
    result = cv.nearest_correlation(r, fixed=mask(8, (0, 1)), min_eigenvalue=0)
    merged = r[1:, 1:].copy()
    merged[0, 1:] = merged[1:, 0] = r[:2, 2:].mean(axis=0)
    counts = np.array([2.0, 1, 1, 1, 1, 1, 1])
    best = constrained_optimum(merged, np.outer(counts, counts), mask(7), 0)
    assert result.converged
    assert_valid(result.matrix, 0)
    np.testing.assert_allclose(result.matrix[1:, 1:], best, atol=1e-9)


def test_a_repaired_block_can_be_fixed():
    r, fixed = noise(30), np.zeros((30, 30), bool)
    r[:15, :15], fixed[:15, :15] = cv.nearest_correlation(r[:15, :15]).matrix, True
    result = cv.nearest_correlation(r, fixed=fixed)
    assert result.converged
    assert_valid(result.matrix)
    assert np.array_equal(result.matrix[fixed], r[fixed])


@pytest.mark.parametrize("excess", [0.1, 1e-5])
def test_a_cycle_of_fixed_entries_at_the_edge_of_feasibility(excess):
    """Three angles of 45 degrees can just span one of 135, though no block shows it."""
    pairs = [(1, 2), (2, 3), (3, 4), (1, 4)]

    def repair(value):
        entries = [(*pair, sign * value) for pair, sign in zip(pairs, [1, 1, 1, -1], strict=True)]
        return cv.nearest_correlation(edited(noise(7), *entries), fixed=mask(7, *pairs))

    assert repair(0.5**0.5 - excess).converged
    with pytest.raises(ValueError, match="variables 1, 2, 3, 4 contradict"):
        repair(0.5**0.5 + excess)


NAMES = list("abcd")
FRAME = pd.DataFrame(edited(np.eye(4), (0, 1, 0.9), (1, 3, 0.9), (0, 3, -0.9)), NAMES, NAMES)


def test_weights_and_masks_are_aligned_by_label():
    vector = pd.Series([1.0, 2, 3, 4], NAMES)
    matrix = pd.DataFrame(2 + noise(4), NAMES, NAMES)
    fixed = pd.DataFrame(mask(4, (0, 1)), NAMES, NAMES)
    for name, ordered, shuffled in [
        ("weights", vector, vector[::-1]),
        ("weights", vector, vector[::-1].to_dict()),
        ("weights", matrix, matrix.iloc[::-1, [1, 0, 3, 2]]),
        ("fixed", fixed, fixed.iloc[::-1, ::-1]),
    ]:
        expected = cv.nearest_correlation(FRAME.to_numpy(), **{name: ordered.to_numpy()})
        assert np.array_equal(
            cv.nearest_correlation(FRAME, **{name: shuffled}).matrix, expected.matrix
        )


@pytest.mark.parametrize(
    ("r", "options", "message"),
    [
        (FRAME, {"fixed": mask(4, (0, 1), (1, 3), (0, 3))}, "'a', 'b', 'd'.*eigenvalue -0.8"),
        (edited(np.eye(3), (0, 2, 1.2)), {"fixed": mask(3, (0, 2))}, "variables 0, 2"),
        (edited(np.eye(3), (0, 2, 1)), {"fixed": mask(3, (0, 2))}, "lower min_eigenvalue"),
        (2 * np.eye(2), {"fixed": np.eye(2)}, "fixed entry 2 at row 0, column 0"),
        (FRAME, {"fixed": np.triu(mask(4, (0, 1)))}, "true at row 'a', column 'b'"),
        (FRAME, {"fixed": np.eye(3)}, "fixed must be 4 x 4"),
        (FRAME, {"fixed": FRAME}, "0.9 at row 'a', column 'b'.*boolean mask"),
        (FRAME, {"weights": [1, 1, 1]}, r"shape \(4,\) or \(4, 4\)"),
        (FRAME, {"weights": [1, -1, 1, 1]}, "-1 for variable 'b'"),
        (FRAME, {"weights": [1, 1, np.nan, 1]}, "nan for variable 'c'"),
        (FRAME, {"weights": np.zeros(4)}, "all 0"),
        (FRAME, {"weights": np.triu(np.ones((4, 4)))}, "weights is not symmetric"),
        (FRAME, {"weights": pd.Series(1, list("abce"))}, "'d' is in r but not in weights"),
        (FRAME, {"weights": np.ones(4), "method": "clip"}, "clipping cannot"),
    ],
)
def test_bad_input(r, options, message):
    with pytest.raises(ValueError, match=message):
        cv.nearest_correlation(r, **options)
