"""The three measures against pandas and SciPy."""

import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corvec as cv
from corvec import _core
from corvec._estimate.eager import estimate
from corvec._tables.reading.any_table import as_table

methods = pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
algorithms = pytest.mark.parametrize("algorithm", ["bits", "knight", "network"])
quiet = pytest.mark.filterwarnings("ignore")


def table(n, d, *, ties=False, missing=0.0, seed=0):
    """Correlated columns. With ties, they range from two values to nearly all distinct."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, d)) + rng.standard_normal((n, 1)) * rng.uniform(-2, 2, d)
    if ties:
        x = np.round(x * np.geomspace(0.7, n, d))
        x[:, 0] = x[:, 0] > 0
    x[rng.random((n, d)) < missing] = np.nan
    return x


def assert_close(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-12)


def kendall_by(algorithm, x, y=None):
    second = None if y is None else as_table(y, "y")
    method = _core.Method.kendall
    return estimate(as_table(x, "x"), second, method, "pairwise", kendall=algorithm).matrix


def kendall_by_definition(x):
    first, second = np.triu_indices(len(x), 1)
    signs = (x[first] > x[second]).astype(float) - (x[first] < x[second])
    present = ~(np.isnan(x[first]) | np.isnan(x[second]))
    untied = np.abs(signs).T @ present
    with np.errstate(invalid="ignore"):
        return signs.T @ signs / np.sqrt(untied * untied.T)


@methods
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("missing", [0, 0.2])
def test_equals_pandas(method, ties, missing):
    x = table(150, 11, ties=ties, missing=missing)
    expected = pd.DataFrame(x).corr(method).to_numpy()
    r = cv.corr(x, method=method, nan_policy="pairwise")
    assert_close(r, expected)
    assert_array_equal(r, r.T)
    assert_array_equal(np.diag(r), 1)
    for split in (1, 4, 10):
        cross = cv.corr(x[:, :split], x[:, split:], method=method, nan_policy="pairwise")
        assert_close(cross, expected[:split, split:])


@methods
def test_complete_drops_rows_of_both_tables(method):
    x = table(120, 7, ties=True, missing=0.05)
    expected = pd.DataFrame(x).dropna().corr(method).to_numpy()
    assert_close(cv.corr(x, method=method, nan_policy="complete"), expected)
    cross = cv.corr(x[:, :3], x[:, 3:], method=method, nan_policy="complete")
    assert_close(cross, expected[:3, 3:])


@methods
@pytest.mark.parametrize("d", [9, 34])
def test_pairwise_with_only_some_columns_incomplete(method, d):
    x = table(90, d, ties=True)
    x[::4, 2] = x[5, 7] = np.nan
    expected = pd.DataFrame(x).corr(method).to_numpy()
    assert_close(cv.corr(x, method=method, nan_policy="pairwise"), expected)
    cross = cv.corr(x[:, :4], x[:, 4:], method=method, nan_policy="pairwise")
    assert_close(cross, expected[:4, 4:])


@pytest.mark.parametrize(
    ("method", "shape"),
    [
        ("pearson", (30, 700)),
        ("pearson", (4500, 5)),
        ("spearman", (30, 140)),
        ("spearman", (20_000, 5)),
    ],
)
def test_pairwise_across_tiles_and_row_blocks(method, shape):
    x = table(*shape, missing=0.1)
    assert_close(cv.corr(x, method=method, nan_policy="pairwise"), pd.DataFrame(x).corr(method))


@quiet
@algorithms
@pytest.mark.parametrize("kind", ["distinct", "ties", "missing", "both", "one tied column"])
@pytest.mark.parametrize(("n", "d"), [(2, 3), (33, 140), (64, 8), (65, 9), (330, 19)])
def test_each_kendall_kernel(simd_path, algorithm, kind, n, d):
    x = table(n, d, ties=kind in ("ties", "both"), missing=0.15 * (kind in ("missing", "both")))
    if kind == "one tied column":
        x[:, -1] = np.round(x[:, -1])
    expected = kendall_by_definition(x)
    assert_close(kendall_by(algorithm, x), expected)
    assert_close(kendall_by(algorithm, x[:, :2], x[:, 2:]), expected[:2, 2:])
    assert_close(kendall_by(algorithm, x[:, 2:], x[:, :2]), expected[2:, :2])


@quiet
@pytest.mark.parametrize(("n", "d"), [(2, 32), (7, 300), (1001, 70), (4096, 66), (4097, 66)])
def test_each_spearman_kernel(simd_path, n, d):
    x = table(n, d, ties=True)
    x[:, -3:] = np.arange(n)[:, np.newaxis] * [1, 1, -1]  # the largest sums that there can be
    expected = np.corrcoef(stats.rankdata(x, axis=0).T)
    r = cv.corr(x, method="spearman")
    assert_close(r, expected)
    assert_array_equal(r[-3, -3:], [1, 1, -1])
    assert_close(cv.corr(x[:, :33], x[:, -32:], method="spearman"), expected[:33, -32:])


@algorithms
def test_opposite_columns_fill_every_counter(simd_path, algorithm):
    x = np.arange(1100.0)
    assert_array_equal(kendall_by(algorithm, np.c_[x, -x, x])[0], [1, -1, 1])
    assert_array_equal(kendall_by(algorithm, np.c_[x, -x, x] // 2 * [1, 0, -1])[0, 2], -1)


@pytest.mark.parametrize("n", [1023, 1024, 4095, 4096, 32767, 32768, 70_000])
def test_knight_at_each_size_of_tree(simd_path, n):
    x = np.c_[table(n, 3, ties=True), table(n, 1, seed=1), np.arange(n), np.arange(n) > n - 2]
    r = kendall_by("knight", x)
    for i, j in [(1, 0), (2, 1), (3, 2), (4, 3), (4, 0), (5, 4)]:
        assert_close(r[i, j], stats.kendalltau(x[:, i], x[:, j]).statistic)


def awkward_columns(n, seed):
    """Columns with no ties, a few, one large group at an end or in the middle, and gaps."""
    rng = np.random.default_rng(seed)
    x = table(n, 9, seed=seed)
    x[rng.integers(n, size=3), 1] = x[rng.integers(n, size=3), 1]
    x[:, 2] = np.round(3 * x[:, 2]).clip(min=1)
    x[:, 3] = x[:, 3].clip(max=0.3)
    x[np.abs(x[:, 4]) < 1, 4] = 0
    x[:, 5] = x[:, 5] > 0
    x[:, 6] = -x[:, 0]
    x[:, 7] = np.round(x[:, 7])
    x[:, 7:][rng.random((n, 2)) < [0.1, 0.7]] = np.nan
    return x


@functools.cache
def awkward_case(n):
    x = awkward_columns(n, seed=n)
    return x, pd.DataFrame(x).corr("kendall").to_numpy()


@pytest.mark.parametrize("n", [129, 513, 1025, 2300, 8200, 32_766])
def test_network_at_each_depth_of_merging(simd_path, n):
    x, expected = awkward_case(n)
    assert_close(kendall_by("network", x), expected)
    assert_close(kendall_by("network", x[:, ::-1]), expected[::-1, ::-1])


@quiet
@given(n=st.integers(2, 140), seed=st.integers(0, 1000))
def test_network_at_any_length(n, seed):
    x = awkward_columns(n, seed)
    assert_close(kendall_by("network", x, x), kendall_by_definition(x))


def test_network_across_tiles():
    x = table(12, 2100)
    x[0] = x[1]
    expected = kendall_by_definition(x)
    assert_close(kendall_by("network", x), expected)
    assert_close(kendall_by("network", x[:, :2060], x), expected[:2060])


def test_columns_too_long_for_the_network_go_another_way():
    x = table(32_767, 40)
    assert_close(cv.corr(x, method="kendall")[0, 39], stats.kendalltau(x[:, 0], x[:, 39])[0])
    with pytest.raises(ValueError, match="at most 32766 rows"):
        kendall_by("network", x[:, :2])


def test_kendall_of_sparse_counts(shared):
    cells = pd.read_csv(shared / "data/mouse_cells_2160x1000.csv.gz", index_col=0)
    cells = cells.loc[:, cells.any()]
    r = cv.corr(cells, method="kendall").iloc[::53, ::53]
    assert_close(r, cells.iloc[:, ::53].corr("kendall"))


def test_counts_do_not_overflow_at_ten_million_rows():
    n, shift = 10_000_000, 3_000_000
    x = np.arange(n, dtype=float)
    discordant = shift * (n - shift)
    r = cv.corr(np.c_[x, np.roll(x, shift), x >= shift], method="kendall")
    assert_close(r[0, 1], 1 - 4 * discordant / (n * (n - 1)))
    assert_close(r[0, 2], np.sqrt(2 * discordant / (n * (n - 1))))


def test_pairwise_spearman_does_not_overflow():
    n, shift = 4_000_000, 1_000_000  # the sums of squares pass 2**63
    x = np.arange(n, dtype=float)
    rho = cv.corr(
        np.r_[x, 0], np.r_[np.roll(x, shift), np.nan], method="spearman", nan_policy="pairwise"
    )
    assert_close(rho, 1 - 6 * shift * (n - shift) / (n**2 - 1))


@pytest.mark.parametrize("method", ["spearman", "kendall"])
@pytest.mark.parametrize("n", [20, 500])
def test_ranks_tell_every_double_apart(method, n):
    rng = np.random.default_rng(1)
    special = [-np.inf, np.inf, -0.0, 0.0, 5e-324, -5e-324, 1.7e308, -1.7e308, 1, -1]
    neighbours = rng.choice([-1, 1], n) * (1 + rng.integers(0, n, n) * 2.0**-52)
    x = np.c_[rng.choice(special, n), neighbours, 1e9 + rng.standard_normal(n)]
    expected = pd.DataFrame(stats.rankdata(x, axis=0)).corr(method)
    assert_close(cv.corr(x, method=method), expected)


@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize(
    ("shift", "scale"),
    [(1e9, 1), (2.0**52, 1024), (0, 1e200), (0, 1e-200), (0, 2.0**1020), (0, 2.0**-1064)],
)
def test_pearson_at_extreme_locations_and_scales(missing, shift, scale):
    x = np.round(table(400, 5, missing=missing) * 1024) / 1024  # so that the shift is exact
    r = cv.corr(x * scale + shift, nan_policy="pairwise")
    assert_close(r, pd.DataFrame(x).corr())


@pytest.mark.parametrize("outlier", [1e3, 1e9, 1e150, 1e300])
def test_pairwise_pearson_ignores_an_outlier_in_a_dropped_row(outlier):
    x = table(60, 2)
    expected = np.corrcoef(x[1:].T)
    x[0] = outlier, np.nan
    assert_close(cv.corr(x, nan_policy="pairwise"), expected)


@methods
@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("n", [40, 1000, 20_001])
def test_copies_have_a_correlation_of_exactly_one(method, missing, n):
    x = table(n, 5, ties=True, missing=missing) / 7
    r = cv.corr(np.c_[x, x, -3 * x], method=method, nan_policy="pairwise")
    assert_array_equal(np.diag(r, 5), [1] * 5 + [-1] * 5)
    assert_array_equal(np.diag(cv.corr(x, x, method=method, nan_policy="pairwise")), 1)


def test_pearson_keeps_a_correlation_just_short_of_one():
    x, noise = np.tile([1.0, -1.0], 50), np.repeat([1.0, -1.0], 50)
    assert 1 - cv.corr(x, x + 1e-6 * noise) == pytest.approx(5e-13, rel=1e-3, abs=0)


@quiet
@methods
@given(
    x=arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=12),
        elements=st.sampled_from([np.nan, -2.5, -0.0, 0.0, 1.0, 3.0, 70.0]),
        fill=st.nothing(),
    )
)
def test_any_small_table(method, x):
    r = cv.corr(x, method=method, nan_policy="pairwise")
    expected = kendall_by_definition(x) if method == "kendall" else pd.DataFrame(x).corr(method)
    assert_close(r, expected)
    assert_array_equal(r, r.T)
    assert not (np.abs(r) > 1).any()


@methods
def test_rna_seq_counts(shared, method):
    counts = pd.read_csv(shared / "data/brca_878x200.csv", index_col=0)
    r = cv.corr(counts, method=method).iloc[::13, ::13]
    pd.testing.assert_frame_equal(r, counts.iloc[:, ::13].corr(method), rtol=0, atol=1e-12)
