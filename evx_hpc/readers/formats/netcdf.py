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
from evx_hpc.readers.formats.archives import ArchivedFile, File, mapped, open_binary
from evx_hpc.readers.formats.source import GZIP, Messages, Source, unreadable_error

_CLASSIC, _HDF5 = (b"CDF\x01", b"CDF\x02", b"CDF\x05"), b"\x89HDF"  # how files start
_SMALL = 2**20  # bytes


def is_netcdf(path: File, start: bytes) -> bool:
    return path.suffix in (".nc", ".nc4") or start.startswith((*_CLASSIC, _HDF5))


def open_netcdf(path: File, start: bytes, name: str, messages: Messages) -> Source:
    """The root group, lazily: unpacked and masked, with times left as numbers."""
    if start.startswith(GZIP):
        raise InputError(f"{path}: gzipped, not netCDF. Unpack it and give that in data.path.")
    try:
        if start.startswith(_CLASSIC):
            _check_length(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # two fill values: both mask
            wrap: Any = xr.backends.NetCDF4DataStore
            dataset = xr.open_dataset(
                path if isinstance(path, Path) else wrap(_open(path)),
                engine="netcdf4" if isinstance(path, Path) else "store",
                decode_times=False,
                decode_timedelta=False,
                cache=False,
            )
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read as netCDF ({reason}). The file is truncated or corrupt; copy "
            "or download it again."
        ) from error
    return Source(name, dataset, reopen=partial(_packed_variables, path.absolute(), name))


def _open(path: File) -> netCDF4.Dataset:
    if isinstance(path, Path):
        return netCDF4.Dataset(path)
    content: Any = mapped(path)
    if path.size < _SMALL and path.start.startswith(_CLASSIC):
        # The library reads a header in blocks, and in memory refuses one that passes the end.
        content = content[:] + bytes(_SMALL)
    # Never under the member's own name, which the library would fetch if it looked like a URL.
    return netCDF4.Dataset("member.nc", memory=content)


@contextmanager
def _packed_variables(path: File, name: str) -> Iterator[Mapping[Any, Any]]:
    try:
        with _open(path) as file:
            file.set_auto_maskandscale(False)
            yield file.variables
    except (OSError, RuntimeError, IndexError, KeyError) as error:
        raise unreadable_error(name, "its values", error) from error


def _check_length(path: File) -> None:
    """The netCDF library reads the lost end of a netCDF-3 file as zeros, without complaint."""
    with _open(path) as file:
        variables = list(file.variables.values())
        promised = sum(int(v.size) * np.dtype(v.dtype).itemsize for v in variables)
        records = [v for v in variables if any(dim.isunlimited() for dim in v.get_dims())]
        unpadded = len(records) == 1 and np.dtype(records[0].dtype).itemsize < 4
        scipy_reads_it = file.data_model != "NETCDF3_64BIT_DATA" and not unpadded
    size = path.size if isinstance(path, ArchivedFile) else path.stat().st_size
    if size < promised or (scipy_reads_it and not _maps_whole(path)):
        raise OSError("it is shorter than its header says")


def _maps_whole(path: File) -> bool:
    """scipy maps each variable to its bytes on opening, so it misses not even the last one."""
    from scipy.io import netcdf_file

    with warnings.catch_warnings(), open_binary(path) as file:
        warnings.simplefilter("ignore")  # a half-opened file complains as it is discarded
        try:
            netcdf_file(file, mmap=True).close()
        except (ValueError, IndexError, TypeError):
            return False
    return True
