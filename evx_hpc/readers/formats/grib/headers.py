"""What ecCodes says about one message: its variable, its time, its grid and its values."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.extra import library

_MISSING = 1e30  # ecCodes' own 9999 is a possible value
_MOST_POINTS = 200_000_000
_NORTH_IS_UP = ("regular_ll", "regular_gg", "reduced_ll", "reduced_gg", "mercator")


@dataclass(frozen=True)
class Quantity:
    """Fields with the same quantity are one variable."""

    name: str
    level: str
    statistic: str  # instant, max, accum and so on
    long_name: str
    standard_name: str
    units: str
    grid: str  # a checksum


@dataclass(frozen=True)
class Header:
    quantity: Quantity
    member: int
    valid: int  # seconds since 1970
    is_along_grid: bool  # vectors have components along axes that are not east and north


class Message:
    def __init__(self, eccodes: Any, handle: int, name: str) -> None:
        self._eccodes, self._handle, self._name = eccodes, handle, name

    def _get(self, key: str, kind: type = str, default: Any = "") -> Any:
        if not self._eccodes.codes_is_defined(self._handle, key):
            return default
        value = self._eccodes.codes_get(self._handle, key, kind)
        return default if value in ("unknown", "~") else value

    def header(self) -> Header:
        get = self._get
        numbers = ("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter")
        code = "_".join(str(n) for key in numbers if (n := get(key, int)) != "")
        quantity = Quantity(
            name=get("cfVarName") or get("shortName") or f"parameter_{code}",
            level=f"{get('typeOfLevel')}_{get('level')}",
            statistic=get("stepType"),
            long_name=get("name"),
            standard_name=get("cfName"),
            units=get("units"),
            grid=get("md5GridSection"),
        )
        if get("directionNumber", int, 0) or get("waveDirectionNumber", int, 0):
            raise InputError(
                f"{self._name}: holds wave spectra, which are not read. Download the significant "
                "wave height without them."
            )
        stamp = f"{get('validityDate', int):08}{get('validityTime', int):04}"
        valid = datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC)
        is_turned = get("gridType") not in _NORTH_IS_UP and bool(get("uvRelativeToGrid", int, 0))
        return Header(quantity, get("number", int, 0), int(valid.timestamp()), is_turned)

    def positions(self) -> dict[str, xr.Variable]:
        """Latitude and longitude, along dimensions in the order of the values."""
        get = self._get
        if get("gridType") == "sh" or get("alternativeRowScanning", int, 0):
            raise InputError(
                f"{self._name}: spherical harmonics, and rows that alternate in direction, are not "
                "read. Put the fields on a regular grid, or convert the file to netCDF."
            )
        self._check_size()
        lat, lon = (
            self._eccodes.codes_get_double_array(self._handle, key).round(6)
            for key in ("latitudes", "longitudes")
        )
        columns, lines = get("Ni", int, 0), get("Nj", int, 0)
        if columns * lines != lat.size:
            return {"latitude": xr.Variable("point", lat), "longitude": xr.Variable("point", lon)}
        by_column = bool(get("jPointsAreConsecutive", int, 0))
        shape, order = ((columns, lines), -1) if by_column else ((lines, columns), 1)
        y, x = (xr.Variable(("y", "x")[::order], one.reshape(shape)) for one in (lat, lon))
        if (y != y.isel(x=0)).any() or (x != x.isel(y=0)).any():
            return {"latitude": y, "longitude": x}
        axes = {"latitude": y.isel(x=0).values, "longitude": x.isel(y=0).values}
        return {key: xr.Variable(key, axes[key]) for key in list(axes)[::order]}

    def values(self) -> Floats:
        self._check_size()
        self._eccodes.codes_set(self._handle, "missingValue", _MISSING)
        values = self._eccodes.codes_get_values(self._handle)
        return np.where(values == _MISSING, np.nan, values)

    def _check_size(self) -> None:
        if (points := self._get("numberOfPoints", int, 0)) > _MOST_POINTS:
            raise ValueError(f"a field claims {points:,} points")


@contextmanager
def decoded(message: bytes, name: str) -> Iterator[Message]:
    """Raises ValueError for whatever ecCodes cannot decode."""
    eccodes = library("eccodes", name, "GRIB")
    _silence(eccodes)
    try:
        handle = eccodes.codes_new_from_message(message)
        try:
            yield Message(eccodes, handle, name)
        finally:
            eccodes.codes_release(handle)
    except eccodes.CodesInternalError as error:
        raise ValueError(f"ecCodes: {error}") from error


@cache
def _silence(eccodes: Any) -> object:
    """It prints each error besides raising it. The cache keeps the file open."""
    nowhere = open(os.devnull, "w")  # noqa: PTH123, SIM115
    eccodes.codes_context_set_logging(nowhere)
    return nowhere
