"""What the dense and the structured model share: both stand on the library's Joint."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from corvec import _core
from corvec._arguments import as_count
from corvec._correlation.base import wrap
from corvec._margins.access import (
    blaming,
    labels_of,
    native_of,
)
from corvec._margins.collection import MarginList
from corvec._match.report import Report, as_report
from corvec._tables.arrays import FloatArray


@dataclass
class NativeModel:
    margins: MarginList
    method: _core.Method
    native: _core.model.Joint

    @classmethod
    def _matched(cls, margins: MarginList, target: Any, method: _core.Method, repair: str) -> Self:
        with blaming(margins):
            return cls(
                margins, method, _core.model.Joint(native_of(margins), target, method, repair)
            )

    @classmethod
    def _stored(
        cls,
        margins: MarginList,
        target: Any,
        method: _core.Method,
        latent: Any,
        state: dict[str, Any],
        approximated: bool = False,
        observed: Any = None,
    ) -> Self:
        rows = as_count(state.get("rows", 0), "its number of rows")
        history = int(state["out_of_bounds"]), bool(state["repaired"]), approximated, rows
        with blaming(margins):
            native = _core.model.Joint.restore(
                native_of(margins), target, method, latent, *history, observed
            )
        return cls(margins, method, native)

    def _history(self) -> dict[str, Any]:
        """Return the part of the state that says how the latent matrix came to be."""
        history = self.native.history
        fitted = {"rows": history.rows} if history.rows else {}
        return {"out_of_bounds": history.out_of_bounds, "repaired": history.repaired, **fitted}

    @property
    def sampler(self) -> _core.sample.Sampler:
        return self.native.sampler

    @property
    def may_miss(self) -> bool:
        return self.native.may_miss

    def target(self) -> Any:
        return wrap(self.native.target, labels_of(self.margins))

    def latent(self) -> Any:
        return wrap(self.native.latent, labels_of(self.margins))

    def design(
        self, n: int, seed: _core.Seed, tol: float | None, exact: bool
    ) -> tuple[FloatArray, _core.rearrange.Shortfall | None]:
        with blaming(self.margins):
            return self.native.design(n, seed, tol, exact)

    def report(self) -> Report:
        return as_report(self.native.report(), self.method.name, labels_of(self.margins))
