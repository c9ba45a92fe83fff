"""Groups."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corvec as cv
from oracles import (
    atoms,
    discrete_correlation,
    sample_correlation,
)


def normals(mean, rho, labels="xy"):
    return cv.Joint(
        {name: cv.Normal(mean + (name == "y"), 1) for name in labels}, rho, method="pearson"
    )


MIXTURE = cv.Mixture(
    {"low": normals(0, 0.8), "high": normals(3, -0.5, "yx")}, {"high": 1, "low": 3}
)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 3, 900)
    z = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 900)
    return pd.DataFrame(
        {
            "x": np.array([1, 100, 10])[codes] + z[:, 0],
            "kind": pd.Categorical.from_codes(codes, ["a", "b", "c", "unused"]),
            "n": stats.poisson.ppf(stats.norm.cdf(z[:, 1]), 4).astype("i2"),
            "site": rng.choice([7, 9], 900).astype("u1"),
            "sex": rng.choice(["f", "m"], 900),
        }
    )


def test_each_group_has_its_share_margins_and_correlation():
    draws = MIXTURE.sample(40_000, rng=1)
    assert list(draws) == ["group", "x", "y"]
    assert MIXTURE.weights == {"low": 0.75, "high": 0.25}
    assert stats.binomtest((draws.group == "low").sum(), 40_000, 0.75).pvalue > 1e-3
    for key, mean, rho in [("low", 0, 0.8), ("high", 3, -0.5)]:
        rows = draws[draws.group == key][["x", "y"]]
        assert stats.kstest(rows.y - mean - 1, "norm").pvalue > 1e-3
        found, error = sample_correlation(rows, "pearson")
        assert abs(found - rho) < 4 * error
    assert draws.x.nunique() == 40_000


@given(st.sampled_from([0, 4000, 65_400, 2**40]), st.integers(0, 300), st.integers(0, 300))
def test_the_stream_splits_anywhere(start, first, second):
    whole = MIXTURE.sample(first + second, rng=3, start=start)
    pd.testing.assert_frame_equal(
        MIXTURE.sample(second, rng=3, start=start + first), whole.iloc[first:]
    )


def test_every_form_has_the_same_rows(table, tmp_path):
    mixture = cv.Mixture.fit(table.drop(columns="sex"), ["site", "kind"])
    whole = mixture.sample(500, rng=1)
    mixture.save(tmp_path / "model")
    for again in (pickle.loads(pickle.dumps(mixture)), cv.Mixture.load(tmp_path / "model")):
        pd.testing.assert_frame_equal(pd.concat(again.chunks(500, 99, rng=1)), whole)
    pd.testing.assert_frame_equal(mixture.to_dask(500, chunks=99, rng=1).compute(), whole)
    np.testing.assert_allclose(mixture.sample(500, rng=1, sparse=True).toarray(), whole[["x", "n"]])
    annotated = mixture.to_anndata(500, rng=1)
    np.testing.assert_allclose(annotated.X.toarray(), whole[["x", "n"]])
    pd.testing.assert_frame_equal(annotated.obs.reset_index(drop=True), whole[["site", "kind"]])
    with pytest.raises(ValueError, match=r"holds a Mixture; open it with Mixture\.load"):
        cv.Joint.load(tmp_path / "model")


def test_a_fit_keeps_types_places_and_each_groups_mean(table):
    mixture = cv.Mixture.fit(table, "kind")
    draws = mixture.sample(9000, rng=1)
    assert list(draws) == list(table)
    assert (draws.dtypes == table.dtypes).all()
    np.testing.assert_allclose(
        draws.groupby("kind", observed=True).x.mean(), [1, 100, 10], atol=0.25
    )
    assert mixture.weights == pytest.approx(
        table.kind.value_counts(normalize=True)[["a", "b", "c"]].to_dict()
    )
    assert mixture.report.max_error == max(one.max_error for one in mixture.report.values()) < 1e-4
    counted = mixture.sample({"c": 3, "a": 2}, rng=1)
    assert list(counted.kind) == list("aaccc")
    assert draws.merge(table).shape[0] < 0.2 * len(draws)


def test_groups_come_from_a_vector_polars_or_obs(table):
    import anndata
    import polars as pl

    values, kind = table[["x", "n"]], table.kind.astype(str)
    expected = cv.Mixture.fit(values.assign(kind=kind), "kind").sample(50, rng=1)
    annotated = anndata.AnnData(values.to_numpy(), obs={"kind": kind.to_numpy()})
    for data, by in [
        (values, kind[::-1]),
        (values.to_numpy(), list(kind)),
        (pl.from_pandas(values.assign(kind=kind)), "kind"),
        (annotated, "kind"),
    ]:
        mixture = cv.Mixture.fit(data, by)
        draws = mixture.sample(50, rng=1)
        assert list(draws[mixture.name]) == list(expected.kind)
        np.testing.assert_allclose(draws.drop(columns=mixture.name), expected[["x", "n"]])


@pytest.mark.parametrize("rank", [None, 1])
@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_a_small_group_borrows_by_the_rule(rank):
    rng = np.random.default_rng(1)
    large = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 500)
    small = rng.multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], 7)
    mixture = cv.Mixture.fit(
        np.vstack([large, small]),
        [0] * 500 + [1] * 7,
        margins="normal",
        method="pearson",
        rank=rank,
    )
    own, others = np.corrcoef(small.T)[0, 1], np.corrcoef(large.T)[0, 1]
    blend = 0.2 * own + 0.8 * others
    if rank:  # both loadings are equal in size, and the blend is cut back to its leading axis
        blend = 0.8 * others
    assert np.asarray(mixture.components[1].achieved)[0, 1] == pytest.approx(blend, abs=0.01)
    assert np.asarray(mixture.components[0].achieved)[0, 1] == pytest.approx(others, abs=1e-3)


@pytest.mark.parametrize("rank", [None, 1])
@pytest.mark.parametrize("margins", ["empirical", "auto", "normal", "gamma", "nbinom"])
@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_one_row_a_constant_and_an_empty_column_work(margins, rank):
    rng = np.random.default_rng(2)
    data = pd.DataFrame(1.0 + rng.poisson(20, (121, 3)), columns=list("abc")).assign(
        g=["p"] * 60 + ["q"] * 60 + ["one"]
    )
    data.loc[data.g == "q", ["a", "b"]] = 5.0, np.nan
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        draws = cv.Mixture.fit(data, "g", margins=margins, rank=rank, nan_policy="pairwise").sample(
            {"q": 2000, "one": 5}, rng=1
        )
    assert draws.notna().all().all()
    assert draws[draws.g == "q"].b.mean() == pytest.approx(
        data.b.mean(), abs=4 * np.sqrt(25 / 2000)
    )
    assert draws[draws.g == "q"].a.mean() == pytest.approx(5, abs=4 * np.sqrt(5 / 2000))
    copies = (draws[draws.g == "one"][list("abc")] == data.iloc[-1, :3]).all().all()
    assert copies == any("'one' (1 row) is too small" in str(one.message) for one in seen)


def test_conditions_reweight_the_groups():
    odds = 0.25 * stats.norm.pdf(2, 3) / (0.75 * stats.norm.pdf(2, 0))
    given = MIXTURE.given({"x": 2.0})
    assert given.probability({"group": "high"}).estimate == pytest.approx(odds / (1 + odds))
    draws = given.sample(20_000, rng=1)
    assert stats.binomtest((draws.group == "high").sum(), 20_000, odds / (1 + odds)).pvalue > 1e-3
    assert (
        stats.kstest(draws.y[draws.group == "high"], stats.norm(4.5, np.sqrt(0.75)).cdf).pvalue
        > 1e-3
    )
    tail = 0.25 * stats.norm.sf(8, 4) + 0.75 * stats.norm.sf(8, 1)
    assert MIXTURE.probability({"y": (8, None)}).estimate == pytest.approx(tail)
    assert set(MIXTURE.given({"group": "low", "y": (8, None)}).sample(50, rng=1).group) == {"low"}
    found = MIXTURE.probability(lambda rows: rows.group == "low", rng=1)
    assert abs(found.estimate - 0.75) < 4 * found.standard_error


def test_a_condition_that_one_group_cannot_meet(table):
    mixture = cv.Mixture.fit(table, "kind")
    assert set(mixture.given({"x": (50, None)}).sample(30, rng=1).kind) == {"b"}
    with pytest.raises(ValueError, match="impossible: column 'x'"):
        mixture.given({"x": (50, None), "kind": "a"})
    with pytest.raises(ValueError, match="names the group 'z'"):
        mixture.given({"kind": "z"})


def test_components_with_different_levels_share_one_type():
    size = pd.Categorical(["S", "M", "M", "L"] * 10, ["S", "M", "L"], ordered=True)
    data = pd.DataFrame({"size": size, "x": np.arange(40.0)})
    mixture = cv.Mixture(
        {1: cv.Joint.fit(data[data["size"] < "L"]), 2: cv.Joint.fit(data[data["size"] > "S"])}
    )
    draws = mixture.sample(400, rng=1)
    assert draws["size"].dtype == size.dtype
    assert [set(rows["size"]) for _, rows in draws.groupby("group")] == [{"S", "M"}, {"M", "L"}]
    assert set(mixture.given({"size": "L"}).sample(20, rng=1).group) == {2}


def test_with_margins_keeps_the_copula():
    joint = cv.Joint({"a": cv.Gamma(2), "b": cv.Normal()}, 0.6, method="pearson")
    changed = joint.with_margins({"a": cv.Poisson(1)}).with_margins({"b": cv.Bernoulli(0.3)})
    pd.testing.assert_frame_equal(changed.latent, joint.latent)
    exact = discrete_correlation(
        atoms(stats.poisson(1)), atoms(stats.bernoulli(0.3)), joint.latent.iloc[0, 1], "pearson"
    )
    for model in (changed, pickle.loads(pickle.dumps(changed))):
        assert model.target.iloc[0, 1] == pytest.approx(exact, abs=1e-5)
        assert model.report.max_error < 1e-9
    with pytest.raises(ValueError, match="'c', which is not a column"):
        joint.with_margins({"c": cv.Normal()})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: cv.Mixture({}), "at least one"),
        (
            lambda _: cv.Mixture({1: normals(0, 0), 2: normals(0, 0, "xz")}),
            "'y' is in the component 1",
        ),
        (lambda _: cv.Mixture({1: normals(0, 0)}, [-1]), "weights"),
        (lambda _: cv.Mixture({1: normals(0, 0)}, name="x"), "names both"),
        (lambda _: MIXTURE.sample({"mid": 3}), "n names 'mid'"),
        (lambda data: cv.Mixture.fit(data, "kinds"), "'kinds', which is not a column"),
        (
            lambda data: cv.Mixture.fit(data.drop(columns="kind"), [1, 2, 3, 4, 5, 6]),
            "has 6 values",
        ),
        (
            lambda data: cv.Mixture.fit(data.assign(kind=data.kind.shift()), "kind"),
            "group is missing at row 0",
        ),
        (lambda data: cv.Joint.fit(data), r"Mixture\.fit"),
    ],
)
def test_bad_input_is_named(table, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(table)


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_penguins(shared):
    data = pd.read_csv(shared / "data/penguins.csv")
    draws = cv.Mixture.fit(data, ["species", "island"], nan_policy="pairwise").sample(30_000, rng=1)
    assert list(draws) == list(data)
    real, drawn = (frame.groupby(["species", "island"]).body_mass_g for frame in (data, draws))
    assert ((drawn.mean() - real.mean()).abs() < 4 * drawn.sem()).all()
