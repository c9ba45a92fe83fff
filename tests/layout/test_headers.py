"""A released header still gives its names, and every file that the prose names exists."""

import re
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
INCLUDE = ROOT / "cpp/include/corvec"
LINES = Path(__file__).with_name("released_headers.txt").read_text("utf-8").splitlines()[1:]
RELEASED = {header: set(given.split()) for header, given in (line.split(":") for line in LINES)}


@cache
def reached_from(header):
    """Bodies are left out, as they are for a program that links the compiled library."""
    text = (INCLUDE / header).read_text("utf-8")
    direct = re.findall(r'^#include "corvec/(.*\.hpp)"', text, re.MULTILINE)
    return {header}.union(*map(reached_from, direct))


@pytest.mark.parametrize("header", RELEASED)
def test_a_released_header_still_includes_what_it_did(header):
    assert RELEASED[header] - reached_from(header) == set()


def test_every_header_named_in_a_comment_or_a_page_exists():
    folders = ("cpp", "cuda", "bench/cpp", "tests/cpp", "examples/cpp")
    code = [path for folder in folders for path in (ROOT / folder).rglob("*.*")]
    code = [path for path in code if path.suffix in (".hpp", ".ipp", ".inl", ".cpp", ".cu")]
    known = [path.as_posix() for path in code]
    prose = {path: "\n".join(re.findall("//.*", path.read_text("utf-8"))) for path in code}
    prose |= {path: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}
    placeholders = ("x.hpp", "x.ipp", "corvec/stage/name_kernels.inl")
    named = {
        (path.name, name)
        for path, text in prose.items()
        for name in re.findall(r"(?<![\w*/])\w[\w/]*\.(?:hpp|ipp|inl)\b", text)
        if name not in placeholders
    }
    assert len(named) > 100
    assert {pair for pair in named if not any(p.endswith("/" + pair[1]) for p in known)} == set()
