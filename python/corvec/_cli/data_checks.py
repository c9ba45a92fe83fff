"""Reading the table that a command is given, and checking that the command can use it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from corvec._cli.job import Job
from corvec._files.messages import listed, naming, place
from corvec._files.observations.reading import Observations, read_observations

_GAPS = "values are missing in {}, first on {}; {}"
_USE_POLICY = (
    "give --nan-policy pairwise to use the rows that each pair shares, or --nan-policy "
    "complete to use only full rows"
)
_USE_IMPUTE = "fill them with `corvec impute`, drop their rows, or --exclude the column"


def read_data(job: Job) -> Observations:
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
