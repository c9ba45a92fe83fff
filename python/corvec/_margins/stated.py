"""Finding a family's parameters from stated quantiles or moments."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from corvec import _core
from corvec._errors import ApproximationWarning, naming_margins, warn_user
from corvec._optional import is_frame, is_instance
from corvec._tables.arrays import FloatArray, as_floats

_HELD = ("df", "mode", "weight", "size")


@dataclass(frozen=True)
class Facts:
    """Numbers or vectors, by the names that messages give them.

    Attributes
    ----------
    probabilities
        Those of the quantiles, or None for moments.
    held
        The parameters that are known.
    """

    stated: dict[str, Any]
    probabilities: list[float] | None
    held: dict[str, Any]

    @classmethod
    def of_quantiles(cls, quantiles: Any, held: dict[str, Any]) -> Self:
        if is_frame(quantiles):
            pairs = list(quantiles.iterrows())
        elif isinstance(quantiles, Mapping) or is_instance(quantiles, "pandas", "Series"):
            pairs = list(quantiles.items())
        else:
            raise TypeError(
                "quantiles must be a dict from a probability to a value, such as "
                f"{{0.1: 20, 0.9: 80}}, not {type(quantiles).__name__}"
            )
        if not pairs:
            raise ValueError("quantiles is empty; give a dict such as {0.1: 20, 0.9: 80}")
        stated, probabilities = {}, []
        for key, value in pairs:
            if not isinstance(key, int | float | np.integer | np.floating):
                raise TypeError(f"quantiles has the key {key!r}; give a probability, such as 0.1")
            if (name := f"{float(key)} quantile") in stated:
                raise ValueError(f"quantiles gives the probability {key} twice")
            stated[name] = value
            probabilities.append(float(key))
        return cls(stated, probabilities, _known(held, "from_quantiles"))

    @classmethod
    def of_moments(cls, moments: dict[str, Any], var: Any, held: dict[str, Any]) -> Self:
        if var is not None:
            if moments["sd"] is not None:
                raise TypeError("from_moments takes sd or var, not both")
            variances = as_floats(var, "var")
            for bad in variances[variances < 0][:1]:
                raise ValueError(f"var must not be negative, but is {bad}")
            labelled = is_instance(var, "pandas", "Series")
            moments = {**moments, "sd": (var if labelled else variances) ** 0.5}
        stated = {name: value for name, value in moments.items() if value is not None}
        if not stated:
            raise TypeError("from_moments needs a moment, such as mean=5")
        return cls(stated, None, _known(held, "from_moments"))

    def solve(
        self, family: str, columns: list[FloatArray], describe: Callable[[int], str], strict: bool
    ) -> FloatArray:
        """Return a row of parameters for each margin. `columns` are the stated, then the held."""
        values = dict(zip([*self.stated, *self.held], columns, strict=True))
        with naming_margins(describe):
            if self.probabilities is None:
                names = ["mean", "sd", "skew", "excess_kurtosis"]
                found = _core.margins.from_moments(family, values)
            else:
                names = list(self.stated)
                rows = np.column_stack(columns[: len(names)])
                held = {name: values[name] for name in self.held}
                found = _core.margins.from_quantiles(family, self.probabilities, rows, held)
        parameters, (misses, worst, reached) = found[:, :-3], found[:, -3:].T
        if count := np.count_nonzero(misses > _core.margins.material_miss):
            k = int(np.argmax(misses))
            name = names[int(worst[k])]
            others = f" {count - 1:,} more of the batch miss too." if count > 1 else ""
            message = (
                f"{describe(k)}: no member has all that was stated. The nearest has the {name} "
                f"{reached[k]:.6g}, not {values[name][k]:.6g}.{others} State less, or try a family "
                "with more parameters."
            )
            if strict:
                raise ValueError(message)
            warn_user(message, ApproximationWarning)
        return parameters


def _known(held: dict[str, Any], call: str) -> dict[str, Any]:
    for name in held:
        if name not in _HELD:
            raise TypeError(
                f"{call} has no argument {name!r}. The parameters that can be held are StudentT's "
                "df, the mode of Triangular or PERT, PERT's weight and Binomial's size"
            )
    return {name: value for name, value in held.items() if value is not None}
