"""What each command does."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

import corvec
from corvec._cli.console import Console
from corvec._cli.data_checks import read_data
from corvec._cli.demo import demo
from corvec._cli.drawing import deliver
from corvec._cli.fitting import fit_model
from corvec._cli.impute import impute
from corvec._cli.job import Job
from corvec._cli.specify import specify
from corvec._files.messages import counted, naming
from corvec._files.options import ReadOptions
from corvec._files.stated.correlation_matrix import read_matrix
from corvec._joint.any_model import load_either

_NO_MATRIX = "that format holds observations; write the matrix as CSV, Parquet or npy"


def run(arguments: Namespace, console: Console) -> None:
    if arguments.command == "demo":
        return demo()
    commands = simulate, fit, specify, sample, impute, corr, nearest, rearrange
    return {one.__name__: one for one in commands}[arguments.command](Job(arguments, console))


def simulate(job: Job) -> None:
    read = read_data(job)
    job.destination.require_storable(read.frame)
    model, data = fit_model(read, job)
    deliver(model, job, data=data)


def fit(job: Job) -> None:
    if job.arguments.output == "-":
        raise ValueError("a model is not text; give -o a file name")
    model, data = fit_model(read_data(job), job)
    deliver(model, job, data=data, save=job.arguments.output)


def sample(job: Job) -> None:
    if job.arguments.start and job.arguments.seed is None:
        raise ValueError("--start continues the rows of a seed, so it needs --seed")
    deliver(load_either(job.arguments.input), job)


def corr(job: Job) -> None:
    job.refuse_h5ad(_NO_MATRIX)
    data = read_data(job).data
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
    data = read_data(job).data
    job.destination.require_storable(data)
    options = job.keywords("method", "tol", "strict")
    result = corvec.rearrange(data, target, rng=job.seed(), **options)
    job.write_rows(job.destination.blocks_of(result), len(result))
