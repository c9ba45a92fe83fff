"""Fitting the model that the options describe, and saying how it came out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import corvec
from corvec import _core
from corvec._cli.job import Job
from corvec._files.column_names import find_columns
from corvec._files.messages import counted, listed, naming, place, quoted
from corvec._files.observations.reading import Observations
from corvec._joint.any_model import AnyModel, joints_of


def fit_model(read: Observations, job: Job) -> tuple[AnyModel, Any]:
    """Return the model, and the data that it was fitted to."""
    arguments, by = job.arguments, read.by
    with naming(arguments.obs if read.exposure in read.from_obs else arguments.input):
        data, exposure = _with_exposure(read, job)
    columns = data.columns.drop(by) if isinstance(data, pd.DataFrame) else data.var_names
    options: dict[str, Any] = {
        **job.keywords("rank", "df"),
        "margins": _margins(arguments.margins or [], columns),
        "method": arguments.method or "spearman",
        "nan_policy": arguments.nan_policy or "pairwise",  # impute has no such option
        "exposure": exposure,
    }
    try:
        model = corvec.Mixture.fit(data, by, **options) if by else corvec.Joint.fit(data, **options)
    except _core.TooLargeError as error:
        if arguments.rank is not None or not error.reason:
            raise
        raise MemoryError(f"{error.reason}; give --rank K to fit K factors instead") from None
    groups = f" in {counted(len(joints_of(model)), 'group')}" * bool(by)
    job.tell(f"fitted {len(columns):,} variables to {len(data):,} rows{groups}{accuracy(model)}")
    if exposure is not None and (scaled := model.exposed_columns):
        job.tell(
            f"the exposure scales {len(scaled):,} of the {len(columns):,} variables: "
            f"{listed(scaled)}"
        )
    if arguments.df == "auto":
        job.tell(f"--df auto chose {_estimated_copula(model)}")
    return model, data


def accuracy(model: AnyModel) -> str:
    """Return the end of a note, which says how near the model is to its target."""
    if model.dimension == 1:
        return ""
    report = model.report
    return (
        f"; the model's {report.method.capitalize()} correlations are off target by "
        f"{report.mean_error:.2g} on average and {report.max_error:.2g} at most"
    )


def _estimated_copula(model: AnyModel) -> str:
    joints = joints_of(model)
    found = [joint.df for joint in joints if joint.df is not None]
    if not found:
        return "the Gaussian copula: the data show no more joint extremes than it has"
    if len(joints) > 1:
        return (
            f"a t copula in {len(found)} of the {len(joints)} groups, with "
            f"{min(found):.3g} to {max(found):.3g} degrees of freedom"
        )
    error = joints[0].df_standard_error
    return f"a t copula with {found[0]:.3g} degrees of freedom (standard error {error:.2g})"


def _with_exposure(read: Observations, job: Job) -> tuple[Any, Any]:
    """Return the rows that have an exposure, without its column, and the argument for a fit."""
    data, name = read.data, read.exposure
    if job.arguments.exposure is None:
        return data, None
    is_frame = isinstance(data, pd.DataFrame)
    if name is None:
        values = data.drop(columns=read.by).select_dtypes("number") if is_frame else data.X
        # Droplets that caught no cell are common in 10x's files.
        usable = np.asarray(abs(values).sum(axis=1)).ravel() > 0
        exposure, lack = "total", "counts"
    else:
        column = read.frame[name]
        if column.dtype.kind not in "iuf":
            raise ValueError(f"--exposure names {quoted(name)}, which does not hold numbers")
        numbers = column.to_numpy(float, na_value=np.nan)
        if (wrong := numbers <= 0).any():
            raise ValueError(
                f"{quoted(name)} is {numbers[wrong][0]:g} on {place(column, wrong)}, but an "
                "exposure must be positive; correct it, or drop the row"
            )
        usable = ~np.isnan(numbers)
        data = data.drop(columns=name) if is_frame else data
        exposure, lack = numbers[usable], "exposure"
    if usable.sum() < 2:
        raise ValueError(f"--exposure needs at least two rows that have {lack}")
    if count := int((~usable).sum()):
        job.tell(f"left out {counted(count, 'row')} with no {lack}")
        data = data[usable].copy()
    return data, exposure


def _margins(choices: list[str], columns: pd.Index) -> str | dict[str, str]:
    """Combine a family for all columns with COLUMN=FAMILY choices."""
    default, own = "empirical", {}
    for choice in choices:
        column, named, family = choice.rpartition("=")
        if named:
            own[column] = family
        else:
            default = family
    find_columns(own, columns, "--margins")
    return dict.fromkeys(columns, default) | own if own else default
