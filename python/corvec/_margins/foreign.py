"""Margins from other libraries, known by their quantile functions."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from corvec import _core
from corvec._errors import warn_user
from corvec._margins.base import Margin
from corvec._margins.collection import MarginList
from corvec._margins.scipy_families import frozen_parameters
from corvec._optional import is_instance
from corvec._tables.arrays import FloatArray

_BELOW_ONE = 1 - 2.0**-53
# How far the CDF may be from undoing the quantile function before the user is told.
_DISAGREEMENT = 1e-3
# A list of counts leaves out tails of this probability, which no draw reaches.
_UNLISTED_MASS = 1e-20
# A list whose probabilities sum to 1 within this has missed no second mode.
_SUM_TOLERANCE = 1e-7
_NEWER_SCIPY = "scipy.stats._distribution_infrastructure"


def method_of(source: object, *names: str) -> Callable[..., Any] | None:
    """Return the first of these methods that `source` has."""
    return next(
        (getattr(source, name) for name in names if callable(getattr(source, name, None))), None
    )


def quantile_function(source: Any) -> Any:
    """Return the `ppf` or the `icdf` of an object, or None if it is no margin."""
    return method_of(source, "ppf", "icdf")


def is_discrete(source: object) -> bool:
    """Tell whether `source` is one of SciPy's distributions on the integers."""
    return (
        is_instance(getattr(source, "dist", source), "scipy.stats", "rv_discrete")
        or is_instance(source, _NEWER_SCIPY, "DiscreteDistribution")
        or isinstance(source, CountColumnOf)
    )


def evaluate(function: Callable[..., Any], x: FloatArray) -> FloatArray:
    """Apply a function that may take only scalars. Trouble in far tails shows in its values."""
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(x), np.float64)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != x.shape:
            values = np.array([function(one) for one in x.tolist()], np.float64).reshape(x.shape)
    return values


class QuantileSource:
    """What the native table builder asks of an object with a `ppf` or an `icdf`."""

    def __init__(self, source: Any) -> None:
        self._source = source
        self._ppf = quantile_function(source)
        self._isf = method_of(source, "isf", "iccdf")
        self._cdf = method_of(source, "cdf")
        self._sf = method_of(source, "sf", "ccdf")
        self.has_cdf = self._cdf is not None
        self._logpdf, self._pdf = method_of(source, "logpdf"), method_of(source, "pdf")
        self.has_density = bool(self._logpdf or self._pdf)
        if self._falls_back("_isf"):
            self._isf = None  # it would only be ppf(1 - q)
        searches = self._falls_back("_ppf")
        # A search of the CDF takes milliseconds a value, and fails in the far tails.
        self.max_evaluations = 5_000 if searches else 4_000_000
        self.reliable_scores = (-7.0, 7.0) if searches else (-37.0, 37.0 if self._isf else 8.0)
        self.support = self._find_support()

    def quantiles(self, p: FloatArray, from_top: bool) -> FloatArray:
        if from_top and self._isf is not None:
            return evaluate(self._isf, p)
        return evaluate(self._ppf, np.minimum(1 - p, _BELOW_ONE) if from_top else p)

    def log_densities(self, x: FloatArray) -> FloatArray:
        if self._logpdf is not None:
            return evaluate(self._logpdf, x)
        assert self._pdf is not None
        with np.errstate(all="ignore"):
            return np.log(evaluate(self._pdf, x))

    def tails(self, x: FloatArray, from_top: bool) -> FloatArray:
        assert self._cdf is not None
        if from_top and self._sf is not None:
            return evaluate(self._sf, x)
        return 1 - evaluate(self._cdf, x) if from_top else evaluate(self._cdf, x)

    def disagreement(self) -> str | None:
        """Describe a place where the CDF does not undo the quantile function, if one shows."""
        if self._cdf is None:
            return None
        p = np.array([0.1, 0.5, 0.9])
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                x = evaluate(self._ppf, p)
                # At an atom, p lies anywhere between the CDF's values on its two sides.
                step = 1e-6 * (np.abs(x) + x[-1] - x[0]) + 1e-300
                below, above = evaluate(self._cdf, x - step), evaluate(self._cdf, x + step)
            except (ArithmeticError, ValueError, TypeError, RuntimeError):
                return None  # draws need no CDF, and the table's builder judges the quantiles
        for k in np.flatnonzero((below > p + _DISAGREEMENT) | (above < p - _DISAGREEMENT))[:1]:
            return f"its quantile at {p[k]} is {x[k]:.6g}, but its cdf there is {above[k]:.4g}"
        return None

    def moments(self) -> tuple[float, float] | None:
        """Return the mean and variance that the source states, for the library to check."""
        mean, variance = method_of(self._source, "mean"), method_of(self._source, "var", "variance")
        if mean is None or variance is None or self._integrates_moments():
            return None
        with np.errstate(all="ignore"):
            return float(mean()), float(variance())

    def _integrates_moments(self) -> bool:
        """SciPy's fallback is slow, and gives a number even where the integral diverges."""
        if is_instance(self._source, _NEWER_SCIPY, "_ProbabilityDistribution"):
            return not any(map(self._has_variance_formula, ("central", "raw")))
        return self._falls_back("_stats") and self._falls_back("_munp")

    def _falls_back(self, method: str) -> bool:
        """Tell whether the source is a continuous one of SciPy's with no formula for a method."""
        family = getattr(self._source, "dist", self._source)
        if not is_instance(family, "scipy.stats", "rv_continuous"):
            return False
        from scipy.stats import rv_continuous

        return getattr(type(family), method) is getattr(rv_continuous, method)

    def _has_variance_formula(self, kind: str) -> bool:
        try:
            with np.errstate(all="ignore"):
                return self._source.moment(2, kind, method="formula") is not None
        except NotImplementedError:
            return False

    def _find_support(self) -> tuple[float, float]:
        support = method_of(self._source, "support")
        with warnings.catch_warnings(action="ignore"):
            try:
                lower, upper = support() if support else evaluate(self._ppf, np.array([0.0, 1.0]))
            except (ArithmeticError, ValueError, IndexError):  # many are undefined at 0 and 1
                return -np.inf, np.inf
        return float(np.fmax(lower, -np.inf)), float(np.fmin(upper, np.inf))


