import io
import shlex

import pandas as pd
import pytest

from corvec._cli import main
from corvec._files.writing.destination import Destination


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture
def rows(cli):
    """Runs a command line, and returns the table that it printed."""
    return lambda line: pd.read_csv(io.StringIO(cli(line).out), float_precision="round_trip")


@pytest.fixture
def refusal(cli, tmp_path):
    """Runs a command line that must fail in one line and write nothing, and returns that line."""

    def run(line, status=1):
        before = set(tmp_path.rglob("*"))
        out, err = cli(line, status)
        assert (out, err.count("\n"), set(tmp_path.rglob("*"))) == ("", 1, before)
        return err

    return run


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(Destination, "block_rows", lambda *_: 7)
