"""Libraries that may be absent, or slow to import."""

from __future__ import annotations

import importlib
import sys
from typing import Any


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, or say in one line what to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {library}: pip install 'corvec[{extra}]'", name=library
        ) from None


def is_instance(value: object, module: str, *names: str) -> bool:
    """Test for any of some classes of an optional library, without importing it."""
    if (library := sys.modules.get(module)) is not None:
        for name in names:
            if isinstance(value, getattr(library, name, ())):
                return True
    return False


def is_sparse(value: object) -> bool:
    """Tell whether `value` is a SciPy sparse matrix or array."""
    return is_instance(value, "scipy.sparse", "spmatrix", "sparray")


def is_frame(value: object) -> bool:
    """Tell whether `value` is a pandas DataFrame."""
    return is_instance(value, "pandas", "DataFrame")
