"""One writer at a time.

The kernel holds the lock, so it ends with its process, however that dies. Lock libraries fall back
on a marker file where a file system has no locks, and a killed job would leave that behind.
"""

import errno
import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from evx_hpc.errors import RunError
from evx_hpc.text import visible

log = logging.getLogger("evx_hpc")

TIMEOUT = 5.0  # seconds; the ranks of a killed job take a moment to die
TAKEN = (errno.EACCES, errno.EAGAIN)


class _InUseError(RunError):
    def __init__(self, lock: Path) -> None:
        super().__init__(
            f"{lock.parent}: is in use by {holder(lock) or 'another process'}. Wait for that to "
            "end and run the same command again, or choose another folder with --output."
        )


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file `path`. It is removed afterwards, with any folders made just for it."""
    made = [folder for folder in path.parents if not folder.exists()]
    deadline = time.monotonic() + TIMEOUT
    while True:
        try:
            descriptor = _take(path)
            break
        except _InUseError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)
    try:
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                path.unlink()
            os.close(descriptor)
        # After the close, since NFS keeps an open file in its folder under another name.
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def holder(path: Path) -> str | None:
    """Which other process holds the lock, if any does."""
    with suppress(OSError), path.open("rb") as file:
        try:
            os.lockf(file.fileno(), os.F_TEST, 0)
        except OSError as error:
            if error.errno in TAKEN:
                return visible(file.read(200).decode(errors="replace")) or "another process"
    return None


def _take(path: Path) -> int | None:
    """None where nothing can be written, which leaves nothing to guard."""
    try:
        descriptor = _open(path)
    except OSError:
        return None
    try:
        os.lockf(descriptor, os.F_TLOCK, 0)
        # Its last holder may have removed the file since it was opened here.
        mine = os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError as error:
        mine = error.errno not in (*TAKEN, errno.ENOENT, errno.ESTALE)
        if mine:
            log.warning("%s has no file locks. Run one command on it at a time.", path.parent)
    if not mine:
        os.close(descriptor)
        raise _InUseError(path)
    with suppress(OSError):
        os.ftruncate(descriptor, 0)
        os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
        os.fsync(descriptor)  # or NFS would show other nodes an empty file
    return descriptor


def _open(path: Path) -> int:
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(PermissionError):
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    # In a folder that a group shares, the file may be another user's.
    if holder(path):
        raise _InUseError(path)
    path.unlink()
    return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