class ListedCounts:
    """A SciPy count distribution's probabilities, summed once outwards from its median.

    SciPy's general `ppf` sums them anew for each value.
    """

    _MOST_VALUES = 2**20

    def __init__(
        self, pmf: Callable[..., Any], middle: float, support: tuple[float, float]
    ) -> None:
        self._pmf = pmf
        below, lower_ended = self._run(middle - 1, -1, support[0])
        above, upper_ended = self._run(middle, 1, support[1])
        self.values = middle + np.arange(-len(below), len(above), dtype=np.float64)
        self.probs = np.concatenate([below[::-1], above])
        self.has_ended = lower_ended and upper_ended

    def native(self) -> _core.margins.Margins:
        probs = self.probs / self.probs.sum()
        return _core.margins.ordinal(self.values[np.newaxis], probs[np.newaxis])

    def _run(self, start: float, step: int, end: float) -> tuple[FloatArray, bool]:
        """Return the probabilities from `start` on, and whether the rest are negligible."""
        run = np.empty(0)
        while len(run) < self._MOST_VALUES:
            values = start + step * np.arange(len(run), max(2 * len(run), 64), dtype=np.float64)
            values = values[step * values <= step * end]
            block = np.nan_to_num(evaluate(self._pmf, values)) if len(values) else values
            run = np.concatenate([run, block])
            if block.sum() < _UNLISTED_MASS and (len(block) == 0 or len(run) > 64):
                return run, True
        return run, False


class HeavyCountSource(QuantileSource):
    """Counts with too long a tail to list: the list serves where it reaches, and SciPy beyond."""

    _TABULATED_VALUES = 20_000

    def __init__(self, source: Any, listed: ListedCounts) -> None:
        from scipy.special import ndtri

        super().__init__(source)
        self._values = listed.values
        self._start = self.tails(listed.values[:1] - 1, from_top=False)[0]
        self._cumulative = self._start + np.cumsum(listed.probs)
        middle = int(np.searchsorted(self._cumulative, 0.5))
        ends = np.take(
            self._cumulative, middle + np.array([-1, 1]) * self._TABULATED_VALUES, mode="clip"
        )
        reaches_start = middle < self._TABULATED_VALUES and self._start == 0
        lower, upper = ndtri(np.minimum(ends, 1 - 1e-13))
        self.reliable_scores = (-37.0 if reaches_start else float(lower), float(upper))

    def quantiles(self, p: FloatArray, from_top: bool) -> FloatArray:
        below = 1 - p if from_top else p
        listed = (below > self._start) & (below <= self._cumulative[-1])
        values = np.take(self._values, np.searchsorted(self._cumulative, below), mode="clip")
        if not listed.all():
            values[~listed] = super().quantiles(p[~listed], from_top)
        return values


