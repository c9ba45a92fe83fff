"""Reading AnnData's h5ad files and Cell Ranger's h5 files: only the matrix and its labels."""

from __future__ import annotations

import importlib
import warnings
from dataclasses import replace
from typing import IO, Any

import numpy as np
from scipy import sparse

from corvec import _core
from corvec._files.annotated import Annotated, refuse_layer, tell_feature_types
from corvec._files.names import suggestion
from corvec._files.options import ReadOptions, listed, quoted
from corvec._files.size import REMEDY
from corvec._optional import import_extra


class _ContentError(ValueError):
    """The file is intact, but does not hold what was asked for."""


def anndata_io(purpose: str) -> Any:
    """Return the module with `read_elem` and `write_elem`, which moved in anndata 0.11."""
    anndata = import_extra("anndata", "anndata", purpose)
    return importlib.import_module(f"anndata.{'io' if hasattr(anndata, 'io') else 'experimental'}")


def read_hdf5(file: IO[bytes], options: ReadOptions) -> Annotated:
    h5py = import_extra("h5py", "anndata", "Reading h5ad")
    try:
        # Its warnings are of old formats and repeated names.
        with h5py.File(file, "r") as root, warnings.catch_warnings(action="ignore"):
            groups = [one for one in root.values() if isinstance(one, h5py.Group)]
            if "obs" in root and "var" in root:
                source = _from_anndata(root, options)
            elif len(groups) == 1 and "barcodes" in groups[0]:
                source = _from_cell_ranger(groups[0], options)
            else:
                raise _ContentError(
                    "it is an HDF5 file, but not AnnData's h5ad or Cell Ranger's h5 of one genome; "
                    "convert a loom or h5Seurat file to h5ad, or save one modality of an h5mu"
                )
            if source.is_sparse:
                source.matrix.check_format()
    except (_ContentError, MemoryError, ImportError):
        raise
    except Exception as error:  # h5py and anndata raise many kinds
        raise ValueError(f"it is damaged or cut short ({error})") from None
    if source.matrix.dtype.kind not in "biuf":
        raise ValueError(f"its matrix must hold real numbers, not {source.matrix.dtype.name}")
    return source


def _require_room(element: Any) -> None:
    parts = element.values() if hasattr(element, "values") else [element]
    size = sum(float(getattr(part, "nbytes", 0)) for part in parts)
    _core.require_memory(2 * size, "reading its matrix", REMEDY)


def _from_anndata(root: Any, options: ReadOptions) -> Annotated:
    read = anndata_io("Reading h5ad").read_elem
    if options.transpose:
        raise _ContentError("an h5ad file says which side its variables are; leave --transpose out")
    if not hasattr(root["obs"], "keys"):
        raise _ContentError("it is from anndata before 0.7; read it there, and write it again")
    paths = {"X": "X", "raw": "raw/X"} | {name: f"layers/{name}" for name in root.get("layers", ())}
    # An absent element may be stored as a null.
    paths = {name: path for name, path in paths.items() if _is_matrix(root, path)}
    layer = options.layer or "X"
    if layer not in paths:
        raise _ContentError(
            f"it has no matrix {quoted(layer)}"
            + (f"; --layer takes {listed(list(paths))}{suggestion(layer, paths)}" if paths else "")
        )
    _require_room(root[paths[layer]])
    names = read(root["raw/var" if paths[layer] == "raw/X" else "var"]).index
    obs = read(root["obs"])
    source = Annotated.of(read(root[paths[layer]]), list(map(str, names)), list(obs.index))
    if options.layer is None and len(paths) > 1 and not source.holds_counts():
        others = listed([name for name in paths if name != "X"])
        options.tell(f"read X, which does not hold counts (--layer also takes {others})")
    return replace(source, obs=obs.set_axis(source.obs.index))


def _is_matrix(root: Any, path: str) -> bool:
    first = root.get(path.partition("/")[0])
    element = root.get(path) if "/" not in path or hasattr(first, "keys") else None
    return hasattr(element, "keys") or getattr(element, "ndim", 0) == 2


def _from_cell_ranger(group: Any, options: ReadOptions) -> Annotated:
    try:
        refuse_layer(options)
    except ValueError as error:
        raise _ContentError(error) from None
    _require_room(group)

    def words(path: str) -> list[str]:
        return list(np.char.decode(group[path][()].astype(bytes), "utf-8").tolist())

    genes, cells = group["shape"][()]
    parts = tuple(group[name][()] for name in ("data", "indices", "indptr"))
    if "features" in group:
        tell_feature_types(words("features/feature_type"), options)
    names = words("features/name" if "features" in group else "gene_names")
    return Annotated.of(sparse.csr_matrix(parts, (cells, genes)), names, words("barcodes"))
