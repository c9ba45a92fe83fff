"""What the dense and the structured model share: both stand on the library's Joint."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from corvec import _core
from corvec._correlation.base import wrap
from corvec._margins.access import (
    blaming,
    labels_of,
    native_of,
)
from corvec._margins.collection import MarginList
from corvec._match.report import Report, as_report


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
        history: tuple[int, bool, bool],
        observed: Any = None,
    ) -> Self:
        with blaming(margins):
            native = _core.model.Joint.restore(
                native_of(margins), target, method, latent, *history, observed
            )
        return cls(margins, method, native)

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

    def report(self) -> Report:
        return as_report(self.native.report(), self.method.name, labels_of(self.margins))
