"""The files beside a Matrix Market file that name its genes and cells, as in a 10x folder."""

from __future__ import annotations

import errno
import os
import re
from dataclasses import replace
from pathlib import Path

from corvec._files.annotated import Annotated, tell_feature_types
from corvec._files.cells import label
from corvec._files.grid import Grid
from corvec._files.options import ReadOptions, listed
from corvec._files.source import load, naming

_PACKED = r"(\.(gz|bz2|xz))?"
_MATRIX = re.compile(rf"(?!\.)(.*?)[._-]?(matrix|counts?)?\.mtx{_PACKED}", re.IGNORECASE)
_GENES, _CELLS = "features|genes", "barcodes|cells"
_HEADING = re.compile(
    r"[xv]\d?|0|(gene|feature|barcode|cell|ensembl|symbol|name|id|index|type)s?"
    r"([\W_][a-z]+|id|name|symbol)?",
    re.IGNORECASE,
)


def matrix_in(path: str) -> str:
    """Return the Matrix Market file in a folder, or just below it; any other path as it is."""
    if path == "-" or not os.path.isdir(path):
        return path
    for pattern in ("*", "*/*"):
        found = _matrices(Path(path), pattern)
        if len(found) == 1:
            return str(found[0])
        if found:
            names = [str(one.relative_to(path)) for one in found]
            raise ValueError(f"the folder has several matrices, {', '.join(names[:5])}; name one")
    raise IsADirectoryError(errno.EISDIR, "Is a directory, and has no matrix.mtx as 10x's do", path)


def _matrices(folder: Path, pattern: str) -> list[Path]:
    return _distinct([one for one in folder.glob(pattern) if _MATRIX.fullmatch(one.name)])


def _distinct(paths: list[Path]) -> list[Path]:
    """Leave out a packed file that stands beside its unpacked copy."""
    return sorted(one for one in paths if one.with_suffix("") not in paths)


def _neighbours(matrix: Path, kind: str) -> list[Path]:
    """Those that share the matrix's prefix; failing that, if it is alone, those without one."""
    named = _MATRIX.fullmatch(matrix.name)
    if named is None:
        return []
    prefixes = [named[1], matrix.name[: matrix.name.lower().rindex(".mtx")]]
    for prefix in prefixes + [""] * (len(_matrices(matrix.parent, "*")) == 1):
        pattern = rf"(?!\.){re.escape(prefix)}[._-]?({kind})\.(tsv|txt|csv){_PACKED}"
        found = [one for one in matrix.parent.iterdir() if re.fullmatch(pattern, one.name, re.I)]
        if found:
            return _distinct(found)
    return []


def _read_list(matrix: Path, kind: str, options: ReadOptions) -> tuple[str, list[list[str]]]:
    """Return the name and the lines of such a neighbour. Both are empty if there is none."""
    lists = []
    for path in _neighbours(matrix, kind):
        plain = ReadOptions(encoding=options.encoding, delimiter="\t", tell=options.tell)
        with naming(path.name):
            grid = load(str(path), plain)
            if not isinstance(grid, Grid):
                raise ValueError("it must be text, with a line for each name")
            marks = [mark for mark in ";," if all(mark in row.joined for row in grid.rows)]
            if marks and grid.rows[-1].width() == 1:
                grid = Grid.of(load(str(path), replace(plain, delimiter=marks[0])))
        lists.append((path.name, [list(map(label, row.cells())) for row in grid.rows]))
    if any([row[:2] for row in one] != [row[:2] for row in lists[0][1]] for _, one in lists):
        raise ValueError(f"{listed([name for name, _ in lists])} beside it differ; keep one")
    return lists[0] if lists else ("", [])


def _fitted(rows: list[list[str]], count: int) -> list[list[str]] | None:
    """Return the lines without any header and row numbers, if they are `count` names."""
    if len(rows) == count + 1 and all(_HEADING.fullmatch(cell) for cell in rows[0][:2] if cell):
        rows = rows[1:]
    if len(rows) != count:
        return None
    first = [row[0] for row in rows]
    numbered = any(first == [str(k + start) for k in range(count)] for start in (0, 1))
    return [row[1:] for row in rows] if numbered and min(map(len, rows), default=0) > 1 else rows


def with_neighbours(source: Annotated, path: str, options: ReadOptions) -> Annotated:
    """Name the matrix, and turn it so that its columns are the genes."""
    matrix = source.matrix
    lists = [_read_list(Path(path), kind, options) for kind in (_GENES, _CELLS)]
    (_, genes), (_, cells) = lists
    if not genes and not cells:
        if not options.transpose:
            options.tell(
                f"the {matrix.shape[0]:,} rows were read as observations, since no genes.tsv or "
                "barcodes.tsv is beside the matrix (--transpose if they are genes)"
            )
        return Annotated.of(matrix.T if options.transpose else matrix, None, None)
    for turned in [matrix.T] if options.transpose else [matrix.T, matrix]:
        n, d = turned.shape
        features, barcodes = _fitted(genes, d), _fitted(cells, n)
        if (features or not genes) and (barcodes or not cells):
            break
    else:
        found = " and ".join(f"{name} has {len(rows):,} lines" for name, rows in lists if name)
        raise ValueError(
            f"the matrix is {matrix.shape[0]:,} by {matrix.shape[1]:,}"
            f"{', with genes for rows by --transpose' * options.transpose}, but {found}; there "
            "must be one for each gene and each cell"
        )
    if n == d and not options.transpose:
        options.tell("the matrix is square; its rows were read as genes, as 10x writes them")
    names = [(row[1:2] or row)[0] or row[0] for row in features] if features else None
    tell_feature_types([row[2] for row in features or () if len(row) > 2], options)
    return Annotated.of(turned, names, [row[0] for row in barcodes] if barcodes else None)


def files_behind(path: str) -> list[str]:
    """Return the files that reading `path` may open."""
    matrix = Path(matrix_in(path))
    beside = _neighbours(matrix, f"{_GENES}|{_CELLS}") if matrix.is_file() else []
    return [str(one) for one in (matrix, *beside)]
