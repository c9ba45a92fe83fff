"""A labelled container is read by its labels, whatever their order, and comes back in kind."""

from collections import OrderedDict, namedtuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import corvec as cv

pa = pytest.importorskip("pyarrow")
pl = pytest.importorskip("polars")

MEANS, SDS, RHO = np.array([40, 50_000]), np.array([10, 9_000]), 0.6
COVARIANCE = np.outer(SDS, SDS) * [[1, RHO], [RHO, 1]]
JOINT = cv.Joint(
    {"age": cv.Normal(40, 10), "income": cv.Normal(50_000, 9_000)}, RHO, method="latent"
)
PEOPLE = pd.DataFrame(
    np.random.default_rng(0).multivariate_normal(MEANS, COVARIANCE, 60), columns=["age", "income"]
)
SWAPPED = PEOPLE[["income", "age"]]


def in_dask(table):
    return pytest.importorskip("dask.dataframe").from_pandas(table, 3, sort=False)


def in_xarray(table):
    return pytest.importorskip("xarray").DataArray(table)


def as_masked_records(frame):
    return np.ma.array(
        frame.fillna(0).to_records(index=False), mask=frame.isna().to_records(index=False)
    )


CONTAINERS = {
    "dask": in_dask,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "batch": pa.RecordBatch.from_pandas,
    "structured": lambda frame: frame.to_records(index=False),
    "masked structured": as_masked_records,
    "data array": in_xarray,
    "dataset": lambda frame: pytest.importorskip("xarray").Dataset(frame),
    "dict": lambda frame: {label: frame[label].tolist() for label in frame},
    "dict of arrow": lambda frame: OrderedDict((one, pa.array(frame[one])) for one in frame),
    "dict of polars": lambda frame: pl.from_pandas(frame).to_dict(),
    "dict of dask": lambda frame: {label: in_dask(frame[label]) for label in frame},
    "dicts": lambda frame: frame.to_dict("records"),
    "named tuples": lambda frame: list(frame.itertuples(index=False)),
    "series": lambda frame: [row for _, row in frame.iterrows()],
}
containers = pytest.mark.parametrize("contain", CONTAINERS.values(), ids=CONTAINERS)


def column_of(table, label):
    if isinstance(table, pl.LazyFrame):
        table = table.collect()
    return np.asarray(table.loc[:, label] if type(table).__name__ == "DataArray" else table[label])


@containers
def test_impute_goes_by_label(contain):
    gaps = SWAPPED.index % 7 == 3
    data = contain(SWAPPED.assign(age=SWAPPED.age.mask(gaps)))
    filled = JOINT.impute(data, fill="median")
    assert isinstance(data, list | dict) or type(filled) is type(data)
    expected = 40 + RHO * 10 * (PEOPLE.income - 50_000) / 9_000
    assert_allclose(column_of(filled, "age")[gaps], expected[gaps], 1e-6)
    assert_array_equal(column_of(filled, "age")[~gaps], PEOPLE.age[~gaps])
    assert_array_equal(column_of(filled, "income"), PEOPLE.income)


@containers
def test_the_other_calls_go_by_label(contain):
    data = contain(SWAPPED)
    assert_allclose(JOINT.logpdf(data), stats.multivariate_normal(MEANS, COVARIANCE).logpdf(PEOPLE))
    assert_allclose(JOINT.inverse_transform(data)["age"], stats.norm(40, 10).cdf(PEOPLE.age))
    pd.testing.assert_frame_equal(cv.corr(data), SWAPPED.corr(), check_names=False)
    fitted = cv.Joint.fit(data, margins={"age": "normal", "income": "empirical"})
    assert fitted.margins["age"].mean() == pytest.approx(PEOPLE.age.mean())
    moved = cv.rearrange(data, -0.5, method="pearson", rng=1)
    assert isinstance(data, list | dict) or type(moved) is type(data)
    assert sorted(column_of(moved, "age")) == sorted(PEOPLE.age)
    both = [column_of(moved, label) for label in PEOPLE]
    assert np.corrcoef(both)[0, 1] == pytest.approx(-0.5, abs=1 / 60)


@containers
def test_uniforms_go_by_label(contain):
    data = contain(pd.DataFrame({"income": [0.5] * 3, "age": [0.1, 0.5, 0.8]}))
    assert_allclose(JOINT.transform(data)["age"], stats.norm(40, 10).ppf([0.1, 0.5, 0.8]))


@pytest.mark.parametrize("contain", [in_dask, in_xarray])
def test_matrices_and_parameters_go_by_label(contain):
    labels = ["a", "b", "c"]
    target = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], labels, labels)
    shuffled = contain(target.iloc[[1, 2, 0], ::-1])
    assert cv.is_correlation(shuffled)
    margins = cv.Normal(contain(pd.Series([1, 2, 3], labels)), pd.Series([6, 5, 4], labels[::-1]))
    assert margins["a"].sd == 4
    assert_allclose(cv.match(shuffled, margins, method="pearson"), target)


