"""The commands' arguments."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NoReturn

from corvec._arguments import MEASURES
from corvec._estimate.eager import NAN_POLICIES
from corvec._version import __version__

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_FILE_KINDS = "CSV or TSV (also gzipped), Parquet, xlsx or npy; - for standard input"


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def _whole(minimum: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if re.fullmatch(r"\d+(_\d+)*|\d+(\.\d+)?[eE]\+?\d\d?", text):
            value = Decimal(text)
            if value == int(value) >= minimum:
                return int(value)
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {minimum}")

    return convert


def _delimiter(text: str) -> str:
    mark = _DELIMITERS.get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one character, tab or space")
    return mark


def _levels(text: str) -> tuple[str, list[str]]:
    column, _, values = text.partition("=")
    levels = [level.strip() for level in values.split(",")]
    if not all(levels) or len(set(levels)) < len(levels):
        raise argparse.ArgumentTypeError(f"{text!r} is not like pain=none,mild,severe")
    return column, levels


def _add_file(command: Any, name: str, what: str) -> Any:
    command.add_argument("input", metavar=name, help=f"{what}: {_FILE_KINDS}")
    group = command.add_argument_group("reading the file (needed only where it is ambiguous)")
    add = group.add_argument
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or cp932")
    add("--delimiter", type=_delimiter, metavar="MARK", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--sheet", help="the worksheet's name or number")
    add("--na", action="append", metavar="TEXT", help="another spelling of a missing value")
    header = group.add_mutually_exclusive_group().add_argument
    header("--header", type=_whole(1), metavar="LINE", help="the line with the column names")
    header("--no-header", dest="header", action="store_const", const=0, help="there is none")
    return group


def _add_table(command: Any, method: str | None, *, gaps: bool = True) -> None:
    group = _add_file(command, "DATA", "one row for each observation")
    identifier = group.add_mutually_exclusive_group().add_argument
    identifier("--id-column", metavar="COLUMN", help="name or number of the column of row ids")
    identifier("--no-id-column", action="store_true", help="keep a column that looks like ids")
    group.add_argument(
        "--last-row",
        type=str.lower,
        choices=["data", "total"],
        help="keep or skip a last row that is not labelled as a total",
    )
    add = command.add_argument
    add(
        "--method",
        type=str.lower,
        choices=MEASURES,
        default=method,
        required=method is None,
        help="the measure of correlation" + (f" (default: {method})" if method else ""),
    )
    if gaps:
        add(
            "--nan-policy",
            type=str.lower,
            choices=NAN_POLICIES,
            default="raise",
            help="refuse missing values (default), use the rows each pair shares, or only full "
            "rows",
        )
    add("--transpose", action="store_true", help="the file has one row for each variable")
    add("--exclude", action="append", metavar="COLUMN", help="leave a column out; may be repeated")
    add(
        "--levels",
        action="append",
        type=_levels,
        metavar="COLUMN=A,B,C",
        help="the values of a text column, from low to high; may be repeated",
    )


def _add_fitting(command: Any) -> None:
    _add_table(command, "spearman")
    command.add_argument(
        "--margins",
        action="append",
        metavar="M",
        help="empirical (default), interpolated, auto, normal, lognormal, gamma, beta, weibull, t, "
        "bernoulli, poisson, nbinom, nbinom_mle, zip or zinb; "
        "repeat as COLUMN=M for single columns",
    )
    command.add_argument(
        "--rank", type=_whole(1), metavar="K", help="fit K factors, not a full matrix"
    )


def _add_seed(command: Any) -> None:
    add = command.add_argument
    add("--seed", type=_whole(0), metavar="S", help="the same seed gives the same rows")


def _add_drawing(command: Any) -> None:
    add = command.add_argument
    add("-n", "--rows", type=_whole(0), required=True, metavar="N", help="how many rows to draw")
    _add_seed(command)
    _add_output(command)


def _add_output(command: Any) -> None:
    add = command.add_argument
    add(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .tsv (either may add .gz), .parquet or .npy (default: CSV on standard output)",
    )
    add("--format", choices=["csv", "tsv", "parquet", "npy"], help="overrides OUT's ending")


def _add_report(command: Any) -> None:
    command.add_argument("--report", metavar="FILE.html", help="write the checks as one web page")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Return the arguments, or raise UsageError."""
    parser = _Parser(
        prog="corvec",
        description="Simulate tables with any margins and a chosen correlation matrix.",
        epilog="example: corvec simulate counts.csv -n 1000 -o draws.csv --report check.html",
    )
    parser.add_argument("--version", action="version", version=f"corvec {__version__}")
    quiet: dict[str, Any] = {"action": "store_true", "help": "print only warnings and errors"}
    parser.add_argument("-q", "--quiet", **quiet)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")

    def command(name: str, summary: str, usage: str) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            usage=f"%(prog)s {usage}[options]",
        )
        added.add_argument("-q", "--quiet", default=argparse.SUPPRESS, **quiet)
        return added

    simulate = command("simulate", "draw new rows like those of a table", "DATA -n N [-o OUT] ")
    _add_drawing(simulate)
    _add_report(simulate)
    _add_fitting(simulate)

    fit = command("fit", "fit a model to a table, and save it", "DATA -o MODEL ")
    fit.add_argument("-o", "--output", required=True, metavar="MODEL", help="the file to write")
    _add_report(fit)
    _add_fitting(fit)

    sample = command("sample", "draw rows from a saved model", "MODEL -n N [-o OUT] ")
    sample.add_argument("input", metavar="MODEL", help="a file from `corvec fit` or Joint.save")
    _add_drawing(sample)
    sample.add_argument(
        "--start", type=_whole(0), default=0, metavar="ROW", help="skip this many rows of the seed"
    )
    _add_report(sample)

    corr = command("corr", "compute the correlation matrix of a table", "DATA [-o OUT] ")
    _add_output(corr)
    _add_table(corr, "pearson")

    nearest = command("nearest", "find the nearest valid correlation matrix", "MATRIX [-o OUT] ")
    _add_output(nearest)
    _add_file(nearest, "MATRIX", "square or one triangle, with or without labels")
    add = nearest.add_argument
    add(
        "--method",
        type=str.lower,
        choices=["newton", "clip"],
        default="newton",
        help="the nearest (default), or a one-pass approximation",
    )
    add("--min-eigenvalue", type=float, default=1e-8, metavar="X", help="(default: 1e-8)")
    add("--tol", type=float, metavar="X", help="the tolerance of Newton's method")
    add(
        "--nan-policy",
        type=str.lower,
        choices=["raise", "unknown"],
        default="raise",
        help="refuse a missing entry (default), or fill it in by maximum determinant",
    )

    rearrange = command(
        "rearrange",
        "reorder each column so that the table has a given correlation matrix",
        "DATA --corr MATRIX --method M [-o OUT] ",
    )
    add = rearrange.add_argument
    add("--corr", required=True, metavar="MATRIX", help="the target, in a file as for `nearest`")
    add("--tol", type=float, metavar="X", help="the error allowed in each entry")
    add("--strict", action="store_true", help="fail, not warn, if the target is not met")
    _add_seed(rearrange)
    _add_output(rearrange)
    _add_table(rearrange, None, gaps=False)

    command("demo", "run two worked examples", "")

    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.error(f"give a command: {', '.join(commands.choices)}")
    return arguments
