"""Parsing text such as ``lognormal(p10=20, p90=80)`` into a tree. Nothing in it is evaluated."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

from corvec._files.messages import quoted
from corvec._files.text.spellings import marks_that_fit, number

_TOKEN = re.compile(r"""\s*("[^"]*"|'[^']*'|[()\[\]{}=:,;]|[^()\[\]{}=:,;]+)""")
_COMMA_IN_NUMBER_TOKEN = re.compile(
    r"""\s*("[^"]*"|'[^']*'|[()\[\]{}=:,;]|(?:[^()\[\]{}=:,;]|(?<=\d),(?=\d))+)"""
)
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_NAME = re.compile(r"[A-Za-z][\w.]*")
_RUN = re.compile(r"-?\d+(,\d+)+")
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
_STRAIGHT_QUOTES = str.maketrans("“”„‘’", '"""\'\'')
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_MOST_DEPTH = 10  # more than any margin needs, and far from Python's limit on recursion
COMMA_HINT = "commas part the arguments, so write 1.5 for 1,5 and 1500 for 1,500"


@dataclass(frozen=True)
class Call:
    """A name with its arguments: numbers, words, lists, dicts or other calls.

    Under decimal commas, `run` is all that the brackets hold, if that is like 1,5 or 1,2,5.
    """

    name: str
    positional: list[Any] = field(default_factory=list)
    named: dict[str, Any] = field(default_factory=dict)
    run: str | None = None


def parse_expression(text: str, decimal: str | None = None) -> Any:
    """Semicolons may part the arguments, as in spreadsheets that write decimal commas."""
    text = text.translate(_STRAIGHT_QUOTES).strip()
    text = re.sub("[（），＝]", lambda mark: unicodedata.normalize("NFKC", mark[0]), text)
    bare = _QUOTED.sub("", text)
    shown = mark_shown(text)
    if decimal is None and shown is None and ";" in bare:
        for doubtful in _THOUSANDS.findall(_NAME.sub("", bare))[:1]:
            raise ValueError(
                f"{quoted(doubtful)} is ambiguous among semicolons: its mark may set off decimals "
                "or thousands; give --decimal . or --decimal ,"
            )
    # --decimal may be meant for the correlations, beside margins that can only have points.
    decimal = "." if shown == "." else decimal or shown or "."
    in_numbers = decimal == "," or ";" in bare
    tokens = (_COMMA_IN_NUMBER_TOKEN if in_numbers else _TOKEN).findall(text)
    parser = _Parser([token.strip() for token in reversed(tokens)], decimal)
    value = parser.value(0)
    if parser.tokens:
        raise ValueError(f"{quoted(parser.tokens[-1])} follows the end of the margin")
    return value


def mark_shown(text: str) -> str | None:
    """Return the decimal mark that the text's own numbers prove, if they do."""
    bare = _NAME.sub("", _QUOTED.sub("", text))
    # Without semicolons, a comma proves nothing: it may part two arguments.
    for digits in re.findall(r"[\d.,]*\d" if ";" in bare else r"[\d.]*\d", bare):
        if len(fits := marks_that_fit(digits)) == 1:
            return fits[0]
    return None


def has_doubtful_comma(text: str) -> bool:
    """Tell whether a comma may be a decimal one or part two arguments, as in weibull(1,5)."""
    runs = re.findall(r"\d+(?:,\d+)+", _QUOTED.sub("", text))
    is_open = ";" not in text and mark_shown(text) is None
    return is_open and bool(runs) and all(run.count(",") == 1 for run in runs)


@dataclass
class _Parser:
    """`tokens` are those still to be read, the next one last."""

    tokens: list[str]
    decimal: str

    def _takes(self, *marks: str) -> bool:
        if found := bool(self.tokens) and self.tokens[-1] in marks:
            self.tokens.pop()
        return found

    def value(self, depth: int) -> Any:
        if depth > _MOST_DEPTH:
            raise ValueError("its brackets are nested too deeply")
        if not self.tokens:
            raise ValueError("it ends too early; close its brackets")
        token = self.tokens.pop()
        if token in _CLOSING:
            items, pairs = self._arguments(_CLOSING[token], depth)
            if items and pairs:
                raise ValueError("a list has names for only some of its items")
            return pairs or items
        if token in tuple(")]}=:,;"):
            raise ValueError(f"a value is missing before {token!r}")
        if self._takes("("):
            is_alone = self.decimal == "," and token != "c" and self.tokens[-2:-1] == [")"]
            if is_alone and _RUN.fullmatch(run := self.tokens[-1]):
                del self.tokens[-2:]
                return Call(token, run=run)
            call = Call(token, *self._arguments(")", depth))
            return call.positional if token == "c" and not call.named else call  # R's vector
        if re.fullmatch(r"0\d\d", token):
            raise ValueError(f"{quoted(token)} looks like a part of a number; {COMMA_HINT}")
        value = number(token, self.decimal)
        if value is None and re.fullmatch(r"[-+−]?[\d.]+(,[\d.]+)+", token):
            raise ValueError(
                f"{quoted(token)} is not a number with the decimal mark {self.decimal!r}; put a "
                "semicolon between arguments, and check --decimal"
            )
        if value is None or math.isnan(value):
            return _unquoted(token)
        return int(value) if re.fullmatch(r"[-+−]?\d{1,15}", token) else value

    def _arguments(self, closing: str, depth: int) -> tuple[list[Any], dict[str, Any]]:
        items: list[Any] = []
        pairs: dict[str, Any] = {}
        while not self._takes(closing):
            if self.tokens[-2:-1] in (["="], [":"]):
                key = _unquoted(self.tokens.pop())
                self.tokens.pop()
                if key in pairs:
                    raise ValueError(f"{quoted(key)} is given twice")
                pairs[key] = self.value(depth + 1)
            else:
                items.append(self.value(depth + 1))
                if pairs:
                    raise ValueError(f"{quoted(items[-1])} has no name; {COMMA_HINT}")
            if not self._takes(",", ";") and self.tokens[-1:] != [closing]:
                found = f"before {quoted(self.tokens[-1])}" if self.tokens else "at the end"
                raise ValueError(f"a comma or {closing!r} is missing {found}")
        return items, pairs


def _unquoted(token: str) -> str:
    return token[1:-1] if len(token) > 1 and token[0] == token[-1] in "\"'" else token
