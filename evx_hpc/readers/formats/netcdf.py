"""netCDF files, in any of their versions."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import GZIP, ZIP, Messages, Source, unreadable_error

_CLASSIC, _HDF5 = (b"CDF\x01", b"CDF\x02", b"CDF\x05"), b"\x89HDF"  # how files start


def is_netcdf(path: Path, start: bytes) -> bool:
    return path.suffix in (".nc", ".nc4") or start.startswith((*_CLASSIC, _HDF5))


def open_netcdf(path: Path, start: bytes, name: str, messages: Messages) -> Source:
    """The root group, lazily: unpacked and masked, with times left as numbers."""
    if start.startswith((ZIP, GZIP)):  # as the Climate Data Store delivers, whatever the name
        raise InputError(f"{path}: an archive, not netCDF. Unpack it and give that in data.path.")
    if start.startswith(b"GRIB"):
        raise InputError(f"{path}: GRIB is not read. Convert it to netCDF, or download it as that.")
    try:
        if start.startswith(_CLASSIC):
            _check_length(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # two fill values: both mask
            dataset = xr.open_dataset(
                path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
            )
    except (OSError, RuntimeError, ValueError, IndexError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read as netCDF ({reason}). The file is truncated or corrupt; copy "
            "or download it again."
        ) from error
    return Source(name, dataset, reopen=partial(_packed_variables, path.absolute(), name))


@contextmanager
def _packed_variables(path: Path, name: str) -> Iterator[Mapping[Any, Any]]:
    try:
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            yield file.variables
    except (OSError, RuntimeError, IndexError, KeyError) as error:
        raise unreadable_error(name, "its values", error) from error


def _check_length(path: Path) -> None:
    """The netCDF library reads the lost end of a netCDF-3 file as zeros, without complaint."""
    with netCDF4.Dataset(path) as file:
        variables = list(file.variables.values())
        promised = sum(int(v.size) * np.dtype(v.dtype).itemsize for v in variables)
        records = [v for v in variables if any(dim.isunlimited() for dim in v.get_dims())]
        unpadded = len(records) == 1 and np.dtype(records[0].dtype).itemsize < 4
        scipy_reads_it = file.data_model != "NETCDF3_64BIT_DATA" and not unpadded
    if path.stat().st_size < promised or (scipy_reads_it and not _maps_whole(path)):
        raise OSError("it is shorter than its header says")


def _maps_whole(path: Path) -> bool:
    """scipy maps each variable to its bytes on opening, so it misses not even the last one."""
    from scipy.io import netcdf_file

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # a half-opened file complains as it is discarded
        try:
            netcdf_file(file, mmap=True).close()
        except (ValueError, IndexError, TypeError):
            return False
    return True
