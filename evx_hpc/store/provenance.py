"""What every stored file says about its own format and origin, and opening it to find out."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import h5py

from evx_hpc.errors import InputError
from evx_hpc.version import __version__

FORMAT_VERSION = 2


class NewerFormatError(InputError):
    """Unlike a damaged file, this one must never be made afresh."""


@dataclass(frozen=True)
class Provenance:
    config: Mapping[str, Any]  # resolved, with every default filled in
    input_fingerprint: str  # of the data files and the settings that read them
    key: str  # of everything that this file's numbers depend on

    @property
    def predates_local(self) -> bool:
        """Whether the settings are those of format 1, which had only the paper's model."""
        return "shape_prior" not in self.config.get("form", {})

    def attributes(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            **history_attributes(),
            "config": json.dumps(self.config),
            "input_fingerprint": self.input_fingerprint,
            "key": self.key,
        }

    @classmethod
    def from_attributes(cls, attributes: Mapping[str, Any], path: Path) -> Self:
        check_version(int(attributes["format_version"]), path)
        return cls(
            json.loads(attributes["config"]), attributes["input_fingerprint"], attributes["key"]
        )


def history_attributes() -> dict[str, str]:
    return {
        "source": f"evx-hpc {__version__}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by evx-hpc {__version__}",
    }


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path}: its format version is {version}, but evx-hpc {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade evx-hpc."
        )


def digest(*parts: Any) -> str:
    """A short fingerprint of buffers and of anything that JSON can hold."""
    total = hashlib.sha256()
    for part in parts:
        buffer = isinstance(part, memoryview)
        total.update(part if buffer else json.dumps(part, sort_keys=True).encode())
    return total.hexdigest()[:32]


@contextmanager
def opened(path: Path) -> Iterator[tuple[h5py.File, Provenance]]:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Make it with 'evx-hpc run CONFIG'.")
    try:
        with _for_reading(path) as file:
            yield file, Provenance.from_attributes(attributes_of(file), path)
    except (OSError, KeyError) as error:
        raise InputError(
            f"{path}: damaged, or not written by evx-hpc. Make it again with 'evx-hpc run CONFIG'."
        ) from error


def _for_reading(path: Path) -> h5py.File:
    """Locks fail on some cluster file systems, and a file that appears by rename needs none."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # as when this process has the file open already, with a lock
        return h5py.File(path, "r")


def provenance_of(path: Path) -> Provenance | None:
    """None if the file is absent or damaged, and so has to be made."""
    try:
        with opened(path) as (_, provenance):
            return provenance
    except NewerFormatError:
        raise
    except InputError:
        return None


def attributes_of(node: h5py.HLObject) -> dict[str, Any]:
    """netCDF stores text as bytes and a number as an array of one; this undoes both."""

    def plain(value: Any) -> Any:
        value = value.item() if getattr(value, "size", None) == 1 else value
        return value.decode() if isinstance(value, bytes) else value

    return {name: plain(value) for name, value in node.attrs.items()}
