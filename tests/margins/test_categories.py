"""An Ordinal of names draws an ordered categorical, however it is drawn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec as cv

pytestmark = pytest.mark.filterwarnings("error")

NAMES, PROBS = ["low", "mid", "high"], [0.2, 0.5, 0.3]
TYPE = pd.CategoricalDtype(NAMES, ordered=True)


def joint_of(names=NAMES, probs=PROBS):
    return cv.Joint({"x": cv.Gamma(2), "risk": cv.Ordinal(names, probs)}, 0.6, method="spearman")


def test_draws_have_the_shares_and_the_correlation():
    draws = joint_of().sample(100_000, rng=1)
    assert draws["risk"].dtype == TYPE
    np.testing.assert_allclose(draws["risk"].value_counts(True)[NAMES], PROBS, atol=0.007)
    assert stats.spearmanr(draws["x"], draws["risk"].cat.codes)[0] == pytest.approx(0.6, abs=0.01)


def test_every_way_to_draw(tmp_path):
    joint = joint_of()
    draws = joint.sample(50, rng=1)
    joint.save(tmp_path / "model")
    for again in (
        cv.Joint.load(tmp_path / "model").sample(50, rng=1),
        pickle.loads(pickle.dumps(joint)).sample(50, rng=1),
        pd.concat(joint.chunks(50, 1, rng=1)),
        cv.Joint(joint.margins, 0.6, method="spearman").sample(50, rng=1),
    ):
        pd.testing.assert_frame_equal(again, draws)
    assert joint.design(100, rng=1, tol=0.01)["risk"].value_counts()[NAMES].tolist() == [20, 50, 30]
    assert joint.transform([[0.5, 0.999]])["risk"].tolist() == ["high"]
    swapped = joint.with_margins({"x": cv.Ordinal(["1", "2+"], [0, 1]), "risk": cv.Poisson(2)})
    assert swapped.sample(3).dtypes.tolist() == [pd.CategoricalDtype(["1", "2+"], True), np.int64]
    assert joint.with_margins({"x": cv.Normal()}).sample(3)["risk"].dtype == TYPE


def test_batches_need_no_labels(tmp_path):
    joint = cv.Joint(
        [cv.Normal(), cv.Ordinal(NAMES, [PROBS, [0, 0, 1]])], np.eye(3), method="latent"
    )
    joint.save(tmp_path / "model")
    draws = cv.Joint.load(tmp_path / "model").sample(5, rng=1)
    assert draws.dtypes.tolist() == [np.float64, TYPE, TYPE]
    assert draws[2].tolist() == ["high"] * 5
    assert joint.margins[1].values == tuple(NAMES)


def test_conditions_and_gaps():
    joint = joint_of()
    assert set(joint.given({"risk": ("mid", None)}).sample(200, rng=1)["risk"]) == {"mid", "high"}
    assert joint.probability({"risk": "low"}).estimate == pytest.approx(0.2)
    data = pd.DataFrame({"x": [0.01, 12, 1], "risk": pd.Series([None, None, "mid"], dtype=TYPE)})
    assert joint.impute(data, fill="median")["risk"].tolist() == ["low", "high", "mid"]


def test_a_mixture_shares_the_categories(tmp_path):
    mixture = cv.Mixture({"a": joint_of(["mid", "high"], [0.5, 0.5]), "b": joint_of()})
    mixture.save(tmp_path / "model")
    draws = cv.Mixture.load(tmp_path / "model").sample(300, rng=1)
    assert draws["risk"].dtype == TYPE
    assert set(draws.loc[draws["group"] == "a", "risk"]) == {"mid", "high"}
    assert set(mixture.given({"risk": "low"}).sample(50, rng=1)["group"]) == {"b"}


def test_a_ready_margin_of_a_fit_must_agree_in_order():
    data = joint_of().sample(500, rng=1)
    joint = cv.Joint.fit(data, margins={"risk": cv.Ordinal(["none", *NAMES], [0.4, 0, 0.3, 0.3])})
    assert set(joint.sample(99, rng=1)["risk"]) == {"none", "mid", "high"}
    with pytest.raises(ValueError, match=r"column 'risk' has the values .* in that order"):
        cv.Joint.fit(data, margins={"risk": cv.Ordinal(NAMES[::-1], PROBS)})


def test_the_margin_itself():
    margin = cv.Ordinal(NAMES, pd.Series(PROBS, NAMES).sort_index())
    assert margin.cdf("mid") == pytest.approx(0.7)
    assert margin.pmf(["high", "low"]) == pytest.approx([0.3, 0.2])
    assert margin.ppf([0.1, 0.6, 0.9]).tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="no category 'top'"):
        margin.cdf("top")
    with pytest.raises(ValueError, match="'low' twice"):
        cv.Ordinal(["low", "low"], [0.5, 0.5])
    with pytest.raises(ValueError, match="text or numbers, not None"):
        cv.Ordinal(["low", None], [0.5, 0.5])
    with pytest.raises(ValueError, match="Truncated needs a margin of numbers"):
        cv.Truncated(margin, 1)


def test_categories_against_their_own_order_are_refused():
    shares = pd.Series(["high"] * 3 + ["low"] * 2 + ["mid"], dtype=TYPE).value_counts(True)
    with pytest.raises(ValueError, match=r"orders them \['low', 'mid', 'high'\]"):
        cv.Ordinal(shares.index, shares)
    assert cv.Ordinal(shares.sort_index().index, shares).cdf("mid") == pytest.approx(0.5)


def test_anndata_refuses_categories_with_a_remedy_that_it_has():
    with pytest.raises(ValueError, match=r"'risk' has text.*use sample"):
        joint_of().to_anndata(2)
