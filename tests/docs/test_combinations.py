"""The table of what combines, in docs/api.md, is true."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import corvec as cv
from corvec import _core
from corvec._sample import device

PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")
LINES = re.findall(r"^\|(.*)\|$", PAGE.split("## What combines")[1].split("\n## ")[0], re.M)
HEADER, _, *ROWS = ([cell.strip().replace("`", "") for cell in line.split("|")] for line in LINES)

DATA = cv.Joint(cv.Gamma(3), cv.Exchangeable(4, 0.4), method="latent").sample(200, rng=1)
MODELS = {
    "dense": lambda **options: cv.Joint.fit(DATA, margins="gamma", **options),
    "structured": lambda **options: cv.Joint(
        cv.Gamma(3), cv.AR1(4, 0.4), **{"method": "spearman", **options}
    ),
    "rank=": lambda **options: cv.Joint.fit(DATA, margins="gamma", rank=1, **options),
    "df": lambda **options: cv.Joint.fit(DATA, margins="gamma", **{"df": 5, **options}),
    "exposure": lambda **options: cv.Joint.fit(
        np.ceil(DATA), margins="poisson", exposure="total", **options
    ),
    "Mixture": lambda **options: cv.Mixture.fit(
        DATA, np.arange(200) % 2, margins="gamma", **options
    ),
}


def reloaded(model):
    model.save("model")
    return type(model).load("model")


def uniforms(model):
    return np.full((7, 4 + (model.df is not None)), 0.3)


OPTIONS = {"Kendall's tau": {"method": "kendall"}, "df": {"df": 3}}
# Each gives seven rows.
CALLS = {
    "chunks": lambda model: next(model.chunks(9, 7)),
    "sparse=True": lambda model: model.sample(7, sparse=True),
    "to_anndata": lambda model: model.to_anndata(7),
    "to_dask": lambda model: model.to_dask(7).compute(),
    "save": lambda model: reloaded(model).sample(7),
    'device="cuda"': lambda model: model.sample(7, device="cuda"),
    "given": lambda model: model.given({0: (2, None)}).sample(7),
    "probability of a condition": lambda model: np.ones(7) * model.probability({0: (2, None)})[0],
    "probability of a function": lambda model: (
        np.ones(7) * model.probability(lambda x: np.asarray(x)[:, -1] > 2)[0]
    ),
    "with_margins": lambda model: model.with_margins({0: cv.Poisson(9)}).sample(7),
    "design": lambda model: model.design(7),
    "transform": lambda model: model.transform(uniforms(model)),
    "impute": lambda model: model.impute(np.where(DATA[:7] > 4, np.nan, DATA[:7])),
    "logpdf": lambda model: model.logpdf(DATA[:7]),
}


@pytest.mark.parametrize(
    ("call", "kind", "claim"),
    [
        (row[0], kind, claim)
        for row in ROWS
        for kind, claim in zip(HEADER[1:], row[1:], strict=True)
    ],
)
@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
def test_the_claim_holds(call, kind, claim, monkeypatch, tmp_path):
    emulated = SimpleNamespace(open_device=lambda: _core.cuda.EmulatedBackend(2**24))
    monkeypatch.setattr(device, "cuda_module", lambda: emulated)
    monkeypatch.chdir(tmp_path)

    def attempt():
        model = MODELS[kind](**OPTIONS.get(call, {}))
        if claim == "component":
            assert not hasattr(model, call)
            model = model.components[0]
        return model.sample(7) if call in OPTIONS else CALLS[call](model)

    if claim == "no":
        with pytest.raises(ValueError, match=r"exposure|rank|structured"):
            attempt()
    else:
        assert attempt().shape[0] == 7