@pytest.mark.parametrize("keys", [["site", "wave"], "site"])
def test_dask_keeps_an_index_with_levels_or_gaps(keys):
    data = SWAPPED[:4].assign(age=[30, None, 50, 60], site=["p", "q", None, "r"], wave=1)
    means = in_dask(data).groupby(keys, dropna=False)[["income", "age"]].mean()
    filled, seen = JOINT.impute(means, fill="median").compute(), means.compute()
    expected = seen.age.fillna(40 + RHO * 10 * (seen.income - 50_000) / 9_000)
    pd.testing.assert_frame_equal(filled, seen.assign(age=expected))


def test_rows_that_are_series_keep_their_long_integers():
    long = 2**60 + 1
    rows = [pd.Series({"income": long, "age": None}, dtype="Int64"), pd.Series({"age": 40.5})]
    filled = JOINT.impute(rows, rng=1)
    assert (int(filled.income[0]), filled.age[1]) == (long, 40.5)
    assert filled.notna().all(axis=None)


def test_a_lazy_table_is_computed_once_by_impute():
    computed = []
    lazy = pl.from_pandas(SWAPPED).lazy().map_batches(lambda one: computed.append(1) or one)
    JOINT.impute(lazy)
    assert computed == [1]


def test_a_table_of_an_unknown_library_keeps_its_labels_or_is_refused_by_name():
    class Sheet:
        columns, dtypes = SWAPPED.columns, SWAPPED.dtypes

    class ArraySheet(Sheet):
        def __array__(self, dtype=None, copy=None):
            return SWAPPED.to_numpy()

    filled = JOINT.impute(ArraySheet(), fill="median")
    pd.testing.assert_frame_equal(filled, JOINT.impute(SWAPPED, fill="median"), check_dtype=False)
    with pytest.raises(TypeError, match=r"labels of a .*Sheet cannot be read"):
        JOINT.impute(Sheet())


LONG = 2**53 + 1
LONG_WITH_A_GAP = {
    "list": [LONG, None, 5],
    "list with NaN": [LONG, np.nan, 5],
    "masked": np.ma.array([LONG, 0, 5], mask=[0, 1, 0], hard_mask=True),
    "nullable": pd.array([LONG, None, 5]),
    "arrow": pa.array([LONG, None, 5]),
    "chunks": pa.chunked_array([[LONG], [None, 5]]),
    "polars": pl.Series([LONG, None, 5]),
}


@pytest.mark.parametrize("column", LONG_WITH_A_GAP.values(), ids=LONG_WITH_A_GAP)
def test_observed_integers_are_not_rounded(column):
    joint = cv.Joint({"n": cv.Poisson(7)}, np.eye(1), method="latent")
    alone, named = (joint.impute(data, fill="median") for data in (column, {"n": column}))
    assert isinstance(column, list) or type(alone) is type(column)
    for filled in (alone, named["n"]):
        assert [int(value) for value in filled] == [LONG, 7, 5]


def test_text_in_lists_and_arrays_is_filled_whole():
    joint = cv.Joint([cv.Ordinal(["no", "always"], [0.1, 0.9]), cv.Poisson(7)], 0, method="latent")
    filled = joint.impute([["no", np.nan], [np.nan, 2]], fill="median")
    assert filled.tolist() == [["no", 7], ["always", 2]]
    records = np.ma.array([("no", 1), ("", 2)], [("v", "U2"), ("n", int)], mask=[(0, 1), (1, 0)])
    named = cv.Joint(dict(zip("vn", joint.margins, strict=True)), 0, method="latent")
    assert named.impute(records, fill="median").tolist() == [("no", 7), ("always", 2)]


@pytest.mark.parametrize("contain", [list, pd.Series, pl.Series, pa.array, pd.array])
def test_a_vector_is_one_row(contain):
    filled = JOINT.impute(contain([50.0, None]), fill="median")
    assert_allclose(np.asarray(filled, float), [50, 50_000 + RHO * 9_000], 1e-6)


def test_a_named_tuple_is_a_row_with_labels():
    row = namedtuple("Row", ["income", "age"])(59_000, np.nan)
    assert_allclose(JOINT.impute(row, fill="median"), [59_000, 46], 1e-6)


def as_anndata(values, names):
    anndata = pytest.importorskip("anndata")
    with pytest.warns(UserWarning, match="not unique"):
        return anndata.AnnData(values, var=pd.DataFrame(index=pd.Index(names, dtype=object)))


