"""One run of a command: its arguments, what it says, and where its results go."""

from __future__ import annotations

import errno
import os
import secrets
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import pandas as pd

from corvec._cli.console import Console
from corvec._files.messages import counted
from corvec._files.options import ReadOptions
from corvec._files.single_cell.sidecar_search import files_behind
from corvec._files.writing.destination import Destination, write_matrix, write_table
from corvec._optional import import_extra

_INPUTS = {"input": "the input", "corr": "the matrix", "model": "the model", "obs": "--obs"}
_OUTPUTS = {"output": "-o", "save": "--save", "report": "--report"}
_SEED_BITS = 48  # short enough to copy, and long enough that two runs never share a seed


class Job:
    """Finds out before the work, and not after it, that a result could not be written."""

    def __init__(self, arguments: Namespace, console: Console) -> None:
        self.arguments, self.console, self.tell = arguments, console, console.tell
        _check_files(vars(arguments))
        output = None if arguments.command == "fit" else arguments.output  # a model is no table
        self.destination = Destination.named(output, arguments.format)

    def keywords(self, *names: str) -> dict[str, Any]:
        """Return these arguments, for a call that has keywords of the same names."""
        return {name: getattr(self.arguments, name) for name in names}

    def refuse_h5ad(self, reason: str) -> None:
        if self.destination.format == "h5ad":
            raise ValueError(f"corvec {self.arguments.command} does not write h5ad: {reason}")

    def read_options(self) -> ReadOptions:
        """Return the options that are about the input."""
        stated = ((one.name, vars(self.arguments).get(one.name)) for one in fields(ReadOptions))
        given = {name: value for name, value in stated if value is not None}
        exposure = self.arguments.exposure
        given |= {"total_exposure": True} if exposure == "total" else {"exposure_column": exposure}
        return ReadOptions(levels=dict(given.pop("levels", ())), tell=self.tell, **given)

    def seed(self, *, draws: bool = True) -> int:
        """Return that of --seed. Without it, choose and tell one, if the command draws rows."""
        if self.arguments.seed is not None or not draws:
            return self.arguments.seed or 0
        seed = secrets.randbits(_SEED_BITS)
        self.tell(f"--seed {seed} draws these rows again")
        return seed

    def write_rows(self, blocks: Iterable[pd.DataFrame], rows: int, **options: Any) -> None:
        """The `options` are those of `write_table`."""
        self.console.release()
        write_table(blocks, rows, self.destination, **options)
        if self.destination.path is not None:
            self.tell(f"wrote {counted(rows, 'row')} to {self.destination.path}")

    def write_matrix(self, matrix: Any) -> None:
        self.console.release()
        write_matrix(matrix, self.destination)


def _check_files(given: dict[str, Any]) -> None:
    if given["report"] is not None:
        import_extra("matplotlib", "plots", "--report")
    piped = [what for name, what in _INPUTS.items() if given[name] == "-"]
    if len(piped) > 1:
        raise ValueError(f"only one of {' and '.join(piped)} can come from standard input")
    taken = {
        os.path.realpath(path): what
        for name, what in reversed(_INPUTS.items())
        if given[name] is not None
        for path in files_behind(given[name])
    }
    for name, option in _OUTPUTS.items():
        path = given[name]
        if path is None or (option, path) == ("-o", "-"):
            continue
        if path in ("", "-"):
            raise ValueError(f"{option} needs a file name")
        real = os.path.realpath(path)
        if os.path.isdir(real):
            raise IsADirectoryError(errno.EISDIR, f"Is a folder; give {option} a file name", path)
        if os.path.exists(path) and not os.path.isfile(path):
            continue  # a pipe or a device
        if not os.path.isdir(os.path.dirname(real)):
            raise FileNotFoundError(errno.ENOENT, "Its folder does not exist", path)
        if real in taken:
            raise ValueError(f"{option} {path} would overwrite {taken[real]}; choose another name")
        taken[real] = "the output"
