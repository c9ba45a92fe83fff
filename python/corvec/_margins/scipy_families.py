"""The native counterparts of SciPy's distributions."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from corvec._margins import continuous, counts
from corvec._margins.base import Margin
from corvec._margins.finite import Ordinal
from corvec._optional import is_instance
from corvec._tables.arrays import as_floats
from corvec._tables.labels import Labels


class Recipe(NamedTuple):
    """A margin, and the wrappers that are still to be put around it.

    Attributes
    ----------
    bounds
        The ends to truncate it to, first.
    shifts
        The loc and scale of each shift that follows.
    labels
        Those of the result, if it is a labelled batch.
    """

    base: Margin
    bounds: tuple[Any, Any] | None = None
    shifts: tuple[tuple[Any, Any], ...] = ()
    labels: Labels | None = None


# Beyond this, a normal's tail underflows, and only SciPy's logarithms can truncate to it.
_FARTHEST_SCORE = 35.0

# Families with a loc and a scale of their own, from SciPy's shapes and then those two.
_LOCATED: dict[str, Callable[..., Margin]] = {
    "norm": continuous.Normal,
    "t": continuous.StudentT,
    "logistic": continuous.Logistic,
    "laplace": continuous.Laplace,
    "cauchy": continuous.Cauchy,
    "gumbel_r": continuous.Gumbel,
    "skewnorm": continuous.SkewNormal,
    "uniform": lambda loc, scale: continuous.Uniform(loc, loc + scale),
    "triang": lambda c, loc, scale: continuous.Triangular(loc, loc + c * scale, loc + scale),
}

# Families that start at loc, from SciPy's shapes and then its scale.
_SCALED: dict[str, Callable[..., Margin]] = {
    "lognorm": lambda s, scale: continuous.LogNormal(np.log(scale), s),
    "gamma": lambda a, scale: continuous.Gamma(a, scale=scale),
    "erlang": lambda a, scale: continuous.Gamma(a, scale=scale),
    "expon": lambda scale: continuous.Exponential(scale=scale),
    "weibull_min": continuous.Weibull,
    "pareto": continuous.Pareto,
    "invgauss": lambda mu, scale: continuous.InverseGaussian(mu * scale, scale),
}

# Families from SciPy's shapes alone.
_STANDARD: dict[str, Callable[..., Margin]] = {
    "chi2": continuous.ChiSquared,
    "beta": continuous.Beta,
    "f": continuous.F,
    "bernoulli": counts.Bernoulli,
    "binom": counts.Binomial,
    "poisson": counts.Poisson,
    "geom": counts.Geometric,
    "nbinom": counts.NegativeBinomial,
    "hypergeom": counts.Hypergeometric,
    "randint": lambda low, high: counts.DiscreteUniform(low, high - 1),
}

# SciPy's newer random variables.
_RANDOM_VARIABLES: dict[str, Callable[[Any], Margin]] = {
    "Normal": lambda x: continuous.Normal(x.mu, x.sigma),
    "Uniform": lambda x: continuous.Uniform(x.a, x.b),
    "Binomial": lambda x: counts.Binomial(x.n, x.p),
}


def is_family(value: object) -> bool:
    """Tell whether `value` is one of SciPy's distributions that has not been frozen."""
    return any(is_instance(value, "scipy.stats", name) for name in ("rv_continuous", "rv_discrete"))


def is_built_in(family: Any) -> bool:
    """Tell whether `family` is SciPy's own of its name, and not a user's subclass."""
    own = getattr(sys.modules["scipy.stats"], str(family.name), None)
    return type(own) is type(family) and (own.a, own.b) == (family.a, family.b)  # type: ignore[union-attr]


def frozen_parameters(frozen: Any) -> dict[str, Any]:
    """Return a frozen distribution's shapes, then its loc and, if it is continuous, its scale."""
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    defaults = {"loc": 0.0}
    if is_instance(frozen.dist, "scipy.stats", "rv_continuous"):
        defaults["scale"] = 1.0
    names = [*shapes, *defaults]
    given = {**defaults, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    return {name: as_floats(given[name], f"{frozen.dist.name}'s {name}")[()] for name in names}


def from_frozen(frozen: Any) -> Recipe | None:
    """Return how to make a frozen distribution from a native margin, if that can be done."""
    family, parameters = frozen.dist, frozen_parameters(frozen)
    loc, scale = parameters.pop("loc"), parameters.pop("scale", 1.0)
    if not np.all(np.isfinite(scale) & (scale > 0)):
        raise ValueError(f"scale must be positive and finite, not {scale}")
    shifts: tuple[tuple[Any, Any], ...] = ()
    if hasattr(family, "xk") and hasattr(family, "pk"):
        margin: Margin = Ordinal(family.xk, family.pk / family.pk.sum())
    elif not is_built_in(family):
        return None
    elif family.name == "truncnorm":
        if np.any((parameters["a"] > _FARTHEST_SCORE) | (parameters["b"] < -_FARTHEST_SCORE)):
            return None
        return Recipe(continuous.Normal(), (parameters["a"], parameters["b"]), ((loc, scale),))
    elif family.name in _LOCATED:
        return Recipe(_LOCATED[family.name](*parameters.values(), loc, scale))
    elif family.name in _SCALED:
        margin, scale = _SCALED[family.name](*parameters.values(), scale), 1.0
    elif family.name in _STANDARD:
        margin = _STANDARD[family.name](*parameters.values())
        if family.name == "geom":  # SciPy counts the trials, not the failures
            shifts = ((1.0, 1.0),)
    else:
        return None
    is_plain = np.ndim(loc) == np.ndim(scale) == 0 and loc == 0 and scale == 1
    return Recipe(margin, shifts=shifts if is_plain else (*shifts, (loc, scale)))


def from_random_variable(variable: Any) -> Margin | None:
    """Return the native margin for one of SciPy's newer random variables, if there is one."""
    for name, convert in _RANDOM_VARIABLES.items():
        if type(variable).__module__.startswith("scipy.") and is_instance(
            variable, "scipy.stats", name
        ):
            return convert(variable)
    return None
