"""The `corvec` command: how it starts, and each way in which it can end."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

from corvec._cli.console import Console
from corvec._cli.parser import UsageError, parse
from corvec._errors import Option, parts_of

# As a shell reports a process that the signal ended.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, stream) is None:  # closed by the caller
            setattr(sys, stream, open(os.devnull, mode))  # noqa: SIM115
    console = Console()
    try:
        with warnings.catch_warnings(), _ending_cleanly_on_signals():
            warnings.showwarning = lambda message, *_, **__: console.warn(_as_options(message))
            arguments = parse(argv)
            console.quiet = arguments.quiet
            # Imported only now, so that --help and a mistyped option need not wait for pandas.
            from corvec._cli.commands import run

            with console.progress():
                run(arguments, console)
            sys.stdout.flush()
            console.release()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _BROKEN_PIPE
    except UsageError as error:
        console.fail(str(error))
        return 2
    except OSError as error:
        reason = error.strerror or str(error)
        console.fail(f"{error.filename}: {reason}" if error.filename else reason)
        _discard_output()
        return 1
    except (ValueError, TypeError, ImportError, MemoryError, OverflowError, RuntimeError) as error:
        if os.environ.get("CORVEC_TRACEBACK") == "1":
            raise
        console.fail(_as_options(error) or "out of memory")
        return 1
    return 0


def _as_options(message: object) -> str:
    """Spell the options in a message as flags: nan_policy="pairwise" is --nan-policy pairwise."""
    return "".join(
        f"--{part.name.replace('_', '-')} {part.value}".rstrip()
        if isinstance(part, Option)
        else part
        for part in parts_of(message)
    )


def _discard_output() -> None:
    """Keep Python from complaining, as it exits, of output that it still cannot flush."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.contextmanager
def _ending_cleanly_on_signals() -> Iterator[None]:
    """Unwind when a scheduler or a closed terminal ends the run, so that drafts are removed."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signal.valid_signals():
                wanted = getattr(number, "name", "") in ("SIGTERM", "SIGHUP")
                if wanted and signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, lambda received, _: sys.exit(128 + received))
                    stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
