"""The files in version1/ stand for users' files: they must load for ever, so never rewrite them."""

import copy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corvec as cv
from corvec._model.model import restore_model
from structured_cases import loadings

pytestmark = pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")


def spearman(margins, structure):
    return cv.Joint(margins, structure, method="spearman")


def reordered():
    first, second = (
        pd.DataFrame([[1, rho], [rho, 1]], list(names), list(names))
        for rho, names in ((0.5, "ab"), (1.0, "cd"))
    )
    return spearman(dict.fromkeys("cadb", cv.Gamma(2)), cv.BlockDiagonal([first, second]))


MODELS = {
    "factor": lambda: cv.Joint(cv.Gamma(2), cv.Factor([[0.5, 0.1], [0.3, -0.6]]), method="latent"),
    "exchangeable": lambda: spearman(cv.Poisson(2), cv.Exchangeable(6, 0.3)),
    "ar1": lambda: spearman(cv.Poisson(2), cv.AR1(6, 0.5)),
    "toeplitz": lambda: spearman(cv.Gamma(2), cv.Toeplitz(np.r_[1, 0.7, np.zeros(1999)])),
    "block_diagonal": lambda: spearman(
        cv.Gamma(2), cv.BlockDiagonal([[[1, 0.4], [0.4, 1]], cv.AR1(3, 0.5)])
    ),
    "grouped": lambda: spearman([cv.Poisson(2), cv.Gamma(2)] * 3, cv.Exchangeable(6, 0.3)),
    "reordered": reordered,
    "fitted": lambda: cv.Joint.fit(np.cumsum(loadings(30, 5), axis=1), margins="normal", rank=1),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_draws_the_same_rows(name, tmp_path):
    joint = MODELS[name]()
    joint.save(tmp_path / "model.corvec")
    loaded = cv.Joint.load(tmp_path / "model.corvec")
    np.testing.assert_array_equal(loaded.sample(5, rng=1), joint.sample(5, rng=1))
    assert loaded.report == joint.report


@pytest.mark.parametrize("name", MODELS)
def test_files_of_version_1_load(name):
    joint = MODELS[name]()
    loaded = cv.Joint.load(Path(__file__).with_name("version1") / f"{name}.corvec")
    assert type(loaded.latent) is type(joint.latent)
    np.testing.assert_allclose(loaded.target[:9, :9], joint.target[:9, :9], atol=1e-4)
    np.testing.assert_allclose(loaded.latent[:9, :9], joint.latent[:9, :9], atol=1e-4)
    assert loaded.report.max_error == pytest.approx(joint.report.max_error, abs=1e-4)
    assert np.isfinite(np.asarray(loaded.sample(3, rng=1))).all()


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("factor", ["latent", "loadings"], np.ones((2, 2)), "above 1"),
        ("factor", ["latent", "loadings"], np.zeros((3, 2)), "do not fit"),
        ("factor", ["latent", "kind"], "banded", "no kind of correlation called 'banded'"),
        ("exchangeable", ["latent", "rho"], -0.9, "rho must lie"),
        ("exchangeable", ["target", "d"], 7, "do not fit"),
        ("ar1", ["latent", "first_row"], np.array([1, 0.9, 0, 0, 0, 0]), "semidefinite"),
        ("toeplitz", ["latent", "padding"], np.zeros(5), "symmetric circulant"),
        ("block_diagonal", ["target"], {"kind": "ar1", "d": 5, "rho": 0.1}, "do not fit"),
        ("grouped", ["latent", "groups"], np.arange(6), "no group 2"),
        ("reordered", ["latent", "order"], np.array([0, 1, 1, 3]), "each variable once"),
        ("fitted", ["observed_pairs", "rows"], np.full(10, 5), "observed pairs"),
    ],
)
def test_a_damaged_state_is_refused(name, path, value, message):
    model = MODELS[name]()._model
    part = state = copy.deepcopy(model.state())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    with pytest.raises(ValueError, match=message):
        restore_model(model.kind, model.margins, model.method, state)
