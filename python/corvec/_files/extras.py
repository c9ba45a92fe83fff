"""Importing the libraries that only an extra installs."""

from __future__ import annotations

import importlib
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
