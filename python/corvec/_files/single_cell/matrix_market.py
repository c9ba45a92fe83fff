"""Reading Matrix Market files, a block of lines at a time.

SciPy's `mmread` is quick, but cannot be trusted with a user's file. It cuts 1.5 in a file of
integers, reads 4,5 as 4, refuses NA, and can crash on a last line that has no line end. So it gets
only the blocks whose lines are all plain numbers, and NumPy reads the others.
"""

from __future__ import annotations

import contextlib
import io
import re
import warnings
from dataclasses import replace
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from corvec._files.messages import quoted, require_memory
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import AnnotatedMatrix, refuse_layer
from corvec._files.text.decoding import START_BYTES, marked_encoding
from corvec._progress import ProgressBar

_BLOCK_CHARACTERS = 1 << 21  # enough that the cost of a call does not show
# An entry is held as two indices and a float, and again as one index and a float. A row or a
# column has a name.
_BYTES_PER_ENTRY, _BYTES_PER_NAME = 28, 100
_HUGE = 2**70  # past any memory, and a stated size that is larger could overflow a float
_CELL_RANGERS_COMMENT = "%metadata_json:"
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "skew-symmetric": -1}
_KIND = re.compile(
    r"matrix (coordinate|array) (real|double|integer|unsigned-integer|pattern) "
    rf"({'|'.join(_MIRROR_SIGNS)})"
)
# The start of a line that is not just a row, a column and a number in a float's range.
_ODD_LINE = re.compile(rb"\n(?!\d+[ \t]\d+[ \t]-?\d+(?:\.\d*)?(?:[eE][+-]?\d\d?)?\n|\Z)")

# The rows and the columns of some entries, from 0, if the file lists them; and their values.
_Entries: TypeAlias = tuple[Any, Any]


class _Header(NamedTuple):
    """What the lines down to `line` declare: n rows, d columns and so many entries."""

    line: int
    n: int
    d: int
    entries: int
    width: int  # the numbers in an entry: a value, a row and a column, or all three
    sign: int  # of an entry's mirror image, or 0 if it has none


def is_market(start: bytes) -> bool:
    text = start.decode(marked_encoding(start) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    return text.startswith("%") and text.lstrip("% ").lower().startswith("matrixmarket")


def read_market(file: IO[bytes], options: ReadOptions) -> AnnotatedMatrix:
    """Return the matrix as the file has it, without names."""
    refuse_layer(options)
    start = file.read(START_BYTES)
    encoding = marked_encoding(start) or "utf-8"
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors="replace") as text:
        _, n, d, count, width, sign = header = _read_header(text)
        size = _BYTES_PER_ENTRY * count * (1 + abs(sign)) + _BYTES_PER_NAME * (n + d)
        require_memory(min(size, _HUGE), f"its matrix of {n:,} x {d:,}")
        places, values = _read_entries(text, header)
    if width > 1:
        matrix = sparse.coo_matrix((values, tuple(places)), (n, d)).tocsc()
        if not sign and matrix.nnz < count:
            options.tell(f"{count - matrix.nnz:,} of the entries repeat a place, and were added up")
    elif sign:  # the values go down the columns of the lower triangle
        matrix = np.zeros((n, n))
        matrix.T[np.triu_indices(n, int(sign < 0))] = values
    else:
        matrix = values.reshape(d, n).T
    if sign:
        matrix = matrix + sign * (matrix - sparse.diags(matrix.diagonal())).T
    bare = AnnotatedMatrix.of(matrix if width > 1 else np.asarray(matrix), None, None)
    is_signed = _CELL_RANGERS_COMMENT in start.decode(encoding, "ignore")
    return replace(bare, is_oriented=False, is_cell_rangers=is_signed)


def _read_header(text: IO[str]) -> _Header:
    heading = (line.strip("\ufeff \t\n") for line in iter(text.readline, ""))
    lines = ((k, line) for k, line in enumerate(heading, 1) if line.strip())
    kind = " ".join(next(lines)[1].lower().replace("%", " ").split()[1:])
    declared = _KIND.fullmatch(kind)
    if declared is None:
        raise ValueError(
            f"its first line declares {quoted(kind)}; corvec reads real numbers, as in "
            "'%%MatrixMarket matrix coordinate integer general'"
        )
    layout, field, symmetry = declared.groups()
    line, size = next(((k, one) for k, one in lines if one[0] != "%"), (0, ""))
    if not line:
        raise ValueError("it is cut short: it has no line with the matrix's size")
    numbers, is_list = size.split(), layout == "coordinate"
    if len(numbers) != 2 + is_list or not all(map(str.isdecimal, numbers)):
        raise ValueError(
            f"line {line} is {quoted(size)}, but must give the numbers of rows"
            + (", columns and entries" if is_list else " and columns")
        )
    n, d, *stated = map(int, numbers)
    sign = _MIRROR_SIGNS[symmetry]
    if sign and n != d:
        raise ValueError(f"it is called {symmetry}, but is {n:,} by {d:,}")
    count = stated[0] if is_list else n * (n + sign) // 2 if sign else n * d
    return _Header(line, n, d, count, 1 if not is_list else 2 if field == "pattern" else 3, sign)


