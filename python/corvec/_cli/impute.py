"""`corvec impute`: the same table, with its gaps filled."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import corvec
from corvec._cli.columns import Column, columns_of
from corvec._cli.console import Console
from corvec._cli.drawing import seed_of
from corvec._cli.fitting import fit_table
from corvec._cli.inputs import read_options
from corvec._cli.outputs import blocks_of, destination_of, write_rows
from corvec._files.options import ReadOptions, listed, place
from corvec._files.source import naming
from corvec._files.table import Table, read_table
from corvec._joint.any_model import AnyModel, group_columns, joints_of, load_either

_IN_PYTHON = "it rewrites a table; in Python, Joint.impute also takes AnnData and sparse matrices"


def impute(arguments: Namespace, console: Console) -> None:
    destination = destination_of(arguments, not_h5ad=_IN_PYTHON)
    options = read_options(arguments, console)
    if arguments.model is None:
        table = _read(arguments.input, options)
        if len(table.data) < 2:
            raise ValueError("one row is too few to fit; give a saved model with --model")
        model, data = fit_table(table, arguments, console)
    else:
        model = load_either(arguments.model)
        if any(joint.exposure is not None for joint in joints_of(model)):
            raise ValueError("impute does not combine with a model fitted with --exposure")
        table, data = _read_for(model, arguments.input, options)
    is_random = arguments.fill == "draw"
    seed = seed_of(arguments, console) if is_random else arguments.seed or 0
    with naming(arguments.input):
        complete = _filled(model, data, table.by, seed, arguments.fill, console)
    data = data[complete.columns]
    count = int(complete.count().sum() - data.count().sum())
    columns = list(data.columns[complete.count() > data.count()])
    console.tell(
        f"filled {count:,} gap{'s' * (count != 1)} in {listed(columns)}"
        if count
        else "there is no gap to fill"
    )
    assert table.original is not None
    if blank := table.original.blank_lines:
        console.warn(
            f"rows whose cells are all empty are not written, first on line {blank[0]}; put NA in "
            "one that is to be filled"
        )
    result = table.original.filled(data, complete, as_text=destination.is_text)
    destination.require_storable(result)
    header = table.original.header is not None
    write_rows(blocks_of(result, destination), len(result), destination, console, header=header)


def _read(path: str, options: ReadOptions) -> Table:
    def tell(note: str) -> None:  # such columns are in the output all the same
        options.tell(note.replace("left out", "left out of the model", 1))

    table = read_table(path, replace(options, tell=tell), original=True)
    if table.original is None:
        raise ValueError(f"corvec impute does not read h5ad, 10x or Matrix Market: {_IN_PYTHON}")
    return table


def _read_for(model: AnyModel, path: str, options: ReadOptions) -> tuple[Table, pd.DataFrame]:
    """Return the table, and the model's columns of it in the model's own types."""
    columns, groups = columns_of(model), group_columns(model)
    by = [name for name, column in columns.items() if column.label in groups]
    words = [name for name, one in columns.items() if one.levels is not None or one.kind == "b"]
    wanted = [name for name in columns if name not in by]
    numbers = [name for name in wanted if name not in words and columns[name].kind not in "mM"]
    options = replace(options, by=by, model_columns=wanted, as_they_are=words)
    table = _read(path, replace(options, numeric=[*options.numeric, *numbers]))
    if spare := [name for name in table.data if name not in columns]:
        options.tell(f"left {listed(spare)} unfilled: the model has no such column")
    with naming(path):
        typed = {name: _in_type(table.data[name], column) for name, column in columns.items()}
    return table, pd.DataFrame(typed)


def _in_type(values: pd.Series, column: Column) -> pd.Series:
    if column.levels is None and column.kind != "b":
        # Whole numbers in the file may be by chance, and must not round what is filled in.
        return values.astype(float) if column.kind == "f" else values
    return column.read(values)


def _filled(
    model: AnyModel, data: pd.DataFrame, by: list[str], seed: int, fill: str, console: Console
) -> pd.DataFrame:
    """Return the variables with their gaps filled, each group's by its own component."""
    values = data.drop(columns=by)
    labels = [column.label for name, column in columns_of(model).items() if name not in by]

    def by_joint(joint: corvec.Joint, rows: pd.DataFrame, rng: Any) -> pd.DataFrame:
        filled = joint.impute(rows.set_axis(labels, axis=1), rng=rng, fill=fill)
        return filled.set_axis(rows.columns, axis=1)

    if isinstance(model, corvec.Joint):
        return by_joint(model, values, seed)
    lacks_group = data[by].isna().any(axis=1).to_numpy()
    if count := int(values[lacks_group].isna().any(axis=1).sum()):
        console.warn(
            f"{count:,} row{'s' * (count != 1)} with no group kept "
            f"{'their' if count > 1 else 'its'} gaps"
        )
    components = {key: (k, joint) for k, (key, joint) in enumerate(model.components.items())}
    members: dict[Any, list[int]] = {}
    for row, key in enumerate(data[by].itertuples(index=False, name=None)):
        if not lacks_group[row]:
            members.setdefault(key if len(by) > 1 else key[0], []).append(row)
    parts = [values[lacks_group]] if lacks_group.any() else []
    for key, rows in members.items():
        if key not in components:
            where = place(data[by[0]], np.arange(len(data)) == rows[0])
            raise ValueError(f"the model has no group {key!r}, which is on {where}")
        k, joint = components[key]
        try:
            parts.append(by_joint(joint, values.iloc[rows], np.random.SeedSequence([seed, k])))
        except ValueError as error:
            raise ValueError(f"in the group {key!r}, {error}") from None
    return pd.concat(parts).loc[values.index]
