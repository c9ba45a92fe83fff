"""Reading a file of observations, and choosing the columns that are variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.column_names import column_meant, complete_names, find_columns
from corvec._files.loading import load
from corvec._files.messages import listed, naming, quoted
from corvec._files.observations.column_types import as_text, typed_variables, with_missing_words
from corvec._files.observations.file_table import FileTable, table_in
from corvec._files.observations.identifiers import check_genes, find_identifiers, may_describe_genes
from corvec._files.observations.roles import joined, read_obs, with_roles_found
from corvec._files.observations.totals import without_total_columns, without_totals
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import AnnotatedMatrix
from corvec._files.single_cell.orientation import named_and_turned
from corvec._files.single_cell.sidecar_search import matrix_in


@dataclass(frozen=True)
class Observations:
    """The columns of a file that a command uses."""

    data: Any  # a DataFrame, whose index says where each row is and is named for it; or AnnData
    by: list[str]  # this and `exposure` are the columns, or keys of obs, that are not variables
    exposure: str | None
    from_obs: Sequence[str]  # those of them that are in the file of --obs
    # The rest is what it takes to write the file again.
    table: FileTable | None = None
    lines: Any = None  # the table's rows that are data
    row_variables: list[str] | None = None  # under --transpose, the variable in each of them

    @property
    def frame(self) -> pd.DataFrame:
        """All that is held in a DataFrame: of AnnData, its obs."""
        is_frame = isinstance(self.data, pd.DataFrame)
        return self.data if is_frame else self.data.obs.rename_axis("cell")


def read_observations(
    path: str, options: ReadOptions, *, sparse: bool = False, keep_table: bool = False
) -> Observations:
    """Read any file of observations. With `sparse`, a sparse matrix stays one, in AnnData."""
    with naming(path):
        path = matrix_in(path)
        content = load(path, options)
        if isinstance(content, AnnotatedMatrix):
            if not content.is_oriented:
                content = named_and_turned(content, path, options)
            return _from_matrix(content, options, sparse)
        if options.obs is not None and not options.transpose:
            raise ValueError(
                "--obs is for a matrix of cells, or a table under --transpose; in this one, give "
                "each row's group or exposure as a column"
            )
        read = _from_table(table_in(content, options), options)
        return read if keep_table else replace(read, table=None)


def _from_table(table: FileTable, options: ReadOptions) -> Observations:
    if options.transpose:  # what these options name is then a row of the file
        own = replace(options, by=(), exposure_column=None, include=(), model_columns=())
    else:
        own = options = with_roles_found(options, table.names)
    frame = _rows_of_data(table, own)
    identifiers = find_identifiers(frame, table.unnamed, own)
    lines, row_variables, excluded, from_obs = frame.index, None, options.exclude, []
    if options.transpose:
        # Annotations, such as a gene's length, are columns of the file and not variables.
        annotations = [name for name in excluded if name in frame.columns]
        excluded = [name for name in excluded if name not in annotations]
        frame = _transposed(frame.drop(columns=annotations), identifiers, options)
        frame = without_total_columns(frame, options)
        row_variables = list(frame.columns)
        obs, options = read_obs(frame, options, has_ids=table.header is not None)
        from_obs = [name for name in options.roles if name in obs]
        options = replace(options, as_they_are=[*options.as_they_are, *from_obs])
        frame = joined(obs[from_obs], frame)
    else:
        frame = frame.drop(columns=[name for name in identifiers if name not in excluded])
        for name in identifiers if options.id_column is None else ():
            which = "the first column" if name in table.unnamed else quoted(name)
            hint = "--no-id-column if it is data"
            if options.by is not None and not frame.empty and name in table.unnamed:
                hint += ", --by 1 if it holds groups" * table.repeats_ids()
            options.tell(f"{which} holds row ids and was left out ({hint})")
    frame = frame.drop(columns=find_columns(excluded, frame.columns, "--exclude"))
    if table.rows:  # a file that has types marks its own missing values
        frame = with_missing_words(frame, options)
    frame = typed_variables(frame, options, table.decimal, table.epoch)
    find_columns(options.numeric, [*table.names, *frame.columns], "--numeric")
    if frame.shape[1] == len(options.roles):
        raise ValueError(f"it has no variables besides {listed(options.roles)}")
    by = list(options.by or ())
    return Observations(frame, by, options.exposure_column, from_obs, table, lines, row_variables)


def _rows_of_data(table: FileTable, options: ReadOptions) -> pd.DataFrame:
    """Return the table's values, without its totals and the columns that describe genes."""
    texts = [*options.exclude, *options.levels, *(options.by or ()), *options.as_they_are]
    described = may_describe_genes(table.names, options)
    texts += described
    if options.id_column is not None:
        texts.append(column_meant(options.id_column, table.names))
    if not options.no_id_column:
        texts += [name for name in table.unnamed if name not in options.kept]
    frame = table.values(texts, options)
    if frame.empty:
        raise ValueError("it has no rows of data")
    frame = without_totals(frame, table, options)
    if described:
        check_genes(described, frame)
        options.tell(
            f"left out {listed(described)}: by its name, such a column describes a gene or a "
            "region (--numeric keeps it)"
        )
        frame = frame.drop(columns=described)
    return frame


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
    is_narrow = (frame.dtypes == np.float32).all()
    return pd.DataFrame(
        frame.to_numpy(dtype=np.float32 if is_narrow else float, na_value=np.nan).T,
        index=pd.Index(frame.columns, name="the file's column"),
        columns=complete_names(names, options),
    )


def _from_matrix(source: AnnotatedMatrix, options: ReadOptions, sparse: bool) -> Observations:
    for option in ("id_column", "last_row"):
        if getattr(options, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} is for tables, and this is a matrix")
    if 0 in source.matrix.shape:
        raise ValueError("it has no rows of data" if source.matrix.shape[1] else "it is empty")
    options = replace(options, total_exposure=False)
    if options.obs is None and source.obs.columns.empty and options.roles:
        raise ValueError(
            f"{'--by' if options.by else '--exposure'} needs a column that describes the cells, "
            "and it has none; give a table of them with --obs"
        )
    added, options = read_obs(source.obs, options, has_ids=source.obs.index.name != "row")
    obs = source.obs.assign(**{name: added[name].array for name in added})
    if options.by is not None and not options.by:
        words = [name for name in obs if obs[name].dtype.kind == "O" and not obs[name].is_unique]
        if words:
            options.tell(f"left out {listed(words)} of obs (--by fits each of its groups)")
    for option in ("levels", "include", "numeric"):
        for name in set(getattr(options, option)) - set(options.roles):
            raise ValueError(
                f"--{option} names {quoted(name)}, but the variables are the matrix's columns, and "
                "of obs only --by and --exposure are used"
            )
    from_obs = [name for name in options.roles if name in added]
    typed = replace(options, as_they_are=from_obs)
    obs = typed_variables(obs[options.roles], typed) if options.roles else obs.iloc[:, :0]
    names = complete_names(source.names, options)
    source = replace(source, names=names, obs=obs)
    source = source.without(find_columns(options.exclude, names, "--exclude")).as_counts()
    data = source.to_anndata() if sparse and source.is_sparse else joined(obs, source.to_frame())
    return Observations(data, list(options.by or ()), options.exposure_column, from_obs)
