"""Reading h5ad files, and Cell Ranger's and CellBender's h5: only the matrix and its labels.

anndata's `read_h5ad` would hold every layer in memory, so it is asked for single elements.
"""

from __future__ import annotations

import importlib
import warnings
from dataclasses import replace
from typing import IO, Any

import numpy as np
from scipy import sparse

from corvec._files.messages import listed, quoted, require_memory, suggestion
from corvec._files.options import ReadOptions
from corvec._files.single_cell.annotated_matrix import (
    AnnotatedMatrix,
    NotInFileError,
    refuse_layer,
    tell_feature_types,
)
from corvec._optional import import_extra

_TEN_X_PARTS = {"barcodes", "data", "indices", "indptr"}


def anndata_io(purpose: str) -> Any:
    """Return the module with `read_elem` and `write_elem`, which moved in anndata 0.11."""
    anndata = import_extra("anndata", "anndata", purpose)
    return importlib.import_module(f"anndata.{'io' if hasattr(anndata, 'io') else 'experimental'}")


def read_hdf5(file: IO[bytes], options: ReadOptions) -> AnnotatedMatrix:
    h5py = import_extra("h5py", "anndata", "Reading h5ad")
    try:
        # Its warnings are of old formats and repeated names.
        with h5py.File(file, "r") as root, warnings.catch_warnings(action="ignore"):
            # CellBender has its estimates in further groups.
            groups = [one for one in root.values() if _is_group(one) and set(one) >= _TEN_X_PARTS]
            if "obs" in root and "var" in root and "mod" not in root:
                source = _from_anndata(root, file, options)
            elif len(groups) == 1:
                source = _from_cell_ranger(groups[0], options)
            else:
                raise NotInFileError(
                    "it is an HDF5 file, but not AnnData's h5ad or Cell Ranger's h5 of one genome; "
                    "convert a loom or h5Seurat file to h5ad, or save one modality of an h5mu"
                )
            if source.is_sparse:
                source.matrix.check_format()
    except (NotInFileError, MemoryError, ImportError):
        raise
    except Exception as error:  # h5py and anndata raise many kinds
        raise ValueError(f"it is damaged or cut short ({error})") from None
    if source.matrix.dtype.kind not in "biuf":
        raise ValueError(f"its matrix must hold real numbers, not {source.matrix.dtype.name}")
    return source


def _is_group(element: Any) -> bool:
    return hasattr(element, "keys")


def _size(element: Any) -> float:
    if _is_group(element):
        return sum(map(_size, element.values()))
    return float(getattr(element, "nbytes", 0))


def _require_room(element: Any) -> None:
    require_memory(2 * _size(element), "reading its matrix")  # as stored, and as counts


def _from_anndata(root: Any, file: IO[bytes], options: ReadOptions) -> AnnotatedMatrix:
    if options.transpose:
        raise NotInFileError(
            "an h5ad file says which side its variables are; leave --transpose out"
        )
    paths = _matrix_paths(root)
    path = _chosen_path(paths, options)
    if _is_group(root["obs"]) and "raw.X" not in root:
        read = anndata_io("Reading h5ad").read_elem
        _require_room(root[path])
        matrix, obs = read(root[path]), read(root["obs"])
        names = read(root["raw/var" if path == "raw/X" else "var"]).index
    else:
        # Before anndata 0.7, categories and raw lay apart, and only read_h5ad joins them.
        _require_room(root)
        whole = import_extra("anndata", "anndata", "Reading h5ad").read_h5ad(file)
        holder = whole.raw if path == "raw/X" else whole
        layer = path.removeprefix("layers/")
        matrix = holder.X if layer == path else whole.layers[layer]
        obs, names = whole.obs, holder.var_names
    source = AnnotatedMatrix.of(matrix, list(map(str, names)), list(obs.index))
    if options.layer is None and len(paths) > 1 and not source.holds_counts():
        others = listed([name for name in paths if name != "X"])
        options.tell(f"read X, which does not hold counts (--layer also takes {others})")
    return replace(source, obs=obs.set_axis(source.obs.index))


def _matrix_paths(root: Any) -> dict[str, str]:
    """Return each matrix's path, by its name for --layer. X and raw have first claim to theirs."""
    paths = {"X": "X"} if _is_matrix(root.get("X")) else {}
    if "raw.X" in root or (_is_group(root.get("raw")) and _is_matrix(root["raw"].get("X"))):
        paths["raw"] = "raw/X"
    for name, layer in root["layers"].items() if _is_group(root.get("layers")) else ():
        if _is_matrix(layer):
            paths[f"layers/{name}" if name in paths else name] = f"layers/{name}"
    return paths


def _is_matrix(element: Any) -> bool:
    """An absent one may be stored as a null."""
    return _is_group(element) or getattr(element, "ndim", 0) == 2


def _chosen_path(paths: dict[str, str], options: ReadOptions) -> str:
    name = options.layer or "X"
    if name not in paths and name not in paths.values():
        raise NotInFileError(
            f"it has no matrix {quoted(name)}"
            + (f"; --layer takes {listed(list(paths))}{suggestion(name, paths)}" if paths else "")
        )
    if f"layers/{name}" in paths:
        options.tell(f"read {name} itself, not the layer of that name (--layer layers/{name})")
    return paths.get(name, name)


def _from_cell_ranger(group: Any, options: ReadOptions) -> AnnotatedMatrix:
    refuse_layer(options)
    _require_room(group)

    def words(path: str) -> list[str]:
        return list(np.char.decode(group[path][()].astype(bytes), "utf-8").tolist())

    genes, cells = group["shape"][()]
    parts = tuple(group[name][()] for name in ("data", "indices", "indptr"))
    if "features/feature_type" in group:
        tell_feature_types(words("features/feature_type"), options)
    names = words("features/name" if "features" in group else "gene_names")
    return AnnotatedMatrix.of(sparse.csr_matrix(parts, (cells, genes)), names, words("barcodes"))
