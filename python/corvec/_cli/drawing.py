"""Drawing a model's rows as the options ask, and writing them."""

from __future__ import annotations

import secrets
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

import corvec
from corvec._cli.columns import columns_of, named
from corvec._cli.conditions import condition_of
from corvec._cli.console import Console
from corvec._cli.outputs import blocks_of, write_rows
from corvec._files.writers import Destination
from corvec._joint.any_model import AnyModel, drawn_exposures, group_columns, joints_of


def seed_of(arguments: Namespace, console: Console) -> int:
    if arguments.seed is not None:
        return int(arguments.seed)
    seed = secrets.randbits(48)
    console.tell(f"--seed {seed} draws these rows again")
    return seed


def prepare_draws(
    model: AnyModel, seed: int, destination: Destination, arguments: Namespace, console: Console
) -> Callable[[], None]:
    """Do all that may be refused, and return what writes the rows."""
    rows, start = arguments.rows, getattr(arguments, "start", 0)
    exposure, obs = getattr(arguments, "at_exposure", None), group_columns(model)
    exposed = [joint.exposure is not None for joint in joints_of(model)]
    if exposure is not None and not all(exposed):
        raise ValueError("--exposure sets that of a model which was fitted with --exposure")
    for option in ("given", "design"):
        if any(exposed) and getattr(arguments, option):
            raise ValueError(f"--{option} does not combine with a model fitted with --exposure")
    source = _conditional(model, arguments.given, console) if arguments.given else model
    options = {} if exposure is None else {"exposure": exposure}
    step = destination.block_rows(model.dimension)
    records_exposure = any(exposed) and destination.format == "h5ad"
    if any(exposed) and exposure is None and not records_exposure:
        console.tell("each row has an exposure like the data's, which only an .h5ad file records")

    def block(first: int) -> pd.DataFrame:
        n = min(step, rows - first)
        draws = named(source.sample(n, rng=seed, start=start + first, **options), model)
        draws.index = pd.RangeIndex(start + first, start + first + n)
        if records_exposure:
            values = (
                drawn_exposures(model, n, seed, start + first)
                if exposure is None
                else np.full(n, exposure)
            )
            draws = pd.concat([draws, pd.Series(values, draws.index, name=obs[-1])], axis=1)
        return draws

    if records_exposure:
        taken = [*obs, *(() if model.columns is None else model.columns)]
        obs.append("exposure_" if "exposure" in taken else "exposure")
    blocks: Iterable[pd.DataFrame] = map(block, range(0, rows or 1, step))
    if arguments.design:
        if not isinstance(model, corvec.Joint):
            raise ValueError("--design does not combine with a model that has groups (--by)")
        blocks = blocks_of(named(model.design(rows, rng=seed), model), destination)
    if destination.format == "npy":
        destination.require_storable(named(model.sample(0, rng=0), model))
    return lambda: write_rows(blocks, rows, destination, console, obs=obs)


def _conditional(model: AnyModel, texts: list[str], console: Console) -> Any:
    given = model.given(condition_of(texts, columns_of(model)))
    if not given.exact:
        console.warn(
            "the ranges of --given are so many and so tight that the draws are approximate; they "
            "still meet the condition"
        )
    return given
