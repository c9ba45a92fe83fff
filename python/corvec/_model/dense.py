"""A model with a full d x d latent matrix."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from corvec import _core
from corvec._correlation.state import as_dense
from corvec._margins.access import (
    blaming,
    labels_of,
    native_of,
)
from corvec._margins.collection import MarginList
from corvec._match.matching import aligned_target
from corvec._model.native import NativeModel, Sharing
from corvec._repair.valid import without_rounding
from corvec._tables.arrays import FloatArray
from corvec._tables.labels import with_labels


class DenseModel(NativeModel):
    kind: ClassVar[str] = "dense"

    @classmethod
    def build(
        cls, margins: Any, corr: Any, method: _core.Method, repair: str, df: float | None
    ) -> DenseModel:
        shape: tuple[int, ...] = getattr(corr, "shape", ())
        if len(shape) == 2 and shape[0] == shape[1]:
            _core.model.require_dense_room(shape[0])
        matrix, columns = aligned_target(corr, margins, "corr")
        if repair == "none":
            matrix = without_rounding(matrix, corr)
        return cls._matched(columns, matrix, method, repair, df)

    @classmethod
    def estimated(
        cls,
        margins: MarginList,
        corr: FloatArray,
        method: _core.Method,
        repair: str,
        rows: int,
        sharing: Sharing,
    ) -> DenseModel:
        """Match correlations that were estimated from so many rows of data."""
        matrix, columns = aligned_target(corr, margins, "corr")
        with blaming(columns):
            native = _core.model.Joint.estimated(
                native_of(columns), matrix, method, repair, rows, sharing
            )
        return cls(columns, method, native)

    @classmethod
    def restore(
        cls, margins: MarginList, method: _core.Method, state: dict[str, Any]
    ) -> DenseModel:
        _core.model.require_dense_room(len(margins))
        target = as_dense(state["target"], "target")
        latent = as_dense(state["latent"], "latent", state["root"])
        return cls._stored(margins, target, method, latent, state)

    def achieved(self) -> Any:
        return with_labels(self.native.achieved().T, labels_of(self.margins))

    def state(self) -> dict[str, Any]:
        latent = self.native.latent.parts()
        return {
            "target": self._stored_target().parts()["matrix"],
            "latent": latent["matrix"],
            "root": np.empty((0, 0)) if latent["root"] is None else latent["root"],
            **self._history(),
        }
