"""The continuous families. Any parameter may be a vector, which makes a batch."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corvec._margins.base import Parametric


class Normal(Parametric):
    """The normal distribution."""

    def __init__(self, mean: ArrayLike = 0.0, sd: ArrayLike = 1.0) -> None:
        self._define(mean=mean, sd=sd)


class LogNormal(Parametric):
    """The distribution of ``exp(Normal(meanlog, sdlog))``."""

    def __init__(self, meanlog: ArrayLike = 0.0, sdlog: ArrayLike = 1.0) -> None:
        self._define(meanlog=meanlog, sdlog=sdlog)


class _Scaled(Parametric):
    """A family that takes a scale or its reciprocal, and tells both."""

    def _define_scaled(self, scale: Any, rate: Any, **others: Any) -> None:
        """Build the native family, whose last parameter is the scale."""
        if scale is not None and rate is not None:
            raise TypeError(f"{type(self).__name__} takes scale or rate, not both")
        if rate is None:
            self._define(**others, scale=1.0 if scale is None else scale)
            return
        *rest, rates = self._take_parameters(**others, rate=rate)
        for bad in np.flatnonzero(~((rates > 0) & np.isfinite(rates)))[:1]:
            raise ValueError(
                f"{self._describe(bad)}: rate must be positive and finite, not {rates[bad]}"
            )
        self._build(self._own_family().__name__, *rest, 1 / rates)

    @property
    def scale(self) -> Any:
        """The reciprocal of the rate."""
        return self._arguments["scale"] if "scale" in self._arguments else 1 / self.rate

    @property
    def rate(self) -> Any:
        """The reciprocal of the scale."""
        return self._arguments["rate"] if "rate" in self._arguments else 1 / self.scale


class Gamma(_Scaled):
    """The gamma distribution, with mean ``shape * scale`` or ``shape / rate``."""

    def __init__(
        self, shape: ArrayLike, *, scale: ArrayLike | None = None, rate: ArrayLike | None = None
    ) -> None:
        self._define_scaled(scale, rate, shape=shape)


class Exponential(_Scaled):
    """The exponential distribution, with mean ``scale`` or ``1 / rate``."""

    def __init__(self, *, scale: ArrayLike | None = None, rate: ArrayLike | None = None) -> None:
        self._define_scaled(scale, rate)


class ChiSquared(Parametric):
    """The chi-squared distribution with `df` degrees of freedom."""

    def __init__(self, df: ArrayLike) -> None:
        self._define(df=df)


class Beta(Parametric):
    """The beta distribution on [0, 1], with mean ``a / (a + b)``."""

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        self._define(a=a, b=b)


class Uniform(Parametric):
    """The uniform distribution from `lower` to `upper`."""

    def __init__(self, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> None:
        self._define(lower=lower, upper=upper)


class Triangular(Parametric):
    """The triangular distribution from `lower` to `upper`, with its peak at `mode`."""

    def __init__(self, lower: ArrayLike, mode: ArrayLike, upper: ArrayLike) -> None:
        self._define(lower=lower, mode=mode, upper=upper)


class PERT(Parametric):
    """The beta on [lower, upper] with mean ``(lower + weight * mode + upper) / (weight + 2)``."""

    def __init__(
        self, lower: ArrayLike, mode: ArrayLike, upper: ArrayLike, weight: ArrayLike = 4.0
    ) -> None:
        self._define(lower=lower, mode=mode, upper=upper, weight=weight)


class StudentT(Parametric):
    """Student's t with `df` degrees of freedom, as ``loc + scale * t``."""

    def __init__(self, df: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._define(df=df, loc=loc, scale=scale)


class F(Parametric):
    """The F distribution, with `df1` and `df2` degrees of freedom above and below."""

    def __init__(self, df1: ArrayLike, df2: ArrayLike) -> None:
        self._define(df1=df1, df2=df2)


class Weibull(Parametric):
    """The Weibull distribution: ``P(X > x) = exp(-(x / scale) ** shape)``."""

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._define(shape=shape, scale=scale)


class Logistic(Parametric):
    """The logistic distribution."""

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._define(loc=loc, scale=scale)


class Laplace(Parametric):
    """The Laplace, or double exponential, distribution."""

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._define(loc=loc, scale=scale)


class Cauchy(Parametric):
    """The Cauchy distribution. It has no variance, so it needs a rank measure."""

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._define(loc=loc, scale=scale)


class Pareto(Parametric):
    """The Pareto distribution: ``P(X > x) = (scale / x) ** shape`` for ``x >= scale``."""

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._define(shape=shape, scale=scale)


class Gumbel(Parametric):
    """The Gumbel distribution of maxima."""

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._define(loc=loc, scale=scale)


class InverseGaussian(Parametric):
    """The inverse Gaussian distribution, with variance ``mean ** 3 / shape``."""

    def __init__(self, mean: ArrayLike, shape: ArrayLike) -> None:
        self._define(mean=mean, shape=shape)


class SkewNormal(Parametric):
    """The skew normal: ``loc + scale * x``, where x has density ``2 phi(x) Phi(shape x)``."""

    def __init__(self, shape: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._define(shape=shape, loc=loc, scale=scale)


class Johnson(Parametric):
    """The member of Johnson's system that has these four moments.

    It is bounded (SB) if its kurtosis is below that of the log-normal of its skewness, and
    unbounded (SU) if above. No distribution has an excess kurtosis below ``skew ** 2 - 2``; there
    it takes only two values.
    """

    def __init__(
        self, mean: ArrayLike, sd: ArrayLike, skew: ArrayLike, excess_kurtosis: ArrayLike
    ) -> None:
        self._define(mean=mean, sd=sd, skew=skew, excess_kurtosis=excess_kurtosis)
