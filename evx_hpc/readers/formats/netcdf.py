"""netCDF files: opening them, and what their attributes say about their numbers."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from evx_hpc.errors import InputError

ANY_VALUE = (-np.inf, np.inf)


def open_netcdf(path: Path, *, is_classic: bool) -> xr.Dataset:
    """The root group, lazily: unpacked and masked, with times left as numbers."""
    try:
        if is_classic:
            _check_length(path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # two fill values: both mask
            return xr.open_dataset(
                path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
            )
    except (OSError, RuntimeError, ValueError, IndexError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read as netCDF ({reason}). The file is truncated or corrupt; copy "
            "or download it again."
        ) from error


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


def scale_and_offset(variable: xr.Variable) -> tuple[float, float]:
    said = variable.encoding
    scale, offset = _numbers(said.get("scale_factor")), _numbers(said.get("add_offset"))
    return scale[0] if scale else 1.0, offset[0] if offset else 0.0


def _stored_type(variable: xr.Variable) -> np.dtype[Any]:
    dtype: np.dtype[Any] = np.dtype(variable.encoding.get("dtype", float))
    return dtype


def is_unsigned(variable: xr.Variable) -> bool:
    """netCDF-3 has only signed integers, and marks those that are meant otherwise."""
    return str(variable.encoding.get("_Unsigned")).lower() == "true"


def packing_slack(variable: xr.Variable) -> float:
    """The most by which packing into integers can have moved a value."""
    scale = abs(scale_and_offset(variable)[0])
    return scale / 2 if _stored_type(variable).kind in "iu" and scale != 1 else 0.0


def declared_fills(variable: xr.Variable) -> list[float]:
    """The stored numbers that the file says are missing."""
    said = variable.encoding
    return _numbers(said.get("_FillValue")) + _numbers(said.get("missing_value"))


def default_fill(variable: xr.Variable) -> int | None:
    """What the library leaves in integers that were never written. Bytes may take any value."""
    dtype = _stored_type(variable)
    if dtype.kind not in "iu" or dtype.itemsize == 1 or is_unsigned(variable):
        return None
    if "_FillValue" in variable.encoding:
        return None
    return int(netCDF4.default_fillvals[dtype.str[1:]])


def valid_limits(variable: xr.Variable) -> tuple[float, float]:
    """Of the unpacked values: the declared range, short of any default fill.

    xarray heeds neither, and a packed fill can unpack to a plausible height or direction.
    """
    said, (scale, offset) = variable.attrs, scale_and_offset(variable)
    pair = np.ravel(said.get("valid_range", []))
    given = pair if pair.size == 2 else (said.get("valid_min"), said.get("valid_max"))
    is_integer = _stored_type(variable).kind in "iu"
    packed, unpacked = list(ANY_VALUE), list(ANY_VALUE)
    if fill := default_fill(variable):
        packed[fill > 0] = fill - 0.5 * np.sign(fill)
    for side, (attribute, outwards) in enumerate(zip(given, (-1, 1), strict=True)):
        for limit in _numbers(attribute):
            if is_integer and np.asarray(attribute).dtype.kind in "iu":
                wraps = is_unsigned(variable) and limit < 0
                turn = 256 ** _stored_type(variable).itemsize if wraps else 0
                packed[side] = limit + turn + outwards / 2
            else:  # CF wants the packed type, so a float beside integers is in the final units
                unpacked[side] = limit + outwards * (packing_slack(variable) + 1e-6 * abs(limit))
    low, high = sorted(offset + scale * float(limit) for limit in packed)
    return max(low, unpacked[0]), min(high, unpacked[1])


def _numbers(attribute: Any) -> list[float]:
    """Those that an attribute holds, even as text; NaN is none."""
    if attribute is None:
        return []
    with suppress(TypeError, ValueError):
        values = np.ravel(attribute).astype(float)
        return [float(value) for value in values[~np.isnan(values)]]
    return []
