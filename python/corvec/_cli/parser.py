"""From a command line to its arguments."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from corvec._cli.usage import QUIET, READING, USAGES, Options
from corvec._version import __version__

_OPPOSITES = (("--header", "--no-header"), ("--id-column", "--no-id-column"))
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


def _add_options(command: argparse.ArgumentParser, options: Options) -> list[str]:
    """Return the names of their arguments."""
    command.add_argument("-q", "--quiet", default=argparse.SUPPRESS, **QUIET)
    reading = command.add_argument_group("reading the file (needed only where it is ambiguous)")
    groups: dict[str, Any] = dict.fromkeys(READING, reading)
    for pair in _OPPOSITES:
        if pair[0] in options:
            groups |= dict.fromkeys(pair, reading.add_mutually_exclusive_group())
    return [
        groups.get(flags, command).add_argument(*flags.split(), **option).dest
        for flags, option in options.items()
    ]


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
    """Return the arguments, with None for those that the command lacks, or raise UsageError."""
    parser = _Parser(
        prog="corvec",
        description="Simulate tables with any margins and a chosen correlation matrix.",
        epilog="example: corvec simulate counts.csv -n 1000 -o draws.csv --report check.html",
    )
    parser.add_argument("--version", action="version", version=f"corvec {__version__}")
    parser.add_argument("-q", "--quiet", **QUIET)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for usage, (summary, options) in USAGES.items():
        command = commands.add_parser(
            usage.split()[0],
            help=summary,
            description=f"{summary.capitalize()}.",
            usage=f"corvec {usage} [options]",
        )
        parser.set_defaults(**dict.fromkeys(_add_options(command, options)))
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.error(f"give a command: {', '.join(commands.choices)}")
    _check_together(arguments, commands.choices[arguments.command])
    return arguments
