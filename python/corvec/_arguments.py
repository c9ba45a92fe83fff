"""Checks of the scalar arguments that many functions share."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from corvec import _core

Rng: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None

MEASURES = ("pearson", "spearman", "kendall")
NAN_POLICIES = ("raise", "pairwise", "complete")


def one_of(value: object, name: str, choices: Sequence[str]) -> str:
    """Return `value` in lower case if it is one of `choices`."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def as_method(value: object, name: str = "method", *, latent: bool = False) -> _core.Method:
    """Return the measure of correlation that `value` names."""
    choices = (*MEASURES, "latent") if latent else MEASURES
    return _core.Method.__members__[one_of(value, name, choices)]


def as_repair(repair: str | None) -> _core.repair.Repair:
    """Return the library's name for "nearest", "clip" or None."""
    name = "none" if repair is None else one_of(repair, "repair", ("nearest", "clip"))
    return _core.repair.Repair.__members__[name]


def as_count(value: Any, name: str, *, minimum: int = 0) -> int:
    """Return `value` as an int of at least `minimum`. A whole float, such as 1e6, will do."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    count = operator.index(value)
    if count < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {count}")
    return count


def as_real(value: object, name: str) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def as_df(value: object) -> float | None:
    """Return the t copula's degrees of freedom, or None for the Gaussian copula."""
    if value is None or (isinstance(value, numbers.Real) and value == np.inf):
        return None
    if isinstance(value, str):
        hint = "; only a fit can estimate them" if value.lower() == "auto" else ""
        raise TypeError(f"df must be a number or None, not {value!r}{hint}")
    if (df := as_real(value, "df")) < 1:
        raise ValueError(f"df must be at least 1, not {df:g}")
    return df


def as_dtype(dtype: Any) -> np.dtype[Any] | None:
    """Check the `dtype` argument."""
    if dtype is None:
        return None
    if np.dtype(dtype).kind not in "biuf":
        raise TypeError(f"dtype must be a float, integer or boolean type, not {np.dtype(dtype)}")
    return np.dtype(dtype)  # type: ignore[no-any-return]


def as_seed(rng: object) -> _core.Seed:
    """Return the stream that `rng` names. A generator is advanced; None takes fresh entropy."""
    if isinstance(rng, np.random.SeedSequence) and not rng.spawn_key:
        # SeedSequence(n) and n name the same stream, as they do in NumPy.
        rng = rng.entropy if isinstance(rng.entropy, int | np.integer) else rng
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool):
        high, low = divmod(as_count(rng, "rng"), 2**64)
        if high < 2**64:
            return _core.Seed(low, high)
        rng = np.random.SeedSequence(int(rng))
    if rng is None:
        rng = np.random.SeedSequence()
    if isinstance(rng, np.random.BitGenerator):
        rng = np.random.Generator(rng)
    if isinstance(rng, np.random.SeedSequence):
        words = rng.generate_state(2, np.uint64)
    elif isinstance(rng, np.random.Generator | np.random.RandomState):
        words = np.frombuffer(rng.bytes(16), dtype="<u8")
    else:
        raise TypeError(f"rng must be an int, a SeedSequence, a Generator or None, not {rng!r}")
    return _core.Seed(int(words[0]), int(words[1]))
