"""Reading exposures that are given for each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec._tables.arrays import FloatArray, as_floats
from corvec._tables.labels import Labels, column_name

# Stands for no exposures, or for those that a model draws itself.
NO_EXPOSURES: FloatArray = np.empty(0)


def as_exposures(value: Any, n: int, rows: Labels | None = None) -> FloatArray:
    """Return a positive number for each of `n` rows. A single one serves for all."""
    values = as_floats(value, "exposure")
    if values.ndim == 2 and values.shape[1] == 1:  # such as the row sums of a sparse matrix
        values = values[:, 0]
    if values.shape not in ((), (n,)):
        raise ValueError(
            f"exposure must be a number, or one for each of the {n:,} rows, but has shape "
            f"{values.shape}"
        )
    for row in np.flatnonzero(~((values > 0) & np.isfinite(values)))[:1]:
        place = f" at row {column_name(rows, row)}" if values.ndim else ""
        raise ValueError(
            f"exposure has {values.flat[row]:g}{place}; it must be positive and finite"
        )
    return np.broadcast_to(values, n)
