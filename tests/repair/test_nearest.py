import functools
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import corvec as cv
import repair_cases as cases
from repair_cases import assert_valid, optimum

INVALID = "beyu11 bhwi01 fing97 high02 mmb13 tec03 tyda99r1 tyda99r2 tyda99r3 usgs13 bccd16"
HIGHAM = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]])


@functools.cache
def solved(name):
    r = cases.LARGE[name]()
    return r, optimum(r)


def assert_optimal(result, r, best, tol):
    assert result.converged
    assert np.abs(result.matrix - best).max() <= tol
    assert result.distance == pytest.approx(np.linalg.norm(result.matrix - r), rel=1e-12)
    assert result.distance == pytest.approx(np.linalg.norm(best - r), rel=tol, abs=1e-11)


@pytest.mark.parametrize("name", INVALID.split())
def test_published_invalid_matrices(shared, name):
    path = shared / "data" / "invalid" / name
    r = (
        np.load(f"{path}.npz")["matrix"]
        if name == "bccd16"
        else np.loadtxt(f"{path}.csv", delimiter=",")
    )
    reference = pd.read_csv(shared / "reference" / "nearest.csv", index_col=0).loc[name]
    result = cv.nearest_correlation(r, min_eigenvalue=0)
    assert result.converged
    assert result.distance == pytest.approx(reference["distance"], rel=1e-7)
    np.linalg.cholesky(result.matrix + 1e-10 * np.eye(len(r)))


def test_rna_seq_matrix(shared):
    r = cases.spearman(pd.read_csv(shared / "data" / "brca_1212x1026.csv.gz").to_numpy())
    result = cv.nearest_correlation(r)
    assert_valid(result.matrix)
    assert result.distance == pytest.approx(0.580543, abs=1e-6)


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_agrees_with_near_pd(tmp_path):
    r = cases.spearman(cases.observations(60, 20, factors=2))
    r.tofile(tmp_path / "r")
    script = (
        'r <- matrix(readBin("r", "double", 3600), 60);'
        "x <- Matrix::nearPD(r, corr = TRUE, conv.tol = 1e-12, posd.tol = 1e-12, maxit = 1000)$mat;"
        'writeBin(as.vector(as.matrix(x)), "x")'
    )
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    theirs = np.fromfile(tmp_path / "x").reshape(60, 60)
    np.testing.assert_allclose(cv.nearest_correlation(r).matrix, theirs, atol=1e-7)


@pytest.mark.parametrize("tol", [None, 1e-9])
@pytest.mark.parametrize("name", cases.LARGE)
def test_every_shape_reaches_the_optimum(name, tol):
    r, best = solved(name)
    result = cv.nearest_correlation(r, tol=tol)
    assert_valid(result.matrix)
    assert_optimal(result, r, best, tol or 1e-5)


@given(
    d=st.integers(2, 30),
    rank=st.integers(1, 30),
    error=st.sampled_from([0, 1e-6, 1e-3, 0.1, 1, 30]),
    floor=st.sampled_from([0, 1e-8, 0.01, 0.6]),
    seed=st.integers(0, 2**32),
)
def test_optimality_conditions_at_every_rank(d, rank, error, floor, seed):
    loadings = np.random.default_rng(seed).normal(size=(d, rank))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    r = cases.symmetric(loadings @ loadings.T + error * cases.noise(d, seed))
    result = cv.nearest_correlation(r, min_eigenvalue=floor, tol=1e-9)
    assert result.converged
    assert_valid(result.matrix, floor)
    # For some diagonal, the change is semidefinite and orthogonal to the part above the floor.
    part, change = result.matrix - floor * np.eye(d), result.matrix - r
    slack = change - np.diag(np.diag(change @ part) / (1 - floor))
    assert np.linalg.eigvalsh(slack)[0] >= -1e-9 * (1 + error)
    assert np.abs(slack @ part).max() <= 1e-9 * (1 + error)


@pytest.mark.parametrize("name", ["spearman", "groups", "half rank"])
def test_large_floor(name):
    r = cases.LARGE[name]()
    result = cv.nearest_correlation(r, min_eigenvalue=0.1)
    assert_valid(result.matrix, 0.1)
    assert_optimal(result, r, optimum(r, 0.1), 1e-5)


def test_equal_negative_entries_have_a_closed_form():
    d = 600
    r = cases.symmetric(np.full((d, d), -0.5))
    result = cv.nearest_correlation(r, min_eigenvalue=0)
    np.testing.assert_allclose(
        result.matrix, cases.symmetric(np.full((d, d), -1 / (d - 1))), atol=1e-9
    )


def test_a_dense_matrix_large_enough_for_the_eigensolver_to_merge_halves():
    r = cases.symmetric(0.05 * cases.noise(1520))
    x = cv.nearest_correlation(r, min_eigenvalue=0).matrix
    assert_valid(x, 0)
    slack = x - r - np.diag(np.diag((x - r) @ x))
    assert np.linalg.eigvalsh(slack)[0] >= -1e-5
    assert np.abs(slack @ x).max() <= 1e-5


def test_a_floor_of_one_leaves_the_identity():
    assert np.array_equal(cv.nearest_correlation(HIGHAM, min_eigenvalue=1).matrix, np.eye(3))


