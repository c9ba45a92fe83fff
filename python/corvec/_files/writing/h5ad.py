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
from scipy import sparse

from corvec._files.messages import quoted
from corvec._files.single_cell.hdf5 import anndata_io
from corvec._optional import import_extra
from corvec._tables.arrays import as_csr

_CHUNK = 1 << 16  # values that HDF5 stores together; its own guess for an empty array is slow


def write_h5ad(blocks: Iterator[pd.DataFrame], obs: Collection[Any], file: Any) -> None:
    """The columns `obs`, and all that are not numbers, describe the rows."""
    first = next(blocks)
    aside = np.array([name in obs or one.kind not in "biuf" for name, one in first.dtypes.items()])
    for name in map(str, first.columns[aside]):
        if "/" in name or name in ("", ".", "_index"):
            raise ValueError(f"h5ad cannot hold {quoted(name)} as a key of obs; rename the column")
    dtype = np.float64 if any(one.kind == "f" for one in first.dtypes[~aside]) else np.int64
    empty = sparse.csr_matrix((0, (~aside).sum()), dtype=dtype)
    empty.indptr = empty.indptr.astype(np.int64)  # the whole may have more than 2^31 entries
    anndata, described = anndata_io("Writing h5ad"), []
    with _hdf5(file) as root:
        root.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        anndata.write_elem(root, "X", empty, dataset_kwargs={"chunks": (_CHUNK,)})
        for block in itertools.chain([first], blocks):
            numbers = block.loc[:, ~aside] if aside.any() else block
            anndata.sparse_dataset(root["X"]).append(as_csr(numbers.to_numpy(dtype)))
            described.append(block.loc[:, aside].copy())
        rows = pd.concat(described)
        columns = {str(name): _storable(column) for name, column in rows.items()}
        anndata.write_elem(root, "obs", pd.DataFrame(columns, _names(rows.index)))
        anndata.write_elem(root, "var", pd.DataFrame(index=_names(first.columns[~aside])))


def _names(labels: pd.Index) -> pd.Index:
    return pd.Index(list(map(str, labels)), dtype=object)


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
