"""Errors and warnings that point at the user's own names and lines."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from corvec import _core


@contextmanager
def naming_margins(describe: Any) -> Iterator[None]:
    """Reword the library's "margin 3: ..." with `describe(3)`."""
    try:
        yield
    except _core.InvalidMargin as error:
        found = re.match(r"margin (\d+): (.*)", str(error), re.DOTALL)
        assert found is not None
        raise ValueError(f"{describe(int(found[1]))}: {found[2]}") from None


def warn_user(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep in the package this was reached."""
    package = os.path.dirname(__file__) + os.sep
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
