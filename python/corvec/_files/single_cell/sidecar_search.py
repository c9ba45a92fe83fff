"""Which files beside a Matrix Market file may list its genes or its cells, by their names alone.

A name is a series of words. One says what the file lists, and the others say whose list it is:
`GSM1_features_WT.tsv` is that of `GSM1_matrix_WT.mtx`, and `features.tsv` may be anyone's.
"""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_PACKED = r"(\.(gz|bz2|xz))?"
_MATRIX = re.compile(rf"[^.].*\.mtx{_PACKED}", re.IGNORECASE)
_MATRIX_ENDING = re.compile(rf"(\.(mtx|mm|txt|tsv))*{_PACKED}(\.zip)?$")
_LIST = re.compile(rf"([^.].*?)(\.tsv|\.txt|\.csv|(?<=\.mtx_rows)|(?<=\.mtx_cols)){_PACKED}")
# A plural may end another word, as in `sample1genes`.
_ROLE_WORD = re.compile(
    r"(features|genes|barcodes|cells|(?<![a-z])(?:feature|gene|barcode|cell|rows?|col(?:umn)?s?))"
    r"(?=(names?|ids?)?(?![a-z]))"
)
_ROLES = {"fea": "genes", "gen": "genes", "bar": "cells", "cel": "cells", "row": "rows"}
_WORDS_OF_10X = ("features", "genes", "barcodes")
_MATRIX_WORD = re.compile(r"(matrix|counts?)(?![a-z])")
# These tell no sample from another.
_FILLER = re.compile(
    r"matrix|mtx|[ct]sv|counts?|sparse|all|names?|ids?|symbols?|list|info|meta(data)?"
    r"|annot(ate|ations?)?"
)
_ACCESSION = re.compile(r"gs[em]\d+")  # GEO's, of a series or a sample


@dataclass(frozen=True)
class Sidecar:
    """A file that may belong to a matrix."""

    path: Path
    role: str  # what it lists: "genes", "cells", or the matrix's "rows" or "columns"
    closeness: tuple[int, ...]  # greater, the better its name agrees with the matrix's
    is_own: bool  # its name leaves no doubt, so that a wrong length is an error


def matrix_in(path: str) -> str:
    """Return the Matrix Market file in a folder, or just below it; any other path as it is."""
    if path == "-" or not os.path.isdir(path):
        return path
    for pattern in ("*", "*/*"):
        found = _matrices_in(Path(path), pattern)
        if len(found) == 1:
            return str(found[0])
        if found:
            names = [str(one.relative_to(path)) for one in found]
            raise ValueError(f"the folder has several matrices, {', '.join(names[:5])}; name one")
    raise IsADirectoryError(errno.EISDIR, "Is a directory, and has no matrix.mtx as 10x's do", path)


def files_behind(path: str) -> list[str]:
    """Return the files that reading `path` may open."""
    matrix = Path(matrix_in(path))
    beside = sidecars_of(matrix) if ".mtx" in matrix.name.lower() else []
    return [str(matrix), *(str(one.path) for one in beside)]


def _matrices_in(folder: Path, pattern: str = "*") -> list[Path]:
    return _distinct([one for one in folder.glob(pattern) if _MATRIX.fullmatch(one.name)])


def sidecars_of(matrix: Path) -> list[Sidecar]:
    """Return the files beside a matrix that may be its lists, the closest by name first."""
    if not matrix.is_file():
        return []
    own = _matrix_words(matrix)
    others = [words for one in _matrices_in(matrix.parent) if (words := _matrix_words(one)) != own]
    of_others = {word for words in others for word in words} - set(own)
    found = []
    for path in _distinct(list(matrix.parent.glob("*"))):
        readings = list(_readings(path, own, of_others, is_alone=not others))
        if readings and path != matrix and path.is_file():
            found.append(max(readings, key=lambda one: one.closeness))
    return sorted(found, key=lambda one: one.closeness, reverse=True)


def _distinct(paths: list[Path]) -> list[Path]:
    """Leave out a packed file that stands beside its unpacked copy."""
    known = set(paths)
    packed = (one for one in paths if one.suffix.lower() in (".gz", ".bz2", ".xz"))
    return sorted(known - {one for one in packed if one.with_suffix("") in known})


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s._-]+", _MATRIX_WORD.sub(r" \1 ", text))


def _matrix_words(matrix: Path) -> list[str]:
    return _words(_MATRIX_ENDING.sub("", matrix.name.lower()))


def _telling(words: list[str]) -> list[str]:
    return [word for word in words if not _FILLER.fullmatch(word)]


def _readings(
    path: Path, own: list[str], of_others: set[str], *, is_alone: bool
) -> Iterator[Sidecar]:
    """Try each word that may be the role: `features_T_cells.tsv` has two."""
    named = _LIST.fullmatch(path.name.lower())
    if named is None:
        return
    for role in _ROLE_WORD.finditer(stem := named[1]):
        words = _words(f"{stem[: role.start()]} {stem[role.end() :]}")
        shared = [word for word in words if word in own]
        strange = _telling([word for word in words if word not in own])
        is_usual = role[0] in _WORDS_OF_10X
        if strange:
            # It may serve a whole series, unless it is another sample's or no list at all.
            is_published = named[2] == ".tsv" or any(map(_ACCESSION.fullmatch, words))
            if not (is_usual and is_published) or _is_of_another(strange, own, of_others):
                continue
        kind = _ROLES.get(role[0][:3], "columns")
        is_namesake = _telling(words) == _telling(own)
        is_only_its = shared == words and (is_namesake or (is_alone and not words))
        is_own = is_only_its and kind in ("genes", "cells")
        agreement = is_own, is_namesake, not strange, len(_telling(shared)), len(shared)
        yield Sidecar(path, kind, (*agreement, -len(words), is_usual), is_own)


def _is_of_another(strange: list[str], own: list[str], of_others: set[str]) -> bool:
    numbered = {word[:3] for word in own if _ACCESSION.fullmatch(word)}
    return any(
        word[:3] in numbered or (word[:3] == "gsm" and word in of_others)
        if _ACCESSION.fullmatch(word)
        else word in of_others
        for word in strange
    )
