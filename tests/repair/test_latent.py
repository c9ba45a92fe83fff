"""The repair behind Joint: its root, and its independence of the thread count."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import corvec as cv
import repair_cases as cases
from corvec._core import repair


def repaired(r, how, threads=1):
    with threadpool_limits(threads):
        return repair.repair_latent(r, repair.Repair.__members__[how])


def assert_same(first, second):
    assert first[1].shape == second[1].shape
    assert np.abs(first[0] - second[0]).max() < 1e-12


@pytest.mark.parametrize("how", ["nearest", "clip"])
@pytest.mark.parametrize("name", cases.LARGE)
def test_root_and_sensitivity_to_rounding(name, how):
    r = cases.LARGE[name]()
    matrix, root, ridge, converged = result = repaired(r, how)
    assert converged
    cases.assert_valid(matrix)
    rank = np.count_nonzero(np.linalg.eigvalsh(matrix) > ridge + 1e-10)
    assert root.shape[1] == (rank if 2 * rank <= len(r) else 0)
    if root.size:
        assert np.abs(root @ root.T + ridge * np.eye(len(r)) - matrix).max() < 1e-14
    assert_same(result, repaired(r * (1 + 4e-16 * cases.noise(len(r))), how))


@pytest.mark.parametrize("how", ["nearest", "clip"])
@pytest.mark.parametrize("name", ["spearman", "groups", "noise"])  # one for each solver
def test_thread_count(name, how):
    # More threads than cores make each BLAS call slow, and the dense solver makes many.
    r = cases.noise(210) if name == "noise" else cases.LARGE[name]()
    alone = repaired(r, how)
    for threads in (2, 4):
        assert_same(alone, repaired(r, how, threads))


@pytest.mark.parametrize(
    ("rows", "factors", "method"),
    [(300, 0, "spearman"), (400, 5, "spearman"), (110, 0, "spearman"), (300, 3, "kendall")],
)
def test_perturbation_reaches_the_nearest_matrix(rows, factors, method):
    r = getattr(cases, method)(cases.observations(300, rows, factors))
    result = repaired(r, "nearest")
    cases.assert_valid(result[0])
    assert np.abs(result[0] - cv.nearest_correlation(r, tol=1e-9).matrix).max() < 1e-5
    assert_same(result, repaired(r, "nearest", threads=2))
