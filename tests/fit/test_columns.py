"""Kinds of table and of column, and the `margins` argument."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import corvec as cv

# AnnData reads an option that pandas 3 deprecates.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*infer_string")
N = 120
FAMILIES = ["empirical", "interpolated", "auto", "normal", "lognormal", "gamma", "beta", "weibull"]
FAMILIES += ["t", "bernoulli", "poisson", "nbinom", "nbinom_mle", "zip", "zinb"]


@pytest.fixture
def counts():
    rng = np.random.default_rng(1)
    return pd.DataFrame(rng.poisson(rng.gamma(2, 2, (N, 1)), (N, 3)), columns=list("abc"))


@pytest.fixture
def coded():
    rng = np.random.default_rng(2)

    def some(*values):
        return rng.choice(values, N)

    return pd.DataFrame(
        {
            "flag": some(True, False),
            "nullable": pd.array(some(True, False), "boolean"),
            "text": some("yes", "no"),
            "objects": pd.Series(some("a", "b"), dtype=object),
            "string": pd.array(some("f", "m"), "string"),
            "grade": pd.Categorical(some("low", "mid", "top"), ["low", "-", "mid", "top"], True),
            "dose": pd.Categorical(some(0.5, 2, 10), ordered=True),
            "stars": pd.Categorical(some(1, 3, 5).astype(np.int32), ordered=True),
            "falling": pd.Categorical(some(1, 2, 3), [3, 2, 1], True),
            "arm": pd.Categorical(some("x", "z"), ["z", "y", "x"]),
            "band": pd.cut(rng.random(N), 4),
            "only": "same",
        }
    )


def test_rna_seq_counts(shared):
    counts = pd.read_csv(shared / "data/brca_1212x1026.csv.gz")
    joint = cv.Joint.fit(counts, margins="nbinom")
    np.testing.assert_allclose(joint.margins.mean(), counts.mean(), rtol=1e-12)
    np.testing.assert_allclose(joint.margins.var(), counts.var(), rtol=1e-10)
    spearman = np.corrcoef(stats.rankdata(counts, axis=0).T)
    np.testing.assert_allclose(joint.target, spearman, atol=1e-12)
    draws = joint.sample(10_000, rng=1)
    assert draws.columns.equals(counts.columns)
    assert (draws.dtypes == np.int64).all()
    assert draws.min().min() >= 0
    assert (np.abs(draws.mean() - counts.mean()) < 5 * counts.std() / 100).all()
    sampled = np.corrcoef(stats.rankdata(draws.iloc[:, :200], axis=0).T)
    assert np.abs(sampled - spearman[:200, :200]).mean() < 0.01  # each has an error below 0.01


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_the_measure_is_reproduced(counts, method):
    joint = cv.Joint.fit(counts, method=method)
    pd.testing.assert_frame_equal(joint.target, counts.corr(method))
    draws = joint.sample(20_000, rng=1)
    np.testing.assert_allclose(draws.corr(method), counts.corr(method), atol=4 / np.sqrt(20_000))
    assert all(set(draws[name]) == set(counts[name]) for name in counts)


@pytest.mark.parametrize("margins", ["empirical", "nbinom", "auto"])
@pytest.mark.parametrize("kind", ["array", "list", "dict", "polars", "csr", "csc", "anndata"])
def test_every_kind_of_table(counts, kind, margins):
    values = counts.to_numpy()
    data = {
        "array": lambda: values.astype(np.uint8),
        "list": values.tolist,
        "dict": lambda: counts.to_dict("list"),
        "polars": lambda: pytest.importorskip("polars").DataFrame(counts.to_dict("list")),
        "csr": lambda: sparse.csr_array(values),
        "csc": lambda: sparse.csc_matrix(values),
        "anndata": lambda: pytest.importorskip("anndata").AnnData(
            sparse.csr_matrix(values), var=pd.DataFrame(index=counts.columns)
        ),
    }[kind]()
    draws = cv.Joint.fit(data, margins=margins).sample(50, rng=1)
    expected = cv.Joint.fit(counts, margins=margins).sample(50, rng=1)
    if kind in ("dict", "polars", "anndata"):
        pd.testing.assert_frame_equal(draws, expected)
    else:
        np.testing.assert_array_equal(draws, expected.to_numpy(np.float64), strict=True)


@pytest.mark.parametrize("nan_policy", ["pairwise", "complete"])
def test_data_are_not_modified_or_kept(counts, nan_policy):
    data = np.asfortranarray(counts, np.float64)
    data[3, 1] = np.nan
    before = data.copy()
    joint = cv.Joint.fit(data, margins=["empirical", "zinb", "t"], nan_policy=nan_policy)
    np.testing.assert_array_equal(data, before)
    draws = joint.sample(20, rng=1)
    data[:] = 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(joint)).sample(20, rng=1), draws)


@pytest.mark.parametrize("margins", ["empirical", "auto", "interpolated", "gamma", "bernoulli"])
def test_coded_columns_come_back_as_they_were(coded, margins):
    joint = cv.Joint.fit(coded, margins=margins)
    draws = joint.sample(4000, rng=1)
    assert draws.dtypes.equals(coded.dtypes)
    assert joint.sample(0).dtypes.equals(coded.dtypes)
    for name in coded:
        shares = [frame[name].value_counts(normalize=True).sort_index() for frame in (draws, coded)]
        pd.testing.assert_series_equal(*shares, atol=4 * 0.5 / np.sqrt(4000))
    pd.testing.assert_frame_equal(pd.concat(joint.chunks(4000, 1500, rng=1)), draws)


def test_text_keeps_its_direction():
    x = np.random.default_rng(3).normal(size=(2, 500))
    data = pd.DataFrame({"x": x[0], "side": np.where(x.sum(axis=0) > 0, "above", "below")})
    means = cv.Joint.fit(data).sample(2000, rng=1).groupby("side")["x"].mean()
    pd.testing.assert_series_equal(means, data.groupby("side")["x"].mean(), atol=0.12)


@pytest.mark.parametrize(
    ("dtype", "as_count", "as_density"),
    [
        ("int8", "int64", "float64"),
        ("uint64", "int64", "float64"),
        ("float16", "int64", "float64"),
        ("float32", "int64", "float32"),
        ("float64", "int64", "float64"),
        ("UInt8", "Int64", "Float64"),
        ("Int64", "Int64", "Float64"),
        ("Float32", "Int64", "Float32"),
        ("int16[pyarrow]", "int64[pyarrow]", "float64[pyarrow]"),
        ("float32[pyarrow]", "int64[pyarrow]", "float32[pyarrow]"),
    ],
)
def test_numeric_types(counts, dtype, as_count, as_density):
    if "pyarrow" in dtype:
        pytest.importorskip("pyarrow")
    for margins, expected in (("empirical", dtype), ("zip", as_count), ("normal", as_density)):
        draws = cv.Joint.fit(counts.astype(dtype), margins=margins).sample(30, rng=1)
        plain = cv.Joint.fit(counts, margins=margins).sample(30, rng=1)
        pd.testing.assert_frame_equal(draws, plain.astype(expected))


@pytest.mark.parametrize("nan_policy", ["pairwise", "complete"])
def test_types_survive_missing_values(coded, counts, nan_policy):
    data = coded.assign(flag=coded["flag"].astype(object), count=counts["a"].astype("Int16"))
    for j in range(data.shape[1]):
        data.iloc[j, j] = None
    draws = cv.Joint.fit(data, nan_policy=nan_policy).sample(100, rng=1)
    assert draws.dtypes.equals(data.assign(flag=True).dtypes)
    assert not draws.isna().any().any()


def test_polars_types(coded):
    pl = pytest.importorskip("polars")
    columns = {name: [None, *coded[name].tolist()] for name in ("flag", "text", "grade", "stars")}
    enum = pl.Enum(["low", "mid", "top"])
    data = pl.DataFrame(columns, schema_overrides={"grade": enum, "stars": pl.Int16})
    draws = cv.Joint.fit(data, nan_policy="pairwise").sample(200, rng=1)
    assert (draws["flag"].dtype, draws["stars"].dtype) == (bool, np.int16)
    assert set(draws["text"]) == {"yes", "no"}
    assert draws["grade"].dtype == pd.CategoricalDtype(["low", "mid", "top"], ordered=True)


def test_text_without_labels_comes_back_as_text(coded, counts):
    rows = list(zip(counts["a"], coded["text"], strict=True))
    assert set(cv.Joint.fit(rows).sample(100, rng=1)[1]) == {"yes", "no"}


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
@pytest.mark.parametrize("margins", FAMILIES)
def test_constant_columns_stay_so(margins, method):
    x = np.random.default_rng(4).random((N, 2))
    x = x.round() if margins in FAMILIES[9:] else x
    data = pd.DataFrame({"x": x[:, 0], "zero": 0, "y": x[:, 1], "seven": 7, "less": -0.1})
    joint = cv.Joint.fit(data, margins=margins, method=method)
    constant = ["zero", "seven", "less"]
    assert (joint.sample(50, rng=1)[constant] == [0, 7, -0.1]).all().all()
    expected = data.corr(method).fillna(0).to_numpy(copy=True)
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(joint.target, expected, atol=1e-12)
    np.testing.assert_allclose(joint.achieved, expected, atol=1e-4)


def test_zeros_stay_in_the_batch_of_counts(counts):
    joint = cv.Joint.fit(counts.assign(b=0), margins="nbinom")
    assert np.isinf(joint.margins.size).tolist() == [False, True, False]
    assert (joint.sample(5, rng=1).dtypes == np.int64).all()


def test_one_row():
    assert cv.Joint.fit([[1, 2.5]], margins="gamma").sample(2).tolist() == [[1, 2.5]] * 2


def test_missing_values(counts):
    data = counts.astype(float)
    data.loc[:9, "a"] = data.loc[50:55, "b"] = np.nan
    with pytest.raises(ValueError, match=r"missing value at row 0, column 'a'.*nan_policy"):
        cv.Joint.fit(data)
    for nan_policy, used in (("pairwise", data), ("complete", data.dropna())):
        joint = cv.Joint.fit(data, margins="nbinom", nan_policy=nan_policy)
        np.testing.assert_allclose(joint.margins.var(), used.var())
        pd.testing.assert_frame_equal(joint.target, used.corr("spearman"))


def test_huge_integers_are_ranked_exactly_when_rows_are_dropped():
    ticks = pd.array([2**60 + k for k in (0, 1, 2, 3, 4, 10**6)], "Int64")
    data = pd.DataFrame({"ticks": ticks, "x": [1, np.nan, 3, 2, 4, 5]})
    with pytest.warns(cv.ApproximationWarning):  # the draws are rounded, and so tie
        assert cv.Joint.fit(data, nan_policy="complete").target.iloc[0, 1] == pytest.approx(0.9)


@pytest.mark.parametrize("largest", [2**63 - 1, 2**63 + 2**11, 2**64 - 1, 2**70])
def test_integers_at_the_end_of_their_range_do_not_wrap(largest):
    draws = cv.Joint.fit({"x": [0, largest]}).sample(50, rng=1)
    assert set(draws["x"].tolist()) == {0, float(largest)}


def test_pairs_without_shared_rows():
    data = pd.DataFrame(np.random.default_rng(5).normal(size=(N, 3)), columns=list("abc"))
    data.loc[:59, "b"] = data.loc[60:, "c"] = np.nan
    with pytest.warns(cv.UndefinedCorrelationWarning, match="'b' and 'c'.*taken as 0") as caught:
        joint = cv.Joint.fit(data.assign(zero=0), nan_policy="pairwise")
    assert [warning.filename for warning in caught] == [__file__]
    pd.testing.assert_frame_equal(joint.target.iloc[:3, :3], data.corr("spearman").fillna(0))


def test_an_indefinite_estimate_is_repaired():
    x, gap = np.arange(20.0), np.full(20, np.nan)
    data = np.block([[x, x, gap], [x, gap, x], [gap, x, -x]]).T
    options = {"margins": "normal", "nan_policy": "pairwise"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cv.ApproximationWarning)
        assert np.linalg.eigvalsh(cv.Joint.fit(data, **options).latent)[0] > -1e-12
    with pytest.raises(ValueError, match="positive semidefinite"):
        cv.Joint.fit(data, repair=None, **options)


@pytest.mark.parametrize(
    "name", ["NBINOM", "negative binomial", "Negative_Binomial", cv.NegativeBinomial, stats.nbinom]
)
def test_spellings(counts, name):
    np.testing.assert_allclose(cv.Joint.fit(counts, margins=name).margins.var(), counts.var())


@pytest.mark.parametrize("form", [dict, pd.Series, lambda d: [d["a"], "empirical", d["c"]]])
def test_a_choice_for_each_column(counts, form):
    margins = cv.Joint.fit(counts, margins=form({"c": "Poisson", "a": stats.norm(1, 2)})).margins
    assert [type(margin) for margin in margins] == [cv.Normal, cv.Empirical, cv.Poisson]
    np.testing.assert_allclose(margins.mean(), [1, *counts.mean()[1:]])


def test_ready_margins(counts):
    batch = cv.Poisson(pd.Series({"c": 30.0, "a": 10.0, "b": 20.0}))
    assert cv.Joint.fit(counts, margins=batch).margins.mean().tolist() == [10, 20, 30]
    assert cv.Joint.fit(counts, margins=cv.Normal(4)).margins.mean().tolist() == [4, 4, 4]
    flags = cv.Joint.fit(counts > 3, margins={"a": cv.Bernoulli(0.5)}).sample(5)
    assert (flags.dtypes == np.dtype(bool)).all()


def test_interpolated(counts):
    joint = cv.Joint.fit(counts, margins="interpolated")
    np.testing.assert_allclose(joint.margins.ppf(0.987), counts.quantile(0.987))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"margins": "binormal"}, ValueError, "one of 'empirical'.*not 'binormal'"),
        ({"margins": cv.Pareto}, ValueError, "not 'Pareto'.*ready margin"),
        ({"margins": None}, TypeError, "margins must be a family's name"),
        ({"margins": {"b": 3}}, TypeError, r"margins\['b'\] must be"),
        ({"margins": {"d": "t"}}, ValueError, "'d', which is not a column"),
        ({"margins": ["t"]}, ValueError, "1 entries, but data has 4 columns"),
        ({"margins": cv.Poisson([1, 2])}, ValueError, "2 entries"),
        ({"margins": {"a": cv.Poisson([1, 2])}}, ValueError, "is a batch"),
        ({"margins": {"flag": "gamma"}}, ValueError, r"margins\['flag'\].*booleans"),
        ({"nan_policy": "omit"}, ValueError, "nan_policy must be"),
        ({"rank": 0}, ValueError, "rank must be at least 1"),
    ],
)
def test_bad_arguments(counts, options, error, message):
    with pytest.raises(error, match=message):
        cv.Joint.fit(counts.assign(flag=counts["a"] > 3), **options)


@pytest.mark.parametrize(
    ("data", "nan_policy", "message"),
    [
        (np.empty((0, 3)), "raise", "must have rows and columns"),
        (np.empty((3, 0)), "raise", "must have rows and columns"),
        ([[1, 2], [3, -np.inf]], "pairwise", "infinite value at row 1, column 1"),
        ({"a": [1, 2], "b": [np.nan] * 2}, "pairwise", "column 'b' of data has no values"),
        ([[1, np.nan], [np.nan, 2]], "complete", "every row"),
    ],
)
def test_bad_data(data, nan_policy, message):
    with pytest.raises(ValueError, match=message):
        cv.Joint.fit(data, nan_policy=nan_policy)


def test_a_matrix_too_large_is_refused_at_once():
    with pytest.raises((ValueError, MemoryError), match="rank="):
        cv.Joint.fit(np.zeros((2, 1_000_000)), margins="auto")
