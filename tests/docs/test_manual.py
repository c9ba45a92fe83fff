"""The manual's examples run, its links lead somewhere, and it names everything public."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import corvec as cv

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """A page's Python blocks, and its shell blocks that use only the `corvec` command, in order."""
    blocks = re.findall(r"^```(python|sh|bash)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    builds = re.compile(
        r"^(\w+=\S+ )*(make|cmake|pip|pipx|python|git|auditwheel|cibuildwheel|bash|\.ci)\b", re.M
    )
    return [(kind, text) for kind, text in blocks if kind == "python" or not builds.search(text)]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path):
    steps = [
        f"exec(compile({text!r}, {page.name!r}, 'exec'))"
        if kind == "python"
        else f"__import__('subprocess').run(['bash', '-ec', {text!r}], check=True)"
        for kind, text in examples(page)
    ]
    command = tmp_path / "corvec"
    command.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m corvec "$@"\n')
    command.chmod(0o755)
    environment = {
        **os.environ,
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "Agg",
    }
    result = subprocess.run(
        [sys.executable, "-c", "\n".join(steps)],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_cpp_page_lists_every_header_with_a_public_name():
    root, page = ROOT / "cpp/include/corvec", (ROOT / "docs/cpp.md").read_text("utf-8")
    private = re.compile(
        r"namespace (corvec::)?detail.*?// namespace (corvec::)?detail\S*|//[^\n]*", re.S
    )
    public = [
        path.relative_to(root).as_posix()
        for path in root.rglob("*.hpp")
        if re.search(r"namespace corvec \{\s*[^\s}]", private.sub("", path.read_text("utf-8")))
    ]
    assert "model/joint.hpp" in public
    assert [name for name in public if f"`{name}`" not in page] == []


def test_every_public_name_is_meant_and_documented():
    public = {name for name in dir(cv) if not name.startswith("_")} - {"plots", "bigsimr"}
    assert public == set(cv.__all__)
    manual = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "margins.md"))
    members = [name for name in dir(cv.Joint) + dir(cv.Mixture) if not name.startswith("_")]
    assert [name for name in [*public, *members] if not re.search(rf"[`.]{name}\b", manual)] == []
    assert [name for name in public if not getattr(cv, name).__doc__] == []
