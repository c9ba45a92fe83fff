"""A factor model from a table, without its d x d matrix."""

from __future__ import annotations

from corvec import _core
from corvec._estimate.eager import working_copy
from corvec._margins.access import (
    blaming,
    native_of,
)
from corvec._margins.collection import MarginList
from corvec._model.model import Model
from corvec._model.structured import StructuredModel
from corvec._tables.table import Table


def fit_factor_model(
    table: Table, margins: MarginList, method: _core.Method, rank: int, nan_policy: str
) -> Model:
    """Find the latent loadings that come nearest to the table's correlations with these margins."""
    values = table.values
    if rank > values.shape[1]:
        raise ValueError(f"rank must be at most the {values.shape[1]} columns of data, not {rank}")
    if table.exact or min(values.strides) <= 0:
        values = working_copy(table, method, overwrite=False)
    policy = _core.estimate.NanPolicy.__members__[nan_policy]
    with blaming(margins):
        native = _core.fit.fit_factor(values, native_of(margins), method, rank, policy)
    return StructuredModel(margins, method, native)
