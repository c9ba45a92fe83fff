"""From text such as ``lognormal(p10=20, p90=80)`` to a margin, by a fixed list of families."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import corvec
from corvec._cli.dialects import FAMILY_NAMES, at_risk_arguments, in_own_terms, plain_name
from corvec._files.messages import quoted, suggestion
from corvec._files.stated.expressions import COMMA_HINT, Call, parse_expression

_ARGUMENT_NAMES = {
    "lower": "min minimum low",
    "upper": "max maximum high",
    "mode": "likely mostlikely most_likely",
    "sd": "std stdev stddev",
    "skew": "skewness",
    "var": "variance",
    "prob": "p",
}
# Only suggested, since their meaning differs between books.
_NEAR_NAMES = {
    "mu": "meanlog mean loc",
    "sigma": "sdlog sd scale",
    "lambda": "rate mean",
    "alpha": "a shape",
    "beta": "b",
    "n": "size",
    "kurtosis": "excess_kurtosis",
}
_PERCENTILE = re.compile(r"p(\d+([.,_]\d+)?)")
_MOMENTS = ("mean", "sd", "var", "skew", "excess_kurtosis")
_LOCATIONS = {"mean", "meanlog", "loc", "lower"}
_TAKE_LISTS = ("values", "probs")


def margin_of(text: str, decimal: str | None = None) -> corvec.Margin:
    """A plain number is a constant."""
    if text.startswith("="):
        try:
            return margin_of(text.lstrip("=+"), decimal)
        except ValueError as error:
            raise ValueError(
                f"it is the formula {quoted(text)}, whose result may be just one draw; write the "
                f"margin or the constant itself, with plain numbers ({error})"
            ) from None
    value = parse_expression(text, decimal)
    if isinstance(value, int | float):
        return corvec.Constant(value)
    if isinstance(value, Call):
        return _built(value)
    if isinstance(value, str):
        raise ValueError(f"it lacks its arguments in brackets; {_usage(_family(value))}")
    raise ValueError("it must name a family, as in lognormal(p10=20, p90=80)")


@cache
def _families() -> dict[str, Any]:
    public = (getattr(corvec, name) for name in corvec.__all__)
    return {
        one.__name__.lower(): one
        for one in public
        if isinstance(one, type) and issubclass(one, corvec.Margin) and one is not corvec.Margin
    }


def _usual(name: str, others: dict[str, str]) -> str:
    return next((usual for usual, words in others.items() if name in words.split()), name)


def _family(name: str) -> Any:
    found = _families().get(_usual(plain_name(name), FAMILY_NAMES))
    if found is None:
        raise ValueError(
            f"{quoted(name)} is not a family"
            + (suggestion(name, _families()) or f"; those are {', '.join(sorted(_families()))}")
        )
    return found


def _parameters(make: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    found = inspect.signature(make).parameters
    return {
        name: one for name, one in found.items() if one.kind != one.VAR_KEYWORD and name != "strict"
    }


def _usage(family: Any) -> str:
    ways = [", ".join(_parameters(family))]
    ways += ["percentiles such as p10, median and p90"] * hasattr(family, "from_quantiles")
    ways += ["moments such as mean and sd"] * (
        hasattr(family, "from_moments") and "sd" not in ways[0].split(", ")
    )
    return f"{family.__name__.lower()} takes {'; or '.join(ways)}"


def _with_run_read(name: str, run: str) -> Call:
    """Under decimal commas, read 1,5 as one number, unless the family needs each of its parts."""
    parts, needed, optional = run.split(","), at_risk_arguments(name), []
    if needed is None:
        own = _parameters(_family(name)).values()
        needed = [one.name for one in own if one.default is one.empty]
        optional = [one.name for one in own if one.name not in needed]
    if len(parts) == len(needed) and not any(re.match(r"0\d", part) for part in parts):
        return Call(name, list(map(int, parts)))
    # Hardly anyone states a location and leaves the spread at 1.
    if len(parts) > 2 or (not needed and set(optional[:1]) & _LOCATIONS):
        raise ValueError(
            f"the commas in {quoted(run)} may be decimal commas or part the arguments; put a "
            "semicolon between arguments, or name them"
        )
    return Call(name, [float(".".join(parts))])


def _built(call: Call) -> corvec.Margin:
    call = in_own_terms(call if call.run is None else _with_run_read(call.name, call.run))
    family = _family(call.name)
    if family is corvec.Ordinal:
        call = _with_lists(call)
    own = _parameters(family)
    named: dict[str, Any] = {}
    for key, value in call.named.items():
        name = key.casefold().replace(" ", "_")
        name = name if name in own else _usual(name, _ARGUMENT_NAMES)
        if name in named:
            raise ValueError(f"{quoted(key)} is given twice")
        named[name] = value
    by_place = [name for name, one in own.items() if one.kind != one.KEYWORD_ONLY]
    if len(call.positional) > len(by_place):
        raise ValueError(
            f"it has {len(call.positional)} arguments without a name, but {_usage(family)}; name "
            f"them, and mind that {COMMA_HINT}"
        )
    for name, value in zip(by_place, call.positional, strict=False):
        if name in named:
            raise ValueError(f"{quoted(name)} is given twice: by its place, and by name")
        named[name] = value
    return _made(family, {name: _checked(name, value) for name, value in named.items()})


def _with_lists(call: Call) -> Call:
    """Read ordinal(low=0.2, high=0.8), or the same as a dict, as its two lists."""
    chances, *others = call.positional or [call.named]
    is_plain = not isinstance(chances, dict) or others or (call.positional and call.named)
    if is_plain or set(chances) <= set(_TAKE_LISTS):
        return call
    keys: list[Any] = list(chances)
    if all(re.fullmatch(r"-?\d+(\.\d+)?", key) for key in keys):
        keys = [float(key) if "." in key else int(key) for key in keys]
    return Call(call.name, [keys, list(chances.values())])


def _checked(name: str, value: Any) -> Any:
    if name == "margin":
        if not isinstance(value, Call):
            raise ValueError(f"its margin must be one such as normal(0, 1), not {quoted(value)}")
        return _built(value)
    if name in _TAKE_LISTS:
        if not isinstance(value, list) or not all(isinstance(x, int | float | str) for x in value):
            raise ValueError(f"{name} must be a list, such as [0.2, 0.5, 0.3]")
        if name == "probs":
            return [_checked("each of probs", one) for one in value]
        return list(map(str, value)) if any(isinstance(one, str) for one in value) else value
    if name == "interpolate" and str(value).lower() in ("true", "false"):
        return value.lower() == "true"
    if not isinstance(value, int | float):
        found = f"{value.name}(...)" if isinstance(value, Call) else value
        raise ValueError(f"{name} must be a plain number, not {quoted(found)}")
    return value


def _made(family: Any, named: dict[str, Any]) -> corvec.Margin:
    """Call the family itself, or the class method that the arguments' names choose."""
    quantiles: dict[float, Any] = {}
    rest = {}
    for name, value in named.items():
        found = _PERCENTILE.fullmatch("p50" if name == "median" else name)
        if found is None:
            rest[name] = value
            continue
        level = float(re.sub("[,_]", ".", found[1]) + "e-2")
        if not 0 < level < 1:
            raise ValueError(f"{name} is not between p0 and p100; write p97.5 for 97.5%")
        if level in quantiles:
            raise ValueError(f"the percentile {name} is given twice")
        quantiles[level] = value
    make, leading = family, []
    if quantiles:
        make, leading = getattr(family, "from_quantiles", None), [dict(sorted(quantiles.items()))]
    elif set(rest) & set(_MOMENTS) - set(_parameters(family)):
        make = getattr(family, "from_moments", family)
    if make is None:
        raise ValueError(f"it gives percentiles, but {_usage(family)}")
    accepted = dict(list(_parameters(make).items())[len(leading) :])
    # Beside facts, a family may take some of its own parameters as known.
    is_open = inspect.getfullargspec(make).varkw is not None
    known = [*_parameters(family), *_MOMENTS * hasattr(family, "from_moments")]
    for name in rest:
        if name in accepted or (is_open and name in _parameters(family)):
            continue
        if name in known:
            raise ValueError(f"{name} does not go with the other arguments; {_usage(family)}")
        near = [one for one in _NEAR_NAMES.get(name, "").split() if one in known] or [name]
        known += ["median", "p10", "p90"] * hasattr(family, "from_quantiles")
        raise ValueError(
            f"{quoted(name)} is not an argument: {_usage(family)}{suggestion(near[0], known)}"
        )
    for name, parameter in accepted.items():
        if parameter.default is parameter.empty and name not in rest:
            raise ValueError(f"it lacks {name}; {_usage(family)}")
    margin: corvec.Margin = make(*leading, **rest)
    return margin
