"""Restart at the grain of a task: a stage that is run again skips the tasks that it finished.

A journal is read only by the release that wrote it. Without one, the tasks are done again.
"""

import dataclasses
import io
import logging
import pickle
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from evx_hpc.errors import InputError
from evx_hpc.parallel import Farm
from evx_hpc.pipeline.folder import Folder, remove
from evx_hpc.store.atomic import writing
from evx_hpc.store.provenance import FORMAT_VERSION, digest
from evx_hpc.tasks import Done, Result, Shared, Task
from evx_hpc.text import counted
from evx_hpc.version import __version__

HEADER = struct.Struct("<QI")
SAFE_NAMES = {
    ("collections", "Counter"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}

log = logging.getLogger("evx_hpc")


class Journal:
    """`map` is a `tasks.Mapper` that records each result as it arrives.

    A table is known by its own tasks and all those before it. So if a resumed stage takes another
    path, as rounding on another processor could make it, nothing from the old path is used.
    """

    def __init__(self, path: Path, farm: Farm) -> None:
        self._file, self._farm, self._table = JournalFile(path), farm, ""

    def map(
        self,
        function: Callable[[Shared, Task], Result],
        shared: Shared,
        tasks: Sequence[Task],
        label: str,
        farmed: bool = True,
    ) -> list[Done[Result]]:
        table = self._table = digest(self._table, label, *_parts(tasks))
        results = self._earlier.pop(table, {})
        left = [index for index in range(len(tasks)) if index not in results]

        def keep(position: int, done: Done[Result]) -> None:
            results[left[position]] = done
            self._file.append((table, left[position], done))

        if left:
            self._farm.map(function, shared, [tasks[i] for i in left], label, keep, farmed)
        return [results[index] for index in range(len(tasks))]

    @cached_property
    def _earlier(self) -> dict[str, dict[int, Done[Any]]]:
        tables: dict[str, dict[int, Done[Any]]] = {}
        for table, index, done in self._file.entries():
            tables.setdefault(table, {})[index] = done
        if count := sum(map(len, tables.values())):
            log.info("Carrying on from %s.", counted(count, "finished task"))
        return tables


@contextmanager
def journalled(folder: Folder, stage: str, key: str, farm: Farm) -> Iterator[Journal]:
    """`key` stands for all that the stage depends on. Write its result inside the block."""
    path = _path(folder, stage, key)
    try:
        yield Journal(path, farm)
    except InputError:  # it would only be refused again
        remove_journals(folder, path.name)
        raise
    remove_journals(folder, stage)


@contextmanager
def kept_journal(folder: Folder, stage: str, key: str, farm: Farm) -> Iterator[Journal]:
    """One that outlasts its stage, so that a longer run of the same tasks starts where it ended."""
    path = folder.path / f".{_path(folder, stage, key).name}"
    yield Journal(path, farm)
    remove(other for other in folder.path.glob(f".{stage}-*") if other != path)


def remove_journals(folder: Folder, stage: str) -> None:
    remove(folder.journals.glob(f"{stage}*"))
    with suppress(OSError):
        folder.journals.rmdir()


def finished_tasks(folder: Folder, stage: str, key: str) -> int:
    return sum(1 for _ in JournalFile(_path(folder, stage, key)).entries())


class JournalFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._sound_bytes = 0

    def entries(self) -> Iterator[Any]:
        """Every entry up to the first that is cut short or damaged. Read them before appending."""
        self._sound_bytes = 0
        with suppress(OSError, struct.error, pickle.UnpicklingError), self.path.open("rb") as file:
            size = self.path.stat().st_size
            while True:
                length, checksum = HEADER.unpack(file.read(HEADER.size))
                content = file.read(min(length, size))
                if not content or zlib.crc32(content) != checksum:
                    return
                yield _DataOnly(io.BytesIO(content)).load()
                self._sound_bytes = file.tell()

    def append(self, entry: object) -> None:
        content = pickle.dumps(entry, protocol=5)
        with writing(self.path), self.path.open("ab") as file:
            file.truncate(self._sound_bytes)
            file.write(HEADER.pack(len(content), zlib.crc32(content)))
            file.write(content)
        self._sound_bytes += HEADER.size + len(content)


class _DataOnly(pickle.Unpickler):
    """Results folders get passed around, so opening one must never run what is in it."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in SAFE_NAMES:
            return super().find_class(module, name)
        if module.startswith("evx_hpc.") and "__" not in module and "." not in name:
            found = None
            with suppress(ImportError, AttributeError):  # as when another release wrote it
                found = super().find_class(module, name)
            is_ours = isinstance(found, type) and found.__module__ == module
            if found and is_ours and (dataclasses.is_dataclass(found) or issubclass(found, Enum)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not data")


def _path(folder: Folder, stage: str, key: str) -> Path:
    return folder.journals / f"{stage}-{digest(key, FORMAT_VERSION, __version__)}"


def _parts(value: Any) -> Iterator[Any]:
    """The content of a task, as things that `digest` takes."""
    if isinstance(value, np.ndarray | np.generic):
        yield value.dtype.str, value.shape
        yield np.ascontiguousarray(value).data
    elif dataclasses.is_dataclass(value):
        yield from _parts([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, list | tuple | range):
        yield len(value)
        for item in value:
            yield from _parts(item)
    else:
        yield value
