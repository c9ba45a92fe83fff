"""What each command does."""

from __future__ import annotations

import dataclasses
import errno
import os
import secrets
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

import corvec
from corvec import _core, plots
from corvec._cli.console import Console
from corvec._cli.demo import demo
from corvec._files.matrix import read_matrix
from corvec._files.options import ReadOptions, listed, quoted
from corvec._files.source import naming
from corvec._files.table import place, read_table
from corvec._files.writers import Destination, write_matrix, write_table
from corvec._optional import import_extra


def simulate(arguments: Namespace, console: Console) -> None:
    destination = _destination(arguments)
    data = _read_data(arguments, console)
    destination.require_storable(data)
    _draw(_fit(data, arguments, console), data, destination, arguments, console)


def fit(arguments: Namespace, console: Console) -> None:
    if arguments.output == "-":
        raise ValueError("a model is not text; give -o a file name")
    _check_outputs(arguments)
    data = _read_data(arguments, console)
    joint = _fit(data, arguments, console)
    joint.save(arguments.output)
    console.tell(f"saved the model as {arguments.output}")
    _report(joint, data, 0, arguments, console)


def sample(arguments: Namespace, console: Console) -> None:
    if arguments.start and arguments.seed is None:
        raise ValueError("--start continues the rows of a seed, so it needs --seed")
    destination = _destination(arguments)
    _draw(corvec.Joint.load(arguments.input), None, destination, arguments, console)


def corr(arguments: Namespace, console: Console) -> None:
    destination = _destination(arguments)
    data = _read_data(arguments, console)
    with naming(arguments.input):
        matrix = corvec.corr(data, method=arguments.method, nan_policy=arguments.nan_policy)
    console.release()
    write_matrix(matrix, destination)


def nearest(arguments: Namespace, console: Console) -> None:
    destination = _destination(arguments)
    gaps = arguments.nan_policy == "unknown"
    matrix = read_matrix(arguments.input, _read_options(arguments, console), gaps=gaps)
    result = corvec.nearest_correlation(
        matrix,
        method=arguments.method,
        min_eigenvalue=arguments.min_eigenvalue,
        tol=arguments.tol,
        nan_policy=arguments.nan_policy,
    )
    change = np.nanmax(np.abs(np.asarray(result.matrix) - np.asarray(matrix)))
    if unknown := int(np.isnan(np.asarray(matrix)).sum()) // 2:
        console.tell(f"filled in {unknown:,} unknown correlation{'s' * (unknown != 1)}")
    console.tell(
        f"moved the matrix by {result.distance:.6g} (Frobenius), and no entry by more than "
        f"{change:.3g}"
        if change
        else "the known entries are valid as they stand"
        if unknown
        else "the matrix is valid as it stands"
    )
    console.release()
    write_matrix(result.matrix, destination)


def rearrange(arguments: Namespace, console: Console) -> None:
    if arguments.input == arguments.corr == "-":
        raise ValueError("only one of the table and --corr can come from standard input")
    destination = _destination(arguments)
    target = read_matrix(arguments.corr, ReadOptions(tell=console.tell))
    data = _read_data(arguments, console)
    destination.require_storable(data)
    result = corvec.rearrange(
        data,
        target,
        method=arguments.method,
        tol=arguments.tol,
        rng=_seed(arguments, console),
        strict=arguments.strict,
    )
    rows, step = len(result), destination.block_rows(result.shape[1])
    _write((result.iloc[at : at + step] for at in range(0, rows, step)), rows, destination, console)


COMMANDS: dict[str, Callable[[Namespace, Console], None]] = {
    command.__name__: command for command in (simulate, fit, sample, corr, nearest, rearrange)
} | {"demo": lambda *_: demo()}


def _destination(arguments: Namespace) -> Destination:
    _check_outputs(arguments)
    return Destination.named(arguments.output, arguments.format)


def _check_outputs(arguments: Namespace) -> None:
    """Find out before the work, and not after it, that a result could not be written."""
    report = getattr(arguments, "report", None)
    if report is not None:
        import_extra("matplotlib", "plots", "--report")
    taken = {os.path.realpath(arguments.input): "the input"}
    if hasattr(arguments, "corr"):
        taken[os.path.realpath(arguments.corr)] = "the matrix"
    for option, path in (("-o", arguments.output), ("--report", report)):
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


def _read_options(arguments: Namespace, console: Console) -> ReadOptions:
    given: dict[str, Any] = {
        field.name: value
        for field in dataclasses.fields(ReadOptions)
        if (value := getattr(arguments, field.name, None)) is not None
    }
    return ReadOptions(levels=dict(given.pop("levels", ())), tell=console.tell, **given)