REPEATING = {
    "pandas": (lambda x, names: pd.DataFrame(x, columns=names), np.asarray),
    "arrow": (lambda x, names: pa.table(list(x.T), names), lambda x: np.transpose(x.columns)),
    "anndata": (as_anndata, lambda x: x.X),
    "sparse": (lambda x, names: as_anndata(sparse.csr_matrix(x), names), lambda x: x.X.toarray()),
}


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@pytest.mark.parametrize(("contain", "values_of"), REPEATING.values(), ids=REPEATING)
def test_repeated_names_go_by_position(contain, values_of):
    names, whole = ["a", "b", "a"], np.arange(20.0)[:, None] % 5 + [0, 100, 1000]
    joint = cv.Joint.fit(contain(whole, names), margins="empirical")
    gaps = np.eye(20, 3, dtype=bool)
    filled = joint.impute(contain(np.where(gaps, np.nan, whole), names), fill="median")
    assert_array_equal(values_of(filled), whole)
    with pytest.raises(ValueError, match="'a' appears more than once"):
        joint.impute(contain(whole, ["a", "a", "b"]))


def test_a_series_that_lacks_a_row_is_not_rounded():
    joint = cv.Joint({"x": cv.Normal(), "n": cv.Poisson(7)}, 0, method="latent")
    data = {"x": pd.Series([0.0, 1], ["p", "q"]), "n": pd.Series([LONG], ["q"])}
    assert joint.impute(data, fill="median")["n"].tolist() == [7, LONG]


GROUPED = SWAPPED.assign(
    team=np.arange(60) % 2, claims=np.arange(60) % 7, years=1.0 + np.arange(60) % 3
)


def assert_teams(mixture):
    means = [one.margins["age"].mean() for one in mixture.components.values()]
    assert_allclose(means, GROUPED.groupby("team").age.mean())


@containers
def test_by_and_exposure_name_columns(contain):
    assert_teams(
        cv.Mixture.fit(contain(GROUPED[["income", "team", "age"]]), by="team", margins="normal")
    )
    joint = cv.Joint.fit(contain(GROUPED[["years", "claims"]]), exposure="years", margins="poisson")
    rate = GROUPED.claims.sum() / GROUPED.years.sum()
    drawn = joint.sample(2000, exposure=1, rng=1)["claims"]
    assert drawn.mean() == pytest.approx(rate, abs=4 * np.sqrt(rate / 2000))


@pytest.mark.parametrize("contain", [in_dask, in_xarray])
def test_a_vector_of_groups_is_aligned_by_label(contain):
    teams = contain(GROUPED.team.set_axis(GROUPED.index + 1)[::-1])
    assert_teams(cv.Mixture.fit(SWAPPED.set_axis(GROUPED.index + 1), by=teams, margins="normal"))


@pytest.mark.parametrize(
    "contain", [pa.array, pl.Series, pl.LazyFrame, lambda x: pa.table({"t": x})]
)
def test_groups_in_other_containers(contain):
    assert_teams(cv.Mixture.fit(SWAPPED, by=contain(GROUPED.team.to_numpy()), margins="normal"))


@containers
def test_plots_find_the_variables_by_label(contain):
    pytest.importorskip("matplotlib")
    from corvec.plots._observed import Observed, Variables

    seen = Observed.read(contain(GROUPED), "data", Variables.of(JOINT))
    assert_array_equal(seen.table.dense_columns(seen.order), PEOPLE)


def test_rearrange_computes_a_lazy_table_once():
    shuffled = (
        pl.from_pandas(PEOPLE).lazy().map_batches(lambda one: one.sample(len(one), shuffle=True))
    )
    moved = cv.rearrange(shuffled, 0.9, method="pearson", rng=1).collect()
    assert np.corrcoef(moved.to_numpy().T)[0, 1] == pytest.approx(0.9, abs=1 / 60)


def test_a_joint_takes_a_lazy_matrix():
    joint = cv.Joint(JOINT.margins, in_dask(SWAPPED.corr()), method="latent")
    assert_allclose(joint.latent, PEOPLE.corr())


def test_rearrange_keeps_an_array_of_objects_as_objects():
    days = np.array([pd.Timestamp(2024, 1, day) for day in (3, 1, 2)], object)
    moved = cv.rearrange(pd.arrays.NumpyExtensionArray(days), [[1]], method="spearman", rng=1)
    assert moved.to_numpy().dtype == object
    assert sorted(moved) == sorted(days)


def test_rearrange_keeps_a_subclass_of_a_polars_frame_and_an_empty_label():
    class Own(pl.DataFrame):
        pass

    moved = cv.rearrange(Own({"": [1, 2, 3], "b": [5, 6, 4]}), np.ones((2, 2)), method="spearman")
    assert type(moved) is Own
    assert moved.columns == ["", "b"]
    assert sorted(moved.rows()) == [(1, 4), (2, 5), (3, 6)]


def test_a_dict_comes_back_with_its_own_keys_although_pandas_pads_tuples():
    data = {("a",): [1.0, 2.0, 3.0], ("a", None): [5.0, 6.0, 4.0]}
    moved = cv.rearrange(data, np.ones((2, 2)), method="spearman")
    filled = cv.Joint(cv.Normal(), np.eye(2), method="latent").impute(data)
    for result in (moved, filled):
        assert {key: sorted(one) for key, one in result.items()} == {
            ("a",): [1, 2, 3],
            ("a", None): [4, 5, 6],
        }
