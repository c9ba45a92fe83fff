"""The data of a fit: its table, with each row's exposure, and what is asked of each column."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._errors import Advice, Option
from corvec._fit.columns import Columns, describe_columns
from corvec._fit.options import FitOptions
from corvec._fit.request import GIVEN, Request, read_request
from corvec._fit.rows import in_row_order, side_columns, take_columns, usable_rows
from corvec._margins.access import native_of
from corvec._sample.exposure import NO_EXPOSURES, as_exposures
from corvec._tables.arrays import FloatArray
from corvec._tables.labels import column_name
from corvec._tables.sparse import AnyTable, as_sparse_table
from corvec._tables.table import as_table


@dataclass(frozen=True)
class Source:
    """`kept` are the usable rows of the table, which still has all of them, or None for all."""

    table: AnyTable
    columns: Columns
    request: Request
    exposures: FloatArray
    kept: NDArray[np.intp] | None = None

    @classmethod
    def read(cls, data: Any, options: FitOptions) -> Self:
        exposure = options.exposure
        is_total = isinstance(exposure, str) and exposure.lower() == "total"
        if isinstance(exposure, str) and not is_total:
            if exposure not in side_columns(data):
                raise ValueError(
                    "exposure must be 'total', a column's name or a number for each row, not "
                    f"{exposure!r}"
                )
            data, taken, _ = take_columns(data, [exposure])
            exposure = taken.iloc[:, 0]
        table = (options.rank and as_sparse_table(data, "data")) or as_table(data, "data")
        kept = usable_rows(table, options.nan_policy)
        if options.rank is None:
            _core.model.require_dense_room(table.shape[1])
        elif options.rank > table.shape[1]:
            raise ValueError(
                f"rank must be at most the {table.shape[1]} columns of data, not {options.rank}"
            )
        columns = describe_columns(table, data)
        source = cls(
            table, columns, read_request(options.margins, table, columns), NO_EXPOSURES, kept
        )
        if exposure is None:
            return source
        exposed = source._exposed_columns()
        if is_total:
            exposure = table.row_totals(exposed)
            for row in np.flatnonzero(exposure == 0)[:1]:
                raise ValueError(
                    f"row {column_name(table.rows, row)} of data has no counts, so its total is no "
                    "exposure; drop such rows"
                )
        exposure = in_row_order(exposure, table, "exposure")
        return replace(source, exposures=as_exposures(exposure, table.shape[0], table.rows))

    def _exposed_columns(self) -> NDArray[np.bool_]:
        families, given = self.request.families, self.request.given
        exposed: NDArray[np.bool_] = np.isin(families, _core.fit.count_families) & (
            families != "bernoulli"
        )
        for j in np.flatnonzero((families == "auto") & (self.columns.lowest >= 0)):
            exposed[j] = (
                self.columns.integer[j]
                or not (self.table.dense_columns(np.array([j])) % 1 > 0).any()
            )
        if given is not None:
            exposed[families == GIVEN] = native_of(given).take_exposure()
        if not exposed.any():
            counts = Option("margins='nbinom'", "margins", "nbinom")
            raise ValueError(
                Advice(
                    "exposure scales Poisson, negative binomial and zero-inflated counts, but no "
                    "column is fitted as one; set ",
                    counts,
                )
            )
        return exposed

    def take_rows(self, rows: NDArray[np.intp]) -> Source:
        table = self.table.take_rows(rows)
        lowest, highest = table.extremes()
        columns = replace(self.columns, lowest=lowest, highest=highest)
        return Source(
            table,
            columns,
            self.request,
            self.exposures[rows] if len(self.exposures) else NO_EXPOSURES,
        )

    def usable(self) -> Source:
        """Return its usable rows."""
        if self.kept is not None:
            return self.take_rows(self.kept)
        by_column = getattr(self.table, "by_column", None)
        return self if by_column is None else replace(self, table=by_column())
