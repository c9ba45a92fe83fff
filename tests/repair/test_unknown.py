"""Unknown entries, and covariances that were estimated pair by pair."""

import numpy as np
import pandas as pd
import pytest

import corvec as cv
from corvec._cli import main

nan = np.nan
GAP = np.array([[1, 0.8, nan], [0.8, 1, 0.7], [nan, 0.7, 1]])
pytestmark = pytest.mark.filterwarnings("error")


def complete(r, **options):
    result = cv.nearest_correlation(r, nan_policy="unknown", **options)
    assert result.converged
    assert cv.is_correlation(result.matrix)
    return result


@pytest.mark.parametrize("rho", [-0.6, 0.95, 0.999])
def test_a_chain_becomes_an_autoregression(rho):
    lags = np.abs(np.subtract.outer(np.arange(25), np.arange(25)))
    result = complete(np.where(lags <= 1, rho**lags, nan), min_eigenvalue=0)
    np.testing.assert_allclose(result.matrix, rho**lags, atol=1e-8)
    assert result.distance == 0


@pytest.mark.parametrize("seed", range(12))
def test_unknown_pairs_get_no_partial_correlation(seed):
    rng = np.random.default_rng(seed)
    d = rng.integers(4, 30)
    whole = np.corrcoef(rng.normal(size=(d, d + 3)) + rng.normal(size=d + 3))
    gaps = np.triu(rng.random((d, d)) < rng.uniform(0.2, 0.9), 1)
    gaps |= gaps.T
    matrix = complete(np.where(gaps, nan, whole), min_eigenvalue=0).matrix
    np.testing.assert_allclose(matrix[~gaps], whole[~gaps], atol=1e-15)
    inverse = np.linalg.inv(matrix)
    assert np.abs(inverse[gaps]).max() < 1e-7 * inverse.max()


def test_an_invalid_block_is_repaired_and_the_gaps_still_filled():
    r = np.full((6, 6), nan)
    r[:3, :3], r[3:, 3:] = [[1, 1, 0], [1, 1, 1], [0, 1, 1]], GAP
    result = complete(r)
    assert result.distance == pytest.approx(0.5278, abs=1e-4)  # Higham (2002)
    np.testing.assert_allclose(result.matrix[3:, 3:], np.nan_to_num(GAP, nan=0.56), atol=1e-4)
    np.testing.assert_allclose(result.matrix[:3, 3:], 0, atol=1e-4)


def test_a_cycle_with_no_completion():
    """The four angles close only if each moves to pi / 4 from its end."""
    r = np.array([[1, 0.9, nan, -0.9], [0.9, 1, 0.9, nan], [nan, 0.9, 1, 0.9], [-0.9, nan, 0.9, 1]])
    expected = np.nan_to_num(np.sign(r)) * np.sqrt(0.5)
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(complete(r).matrix, expected, atol=1e-4)
    with pytest.raises(ValueError, match="no correlation matrix"):
        complete(r, fixed=~np.isnan(r))


def test_a_perfect_correlation_settles_its_gap():
    assert complete(np.where(GAP == 0.8, 1, GAP)).matrix[0, 2] == pytest.approx(0.7, abs=1e-4)


def test_labels_weights_and_a_floor():
    r = pd.DataFrame(GAP, list("abc"), list("abc"))
    result = complete(r, weights={"c": 1, "a": 5, "b": 2}, fixed=r.notna())
    assert result.matrix.loc["a", "c"] == pytest.approx(0.56)
    assert np.linalg.eigvalsh(complete(GAP, min_eigenvalue=0.3).matrix)[0] >= 0.3 - 1e-9


def test_a_pairwise_covariance_reaches_repair():
    data = pd.DataFrame(
        {"a": [-9, 9, 0, 0, 0, 0, nan, nan], "b": [-9, 9, nan, nan, nan, nan, 0, 1]}
        | {"c": [nan] * 6 + [1, 0]}
    )
    cov = data.cov()
    with pytest.raises(ValueError, match="pairwise=True"):
        cv.cov_to_corr(cov)
    with pytest.raises(ValueError, match="pairwise=True"):
        cv.cov_to_corr(cov.iloc[:2, :2])
    r = cv.cov_to_corr(cov, pairwise=True)
    pd.testing.assert_frame_equal(r, cov / np.outer(data.std(), data.std()))
    assert complete(r).matrix.loc["a", "b"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cv.nearest_correlation(GAP), 'nan_policy="unknown"'),
        (lambda: cv.Joint(cv.Normal(), GAP, method="pearson"), 'nan_policy="unknown"'),
        (lambda: complete(np.where(np.tri(3), 0.5, GAP)), "a number across the diagonal"),
        (lambda: complete(GAP, fixed=np.ones((3, 3))), "which is fixed"),
        (lambda: complete(GAP, method="clip"), "clipping cannot fill"),
        (lambda: complete(np.where(GAP == 0.8, np.inf, GAP)), "must be finite"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "r.csv"
    pd.DataFrame(GAP, list("abc"), list("abc")).to_csv(path)
    assert main(["nearest", str(path)]) == 1
    assert "--nan-policy unknown" in capsys.readouterr().err
    assert main(["nearest", str(path), "--nan-policy", "unknown", "-o", f"{path}.csv"]) == 0
    assert pd.read_csv(f"{path}.csv", index_col=0).loc["a", "c"] == pytest.approx(0.56)


def test_a_table_that_is_mostly_gaps():
    rng = np.random.default_rng(1)
    data = rng.normal(size=(60, 30)) + rng.normal(size=(60, 1))
    data[rng.random(data.shape) < 0.7] = nan
    r = pd.DataFrame(data).corr(min_periods=5).to_numpy()
    x = complete(r, min_eigenvalue=0).matrix
    # Optimal if the gradient, with some diagonal, is semidefinite and orthogonal to x.
    gradient = np.nan_to_num(x - r)
    gradient -= np.diag(np.einsum("ij,ij->i", gradient, x))
    assert np.linalg.eigvalsh(gradient)[0] > -1e-3
    assert np.abs(gradient @ x).max() < 1e-3
