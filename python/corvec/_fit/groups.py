"""From a table with groups to a model for each."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import Advice, Option, reworded, warn_user
from corvec._fit.exposure import settle_exposure
from corvec._fit.model import fit_dependence, fit_typed_margins
from corvec._fit.options import FitOptions
from corvec._fit.rows import in_row_order
from corvec._fit.source import Source
from corvec._margins.access import blaming
from corvec._margins.collection import MarginList
from corvec._margins.replace import with_some_replaced
from corvec._model.model import Model
from corvec._optional import is_frame, is_instance
from corvec._progress import ProgressBar
from corvec._sample.exposure import NO_EXPOSURES
from corvec._tables.column_type import ColumnType
from corvec._tables.containers import as_frame, in_memory, polars_as_pandas
from corvec._tables.groups import GroupColumns
from corvec._tables.labels import column_name
from corvec._tables.side_columns import side_columns, take_columns

# A group with more rows keeps its own correlations, and is not checked for copies.
_MOST_SMALL_ROWS = 30


@dataclass(frozen=True)
class FittedGroups:
    columns: GroupColumns
    models: list[Model]
    types: list[dict[int, ColumnType]]
    sizes: list[int]


def fit_groups(data: Any, by: Any, options: FitOptions) -> FittedGroups:
    """Do the work of `Mixture.fit`."""
    data, by = in_memory(data), by if isinstance(by, list | tuple) else as_frame(by)
    names = _column_names(data, by)
    places = None
    if names is not None:
        everything = side_columns(data)
        data, by, places = take_columns(data, names)
        if (
            places is not None
            and isinstance(options.exposure, str)
            and options.exposure != "total"
            and options.exposure in everything
        ):
            places = [place - (place > everything.index(options.exposure)) for place in places]
    source = Source.read(data, options)
    keys, members = _groups(_as_frame(by, source), source, options.nan_policy)
    columns = GroupColumns.of(keys, places)
    source, requests = settle_exposure(source, members)

    models: list[Model] = []
    types, natives, small = [], [], []
    with ProgressBar() as bar:
        for key, rows, request in zip(columns.keys, members, requests, strict=True):
            bar.update("fitting groups", len(models), len(members))
            own = replace(source.take_rows(rows), request=request)
            varies = own.columns.lowest < own.columns.highest
            small.append(
                own.table.dense_columns(np.arange(len(varies)))
                if len(rows) <= _MOST_SMALL_ROWS
                else None
            )
            try:
                own, margins, own_types = _group_margins(own, source, options)
                # A matrix that is yet to be blended is not worth the nearest repair.
                first = (
                    replace(options, repair="clip")
                    if len(rows) <= _MOST_SMALL_ROWS and len(members) > 1 and varies.any()
                    else options
                )
                models.append(
                    fit_dependence(own, margins, first, warns=len(rows) > _MOST_SMALL_ROWS)
                )
            except _core.InvalidArgument as error:
                raise reworded(error, f"in the group {key!r}, {error}") from None
            types.append(own_types)
            natives.append((models[-1].native, len(rows), varies))
        for k, model in enumerate(models):
            with blaming(model.margins):
                models[k] = replace(
                    model, native=_core.fit.with_borrowed(natives, k, options.repair)
                )
    _warn_of_copies(columns.keys, models, small)
    return FittedGroups(columns, models, types, [len(rows) for rows in members])


def _column_names(data: Any, by: Any) -> list[Hashable] | None:
    """Return the columns that `by` names, or None if it is a vector."""
    known = side_columns(data)
    if isinstance(by, Hashable) and (not isinstance(by, tuple) or by in known):
        names = [by]
    elif not isinstance(by, list | tuple):
        return None
    else:
        names = list(by)
        are_columns = len(names) <= len(known) and all(
            name in known and names.count(name) == 1 for name in names
        )
        if not are_columns and (len(names) == _row_count(data) or len(names) > len(known)):
            return None
    if not names:
        raise ValueError("by must name at least one column")
    for name in names:
        if name not in known:
            where = "obs" if is_instance(data, "anndata", "AnnData") else "data"
            raise ValueError(f"by names {name!r}, which is not a column of {where}")
    return names


def _row_count(data: Any) -> int:
    if hasattr(data, "shape"):
        return int(data.shape[0])
    return len(next(iter(data.values()), ())) if isinstance(data, dict) else len(data)


def _as_frame(by: Any, source: Source) -> Any:
    import pandas as pd

    by = in_row_order(by, source.table, "by")
    if is_instance(by, "polars", "DataFrame"):
        by = take_columns(by, by.columns)[1]
    if not is_frame(by):
        name = getattr(by, "name", None)
        if np.ndim(by) != 1:
            raise ValueError(
                "by must be a column's name, a list of them or a vector, but has shape "
                f"{np.shape(by)}"
            )
        values = polars_as_pandas(by) if is_instance(by, "polars", "Series") else by
        by = pd.Series(values).to_frame("group" if name in (None, "") else name)
    if len(by) != source.table.shape[0]:
        raise ValueError(f"by has {len(by):,} values, but data has {source.table.shape[0]:,} rows")
    return by


def _groups(by: Any, source: Source, nan_policy: str) -> tuple[Any, list[NDArray[np.intp]]]:
    """Return a row of `by` for each group, in the order of their values, and each group's rows."""
    import pandas as pd

    codes = np.column_stack([pd.factorize(by.iloc[:, j], sort=True)[0] for j in range(by.shape[1])])
    rows = np.arange(len(by)) if source.kept is None else source.kept
    unknown = codes.min(axis=1) < 0
    if unknown.any() and nan_policy == "raise":
        place = f"row {column_name(source.table.rows, int(unknown.argmax()))}"
        complete = Option("nan_policy to 'complete'", "nan_policy", "complete")
        raise ValueError(
            Advice(
                f"the group is missing at {place}; give such rows one, or set ",
                complete,
                " to drop them",
            )
        )
    if unknown.any() and nan_policy == "pairwise":
        warn_user(f"{unknown.sum():,} rows have no group, and were left out")
    rows = rows[~unknown[rows]]
    if len(rows) == 0:
        raise ValueError("no usable row of data has a group")
    _, first, group = np.unique(codes[rows], axis=0, return_index=True, return_inverse=True)
    order = np.argsort(group.ravel(), kind="stable")
    return by.iloc[rows[first]], np.split(rows[order], np.cumsum(np.bincount(group.ravel()))[:-1])


