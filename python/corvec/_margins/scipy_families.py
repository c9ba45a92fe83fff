"""The native counterparts of SciPy's distributions."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from corvec._margins import continuous, counts
from corvec._margins.base import Margin
from corvec._optional import is_instance
from corvec._tables.arrays import as_floats

# Families with a loc and a scale of their own, from SciPy's shapes and then those two.
LOCATED: dict[str, Callable[..., Margin]] = {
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
SCALED: dict[str, Callable[..., Margin]] = {
    "lognorm": lambda s, scale: continuous.LogNormal(np.log(scale), s),
    "gamma": lambda a, scale: continuous.Gamma(a, scale=scale),
    "erlang": lambda a, scale: continuous.Gamma(a, scale=scale),
    "expon": lambda scale: continuous.Exponential(scale=scale),
    "weibull_min": continuous.Weibull,
    "pareto": continuous.Pareto,
    "invgauss": lambda mu, scale: continuous.InverseGaussian(mu * scale, scale),
}

# Families from SciPy's shapes alone.
STANDARD: dict[str, Callable[..., Margin]] = {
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
    return is_instance(value, "scipy.stats", "rv_continuous", "rv_discrete")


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


def from_random_variable(variable: Any) -> Margin | None:
    """Return the native margin for one of SciPy's newer random variables, if there is one."""
    if type(variable).__module__.startswith("scipy."):
        for name, convert in _RANDOM_VARIABLES.items():
            if is_instance(variable, "scipy.stats", name):
                return convert(variable)
    return None
