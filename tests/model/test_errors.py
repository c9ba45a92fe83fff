"""Errors keep the library's fields when Python words them, and advice suits the command line."""

import pickle

import numpy as np
import pandas as pd
import pytest

import corvec as cv
from corvec._cli import main


@pytest.mark.parametrize(
    ("call", "words", "fields"),
    [
        (
            lambda: cv.Gamma(pd.Series({"a": 1, "margin 7: b": -1})),
            "Gamma 'margin 7: b': shape must be positive",
            {"kind": "out_of_range", "column": 1, "argument": "shape"},
        ),
        (lambda: cv.Factor(pd.Series({"a": 0.5, "b": 2})), "row 'b' of loadings", {"row": 1}),
        (
            lambda: cv.Joint.fit(
                {"a": [0, 1, 2], "b": 1 + 1e-9 * np.arange(3)}, margins={"b": "gamma"}
            ),
            "column 'b' of data is too extreme .* choose the family 'normal'",
            {"column": 1, "argument": "shape"},
        ),
        (
            lambda: cv.bigsimr.rvec(1, 2 * np.eye(3) - 1, cv.Normal()),
            "cor_nearPD",
            {"kind": "not_semidefinite"},
        ),
    ],
)
def test_fields(call, words, fields):
    with pytest.raises(ValueError, match=words) as caught:
        call()
    travelled = pickle.loads(pickle.dumps(caught.value))
    assert {name: getattr(travelled, name) for name in fields} == fields


def test_the_command_line_spells_options_and_leaves_labels_alone(tmp_path, capsys):
    path = tmp_path / "data.csv"
    path.write_text("rank=1,b\n1,\n,2\n3,\n,4\n")
    assert main(["simulate", str(path), "-n", "1"]) == 1
    assert "'rank=1'" in capsys.readouterr().err
    assert main(["simulate", str(path), "-n", "1", "--nan-policy", "complete"]) == 1
    assert "set --nan-policy pairwise" in capsys.readouterr().err