def _group_margins(
    own: Source, whole: Source, options: FitOptions
) -> tuple[Source, MarginList, dict[int, ColumnType]]:
    """A column with no value in the group takes its margin from all the rows."""
    empty = np.isnan(own.columns.lowest)
    if not empty.any():
        return own, *fit_typed_margins(own, options)
    # Until then it holds any one value that its family allows.
    stand_in = np.where(empty, whole.columns.highest, np.nan)
    table = own.table
    if table.is_sparse:
        entries = np.repeat(stand_in, np.diff(table.values.indptr))
        np.copyto(table.values.data, entries, where=~np.isnan(entries))
    else:
        table.values[:, empty] = stand_in[empty]
        table = replace(table, exact={j: one for j, one in table.exact.items() if not empty[j]})
    lowest, highest = table.extremes()
    own = replace(own, table=table, columns=replace(own.columns, lowest=lowest, highest=highest))
    margins, types = fit_typed_margins(own, options)
    pooled, pooled_types = fit_typed_margins(whole.usable(), options)
    types = {j: one for j, one in types.items() if not empty[j]} | {
        j: one for j, one in pooled_types.items() if empty[j]
    }
    return (
        own,
        with_some_replaced(margins, {j: pooled[j] for j in np.flatnonzero(empty).tolist()}),
        types,
    )


def _warn_of_copies(keys: list[Hashable], models: list[Model], small: list[Any]) -> None:
    """Name the small groups of which a fifth of the draws or more are one of their own rows."""
    copied = []
    for key, model, rows in zip(keys, models, small, strict=True):
        if rows is None:
            continue
        draws = np.empty((100, rows.shape[1]))
        model.native.write(_core.Seed(0, 0), 0, draws, NO_EXPOSURES)
        copies = np.any([((draws == row) | np.isnan(row)).all(axis=1) for row in rows], axis=0)
        if copies.mean() >= 0.2:
            copied.append(f"{key!r} ({len(rows)} row{'s' * (len(rows) > 1)})")
    if copied:
        more = f" and {len(copied) - 5} more" if len(copied) > 5 else ""
        warn_user(
            f"the group{'s' * (len(copied) > 1)} {', '.join(copied[:5])}{more} "
            f"{'are' if len(copied) > 1 else 'is'} too small to hide the data: many draws are "
            "copies of rows. "
            "Merge or drop such groups, or fit continuous families"
        )
