"""Compile each header alone: `headers_alone.py INCLUDE_FOLDER COMPILER [FLAG ...]`, with GCC.

To save time, a few headers are precompiled. One of them is read first only for a header that
includes it anyway, so it declares nothing that would otherwise be missing.

Instantiating the repair solvers takes half a minute. A header that includes them is compiled to its
last line, but not through the instantiations that GCC puts off until after it.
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
PRECOMPILED = ["corvec/margins/distribution.hpp", "corvec/core/blas.hpp", "corvec/core/types.hpp"]
SOLVERS = "corvec/repair/nearest.hpp"
STOP = "reached the last line"

root = Path(sys.argv[1]).resolve()
compiler = [*sys.argv[2:], "-std=c++20", f"-I{root}", "-Wall", "-Wextra", "-Werror"]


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
    source = f'#include "{header}"\n'
    if SOLVERS in included_by(header) - {header}:
        stopped = f'{source}static_assert(false, "{STOP}");\n'
        result = subprocess.run(
            [*command, "-Wfatal-errors"], input=stopped, text=True, capture_output=True
        )
        if STOP in result.stderr:
            return True
    return subprocess.run(command, input=source, text=True).returncode == 0


headers = sorted(path.relative_to(root).as_posix() for path in root.glob("corvec/**/*.hpp"))
with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
    built = pool.map(lambda header: precompile(header, scratch), PRECOMPILED)
    stubs = dict(zip(PRECOMPILED, built, strict=True))
    results = list(pool.map(lambda header: compiles(header, stubs), headers))
failed = [header for header, passed in zip(headers, results, strict=True) if not passed]
if failed:
    sys.exit(f"These headers do not compile alone: {', '.join(failed)}")
print(f"{len(headers)} headers compile alone")
