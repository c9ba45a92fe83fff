"""Files of format version 2, which every later release must open whole.

Never write the files in version2/ again, and never change what is expected of them.
"""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec as cv
from oracles import atoms, discrete_correlation

SAVED = Path(__file__).parent / "version2"


def test_a_t_copula():
    joint = cv.Joint.load(SAVED / "student.corvec")
    assert (joint.df, joint.method, list(joint.columns)) == (3.5, "kendall", ["loss", "delay"])
    assert joint.latent.iloc[0, 1] == pytest.approx(np.sin(np.pi / 2 * 0.4))


def test_exposure():
    joint = cv.Joint.load(SAVED / "exposure.corvec")
    assert sorted(joint.exposure) == [1, 1, 2, 2, 3, 3]
    np.testing.assert_allclose(joint.margins.mean(), [4, 2])
    assert joint.sample(4000, rng=1, exposure=20)[:, 0].mean() == pytest.approx(40, abs=4 * 0.1)


def test_margins_that_were_replaced():
    joint = cv.Joint.load(SAVED / "with_margins.corvec")
    counts = atoms(stats.poisson(1))
    assert np.asarray(joint.target)[0, 1] == pytest.approx(
        discrete_correlation(counts, counts, 0.5, "pearson"), abs=1e-5
    )


def test_a_mixture():
    mixture = cv.Mixture.load(SAVED / "mixture.corvec")
    assert mixture.weights == {("low", 7): 0.25, ("high", 9): 0.75}
    draws = mixture.sample({("low", 7): 1, ("high", 9): 1}, rng=1)
    band = pd.Categorical(["low", "high"], ["low", "mid", "high"], ordered=True)
    expected = pd.DataFrame(
        {"x": [1.5, 2.5], "band": band, "n": [3, 4], "site": np.array([7, 9], "u1")}
    )
    pd.testing.assert_frame_equal(draws, expected, check_categorical=False, check_column_type=False)
    assert list(draws.band.cat.categories) == ["low", "mid", "high"]


@pytest.mark.parametrize(("df", "version"), [(None, 1), (4, 2)])
def test_a_file_has_the_oldest_version_that_holds_it(tmp_path, df, version):
    cv.Joint([cv.Normal()] * 2, 0.5, method="latent", df=df).save(tmp_path / "model")
    assert struct.unpack_from("<I", (tmp_path / "model").read_bytes(), 8) == (version,)


def test_an_estimated_df_keeps_its_error(tmp_path):
    joint = cv.Joint.fit(
        stats.multivariate_t(shape=np.eye(3), df=3).rvs(900, random_state=1), df="auto"
    )
    joint.save(tmp_path / "model")
    again = cv.Joint.load(tmp_path / "model")
    assert (
        (again.df, again.df_standard_error) == (joint.df, joint.df_standard_error) != (None, None)
    )
    np.testing.assert_array_equal(again.sample(9, rng=1), joint.sample(9, rng=1))
