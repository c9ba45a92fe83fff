"""`rearrange`, against NumPy's and SciPy's estimates of its results."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from threadpoolctl import threadpool_limits

import corvec as cv

METHODS = ["pearson", "spearman", "kendall"]
TARGET = np.array([[1, 0.4, -0.3], [0.4, 1, 0.1], [-0.3, 0.1, 1]])
MARGINS = {
    "normal": stats.norm(),
    "skewed": stats.lognorm(1.3),
    "counts": stats.poisson(2),
    "binary": stats.bernoulli(0.35),
}

pytestmark = pytest.mark.filterwarnings("error::corvec.ApproximationWarning")


def measured(x, method):
    x = np.asarray(x, float)
    if method != "kendall":
        return np.corrcoef(x if method == "pearson" else stats.rankdata(x, axis=0), rowvar=False)
    tau = np.eye(x.shape[1])
    for i, j in itertools.combinations(range(x.shape[1]), 2):
        tau[i, j] = tau[j, i] = stats.kendalltau(x[:, i], x[:, j]).statistic
    return tau


def t_copula_table(kinds, n, d, seed):
    """A table whose own matrices are targets that its values are known to allow."""
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(n, d + 1)) @ rng.normal(size=(d + 1, d))
    u = stats.t.cdf(scores / scores.std(axis=0) / np.sqrt(rng.chisquare(4, (n, 1)) / 4), 4)
    return np.column_stack([MARGINS[kinds[j % len(kinds)]].ppf(u[:, j]) for j in range(d)])


def assert_meets(x, target, method, **options):
    y = cv.rearrange(x, target, method=method, rng=1, **options)
    np.testing.assert_array_equal(np.sort(y, axis=0), np.sort(x, axis=0))
    tied = np.array([len(np.unique(column)) < len(x) for column in x.T])
    default = np.maximum(1e-4, np.where(tied[:, None] | tied, 5, 1) / len(x))
    assert (np.abs(measured(y, method) - target) <= options.get("tol", default)).all()
    return y


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [30, 700])
@pytest.mark.parametrize("kinds", [*([kind] for kind in MARGINS), list(MARGINS)], ids="+".join)
def test_meets_what_the_values_allow(kinds, n, method):
    x = t_copula_table(kinds, n, 8, seed=n)
    assert_meets(np.sort(x, axis=0), measured(x, method), method)


@pytest.mark.parametrize("method", METHODS)
def test_many_rows_and_a_tighter_tolerance(method):
    x = np.random.default_rng(1).gamma(2, size=(12_000, 3))
    assert_meets(x, TARGET, method)
    assert_meets(x[:1000], TARGET, method, tol=1e-5)


def test_a_target_that_no_gaussian_copula_has():
    target = cv.random_correlation(20, method="lkj", rng=2)
    assert np.linalg.eigvalsh(2 * np.sin(np.pi / 6 * target))[0] < 0
    assert_meets(np.random.default_rng(1).normal(size=(2000, 20)), target, "spearman")


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("rho", [-1 / 3, 1])
def test_singular_targets(method, rho):
    x = np.tile(stats.norm.ppf((np.arange(500) + 0.5) / 500), (4, 1)).T
    assert_meets(x, np.asarray(cv.Exchangeable(4, rho)), method)


@pytest.mark.parametrize("seed", range(3))
def test_outliers_that_must_share_rows(seed):
    x = t_copula_table(["skewed"], 600, 24, seed)
    assert_meets(x, measured(x, "pearson"), "pearson")


@pytest.mark.parametrize("method", METHODS)
def test_gene_counts(shared, method):
    x = pd.read_csv(shared / "data/brca_878x200.csv").iloc[:, 1:16].to_numpy(float)
    assert_meets(x, measured(x, method), method)


@given(st.integers(0, 2**32), st.integers(12, 90), st.integers(2, 4), st.sampled_from(METHODS))
def test_any_tables_own_matrix_is_met(seed, n, d, method):
    kinds = np.random.default_rng(seed).choice(list(MARGINS), d)
    x = t_copula_table(kinds, n, d, seed)
    x[:2] = [[0], [1]]  # no column is constant
    assert_meets(x, measured(x, method), method)


@pytest.mark.parametrize(("scale", "shift"), [(1e300, 0), (1e-300, 0), (1, 1e12)])
def test_extreme_scales(scale, shift):
    x = np.random.default_rng(1).normal(size=(300, 3)) * scale + shift
    y = cv.rearrange(x, TARGET, method="pearson", rng=1)
    assert np.abs(measured((y - shift) / scale, "pearson") - TARGET).max() <= 5 / 300


def test_rows_come_in_random_order():
    n = 4000
    x = np.sort(t_copula_table(list(MARGINS), n, 4, seed=1), axis=0)
    y = stats.zscore(stats.rankdata(assert_meets(x, np.eye(4), "spearman"), axis=0))
    drift = y.T @ stats.zscore(np.arange(n)) / n
    lagged = y[1:].T @ y[:-1] / n
    assert max(np.abs(drift).max(), np.abs(lagged).max()) < 4 / np.sqrt(n)


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_gives_one_result_at_any_thread_count(method):
    x = t_copula_table(list(MARGINS), 3000, 12 if method == "kendall" else 30, seed=3)
    target = cv.corr(x, method=method)
    results = []
    for threads, table in ((1, x), (3, np.asfortranarray(x)[::-1])):
        with threadpool_limits(threads):
            results.append(cv.rearrange(table, target, method=method, rng=5))
    np.testing.assert_array_equal(*results)
    assert not np.array_equal(results[0], cv.rearrange(x, target, method=method, rng=6))


def best_found(x, target, method, cause, **options):
    with pytest.warns(cv.ApproximationWarning, match=cause) as caught:
        y = cv.rearrange(x, target, method=method, rng=1, **options)
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_array_equal(np.sort(y, axis=0), np.sort(x, axis=0))
    with pytest.raises(ValueError, match=cause):
        cv.rearrange(x, target, method=method, rng=1, strict=True, **options)
    return y


# Three variables can all have -1/2, or in Kendall's measure -1/3.
@pytest.mark.parametrize(
    ("method", "least"), [("pearson", -0.5), ("spearman", -0.5), ("kendall", -1 / 3)]
)
def test_an_invalid_matrix_gets_the_nearest(method, least):
    x = np.random.default_rng(1).normal(size=(500, 3))
    y = best_found(x, 1.7 * np.eye(3) - 0.7, method, "not positive semidefinite")
    np.testing.assert_allclose(measured(y, method)[np.triu_indices(3, 1)], least, atol=0.005)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_pair_out_of_bounds_gets_its_bound_and_spares_the_rest(method, sign):
    x = pd.DataFrame(np.random.default_rng(1).normal(size=(500, 3)), columns=list("abc"))
    x["a"], x["b"] = 1.0 * (x["a"] > 1.2), x["b"].round()
    bound = measured(np.c_[np.sort(x["a"]), np.sort(x["b"])[::sign]], method)[0, 1]
    target = np.array([[1, 0.95 * sign, 0.1], [0.95 * sign, 1, 0], [0.1, 0, 1]])
    y = best_found(x, target, method, f"'a' and 'b'.* out of bounds.*{round(bound, 4)}")
    target[0, 1] = target[1, 0] = bound
    np.testing.assert_allclose(measured(y, method), target, atol=5 / 500)


def test_too_few_rows_come_near_welchs_bound():
    n, d = 10, 20
    y = best_found(np.random.default_rng(1).normal(size=(n, d)), np.eye(d), "pearson", "few rows")
    assert np.sum(measured(y, "pearson") ** 2) < 1.01 * d**2 / (n - 1)


def test_rare_binary_columns_move_in_steps():
    x = np.zeros((200, 2))
    x[:4] = 1
    y = best_found(x, 0.35, "pearson", "two values")
    assert y.all(axis=1).sum() == 1  # 0.23; two shared rows would give 0.49


def test_a_constant_column_spares_the_rest():
    x = np.random.default_rng(1).normal(size=(200, 3))
    x[:, 1] = 7
    y = best_found(x, TARGET, "kendall", "0 and 1 .* constant")
    assert measured(y[:, ::2], "kendall")[0, 1] == pytest.approx(-0.3, abs=1 / 200)


@pytest.mark.parametrize("method", METHODS)
def test_six_rows_get_the_best_of_all_orders(method):
    x = np.random.default_rng(1).lognormal(size=(6, 2))
    y = best_found(x, 0.3, method, "no order within tol", tol=1e-7)
    tables = (np.c_[x[:, 0], order] for order in itertools.permutations(x[:, 1]))
    least = min(abs(cv.corr(table, method=method)[0, 1] - 0.3) for table in tables)
    assert abs(measured(y, method)[0, 1] - 0.3) == pytest.approx(least)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(0, 2), (1, 2), (2, 2), (3, 3), (5, 1)])
def test_the_smallest_tables(shape, method):
    x = np.arange(shape[0] * shape[1]).reshape(shape)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cv.ApproximationWarning)
        y = cv.rearrange(x, np.eye(shape[1]), method=method, rng=1)
    np.testing.assert_array_equal(np.sort(y, axis=0), x, strict=True)


def test_a_frame_keeps_its_types_and_aligns_by_label():
    rng, n = np.random.default_rng(1), 300
    x = pd.DataFrame(
        {
            "single": rng.normal(size=n).astype("float32"),
            "huge": 2**62 + rng.permutation(n),
            "nullable": pd.array(rng.poisson(3, n), "Int16"),
            "flag": rng.random(n) < 0.5,
            "word": rng.choice(["no", "yes"], n),
            "grade": pd.Categorical.from_codes(rng.integers(3, size=n), ["lo", "mid", "hi"], True),
        },
        index=pd.Index([f"r{i}" for i in range(n)], name="case"),
    )
    before = x.copy()
    target = pd.DataFrame(np.asarray(cv.AR1(6, 0.5)), x.columns[::-1], x.columns[::-1])
    target.loc["single", "huge"] = target.loc["huge", "single"] = 0.3
    for method in METHODS:
        y = cv.rearrange(x, target, method=method, rng=1)
        pd.testing.assert_index_equal(y.index, x.index)
        pd.testing.assert_series_equal(y.dtypes, x.dtypes)
        assert all(sorted(y[name]) == sorted(x[name]) for name in x)
        assert (cv.corr(y, method=method) - target).abs().max().max() <= 5 / n
    pd.testing.assert_frame_equal(x, before)


def _anndata(x):
    var = pd.DataFrame({"length": [3, 1, 2]}, list("abc"))
    obs = pd.DataFrame(index=list(map(str, range(len(x)))))
    return pytest.importorskip("anndata").AnnData(sparse.csr_matrix(x), obs, var)


def _frame(x):
    return pd.DataFrame(x, [f"r{i}" for i in range(len(x))], list("abc"))


CONTAINERS = {
    "array": (np.array, np.asarray),
    "masked": (np.ma.array, np.asarray),
    "records": (lambda x: np.rec.fromarrays(x.T), lambda y: np.array(y.tolist(), np.int16)),
    "frame": (_frame, np.asarray),
    "dict": (lambda x: dict(zip("abc", x.T, strict=True)), lambda y: pd.DataFrame(y).to_numpy()),
    "polars": (lambda x: pytest.importorskip("polars").DataFrame(x), lambda y: y.to_numpy()),
    "arrow": (
        lambda x: pytest.importorskip("pyarrow").Table.from_pandas(_frame(x)),
        lambda y: y.to_pandas().to_numpy(),
    ),
    "csr": (sparse.csr_matrix, lambda y: y.toarray()),
    "coo": (sparse.coo_array, lambda y: y.toarray()),
    "dok": (sparse.dok_array, lambda y: y.toarray()),
    "anndata": (_anndata, lambda y: y.X.toarray()),
    "dask": (lambda x: pytest.importorskip("dask.array").from_array(x, 40), np.asarray),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_kind_of_table_comes_back_as_itself(kind):
    wrap, unwrap = CONTAINERS[kind]
    x = np.random.default_rng(1).poisson(1.5, (100, 3)).astype(np.int16)
    expected = assert_meets(x.astype(float), TARGET, "spearman").astype(np.int16)
    table = wrap(x)
    result = cv.rearrange(table, TARGET, method="spearman", rng=1)
    assert type(result) is type(table)
    np.testing.assert_array_equal(unwrap(result), expected, strict=True)
    np.testing.assert_array_equal(unwrap(table), x)


def test_an_arrow_batch_keeps_its_schema():
    pa = pytest.importorskip("pyarrow")
    batch = pa.record_batch({"k": range(40), "word": pa.array(["no", "yes"] * 20, "string_view")})
    y = cv.rearrange(batch, -0.5, method="spearman", rng=1)
    assert (type(y), y.schema) == (type(batch), batch.schema)
    flags = [word == "yes" for word in y["word"].to_pylist()]
    assert stats.spearmanr(y["k"].to_pylist(), flags).statistic == pytest.approx(-0.5, abs=5 / 40)


def test_lists_and_vectors():
    rows = [[k, "yes" if k % 2 else "no"] for k in range(40)]
    y = cv.rearrange(rows, 0.5, method="spearman", rng=1)
    assert sorted(y[:, 0]) == list(range(40))
    assert cv.corr(y, method="spearman")[0, 1] == pytest.approx(0.5, abs=5 / 40)
    series = pd.Series(range(40), name="k")
    shuffled = cv.rearrange(series, [[1]], method="pearson", rng=1)
    assert shuffled.name == "k"
    assert shuffled.index.equals(series.index)
    assert sorted(shuffled) == list(series) != list(shuffled)


def test_infinity_is_ranked():
    x = np.random.default_rng(1).normal(size=(100, 3))
    x[0] = np.inf, -np.inf, np.inf
    assert_meets(x, TARGET, "kendall")
    with pytest.raises(ValueError, match="infinite value at row 0, column 0"):
        cv.rearrange(x, TARGET, method="pearson")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [[1, 2, 3], [4, 5, np.nan]]}, "missing value at row 1, column 2"),
        ({"corr": np.eye(2)}, "corr is 2 x 2, but x has 3 columns"),
        ({"corr": 0.5}, "needs two columns"),
        ({"corr": np.triu(TARGET)}, "not symmetric"),
        ({"corr": pd.DataFrame(TARGET, list("abd"), list("abd"))}, "'c' is in x but not in corr"),
        ({"method": "latent"}, "method must be one of"),
        ({"tol": 0}, "tol must be positive"),
    ],
)
def test_bad_input(change, message):
    arguments = {"x": _frame(np.eye(3)), "corr": TARGET, "method": "spearman"} | change
    with pytest.raises(ValueError, match=message):
        cv.rearrange(**arguments)
