"""What stands behind a Joint: a sampler, and the correlations that it was built from."""

from __future__ import annotations

from typing import Any, ClassVar, Protocol

from corvec import _core
from corvec._correlation.base import Structure
from corvec._margins.collection import MarginList
from corvec._match.report import Report
from corvec._model.dense import DenseModel
from corvec._model.structured import StructuredModel
from corvec._tables.arrays import FloatArray


class Model(Protocol):
    """The dependence of a Joint, dense or structured. Its margins carry the labels."""

    # Names the class in a saved file.
    kind: ClassVar[str]
    margins: MarginList
    method: _core.Method

    @property
    def sampler(self) -> _core.sample.Sampler: ...

    @property
    def may_miss(self) -> bool:
        """False if the target is known to be met, so that no report is needed to tell."""

    def target(self) -> Any: ...
    def latent(self) -> Any: ...
    def achieved(self) -> Any: ...
    def report(self) -> Report: ...

    def design(
        self, n: int, seed: _core.Seed, tol: float | None, exact: bool
    ) -> tuple[FloatArray, _core.rearrange.Shortfall | None]:
        """A Latin hypercube, and the worst pair if it misses the target."""

    def state(self) -> dict[str, Any]:
        """What `restore` needs: dicts and lists of arrays, numbers, text and None."""


def build_model(margins: Any, corr: Any, method: _core.Method, repair: str) -> Model:
    """Match `corr` to the margins. `repair` is "nearest", "clip" or "none"."""
    builder = StructuredModel if isinstance(corr, Structure) else DenseModel
    return builder.build(margins, corr, method, repair)


def restore_model(
    kind: str, margins: MarginList, method: _core.Method, state: dict[str, Any]
) -> Model:
    """Put a model together again from its `state`, which may come from a damaged file."""
    if kind == DenseModel.kind:
        return DenseModel.restore(margins, method, state)
    if kind == StructuredModel.kind:
        return StructuredModel.restore(margins, method, state)
    raise ValueError(
        f"there is no kind of model called {kind!r} in this release; a newer one may have it"
    )
