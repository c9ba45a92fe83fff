"""Every argument that takes a table or a matrix reads its labels in the same way."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import corvec as cv
from corvec import bigsimr

NAMES = ["a", "b", "c"]
TARGET = pd.DataFrame([[1, 0.1, 0.5], [0.1, 1, -0.3], [0.5, -0.3, 1]], NAMES, NAMES)
SHUFFLED = TARGET.loc[["c", "a", "b"], ["c", "a", "b"]]
MARGINS = {"a": cv.Normal(0, 1), "b": cv.Normal(10, 1), "c": cv.Normal(20, 1)}


@pytest.fixture(
    params=[
        lambda frame: frame.reset_index(drop=True),
        lambda frame: pl.DataFrame(frame.to_dict("list")),
        lambda frame: pa.table(frame.to_dict("list")),
        lambda frame: pa.record_batch(frame.to_dict("list")),
        pa.Table.from_pandas,
    ],
    ids=["pandas", "polars", "arrow", "record batch", "arrow with an index"],
)
def kind(request):
    return request.param


def test_a_target_is_aligned(kind):
    joint = cv.Joint(MARGINS, kind(SHUFFLED), method="pearson")
    np.testing.assert_allclose(joint.achieved, TARGET, atol=1e-9)
    np.testing.assert_allclose(cv.match(kind(SHUFFLED), MARGINS, method="pearson"), TARGET)
    assert list(cv.BlockDiagonal([kind(SHUFFLED)]).columns) == ["c", "a", "b"]


def test_matrices_keep_their_labels(kind):
    pd.testing.assert_frame_equal(cv.cov_to_corr(kind(4 * SHUFFLED)), SHUFFLED)
    pd.testing.assert_frame_equal(cv.nearest_correlation(kind(SHUFFLED)).matrix, SHUFFLED)
    assert list(cv.convert(kind(SHUFFLED), "pearson", "kendall").columns) == ["c", "a", "b"]
    assert cv.is_correlation(kind(SHUFFLED))


def test_a_mask_is_aligned(kind):
    r = pd.DataFrame([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]], NAMES, NAMES)
    kept = (r == 0).loc[["b", "c", "a"], ["b", "c", "a"]]
    assert cv.nearest_correlation(r, fixed=kind(kept)).matrix.loc["a", "c"] == 0


def test_empirical_margins_keep_their_columns(kind):
    data = pd.DataFrame({"c": [20, 21], "a": [0, 1], "b": [10, 11]}, ["x", "y"])
    draws = cv.Joint(cv.Empirical(kind(data)), TARGET, method="latent").sample(200, rng=1)
    assert draws.min().to_dict() == {"c": 20, "a": 0, "b": 10}
    assert set(draws.dtypes) == {np.dtype(np.int64)}


def test_uniforms_and_probabilities_are_aligned(kind):
    joint = cv.Joint(MARGINS, np.eye(3), method="pearson")
    u = pd.DataFrame({"c": [0.841344746068543], "a": [0.5], "b": [0.158655253931457]})
    np.testing.assert_allclose(joint.transform(kind(u))[NAMES], [[0, 9, 21]], atol=1e-9)
    np.testing.assert_allclose(joint.margins.ppf(kind(u)), [[21, 0, 9]], atol=1e-9)
    with pytest.raises(ValueError, match="'c' is in the joint but not in u"):
        joint.transform(kind(u.rename(columns={"c": "z"})))


def test_a_mean_is_aligned_with_a_covariance(kind):
    draws = bigsimr.rmvn(1, pd.Series([0, 10, 20], NAMES), kind(1e-12 * SHUFFLED), rng=1)
    np.testing.assert_allclose(draws, [[20, 0, 10]], atol=1e-4)


@pytest.mark.parametrize("unnamed", [pd.DataFrame, pl.DataFrame])
def test_default_labels_mean_by_position(unnamed):
    joint = cv.Joint(MARGINS, unnamed(TARGET.to_numpy()), method="pearson")
    np.testing.assert_allclose(joint.target, TARGET)
    np.testing.assert_allclose(joint.transform(unnamed(np.full((1, 3), 0.5))), [[0, 10, 20]])
    margins = cv.Empirical(unnamed(np.arange(6.0).reshape(2, 3)))
    assert list(cv.Joint(margins, TARGET, method="latent").columns) == NAMES


X = np.random.default_rng(1).poisson(0.7, (40, 5)).astype(float)


@pytest.mark.parametrize("layout", ["dok", "lil", "coo", "dia", "bsr"])
@pytest.mark.parametrize("base", [sparse.csr_matrix, sparse.csr_array])
def test_every_sparse_layout(base, layout):
    np.testing.assert_allclose(cv.corr(base(X).asformat(layout)), np.corrcoef(X.T), atol=1e-14)


@pytest.mark.parametrize("nan_policy", ["raise", "complete", "pairwise"])
@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_sparse_dask_blocks(method, nan_policy):
    blocks = pytest.importorskip("dask.array").from_array(X, (15, 3)).map_blocks(sparse.csr_matrix)
    found = cv.corr(blocks, method=method, nan_policy=nan_policy).compute()
    np.testing.assert_allclose(found, pd.DataFrame(X).corr(method), atol=1e-14)


@pytest.mark.parametrize("in_pandas", [False, True])
@pytest.mark.parametrize("coded", [False, True])
def test_arrow_string_views(coded, in_pandas):
    words = pa.array(["no", "yes", None, "yes", "no"], pa.string_view())
    if coded:
        words = pa.DictionaryArray.from_arrays(pa.array([0, 1, None, 1, 0]), words[:2])
    table = pa.table({"x": [1.0, 2.0, 3.0, 5.0, 2.0], "word": words})
    data = table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table
    expected = np.corrcoef([1, 2, 5, 2], [0, 1, 1, 0])
    np.testing.assert_allclose(cv.corr(data, nan_policy="pairwise"), expected)
    assert set(cv.Joint.fit(data, nan_policy="pairwise").sample(50, rng=1)["word"]) == {"no", "yes"}
