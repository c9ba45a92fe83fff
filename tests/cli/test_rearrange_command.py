"""`corvec rearrange`, from file to file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from corvec._cli import main

COMMAND = "rearrange in.csv --corr r.csv --method spearman --seed 1"


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"cost": rng.lognormal(size=200), "days": rng.poisson(9, 200)})
    frame["late"] = rng.choice(["no", "yes"], 200)
    frame.to_csv("in.csv", index=False)
    Path("r.csv").write_text(",late,cost,days\nlate,1,,\ncost,-0.3,1,\ndays,0.2,0.6,1\n")
    return frame


def test_values_are_kept_and_the_target_is_met(data):
    assert main(f"{COMMAND} -o out.csv".split()) == 0
    result = pd.read_csv("out.csv", float_precision="round_trip")
    assert {name: sorted(result[name]) for name in result} == {n: sorted(data[n]) for n in data}
    result["late"] = result["late"] == "yes"
    target = [[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]]
    np.testing.assert_allclose(result.corr("spearman"), target, atol=5 / 200)
    assert main(f"{COMMAND} -o again.csv".split()) == 0
    assert Path("again.csv").read_text() == Path("out.csv").read_text()


def test_a_miss_warns_or_with_strict_writes_nothing(data, capsys):
    Path("r.csv").write_text("1,0,0.99\n0,1,0\n0.99,0,1\n")
    assert main(f"{COMMAND} -o out.csv --strict".split()) == 1
    assert not Path("out.csv").exists()
    assert "'cost' and 'late'" in capsys.readouterr().err
    assert main(f"{COMMAND} -o out.csv".split()) == 0
    assert "out of bounds" in capsys.readouterr().err


def test_refusals(data, capsys):
    assert main(f"{COMMAND} -o r.csv".split()) == 1
    assert "would overwrite" in capsys.readouterr().err
    assert main(f"{COMMAND} --exclude days".split()) == 1
    assert "'days'" in capsys.readouterr().err
    data.loc[4, "cost"] = np.nan
    data.to_csv("in.csv", index=False)
    assert main(COMMAND.split()) == 1
    error = capsys.readouterr().err
    assert "line 6" in error
    assert "--nan-policy" not in error
