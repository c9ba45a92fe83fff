"""Delivering a model as the options ask: its rows, its file and its report."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd

import corvec
from corvec import plots
from corvec._cli.job import Job
from corvec._cli.model_columns import condition_of, named
from corvec._joint.any_model import AnyModel, drawn_exposures, group_columns, joints_of


def deliver(model: AnyModel, job: Job, *, data: Any = None, save: str | None = None) -> None:
    """Write all that is asked for. `data` is what the model was fitted to, for the report."""
    arguments = job.arguments
    draws = arguments.rows is not None
    seed = job.seed(draws=draws)
    # Whatever may be refused comes before the first file is written.
    blocks, obs = _draws(model, seed, job) if draws else ((), [])
    if save is not None:
        model.save(save)
        job.tell(f"saved the model as {save}")
    if arguments.report is not None:
        for option in ("given", "design", "at_exposure"):
            if getattr(arguments, option):
                flag = option.removeprefix("at_")
                job.tell(f"the report is of the model itself, and of draws without --{flag}")
        name = os.path.basename(os.path.abspath(arguments.input))
        title = f"Simulation of {'standard input' if arguments.input == '-' else name}"
        notes = job.console.notes
        plots.report(model, arguments.report, data=data, rng=seed, title=title, notes=notes)
        job.tell(f"wrote the report to {arguments.report}")
    if draws:
        job.write_rows(blocks, arguments.rows, obs=obs)


def _draws(model: AnyModel, seed: int, job: Job) -> tuple[Iterable[pd.DataFrame], list[Hashable]]:
    """Return the blocks, which are drawn as they are used, and the columns that describe a row."""
    arguments, destination = job.arguments, job.destination
    rows, start = arguments.rows, arguments.start or 0
    exposure, obs = arguments.at_exposure, group_columns(model)
    exposed = [joint.exposure is not None for joint in joints_of(model)]
    if exposure is not None and not all(exposed):
        raise ValueError("--exposure sets that of a model which was fitted with --exposure")
    for option in ("given", "design"):
        if any(exposed) and getattr(arguments, option):
            raise ValueError(f"--{option} does not combine with a model fitted with --exposure")
    source: Any = model.given(condition_of(arguments.given, model)) if arguments.given else model
    if arguments.given and not source.exact:
        job.console.warn(
            "the ranges of --given are so many and so tight that the draws are approximate; they "
            "still meet the condition"
        )
    options = {} if exposure is None else {"exposure": exposure}
    step = destination.block_rows(model.dimension)
    records_exposure = any(exposed) and destination.format == "h5ad"
    if any(exposed) and exposure is None and not records_exposure:
        job.tell("each row has an exposure like the data's, which only an .h5ad file records")

    def block(first: int) -> pd.DataFrame:
        n = min(step, rows - first)
        draws = named(source.sample(n, rng=seed, start=start + first, **options), model)
        draws.index = pd.RangeIndex(start + first, start + first + n)
        if records_exposure:
            values = exposure or drawn_exposures(model, n, seed, start + first)
            draws = pd.concat([draws, pd.Series(values, draws.index, name=obs[-1])], axis=1)
        return draws

    if records_exposure:
        taken = [*obs, *(() if model.columns is None else model.columns)]
        obs.append("exposure_" if "exposure" in taken else "exposure")
    blocks: Iterable[pd.DataFrame] = map(block, range(0, rows or 1, step))
    if arguments.design:
        if not isinstance(model, corvec.Joint):
            raise ValueError("--design does not combine with a model that has groups (--by)")
        blocks = destination.blocks_of(named(model.design(rows, rng=seed), model))
    if destination.format == "npy":
        destination.require_storable(named(model.sample(0, rng=0), model))
    return blocks, obs
