"""The data of a fit: its table, with each row's exposure, and what is asked of each column."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._fit.columns import Columns, describe_columns
from corvec._fit.options import FitOptions
from corvec._fit.request import Request, read_request
from corvec._fit.rows import in_row_order, usable_rows
from corvec._sample.exposure import NO_EXPOSURES, as_exposures
from corvec._tables.arrays import FloatArray
from corvec._tables.containers import in_memory
from corvec._tables.reading.any_table import as_table
from corvec._tables.side_columns import side_columns, take_columns
from corvec._tables.table import Table


@dataclass(frozen=True)
class Source:
    """`kept` are the usable rows of the table, which still has all of them, or None for all."""

    table: Table
    columns: Columns
    request: Request
    exposures: FloatArray
    kept: NDArray[np.intp] | None = None
    by_total: bool = False  # the exposures are the rows' totals, which `settle_exposure` finds

    @classmethod
    def read(cls, data: Any, options: FitOptions) -> Self:
        data, exposure = in_memory(data), in_memory(options.exposure)
        is_total = isinstance(exposure, str) and exposure.lower() == "total"
        if isinstance(exposure, str) and not is_total:
            if exposure not in side_columns(data):
                raise ValueError(
                    "exposure must be 'total', a column's name or a number for each row, not "
                    f"{exposure!r}"
                )
            data, taken, _ = take_columns(data, [exposure])
            exposure = taken.iloc[:, 0]
        table = as_table(data, "data", keep_sparse=bool(options.rank))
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
        if is_total:
            return replace(source, by_total=True)
        exposure = in_row_order(exposure, table, "exposure")
        return replace(source, exposures=as_exposures(exposure, table.shape[0], table.rows))

    def take_rows(self, rows: NDArray[np.intp]) -> Source:
        table = self.table.take_rows(rows)
        lowest, highest = table.extremes()
        columns = replace(self.columns, lowest=lowest, highest=highest)
        exposures = self.exposures[rows] if len(self.exposures) else NO_EXPOSURES
        return replace(self, table=table, columns=columns, exposures=exposures, kept=None)

    def usable(self) -> Source:
        """Return its usable rows."""
        if self.kept is not None:
            return self.take_rows(self.kept)
        return replace(self, table=self.table.by_column())