class Foreign(Margin):
    """Another library's distribution, tabulated once from its own quantile function."""

    _is_batch = False
    _is_listed = False
    # What a list leaves out is lost in the rounding of a range that has this much.
    _LEAST_LISTED_MASS = 1e-6

    def __init__(self, source: Any) -> None:
        self._arguments = {"source": source}
        quantiles = QuantileSource(source)
        self._support = quantiles.support
        with warnings.catch_warnings(action="ignore"):
            median = quantiles.quantiles(np.array([0.5]), from_top=False)[0]
        if not np.isfinite(median):
            raise ValueError(f"{self!r} has a median of {median}; check its parameters")
        if is_discrete(source):
            self._is_count = bool(median % 1 == 0)
            listed = ListedCounts(source.pmf, median, quantiles.support)
            if listed.has_ended and abs(listed.probs.sum() - 1) < _SUM_TOLERANCE:
                self._is_listed = True
                self._native = listed.native()
                return
            quantiles = HeavyCountSource(source, listed)
        elif found := quantiles.disagreement():
            warn_user(
                f"{self!r} disagrees with itself: {found}. Draws follow the quantile function, "
                "so check that it is the right one of the two"
            )
        self._native = _core.margins.of_source(quantiles)

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest value."""
        return self._support

    def _native_within(self, lower: float, upper: float) -> _core.margins.Margins:
        """Return a native margin that is right within a range, even one past the listed counts."""
        logpmf = method_of(self.source, "logpmf")
        if not (self._is_listed and logpmf and lower <= upper):
            return self._native
        median = self.ppf(0.5)
        first = max(median + np.ceil(lower - median), self._support[0])
        last = min(median + np.floor(upper - median), self._support[1])
        if first > last or self.cdf(last) - self.cdf(first - 1) > self._LEAST_LISTED_MASS:
            return self._native
        nearest = np.clip(median, first, last)
        unit = evaluate(logpmf, np.array([nearest]))[0]
        if not np.isfinite(unit):
            return self._native
        listed = ListedCounts(lambda k: np.exp(logpmf(k) - unit), nearest, (first, last))
        if not listed.has_ended:
            raise ValueError(f"{self!r} has too many values to list between {lower} and {upper}")
        return listed.native()

    def __repr__(self) -> str:
        family: Any = getattr(self.source, "dist", None)
        if not hasattr(family, "name"):
            text = str(self.source)
            return type(self.source).__name__ if " object at 0x" in text else text
        shown = [_shown(value) for value in self.source.args]
        shown += [f"{name}={_shown(value)}" for name, value in self.source.kwds.items()]
        return f"{family.name}({', '.join(shown)})"

    def _describe(self, index: int) -> str:
        return repr(self)


def _shown(parameter: Any) -> str:
    if np.ndim(parameter) == 0:
        return f"{parameter:.6g}"
    values = np.ravel(parameter)
    return f"[{', '.join(map(_shown, values[:6]))}{', ...' if len(values) > 6 else ''}]"


class ColumnOf:
    """One margin of an object whose quantile function gives many at once."""

    def __init__(self, batch: Any, index: int) -> None:
        self.batch = batch
        self.index = index

    def ppf(self, q: FloatArray) -> Any:
        return self._column(quantile_function(self.batch), q)

    def _column(self, function: Callable[..., Any], x: Any) -> Any:
        return function(np.reshape(x, (-1, 1)))[:, self.index].reshape(np.shape(x))

    def __repr__(self) -> str:
        return f"{type(self.batch).__name__}[{self.index}]"


class CountColumnOf(ColumnOf):
    """One margin of a batch of SciPy's newer discrete variables."""

    def pmf(self, x: Any) -> Any:
        return self._column(self.batch.pmf, x)

    def cdf(self, x: Any) -> Any:
        return self._column(self.batch.cdf, np.floor(x))

    def support(self) -> tuple[float, float]:
        lower, upper = self.batch.support()
        return lower[self.index], upper[self.index]


def tabulated(source: Any) -> Margin:
    """Return the margin, or the batch, of an object that has a quantile function."""
    ppf = quantile_function(source)
    try:
        ppf(np.array([[0.25], [0.5]]))
    except (TypeError, IndexError, ValueError):  # it takes no arrays, and so is no batch
        return Foreign(source)
    shape = np.shape(ppf(np.array([0.5])))
    if np.prod(shape) == 1:
        return Foreign(source)
    column_of = CountColumnOf if is_discrete(source) else ColumnOf
    return MarginList([Foreign(column_of(source, k)) for k in range(_batch_size(shape))])


def tabulated_frozen(frozen: Any) -> Margin:
    """As `tabulated`, for a frozen distribution. Each margin of a batch is frozen by itself."""
    if not (shape := np.shape(frozen.support()[0])):
        return Foreign(frozen)
    size, parameters = _batch_size(shape), frozen_parameters(frozen).values()
    # A parameter may itself be a vector for each margin, as poisson_binom's is.
    spread = (np.broadcast_to(value, (size, *np.shape(value)[1:])) for value in parameters)
    return MarginList([Foreign(frozen.dist(*column)) for column in zip(*spread, strict=True)])


def _batch_size(shape: tuple[int, ...]) -> int:
    if len(shape) != 1:
        raise ValueError(f"a batch's parameters must be vectors, but they have shape {shape}")
    return shape[0]
