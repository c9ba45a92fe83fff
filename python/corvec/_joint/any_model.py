"""What other packages may know of a Joint or a Mixture, beyond the public interface."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

from corvec._arguments import as_seed
from corvec._joint.joint import Joint
from corvec._joint.mixture import Mixture
from corvec._joint.rows import Form
from corvec._saving.model import OtherKindError
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.output import Output

AnyModel: TypeAlias = Joint | Mixture


def load_either(path: str) -> AnyModel:
    try:
        return Joint.load(path)
    except OtherKindError:
        return Mixture.load(path)


def joints_of(model: AnyModel) -> list[Joint]:
    return [model] if isinstance(model, Joint) else list(model.components.values())


def group_columns(model: AnyModel) -> list[Hashable]:
    return [] if isinstance(model, Joint) else list(model._columns.names)


def _output_of(model: AnyModel) -> Output:
    return model._output if isinstance(model, Joint) else model._layout.output


def column_types_of(model: AnyModel) -> Mapping[int, ColumnType]:
    """Return the types, by position, of the variables that are not drawn as plain numbers."""
    return _output_of(model).types


def levels_of(model: AnyModel) -> dict[Hashable, list[Any]]:
    """Return the values of each column of text, categories or groups, in their order."""
    output = _output_of(model)
    labels = range(model.dimension) if output.labels is None else output.labels
    kinds = {labels[j]: kind for j, kind in output.types.items() if kind.levels is not None}
    if isinstance(model, Mixture):
        kinds |= zip(model._columns.names, model._columns.types, strict=True)
    return {
        name: list(dict.fromkeys(kind.categories or kind.levels or ()))
        for name, kind in kinds.items()
    }


def drawn_exposures(model: AnyModel, n: int, rng: int, start: int) -> FloatArray:
    """Return the exposures of the rows of ``model.sample(n, rng=rng, start=start)``."""
    if isinstance(model, Joint):
        return model._model.native.exposures(n, as_seed(rng), start)
    rows = model._rows()
    return rows.exposures(rows.runs(as_seed(rng), start, n, Form(sparse=True)))
