"""Errors and warnings that point at the user's own names and lines."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

from corvec import _core


class ApproximationWarning(UserWarning):
    """What was asked cannot be met: a correlation within 0.01, or what was stated of a margin."""


class Option(NamedTuple):
    """The mention of an option in a message: as Python spells it, and its name and any value."""

    text: str
    name: str
    value: str = ""


class Advice(str):
    """A message that keeps its options apart, so that the command line can spell them its way."""

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> Self:
        self = super().__new__(cls, "".join(p.text if isinstance(p, Option) else p for p in parts))
        self.parts = parts
        return self


def parts_of(message: object) -> tuple[str | Option, ...]:
    """Return the text and the options of a message, an error or a warning."""
    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0]
    return message.parts if isinstance(message, Advice) else (str(message),)


def reworded(error: _core.InvalidArgument, message: str) -> _core.InvalidArgument:
    """Return an error with the same fields and another message."""
    result = _core.InvalidArgument(message)
    vars(result).update(vars(error))
    return result


@contextmanager
def naming_margins(describe: Callable[[int], str]) -> Iterator[None]:
    """Call a margin that the library refuses by `describe(column)`."""
    try:
        yield
    except _core.InvalidMargin as error:
        raise reworded(error, f"{describe(error.column)}: {error.reason}") from None


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep in the package this was reached."""
    package = os.path.dirname(__file__) + os.sep
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
