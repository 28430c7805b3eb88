"""Cyclones' best tracks, from IBTrACS, HURDAT2 or a plain table, and the peaks near them."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from evx_hpc.arrays import Bools, Floats, spans
from evx_hpc.config import Data
from evx_hpc.data.sites import EARTH_RADIUS
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.files import first_bytes
from evx_hpc.readers.formats.registry import open_file
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables.fields import read_positions
from evx_hpc.readers.variables.names import labels_of
from evx_hpc.readers.variables.roles import RoleFinder
from evx_hpc.readers.variables.times import read_times

LONGEST_STEP, FASTEST = 12.5, 130.0  # hours and km/h; rows further apart are of different storms
PEAKS_AT_A_TIME = 2000
_HURDAT_HEADER = re.compile(rb"(\xef\xbb\xbf)?\s*[A-Z]{2}\d{6}\s*,")
_HURDAT_ROW = r"(\d{8}),\s*(\d{4}),[^,]*,[^,]*,\s*([\d.]+)([NS]),\s*(-?[\d.]+)([EW])"


@dataclass(frozen=True)
class BestTracks:
    """Hourly positions of every cyclone, in order of time."""

    time: Floats  # (points,) days since 1970
    position: Floats  # (points, 3) on the unit sphere

    @classmethod
    def read(cls, path: Path) -> Self:
        time, lon, lat = _rows(path)
        known = np.isfinite(time + lon) & (abs(lat) <= 90)
        if not known.any():
            raise InputError(
                f"{path.name}: holds no track. Give IBTrACS, HURDAT2, or a table with the columns "
                "time, lon and lat."
            )
        time, position = time[known], _on_sphere(lon[known], lat[known])
        hours, move = np.diff(time, append=np.inf) * 24, np.diff(position, axis=0, append=0)
        distance = np.linalg.norm(move, axis=1) * EARTH_RADIUS
        joined = (hours > 0) & (hours <= LONGEST_STEP) & (distance <= FASTEST * hours)
        steps = np.ceil(np.where(joined, hours, 1)).astype(int)
        row = np.repeat(np.arange(time.size), steps)
        along = spans(np.zeros(time.size, int), steps) / steps[row]
        time = time[row] + along * np.where(joined, hours, 0)[row] / 24
        position = position[row] + along[:, None] * move[row]
        order = np.argsort(time, kind="stable")
        return cls(time[order], (position / np.linalg.norm(position, axis=1)[:, None])[order])

    def near(self, time: Floats, lon: Floats, lat: Floats, radius: float, hours: float) -> Bools:
        """Whether a cyclone came within `radius` km of each peak, within `hours` of its time."""
        order, found = np.argsort(time, kind="stable"), np.zeros(time.size, bool)
        nearest = np.cos(min(radius / EARTH_RADIUS, np.pi))
        # A run of peaks spans at most a month, so that few points are set against it.
        months = np.flatnonzero(np.diff(time[order] // 30)) + 1
        for run in np.split(
            order, np.union1d(months, np.arange(order.size)[::PEAKS_AT_A_TIME])[1:]
        ):
            ends = time[run[0]] - hours / 24, time[run[-1]] + hours / 24
            points = slice(*np.searchsorted(self.time, ends))
            close = _on_sphere(lon[run], lat[run]) @ self.position[points].T >= nearest
            found[run] = (close & (abs(time[run, None] - self.time[points]) <= hours / 24)).any(1)
        return found


def _on_sphere(lon: Floats, lat: Floats) -> Floats:
    east, north = np.radians(lon), np.radians(lat)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def _rows(path: Path) -> tuple[Floats, Floats, Floats]:
    """The time, longitude and latitude of each fix, with each storm's together."""
    if not path.is_file():
        raise InputError(f"{path}: no such file of tracks. Check 'tracks' in 'populations'.")
    first_bytes(path)  # for its error, if the file cannot be opened
    with path.open("rb") as file:
        start = file.readline(100)
    try:
        if _HURDAT_HEADER.match(start):
            return _hurdat(path.read_text(errors="replace"))
        if start.lstrip(b'\xef\xbb\xbf"').startswith(b"SID"):
            return _ibtracs_table(path)
    except ValueError as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path.name}: damaged ({reason}). Download it again.") from error
    return _any_table(path)


def _days(dates: "pd.Series[pd.Timestamp]") -> Floats:
    return np.asarray((dates - pd.Timestamp(0)) / pd.Timedelta(days=1), float)


def _hurdat(text: str) -> tuple[Floats, Floats, Floats]:
    rows = pd.DataFrame(re.findall(_HURDAT_ROW, text), columns=[*"dhynxe"])
    time = _days(pd.to_datetime(rows["d"] + rows["h"], format="%Y%m%d%H%M"))
    lon = rows["x"].to_numpy(float) * np.where(rows["e"] == "E", 1, -1)
    return time, lon, rows["y"].to_numpy(float) * np.where(rows["n"] == "N", 1, -1)


def _ibtracs_table(path: Path) -> tuple[Floats, Floats, Floats]:
    """Of its 170 columns and 700,000 rows, only three columns are read. One row holds units."""
    rows = pd.read_csv(path, usecols=["ISO_TIME", "LON", "LAT"], dtype=str)
    time = _days(pd.to_datetime(rows["ISO_TIME"], format="ISO8601", errors="coerce"))
    lon, lat = (
        pd.to_numeric(rows[name], errors="coerce").to_numpy(float) for name in ("LON", "LAT")
    )
    return time, lon, lat


def _any_table(path: Path) -> tuple[Floats, Floats, Floats]:
    data, messages = Data(path=[str(path)]), Messages()
    source = open_file(path, path.name, messages)
    with source.dataset:
        if {"time", "lon", "lat"} <= {
            n for n, v in source.dataset.variables.items() if v.ndim == 2
        }:
            return _ibtracs_arrays(path)
        finder = RoleFinder(source.name, labels_of(source), data, messages)
        roles = finder.coordinates(source, "time", "lon", "lat")
        times, positions = read_times(source, roles.get("time"), data, messages), {}
        if times:
            positions = read_positions(source, roles)
        if not (times and positions) or {v.dims for v in positions.values()} != {times.days.dims}:
            return np.empty(0), np.empty(0), np.empty(0)
        lon, lat = (positions[name].values.ravel() for name in ("lon", "lat"))
        return times.days.values.ravel(), lon, lat


def _ibtracs_arrays(path: Path) -> tuple[Floats, Floats, Floats]:
    """Each storm's row is filled out with missing values."""
    with xr.open_dataset(path, decode_cf=False) as file:
        tracks = xr.decode_cf(file[["time", "lon", "lat"]], decode_coords=False).load()
    time = _days(pd.Series(tracks["time"].values.ravel()))
    lon, lat = (tracks[name].values.astype(float).ravel() for name in ("lon", "lat"))
    return time, lon, lat
