"""The way from uniforms to a Joint's rows and back, and its density."""

from __future__ import annotations

from typing import Any

import numpy as np

from corvec import _core
from corvec._joint.stream import VALUES_PER_BLOCK
from corvec._margins.access import blaming
from corvec._model.model import Model
from corvec._optional import is_frame
from corvec._tables.arrays import FloatArray, as_floats
from corvec._tables.containers import as_frame, in_memory
from corvec._tables.labels import alignment, labels_along, unless_default, with_labels
from corvec._tables.reading.model_terms import in_model_terms
from corvec._tables.table import Table
from corvec._tables.writing.draws import Output


def transformed(model: Model, output: Output, u: Any, dtype: np.dtype[Any] | None) -> Any:
    model.native.require_no_exposure("transform")
    u = as_frame(u)
    uniforms, d = as_floats(u, "u"), output.dimension
    width = d + (model.native.df is not None)
    if uniforms.ndim != 2 or uniforms.shape[1] != width:
        why = "" if width == d else "; a t copula takes one more column than it has variables"
        raise ValueError(f"u must have shape (n, {width}), not {uniforms.shape}{why}")
    if uniforms.size and not (uniforms.min() >= 0 and uniforms.max() <= 1):
        row, column = np.argwhere(~((uniforms >= 0) & (uniforms <= 1)))[0]
        raise ValueError(
            f"u has {uniforms[row, column]} at row {row}, column {column}; uniforms lie in [0, 1]"
        )
    labels = labels_along(u, 1)
    order = alignment(output.labels, None if labels is None else labels[:d], "the joint", "u")
    if order is not None:
        uniforms = uniforms[:, [*order, *range(d, width)]]

    def fill(first: int, block: FloatArray) -> None:
        rows = uniforms[first : first + len(block)]
        if width == d:  # in place
            block[...] = rows
            model.sampler.transform(block)
            return
        size = max(VALUES_PER_BLOCK // d, 1)
        for begin in range(0, len(block), size):
            block[begin : begin + size] = model.native.transform(
                np.ascontiguousarray(rows[begin : begin + size])
            )

    with blaming(model.margins):
        return output.build(fill, len(uniforms), dtype)


def _complete(x: Any, output: Output) -> Table:
    table = in_model_terms(x, "x", output)[0]
    if place := table.first_place(np.isnan(table.values)):
        raise ValueError(f"x has a missing value at {place}; drop the row, or fill it with impute")
    return table


def density_of(model: Model, output: Output, x: Any) -> Any:
    x = in_memory(x)
    table = _complete(x, output)
    with blaming(model.margins):
        logs = _core.conditions.logpdf(model.native, table.values)
    if is_frame(x):
        import pandas as pd

        return pd.Series(logs, x.index, name="logpdf")
    return float(logs[0]) if table.is_vector else logs


def uniforms_of(model: Model, output: Output, x: Any) -> Any:
    table = _complete(in_memory(x), output)
    with blaming(model.margins):
        uniforms = _core.conditions.inverse_transform(model.native, table.values)
    if table.is_vector:
        return uniforms[0]
    if output.labels is None:
        return uniforms
    labels = output.labels
    if model.native.df is not None:
        labels = [*labels, "(scale)" if unless_default(labels) is not None else len(labels)]
    return with_labels(uniforms, table.rows, labels)
