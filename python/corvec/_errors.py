"""Giving the library's errors the user's own names."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from corvec import _core


@contextmanager
def naming_margins(describe: Any) -> Iterator[None]:
    """Reword the library's "margin 3: ..." with `describe(3)`."""
    try:
        yield
    except _core.margins.InvalidMargin as error:
        found = re.match(r"margin (\d+): (.*)", str(error), re.DOTALL)
        assert found is not None
        raise ValueError(f"{describe(int(found[1]))}: {found[2]}") from None
