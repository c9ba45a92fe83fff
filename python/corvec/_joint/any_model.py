"""What plots and the command line need of a Joint or a Mixture, and no public call gives."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias, cast

from corvec._arguments import as_seed
from corvec._joint.joint import Joint
from corvec._joint.mixture import Mixture
from corvec._saving.model_file import read_model
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType

AnyModel: TypeAlias = Joint | Mixture


def load_either(path: str) -> AnyModel:
    """Open a model file of either kind."""
    builders: dict[str, Any] = {kind._kind: kind._restored for kind in (Joint, Mixture)}
    return cast(AnyModel, read_model(path, builders))


def joints_of(model: AnyModel) -> list[Joint]:
    return [model] if isinstance(model, Joint) else list(model.components.values())


def group_columns(model: AnyModel) -> list[Hashable]:
    return [] if isinstance(model, Joint) else list(model._columns.names)


def column_types_of(model: AnyModel) -> Mapping[int, ColumnType]:
    """Return the types, by position, of the variables that are not drawn as plain numbers."""
    return model._stream.output.types


def levels_of(model: AnyModel) -> dict[Hashable, list[Any]]:
    """Return the values of each column of text, categories or groups, in their order."""
    output = model._stream.output
    kinds = {output.names[j]: kind for j, kind in output.types.items() if kind.levels is not None}
    if isinstance(model, Mixture):
        kinds |= zip(model._columns.names, model._columns.types, strict=True)
    return {
        name: list(dict.fromkeys(kind.categories or kind.levels or ()))
        for name, kind in kinds.items()
    }


def drawn_exposures(model: AnyModel, n: int, rng: int, start: int) -> FloatArray:
    """Return the exposures of the rows of ``model.sample(n, rng=rng, start=start)``."""
    return model._stream.exposures(as_seed(rng), start, n)
