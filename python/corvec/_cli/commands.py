"""What each command does."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

import corvec
from corvec._cli.console import Console
from corvec._cli.demo import demo
from corvec._cli.drawing import deliver
from corvec._cli.fitting import fit_model
from corvec._cli.impute import impute
from corvec._cli.job import Job
from corvec._cli.specify import specify
from corvec._files.messages import counted, listed, naming, place
from corvec._files.observations.reading import Observations, read_observations
from corvec._files.options import ReadOptions
from corvec._files.stated.correlation_matrix import read_matrix
from corvec._joint.any_model import load_either

_NO_MATRIX = "that format holds observations; write the matrix as CSV, Parquet or npy"
_GAPS = "values are missing in {}, first on {}; {}"
_USE_POLICY = (
    "give --nan-policy pairwise to use the rows that each pair shares, or --nan-policy "
    "complete to use only full rows"
)
_USE_IMPUTE = "fill them with `corvec impute`, drop their rows, or --exclude the column"


def run(arguments: Namespace, console: Console) -> None:
    if arguments.command == "demo":
        return demo()
    commands = simulate, fit, specify, sample, impute, corr, nearest, rearrange
    return {one.__name__: one for one in commands}[arguments.command](Job(arguments, console))


def simulate(job: Job) -> None:
    read = _read_data(job)
    job.destination.require_storable(read.frame)
    model, data = fit_model(read, job)
    deliver(model, job, data=data)


def fit(job: Job) -> None:
    if job.arguments.output == "-":
        raise ValueError("a model is not text; give -o a file name")
    model, data = fit_model(_read_data(job), job)
    deliver(model, job, data=data, save=job.arguments.output)


def sample(job: Job) -> None:
    if job.arguments.start and job.arguments.seed is None:
        raise ValueError("--start continues the rows of a seed, so it needs --seed")
    deliver(load_either(job.arguments.input), job)


def corr(job: Job) -> None:
    job.refuse_h5ad(_NO_MATRIX)
    data = _read_data(job).data
    with naming(job.arguments.input):
        matrix = corvec.corr(data, **job.keywords("method", "nan_policy"))
    job.write_matrix(matrix)


def nearest(job: Job) -> None:
    job.refuse_h5ad(_NO_MATRIX)
    gaps = job.arguments.nan_policy == "unknown"
    matrix = read_matrix(job.arguments.input, job.read_options(), gaps=gaps)
    options = job.keywords("method", "min_eigenvalue", "tol", "nan_policy")
    result = corvec.nearest_correlation(matrix, **options)
    change = np.nanmax(np.abs(np.asarray(result.matrix) - np.asarray(matrix)))
    if unknown := int(np.isnan(np.asarray(matrix)).sum()) // 2:
        job.tell(f"filled in {counted(unknown, 'unknown correlation')}")
    if change:
        moved = f"moved the matrix by {result.distance:.6g} (Frobenius)"
        job.tell(f"{moved}, and no entry by more than {change:.3g}")
    elif unknown:
        job.tell("the known entries are valid as they stand")
    else:
        job.tell("the matrix is valid as it stands")
    job.write_matrix(result.matrix)


def rearrange(job: Job) -> None:
    target = read_matrix(job.arguments.corr, ReadOptions(tell=job.tell))
    data = _read_data(job).data
    job.destination.require_storable(data)
    options = job.keywords("method", "tol", "strict")
    result = corvec.rearrange(data, target, rng=job.seed(), **options)
    job.write_rows(job.destination.blocks_of(result), len(result))


def _read_data(job: Job) -> Observations:
    """Read the input, and check that it has correlations to measure."""
    arguments = job.arguments
    read = read_observations(arguments.input, job.read_options(), sparse=arguments.rank is not None)
    data = read.data
    with naming(arguments.input):
        if data.shape[0] < 2:
            raise ValueError("it has one row of data, and a correlation needs at least two")
        if arguments.nan_policy in (None, "raise"):
            remedy = _USE_POLICY if arguments.nan_policy else _USE_IMPUTE
            with naming(arguments.obs):
                _refuse_gaps(read.frame[list(read.from_obs)], remedy)
            _refuse_gaps(read.frame, remedy)
            if not isinstance(data, pd.DataFrame):
                _refuse_sparse_gaps(read, remedy)
    if isinstance(data, pd.DataFrame) and _is_correlation_matrix(data):
        job.console.warn("the file looks like a correlation matrix, but was read as observations")
    return read


def _refuse_gaps(frame: pd.DataFrame, remedy: str) -> None:
    missing = frame.isna()
    if names := list(frame.columns[missing.any()]):
        if frame[names[0]].dtype.kind == "O":
            remedy += "; if a word such as NA is a category there, list it in --levels"
        raise ValueError(_GAPS.format(listed(names), place(frame, missing[names[0]]), remedy))


def _refuse_sparse_gaps(read: Observations, remedy: str) -> None:
    if np.isnan(read.data.X.data).any():
        entries = read.data.X.tocoo()
        rows, columns = (side[np.isnan(entries.data)] for side in (entries.row, entries.col))
        names = list(read.data.var_names[np.unique(columns)])
        first = np.arange(len(read.frame)) == rows[columns == columns.min()].min()
        raise ValueError(_GAPS.format(listed(names), place(read.frame, first), remedy))


def _is_correlation_matrix(data: pd.DataFrame) -> bool:
    if len(data) != data.shape[1] or any(dtype.kind not in "fi" for dtype in data.dtypes):
        return False
    values = data.to_numpy(dtype=float, na_value=np.nan)
    return bool((values.diagonal() == 1).all()) and np.allclose(values, values.T)
