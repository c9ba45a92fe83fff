"""The commands' arguments."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from corvec._arguments import MEASURES, NAN_POLICIES
from corvec._cli import values
from corvec._version import __version__

_FILE_KINDS = "CSV or TSV (also gzipped), Parquet, xlsx or npy"
_DATA_KINDS = "CSV or TSV (also gzipped), Parquet, xlsx, npy, h5ad, Matrix Market or a 10x folder"
# Each option with those that it cannot go with, and why.
_CONFLICTS = (
    ("design", "given by start exposure at_exposure", "a design is one whole Latin hypercube"),
    ("exposure", "given df", "a model with exposure has a Gaussian copula, and takes no condition"),
    ("at_exposure", "given", "a model with exposure takes no condition"),
    ("model", "by margins method rank df levels include", "the saved model settles that"),
)


class UsageError(Exception):
    """The command line itself is wrong."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see `{self.prog} --help`)")


def _add_file(
    command: Any, name: str, what: str, kinds: str = _FILE_KINDS, *, layout: bool = True
) -> Any:
    command.add_argument("input", metavar=name, help=f"{what}: {kinds}; - for standard input")
    group = command.add_argument_group("reading the file (needed only where it is ambiguous)")
    add = group.add_argument
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or cp932")
    add("--delimiter", type=values.delimiter, metavar="MARK", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--sheet", help="the worksheet's name or number")
    if not layout:
        return group
    add("--na", action="append", metavar="TEXT", help="another spelling of a missing value")
    header = group.add_mutually_exclusive_group().add_argument
    header("--header", type=values.whole(1), metavar="LINE", help="the line with the column names")
    header("--no-header", dest="header", action="store_const", const=0, help="there is none")
    return group


def _add_table(command: Any, method: str | None, *, gaps: bool = True, cells: bool = True) -> None:
    group = _add_file(
        command, "DATA", "one row for each observation", _DATA_KINDS if cells else _FILE_KINDS
    )
    if cells:
        group.add_argument("--layer", metavar="NAME", help="the h5ad layer, or raw, in place of X")
    identifier = group.add_mutually_exclusive_group().add_argument
    identifier("--id-column", metavar="COLUMN", help="name or number of the column of row ids")
    identifier("--no-id-column", action="store_true", help="keep a column that looks like ids")
    group.add_argument(
        "--numeric",
        action="append",
        metavar="COLUMN",
        help="a column of plain numbers, though its name suggests dates, ids or a gene's place; "
        "may be repeated",
    )
    group.add_argument(
        "--last-row",
        type=str.lower,
        choices=["data", "total"],
        help="keep rows that look like totals, or skip the last row as one",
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
        "--include",
        action="append",
        metavar="COLUMN",
        help="use a column of dates or durations, which are otherwise left out; may be repeated",
    )
    add(
        "--levels",
        action="append",
        type=values.levels,
        metavar="COLUMN=A,B,C",
        help="the values of a text column, from low to high; may be repeated",
    )


def _add_fitting(command: Any, *, imputes: bool = False) -> None:
    _add_table(command, "spearman", gaps=not imputes, cells=not imputes)
    command.add_argument(
        "--margins",
        action="append",
        metavar="M",
        help="empirical (default), interpolated, auto, normal, lognormal, gamma, beta, weibull, t, "
        "bernoulli, poisson, nbinom, nbinom_mle, zip or zinb; "
        "repeat as COLUMN=M for single columns",
    )
    command.add_argument(
        "--rank", type=values.whole(1), metavar="K", help="fit K factors, not a full matrix"
    )
    add = command.add_argument
    add(
        "--df",
        type=values.degrees_of_freedom("auto"),
        help="use a t copula, for joint extremes: its degrees of freedom, or auto",
    )
    add(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="fit each group of this column, or key of obs; may be repeated",
    )
    if not imputes:
        add(
            "--exposure",
            metavar="COLUMN",
            help="total, or a column or key of obs: counts' means are proportional to it",
        )
    add(
        "--obs",
        metavar="FILE",
        help="a table with the --by or --exposure of each cell of a matrix, or under --transpose",
    )


def _add_seed(command: Any) -> None:
    add = command.add_argument
    add("--seed", type=values.whole(0), metavar="S", help="the same seed gives the same rows")


def _add_drawing(command: Any, *, required: bool = True) -> None:
    add = command.add_argument
    add(
        "-n",
        "--rows",
        type=values.whole(0),
        required=required,
        metavar="N",
        help="how many rows to draw",
    )
    _add_seed(command)
    add(
        "--given",
        action="append",
        metavar="COLUMN=VALUE",
        help="draw rows with this value, or within LOW..HIGH, LOW.. or ..HIGH; may be repeated",
    )
    add(
        "--design",
        action="store_true",
        help="a Latin hypercube whose own correlations are the target, not independent rows",
    )
    _add_output(command)


def _add_output(command: Any) -> None:
    add = command.add_argument
    add(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .tsv (either may add .gz), .parquet, .npy or .h5ad (default: CSV on "
        "standard output)",
    )
    add("--format", choices=["csv", "tsv", "parquet", "npy", "h5ad"], help="overrides OUT's ending")


def _add_report(command: Any) -> None:
    command.add_argument("--report", metavar="FILE.html", help="write the checks as one web page")


def _add_specifying(command: Any) -> None:
    group = _add_file(
        command,
        "MARGINS",
        "the columns name and margin, such as cost and lognormal(p10=20, p90=80)",
        "CSV, TSV, xlsx or Parquet",
        layout=False,
    )
    group.add_argument("--corr-sheet", metavar="SHEET", help="as --sheet, for MATRIX")
    add = command.add_argument
    add(
        "--corr",
        metavar="MATRIX",
        help="a matrix, or rows of name, name and correlation (default: MARGINS' other sheet)",
    )
    add(
        "--method",
        type=str.lower,
        choices=[*MEASURES, "latent"],
        required=True,
        help="the measure that the correlations are in",
    )
    add(
        "--df",
        type=values.degrees_of_freedom(),
        help="use a t copula with these degrees of freedom",
    )
    add("--strict", action="store_true", help="fail, not warn, if what is stated cannot be met")
    add("--save", metavar="MODEL", help="save the model, for `corvec sample` or Joint.load")
    _add_drawing(command, required=False)
    _add_report(command)


def _check_together(arguments: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    given = {name for name, value in vars(arguments).items() if value not in (None, False, [])}
    for option, others, reason in _CONFLICTS:
        for other in others.split():
            if {option, other} <= given:
                flags = (f"--{name.removeprefix('at_')}" for name in (option, other))
                parser.error(f"{' does not combine with '.join(flags)}: {reason}")
    if "exposure" in given and arguments.method == "kendall":
        parser.error("--exposure does not combine with --method kendall; use spearman or pearson")
    if arguments.command == "specify" and arguments.rows is None:
        for option in given & {"output", "format", "given", "design"}:
            parser.error(f"--{option} needs the number of rows, -n")
        if not given & {"save", "report"}:
            parser.error("give -n N to draw rows, --save MODEL or --report FILE.html")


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

    specify = command(
        "specify",
        "draw rows from stated margins and correlations",
        "MARGINS --corr MATRIX --method M [-n N -o OUT] [--save MODEL] ",
    )
    _add_specifying(specify)

    sample = command("sample", "draw rows from a saved model", "MODEL -n N [-o OUT] ")
    sample.add_argument(
        "input",
        metavar="MODEL",
        help="a file from `corvec fit`, --save, Joint.save or Mixture.save",
    )
    _add_drawing(sample)
    sample.add_argument(
        "--start",
        type=values.whole(0),
        default=0,
        metavar="ROW",
        help="skip this many rows of the seed",
    )
    sample.add_argument(
        "--exposure",
        dest="at_exposure",
        type=values.exposure,
        metavar="X",
        help="give every row this exposure, in the units of the fit",
    )
    _add_report(sample)

    impute = command(
        "impute", "fill the gaps of a table, given the rest of each row", "DATA [-o OUT] "
    )
    add = impute.add_argument
    add("--model", metavar="MODEL", help="use a saved model, in place of one fitted to DATA")
    add(
        "--fill",
        type=str.lower,
        choices=["draw", "median"],
        default="draw",
        help="a draw for each gap (default), or its median",
    )
    _add_seed(impute)
    _add_output(impute)
    _add_fitting(impute, imputes=True)
    impute.set_defaults(method=None)  # so that --model can refuse it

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
    _check_together(arguments, commands.choices[arguments.command])
    return arguments
