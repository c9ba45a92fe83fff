"""The bins and the axis on which a variable is shown."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from corvec._tables.arrays import FloatArray
from corvec._tables.times import Clock
from corvec.plots._style import plain, spread

_MOST_SINGLE_VALUES = 25  # whole numbers that each get a bar of their own
# A linear axis shows too little with more rows in its lowest tenth. An exponential has 0.4.
_CROWDED = 0.5


@dataclass(frozen=True)
class Bins:
    """On a logarithmic axis, values up to `unit` are spaced evenly, so that 0 has a place."""

    edges: FloatArray
    whole: bool
    unit: float | None = None

    @classmethod
    def of(cls, *samples: FloatArray, cover: Iterable[float] = ()) -> Self:
        """Return bins for all the samples, which reach the values in `cover` too."""
        lows, highs = zip(*map(_extent, samples), strict=True)
        low, high = min([*lows, *cover]), max([*highs, *cover])
        count = int(np.clip(1.5 * np.sqrt(min(map(len, samples))), 6, 30))
        whole = all((each == np.rint(each)).all() for each in samples) and max(-low, high) < 2**51
        even = cls(_even_edges(low, high, count, whole), whole)
        pooled = np.concatenate(samples)
        is_crowded = np.mean(pooled <= low + 0.1 * (high - low)) > _CROWDED
        is_wide = high - low >= _MOST_SINGLE_VALUES if whole else len(np.unique(pooled)) > count
        least = min(pooled.min(), low)
        if least < 0 or not (is_crowded and is_wide and high > 10 * least):
            return even
        unit = 1.0 if whole else float(np.quantile(pooled[pooled > 0], 0.02))
        ends = np.log([least + unit, max(pooled.max(), high) + unit])
        edges = np.exp(np.linspace(ends[0], ends[1], count + 1)) - unit
        if whole:
            edges = np.append(np.floor(least) - 0.5, np.unique(np.rint(edges)) + 0.5)
        else:
            edges[[0, -1]] += 0.01 * (edges[[0, -1]] + unit) * [-1, 1]
        return cls(edges, whole, unit)

    def shares(self, values: FloatArray) -> FloatArray:
        """Count in bins that are closed on the right, as differences of a CDF are."""
        return np.diff(np.searchsorted(np.sort(values), self.edges, side="right")) / len(values)

    def mark(self, axes: Any, which: str, wording: list[Any] | Clock | None = None) -> None:
        """Scale the "x" or "y" axis, with a few short ticks, in the column's own words if any."""
        from matplotlib import ticker

        axis, (low, high) = getattr(axes, f"{which}axis"), self.edges[[0, -1]]
        if isinstance(wording, list):
            places = spread(len(wording), 5)
            axis.set_ticks(places, [plain(wording[k], 20 // len(places) + 2) for k in places])
        elif self.unit is None:
            least = 1 if self.whole and len(self.edges) == 2 else 2
            steps = [1, 2, 2.5, 5, 10]
            locator = ticker.MaxNLocator(4, steps=steps, integer=self.whole, min_n_ticks=least)
            axis.set_major_locator(locator)
            if high - low >= 1e4:
                axis.set_major_formatter(ticker.EngFormatter(sep=""))
        else:
            getattr(axes, f"set_{which}scale")("symlog", linthresh=self.unit, linscale=0.3)
            first, last = np.log10([max(low, self.unit), high])
            powers = np.arange(np.ceil(first), np.floor(last) + 1)
            ticks = [0.0] * int(low <= 0) + list(10 ** powers[:: -(-len(powers) // 4) or 1])
            if len(ticks) > 2 and ticks[0] == 0 and last - np.log10(ticks[1]) > 3:
                del ticks[1]  # it would touch the 0
            short = ticker.EngFormatter(sep="")
            axis.set_ticks(ticks, [short(tick) if tick >= 1 else f"{tick:g}" for tick in ticks])
            axis.set_minor_locator(ticker.NullLocator())
        if isinstance(wording, Clock):
            scale = axis.get_transform()
            ends = scale.transform([low, high])
            seconds = scale.inverted().transform(np.interp([0.2, 0.8], [0, 1], ends))
            axis.set_ticks(seconds, _as_times(seconds, wording))
        getattr(axes, f"set_{which}lim")(low, high)


def _as_times(seconds: FloatArray, clock: Clock) -> list[str]:
    """Write two ticks, no more finely than tells them apart. With a time zone they are in UTC."""
    if clock.content == "durations":
        units = {"days": 86400, "h": 3600, "min": 60, "s": 1}
        lengths = seconds + clock.origin
        unit = next((name for name, size in units.items() if abs(lengths).max() > 2 * size), "s")
        return [f"{length / units[unit]:.3g} {unit}" for length in lengths]
    for unit in ("D", "m", "s", "ms", "us", "ns"):
        tick = np.timedelta64(1, unit) / np.timedelta64(1, "s")  # type: ignore[call-overload]
        if np.ptp(seconds) > 2 * tick or not np.ptp(seconds):
            break
    times = Clock(f"datetime64[{unit}]", origin=clock.origin).times(seconds)
    return [str(time).replace("T", "\n") for time in times]


def _extent(values: FloatArray) -> tuple[float, float]:
    """Return the range to show, without the end of a tail that would squash the rest."""
    least, low, high, most = np.quantile(values, [0, 0.005, 0.995, 1], method="nearest")
    room = 0.3 * (high - low) or np.inf
    return (low if low - least > room else least), (high if most - high > room else most)


def _even_edges(low: float, high: float, count: int, whole: bool) -> FloatArray:
    """For whole numbers, each bin holds equally many of them."""
    if whole:
        low = np.floor(low)
        span = np.ceil(high) - low + 1
        width = 1 if span <= _MOST_SINGLE_VALUES else np.ceil(span / count)
        edges: FloatArray = low - 0.5 + width * np.arange(np.ceil(span / width) + 1)
        return edges
    room = 0.01 * (high - low) or 0.5 * max(abs(low), 1)
    return np.linspace(low - room, high + room, count + 1)
