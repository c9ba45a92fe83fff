"""Every kind of table gives the same numbers, with its labels and column types."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import corvec as cv
from corvec._tables.reading.any_table import as_table

methods = pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
COUNTS = np.random.default_rng(0).poisson(1.5, (40, 4))


def assert_close(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-12)


def unaligned(x):
    buffer = np.zeros(8 * x.size + 1, np.uint8)[1:].view(float).reshape(x.shape)
    buffer[:] = x
    return buffer


FORMS = {
    "row-major": lambda x: x.astype(float),
    "column-major": lambda x: x.astype(float, order="F"),
    "strided": lambda x: np.repeat(np.repeat(x * 1.0, 2, 0), 3, 1)[::2, ::3],
    "reversed": lambda x: (x * 1.0)[::-1, ::-1].copy()[::-1, ::-1],
    "unaligned": unaligned,
    **{t: lambda x, t=t: x.astype(t) for t in ("u1", "i8", "f2", "f4", "g", ">f8", "O")},
    "list": np.ndarray.tolist,
    "records": lambda x: np.rec.fromarrays(x.T),
    "dict": lambda x: dict(zip("abcd", x.T, strict=True)),
    "float frame": lambda x: pd.DataFrame(x.astype(float, order="F"), copy=False),
    "row-major frame": lambda x: pd.DataFrame(x, copy=False),
    "fragmented frame": lambda x: pd.concat([pd.Series(c * 1.0) for c in x.T], axis=1),
    "nullable frame": lambda x: pd.DataFrame(x).convert_dtypes(),
    "one nullable block": lambda x: pd.DataFrame(x).astype("Float64"),
    "sparse frame": lambda x: pd.DataFrame(x).astype(pd.SparseDtype(int, 0)),
    "csr": sparse.csr_matrix,
    "csc": lambda x: sparse.csc_array(x * 1.0),
    "coo": sparse.coo_array,
    "lil": sparse.lil_matrix,
}


@methods
@pytest.mark.parametrize("form", FORMS)
def test_any_form_works_and_is_left_alone(method, form):
    data = FORMS[form](COUNTS)
    assert_close(cv.corr(data, method=method), pd.DataFrame(COUNTS).corr(method))
    assert_array_equal(as_table(data, "x").values, COUNTS)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "object"])
def test_a_single_column_is_left_alone(dtype):
    column = pd.Series([3.0, 1.0, 7.0], dtype=dtype)
    assert cv.corr(column, column.array, method="spearman") == 1
    assert cv.corr(column.to_frame()).shape == (1, 1)
    assert column.tolist() == [3, 1, 7]


@pytest.mark.parametrize("form", ["csr", "csc", "frame"])
def test_conversion_in_several_blocks(monkeypatch, form):
    monkeypatch.setattr("corvec._tables.arrays._BLOCK_VALUES", 130)
    frame = pd.DataFrame(COUNTS).assign(text="a")
    data = frame if form == "frame" else FORMS[form](COUNTS)
    assert_array_equal(as_table(data, "x").values[:, :4], COUNTS)


def test_broadcast_columns():
    assert_array_equal(cv.corr(np.broadcast_to([[1.0], [2.0], [4.0]], (3, 2))), np.ones((2, 2)))


@methods
@pytest.mark.parametrize("dtype", [int, float, object])
def test_masked_entries_are_missing(method, dtype):
    masked = np.ma.masked_array(COUNTS.astype(dtype), COUNTS == 3)
    expected = pd.DataFrame(np.where(COUNTS == 3, np.nan, COUNTS)).corr(method)
    assert_close(cv.corr(masked, method=method, nan_policy="pairwise"), expected)
    assert_close(cv.corr(list(masked), method=method, nan_policy="pairwise"), expected)
    assert_array_equal(masked.data, COUNTS)


MIXED = {
    "count": [3, None, 1, 4, 1, 5],
    "flag": [True, False, None, True, False, True],
    "size": ["low", "high", "mid", None, "low", "high"],
    "smoker": ["yes", "no", "no", "yes", None, "yes"],
    "weight": [0.5, 2.5, 1.5, None, 9.0, 3.0],
}
SIZES = ["low", "mid", "high"]
MIXED_NUMBERS = pd.DataFrame(
    MIXED | {"size": [0, 2, 1, None, 0, 2], "smoker": [1, 0, 0, 1, None, 1]}, dtype=float
)


def mixed_frame(library):
    if library == "polars":
        pl = pytest.importorskip("polars")
        return pl.DataFrame(MIXED, schema_overrides={"size": pl.Enum(SIZES)})
    frame = pd.DataFrame(MIXED).astype({"size": pd.CategoricalDtype(SIZES, ordered=True)})
    if library.startswith("arrow"):
        arrow = pytest.importorskip("pyarrow").Table.from_pandas(frame)
        return arrow if library == "arrow" else arrow.to_pandas(types_mapper=pd.ArrowDtype)
    return frame.convert_dtypes() if library == "nullable" else frame


@methods
@pytest.mark.parametrize("library", ["pandas", "nullable", "polars", "arrow", "arrow dtypes"])
def test_mixed_column_types(method, library):
    r = cv.corr(mixed_frame(library), method=method, nan_policy="pairwise")
    pd.testing.assert_frame_equal(r, MIXED_NUMBERS.corr(method), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("library", "dtypes"), [("nullable", ["Int64", "boolean"]), ("polars", ["int64", "bool"])]
)
def test_types_and_levels_are_kept(library, dtypes):
    table = as_table(mixed_frame(library), "data")
    assert [str(dtype) for dtype in table.dtypes[:3]] == [*dtypes, "category"]
    assert {j: list(v) for j, v in table.levels.items()} == {2: SIZES, 3: ["no", "yes"]}


@pytest.mark.parametrize(
    ("column", "numbers"),
    [
        (pd.Categorical([1, 10, 2], ordered=True), [1, 10, 2]),
        (pd.Categorical([1, 10, 2], [10, 2, 1], ordered=True), [2, 0, 1]),
        (pd.Categorical(["m", "f", "m"], ["m", "unused", "f"]), [0, 1, 0]),
        (["10", "9", "10"], [1, 0, 1]),
        (np.array(["b", "a", "b"]), [1, 0, 1]),
        ([Decimal("1.5"), None, True], [1.5, np.nan, 1]),
        ([1, pd.NA, 2.5], [1, np.nan, 2.5]),
        ([None, None], [np.nan, np.nan]),
    ],
)
def test_the_numbers_that_a_column_stands_for(column, numbers):
    assert_array_equal(as_table(column, "x").values[:, 0], numbers)


def test_a_list_of_rows_with_text():
    assert_array_equal(as_table([[1.5, "b"], [10, "a"]], "x").values, [[1.5, 1], [10, 0]])


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize(
    ("column", "complaint"),
    [
        (["a", "b", "c"], "3 text values with no order"),
        (["1", "2", "3"], "convert it to numbers"),
        ([datetime.time(hour) for hour in (1, 2, 3)], "time values"),
        ([[1], [2], [3]], "convert it to real numbers"),
    ],
)
def test_other_columns_are_refused_by_name(library, column, complaint):
    frame = pytest.importorskip(library).DataFrame({"fine": [1, 2, 3], "odd": column})
    with pytest.raises(TypeError, match=f"column 'odd' of x .*{complaint}"):
        cv.corr(frame)


@pytest.mark.parametrize(
    ("data", "error", "complaint"),
    [
        (pd.Categorical(["a", "b", "c"]), TypeError, "3 categories with no order"),
        (np.ones((3, 2), complex), TypeError, "column 0 of x holds complex"),
        ([1, "a", 2], TypeError, "column 0 of x holds mixed"),
        ([10**400, 1], ValueError, "too large"),
        ([[1, 2], [3]], ValueError, "x must be rectangular"),
        ({"a": [1, 2], "b": [1]}, ValueError, "x must hold columns of equal length"),
        (np.ones((2, 2, 2)), ValueError, "one or two dimensions"),
        (None, TypeError, "x must be a table"),
        ("counts.csv", TypeError, "x must be a table"),
    ],
)
def test_what_is_not_a_table(data, error, complaint):
    with pytest.raises(error, match=complaint):
        cv.corr(data)


def test_polars_numbers():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(COUNTS * 1.0, schema=list("abcd"))
    expected = pd.DataFrame(COUNTS, columns=list("abcd")).corr()
    for form in (frame, frame.cast(pl.Int32), frame.cast({"a": pl.Int8, "b": pl.Float32})):
        pd.testing.assert_frame_equal(cv.corr(form), expected, rtol=0, atol=1e-12)
    assert_close(cv.corr(frame["a"], frame["b"]), expected.loc["a", "b"])
    assert_array_equal(frame.to_numpy(), COUNTS)
    assert_array_equal(as_table(pl.Series([True, None, False]), "x").values.T, [[1, np.nan, 0]])


@pytest.mark.parametrize("backed", [False, True])
@pytest.mark.parametrize("storage", [np.array, sparse.csr_matrix])
def test_anndata(tmp_path, storage, backed):
    anndata = pytest.importorskip("anndata")
    genes = pd.DataFrame(index=pd.Index(list("abcd"), dtype=object))
    data = anndata.AnnData(storage(COUNTS.astype(np.float32)), var=genes)
    if backed:
        with anndata.settings.override(allow_write_nullable_strings=True):  # for pandas 3
            data.write_h5ad(tmp_path / "cells.h5ad")
        data = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    r = cv.corr(data)
    assert list(r.index) == list(r.columns) == list("abcd")
    assert_close(r, np.corrcoef(COUNTS.T))


WIDE_FORMS = {
    "int64": lambda v: v + 2**62,
    "negative": lambda v: v - 2**62,
    "uint64": lambda v: v.astype(np.uint64) + np.uint64(2**64 - 100),
    "nullable": lambda v: pd.Series(v + 2**62, dtype="Int64"),
    "python": lambda v: [int(k) + 10**30 for k in v],
    "polars": lambda v: pytest.importorskip("polars").Series(v + 2**62),
    "sparse": lambda v: sparse.csr_array(v[:, np.newaxis] + 2**62),
    "beside floats": lambda v: pd.DataFrame({"a": v + 2**62, "b": v / 2}),
    "long double": lambda v: 1 + v * np.finfo(np.longdouble).eps,
}


@methods
@pytest.mark.parametrize("form", WIDE_FORMS)
def test_values_that_float64_cannot_tell_apart(method, form):
    r = cv.corr(WIDE_FORMS[form](COUNTS[:, 0]), COUNTS[:, 1], method=method)
    assert_close(np.ravel(r)[0], pd.DataFrame(COUNTS).corr(method).iloc[0, 1])


def test_integers_across_the_whole_range_with_a_gap():
    x = pd.Series([-(2**63), 2**63 - 1, None, 2**63 - 2, 2**63 - 3], dtype="Int64")
    y = [1, 2, 3, 5, 4]
    tau = stats.kendalltau([0, 3, 2, 1], [1, 2, 5, 4]).statistic
    assert_close(cv.corr(x, y, method="kendall", nan_policy="pairwise"), tau)
    r = stats.pearsonr([-1, 1, 1, 1], [1, 2, 5, 4]).statistic
    assert_close(cv.corr(x, y, nan_policy="pairwise"), r)
