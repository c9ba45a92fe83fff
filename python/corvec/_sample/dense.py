"""A model with a full d x d latent matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from corvec import _core
from corvec._arrays import as_floats, as_symmetric, with_labels
from corvec._margins.base import naming_margins
from corvec._margins.collection import MarginList
from corvec._match.matching import aligned_target
from corvec._match.report import Report, as_report


@dataclass
class DenseModel:
    kind: ClassVar[str] = "dense"
    margins: MarginList
    method: _core.Method
    native: _core.joint.Joint

    @classmethod
    def build(cls, margins: Any, corr: Any, method: _core.Method, repair: str) -> DenseModel:
        shape: tuple[int, ...] = getattr(corr, "shape", ())
        if len(shape) == 2 and shape[0] == shape[1]:
            _core.joint.require_dense_room(shape[0])
        matrix, columns = aligned_target(corr, margins, "corr")
        with naming_margins(columns._describe):
            return cls(columns, method, _core.joint.Joint(columns._native, matrix, method, repair))

    @classmethod
    def restore(
        cls, margins: MarginList, method: _core.Method, state: dict[str, Any]
    ) -> DenseModel:
        d = len(margins)
        target, latent = (as_symmetric(state[name], name)[0] for name in ("target", "latent"))
        root = as_floats(state["root"], "root")
        if not (len(target) == len(latent) == d and root.ndim == 2 and len(root) in (0, d)):
            raise ValueError(f"its matrices do not fit its {d} margins")
        if root.size and not np.allclose(np.einsum("ij,ij->i", root, root), 1):
            raise ValueError("the rows of its factor are not of unit length")
        history = int(state["out_of_bounds"]), bool(state["repaired"])
        with naming_margins(margins._describe):
            native = _core.joint.Joint.restore(
                margins._native, target, method, latent, root, *history
            )
        return cls(margins, method, native)

    @property
    def sampler(self) -> _core.sample.Sampler:
        return self.native.sampler

    @property
    def may_miss(self) -> bool:
        return self.native.may_miss

    # The matrices are symmetric, so their transposes give NumPy's usual order without a copy.
    def target(self) -> Any:
        return with_labels(self.native.target.T, self.margins._labels)

    def latent(self) -> Any:
        return with_labels(self.native.latent.T, self.margins._labels)

    def achieved(self) -> Any:
        return with_labels(self.native.achieved().T, self.margins._labels)

    def report(self) -> Report:
        return as_report(
            self.native.report(), self.method.name, len(self.margins), self.margins._labels
        )

    def state(self) -> dict[str, Any]:
        names = ("target", "latent", "root", "out_of_bounds", "repaired")
        return {name: getattr(self.native, name) for name in names}
