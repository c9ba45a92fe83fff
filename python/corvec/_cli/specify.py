"""`corvec specify`: from stated margins and correlations to a model and its draws."""

from __future__ import annotations

import os
import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import corvec
from corvec._cli.drawing import deliver
from corvec._cli.families import margin_of
from corvec._cli.fitting import accuracy
from corvec._cli.job import Job
from corvec._files.messages import counted, listed, naming, quoted
from corvec._files.stated.correlation_pairs import read_correlations
from corvec._files.stated.margins_table import MarginText, read_margins


def specify(job: Job) -> None:
    arguments, options = job.arguments, job.read_options()
    stated, sheet = read_margins(arguments.input, options)
    with naming(arguments.input):
        margins = {name: _margin(name, one, job) for name, one in stated.items()}
    for name, margin in margins.items():
        job.tell(f"{quoted(name)} is {margin!r}")
    path, corr_sheet = _place_of_correlations(arguments, sheet)
    taken = sheet if os.path.realpath(path) == os.path.realpath(arguments.input) else None
    options = replace(options, sheet=corr_sheet, sheet_option="--corr-sheet", other_sheet=taken)
    target = _completed(read_correlations(path, options, list(margins)), margins, job)
    joint = corvec.Joint(margins, target, **job.keywords("method", "df", "strict"))
    job.tell(f"joined {counted(len(margins), 'variable')}{accuracy(joint)}")
    deliver(joint, job, save=arguments.save)


def _margin(name: str, stated: MarginText, job: Job) -> corvec.Margin:
    where = f"{stated.address}, the margin of {quoted(name)}"
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            margin = margin_of(stated.text, stated.decimal)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{where}: {error}") from None
    for warning in caught or ():
        if job.arguments.strict:
            raise ValueError(f"{where}: {warning.message}")
        job.console.warn(f"{where}: {warning.message}")
    return margin


def _place_of_correlations(arguments: Namespace, sheet: str | None) -> tuple[str, str | None]:
    """Beside margins in a workbook, --corr may be left out, or name a sheet."""
    corr = arguments.corr
    is_sheet = sheet is not None and not os.path.splitext(corr or "")[1] and corr != "-"
    if corr is None or (is_sheet and not os.path.exists(corr)):
        if sheet is None or arguments.input == "-":
            raise ValueError("give the correlations with --corr; only a workbook can hold both")
        return arguments.input, arguments.corr_sheet or corr
    return corr, arguments.corr_sheet


def _completed(target: pd.DataFrame, margins: dict[str, Any], job: Job) -> pd.DataFrame:
    """Fill in what is unknown. A conflict among the known entries is left for Joint to report."""
    unknown = target.isna()
    count = int(unknown.to_numpy().sum()) // 2
    if not count:
        return target
    filled = corvec.nearest_correlation(target, nan_policy="unknown").matrix
    if job.arguments.method != "latent":
        filled = np.clip(filled, *corvec.bounds(margins, method=job.arguments.method))
    job.tell(
        f"filled in {counted(count, 'unknown correlation')}, with no more dependence "
        "than the stated ones imply"
    )
    if alone := list(target.columns[target.count() == 1]):
        job.tell(f"no correlation is stated for {listed(alone)}: 0 was taken with every other")
    return target.mask(unknown, filled)
