"""Files of format version 1, which every later release must open whole.

Never write the files in version1/ again, and never change what is expected of them.
"""

import datetime as dt
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec as cv
from corvec._saving.margins import FAMILIES

P = np.array([0.03, 0.33, 0.62, 0.97])

# Each column of families.corvec, with SciPy's counterpart or its quantiles at P.
MARGINS = {
    "normal": stats.norm(1, 2),
    "lognormal": stats.lognorm(0.25, scale=np.exp(0.5)),
    "gamma": stats.gamma(2, scale=3),
    "gamma by rate": stats.gamma(2, scale=0.25),
    "exponential": stats.expon(scale=3),
    "exponential by rate": stats.expon(scale=0.25),
    "chi_squared": stats.chi2(5),
    "beta": stats.beta(2, 3),
    "uniform": stats.uniform(1, 3),
    "triangular": stats.triang(0.25, 1, 4),
    "pert": stats.beta(2.5, 5.5, 1, 4),
    "student_t": stats.t(5, 1, 2),
    "f": stats.f(4, 9),
    "weibull": stats.weibull_min(2, scale=3),
    "logistic": stats.logistic(1, 2),
    "laplace": stats.laplace(1, 2),
    "cauchy": stats.cauchy(1, 2),
    "pareto": stats.pareto(3, scale=2),
    "gumbel": stats.gumbel_r(1, 2),
    "inverse_gaussian": stats.invgauss(0.5, scale=4),
    "skew_normal": stats.skewnorm(3, 1, 2),
    "bernoulli": stats.bernoulli(0.25),
    "binomial": stats.binom(10, 0.25),
    "poisson": stats.poisson(3),
    "geometric": stats.geom(0.25, loc=-1),
    "hypergeometric": stats.hypergeom(20, 7, 12),
    "discrete_uniform": stats.randint(2, 10),
    "negative_binomial": stats.nbinom(2, 0.25),
    "negative_binomial by mean": stats.nbinom(2, 0.2),
    "negative_binomial of infinite size": stats.poisson(8),
    "constant": [7, 7, 7, 7],
    "constant float": [2.5, 2.5, 2.5, 2.5],
    "ordinal": [1, 5, 5, 9],
    "empirical": [1, 2, 2, 8],
    "empirical interpolated": [0.06, 0.66, 3.16, 9.46],
    "truncated": stats.truncnorm(-1, np.inf),
    "zero_inflated": [0, 0, *stats.poisson(6).ppf([0.24, 0.94])],
    "shifted": stats.beta(2, 3, 10, 5),
    "scipy": stats.fisk(3, 1, 2),
    "scipy counts": stats.betabinom(10, 2, 3),
}
COUNTS = [*list(MARGINS)[21:31], "ordinal", "empirical", "zero_inflated", "scipy counts"]

LABELS = [
    "gène",
    3,
    2**70,
    1.5,
    np.inf,
    None,
    ("a", 1),
    b"\xff",
    Decimal("0.10"),
    dt.date(2020, 2, 29),
    dt.time(9, 30),
    pd.Timestamp("2021-03-04 05:06:07.000000008"),
    pd.Timestamp("2021-07-01", tz="Europe/Paris"),
    pd.Timestamp("2021-07-02 00:00+05:30"),
    pd.Timedelta(90, "s"),
    pd.Period("2020Q3"),
    pd.Interval(0.5, 2, "left"),
    pd.NaT,
    pd.NA,
]


def load(name):
    return cv.Joint.load(Path(__file__).parent / "version1" / f"{name}.corvec")


def two_rows():
    """The table behind types.corvec."""
    columns = {
        name: pd.array([0, 1], name)
        for bits in (8, 16, 32, 64)
        for name in (f"Int{bits}", f"UInt{bits}")
    }
    columns |= {name.lower(): np.array([0, 1], name.lower()) for name in columns}
    columns |= {name: np.array([0, 1], name) for name in ("bool", "float16", "float32", "float64")}
    columns |= {name: pd.array([0, 1], name) for name in ("boolean", "Float32", "Float64")}
    columns |= {name: pd.Series(["f", "m"], dtype=name) for name in ("object", "string")}
    return pd.DataFrame(
        {
            **columns,
            "grade": pd.Categorical(["low", "top"], pd.Index(["low", "-", "top"], object), True),
            "dose": pd.Categorical([0.5, 10], [0.5, 2, 10], True),
            "arm": pd.Categorical([3, 1], [3, 2, 1]),
            "band": pd.cut([1, 3], [0, 2, 4]),
        }
    )


def test_every_family():
    joint = load("families")
    assert list(joint.columns) == list(MARGINS)
    assert set(FAMILIES) <= {*MARGINS, "johnson"}, "a new family needs a saved file of its own"
    for name, law in MARGINS.items():
        expected = law if isinstance(law, list) else law.ppf(P)
        assert joint.margins[name].ppf(P) == pytest.approx(expected, rel=1e-8), name
    assert list(joint.sample(3).select_dtypes(np.int64)) == COUNTS
    assert joint.method == "latent"
    places = np.arange(len(MARGINS))
    np.testing.assert_array_equal(joint.latent, 0.5 ** np.abs(places - places[:, None]))


def test_batches():
    joint = load("batches")
    assert (joint.columns, joint.method) == (None, "kendall")
    assert joint.margins.mean() == pytest.approx([2, 6, 1.5, 2.75, 2, 20, 0.5, 4, 9, 9])
    np.testing.assert_array_equal(joint.target, np.eye(10))


def test_every_column_type():
    joint = load("types")
    draws = joint.sample(50, rng=1).drop_duplicates().sort_values("int8", ignore_index=True)
    pd.testing.assert_frame_equal(draws, two_rows(), check_column_type=False)


def test_arrow_column_types():
    pa = pytest.importorskip("pyarrow")
    draws = load("arrow").sample(50, rng=1).drop_duplicates().sort_values("n")
    kinds = pa.int16(), pa.float32(), pa.bool_(), pa.string()
    assert draws.dtypes.tolist() == list(map(pd.ArrowDtype, kinds))
    assert draws.to_numpy().tolist() == [[1, 0.5, False, "a"], [2, 1.5, True, "b"]]


def test_every_kind_of_label():
    columns = load("labels").columns
    assert columns.name == "mixed"
    assert list(map(str, columns)) == list(map(str, LABELS))
    assert list(map(type, columns)) == list(map(type, LABELS))


@pytest.mark.parametrize(("name", "copies"), [("repaired", 1), ("low_rank", 2)])
def test_a_repaired_model(name, copies):
    """Three correlations of -0.8 become three of -0.5. With two copies of each of the three
    variables the rank is a third of the dimension, and the file holds the factor."""
    joint = load(name)
    labels = [(site, visit) for site in "abc" for visit in range(copies)]
    assert (joint.columns.tolist(), joint.columns.names) == (labels, ["site", "visit"])
    assert joint.method == "pearson"
    same = np.kron(np.eye(3), np.ones((copies, copies)))
    np.testing.assert_allclose(joint.target, 1.8 * same - 0.8, atol=1e-15)
    np.testing.assert_allclose(joint.achieved, 1.5 * same - 0.5, atol=1e-6)
    assert (joint.report.repaired, joint.report.out_of_bounds) == (True, 0)
    assert joint.report.max_error == pytest.approx(0.3, abs=1e-6)
    draws = joint.sample(10_000, rng=1)
    np.testing.assert_allclose(draws.sum(axis=1), 6 * copies, atol=1e-2)
    np.testing.assert_allclose(draws.std(), 1, atol=4 / np.sqrt(20_000))
