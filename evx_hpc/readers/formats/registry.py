"""The one place where a format is recognised. A new format is a module, and a row of `FORMATS`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from evx_hpc.readers.formats.files import first_bytes
from evx_hpc.readers.formats.netcdf import is_netcdf, open_netcdf
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.formats.tables import read_table


@dataclass(frozen=True)
class FileFormat:
    """Both functions are given the path, and the first bytes of the file."""

    fits: Callable[[Path, bytes], bool]
    open: Callable[[Path, bytes, str, Messages], Source]


FORMATS = (  # the first that fits is taken
    FileFormat(is_netcdf, open_netcdf),
    FileFormat(lambda path, start: True, read_table),
)


def open_file(path: Path, name: str, messages: Messages) -> Source:
    """`name` is what to call it. If the source can `reopen`, the caller closes its data set."""
    start = first_bytes(path)
    found = next(one for one in FORMATS if one.fits(path, start))
    return found.open(path, start, name, messages)
