"""The values that options take."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Callable
from decimal import Decimal

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def whole(minimum: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if re.fullmatch(r"\d+(_\d+)*|\d+(\.\d+)?[eE]\+?\d\d?", text):
            value = Decimal(text)
            if value == int(value) >= minimum:
                return int(value)
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {minimum}")

    return convert


def delimiter(text: str) -> str:
    mark = _DELIMITERS.get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one character, tab or space")
    return mark


def levels(text: str) -> tuple[str, list[str]]:
    column, _, values = text.partition("=")
    levels = [level.strip() for level in values.split(",")]
    if not all(levels) or len(set(levels)) < len(levels):
        raise argparse.ArgumentTypeError(f"{text!r} is not like pain=none,mild,severe")
    return column, levels


def _finite(text: str) -> float:
    """Return the number, or NaN."""
    try:
        return float(text) if math.isfinite(float(text)) else math.nan
    except ValueError:
        return math.nan


def degrees(*words: str) -> Callable[[str], float | str]:
    """Read degrees of freedom, or one of `words`."""

    def convert(text: str) -> float | str:
        if text.lower() in words:
            return text.lower()
        if _finite(text) >= 1:
            return float(text)
        others = f", or {words[0]}" if words else "; only data can estimate it" * (text == "auto")
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of at least 1{others}")

    return convert


def positive(text: str) -> float:
    if _finite(text) > 0:
        return float(text)
    raise argparse.ArgumentTypeError(
        f"{text!r} is not a positive number; 'total' or a column is for fitting"
    )
