"""Where a command's results go."""

from __future__ import annotations

import errno
import os
from argparse import Namespace
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import pandas as pd

from corvec import plots
from corvec._cli.console import Console
from corvec._files.neighbours import files_behind
from corvec._files.writers import Destination, write_table
from corvec._optional import import_extra

_INPUTS = {"input": "the input", "corr": "the matrix", "model": "the model", "obs": "--obs"}
_OUTPUTS = {"output": "-o", "save": "--save", "report": "--report"}


def destination_of(arguments: Namespace, *, not_h5ad: str = "") -> Destination:
    """`not_h5ad` is the reason why this command cannot write that format, if it cannot."""
    check_files(arguments)
    destination = Destination.named(arguments.output, arguments.format)
    if not_h5ad and destination.format == "h5ad":
        raise ValueError(f"corvec {arguments.command} does not write h5ad: {not_h5ad}")
    return destination


def check_files(arguments: Namespace) -> None:
    """Find out before the work, and not after it, that a result could not be written."""
    given = vars(arguments)
    if given.get("report") is not None:
        import_extra("matplotlib", "plots", "--report")
    piped = [what for name, what in _INPUTS.items() if given.get(name) == "-"]
    if len(piped) > 1:
        raise ValueError(f"only one of {' and '.join(piped)} can come from standard input")
    taken = {
        os.path.realpath(path): what
        for name, what in reversed(_INPUTS.items())
        if given.get(name) is not None
        for path in files_behind(given[name])
    }
    for name, option in _OUTPUTS.items():
        path = given.get(name)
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


def blocks_of(frame: pd.DataFrame, destination: Destination) -> Iterator[pd.DataFrame]:
    step = destination.block_rows(frame.shape[1])
    return (frame.iloc[at : at + step] for at in range(0, len(frame) or 1, step))


def write_rows(
    blocks: Iterable[pd.DataFrame],
    rows: int,
    destination: Destination,
    console: Console,
    *,
    header: bool = True,
    obs: Collection[Any] = (),
) -> None:
    console.release()
    write_table(blocks, rows, destination, header=header, obs=obs)
    if destination.path is not None:
        console.tell(f"wrote {rows:,} row{'s' * (rows != 1)} to {destination.path}")


def save_model(model: Any, path: str, console: Console) -> None:
    model.save(path)
    console.tell(f"saved the model as {path}")


def write_report(model: Any, data: Any, seed: int, arguments: Namespace, console: Console) -> None:
    if arguments.report is None:
        return
    for option in ("given", "design", "at_exposure"):
        if getattr(arguments, option, None):
            flag = option.removeprefix("at_")
            console.tell(f"the report is of the model itself, and of draws without --{flag}")
    path = os.path.abspath(arguments.input)
    name = "standard input" if arguments.input == "-" else os.path.basename(path)
    title = f"Simulation of {name}"
    plots.report(model, arguments.report, data=data, rng=seed, title=title, notes=console.notes)
    console.tell(f"wrote the report to {arguments.report}")
