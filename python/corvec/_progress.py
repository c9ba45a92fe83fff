"""The progress bar of long calls."""

from __future__ import annotations

import os
import sys
import threading
import time
from typing import Any, Self

_QUIET_SECONDS = 0.5


class ProgressBar:
    """Appears on a terminal once a call has lasted half a second, and leaves no trace.

    Only the outermost bar of the main thread shows, so that a loop over long calls has one bar.
    """

    _owner: ProgressBar | None = None

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._stage = ""
        self._bar: Any = None
        if (
            ProgressBar._owner is None
            and threading.current_thread() is threading.main_thread()
            and os.environ.get("CORVEC_PROGRESS") != "0"
            and getattr(sys.stderr, "isatty", bool)()
        ):
            ProgressBar._owner = self

    def update(self, stage: str, done: int, total: int) -> None:
        """Show `done` of `total` in `stage`. A total of 0 means unknown."""
        if ProgressBar._owner is not self or not stage:
            return
        if time.monotonic() - self._started < _QUIET_SECONDS:
            return
        if stage != self._stage:
            from tqdm import tqdm

            self._clear()
            self._stage = stage
            layout = "{l_bar}{bar}| {elapsed}<{remaining}" if total else "{desc}: {elapsed}"
            self._bar = tqdm(
                desc=stage,
                total=total or None,
                initial=done,
                leave=False,
                miniters=0,
                bar_format=layout,
            )
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Remove the bar from the screen."""
        self._clear()
        if ProgressBar._owner is self:
            ProgressBar._owner = None

    def _clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