def _read_data(arguments: Namespace, console: Console) -> pd.DataFrame:
    data = read_table(arguments.input, _read_options(arguments, console))
    missing = data.isna()
    gaps = data.columns[missing.any()]
    with naming(arguments.input):
        if len(data) < 2:
            raise ValueError("it has one row of data, and a correlation needs at least two")
        if len(gaps) and getattr(arguments, "nan_policy", "raise") == "raise":
            is_text = data[gaps[0]].dtype.kind == "O"
            remedy = (
                "give --nan-policy pairwise to use the rows that each pair shares, or --nan-policy "
                "complete to use only full rows"
                if hasattr(arguments, "nan_policy")
                else "fill them, drop their rows, or --exclude the column"
            )
            raise ValueError(
                f"values are missing in {listed(list(gaps))}, first on "
                f"{place(missing[gaps[0]], missing[gaps[0]])}; {remedy}"
                + "; if a word such as NA is a category there, list it in --levels"
                * is_text
            )
    if _is_correlation_matrix(data):
        console.warn("the file looks like a correlation matrix, but was read as observations")
    return data


def _is_correlation_matrix(data: pd.DataFrame) -> bool:
    if len(data) != data.shape[1] or any(dtype.kind not in "fi" for dtype in data.dtypes):
        return False
    values = data.to_numpy(dtype=float, na_value=np.nan)
    return bool((values.diagonal() == 1).all()) and np.allclose(values, values.T)


def _margins(choices: list[str], columns: pd.Index) -> str | dict[str, str]:
    """Combine a family for all columns with COLUMN=FAMILY choices."""
    default, own = "empirical", {}
    for choice in choices:
        column, named, family = choice.rpartition("=")
        if not named:
            default = family
        elif column in columns:
            own[column] = family
        else:
            raise ValueError(
                f"--margins names {quoted(column)}, but the columns are {listed(list(columns))}"
            )
    return dict.fromkeys(columns, default) | own if own else default


def _fit(data: pd.DataFrame, arguments: Namespace, console: Console) -> Any:
    try:
        joint = corvec.Joint.fit(
            data,
            margins=_margins(arguments.margins or [], data.columns),
            method=arguments.method,
            rank=arguments.rank,
            nan_policy=arguments.nan_policy,
        )
    except _core.TooLargeError as error:
        if arguments.rank is not None or not error.reason:
            raise
        raise MemoryError(f"{error.reason}; give --rank K to fit K factors instead") from None
    summary = f"fitted {data.shape[1]:,} variables to {len(data):,} rows"
    if data.shape[1] > 1:
        summary += (
            f"; the model's {arguments.method.capitalize()} correlations are off target by "
            f"{joint.report.mean_error:.2g} on average and {joint.report.max_error:.2g} at most"
        )
    console.tell(summary)
    return joint


def _draw(
    joint: Any,
    data: pd.DataFrame | None,
    destination: Destination,
    arguments: Namespace,
    console: Console,
) -> None:
    rows, seed, start = arguments.rows, _seed(arguments, console), getattr(arguments, "start", 0)
    step = destination.block_rows(joint.dimension)

    def block(first: int) -> pd.DataFrame:
        draws = joint.sample(min(step, rows - first), rng=seed, start=start + first)
        if isinstance(draws, pd.DataFrame):
            return draws
        return pd.DataFrame(draws, copy=False).rename(columns=lambda j: f"V{j + 1}")

    _report(joint, data, seed, arguments, console)
    _write(map(block, range(0, rows or 1, step)), rows, destination, console)


def _seed(arguments: Namespace, console: Console) -> int:
    if arguments.seed is not None:
        return int(arguments.seed)
    seed = secrets.randbits(48)
    console.tell(f"--seed {seed} draws these rows again")
    return seed


def _write(
    blocks: Iterable[pd.DataFrame], rows: int, destination: Destination, console: Console
) -> None:
    console.release()
    write_table(blocks, rows, destination)
    if destination.path is not None:
        console.tell(f"wrote {rows:,} row{'s' * (rows != 1)} to {destination.path}")


def _report(
    joint: Any, data: pd.DataFrame | None, seed: int, arguments: Namespace, console: Console
) -> None:
    if arguments.report is not None:
        name = "standard input" if arguments.input == "-" else os.path.basename(arguments.input)
        plots.report(
            joint,
            arguments.report,
            data=data,
            rng=seed,
            title=f"Simulation of {name}",
            notes=console.notes,
        )
        console.tell(f"wrote the report to {arguments.report}")
