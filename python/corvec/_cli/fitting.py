"""Fitting the model that the options describe, and saying how it came out."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import corvec
from corvec import _core
from corvec._cli.console import Console
from corvec._files.names import find_columns
from corvec._files.options import listed, place, quoted
from corvec._files.source import naming
from corvec._files.table import Table
from corvec._joint.any_model import AnyModel, joints_of


def fit_table(table: Table, arguments: Namespace, console: Console) -> tuple[AnyModel, Any]:
    """Return the model, and the data that it was fitted to."""
    with naming(arguments.obs if table.exposure in table.from_obs else arguments.input):
        data, exposure = _with_exposure(table, arguments, console)
    is_frame = isinstance(data, pd.DataFrame)
    columns = data.columns.drop(table.by) if is_frame else data.var_names
    options = {
        "margins": _margins(arguments.margins or [], columns),
        "method": arguments.method or "spearman",
        "rank": arguments.rank,
        "nan_policy": getattr(arguments, "nan_policy", "pairwise"),
        "df": arguments.df,
        "exposure": exposure,
    }
    try:
        model = (
            corvec.Mixture.fit(data, table.by, **options)
            if table.by
            else corvec.Joint.fit(data, **options)
        )
    except _core.TooLargeError as error:
        if arguments.rank is not None or not error.reason:
            raise
        raise MemoryError(f"{error.reason}; give --rank K to fit K factors instead") from None
    count = len(joints_of(model))
    groups = f" in {count:,} group{'s' * (count != 1)}" * bool(table.by)
    console.tell(
        f"fitted {len(columns):,} variables to {len(data):,} rows{groups}{accuracy(model)}"
    )
    if exposure is not None and (scaled := model.exposed_columns):
        console.tell(
            f"the exposure scales {len(scaled):,} of the {len(columns):,} variables: "
            f"{listed(scaled)}"
        )
    if arguments.df == "auto":
        console.tell(_estimated_copula(model))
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
        return (
            "--df auto chose the Gaussian copula: the data show no more joint extremes than it has"
        )
    if len(joints) > 1:
        return (
            f"--df auto chose a t copula in {len(found)} of the {len(joints)} groups, with "
            f"{min(found):.3g} to {max(found):.3g} degrees of freedom"
        )
    return (
        f"--df auto chose a t copula with {found[0]:.3g} degrees of freedom (standard error "
        f"{joints[0].df_standard_error:.2g})"
    )


def _with_exposure(table: Table, arguments: Namespace, console: Console) -> tuple[Any, Any]:
    """Return the rows that have an exposure, without its column, and the argument for a fit."""
    data, name = table.data, table.exposure
    if getattr(arguments, "exposure", None) is None:
        return data, None
    is_frame = isinstance(data, pd.DataFrame)
    if name is None:
        values = data.drop(columns=table.by).select_dtypes("number") if is_frame else data.X
        # Droplets that caught no cell are common in 10x's files.
        usable = np.asarray(abs(values).sum(axis=1)).ravel() > 0
        exposure, lack = "total", "counts"
    else:
        column = data[name] if is_frame else data.obs[name].rename_axis("cell")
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
        console.tell(f"left out {count:,} row{'s' * (count != 1)} with no {lack}")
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
