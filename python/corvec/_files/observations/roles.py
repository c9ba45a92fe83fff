"""The columns of --by and --exposure, which describe a row: in its own file, or in --obs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from corvec._files.column_names import column_meant, find_columns
from corvec._files.loading import load
from corvec._files.messages import listed, naming, quoted
from corvec._files.observations.column_types import as_text, typed_variables, with_missing_words
from corvec._files.observations.file_table import FileTable, table_in
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import AnnotatedMatrix
from corvec._files.text.grid import Grid


def with_roles_found(options: ReadOptions, names: Sequence[str]) -> ReadOptions:
    """Return the options with the columns of --by and --exposure by their own names."""

    def found(wanted: str, option: str) -> str:
        name = find_columns([column_meant(wanted, names)], names, option)[0]
        if name in options.exclude or name == column_meant(options.id_column or "", names):
            other = "--exclude" if name in options.exclude else "--id-column"
            raise ValueError(f"{option} and {other} both name {quoted(name)}; leave one out")
        return name

    find_columns(set(options.by or ()) & set(options.as_they_are), names, "the model")
    by = options.by and [
        found(part.strip(), "--by")
        for entry in options.by
        for part in ([entry] if entry in names else entry.split(","))
    ]
    exposure = options.exposure_column and found(options.exposure_column, "--exposure")
    if exposure in (by or ()):
        raise ValueError(f"--by and --exposure both name {quoted(exposure)}; leave one out")
    others = {"--by": by or (), "--levels": options.levels, "--exclude": options.exclude}
    for other, named in others.items():
        for name in set(options.numeric) & set(named) - set(options.model_columns):
            raise ValueError(f"--numeric and {other} both name {quoted(name)}; leave one out")
    if options.total_exposure and "total" in set(names) - {*options.exclude, *(by or ())}:
        raise ValueError(
            "--exposure total may mean each row's total, or the column 'total'; --exclude the "
            f"column, or give its number, {list(names).index('total') + 1}"
        )
    return replace(options, by=by and list(dict.fromkeys(by)), exposure_column=exposure)


def joined(obs: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Put the columns of `obs` before the variables."""
    for name in obs.columns.intersection(frame.columns):
        raise ValueError(f"{quoted(name)} is also the name of a variable; rename one")
    for place, (name, column) in enumerate(obs.items()):
        frame.insert(place, name, column.array)
    return frame


def read_obs(
    own: pd.DataFrame, options: ReadOptions, *, has_ids: bool
) -> tuple[pd.DataFrame, ReadOptions]:
    """Return the columns of --obs for the rows of `own`, and the options with their roles found.

    The columns that have a role get their types here, so that a fault in one names its file.
    """
    if options.obs is None:
        return own.iloc[:, :0], with_roles_found(options, list(own.columns))
    with naming(options.obs):
        frame, table = _matched(options.obs, own.index, options, has_ids=has_ids)
        options = with_roles_found(options, list(dict.fromkeys([*own.columns, *frame.columns])))
        if roles := [name for name in options.roles if name in frame]:
            levels = {name: one for name, one in options.levels.items() if name in roles}
            stated = replace(options, levels=levels, include=(), model_columns=())
            used = frame[roles].copy()
            if table.rows:
                used = with_missing_words(used, stated)
            frame[roles] = typed_variables(used, stated, table.decimal)
    return frame.set_axis(own.index), options


def _matched(
    path: str, rows: pd.Index, options: ReadOptions, *, has_ids: bool
) -> tuple[pd.DataFrame, FileTable]:
    """Return the table of --obs, matched to `rows` by id or, without ids, by order."""
    if not (options.by or options.exposure_column):
        raise ValueError("--obs needs --by or --exposure, to name one of its columns")
    plain = ReadOptions(
        encoding=options.encoding, decimal=options.decimal, na=options.na, levels=options.levels
    )
    content = load(path, plain)
    if isinstance(content, AnnotatedMatrix):
        raise ValueError("--obs takes a table, with a row for each observation")
    if isinstance(content, Grid):  # a cluster's name, among numbered ones, is no header
        names = {name for name in options.roles if not name.isdecimal()}
        headers = (row.line for row in content.rows if not names.isdisjoint(row.filled()))
        plain = replace(plain, header=next(headers, None))
    table = table_in(content, plain)
    texts = [name for name in table.names if name != options.exposure_column]
    frame = table.values(texts, plain)
    if has_ids:
        wanted = pd.Index(rows.astype(str), dtype=object)
        columns = (pd.Index(as_text(frame[name]).fillna(""), dtype=object) for name in frame)
        ids = max(columns, key=lambda column: (wanted.isin(column).sum(), column.is_unique))
        if (absent := ~wanted.isin(ids)).any():
            raise ValueError(f"it has no row for {listed(list(wanted[absent]))}")
        if ids.has_duplicates:
            raise ValueError(f"it has several rows for {quoted(ids[ids.duplicated()][0])}")
        frame = frame.iloc[ids.get_indexer(wanted)]
    elif len(frame) != len(rows):
        raise ValueError(f"it has {len(frame):,} rows, for {len(rows):,} observations")
    return frame, table
