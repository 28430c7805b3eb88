"""The one place where a format is recognised and opened.

A new format is a module that gives named variables, and a branch in `DataFile.open`.
"""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import netCDF4
import pandas as pd
import xarray as xr

from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.files import find_files, first_bytes, short_names
from evx_hpc.readers.formats.netcdf import open_netcdf
from evx_hpc.readers.formats.source import Messages, Source, several, unreadable_error
from evx_hpc.readers.formats.tables import parse_table
from evx_hpc.readers.variables.depth_names import DepthClues, depth_clues
from evx_hpc.text import decode

# How files of each format start.
_CLASSIC, _HDF5, _GRIB = (b"CDF\x01", b"CDF\x02", b"CDF\x05"), b"\x89HDF", b"GRIB"
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"

Content = Path | Mapping[Any, Any]
"""A netCDF file, or arrays in memory by name."""


@dataclass
class DataFile:
    name: str
    content: Path | Source  # a text table replaces its path once it is parsed
    clues: DepthClues = field(default_factory=DepthClues)  # known once the data have been opened

    @contextmanager
    def open(self, messages: Messages) -> Iterator[Source]:
        """A netCDF file or a text table, told apart by content."""
        with ExitStack() as stack:
            if isinstance(self.content, Source):
                source = self.content
            elif _is_netcdf(self.content, start := first_bytes(self.content)):
                dataset = open_netcdf(self.content, is_classic=start.startswith(_CLASSIC))
                source = Source(self.name, stack.enter_context(dataset))
            else:
                source = self.content = read_table(self.content, self.name, messages)
            _check_is_input(source)
            yield source


@dataclass(frozen=True)
class DataFiles:
    each: list[DataFile]
    messages: Messages = field(default_factory=Messages)

    @classmethod
    def from_files(cls, patterns: list[str]) -> Self:
        files = find_files(patterns)
        return cls([DataFile(*pair) for pair in zip(short_names(files), files, strict=True)])

    @classmethod
    def from_memory(cls, source: xr.Dataset | pd.DataFrame) -> Self:
        if isinstance(source, pd.DataFrame):
            opened = Source.from_frame("the data frame", source)
        elif isinstance(source, xr.Dataset):
            # A data set opened without decoding is still packed.
            decoded = xr.decode_cf(source, decode_times=False, decode_timedelta=False)
            opened = Source("the data set", decoded)
        else:
            raise InputError(
                f"Cannot read data from a {type(source).__name__}. Give an xarray Dataset or a "
                "pandas DataFrame."
            )
        return cls([DataFile(opened.name, opened)])

    def with_data(self, data: Data, most: int | None = None) -> Iterator[tuple[DataFile, Source]]:
        """Each of the first `most` files while it is open, except those of bathymetry alone."""
        for one in self.each[:most]:
            with one.open(self.messages) as source:
                one.clues = depth_clues(source, data)  # now, to spare a second opening
                if all(other.clues.is_alone for other in self.each):
                    raise InputError(
                        f"{self.name}: found a water depth but no wave height ('hs'). Add the wave "
                        "data to data.path, or set data.variables.response to the variable to "
                        "model."
                    )
                if not one.clues.is_alone:
                    yield one, source

    @property
    def name(self) -> str:
        return several([one.name for one in self.each])


def read_table(path: Path, name: str, messages: Messages) -> Source:
    """A plain, gzipped or zipped text table, whatever its extension."""
    start = first_bytes(path)
    try:
        content = _only_member(path) if start.startswith(_ZIP) else path.read_bytes()
        content = gzip.decompress(content) if start.startswith(_GZIP) else content
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: cannot be unpacked ({error}). If it is truncated or corrupt, copy or "
            "download it again."
        ) from error
    if "\0" in (text := decode(content)):
        raise InputError(
            f"{path}: neither netCDF nor a text table. Convert it to one of those, or unpack it if "
            "it is compressed netCDF."
        )
    return parse_table(text, name, messages)


@contextmanager
def variables_of(content: Content, name: str) -> Iterator[Mapping[Any, Any]]:
    """Still packed, for reading tiles. No file stays open between reads."""
    if not isinstance(content, Path):
        yield content
        return
    try:
        with netCDF4.Dataset(content) as file:
            file.set_auto_maskandscale(False)
            yield file.variables
    except (OSError, RuntimeError, IndexError, KeyError) as error:
        raise unreadable_error(name, "its values", error) from error


def _check_is_input(source: Source) -> None:
    """Refuse our own results, and ragged arrays, which as tables would pool their locations."""
    variables = source.dataset.variables
    if "years_observed" in variables:
        raise InputError(
            f"{source.name} is a result of evx-hpc, not an input. Set data.path to the data that "
            "it was made from."
        )
    for name, variable in variables.items():
        if {"instance_dimension", "sample_dimension"} & set(variable.attrs):
            raise InputError(
                f"{source.name}: '{name}' indexes a ragged array, which is not read. Save the data "
                "along time and station, or as a table with lon and lat columns."
            )


def _is_netcdf(path: Path, start: bytes) -> bool:
    """By its first bytes or its suffix. Refuses other formats that are named like netCDF."""
    if path.suffix not in (".nc", ".nc4"):
        return start.startswith((*_CLASSIC, _HDF5))
    if start.startswith((_ZIP, _GZIP)):  # as the Climate Data Store delivers, whatever the name
        raise InputError(f"{path}: an archive, not netCDF. Unpack it and give that in data.path.")
    if start.startswith(_GRIB):
        raise InputError(f"{path}: GRIB is not read. Convert it to netCDF, or download it as that.")
    return True


def _only_member(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError(f"{path}: workbooks are not read. Save the sheet as CSV.")
        if len(names) != 1:
            raise InputError(
                f"{path}: the archive holds {len(names)} files, not one. Unpack it and give the "
                "files in data.path."
            )
        return archive.read(names[0])
