"""Dates and durations as seconds, which margins and correlations work in, and back."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corvec._tables.arrays import FloatArray

Times = NDArray[Any]  # datetime64 in UTC or timedelta64, with NaT for what is missing

HOLDERS = ("numpy", "arrow", "date64", "date")
_PER_SECOND = {unit: 1000**k for k, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))}
# The seconds since 1970 of the years 1 and 9999, between which Python has dates.
_CALENDAR = (-62_135_596_800, 253_402_214_400)
# Times this many spans from 0 lose three digits to it, and so are counted from an origin.
_FAR_FROM_ZERO = 1000
# A count of ticks below this cannot pass int64 by rounding.
_MOST_TICKS = 2.0**63 * (1 - 1e-12)
_SIGN_BIT = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Clock:
    """The type of a column of times, and how its values stand as numbers: seconds from `origin`.

    Attributes
    ----------
    dtype
        The name of a NumPy type, such as ``datetime64[us]``.
    zone
        A `tzinfo`, Arrow's name of one, or None.
    holder
        ``"numpy"`` for NumPy's and pandas' own types, ``"arrow"``, Arrow's ``"date64"``, or
        ``"date"`` for Python's objects.
    origin
        0, unless the values are so close, and so far from 0, that doubles would blur them.
    exact_ticks, exact_numbers
        Where doubles cannot hold the values: those that were seen, increasing, as int64, and a
        double for each, with another between any two. They are bytes so that clocks compare.
    """

    dtype: str
    zone: Any = None
    holder: str = "numpy"
    origin: int = 0
    exact_ticks: bytes = b""
    exact_numbers: bytes = b""

    def __repr__(self) -> str:
        zone = "" if self.zone is None else f" in {self.zone}"
        return f"{self.dtype}{zone}" + ("" if self.holder == "numpy" else f" ({self.holder})")

    @property
    def plain(self) -> Clock:
        """The type alone, whose numbers are seconds from 0."""
        return Clock(self.dtype, self.zone, self.holder)

    @property
    def content(self) -> str:
        """What it holds. Only times of the same content can be compared."""
        if np.dtype(self.dtype).kind == "m":
            return "durations"
        return "dates" if self.zone is None else "dates with a time zone"

    @cached_property
    def _tick(self) -> np.dtype[Any]:
        """The type in which values are counted: its own, unless that is coarser than a second."""
        return _tick_of(np.dtype(self.dtype))

    @property
    def exact(self) -> tuple[NDArray[np.int64], FloatArray]:
        return np.frombuffer(self.exact_ticks, np.int64), np.frombuffer(self.exact_numbers)

    def with_exact(self, ticks: NDArray[np.int64], numbers: FloatArray) -> Self:
        return replace(self, exact_ticks=ticks.tobytes(), exact_numbers=numbers.tobytes())

    def fitted_to(self, times: Times) -> Clock:
        """Return a clock of this type whose numbers tell these times apart, and give them back."""
        clock, present = self.plain, times[~np.isnat(times)].astype(self._tick)
        numbers = clock.numbers(present)
        if np.array_equal(clock._ticks(numbers)[0], present.view(np.int64)):
            return clock
        if np.abs(numbers).min() > _FAR_FROM_ZERO * np.ptp(numbers):
            clock = replace(clock, origin=int(numbers.min()) - 1)
        ticks = np.sort(present.view(np.int64))
        ticks = ticks[np.append(True, ticks[1:] != ticks[:-1])]
        return clock.with_exact(ticks, _spread_out(clock.numbers(ticks.view(self._tick))))

    def keeping(self, numbers: ArrayLike) -> Self:
        """Return it with only those exact values that have one of these numbers."""
        ticks, known = self.exact
        kept = np.isin(known, numbers)
        return self.with_exact(ticks[kept], known[kept])

    @staticmethod
    def shared_by(clocks: Sequence[Clock]) -> Clock:
        """Return one for the values of them all. They are of one type."""
        origins = {clock.origin for clock in clocks}
        first = replace(clocks[0].plain, origin=origins.pop() if len(origins) == 1 else 0)
        ticks = np.unique(np.concatenate([clock.exact[0] for clock in clocks]))
        return first.with_exact(ticks, _spread_out(first.numbers(ticks.view(first._tick))))

    def numbers(self, times: Times) -> FloatArray:
        """Return the number for each time, which may be of any resolution; NaN for NaT."""
        times = times.astype(_tick_of(times.dtype), copy=False)
        per_second = _PER_SECOND[np.datetime_data(times.dtype)[0]]
        counts = np.where(np.isnat(times), 0, times.view(np.int64))
        rest = np.fmod(counts, per_second)
        numbers: FloatArray = ((counts - rest) // per_second - self.origin) + rest / per_second
        numbers[np.isnat(times)] = np.nan
        ticks, known = self.exact
        if len(ticks):
            near = np.flatnonzero((numbers > known[0] - 1) & (numbers < known[-1] + 1))
            own = times[near].astype(self._tick)
            after = np.searchsorted(ticks, own.view(np.int64), "right")
            seen = (ticks[after - 1] == own.view(np.int64)) & (
                own.astype(times.dtype) == times[near]
            )
            edges = np.concatenate([[-np.inf], known, [np.inf]])
            between = np.nextafter(edges[after], np.inf), np.nextafter(edges[after + 1], -np.inf)
            numbers[near] = np.where(seen, edges[after], np.clip(numbers[near], *between))
        return numbers

    def _ticks(self, numbers: FloatArray) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Return the nearest count of ticks to each number, and whether int64 holds it."""
        per_second = _PER_SECOND[np.datetime_data(self._tick)[0]]
        fits = np.abs(numbers + self.origin) < _MOST_TICKS / per_second
        rest, whole = np.modf(np.where(fits, numbers, -self.origin))
        counts = (whole.astype(np.int64) + self.origin) * per_second
        counts += np.rint(rest * per_second).astype(np.int64)
        ticks, known = self.exact
        if len(ticks):
            after = np.searchsorted(known, numbers, "right")
            seen = known[after - 1] == numbers
            edges = np.concatenate([[_SIGN_BIT], ticks, [-(_SIGN_BIT + 1)]])
            between = np.minimum(np.maximum(counts, edges[after] + 1), edges[after + 1] - 1)
            counts, fits = np.where(seen, edges[after], between), fits | seen
        return counts, fits

    def times(self, numbers: NDArray[Any]) -> Times:
        """Return the nearest time of its resolution to each number, or raise `OverflowError`."""
        numbers = np.asarray(numbers, np.float64)
        ticks, fits = self._ticks(numbers)
        dtype = np.dtype(self.dtype)
        if self.holder != "numpy" and dtype != self._tick:
            fits &= (ticks >= _CALENDAR[0]) & (ticks <= _CALENDAR[1])
        for number in numbers[~fits][:1]:
            since = "" if dtype.kind == "m" else " from 1970"
            raise OverflowError(
                f"has a draw of {number + self.origin:.6g} seconds{since}, which {self!r} cannot "
                "hold; use a coarser resolution, or a margin with lighter tails"
            )
        if dtype != self._tick:  # NumPy's conversion rounds down
            step = np.array(1, dtype.str.replace("M8", "m8"))
            ticks += step.astype(self._tick.str.replace("M8", "m8")).view(np.int64) // 2
        return ticks.view(self._tick).astype(dtype, copy=False)

    def recoded(self, numbers: FloatArray, other: Clock) -> FloatArray:
        """Return the numbers that another clock of this type has for the same times."""
        ticks, fits = self._ticks(numbers)
        shifted = numbers + (self.origin - other.origin)
        return np.where(fits, other.numbers(ticks.view(self._tick)), shifted)

    def column(self, numbers: NDArray[Any]) -> Any:
        """Return the times as an array that pandas keeps in this type."""
        import pandas as pd

        times = self.times(numbers)
        if self.holder == "date":
            return times.astype(object)
        if _PER_SECOND[np.datetime_data(self._tick)[0]] > 10**9:  # which only NumPy has
            return times
        if self.holder != "numpy":
            import pyarrow as pa

            array = pa.array(times)
            if self.zone is not None:
                array = array.cast(pa.timestamp(array.type.unit, self.zone))
            array = array.cast(pa.date64()) if self.holder == "date64" else array
            return pd.arrays.ArrowExtensionArray(array)
        values: Any = pd.array(times.astype(self._tick, copy=False))
        return values if self.zone is None else values.tz_localize("UTC").tz_convert(self.zone)

    def number_of(self, value: Any) -> float:
        """Return the number for one time, or its text. With no zone, it is in the column's."""
        import pandas as pd

        is_duration = self.content == "durations"
        kinds = (dt.timedelta, np.timedelta64) if is_duration else (dt.date, np.datetime64)
        if not isinstance(value, (str, *kinds)):
            raise TypeError(f"must be one of its {self.content}, or a range of them, not {value!r}")
        try:
            time: Any = pd.Timedelta(value) if is_duration else pd.Timestamp(value)
            if time is pd.NaT:
                return np.nan
            if self.zone is not None and time.tz is None:
                time = time.tz_localize(self.zone)
        except Exception as error:  # pytz has errors of its own, for hours that a zone skips
            raise ValueError(
                f"cannot be read as one of its {self.content}: {type(error).__name__}: {error}"
            ) from None
        if self.content == "dates" and time.tz is not None:
            raise TypeError(f"has a time zone, but the column has none: {value!r}")
        return float(self.numbers(np.array([time.asm8]))[0])


def _tick_of(dtype: np.dtype[Any]) -> np.dtype[Any]:
    unit = np.datetime_data(dtype)[0]
    return np.dtype(f"{dtype.kind}8[{unit if unit in _PER_SECOND else 's'}]")


def _spread_out(numbers: FloatArray) -> FloatArray:
    """Raise sorted numbers by the least that leaves another double between any two."""

    def in_order(bits: NDArray[np.int64]) -> NDArray[np.int64]:  # its own inverse
        return np.where(bits < 0, _SIGN_BIT - bits, bits)

    steps = 2 * np.arange(len(numbers))
    places = np.maximum.accumulate(in_order(numbers.view(np.int64)) - steps) + steps
    return in_order(places).view(np.float64)
