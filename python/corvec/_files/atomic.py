"""Writing a file completely or not at all."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import BinaryIO

_MOST_LINKS = 40  # as many as Linux follows, so that a circle of links ends


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error.

    As with `open`, a symbolic link is followed, an existing file keeps its permissions and a
    read-only one is refused. A pipe, a device or an open descriptor (/dev/stdout) cannot be
    replaced, so it is written directly, and may not be seekable.
    """
    name = os.fsdecode(path)
    try:
        existing: os.stat_result | None = os.stat(name)
    except FileNotFoundError:
        existing = None
    if existing is None and not os.path.basename(name):
        raise FileNotFoundError(errno.ENOENT, "The path names no file", name)

    with naming_failures(name), _opened(name, existing) as file:
        yield file


@contextlib.contextmanager
def naming_failures(name: str) -> Iterator[None]:
    """Put `name` on an error such as a full disk, which comes without one."""
    try:
        yield
    except OSError as error:
        if error.filename is not None:
            raise
        raise OSError(error.errno, error.strerror or str(error), name) from None


def _opened(name: str, existing: os.stat_result | None) -> AbstractContextManager[BinaryIO]:
    if (descriptor := _descriptor_behind(name)) is not None:
        # Reopening it would truncate a file that the shell had opened for appending.
        return open(descriptor, "wb", closefd=False)
    if existing is not None and not stat.S_ISREG(existing.st_mode):
        return open(name, "wb")
    return _draft(name, existing)


@contextlib.contextmanager
def _draft(name: str, existing: os.stat_result | None) -> Iterator[BinaryIO]:
    if existing is not None and not os.access(name, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only", name)
    target = os.path.realpath(name)
    # The same folder, since a rename cannot cross file systems.
    draft = os.path.join(os.path.dirname(target), f".corvec-{os.urandom(8).hex()}.part")
    mode = 0o666 if existing is None else 0o600
    try:
        with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            yield file
            # This keeps a power cut from leaving an empty file under the final name.
            file.flush()
            os.fsync(file.fileno())
        if existing is not None:
            _copy_access(existing, draft)
        os.replace(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError) and error.filename == draft:
            reason = "Its folder does not exist" if error.errno == errno.ENOENT else error.strerror
            raise OSError(error.errno, reason, name) from None
        raise


def _copy_access(existing: os.stat_result, path: str) -> None:
    """Copy the group, owner and permissions, as far as the user and the file system allow."""
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(path, -1, existing.st_gid)
            os.chown(path, existing.st_uid, -1)
    with contextlib.suppress(OSError):
        os.chmod(path, existing.st_mode & 0o777)


def _descriptor_behind(name: str) -> int | None:
    """Return N if `name` is /dev/fd/N or a link to it."""
    descriptors = os.path.realpath("/dev/fd")
    for _ in range(_MOST_LINKS):
        folder, last = os.path.split(name)
        if last.isdecimal() and os.path.realpath(folder) == descriptors:
            return int(last)
        if not os.path.islink(name):
            break
        name = os.path.join(folder, os.readlink(name))
    return None
