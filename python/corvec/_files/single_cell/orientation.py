"""Naming and turning a Matrix Market file by the lists of genes and cells that are beside it."""

from __future__ import annotations

import itertools
import os
import re
from pathlib import Path
from typing import TypeAlias

from corvec._files.messages import listed
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import AnnotatedMatrix, tell_feature_types
from corvec._files.single_cell.name_list import NameList
from corvec._files.single_cell.sidecar_search import Sidecar, sidecars_of

# The files of kallisto|bustools, alevin and Parse, which all write a row for each cell.
_CELLS_IN_ROWS = re.compile(r"cells_x_|quants_mat|all_genes\.csv", re.IGNORECASE)
_GENES_IN_ROWS = re.compile(r"\.mtx_rows", re.IGNORECASE)  # the Single Cell Expression Atlas's

_Shape: TypeAlias = tuple[int, int]
_Lists: TypeAlias = dict[str, NameList]  # by role


def named_and_turned(source: AnnotatedMatrix, path: str, options: ReadOptions) -> AnnotatedMatrix:
    """Name the matrix, and turn it so that its columns are the genes."""
    files, shape = sidecars_of(Path(path)), source.matrix.shape
    lists = {
        role: found
        for role in ("genes", "cells", "rows", "columns")
        if (found := _closest([one for one in files if one.role == role], shape, options))
    }
    turns = _turns_that_fit(lists, shape, options)
    own = {one.path.name for one in files if one.is_own}
    if not turns:
        lists = {role: one for role, one in lists.items() if one.file in own}
        turns = _turns_that_fit(lists, shape, options)
    if not turns:
        found_lines = (f"{one.file} has {len(one.lines):,} lines" for one in lists.values())
        raise ValueError(
            f"the matrix is {shape[0]:,} by {shape[1]:,}"
            f"{', with genes for rows by --transpose' * options.transpose}, but "
            f"{' and '.join(found_lines)}; there must be one for each gene and each cell"
        )
    turn = turns[0]
    if len(turns) > 1:
        turn, reason = _turn_by_signs(source, path, lists)
        rows, hint = ("genes", "") if turn else ("observations", " (--transpose if they are genes)")
        options.tell(f"the {shape[0]:,} rows were read as {rows}, {reason}{hint}")
    matrix = source.matrix.T if turn else source.matrix
    genes = _fitted(lists, ("genes", "rows" if turn else "columns"), matrix.shape[1])
    cells = _fitted(lists, ("cells", "columns" if turn else "rows"), matrix.shape[0])
    if cells is not None and cells.file not in own and len(set(cells.column(0))) < len(cells.lines):
        cells, files = None, [one for one in files if one.role != "cells"]  # it has no ids
    for what, one, role in (("variables", genes, "genes"), ("observations", cells, "cells")):
        if one is not None and one.file not in own:
            options.tell(f"the {what} take their names from {one.file}, which has as many")
        elif one is None and (unfit := [each.path.name for each in files if each.role == role]):
            options.tell(f"the {what} have no names, since they do not fit {listed(unfit)}")
    if genes is not None:
        tell_feature_types(list(filter(None, genes.column(2))), options)
    return AnnotatedMatrix.of(
        matrix, genes.symbols() if genes else None, cells.column(0) if cells else None
    )


def _closest(files: list[Sidecar], shape: _Shape, options: ReadOptions) -> NameList | None:
    """Return the matrix's own list; or else the closest by name that is as long as a side."""
    for _, equals in itertools.groupby(files, lambda one: one.closeness):
        lists = []
        for file in equals:
            try:
                one = NameList.read(file.path, options)
            except (ValueError, OSError) as error:
                if file.is_own:
                    raise
                options.tell(f"left out {error}")
                continue
            sides = {"rows": shape[:1], "columns": shape[1:]}.get(file.role, shape)
            if file.is_own or any(map(one.fitted, sides)):
                lists.append(one)
        starts = [[line[:2] for line in one.lines] for one in lists]
        if any(one != starts[0] for one in starts):
            raise ValueError(f"{listed([one.file for one in lists])} beside it differ; keep one")
        if lists:
            return lists[0]
    return None


def _fitted(lists: _Lists, roles: tuple[str, ...], count: int) -> NameList | None:
    return next((lists[role].fitted(count) for role in roles if role in lists), None)


def _turns_that_fit(lists: _Lists, shape: _Shape, options: ReadOptions) -> list[bool]:
    """Return True if the lengths allow the rows to be genes, and False if to be cells."""
    sides = {True: shape} if options.transpose else {True: shape, False: shape[::-1]}
    return [
        turn
        for turn, (genes, cells) in sides.items()
        if all(lists[k].fitted(n) for k, n in (("genes", genes), ("cells", cells)) if k in lists)
    ]


def _turn_by_signs(source: AnnotatedMatrix, path: str, lists: _Lists) -> tuple[bool, str]:
    """Tell whether the rows are genes, where no length settles it, and on what grounds."""
    for side in ("rows", "columns"):
        if side in lists and (role := lists[side].evident_role()):
            turn = (side == "rows") == (role == "genes")
            return turn, f"since {lists[side].file} names {role}"
    if source.is_cell_rangers:
        return True, "since Cell Ranger wrote the file"
    for name in (os.path.basename(path), *(one.file for one in lists.values())):
        if _CELLS_IN_ROWS.search(name) or _GENES_IN_ROWS.search(name):
            return not _CELLS_IN_ROWS.search(name), f"as is usual with {name}"
    if lists.keys() & {"genes", "cells"}:
        return True, "as 10x writes them, since the lists beside it fit either side"
    return False, "since no genes.tsv or barcodes.tsv that fits is beside the matrix"
