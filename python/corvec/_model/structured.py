"""A model whose target is a structured correlation."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._correlation.base import Structure, wrap
from corvec._correlation.kinds import native_in_order
from corvec._correlation.state import as_array, as_indices, from_state, to_state
from corvec._margins.access import (
    labels_of,
)
from corvec._margins.adapt import align
from corvec._margins.collection import MarginList
from corvec._model.native import NativeModel
from corvec._tables.arrays import FloatArray

# The margin, its side in matching, its place in the sampler and a few numbers of the structure.
_BYTES_PER_VARIABLE = 120.0
_PAIR_FIELDS = "rows", "columns", "targets"


class StructuredModel(NativeModel):
    kind: ClassVar[str] = "structured"

    @classmethod
    def build(
        cls, margins: Any, corr: Structure, method: _core.Method, repair: str, df: float | None
    ) -> StructuredModel:
        _core.require_memory(_BYTES_PER_VARIABLE * corr.d, f"a model of {corr.d:,} variables", "")
        columns, order = align(margins, corr.d, corr.columns, "corr")
        return cls._matched(columns, native_in_order(corr, order), method, repair, df)

    @classmethod
    def restore(
        cls, margins: MarginList, method: _core.Method, state: dict[str, Any]
    ) -> StructuredModel:
        target, latent = from_state(state["target"]), from_state(state["latent"])
        pairs = state["observed_pairs"]
        observed = None if pairs is None else _checked_pairs(pairs, len(margins))
        return cls._stored(
            margins, target, method, latent, state, bool(state["approximated"]), observed
        )

    def achieved(self) -> Any:
        return wrap(self.native.achieved_structure(), labels_of(self.margins))

    def state(self) -> dict[str, Any]:
        history, pairs = self.native.history, self.native.observed_pairs
        return {
            "target": to_state(self._stored_target()),
            "latent": to_state(self.native.latent),
            **self._history(),
            "approximated": history.approximated,
            "observed_pairs": pairs and dict(zip(_PAIR_FIELDS, pairs, strict=True)),
        }


def _checked_pairs(
    pairs: dict[str, Any], d: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], FloatArray]:
    rows, columns = as_indices(pairs["rows"], "rows"), as_indices(pairs["columns"], "columns")
    targets = as_array(pairs["targets"], "targets", 1)
    if not (
        len(rows) == len(columns) == len(targets)
        and (np.minimum(rows, columns) >= 0).all()
        and (np.maximum(rows, columns) < d).all()
        and (np.abs(targets) <= 1).all()
    ):
        raise ValueError(f"its observed pairs do not fit its {d} margins")
    return rows, columns, targets
