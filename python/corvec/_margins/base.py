"""What every margin has: one distribution, or a batch of them, held natively."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corvec import _core
from corvec._errors import naming_margins
from corvec._margins.stated import Facts
from corvec._tables.arrays import FloatArray, as_floats
from corvec._tables.column_type import ColumnType
from corvec._tables.labels import (
    Labels,
    alignment,
    column_name,
    labels_along,
    own_labels,
    unless_default,
)


class Margin:
    """One variable's distribution or, with array parameters, those of many.

    A batch has a length, and indexes like an array. Its methods broadcast as SciPy's do, with the
    batch along the last axis; where both have labels, each value meets the margin of its label.
    Each parameter can be read as an attribute, or from `parameters`.
    """

    _native: _core.margins.Margins
    _is_batch: bool
    _labels: Labels | None = None
    # Whether the draws are counts: for all the margins, or for each.
    _is_count: bool | NDArray[np.bool_] = False
    # The keyword arguments that build this margin again.
    _arguments: dict[str, Any]

    @classmethod
    def from_quantiles(
        cls, quantiles: Mapping[float, ArrayLike], *, strict: bool = False, **held: ArrayLike
    ) -> Self:
        """Return the family's member that has these quantiles.

        With one for each free parameter they are met, or the error gives the attainable range. With
        more it is the nearest member, and an `ApproximationWarning` tells of a material miss.

        Parameters
        ----------
        quantiles
            A dict from a probability to a value, or to a vector for a batch. The result of a
            DataFrame's ``quantile`` will do too.
        strict
            Raise `ValueError` in place of the warning.
        **held
            Parameters that are known: StudentT's `df`, the `mode` of Triangular or PERT, PERT's
            `weight` (4 otherwise) and Binomial's `size`.

        Examples
        --------
        >>> LogNormal.from_quantiles({0.1: 20, 0.9: 80})
        LogNormal(meanlog=3.68888, sdlog=0.540866)
        """
        return cls._from_facts(Facts.of_quantiles(quantiles, held), strict)

    @classmethod
    def from_moments(
        cls,
        mean: ArrayLike | None = None,
        sd: ArrayLike | None = None,
        skew: ArrayLike | None = None,
        excess_kurtosis: ArrayLike | None = None,
        *,
        var: ArrayLike | None = None,
        strict: bool = False,
        **held: ArrayLike,
    ) -> Self:
        """Return the family's member that has these moments. Vectors give a batch.

        A family needs its first moments, one for each free parameter; `var` may replace `sd`. The
        rest is as for `from_quantiles`.

        Examples
        --------
        >>> Gamma.from_moments(mean=5, sd=2)
        Gamma(shape=6.25, scale=0.8)
        """
        moments = {"mean": mean, "sd": sd, "skew": skew, "excess_kurtosis": excess_kurtosis}
        return cls._from_facts(Facts.of_moments(moments, var, held), strict)

    @classmethod
    def _from_facts(cls, facts: Facts, strict: bool) -> Self:
        raise ValueError(
            f"{cls.__name__} cannot be found from quantiles or moments; give its values"
        )

    def ppf(self, q: ArrayLike) -> Any:
        """Return the least x with ``cdf(x) >= q``; at 0 and 1, the ends of the support."""
        return self._apply("ppf", q, "q")

    def isf(self, q: ArrayLike) -> Any:
        """Return the least x with ``sf(x) <= q``, which is precise in the upper tail."""
        return self._apply("isf", q, "q")

    def cdf(self, x: ArrayLike) -> Any:
        """Return P(X <= x)."""
        return self._apply("cdf", x, "x")

    def sf(self, x: ArrayLike) -> Any:
        """Return P(X > x)."""
        return self._apply("sf", x, "x")

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density. Of a margin that has atoms too, that of the rest."""
        return self._apply("pdf", x, "x")

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log density, which does not underflow in the tails."""
        return self._apply("logpdf", x, "x")

    def pmf(self, x: ArrayLike) -> Any:
        """Return P(X = x)."""
        return self._apply("pmf", x, "x")

    def mean(self) -> Any:
        """Return the mean: infinite or NaN where there is none."""
        with naming_margins(self._describe):
            return self._shaped(self._native.mean())

    def var(self) -> Any:
        """Return the variance: infinite where there is none."""
        with naming_margins(self._describe):
            return self._shaped(self._native.var())

    def std(self) -> Any:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest value."""
        lower, upper = self._native.support()
        return self._shaped(lower), self._shaped(upper)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that build this margin, by name."""
        return dict(self._arguments)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in self._arguments:
            return self._arguments[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if not self._is_batch:
            raise TypeError(f"{self!r} is a single margin, not a batch")
        return len(self._native)

    def __iter__(self) -> Iterator[Margin]:
        return (self._select(k) for k in range(len(self)))

    def __getitem__(self, key: Any) -> Margin:
        size = len(self)
        if isinstance(key, int | np.integer):
            return self._select(range(size)[key])
        if self._labels is not None and not isinstance(key, slice | list | np.ndarray):
            if key not in self._labels:
                raise KeyError(key)
            return self._select(list(self._labels).index(key))
        return self._select(np.arange(size)[key])

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, edgeitems=2, precision=6):
            shown = [
                f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
                for name, value in self._arguments.items()
            ]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments), {"_labels": self._labels}

    def _select(self, places: int | NDArray[np.intp]) -> Margin:
        """Return one margin of a batch, or a smaller batch."""
        raise NotImplementedError

    def _integer_valued(self) -> NDArray[np.bool_]:
        """Tell, for each margin, whether its draws are counts."""
        return np.full(len(self._native), self._is_count)

    def _column_types(self) -> dict[int, ColumnType]:
        """Return the types of the margins whose draws are codes for categories, by position."""
        return {}

    def _describe(self, index: int) -> str:
        name = type(self).__name__
        return f"{name} {column_name(self._labels, index)}" if self._is_batch else name

    def _shaped(self, values: FloatArray) -> Any:
        return values if self._is_batch else values[0]

    def _coded(self, x: Any, types: dict[int, ColumnType], order: list[int] | None) -> Any:
        """Return `x` with its codes in place of any names of categories."""
        entries = np.asarray(x, object)
        if not any(isinstance(entry, str) for entry in entries.flat):
            return x

        def code(entry: Any, place: int) -> Any:
            levels = types.get(place, ColumnType(None)).levels
            if levels is not None and entry not in levels:
                raise ValueError(f"{self._describe(place)} has no category {entry!r}: {levels}")
            return entry if levels is None else levels.index(entry)

        return np.frompyfunc(code, 2, 1)(
            entries, (order or range(len(self))) if self._is_batch else 0
        )

    def _apply(self, function: str, x: ArrayLike, name: str) -> Any:
        native = self._native
        order = alignment(labels_along(x, -1), self._labels, name, "the margins")
        if order is not None:
            native = native.take(np.array(order))
        types = self._column_types() if name == "x" else {}
        values = as_floats(self._coded(x, types, order) if types else x, name)
        if self._is_batch:
            if values.ndim and len(self) != 1 and values.shape[-1] not in (1, len(self)):
                raise ValueError(
                    f"{name} has shape {values.shape}, but its last axis must be 1 or {len(self)}, "
                    f"the size of the batch; {name}[:, None] applies every margin to every value"
                )
            values = np.broadcast_to(values, np.broadcast_shapes(values.shape, (len(self),)))
        with naming_margins(self._describe):
            return getattr(native, function)(values.ravel()).reshape(values.shape)[()]


def _rebuild(family: type[Margin], arguments: dict[str, Any]) -> Margin:
    return family(**arguments)


class Parametric(Margin):
    """A margin whose parameters are numbers, or arrays with one number for each margin."""

    @classmethod
    def _own_family(cls) -> type[Any]:
        """Return the library's class, of which this one may be a user's subclass."""
        return next(kind for kind in cls.__mro__ if kind.__module__.startswith("corvec."))

    @classmethod
    def _solved_parameters(cls) -> list[str]:
        """Name the parameters that the library solves for. Any that are left over are not used."""
        return list(inspect.signature(cls._own_family()).parameters)

    @classmethod
    def _from_facts(cls, facts: Facts, strict: bool) -> Self:
        reader = cls.__new__(cls)  # facts are read, aligned and named as parameters are
        columns = reader._take_parameters(**facts.stated, **facts.held)
        rows = facts.solve(cls._own_family().__name__, columns, reader._describe, strict)
        values = rows.T if reader._is_batch else rows[0]
        margin = cls(**dict(zip(cls._solved_parameters(), values, strict=False)))
        margin._labels = reader._labels
        return margin

    def _take_parameters(self, base: Margin | None = None, /, **given: Any) -> list[FloatArray]:
        """Record the parameters, and return each with one value for each margin.

        Series are aligned by label, with each other and with a wrapper's `base`.
        """
        family = type(self).__name__
        self._labels = None if base is None else base._labels
        self._arguments = {} if base is None else {"margin": base}
        lengths = {"margin": len(base)} if base is not None and base._is_batch else {}
        for name, value in given.items():
            array = np.array(as_floats(value, f"{family}'s {name}"))
            if array.ndim > 1 or array.size == 0:
                raise ValueError(
                    f"{family}'s {name} must be a number, or a vector with one for each margin, "
                    f"but has shape {array.shape}"
                )
            order = alignment(self._labels, labels_along(value, 0), "the other parameters", name)
            if order is not None:
                array = array[order]
            elif unless_default(self._labels) is None and own_labels(value) is not None:
                self._labels = own_labels(value)
            if array.ndim:
                lengths[name] = len(array)
            array.flags.writeable = False
            self._arguments[name] = array if array.ndim else float(array)
        if len(set(lengths.values()) - {1}) > 1:
            sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"{family}'s parameters must be of one length, but {sizes}")
        self._is_batch = bool(lengths)
        size = max(lengths.values(), default=1)
        return [np.resize(self._arguments[name], size) for name in given]

    def _build(self, native_name: str, *parameters: FloatArray) -> None:
        with naming_margins(self._describe):
            self._native = _core.margins.of_family(native_name, np.column_stack(parameters))

    def _define(self, **given: Any) -> None:
        """Build the native family of this class's name, whose parameters come in this order."""
        self._build(self._own_family().__name__, *self._take_parameters(**given))

    def _select(self, places: int | NDArray[np.intp]) -> Self:
        def part(value: Any) -> Any:
            if isinstance(value, Margin):
                return value._select(places % len(value)) if value._is_batch else value
            return value[places % len(value)] if isinstance(value, np.ndarray) else value

        return type(self)(**{name: part(value) for name, value in self._arguments.items()})
