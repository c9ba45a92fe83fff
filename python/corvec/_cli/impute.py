"""`corvec impute`: the same table, with its gaps filled."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import corvec
from corvec._cli.fitting import fit_model
from corvec._cli.job import Job
from corvec._cli.model_columns import columns_of
from corvec._files.messages import counted, listed, naming, place
from corvec._files.observations.column_types import as_labels
from corvec._files.observations.reading import Observations, read_observations
from corvec._files.options import ReadOptions
from corvec._files.text.spellings import Spelled, is_number, label, number, spell
from corvec._joint.any_model import AnyModel, group_columns, joints_of, load_either

_IN_PYTHON = "it rewrites a table; in Python, Joint.impute also takes AnnData and sparse matrices"


def impute(job: Job) -> None:
    job.refuse_h5ad(_IN_PYTHON)
    arguments, destination = job.arguments, job.destination
    if arguments.model is None:
        read = _read(arguments.input, job.read_options())
        if len(read.data) < 2:
            raise ValueError("one row is too few to fit; give a saved model with --model")
        model, data = fit_model(read, job)
    else:
        model = load_either(arguments.model)
        if any(joint.exposure is not None for joint in joints_of(model)):
            raise ValueError("impute does not combine with a model fitted with --exposure")
        read, data = _read_for(model, arguments.input, job.read_options())
    seed = job.seed(draws=arguments.fill == "draw")
    with naming(arguments.input):
        complete = _filled(model, data, read.by, seed, job)
    added = complete.count() - data[complete.columns].count()
    if added.any():
        job.tell(f"filled {counted(added.sum(), 'gap')} in {listed(list(added.index[added > 0]))}")
    else:
        job.tell("there is no gap to fill")
    assert read.table is not None
    if blank := read.table.blank_lines:
        job.console.warn(
            f"rows whose cells are all empty are not written, first on line {blank[0]}; put NA in "
            "one that is to be filled"
        )
    result = _rewritten(read, data, complete, as_text=destination.is_text)
    destination.require_storable(result)
    job.write_rows(destination.blocks_of(result), len(result), header=read.table.header is not None)


def _read(path: str, options: ReadOptions) -> Observations:
    def tell(note: str) -> None:  # such columns are in the output all the same
        options.tell(note.replace("left out", "left out of the model", 1))

    read = read_observations(path, replace(options, tell=tell), keep_table=True)
    if read.table is None:
        raise ValueError(f"corvec impute does not read h5ad, 10x or Matrix Market: {_IN_PYTHON}")
    return read


def _read_for(
    model: AnyModel, path: str, options: ReadOptions
) -> tuple[Observations, pd.DataFrame]:
    """Return the table, and the model's columns of it in the model's own types."""
    columns, groups = columns_of(model), group_columns(model)
    by = [name for name, column in columns.items() if column.label in groups]
    words = [name for name, one in columns.items() if one.levels is not None or one.kind == "b"]
    wanted = [name for name in columns if name not in by]
    numbers = [name for name in wanted if name not in words and columns[name].kind not in "mM"]
    options = replace(options, by=by, model_columns=wanted, as_they_are=words)
    read = _read(path, replace(options, numeric=[*options.numeric, *numbers]))
    if spare := [name for name in read.data if name not in columns]:
        options.tell(f"left {listed(spare)} unfilled: the model has no such column")
    with naming(path):
        typed = {name: column.read(read.data[name]) for name, column in columns.items()}
    return read, pd.DataFrame(typed)


def _filled(
    model: AnyModel, data: pd.DataFrame, by: list[str], seed: int, job: Job
) -> pd.DataFrame:
    """Return the variables with their gaps filled, each group's by its own component."""
    values = data.drop(columns=by)
    labels = [column.label for name, column in columns_of(model).items() if name not in by]

    def by_joint(joint: corvec.Joint, rows: pd.DataFrame, rng: Any) -> pd.DataFrame:
        filled = joint.impute(rows.set_axis(labels, axis=1), rng=rng, fill=job.arguments.fill)
        return filled.set_axis(rows.columns, axis=1)

    if isinstance(model, corvec.Joint):
        return by_joint(model, values, seed)
    lacks_group = data[by].isna().any(axis=1).to_numpy()
    if count := int(values[lacks_group].isna().any(axis=1).sum()):
        their = "their" if count > 1 else "its"
        job.console.warn(f"{counted(count, 'row')} with no group kept {their} gaps")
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


def _rewritten(
    read: Observations, data: pd.DataFrame, complete: pd.DataFrame, *, as_text: bool
) -> pd.DataFrame:
    """Return the table that was `read`, with the values that `complete` has and `data` lacks."""
    table, transposed = read.table, read.row_variables is not None
    assert table is not None
    if table.rows:
        lines = set(read.lines)
        cells = [row.cells() for row in table.rows if row.line in lines]
        frame = pd.DataFrame(cells, read.lines, table.names, dtype=object)
    else:
        frame = table.typed.loc[read.lines].copy()
    before, after = (
        one.astype(float).T.reindex(read.row_variables) if transposed else one
        for one in (data[complete.columns], complete)
    )
    decimal = table.decimal if table.rows else None
    for name in after.columns:
        if after[name].count() > before[name].count():
            frame[name] = _patched(frame[name], before[name], after[name], decimal)
    for name in table.names if table.rows else ():
        if as_text:
            frame[name] = _for_text(frame[name], table.decimal)
        elif name not in after:
            words = frame[name].map(lambda cell: label(cell) or None)
            frame[name] = as_labels(words, table.decimal)
        elif transposed:
            frame[name] = [number(cell, table.decimal) for cell in frame[name]]
        else:
            frame[name] = complete[name].array
    return frame.set_axis(table.header, axis=1) if as_text and table.header else frame


def _patched(cells: pd.Series, before: pd.Series, after: pd.Series, decimal: str | None) -> Any:
    """A value that the column already has is spelled as it is there: TRUE, or 12%."""
    known = before.notna().to_numpy()
    gaps = np.flatnonzero(~known & after.notna().to_numpy())
    values = cells.to_numpy(object, copy=True)
    spellings = dict(zip(after[known].tolist()[::-1], values[known][::-1], strict=True))
    new = after.iloc[gaps].tolist()
    values[gaps] = [spellings.get(one, spell(one, decimal) if decimal else one) for one in new]
    if isinstance(cells.dtype, pd.CategoricalDtype):
        added = pd.Index(values[gaps].tolist()).difference(cells.cat.categories)
        return pd.Categorical(values, dtype=cells.cat.add_categories(added).dtype)
    column = pd.Series(values, cells.index, object)
    try:
        typed = column.astype(cells.dtype)
        if cells.dtype.kind not in "iu" or (typed.iloc[gaps].tolist() == list(values[gaps])):
            return typed
    except (TypeError, ValueError, OverflowError):
        pass
    return pd.to_numeric(column)  # a value that the column's type cannot hold


def _for_text(cells: pd.Series, decimal: str) -> pd.Series:
    """Keep the cells' spelling, except that a column of numbers gets decimal points."""
    distinct = cells.unique()
    converts = decimal == "," and all(number(cell, decimal) is not None for cell in distinct)
    points = str.maketrans({",": ".", ".": None} if converts else {})
    spelled = {cell: Spelled(cell.translate(points)) for cell in distinct if is_number(cell)}
    return pd.Series([spelled.get(cell, cell) for cell in cells], cells.index, object)
