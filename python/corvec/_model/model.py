"""What stands behind a Joint: the library's model, with the margins that carry its labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._arguments import as_count, as_df, as_real
from corvec._correlation.base import Structure, wrap
from corvec._correlation.kinds import native_in_order
from corvec._correlation.state import as_array, as_dense, as_indices, from_state, to_state
from corvec._margins.access import blaming, labels_of, native_of
from corvec._margins.adapt import align
from corvec._margins.collection import MarginList
from corvec._match.matching import aligned_target
from corvec._match.report import Report, as_report
from corvec._repair.valid import without_rounding
from corvec._tables.arrays import FloatArray
from corvec._tables.containers import in_memory
from corvec._tables.labels import with_labels

# The margin, its side in matching, its place in the sampler and a few numbers of the structure.
_BYTES_PER_VARIABLE = 120.0
_PAIR_FIELDS = "rows", "columns", "targets"


@dataclass
class Model:
    """Its `kind`, as in a saved file, is "dense" or "structured", after its target."""

    kind: str
    margins: MarginList
    method: _core.Method
    native: _core.model.Joint
    # Where the degrees of freedom were estimated.
    df_standard_error: float | None = None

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

    def achieved(self) -> Any:
        if self.kind == "dense":
            return with_labels(self.native.achieved().T, labels_of(self.margins))
        return wrap(self.native.achieved_structure(), labels_of(self.margins))

    def design(
        self, n: int, seed: _core.Seed, tol: float | None, exact: bool
    ) -> tuple[FloatArray, _core.rearrange.Shortfall | None]:
        with blaming(self.margins):
            return self.native.design(n, seed, tol, exact)

    def report(self) -> Report:
        return as_report(self.native.report(), self.method.name, labels_of(self.margins))

    def state(self) -> dict[str, Any]:
        """Return all that `restore_model` needs beside the margins."""
        native, history = self.native, self.native.history
        # An adopted model's target follows from the rest, and may be too large to form.
        target = native.latent if history.adopted else native.target
        state: dict[str, Any]
        if self.kind == "dense":
            latent = native.latent.parts()
            root = np.empty((0, 0)) if latent["root"] is None else latent["root"]
            state = {"target": target.parts()["matrix"], "latent": latent["matrix"], "root": root}
        else:
            state = {"target": to_state(target), "latent": to_state(native.latent)}
        state |= {"out_of_bounds": history.out_of_bounds, "repaired": history.repaired}
        optional = {
            "rows": history.rows,
            "df": native.df,
            "df_standard_error": self.df_standard_error,
            "adopted": history.adopted,
        }
        state |= {name: value for name, value in optional.items() if value}
        if native.has_exposure:
            state["exposure"] = native.observed_exposures()
        if self.kind != "dense":
            pairs = native.observed_pairs
            state["approximated"] = history.approximated
            state["observed_pairs"] = pairs and dict(zip(_PAIR_FIELDS, pairs, strict=True))
        return state


def build_model(
    margins: Any, corr: Any, method: _core.Method, repair: _core.repair.Repair, df: float | None
) -> Model:
    """Match `corr` to the margins."""
    target: Any
    if isinstance(corr, Structure):
        _core.require_memory(_BYTES_PER_VARIABLE * corr.d, f"a model of {corr.d:,} variables", "")
        columns, order = align(margins, corr.d, corr.columns, "corr")
        kind, target = "structured", native_in_order(corr, order)
    else:
        corr = in_memory(corr)
        shape: tuple[int, ...] = getattr(corr, "shape", ())
        if len(shape) == 2 and shape[0] == shape[1]:
            _core.model.require_dense_room(shape[0])
        kind, (target, columns) = "dense", aligned_target(corr, margins, "corr")
        if repair == _core.repair.Repair.none:
            target = without_rounding(target, corr)
    with blaming(columns):
        native = _core.model.Joint(native_of(columns), target, method, repair, df)
    return Model(kind, columns, method, native)


def restore_model(
    kind: str, margins: MarginList, method: _core.Method, state: dict[str, Any]
) -> Model:
    """Put a model together again from its `state`, which may come from a damaged file."""
    if kind == "dense":
        _core.model.require_dense_room(len(margins))
        target = as_dense(state["target"], "target")
        latent = as_dense(state["latent"], "latent", state["root"])
        approximated, pairs = False, None
    elif kind == "structured":
        target, latent = from_state(state["target"]), from_state(state["latent"])
        approximated, pairs = bool(state["approximated"]), state["observed_pairs"]
    else:
        raise ValueError(
            f"there is no kind of model called {kind!r} in this release; a newer one may have it"
        )
    observed = None if pairs is None else _checked_pairs(pairs, len(margins))
    rows = as_count(state.get("rows", 0), "its number of rows")
    history = int(state["out_of_bounds"]), bool(state["repaired"]), approximated, rows
    shared = as_df(state.get("df")), as_array(state.get("exposure", ()), "its exposure", 1)
    adopted, error = bool(state.get("adopted")), state.get("df_standard_error")
    with blaming(margins):
        native = _core.model.Joint.restore(
            native_of(margins), target, method, latent, *history, adopted, observed, *shared
        )
    return Model(kind, margins, method, native, error and as_real(error, "the error of its df"))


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
