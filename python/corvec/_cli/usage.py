"""The commands and their options, as tables, after the converters of the options' values.

Each option has its flags and the keywords of argparse's `add_argument`. A new option is one more
entry here. If `ReadOptions` has a field of its name, the readers get it.
"""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from corvec._arguments import MEASURES, NAN_POLICIES

Options: TypeAlias = dict[str, dict[str, Any]]

_FILE_KINDS = "CSV or TSV (also gzipped), Parquet, xlsx or npy"
_DATA_KINDS = "CSV or TSV (also gzipped), Parquet, xlsx, npy, h5ad, Matrix Market or a 10x folder"
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _whole(minimum: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if re.fullmatch(r"\d+(_\d+)*|\d+(\.\d+)?[eE]\+?\d\d?", text):
            value = Decimal(text)
            if value == int(value) >= minimum:
                return int(value)
        raise ArgumentTypeError(f"{text!r} is not a whole number of at least {minimum}")

    return convert


def _delimiter(text: str) -> str:
    mark = _DELIMITERS.get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise ArgumentTypeError(f"{text!r} is not one character, tab or space")
    return mark


def _levels(text: str) -> tuple[str, list[str]]:
    column, _, values = text.partition("=")
    levels = [level.strip() for level in values.split(",")]
    if not all(levels) or len(set(levels)) < len(levels):
        raise ArgumentTypeError(f"{text!r} is not like pain=none,mild,severe")
    return column, levels


def _finite(text: str) -> float:
    """Return the number, or NaN."""
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def _degrees(*words: str) -> Callable[[str], float | str]:
    """Read degrees of freedom, or one of `words`."""

    def convert(text: str) -> float | str:
        if text.lower() in words:
            return text.lower()
        if _finite(text) >= 1:
            return float(text)
        others = f", or {words[0]}" if words else "; only data can estimate it" * (text == "auto")
        raise ArgumentTypeError(f"{text!r} is not a number of at least 1{others}")

    return convert


def _positive(text: str) -> float:
    if _finite(text) > 0:
        return float(text)
    raise ArgumentTypeError(
        f"{text!r} is not a positive number; 'total' or a column is for fitting"
    )


def _value(metavar: str | None, help: str, type: Any = None, **more: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type, **more}


def _repeated(metavar: str, help: str, type: Any = None, **more: Any) -> dict[str, Any]:
    return _value(metavar, f"{help}; may be repeated", type, action="append", **more)


def _choice(choices: Sequence[str], help: str, **more: Any) -> dict[str, Any]:
    return _value(None, help, str.lower, choices=choices, **more)


def _switch(help: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help}


def _input(metavar: str, what: str, kinds: str = _FILE_KINDS) -> Options:
    return {"input": _value(metavar, f"{what}: {kinds}; - for standard input")}


def _without(options: Options, *flags: str) -> Options:
    return {flag: option for flag, option in options.items() if flag not in flags}


QUIET = _switch("print only warnings and errors")
_TEXT: Options = {
    "--encoding": _value("NAME", "such as utf-8, cp1250 or cp932"),
    "--delimiter": _value("MARK", "one character, tab or space", _delimiter),
    "--decimal": _value("MARK", "the decimal mark: . or ,", choices=[".", ","]),
    "--sheet": _value(None, "the worksheet's name or number"),
}
_LAYOUT: Options = {
    "--na": _value("TEXT", "another spelling of a missing value", action="append"),
    "--header": _value("LINE", "the line with the column names", _whole(1)),
    "--no-header": {"dest": "header", "action": "store_const", "const": 0, "help": "there is none"},
}
_ROWS_AND_COLUMNS: Options = {
    "--layer": _value("NAME", "the h5ad layer, or raw, in place of X"),
    "--id-column": _value("COLUMN", "name or number of the column of row ids"),
    "--no-id-column": _switch("keep a column that looks like ids"),
    "--numeric": _repeated(
        "COLUMN",
        "a column of plain numbers, though its name suggests dates, ids or a gene's place",
    ),
    "--last-row": _choice(
        ["data", "total"], "keep rows that look like totals, or skip the last row as one"
    ),
}
# The help shows these apart, since they are needed only where a file is ambiguous.
READING = {*_TEXT, *_LAYOUT, *_ROWS_AND_COLUMNS, "--corr-sheet"}

_MEASURE, _OBSERVATIONS = "the measure of correlation", "one row for each observation"
_TABLE: Options = {
    **_input("DATA", _OBSERVATIONS, _DATA_KINDS),
    **_TEXT,
    **_LAYOUT,
    **_ROWS_AND_COLUMNS,
    # Its default is applied by the fit, so that impute can refuse it beside --model.
    "--method": _choice(MEASURES, f"{_MEASURE} (default: spearman)"),
    "--nan-policy": _choice(
        NAN_POLICIES,
        "refuse missing values (default), use the rows each pair shares, or only full rows",
        default="raise",
    ),
    "--transpose": _switch("the file has one row for each variable"),
    "--exclude": _repeated("COLUMN", "leave a column out"),
    "--include": _repeated(
        "COLUMN", "use a column of dates or durations, which are otherwise left out"
    ),
    "--levels": _repeated("COLUMN=A,B,C", "the values of a text column, from low to high", _levels),
}
_FITTING: Options = {
    **_TABLE,
    "--margins": _value(
        "M",
        "empirical (default), interpolated, auto, normal, lognormal, gamma, beta, weibull, t, "
        "bernoulli, poisson, nbinom, nbinom_mle, zip or zinb; "
        "repeat as COLUMN=M for single columns",
        action="append",
    ),
    "--rank": _value("K", "fit K factors, not a full matrix", _whole(1)),
    "--df": _value(
        None,
        "use a t copula, for joint extremes: its degrees of freedom, or auto",
        _degrees("auto"),
    ),
    "--by": _repeated("COLUMN", "fit each group of this column, or key of obs", default=[]),
    "--exposure": _value(
        "COLUMN", "total, or a column or key of obs: counts' means are proportional to it"
    ),
    "--obs": _value(
        "FILE",
        "a table with the --by or --exposure of each cell of a matrix, or under --transpose",
    ),
}
_SEED: Options = {"--seed": _value("S", "the same seed gives the same rows", _whole(0))}
_REPORT: Options = {"--report": _value("FILE.html", "write the checks as one web page")}
_OUTPUT: Options = {
    "-o --output": _value(
        "OUT",
        ".csv, .tsv (either may add .gz), .parquet, .npy or .h5ad (default: CSV on "
        "standard output)",
    ),
    "--format": _value(
        None, "overrides OUT's ending", choices=["csv", "tsv", "parquet", "npy", "h5ad"]
    ),
}
_ROWS = _value("N", "how many rows to draw", _whole(0))
_DRAWING: Options = {
    "-n --rows": _ROWS | {"required": True},
    **_SEED,
    "--given": _repeated(
        "COLUMN=VALUE", "draw rows with this value, or within LOW..HIGH, LOW.. or ..HIGH"
    ),
    "--design": _switch(
        "a Latin hypercube whose own correlations are the target, not independent rows"
    ),
    **_OUTPUT,
}

_FIT: Options = {"-o --output": _value("MODEL", "the file to write", required=True)}
_SPECIFY: Options = {
    **_input(
        "MARGINS",
        "the columns name and margin, such as cost and lognormal(p10=20, p90=80)",
        "CSV, TSV, xlsx or Parquet",
    ),
    **_TEXT,
    "--corr-sheet": _value("SHEET", "as --sheet, for MATRIX"),
    "--corr": _value(
        "MATRIX", "a matrix, or rows of name, name and correlation (default: MARGINS' other sheet)"
    ),
    "--method": _choice(
        [*MEASURES, "latent"], "the measure that the correlations are in", required=True
    ),
    "--df": _value(None, "use a t copula with these degrees of freedom", _degrees()),
    "--strict": _switch("fail, not warn, if what is stated cannot be met"),
    "--save": _value("MODEL", "save the model, for `corvec sample` or Joint.load"),
    **_DRAWING,
    "-n --rows": _ROWS,
}
_SAMPLE: Options = {
    "input": _value("MODEL", "a file from `corvec fit`, --save, Joint.save or Mixture.save"),
    **_DRAWING,
    "--start": _value("ROW", "skip this many rows of the seed", _whole(0)),
    "--exposure": _value(
        "X", "give every row this exposure, in the units of the fit", _positive, dest="at_exposure"
    ),
}
_IMPUTE: Options = {
    "--model": _value("MODEL", "use a saved model, in place of one fitted to DATA"),
    "--fill": _choice(
        ["draw", "median"], "a draw for each gap (default), or its median", default="draw"
    ),
    **_SEED,
    **_OUTPUT,
    **_without(_FITTING, "--layer", "--nan-policy", "--exposure"),
    **_input("DATA", _OBSERVATIONS),
}
_CORR: Options = {
    **_OUTPUT,
    **_TABLE,
    "--method": _choice(MEASURES, f"{_MEASURE} (default: pearson)", default="pearson"),
}
_NEAREST: Options = {
    **_OUTPUT,
    **_input("MATRIX", "square or one triangle, with or without labels"),
    **_TEXT,
    **_LAYOUT,
    "--method": _choice(
        ["newton", "clip"], "the nearest (default), or a one-pass approximation", default="newton"
    ),
    "--min-eigenvalue": _value("X", "(default: 1e-8)", float, default=1e-8),
    "--tol": _value("X", "the tolerance of Newton's method", float),
    "--nan-policy": _choice(
        ["raise", "unknown"],
        "refuse a missing entry (default), or fill it in by maximum determinant",
        default="raise",
    ),
}
_REARRANGE: Options = {
    "--corr": _value("MATRIX", "the target, in a file as for `nearest`", required=True),
    "--tol": _value("X", "the error allowed in each entry", float),
    "--strict": _switch("fail, not warn, if the target is not met"),
    **_SEED,
    **_OUTPUT,
    **_without(_TABLE, "--nan-policy"),
    "--method": _choice(MEASURES, _MEASURE, required=True),
}

# Each command's usage, with its summary and its options.
USAGES: dict[str, tuple[str, Options]] = {
    "simulate DATA -n N [-o OUT]": (
        "draw new rows like those of a table",
        _DRAWING | _REPORT | _FITTING,
    ),
    "fit DATA -o MODEL": ("fit a model to a table, and save it", _FIT | _REPORT | _FITTING),
    "specify MARGINS --corr MATRIX --method M [-n N -o OUT] [--save MODEL]": (
        "draw rows from stated margins and correlations",
        _SPECIFY | _REPORT,
    ),
    "sample MODEL -n N [-o OUT]": ("draw rows from a saved model", _SAMPLE | _REPORT),
    "impute DATA [-o OUT]": ("fill the gaps of a table, given the rest of each row", _IMPUTE),
    "corr DATA [-o OUT]": ("compute the correlation matrix of a table", _CORR),
    "nearest MATRIX [-o OUT]": ("find the nearest valid correlation matrix", _NEAREST),
    "rearrange DATA --corr MATRIX --method M [-o OUT]": (
        "reorder each column so that the table has a given correlation matrix",
        _REARRANGE,
    ),
    "demo": ("run two worked examples", {}),
}
