"""What the command says on standard error."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator


class Console:
    """Holds notes and warnings back until the input has proved good, so an error is one line."""

    def __init__(self) -> None:
        self.quiet = False
        self.notes: list[str] = []
        self._held: list[str] = []

    def tell(self, note: str) -> None:
        self.notes.append(note)
        if not self.quiet:
            self._held.append(note)

    def warn(self, warning: str) -> None:
        self.notes.append(f"warning: {warning}")
        self._held.append(self.notes[-1])

    def release(self) -> None:
        """Print what has been held back."""
        while self._held:
            _print(self._held.pop(0))

    def fail(self, error: str) -> None:
        _print(f"error: {error}")

    @contextlib.contextmanager
    def progress(self) -> Iterator[None]:
        """Switch the progress bars off within the block, if the user asked for quiet."""
        before = os.environ.get("CORVEC_PROGRESS")
        if self.quiet:
            os.environ["CORVEC_PROGRESS"] = "0"
        try:
            yield
        finally:
            os.environ.pop("CORVEC_PROGRESS", None)
            if before is not None:
                os.environ["CORVEC_PROGRESS"] = before


def _print(message: str) -> None:
    line = "".join(character if character.isprintable() else " " for character in message)
    print(f"corvec: {line}", file=sys.stderr)
