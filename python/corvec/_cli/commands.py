"""What each command does."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable

import numpy as np
import pandas as pd

import corvec
from corvec._cli.console import Console
from corvec._cli.demo import demo
from corvec._cli.drawing import prepare_draws, seed_of
from corvec._cli.fitting import fit_table
from corvec._cli.impute import impute
from corvec._cli.inputs import read_data, read_options
from corvec._cli.outputs import (
    blocks_of,
    check_files,
    destination_of,
    save_model,
    write_report,
    write_rows,
)
from corvec._cli.specify import specify
from corvec._files.matrix import read_matrix
from corvec._files.options import ReadOptions
from corvec._files.source import naming
from corvec._files.writers import write_matrix
from corvec._joint.any_model import load_either

_NO_MATRIX = "that format holds observations; write the matrix as CSV, Parquet or npy"


def simulate(arguments: Namespace, console: Console) -> None:
    destination = destination_of(arguments)
    table = read_data(arguments, console)
    destination.require_storable(
        table.data if isinstance(table.data, pd.DataFrame) else table.data.obs
    )
    model, data = fit_table(table, arguments, console)
    seed = seed_of(arguments, console)
    write = prepare_draws(model, seed, destination, arguments, console)
    write_report(model, data, seed, arguments, console)
    write()


def fit(arguments: Namespace, console: Console) -> None:
    if arguments.output == "-":
        raise ValueError("a model is not text; give -o a file name")
    check_files(arguments)
    model, data = fit_table(read_data(arguments, console), arguments, console)
    save_model(model, arguments.output, console)
    write_report(model, data, 0, arguments, console)


def sample(arguments: Namespace, console: Console) -> None:
    if arguments.start and arguments.seed is None:
        raise ValueError("--start continues the rows of a seed, so it needs --seed")
    destination = destination_of(arguments)
    model, seed = load_either(arguments.input), seed_of(arguments, console)
    write = prepare_draws(model, seed, destination, arguments, console)
    write_report(model, None, seed, arguments, console)
    write()


def corr(arguments: Namespace, console: Console) -> None:
    destination = destination_of(arguments, not_h5ad=_NO_MATRIX)
    data = read_data(arguments, console).data
    with naming(arguments.input):
        matrix = corvec.corr(data, method=arguments.method, nan_policy=arguments.nan_policy)
    console.release()
    write_matrix(matrix, destination)


def nearest(arguments: Namespace, console: Console) -> None:
    destination = destination_of(arguments, not_h5ad=_NO_MATRIX)
    gaps = arguments.nan_policy == "unknown"
    matrix = read_matrix(arguments.input, read_options(arguments, console), gaps=gaps)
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
    destination = destination_of(arguments)
    target = read_matrix(arguments.corr, ReadOptions(tell=console.tell))
    data = read_data(arguments, console).data
    destination.require_storable(data)
    result = corvec.rearrange(
        data,
        target,
        method=arguments.method,
        tol=arguments.tol,
        rng=seed_of(arguments, console),
        strict=arguments.strict,
    )
    write_rows(blocks_of(result, destination), len(result), destination, console)


COMMANDS: dict[str, Callable[[Namespace, Console], None]] = {
    command.__name__: command
    for command in (simulate, fit, specify, sample, impute, corr, nearest, rearrange)
} | {"demo": lambda *_: demo()}
