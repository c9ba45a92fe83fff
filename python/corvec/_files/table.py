"""Reading a table of observations, and choosing the columns that are variables."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.annotated import Annotated
from corvec._files.columns import parse_columns
from corvec._files.grid import Grid
from corvec._files.identifiers import find_identifiers, gene_descriptions
from corvec._files.layout import find_table
from corvec._files.names import complete_names, find_column, find_columns, with_roles_found
from corvec._files.neighbours import matrix_in, with_neighbours
from corvec._files.options import ReadOptions, listed, quoted
from corvec._files.original import Original
from corvec._files.source import load, naming
from corvec._files.totals import without_totals
from corvec._files.variables import as_text, variables, with_missing_words
from corvec._tables.labels import has_default_labels


@dataclass(frozen=True)
class Table:
    """The columns of a file that a command uses.

    Attributes
    ----------
    data
        A DataFrame, whose index says where each row is and is named for it; or sparse AnnData.
    by, exposure
        The columns, or the keys of `obs`, that are not variables.
    original
        Everything in the file, if that was asked for and it is a table.
    """

    data: Any
    by: list[str]
    exposure: str | None
    original: Original | None = None


def read_table(
    path: str, options: ReadOptions, *, sparse: bool = False, original: bool = False
) -> Table:
    """Read any file of observations. With `sparse`, a sparse matrix stays one."""
    with naming(path):
        path = matrix_in(path)
        source = load(path, options)
        if isinstance(source, Annotated):
            if not source.is_oriented:
                source = with_neighbours(source, path, options)
            return _from_annotated(source, options, sparse)
        if options.obs is not None and not options.transpose:
            raise ValueError(
                "--obs is for a matrix of cells, or a table under --transpose; in this one, give "
                "each row's group or exposure as a column"
            )
        table = _from_table(source, options)
        return table if original else replace(table, original=None)


def _from_table(source: Grid | pd.DataFrame, options: ReadOptions) -> Table:
    original = _lay_out(source, options)
    # Under --transpose, what these options name is a row of the file.
    own = (
        replace(options, by=(), exposure_column=None, include=(), model_columns=())
        if options.transpose
        else with_roles_found(options, original.names)
    )
    texts = [
        *own.exclude,
        *own.levels,
        *(own.by or ()),
        *own.as_they_are,
        *gene_descriptions(original.names, own),
    ]
    if own.id_column is not None:
        texts.append(find_column(own.id_column, original.names) or own.id_column)
    if not own.no_id_column:
        texts += [name for name in original.unnamed if name not in own.kept]
    frame = _parsed(original, texts, own)
    if frame.empty:
        raise ValueError("it has no rows of data")
    frame = without_totals(frame, own)
    original = replace(original, lines=frame.index, is_transposed=options.transpose)
    if described := gene_descriptions(list(frame.columns), own):
        own.tell(
            f"left out {listed(described)}: by its name, such a column describes a gene or a "
            "region (rename it if it is data)"
        )
        frame = frame.drop(columns=described)
    identifiers = find_identifiers(frame, original.unnamed, own)
    excluded = options.exclude
    if options.transpose:
        # Annotations, such as a gene's length, are columns of the file and not variables.
        annotations = [name for name in excluded if name in frame.columns]
        excluded = [name for name in excluded if name not in annotations]
        frame = _transposed(frame.drop(columns=annotations), identifiers, options)
        original = replace(original, variables=list(frame.columns))
        obs = _with_obs(frame.iloc[:, :0], options, has_ids=original.header is not None)
        options = with_roles_found(options, [*frame.columns, *obs.columns])
        frame = _joined(obs[[name for name in options.roles if name in obs]], frame)
    else:
        options = own
        frame = frame.drop(columns=[name for name in identifiers if name not in excluded])
        for name in identifiers if options.id_column is None else ():
            which = "the first column" if name in original.unnamed else quoted(name)
            hint = "--no-id-column if it is data"
            if options.by is not None and not frame.empty and name in original.unnamed:
                hint += ", --by 1 if it holds groups" * original.repeats_ids()
            options.tell(f"{which} holds row ids and was left out ({hint})")
    frame = frame.drop(columns=find_columns(excluded, frame.columns, "--exclude"))
    if isinstance(source, Grid):  # a typed file marks its own missing values
        frame = with_missing_words(frame, options)
    frame = variables(frame, options, original.decimal)
    if frame.shape[1] == len(options.roles):
        raise ValueError(f"it has no variables besides {listed(options.roles)}")
    return Table(frame, list(options.by or ()), options.exposure_column, original)


def _from_annotated(source: Annotated, options: ReadOptions, sparse: bool) -> Table:
    for option in ("id_column", "last_row"):
        if getattr(options, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} is for tables, and this is a matrix")
    if 0 in source.matrix.shape:
        raise ValueError("it has no rows of data" if source.matrix.shape[1] else "it is empty")
    obs = _with_obs(source.obs, options, has_ids=source.obs.index.name != "row")
    if obs.columns.empty and (options.by or options.exposure_column):
        raise ValueError(
            f"{'--by' if options.by else '--exposure'} needs a column that describes the cells, "
            "and it has none; give a table of them with --obs"
        )
    options = with_roles_found(replace(options, total_exposure=False), list(obs.columns))
    if options.by is not None and not options.by:
        words = [name for name in obs if obs[name].dtype.kind == "O" and not obs[name].is_unique]
        if words:
            options.tell(f"left out {listed(words)} of obs (--by fits each of its groups)")
    for option, wanted in (("--levels", options.levels), ("--include", options.include)):
        for name in set(wanted) - set(options.roles):
            raise ValueError(
                f"{option} names {quoted(name)}, but the variables are the matrix's columns, and "
                "of obs only --by and --exposure are used"
            )
    obs = variables(obs[options.roles], options) if options.roles else obs.iloc[:, :0]
    names = complete_names(source.names, options)
    source = replace(source, names=names, obs=obs)
    source = source.without(find_columns(options.exclude, names, "--exclude")).as_counts()
    data = source.to_anndata() if sparse and source.is_sparse else _joined(obs, source.to_frame())
    return Table(data, list(options.by or ()), options.exposure_column)


def _joined(obs: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    for name in obs.columns.intersection(frame.columns):
        raise ValueError(f"{quoted(name)} is also the name of a variable; rename one")
    for place, (name, column) in enumerate(obs.items()):
        frame.insert(place, name, column.array)
    return frame


def _with_obs(own: pd.DataFrame, options: ReadOptions, *, has_ids: bool) -> pd.DataFrame:
    """Add the columns of the table that --obs names, matched by id or, without ids, by order."""
    if options.obs is None:
        return own
    with naming(options.obs):
        if not (options.by or options.exposure_column):
            raise ValueError("--obs needs --by or --exposure, to name one of its columns")
        plain = ReadOptions(encoding=options.encoding, na=options.na, levels=options.levels)
        source = load(options.obs, plain)
        if isinstance(source, Annotated):
            raise ValueError("--obs takes a table, with a row for each observation")
        layout = _lay_out(source, plain)
        texts = [name for name in layout.names if name != options.exposure_column]
        frame = _parsed(layout, texts, plain)
        if has_ids:
            wanted = pd.Index(own.index.astype(str), dtype=object)
            columns = (pd.Index(as_text(frame[name]).fillna(""), dtype=object) for name in frame)
            ids = max(columns, key=lambda column: (wanted.isin(column).sum(), column.is_unique))
            if (absent := ~wanted.isin(ids)).any():
                raise ValueError(f"it has no row for {listed(list(wanted[absent]))}")
            if ids.has_duplicates:
                raise ValueError(f"it has several rows for {quoted(ids[ids.duplicated()][0])}")
            frame = frame.iloc[ids.get_indexer(wanted)]
        elif len(frame) != len(own):
            raise ValueError(f"it has {len(frame):,} rows, for {len(own):,} observations")
        frame = frame.set_axis(own.index)
        if isinstance(source, Grid):
            frame = with_missing_words(frame, plain)
    return own.assign(**{name: frame[name].array for name in frame})


def _lay_out(source: Grid | pd.DataFrame, options: ReadOptions) -> Original:
    if not isinstance(source, Grid):
        return _from_typed(source, options)
    header, body = find_table(source, options)
    names = complete_names(header or [""] * body[0].width(), options)
    unnamed = names[:1] if header and not header[0] else []
    blank = [line for line in source.blank_lines if line >= body[0].line - (header is not None)]
    return Original(names, header, body, unnamed, source.decimal_in(body), blank)


def _parsed(original: Original, texts: list[str], options: ReadOptions) -> pd.DataFrame:
    """Return the values. In a text file, the columns `texts` may mix numbers and words."""
    if isinstance(original.body, list):
        return parse_columns(original.names, original.body, original.decimal, texts, options)
    frame = original.body.copy(deep=False)
    for name in original.unnamed:
        frame[name] = pd.Series(list(map(str, frame[name])), frame.index, dtype=object)
    return _with_missing_codes(frame, options)


def _from_typed(frame: pd.DataFrame, options: ReadOptions) -> Original:
    names = [""] * frame.shape[1] if has_default_labels(frame.columns) else list(frame.columns)
    stored_index = not isinstance(frame.index, pd.RangeIndex)
    header = None if has_default_labels(frame.columns) and not stored_index else names
    if stored_index:
        names.insert(0, frame.index.name or "")
        ids = frame.index if frame.index.nlevels == 1 else list(map(str, frame.index))
        frame = pd.concat([pd.Series(ids), frame.reset_index(drop=True)], axis=1)
    frame.columns = pd.Index(complete_names([str(name).strip() for name in names], options))
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return Original(list(frame.columns), header, frame, list(frame.columns[:stored_index]))


def _with_missing_codes(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    if not options.na:
        return frame
    codes = pd.to_numeric(pd.Series(options.na), errors="coerce").dropna()
    missing = frame.isin([*options.na, *codes])
    for name in options.levels.keys() & set(frame.columns):
        missing[name] &= ~as_text(frame[name]).isin(options.levels[name])
    return frame.mask(missing)


def _transposed(frame: pd.DataFrame, identifiers: list[str], options: ReadOptions) -> pd.DataFrame:
    """Name the variables by the ids, or else by the first column of words."""
    sources = identifiers[:1]
    if options.id_column is None and not options.no_id_column:
        words = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
        words = [name for name in words if not all(str(cell).isdecimal() for cell in frame[name])]
        sources = [name for name in identifiers if name in words] or words or identifiers
    names = [""] * len(frame)
    if sources:
        names = list(as_text(frame[sources[0]]).fillna(""))
        options.tell(f"the variables take their names from the column {quoted(sources[0])}")
    frame = frame.drop(columns=[*identifiers, *sources[:1]], errors="ignore")
    text = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "biuf"]
    if text:
        options.tell(f"left out {listed(text)}: text cannot be transposed")
    frame = frame.drop(columns=text)
    return pd.DataFrame(
        frame.to_numpy(dtype=float, na_value=np.nan).T,
        index=pd.Index(frame.columns, name="the file's column"),
        columns=complete_names(names, options),
    )
