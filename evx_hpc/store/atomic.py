"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from evx_hpc.errors import RunError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write; when that succeeds, it takes the place of `path`."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with writing(path):
            yield temporary
            with temporary.open("rb") as written:
                os.fsync(written.fileno())
            temporary.replace(path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def leftovers(folder: Path, name: str = "*") -> Iterator[Path]:
    """The temporary files of writers that were killed, or are still at work."""
    return folder.glob(f".{name}.*.partial")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the folder of `path`, and turn any failure to write into one clear error."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except (OSError, RuntimeError) as error:  # HDF5 and netCDF report a full disk as either
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise RunError(
            f"{path}: could not be written ({reason}). Check the free space and the permissions, "
            "then run the same command again."
        ) from error
