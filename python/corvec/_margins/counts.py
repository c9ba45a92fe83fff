"""The count families. Any parameter may be a vector, which makes a batch."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from corvec._margins.base import Parametric


class _Counts(Parametric):
    _is_count = True


class Bernoulli(_Counts):
    """1 with probability `prob`, and otherwise 0."""

    def __init__(self, prob: ArrayLike) -> None:
        self._define(prob=prob)


class Binomial(_Counts):
    """The successes in `size` trials."""

    def __init__(self, size: ArrayLike, prob: ArrayLike) -> None:
        self._define(size=size, prob=prob)


class Poisson(_Counts):
    """The Poisson distribution."""

    def __init__(self, mean: ArrayLike) -> None:
        self._define(mean=mean)


class Geometric(_Counts):
    """The failures before the first success: 0, 1, 2, ... SciPy's ``geom`` starts at 1."""

    def __init__(self, prob: ArrayLike) -> None:
        self._define(prob=prob)


class Hypergeometric(_Counts):
    """The successes among `draws` taken without replacement from a `population`."""

    def __init__(self, population: ArrayLike, successes: ArrayLike, draws: ArrayLike) -> None:
        self._define(population=population, successes=successes, draws=draws)


class DiscreteUniform(_Counts):
    """The integers from `lower` to `upper`, both included."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._define(lower=lower, upper=upper)


class NegativeBinomial(_Counts):
    """The failures before success number `size`, which may be any positive real.

    Give the probability of a success, or the mean. The variance is ``mean + mean ** 2 / size``;
    with `mean`, an infinite `size` gives the Poisson distribution.
    """

    def __init__(
        self, size: ArrayLike, prob: ArrayLike | None = None, *, mean: ArrayLike | None = None
    ) -> None:
        if (prob is None) == (mean is None):
            raise TypeError("NegativeBinomial takes one of prob and mean")
        if mean is None:
            self._define(size=size, prob=prob)
        else:
            self._build("NegativeBinomialWithMean", *self._take_parameters(size=size, mean=mean))

    @classmethod
    def _solved_parameters(cls) -> list[str]:
        return ["size", "mean"]

    @property
    def prob(self) -> Any:
        """The probability of a success."""
        if "prob" in self._arguments:
            return self._arguments["prob"]
        return 1 / (1 + self._arguments["mean"] / self._arguments["size"])
