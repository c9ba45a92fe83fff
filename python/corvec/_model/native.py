"""What the dense and the structured model share: both stand on the library's Joint."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

from corvec import _core
from corvec._arguments import as_count, as_df, as_real
from corvec._correlation.base import wrap
from corvec._correlation.state import as_array
from corvec._margins.access import (
    blaming,
    labels_of,
    native_of,
)
from corvec._margins.collection import MarginList
from corvec._match.report import Report, as_report
from corvec._tables.arrays import FloatArray

# The t copula's degrees of freedom, if any, and the rows' exposures, which may be empty.
Sharing = tuple[float | None, FloatArray]


@dataclass
class NativeModel:
    margins: MarginList
    method: _core.Method
    native: _core.model.Joint
    # Where the degrees of freedom were estimated.
    df_standard_error: float | None = None

    @classmethod
    def _matched(
        cls, margins: MarginList, target: Any, method: _core.Method, repair: str, df: float | None
    ) -> Self:
        with blaming(margins):
            return cls(
                margins, method, _core.model.Joint(native_of(margins), target, method, repair, df)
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
        exposure = as_array(state.get("exposure", ()), "its exposure", 1)
        sharing, adopted = (as_df(state.get("df")), exposure), bool(state.get("adopted"))
        with blaming(margins):
            native = _core.model.Joint.restore(
                native_of(margins), target, method, latent, *history, adopted, observed, sharing
            )
        error = state.get("df_standard_error")
        return cls(margins, method, native, error and as_real(error, "the error of its df"))

    def _history(self) -> dict[str, Any]:
        """Return the part of the state that says how the latent matrix came to be."""
        history = self.native.history
        optional = {
            "rows": history.rows,
            "df": self.native.df,
            "df_standard_error": self.df_standard_error,
            "adopted": history.adopted,
        }
        state: dict[str, Any] = {
            "out_of_bounds": history.out_of_bounds,
            "repaired": history.repaired,
        }
        state |= {name: value for name, value in optional.items() if value}
        if self.native.has_exposure:
            state["exposure"] = self.native.observed_exposures()
        return state

    def _stored_target(self) -> _core.correlation.Correlation:
        """An adopted model's target follows from the rest, and may be too large to form."""
        return self.native.latent if self.native.history.adopted else self.native.target

    def with_margins(self, margins: MarginList) -> Self:
        with blaming(margins):
            return replace(
                self, margins=margins, native=self.native.with_margins(native_of(margins))
            )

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
