"""From a user's table and options to the library's fit, and back to models with their types."""

from __future__ import annotations

import sys
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._arguments import NAN_POLICIES, as_count, as_df, as_method, as_repair, one_of
from corvec._estimate.eager import stand_ins
from corvec._fit.column_kinds import describe_columns
from corvec._fit.groups import Grouping
from corvec._fit.margins import typed_margins
from corvec._fit.notes import in_users_words, warn_of
from corvec._fit.request import GIVEN, read_request
from corvec._margins.access import native_of
from corvec._margins.collection import MarginList
from corvec._model.model import Model
from corvec._sample.exposure import NO_EXPOSURES, as_exposures
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.containers import in_memory
from corvec._tables.labels import column_name
from corvec._tables.reading.any_table import as_table
from corvec._tables.side_columns import in_row_order, side_columns, take_columns
from corvec._tables.table import Table


class FittedGroup(NamedTuple):
    """`number` is the group's in its `Grouping`, and `weight` counts its rows."""

    number: int
    weight: int
    model: Model
    types: dict[int, ColumnType]


def fit_models(
    data: Any,
    grouping: Grouping | None,
    *,
    margins: Any,
    method: str,
    rank: int | None,
    nan_policy: str,
    repair: str | None,
    strict: bool,
    df: Any,
    exposure: Any,
) -> list[FittedGroup]:
    """Do the work of `Mixture.fit`, or without a `grouping` that of `Joint.fit`."""
    estimates_df = isinstance(df, str) and one_of(df, "df", ("auto",)) == "auto"
    measure, df = as_method(method), None if estimates_df else as_df(df)
    rank = None if rank is None else min(as_count(rank, "rank", minimum=1), sys.maxsize)
    policy = _core.estimate.NanPolicy.__members__[one_of(nan_policy, "nan_policy", NAN_POLICIES)]
    how_to_repair = as_repair(repair)
    is_total = isinstance(exposure, str) and exposure.lower() == "total"
    data, exposure = _split_exposure(in_memory(data), None if is_total else in_memory(exposure))
    table = as_table(data, "data", keep_sparse=rank is not None)
    kinds = describe_columns(table, data)
    request = read_request(margins, kinds)
    if exposure is not None:
        exposure = in_row_order(exposure, table, "exposure")
        exposure = as_exposures(exposure, table.shape[0], table.rows)
    groups = np.empty(0, np.intp) if grouping is None else grouping.number_rows(table)
    made: dict[int, MarginList] = {}
    types: dict[int, dict[int, ColumnType]] = {}

    def make_margins(group: int, *fitted: Any) -> _core.margins.Margins:
        made[group], types[group] = typed_margins(kinds, request, *fitted)
        return native_of(made[group])

    notes = _core.fit.FitNotes()
    try:
        fitted = _core.fit.fit_table(
            kinds.values,
            notes,
            families=request.codes,
            given=None if request.given is None else native_of(request.given),
            given_columns=np.flatnonzero(request.families == GIVEN).tolist(),
            method=measure,
            rank=rank,
            nan_policy=policy,
            repair=how_to_repair,
            df=df,
            estimates_df=estimates_df,
            exposure=NO_EXPOSURES if exposure is None else exposure,
            exposure_is_total=is_total,
            groups=groups,
            exact=_exact_columns(table, groups, measure),
            row_name=partial(column_name, table.rows),
            column_name=partial(column_name, table.labels),
            make_margins=make_margins,
        )
    except _core.InvalidArgument as error:
        raise in_users_words(error, notes, table, grouping, made) from None
    warn_of(notes, table, grouping, strict=strict)
    kind = "dense" if rank is None else "structured"
    return [
        FittedGroup(k, weight, Model(kind, made[k], measure, joint, df_error), types[k])
        for k, weight, joint, df_error in fitted
    ]


def _split_exposure(data: Any, exposure: Any) -> tuple[Any, Any]:
    """Take an exposure that is given by its name out of the table."""
    if not isinstance(exposure, str):
        return data, exposure
    if exposure not in side_columns(data):
        raise ValueError(
            f"exposure must be 'total', a column's name or a number for each row, not {exposure!r}"
        )
    data, taken, _ = take_columns(data, [exposure])
    return data, taken.iloc[:, 0]


def _exact_columns(
    table: Table, groups: NDArray[np.intp], method: _core.Method
) -> dict[int, FloatArray]:
    """For the columns that float64 has rounded, return floats that correlate as they truly do."""
    columns = {j: table.values[:, j].copy() for j in table.exact}
    for j, column in columns.items():
        present = np.flatnonzero(~np.isnan(column))
        own = groups[present] if len(groups) else np.zeros_like(present)
        order = np.argsort(own)  # each group keeps the digits around its own centre
        for members in np.split(order, np.flatnonzero(np.diff(own[order])) + 1):
            column[present[members]] = stand_ins(table.exact[j][members], method)
    return columns
