"""Margins made from another one: truncated, inflated, shifted, or taken from another library."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from corvec import _core
from corvec._errors import naming_margins
from corvec._margins import scipy_families
from corvec._margins.base import Margin, Parametric
from corvec._margins.continuous import Normal
from corvec._margins.finite import Ordinal
from corvec._margins.foreign import Foreign, quantile_function, tabulated, tabulated_frozen
from corvec._margins.stated import Facts
from corvec._tables.labels import alignment, labels_along, own_labels

# Beyond this, a normal's tail underflows, and only SciPy's logarithms can truncate to it.
_FARTHEST_SCORE = 35.0


class _Wrapper(Parametric):
    def _wrap(self, wrap: Callable[..., _core.margins.Margins], margin: Any, **given: Any) -> None:
        base = as_margin(margin, f"{type(self).__name__}'s margin")
        if base._column_types():
            raise ValueError(
                f"{type(self).__name__} needs a margin of numbers, not an Ordinal of categories; "
                "change the Ordinal's own values and probs"
            )
        parameters = self._take_parameters(base, **given)
        places = np.arange(len(parameters[0])) % len(base._native)
        self._is_count = base._integer_valued()[places]
        with naming_margins(self._describe):
            if isinstance(self, Truncated) and isinstance(base, Foreign):
                natives = _core.margins.concatenate(list(map(base._native_within, *parameters)))
            else:
                natives = base._native.take(places)
            self._native = wrap(natives, *parameters)

    @classmethod
    def _from_facts(cls, facts: Facts, strict: bool) -> Self:
        raise ValueError(
            f"{cls.__name__} cannot be found from quantiles or moments; find its margin from them, "
            "and then wrap that"
        )


class Truncated(_Wrapper):
    """`margin`, given that ``lower <= X <= upper``. Both ends are included, for counts too."""

    def __init__(
        self, margin: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        self._wrap(_core.margins.truncated, margin, lower=lower, upper=upper)


class ZeroInflated(_Wrapper):
    """0 with probability `prob`, and otherwise a draw of `margin`, discrete or continuous."""

    def __init__(self, margin: Any, prob: ArrayLike) -> None:
        self._wrap(_core.margins.zero_inflated, margin, prob=prob)


class Shifted(_Wrapper):
    """``loc + scale * X``, where X is a draw of `margin`: SciPy's `loc` and `scale`."""

    def __init__(self, margin: Any, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._wrap(_core.margins.shifted, margin, loc=loc, scale=scale)
        self._is_count &= (self.loc % 1 == 0) & (self.scale % 1 == 0)


def as_margin(value: Any, name: str) -> Margin:
    """Return `value` as a margin or a batch: native where there is a counterpart."""
    if isinstance(value, Margin):
        return value
    is_family = scipy_families.is_family(value)
    if isinstance(value, type) or (is_family and value.numargs > 0):
        called = value.__name__ if isinstance(value, type) else value.name
        raise TypeError(
            f"{name} is the family {called} itself; give its parameters, as {called}(...)"
        )
    if quantile_function(value) is None:
        raise TypeError(
            f"{name} must be a corvec or SciPy distribution, or have a ppf or icdf method, "
            f"not {type(value).__name__}"
        )
    try:
        source = value() if is_family else value
        if scipy_families.is_family(getattr(source, "dist", None)):
            return _from_labelled_frozen(source)
        return scipy_families.from_random_variable(source) or tabulated(source)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _from_labelled_frozen(frozen: Any) -> Margin:
    """SciPy keeps the Series that it was given, and takes them by position. Go by their labels."""
    found = (own_labels(value) for value in (*frozen.args, *frozen.kwds.values()))
    labels = next((one for one in found if one is not None), None)
    if labels is None:
        return _from_frozen(frozen)

    def aligned(value: Any) -> Any:
        order = alignment(labels, labels_along(value, 0), "one parameter", "another")
        return value if order is None else np.asarray(value)[order]

    keywords = {name: aligned(value) for name, value in frozen.kwds.items()}
    margin = _from_frozen(frozen.dist(*map(aligned, frozen.args), **keywords))
    margin._labels = labels
    return margin


def _from_frozen(frozen: Any) -> Margin:
    family, parameters = frozen.dist, scipy_families.frozen_parameters(frozen)
    loc, scale = parameters.pop("loc"), parameters.pop("scale", 1.0)
    if not np.all(np.isfinite(scale) & (scale > 0)):
        raise ValueError(f"scale must be positive and finite, not {scale}")
    name = family.name if scipy_families.is_built_in(family) else ""
    shapes = list(parameters.values())
    if name == "truncnorm":
        lower, upper = shapes
        if not np.any((lower > _FARTHEST_SCORE) | (upper < -_FARTHEST_SCORE)):
            return Shifted(Truncated(Normal(), lower, upper), loc, scale)
    if name in scipy_families.LOCATED:
        return scipy_families.LOCATED[name](*shapes, loc, scale)
    if name in scipy_families.SCALED:
        margin, scale = scipy_families.SCALED[name](*shapes, scale), 1.0
    elif name in scipy_families.STANDARD:
        margin = scipy_families.STANDARD[name](*shapes)
    elif hasattr(family, "xk") and hasattr(family, "pk"):
        margin = Ordinal(family.xk, family.pk / family.pk.sum())
    else:
        return tabulated_frozen(frozen)
    if name == "geom":  # SciPy counts the trials, not the failures
        margin = Shifted(margin, 1.0)
    is_plain = np.ndim(loc) == np.ndim(scale) == 0 and loc == 0 and scale == 1
    return margin if is_plain else Shifted(margin, loc, scale)
