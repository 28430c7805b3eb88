"""The files of data.path, or data in memory, as sources that are open one at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd
import xarray as xr

from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.files import find_files, short_names
from evx_hpc.readers.formats.netcdf import is_netcdf, open_netcdf
from evx_hpc.readers.formats.source import Messages, Source, several
from evx_hpc.readers.formats.tables import read_table
from evx_hpc.readers.variables.depth_names import DepthClues, depth_clues


@dataclass
class DataFile:
    name: str
    content: Path | Source  # a text table replaces its path once it is parsed
    clues: DepthClues = field(default_factory=DepthClues)  # known once the data have been opened

    @contextmanager
    def open(self, findings: Messages) -> Iterator[Source]:
        """A netCDF file or a text table, told apart by content."""
        if isinstance(self.content, Path) and not is_netcdf(self.content):
            self.content = read_table(self.content, self.name, findings)
        if isinstance(self.content, Source):
            yield _not_ragged(self.content)
        else:
            with open_netcdf(self.content, self.name) as source:
                yield _not_ragged(source)


@dataclass(frozen=True)
class DataFiles:
    each: list[DataFile]
    findings: Messages = field(default_factory=Messages)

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

    @contextmanager
    def open_data(self, one: DataFile, data: Data) -> Iterator[Source | None]:
        """None for a file of bathymetry alone. Depths are noted now, to spare a second opening."""
        with one.open(self.findings) as source:
            one.clues = depth_clues(source, data)
            if all(other.clues.is_alone for other in self.each):
                raise InputError(
                    f"{self.name}: found a water depth but no wave height ('hs'). Add the wave "
                    "data to data.path, or set data.variables.response to the variable to model."
                )
            yield None if one.clues.is_alone else source

    @property
    def name(self) -> str:
        return several([one.name for one in self.each])


def _not_ragged(source: Source) -> Source:
    """Read as a table, a ragged array would pool all its locations."""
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
    return source
