"""Writing AnnData's h5ad format, with a sparse matrix that grows a block of rows at a time."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from corvec._files.hdf5 import anndata_io
from corvec._files.options import quoted
from corvec._optional import import_extra

_CHUNK = 1 << 16


def write_h5ad(blocks: Iterator[pd.DataFrame], obs: Collection[Any], file: Any) -> None:
    """The columns `obs`, and all that are not numbers, describe the rows."""
    first = next(blocks)
    aside = np.array([name in obs or one.kind not in "biuf" for name, one in first.dtypes.items()])
    for name in map(str, first.columns[aside]):
        if "/" in name or name in ("", ".", "_index"):
            raise ValueError(f"h5ad cannot hold {quoted(name)} as a key of obs; rename the column")
    is_real = any(one.kind == "f" for one in first.dtypes[~aside])
    types = {"data": np.float64 if is_real else np.int64, "indices": np.int32, "indptr": np.int64}
    d, described = int((~aside).sum()), []
    with _hdf5(file) as root:
        matrix = root.create_group("X")
        for name, dtype in types.items():
            size = int(name == "indptr")
            matrix.create_dataset(name, (size,), dtype, maxshape=(None,), chunks=(_CHUNK,))
        for block in itertools.chain([first], blocks):
            numbers = block.loc[:, ~aside] if aside.any() else block
            values = numbers.to_numpy(types["data"]).ravel()
            places = np.flatnonzero(values != 0)
            ends = np.searchsorted(places, d * np.arange(1, len(block) + 1))
            _append(matrix["indptr"], len(matrix["data"]) + ends)
            _append(matrix["data"], values[places])
            _append(matrix["indices"], (places % max(d, 1)).astype(np.int32))
            described.append(block.loc[:, aside].copy())
        rows = pd.concat(described)
        matrix.attrs.update(_encoding("csr_matrix"), shape=(len(rows), d))
        root.attrs.update(_encoding("anndata"))
        write = anndata_io("Writing h5ad").write_elem
        columns = {str(name): _storable(column) for name, column in rows.items()}
        write(root, "obs", pd.DataFrame(columns, _names(rows.index)))
        write(root, "var", pd.DataFrame(index=_names(first.columns[~aside])))


def _encoding(kind: str) -> dict[str, str]:
    return {"encoding-type": kind, "encoding-version": "0.1.0"}


def _names(labels: pd.Index) -> pd.Index:
    return pd.Index(list(map(str, labels)), dtype=object)


def _append(dataset: Any, values: Any) -> None:
    start = len(dataset)
    dataset.resize((start + len(values),))
    dataset[start:] = values


def _storable(column: pd.Series) -> Any:
    """Numbers stay numbers. Text and dates become categories of text, as in AnnData."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(getattr(column.dtype, "numpy_dtype", None))
    values = pd.Categorical(column)
    if values.categories.dtype.kind in "biuf":
        return values
    return values.rename_categories(pd.Index(values.categories.astype(str), dtype=object))


@contextlib.contextmanager
def _hdf5(file: Any) -> Iterator[Any]:
    """HDF5 seeks and reads as it writes, so a pipe or a gzip stream gets a finished copy."""
    h5py = import_extra("h5py", "anndata", "Writing h5ad")
    with contextlib.ExitStack() as stack:
        path = getattr(file, "name", None)
        is_draft = isinstance(path, str) and getattr(file, "mode", "") == "xb"
        if not is_draft:
            path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "draft.h5ad")
        # Without a cache, a full disk shows at the write and not at the close.
        root = h5py.File(path, "w", locking=False, rdcc_nbytes=0)
        try:
            yield root
        except BaseException as error:
            with contextlib.suppress(Exception):
                root.close()
            if isinstance(error, OSError) and error.errno:  # without HDF5's page of details
                raise OSError(error.errno, os.strerror(error.errno)) from None
            raise
        root.close()
        if not is_draft:
            with open(str(path), "rb") as draft:
                shutil.copyfileobj(draft, file)