@pytest.mark.parametrize("scale", [1e3, 1e6])
def test_entries_far_beyond_one(scale):
    r = scale * cases.noise(30)
    result = cv.nearest_correlation(r)
    assert result.converged
    assert_valid(result.matrix)
    change = cases.symmetric(result.matrix - r, 0) / scale
    slack = change - np.diag(np.diag(change @ result.matrix))
    assert np.linalg.eigvalsh(slack)[0] >= -1e-5


def test_the_diagonal_counts_only_towards_the_distance():
    plain = cv.nearest_correlation(HIGHAM)
    result = cv.nearest_correlation(HIGHAM + np.diag([3, -4, 0]))
    assert np.array_equal(result.matrix, plain.matrix)
    assert result.distance == pytest.approx(np.hypot(plain.distance, 5))


@pytest.mark.parametrize("method", ["newton", "clip"])
def test_valid_input_comes_back_unchanged(method):
    repaired = cv.nearest_correlation(cases.noise(40)).matrix
    for r, floor in [(repaired, 1e-8), (np.eye(1), 1e-8), (np.ones((5, 5)), 0)]:
        result = cv.nearest_correlation(r, method=method, min_eigenvalue=floor)
        assert np.array_equal(result.matrix, r)
        assert not np.shares_memory(result.matrix, r)
        assert (result.distance, result.iterations, result.converged) == (0, 0, True)


@pytest.mark.parametrize("name", ["spearman", "kendall", "raw sample", "groups", "half rank"])
def test_clip(name):
    r = cases.LARGE[name]()
    values, vectors = np.linalg.eigh(r)
    clipped = (vectors * np.maximum(values, 1e-8)) @ vectors.T
    scale = np.sqrt(np.diag(clipped))
    result = cv.nearest_correlation(r, method="CLIP")
    assert result.converged
    assert_valid(result.matrix)
    np.testing.assert_allclose(result.matrix, clipped / np.outer(scale, scale), atol=1e-5)


@pytest.mark.parametrize(
    ("r", "options"),
    [
        (cases.noise(30), {"max_iterations": 1}),
        (cases.LARGE["kendall"](), {"max_iterations": 1}),
        (cases.noise(30), {"tol": 1e-30}),
        (1e40 * cases.noise(10), {}),
        (cases.noise(10), {"max_iterations": 1, "weights": 2 + cases.noise(10, 1)}),
    ],
)
def test_failure_to_converge_is_reported_with_a_valid_matrix(r, options):
    with pytest.warns(RuntimeWarning, match="did not reach tol"):
        result = cv.nearest_correlation(r, **options)
    assert not result.converged
    assert_valid(result.matrix)


def test_any_layout_or_dtype_works_and_is_left_alone():
    expected = cv.nearest_correlation(HIGHAM.astype(float)).matrix
    assert expected[0, 1:] == pytest.approx([0.7607, 0.1573], abs=5e-5)  # Higham (2002)
    strided = np.kron(HIGHAM, np.ones((2, 2)))[::2, ::2]
    swapped = HIGHAM.astype(">f8")
    for r in (
        HIGHAM,
        HIGHAM > 0,
        np.asfortranarray(HIGHAM, "f4"),
        strided,
        swapped,
        HIGHAM.tolist(),
    ):
        assert np.array_equal(cv.nearest_correlation(r).matrix, expected)
        assert np.array_equal(r, HIGHAM)


def test_labels_travel():
    frame = pd.DataFrame(HIGHAM, index=list("abc"), columns=list("abc"))
    result = cv.nearest_correlation(frame.loc[["c", "a", "b"]]).matrix
    assert list(result.index) == list(result.columns) == list("abc")
    assert np.array_equal(result, cv.nearest_correlation(HIGHAM).matrix)


def test_rounding_asymmetry_is_averaged():
    r = cases.noise(20)
    skew = 1e-8 * np.triu(np.ones((20, 20)), 1)
    result = cv.nearest_correlation(r + skew - skew.T, tol=1e-9)
    np.testing.assert_allclose(result.matrix, optimum(r), atol=1e-10)


@pytest.mark.parametrize(
    ("r", "options", "message"),
    [
        (cases.edited(np.eye(3), (1, 2, np.nan)), {}, "r has nan at row 1, column 2"),
        (cases.edited(np.eye(3), (1, 2, np.inf)), {}, "r has inf at row 1, column 2"),
        (cases.edited(np.eye(3), (1, 2, 1e200)), {}, "beyond 1e100 at row 1, column 2"),
        (np.triu(HIGHAM), {}, "not symmetric"),
        (np.ones((2, 3)), {}, r"square.*\(2, 3\)"),
        (HIGHAM, {"method": "best"}, "method must be one of"),
        (HIGHAM, {"min_eigenvalue": -1}, "min_eigenvalue must be in"),
        (HIGHAM, {"min_eigenvalue": 1.5}, "min_eigenvalue must be in"),
        (HIGHAM, {"tol": 0}, "tol must be positive"),
        (HIGHAM, {"max_iterations": 0}, "max_iterations must be at least 1"),
    ],
)
def test_bad_input(r, options, message):
    with pytest.raises(ValueError, match=message):
        cv.nearest_correlation(r, **options)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_decomposition():
    script = (
        "import signal, numpy as np, corvec\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "r = np.random.default_rng(0).uniform(-0.5, 0.5, (4000, 4000)); r = r + r.T\n"
        "print(flush=True); corvec.nearest_correlation(r, tol=1e-9)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        time.sleep(1.5)
        child.send_signal(signal.SIGINT)
        try:
            assert "KeyboardInterrupt" in child.communicate(timeout=15)[1]
        finally:
            child.kill()
