"""A native correlation as dicts and lists of arrays and numbers, for pickles and saved files."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from corvec import _core
from corvec._arguments import as_count, as_real
from corvec._core import correlation
from corvec._tables.arrays import FloatArray, as_floats, as_symmetric


def to_state(native: correlation.Correlation) -> dict[str, Any]:
    """Return its kind and what defines it. These names are part of the file format."""
    state = native.parts()
    if "blocks" in state:
        state["blocks"] = [to_state(block) for block in state["blocks"]]
    if "inner" in state:
        state["inner"] = to_state(state["inner"])
    return state


def from_state(state: dict[str, Any]) -> correlation.Correlation:
    """Undo `to_state`, checking everything."""
    match state["kind"]:
        case "dense":
            return as_dense(state["matrix"], "matrix", state["root"])
        case "factor":
            return correlation.factor(as_array(state["loadings"], "loadings", 2))
        case "exchangeable":
            return correlation.exchangeable(as_dimension(state["d"]), as_real(state["rho"], "rho"))
        case "ar1":
            return correlation.ar1(as_dimension(state["d"]), as_real(state["rho"], "rho"))
        case "toeplitz":
            names = "first_row", "padding"
            return correlation.toeplitz(*(as_array(state[name], name, 1) for name in names))
        case "block_diagonal":
            return correlation.block_diagonal([from_state(block) for block in state["blocks"]])
        case "grouped":
            values = as_array(state["values"], "values", 2)
            return correlation.grouped(as_indices(state["groups"], "groups"), values)
        case "reordered":
            order = as_indices(state["order"], "order")
            return correlation.reordered(from_state(state["inner"]), order)
    raise ValueError(f"there is no kind of correlation called {state['kind']!r}")


def as_dense(matrix: Any, name: str, root: Any = None) -> correlation.Correlation:
    """Return a checked matrix. `root` is its low-rank factor, where it has one."""
    checked = as_symmetric(matrix, name)[0]
    root = np.empty((0, 0)) if root is None else as_array(root, "root", 2)
    if root.size and len(root) != len(checked):
        raise ValueError(f"its factor does not fit its {len(checked)} x {len(checked)} matrix")
    if root.size and not np.allclose(np.einsum("ij,ij->i", root, root), 1):
        raise ValueError("the rows of its factor are not of unit length")
    _core.require_memory(float(checked.nbytes), f"a copy of {name}", "")
    return correlation.dense(checked, root)


def as_dimension(d: Any) -> int:
    """Check the number of variables."""
    count = as_count(d, "d", minimum=1)
    if count >= 2**31:
        raise ValueError(f"d must be below 2**31, not {count}")
    return count


def as_array(value: Any, name: str, dimensions: int) -> FloatArray:
    """Return a float64 vector or matrix."""
    array = as_floats(value, name)
    if array.ndim != dimensions:
        kind = "vector" if dimensions == 1 else "matrix"
        raise ValueError(f"{name} must be a {kind}, but has shape {array.shape}")
    return array


def as_indices(value: Any, name: str) -> NDArray[np.intp]:
    """Return a vector of positions."""
    array = np.asarray(value)
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise ValueError(f"{name} must be a vector of integers")
    return array.astype(np.intp)
