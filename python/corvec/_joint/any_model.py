"""What plots and the command line need of a Joint or a Mixture, and no public call gives."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._arguments import as_seed
from corvec._joint.joint import Joint
from corvec._joint.mixture import Mixture
from corvec._margins.access import labelled
from corvec._margins.collection import MarginList
from corvec._model.model import restore_model
from corvec._repair.nearest import nearest_correlation
from corvec._saving.model_file import read_model
from corvec._tables.arrays import FloatArray
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import Labels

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


def part_of(model: AnyModel, columns: Sequence[int]) -> Any:
    """Return the distribution of the variables at these distinct positions, as a model.

    It has their margins, targets and latent correlations, and the same df, exposures and groups.
    Nothing is matched again. A seed gives other rows than in the whole.
    """
    places = np.array(columns, np.intp)
    if np.array_equal(places, np.arange(model.dimension)):
        return model
    labels = None if model.columns is None else [model.columns[j] for j in columns]
    if isinstance(model, Joint):
        return _joint_part(model, places, labels)
    joints = [
        _joint_part(joint, places if own.order is None else own.order[places], labels)
        for joint, own in zip(model._joints, model._shared.placements, strict=True)
    ]
    groups = replace(model._columns, places=list(range(len(model._columns.names))))
    return Mixture.__new__(Mixture)._adopt(joints, model._given_weights, groups)


def _joint_part(joint: Joint, places: NDArray[np.intp], labels: Labels | None) -> Joint:
    model, native = joint._model, joint._model.native
    latent = _submatrix(native.latent, places)
    state = model.state() | {
        "latent": latent,
        # After with_margins, the target is computed from the rest, and may have no structure.
        "target": latent if native.history.adopted else _submatrix(native.target, places),
        "approximated": native.history.approximated,
        "observed_pairs": None,
    }
    margins = labelled(cast(MarginList, model.margins[places]), labels)
    known = joint._output.types
    types = {k: known[j] for k, j in enumerate(places.tolist()) if j in known}
    try:
        part = restore_model("structured", margins, model.method, state)
    except _core.InvalidArgument:
        if latent["kind"] != "dense":
            raise
        # The whole is semidefinite only to a tolerance, which a singular part may just miss.
        latent["matrix"] = nearest_correlation(latent["matrix"], method="clip").matrix
        part = restore_model("structured", margins, model.method, state)
    return Joint._of(part, types)


def _submatrix(matrix: _core.correlation.Correlation, places: NDArray[np.intp]) -> dict[str, Any]:
    """Return its state. Only a factor model keeps its structure under any choice of variables."""
    parts, count = matrix.parts(), len(places)
    if parts["kind"] == "factor":
        return {"kind": "factor", "loadings": parts["loadings"][places]}
    entries = matrix.entries(np.repeat(places, count), np.tile(places, count))
    return {"kind": "dense", "matrix": entries.reshape(count, count), "root": None}
