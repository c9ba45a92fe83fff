"""The families' names in R, SciPy and @RISK. Each means what it does there, or is refused."""

from __future__ import annotations

import re

from corvec._files.messages import quoted
from corvec._files.stated.expressions import COMMA_HINT, Call

# Other names of families. Their arguments are the family's own, but for those in _CLASHES.
FAMILY_NAMES = {
    "normal": "norm gaussian",
    "lognormal": "lognorm lnorm",
    "studentt": "t student",
    "negativebinomial": "nbinom negbin negbinom",
    "binomial": "binom",
    "poisson": "pois",
    "exponential": "exp expon",
    "chisquared": "chisq chi2 chisquare",
    "uniform": "unif",
    "triangular": "triang triangle",
    "inversegaussian": "invgauss",
    "geometric": "geom",
}
_CLASHES = {
    "lognorm": "SciPy's lognorm(s, scale=m) is lognormal(meanlog=log m, sdlog=s); "
    "@RISK's Lognorm(m, s) is lognormal(mean=m, sd=s)",
    "lnorm": "R takes its mean and sd for those of the logarithm: write lognormal(meanlog=, "
    "sdlog=) for that, or lognormal(mean=, sd=) for the variable's own",
    "triang": "SciPy's triang(c, loc, scale) is triangular(loc, loc + c scale, loc + scale); "
    "@RISK's Triang(min, mode, max) is triangular(min, mode, max)",
    "invgauss": "SciPy's invgauss(mu, scale=s) is inversegaussian(mean=mu s, shape=s); R's and "
    "@RISK's invgauss(m, s) is inversegaussian(mean=m, shape=s)",
    "geom": "SciPy's geom(p) starts at 1, and is shifted(geometric(p), loc=1); R's starts at 0, "
    "and is geometric(p)",
}
_AT_RISK_NAME = re.compile(r"@?risk(\w+)")
# Each of @RISK's functions, as a family with its arguments in @RISK's order.
_AT_RISK = {
    "normal": "normal mean sd",
    "lognorm": "lognormal mean sd",
    "lognorm2": "lognormal meanlog sdlog",
    "triang": "triangular lower mode upper",
    "pert": "pert lower mode upper",
    "uniform": "uniform lower upper",
    "intuniform": "discreteuniform lower upper",
    "gamma": "gamma shape scale",
    "expon": "exponential scale",
    "weibull": "weibull shape scale",
    "beta": "beta a b",
    "poisson": "poisson mean",
    "binomial": "binomial size prob",
    "bernoulli": "bernoulli prob",
}


def plain_name(name: str) -> str:
    """Return a family's name without its case and punctuation."""
    return re.sub(r"[\s_'-]", "", name.casefold())


def at_risk_arguments(name: str) -> list[str] | None:
    """Return the arguments that such a function is read with, if it is named as @RISK's are."""
    found = _AT_RISK_NAME.fullmatch(plain_name(name))
    return None if found is None else _AT_RISK.get(found[1], "").split()[1:]


def in_own_terms(call: Call) -> Call:
    """Translate one of @RISK's functions, and refuse a call that libraries read differently."""
    name = plain_name(call.name)
    if name in _CLASHES and _clashes(name, call):
        raise ValueError(f"libraries differ on what this {name} means: {_CLASHES[name]}")
    if call.name.lstrip("@") == "RiskLogNorm":  # as XLRisk spells it
        raise ValueError(
            "add-ins differ on what RiskLogNorm(m, s) means: XLRisk's is lognormal(meanlog=m, "
            "sdlog=s); @RISK's RiskLognorm is lognormal(mean=m, sd=s)"
        )
    found = _AT_RISK_NAME.fullmatch(name)
    if found is None:
        return call
    if found[1] not in _AT_RISK:
        raise ValueError(
            f"{quoted(call.name)} is not read; of @RISK's functions, those are Risk followed by "
            f"{', '.join(_AT_RISK)}. Write a family, as in lognormal(p10=20, p90=80)"
        )
    family, *arguments = _AT_RISK[found[1]].split()
    if call.named or len(call.positional) != len(arguments):
        raise ValueError(
            f"{quoted(call.name)} is read with just the numbers {', '.join(arguments)}, as "
            f"{family} takes them; write truncated(...) or shifted(...) around that for "
            f"RiskTruncate or RiskShift, and mind that {COMMA_HINT}"
        )
    return Call(family, [], dict(zip(arguments, call.positional, strict=True)))


def _clashes(name: str, call: Call) -> bool:
    keys = {key.casefold() for key in call.named}
    if name == "lnorm":
        return bool(keys & {"mean", "sd"})
    if name == "geom":
        return keys != {"prob"}  # which only R calls so
    if keys & {"s", "c", "mu", "loc", "scale"}:  # SciPy's
        return True
    if name == "triang" and len(call.positional) == 3:
        c = call.positional[0]
        return isinstance(c, int | float) and 0 <= c <= 1
    # Any other name shows whose arguments they are, unless it is a fact that both could have.
    return bool(call.positional) and not keys - {"mean", "sd"}
