"""Compile each header alone: `headers_alone.py INCLUDE_FOLDER COMPILER [FLAG ...]`, with GCC.

They are compiled as for the compiled library, without their bodies: the example programs
cover those. Headers that only the bodies include are private, and are left out.

To save time, a few headers are precompiled. One of them is read first only for a header that
includes it anyway, so it declares nothing that would otherwise be missing.
"""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

# The costliest first.
PRECOMPILED = ["corvec/margins/distribution.hpp", "corvec/core/types.hpp"]
ENTRANCES = ["corvec/*.hpp", "corvec/structured/*.hpp"]

root = Path(sys.argv[1]).resolve()
compiler = [
    *sys.argv[2:],
    "-std=c++20",
    f"-I{root}",
    "-DCORVEC_COMPILED",
    "-Wall",
    "-Wextra",
    "-Werror",
]


@cache
def included_by(header):
    text = (root / header).read_text()
    direct = re.findall(r'^#include "(corvec/.*\.hpp)"', text, re.MULTILINE)
    return {header}.union(*map(included_by, direct))


def precompile(header, scratch):
    stub = Path(scratch, Path(header).name)
    stub.write_text(f'#include "{header}"\n')
    subprocess.run([*compiler, "-x", "c++-header", stub], check=True)
    return stub


def compiles(header, stubs):
    first = [f"-include{stub}" for name, stub in stubs.items() if name in included_by(header)]
    command = [*compiler, *first[:1], "-fsyntax-only", "-x", "c++", "-"]
    return subprocess.run(command, input=f'#include "{header}"\n', text=True).returncode == 0


entrances = [path.relative_to(root).as_posix() for one in ENTRANCES for path in root.glob(one)]
headers = sorted(set().union(*map(included_by, entrances)))
with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
    built = pool.map(lambda header: precompile(header, scratch), PRECOMPILED)
    stubs = dict(zip(PRECOMPILED, built, strict=True))
    results = list(pool.map(lambda header: compiles(header, stubs), headers))
failed = [header for header, passed in zip(headers, results, strict=True) if not passed]
if failed:
    sys.exit(f"These headers do not compile alone: {', '.join(failed)}")
print(f"{len(headers)} headers compile alone")