def _read_entries(text: IO[str], header: _Header) -> _Entries:
    """Return all entries, and check that there are as many as the header declares."""
    line, n, d, count, width, _ = header
    places = np.empty((2 * (width > 1), count), np.int32 if max(n, d) < 2**31 else np.int64)
    values, done = np.empty(count), 0
    with ProgressBar() as bar:
        while block := text.read(_BLOCK_CHARACTERS) + text.readline():
            entries = _by_scipy(block, header) or _by_numpy(block.split("\n"), header)
            if entries is None:
                raise ValueError(_fault(block.split("\n"), line + 1, header))
            start, done, line = done, done + len(entries[1]), line + block.count("\n")
            if done > count:
                raise ValueError(f"it has more entries than the {count:,} that it declares")
            places[:, start:done], values[start:done] = entries
            bar.update("reading", done, count)
    if done < count:
        raise ValueError(f"it is cut short: it has {done:,} of its {count:,} entries")
    return places, values


def _by_scipy(block: str, header: _Header) -> _Entries | None:
    """Return the entries, or None unless every line is plain and right."""
    import scipy.io  # only now, since it would slow the start of every command

    compiled = getattr(scipy.io, "_fast_matrix_market", None)  # absent before SciPy 1.12
    if header.width != 3 or compiled is None or not hasattr(compiled, "PARALLELISM"):
        return None
    content = block.encode().removesuffix(b"\n") + b"\n"
    count = content.count(b"\n")
    # Counts are the usual case, and deleting their digits is far quicker than the pattern.
    is_whole = content.translate(None, b"0123456789") == b"  \n" * count
    if not is_whole and _ODD_LINE.search(b"\n" + content):
        return None
    banner = f"%%MatrixMarket matrix coordinate real general\n{header.n} {header.d} {count}\n"
    # It would start a thread for each core, and hang if a ulimit allows only some of them.
    threads, compiled.PARALLELISM = compiled.PARALLELISM, 1
    try:
        with warnings.catch_warnings(action="ignore"):  # of which sparse class it returns
            found = scipy.io.mmread(io.BytesIO(banner.encode() + content))
    except (ValueError, OverflowError):
        return None
    finally:
        compiled.PARALLELISM = threads
    return (found.row, found.col), found.data


def _by_numpy(lines: list[str], header: _Header) -> _Entries | None:
    """Return the entries, or None if any line is wrong."""
    try:
        block = _numbers(lines)
    except ValueError:
        # R writes its missing value so.
        spelled = [line[:-2] + "nan" if line.endswith(" NA") else line for line in lines]
        return None if spelled == lines else _by_numpy(spelled, header)
    if block.size and block.shape[1] != header.width:
        return None
    block = block.reshape(-1, header.width)
    if header.width == 1:
        return 0, block[:, 0]
    places = block[:, :2]
    if not ((places >= 1) & (places <= (header.n, header.d)) & (np.rint(places) == places)).all():
        return None
    return places.T - 1, block[:, 2] if header.width == 3 else np.ones(len(block))


def _numbers(lines: list[str]) -> NDArray[Any]:
    """Integers are quicker to read. Older NumPy would cut 1.5 to 1, with only a warning."""
    with contextlib.suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
        return np.loadtxt(lines, np.int64, comments=None, ndmin=2).astype(float)
    with warnings.catch_warnings(action="ignore"):  # of lines that are all blank
        return np.loadtxt(lines, comments="%", ndmin=2)


def _fault(lines: list[str], first: int, header: _Header) -> str:
    """Describe the first wrong line, which is found by halving."""
    while len(lines) > 1:
        half = len(lines) // 2
        is_good = _by_numpy(lines[:half], header) is not None
        lines, first = (lines[half:], first + half) if is_good else (lines[:half], first)
    wanted = "one number"
    if header.width > 1:
        wanted = f"a row from 1 to {header.n:,}, a column from 1 to {header.d:,}"
        wanted += " and a number" * (header.width == 3)
    return f"line {first} is {quoted(lines[0])}, but an entry is {wanted}"
