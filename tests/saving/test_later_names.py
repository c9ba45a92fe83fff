"""Files with names that came after release 0.1.0, which refuses them. Never write them again."""

import datetime as dt
from pathlib import Path

import pytest
from scipy import stats

import corvec as cv

SAVED = Path(__file__).parent / "version1"


def test_johnson():
    margin = cv.Joint.load(SAVED / "johnson.corvec").margins["johnson"]
    assert margin.ppf(0.9) == pytest.approx(stats.norm(1, 2).ppf(0.9))


def test_categories():
    draws = cv.Joint.load(SAVED / "categories.corvec").transform([[0.24], [0.26]])["size"]
    assert draws.tolist() == draws.cat.categories.tolist() == ["10", "9"]
    assert draws.cat.ordered


def test_times():
    draws = cv.Joint.load(SAVED / "times.corvec").sample(100, rng=1)
    assert list(map(str, draws.dtypes)) == [
        "datetime64[ns, Asia/Tokyo]",
        "timedelta64[ms]",
        "object",
    ]
    assert set(draws["at"].array.asi8) == {1, 1_700_000_000_123_456_789, 1_700_000_000_123_456_790}
    assert set(draws["wait"].array.asi8) == {-5, 0, 90}
    assert set(draws["day"]) == {dt.date.min, dt.date(2024, 2, 29), dt.date.max}
