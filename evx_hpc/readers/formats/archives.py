"""The files in a zip archive, and the limits that keep a hostile one from doing harm.

A member is unpacked into a temporary file that has no name. So no name in an archive is ever
written to, and a process that is killed leaves nothing behind.
"""

import gzip
import io
import mmap
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections import Counter, OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO

from evx_hpc.errors import InputError
from evx_hpc.text import visible

MOST_MEMBERS = 100_000
ALWAYS_UNPACKED = 32 * 2**20  # bytes
MOST_GROWTH = 100  # beyond that; data shrink far less than this, and a bomb far more
KEPT_BYTES, KEPT_FILES = 2**30, 64  # of unpacked members, in each process

_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile)
_LEADS_OUT = re.compile(r"^([/\\]|[A-Za-z]:)|(^|[/\\])\.\.([/\\]|$)")
_NOT_A_FILE = re.compile(r"/$|^__MACOSX/|(^|/)\.DS_Store$")


@dataclass(frozen=True)
class ArchivedFile:
    """A file in an archive. It is pickled, and each process unpacks it when it first reads it."""

    archive: Path
    name: str
    size: int
    start: bytes
    written: tuple[int, int]  # the archive's time and size, so that no older copy is taken for it

    def __str__(self) -> str:
        return f"{self.archive}/{visible(self.name)}"

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    def absolute(self) -> "ArchivedFile":
        return self

    def read_bytes(self) -> bytes:
        with _unpacking(self):
            return _opened(self.archive, self.written).read(self.name)


File = Path | ArchivedFile

_unpacked: OrderedDict[ArchivedFile, IO[bytes]] = OrderedDict()


def members_of(path: Path) -> list[ArchivedFile]:
    with _unpacking(path):
        status, path = path.stat(), path.absolute()
        written = status.st_mtime_ns, status.st_size
        archive, members = _opened(path, written), []
        for entry in safe_entries(archive, path, status.st_size):
            with archive.open(entry) as file:
                members.append(
                    ArchivedFile(path, entry.filename, entry.file_size, file.read(8), written)
                )
    if not members:
        raise InputError(f"{path}: the archive is empty. Copy or download it again.")
    return members


def names_in(file: File) -> set[str]:
    with _unpacking(file), open_binary(file) as stream, zipfile.ZipFile(stream) as archive:
        return set(archive.namelist())


def safe_entries(archive: zipfile.ZipFile, file: File, size: int) -> list[zipfile.ZipInfo]:
    """Judged by the directory alone: `zipfile` inflates no more than the directory declares."""
    entries = archive.infolist()
    if len(entries) > MOST_MEMBERS:
        raise _refusal(file, f"it holds {len(entries):,} files")
    if (total := sum(entry.file_size for entry in entries)) > _most_unpacked(size):
        raise _refusal(file, f"its {size:,} bytes would unpack to {total:,}, as a zip bomb's do")
    counts = Counter(entry.filename for entry in entries)
    for entry in entries:
        name = visible(entry.filename)[:200]
        if _LEADS_OUT.search(entry.filename):
            raise _refusal(file, f"the name '{name}' leads out of the archive")
        if counts[entry.filename] > 1:
            raise _refusal(file, f"it holds '{name}' twice")
        if entry.flag_bits & 1:
            raise _refusal(file, f"'{name}' needs a password")
        # The other methods inflate a block whole, whatever size was declared.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _refusal(file, f"'{name}' is compressed by another method than deflate")
    return [entry for entry in entries if not _NOT_A_FILE.search(entry.filename)]


def gunzip(content: bytes, file: File) -> bytes:
    most = _most_unpacked(len(content))
    with _unpacking(file), gzip.open(io.BytesIO(content)) as stream:
        whole = bytearray()
        while block := stream.read(2**20):
            whole += block
            if len(whole) > most:
                raise _refusal(file, f"it unpacks to over {MOST_GROWTH} times its size")
    return bytes(whole)


def open_binary(file: File) -> IO[bytes]:
    """Either kind of file as a real one, at its start."""
    if isinstance(file, Path):
        return file.open("rb")
    stream = os.fdopen(os.dup(_copy_of(file).fileno()), "rb")
    stream.seek(0)
    return stream


def mapped(file: File) -> mmap.mmap:
    """Its bytes, which are read only where they are touched."""
    with open_binary(file) as stream:
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)


def _copy_of(member: ArchivedFile) -> IO[bytes]:
    if member not in _unpacked:
        while _unpacked and (
            len(_unpacked) >= KEPT_FILES
            or sum(kept.size for kept in _unpacked) + member.size > KEPT_BYTES
        ):
            _unpacked.popitem(last=False)[1].close()
        if member.size > shutil.disk_usage(folder := tempfile.gettempdir()).free:
            raise InputError(
                f"{member}: {folder} has no room for its {member.size:,} bytes. Set TMPDIR to a "
                "larger folder, or unpack the archive and give its files in data.path."
            )
        with _unpacking(member), _opened(member.archive, member.written).open(member.name) as file:
            copy = tempfile.TemporaryFile()  # noqa: SIM115
            try:
                shutil.copyfileobj(file, copy, 2**20)
                copy.flush()
            except BaseException:
                copy.close()
                raise
        _unpacked[member] = copy
    _unpacked.move_to_end(member)
    return _unpacked[member]


@lru_cache(2)  # reading the directory for each member would take time by the square of their number
def _opened(path: Path, written: tuple[int, int]) -> zipfile.ZipFile:
    return zipfile.ZipFile(path)


@contextmanager
def _unpacking(file: File) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, KeyError) as error:
        raise InputError(
            f"{file}: cannot be unpacked ({visible(str(error))}). If it is truncated or corrupt, "
            "copy or download it again."
        ) from error


def _most_unpacked(size: int) -> int:
    return max(ALWAYS_UNPACKED, MOST_GROWTH * size)


def _refusal(file: File, reason: str) -> InputError:
    return InputError(
        f"{file}: not unpacked, since {reason}. If you trust it, unpack it yourself, or save a "
        "workbook as CSV, and give the files in data.path."
    )
