"""Dates and durations are ordered values, and come back in their own type."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import corvec as cv

pytestmark = pytest.mark.filterwarnings("error")

N = 200
RNG = np.random.default_rng(1)
STEPS = RNG.integers(0, 10_000, N)
X = STEPS + RNG.normal(0, 3000, N)
NOW = 1_700_000_000_123_456_789
# Thirty years, with pairs of neighbouring nanoseconds that one double stands for.
NANOS = NOW - STEPS // 20 * 1_892_160_000_000_001 + STEPS % 2

COLUMNS = {
    "seconds": pd.Series((STEPS * 99_991 - 10**8).view("M8[s]")),
    "microseconds": pd.Series((NANOS // 1000).view("M8[us]")),
    "far future": pd.Series((NANOS // 10).view("M8[us]")),
    "nanoseconds": pd.Series(NANOS.view("M8[ns]")),
    "a burst": pd.Series((NOW + STEPS).view("M8[ns]")),
    "zoned": pd.Series(NANOS.view("M8[ns]")).dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo"),
    "offset": pd.Series((NANOS // 10**6).view("M8[ms]")).dt.tz_localize("+05:30"),
    "durations": pd.Series((NANOS - NOW + 10**17).view("m8[ns]")),
    "short durations": pd.Series((STEPS - 5000).view("m8[ms]")),
    "dates": pd.Series(STEPS.view("M8[D]").astype(object)),
}
ARROW = {
    "zoned": "timestamp[ns, tz=Europe/Oslo][pyarrow]",
    "durations": "duration[ns][pyarrow]",
    "dates": "date32[pyarrow]",
}


def ticks_of(column):
    if column.dtype == object:
        return np.array([day.toordinal() for day in column])
    return column.array.asi8


def frame_of(column):
    return pd.DataFrame({"t": column, "x": X})


@pytest.mark.parametrize("name", COLUMNS)
def test_correlations_are_those_of_the_counts(name):
    ticks = ticks_of(COLUMNS[name])
    ranks, kept = np.unique(ticks, return_inverse=True)[1], np.arange(N) % 7 > 0
    for method, measure, values in (
        ("pearson", stats.pearsonr, ticks - ticks.min()),
        ("spearman", stats.spearmanr, ranks),
        ("kendall", stats.kendalltau, ranks),
    ):
        expected = measure(values, X)[0]
        assert cv.corr(COLUMNS[name], X, method=method) == pytest.approx(expected, abs=1e-7)
        gappy = cv.corr(COLUMNS[name].where(kept), X, method=method, nan_policy="pairwise")
        assert gappy == pytest.approx(measure(values[kept], X[kept])[0], abs=1e-7)
    with pytest.raises(ValueError, match="row 0, column 't'"):
        cv.corr(frame_of(COLUMNS[name].where(kept)))


@pytest.mark.parametrize("name", COLUMNS)
def test_empirical_draws_are_the_observed_values(name, tmp_path):
    column = COLUMNS[name]
    joint = cv.Joint.fit(frame_of(column), method="pearson")
    draws = joint.sample(5000, rng=1)
    assert draws["t"].dtype == column.dtype
    assert set(draws["t"]) == set(column)
    ticks, drawn = ticks_of(column), ticks_of(draws["t"])
    expected = stats.pearsonr(ticks - ticks.min(), X)[0]
    assert stats.pearsonr(drawn - ticks.min(), draws["x"])[0] == pytest.approx(expected, abs=0.03)
    joint.save(tmp_path / "model")
    for again in (cv.Joint.load(tmp_path / "model"), pickle.loads(pickle.dumps(joint))):
        pd.testing.assert_series_equal(again.sample(5000, rng=1)["t"], draws["t"], check_exact=True)
    assert joint.sample(0).dtypes.equals(draws.dtypes)


@pytest.mark.parametrize("name", COLUMNS)
def test_a_family_draws_between_them(name):
    draws = cv.Joint.fit(frame_of(COLUMNS[name]), margins="normal").sample(4000, rng=1)["t"]
    assert draws.dtype == COLUMNS[name].dtype
    ticks = ticks_of(COLUMNS[name])
    ticks, drawn = ticks - ticks[0], ticks_of(draws) - ticks[0]
    assert stats.kstest(drawn, stats.norm(ticks.mean(), ticks.std()).cdf).pvalue > 0.001


@pytest.mark.parametrize("name", COLUMNS)
def test_conditions_and_gaps_are_in_the_columns_type(name):
    column = COLUMNS[name]
    joint = cv.Joint.fit(frame_of(column))
    lower, upper = sorted(set(column))[60:70:9]
    inside = column[(column >= lower) & (column <= upper)]
    assert set(joint.given({"t": (lower, upper)}).sample(500, rng=1)["t"]) == set(inside)
    assert joint.probability({"t": lower}).estimate == pytest.approx((column == lower).mean())
    gappy = frame_of(column.where(np.arange(N) > 20)).assign(
        x=np.where(np.arange(N) < 150, X, np.nan)
    )
    filled = joint.impute(gappy, rng=1)
    assert filled["t"].dtype == column.dtype
    assert set(filled["t"]) <= set(column)
    assert filled["t"][21:].equals(column[21:])
    assert abs(stats.spearmanr(ticks_of(column)[150:], filled["x"][150:])[0]) > 0.3
    assert set(joint.impute(frame_of(np.nan), rng=1)["t"]) <= set(column)


@pytest.mark.parametrize("name", COLUMNS)
def test_mixtures(name, tmp_path):
    data = frame_of(COLUMNS[name]).assign(late=STEPS > 5000)
    apart = {late: cv.Joint.fit(rows[["t", "x"]]) for late, rows in data.groupby("late")}
    cv.Mixture.fit(data, "late").save(tmp_path / "model")
    for mixture in (cv.Mixture.load(tmp_path / "model"), cv.Mixture(apart, name="late")):
        draws = mixture.sample(5000, rng=1)
        assert draws["t"].dtype == data["t"].dtype
        assert set(zip(draws["t"], draws["late"], strict=True)) == set(
            zip(data["t"], data["late"], strict=True)
        )
        assert set(mixture.given({"t": data["t"][3]}).sample(20, rng=1)["t"]) == {data["t"][3]}


def test_groups_that_are_times_keep_their_resolution():
    data = frame_of((STEPS % 2).view("M8[s]")).assign(span=(STEPS // 5000).view("m8[ms]"))
    assert cv.Mixture.fit(data, ["t", "span"]).sample(5).dtypes.equals(data.dtypes)


@pytest.mark.parametrize("name", ARROW)
def test_arrow_and_polars(name, tmp_path):
    pa, pl = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    plain = frame_of(COLUMNS[name].where(np.arange(N) > 9))
    table = pa.Table.from_pandas(plain)
    backed = table.to_pandas(types_mapper=pd.ArrowDtype)
    expected = cv.Joint.fit(plain, nan_policy="pairwise").sample(300, rng=1)["t"]
    for data in (table, pl.from_arrow(table), backed):
        cv.Joint.fit(data, nan_policy="pairwise").save(tmp_path / "model")
        joint = cv.Joint.load(tmp_path / "model")
        draws = joint.sample(300, rng=1)["t"]
        assert draws.dtype == (ARROW[name] if data is backed else expected.dtype)
        assert draws.tolist() == expected.tolist()
        filled = joint.impute(data, rng=1)
        assert type(filled) is type(data)
        filled = pa.table(filled)["t"].combine_chunks()
        assert filled[10:].equals(table["t"].combine_chunks()[10:])
        assert set(filled.to_pandas()) <= set(COLUMNS[name])


@pytest.mark.parametrize("dtype", ["M8[D]", "M8[M]", "M8[15m]", "M8[ns]", "m8[h]", "m8[ps]"])
def test_numpy_arrays_stay_arrays(dtype, tmp_path):
    data = np.column_stack([STEPS, X.astype(np.int64)]).view(dtype)
    assert cv.corr(data, method="kendall")[0, 1] == pytest.approx(
        stats.kendalltau(*data.view(np.int64).T)[0]
    )
    cv.Joint.fit(data).save(tmp_path / "model")
    joint = cv.Joint.load(tmp_path / "model")
    draws = joint.sample(4000, rng=1)
    assert draws.dtype == data.dtype
    np.testing.assert_array_equal(np.unique(draws[:, 1]), np.unique(data[:, 1]))
    gappy = data.copy()
    gappy[:5, 0] = "NaT"
    assert np.isin(joint.impute(gappy, rng=1)[:, 0], data[:, 0]).all()


def test_conditions_in_other_spellings():
    times = pd.date_range("2024-03-30", periods=N, freq="h", tz="Europe/Oslo")
    joint = cv.Joint.fit(frame_of(times).assign(wait=pd.to_timedelta(np.arange(N) % 4, "min")))
    for end in ("2024-03-30 09:30", dt.datetime(2024, 3, 30, 9), "2024-03-30T08:00Z"):
        assert joint.probability({"t": (None, end)}).estimate == pytest.approx(10 / N)
    for span in ("2min", dt.timedelta(seconds=120), np.timedelta64(2, "m")):
        assert joint.probability({"wait": span}).estimate == pytest.approx(0.25)
    assert joint.probability({"t": (None, dt.date(9999, 1, 1))}).estimate == pytest.approx(1)
    for bad in (5, "soon", "2024-03-31 02:30", pd.NaT, dt.timedelta(1)):
        with pytest.raises((TypeError, ValueError), match="the condition on column 't'"):
            joint.given({"t": bad})
    with pytest.raises(TypeError, match="'x' must be a number"):
        joint.given({"x": np.timedelta64(2, "m")})


def test_margins_are_in_seconds():
    data = frame_of(pd.Series((STEPS + 1).view("m8[ms]")))
    joint = cv.Joint.fit(data, margins={"t": "gamma"})
    assert joint.margins["t"].mean() == pytest.approx((STEPS.mean() + 1) / 1000)
    ready = cv.Joint.fit(COLUMNS["a burst"].to_frame("t"), margins={"t": cv.Constant(86_400)})
    assert ready.sample(1)["t"][0] == pd.Timestamp("1970-01-02")
    counts = data.assign(x=STEPS // 500)
    for margins in ("auto", "nbinom"):
        assert set(cv.Joint.fit(counts, margins=margins).sample(50, rng=1)["t"]) <= set(data["t"])


def test_what_cannot_be_done_is_refused_by_name():
    data = frame_of(COLUMNS["nanoseconds"])
    joint = cv.Joint.fit(data)
    with pytest.raises(ValueError, match=r"'t'.* holds dates or durations"):
        cv.Joint.fit(data, margins={"t": "poisson"})
    with pytest.raises(ValueError, match=r"column 't' has a draw .* datetime64\[ns\] cannot hold"):
        cv.Joint.fit(data, margins={"t": cv.Normal(0, 1e11)}).sample(50, rng=1)
    with pytest.raises(ValueError, match="'t' has text, categories or times"):
        joint.sample(5, sparse=True)
    for other in (X, COLUMNS["zoned"], COLUMNS["durations"]):
        with pytest.raises(TypeError, match=r"'t' of data holds .* but the model's holds dates"):
            joint.impute(frame_of(other))
        with pytest.raises(ValueError, match=r"'t' holds .* in different components"):
            cv.Mixture({"a": joint, "b": cv.Joint.fit(frame_of(other))})
    mixed = [dt.datetime(2020, 1, 1), dt.datetime(2020, 1, 2, tzinfo=dt.UTC)]
    with pytest.raises(TypeError, match="with and without a time zone"):
        cv.corr({"t": mixed, "x": [1, 2]})


def test_a_zone_of_dateutil_keeps_its_summer_time(tmp_path):
    column = COLUMNS["zoned"].dt.tz_convert("dateutil/Europe/Oslo")
    cv.Joint.fit(frame_of(column)).save(tmp_path / "model")
    draws = cv.Joint.load(tmp_path / "model").sample(200, rng=1)["t"]
    assert set(map(str, draws)) <= set(map(str, COLUMNS["zoned"]))


@given(
    st.lists(st.integers(-(2**63) + 5, 2**63 - 5), min_size=1, max_size=4),
    st.sampled_from(["M8[ns]", "m8[ns]", "M8[us]"]),
)
def test_any_neighbouring_ticks_are_kept_apart(centres, dtype):
    ticks = np.unique(np.add.outer(centres, np.arange(-4, 5)))
    data = np.column_stack([ticks, np.arange(len(ticks))]).view(dtype)
    assert cv.corr(data, method="kendall")[0, 1] == pytest.approx(1)
    draws = cv.Joint.fit(data[:, :1]).sample(1500, rng=1)
    np.testing.assert_array_equal(np.unique(draws.view(np.int64)), ticks)
