"""The one place where a format is recognised. A new format is a module, and a row of `FORMATS`.

One that may hold several sources is a row of `CONTAINERS` instead.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from evx_hpc.errors import InputError
from evx_hpc.readers.formats.archives import ArchivedFile, File, members_of
from evx_hpc.readers.formats.files import STORE_MARKS, first_bytes
from evx_hpc.readers.formats.grib.datasets import is_grib, open_grib
from evx_hpc.readers.formats.netcdf import is_netcdf, open_netcdf
from evx_hpc.readers.formats.source import EMPTY_ZIP, ZIP, Messages, Source
from evx_hpc.readers.formats.tables import read_table
from evx_hpc.readers.formats.workbooks import is_workbook, open_workbook
from evx_hpc.readers.formats.zarr_stores import is_zarr, open_zarr
from evx_hpc.text import visible

Opened = TypeVar("Opened")
Part = tuple[str, File | Source]  # with what to call it

_PAPERS = re.compile(r"(?i)(^|/)(readme|licen[cs]e)[^/]*$|\.(pdf|png|jpe?g|json|xml|html?|md|idx)$")


@dataclass(frozen=True)
class FileFormat(Generic[Opened]):
    """Both functions are given the file, and its first bytes."""

    fits: Callable[[File, bytes], bool]
    open: Callable[[File, bytes, str, Messages], Opened]


FORMATS = (  # the first that fits is taken
    FileFormat(is_zarr, open_zarr),
    FileFormat(is_netcdf, open_netcdf),
    FileFormat(lambda file, start: True, read_table),
)
CONTAINERS = (FileFormat(is_workbook, open_workbook), FileFormat(is_grib, open_grib))


def parts_of(file: File, name: str, messages: Messages) -> list[Part]:
    """What is to be read as separate files: those of an archive, the sheets, or the GRIB grids."""
    start = _start(file)
    if start.startswith((ZIP, EMPTY_ZIP)) and not is_workbook(file, start):
        members = _data_members(file, name, messages)
        names = [f"{name}/{visible(member.name)}" for member in members] if members[1:] else [name]
        return [p for pair in zip(members, names, strict=True) for p in parts_of(*pair, messages)]
    if found := next((one for one in CONTAINERS if one.fits(file, start)), None):
        return [(source.name, source) for source in found.open(file, start, name, messages)]
    return [(name, file)]


def open_file(file: File, name: str, messages: Messages) -> Source:
    """One of `parts_of`. If the source can `reopen`, the caller closes its data set."""
    start = _start(file)
    found = next(one for one in FORMATS if one.fits(file, start))
    return found.open(file, start, name, messages)


def _start(file: File) -> bytes:
    if isinstance(file, ArchivedFile):
        return file.start
    return b"" if file.is_dir() else first_bytes(file)


def _data_members(file: File, name: str, messages: Messages) -> list[ArchivedFile]:
    remedy = "Unpack it, and give what it holds in data.path."
    if isinstance(file, ArchivedFile):
        raise InputError(f"{file}: an archive inside an archive is not read. {remedy}")
    members = members_of(file)
    if any(Path(member.name).name in STORE_MARKS for member in members):
        raise InputError(f"{file}: a zipped Zarr store is not read. {remedy}")
    data = [member for member in members if not _PAPERS.search(member.name)] or members
    if papers := sorted({member.name for member in members} - {member.name for member in data}):
        messages.note(f"Left out of {name}, as not data: {visible(', '.join(papers))[:200]}.")
    return data
