"""Where the locations of a data set are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats

EARTH_RADIUS = 6371.0  # km


@dataclass(frozen=True)
class Sites:
    """The locations: one site, scattered points, or every cell of a grid, land included.

    A grid is numbered row by row, with latitude and longitude both ascending. Longitudes have
    no jump inside the domain (see `continuous_longitudes`).
    """

    lon: Floats  # (locations,) degrees east; NaN for a single site whose position is not given
    lat: Floats  # (locations,) degrees north
    grid: tuple[int, int] | None = None  # (latitudes, longitudes)

    @classmethod
    def single(cls, lon: float = np.nan, lat: float = np.nan) -> Self:
        return cls(np.array([lon]), np.array([lat]))

    @classmethod
    def on_grid(cls, lon: Floats, lat: Floats) -> Self:
        """The grid with these ascending axes. A grid of one cell is a single site."""
        grid = (lat.size, lon.size) if lat.size * lon.size > 1 else None
        return cls(np.tile(lon, lat.size), np.repeat(lat, lon.size), grid)

    def __len__(self) -> int:
        return self.lon.size

    @property
    def dimensions(self) -> dict[str, int]:
        """The spatial dimensions of a result, with their sizes."""
        if self.grid:
            return {"lat": self.grid[0], "lon": self.grid[1]}
        return {"location": len(self)} if len(self) > 1 else {}

    def distances_from(self, lon: float, lat: float) -> Floats:
        """(locations,) km along the great circle."""
        east, north = np.radians(self.lon.astype(float) - lon), np.radians(self.lat.astype(float))
        start = np.radians(lat)
        across = np.cos(north) * np.cos(start) * np.sin(east / 2) ** 2
        chord = np.sin((north - start) / 2) ** 2 + across
        return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(chord, 1))))


def on_plane(lon: Floats, lat: Floats) -> Floats:
    """(points, 2) km east and north, true in distance and bearing from the middle of the points."""
    lon, lat = np.radians(lon, dtype=float), np.radians(lat, dtype=float)
    point = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    up = point.mean(axis=0) / np.linalg.norm(point.mean(axis=0))
    meridian = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(meridian), np.cos(meridian), 0])
    level = point @ np.column_stack([east, np.cross(up, east)])
    angle = np.arctan2(np.linalg.norm(level, axis=1), point @ up)
    return np.asarray(EARTH_RADIUS * level / np.sinc(angle / np.pi)[:, None])


def continuous_longitudes(lon: Floats) -> Floats:
    """The same meridians, renumbered only if the domain lies across the seam of its convention.

    350..10 becomes -10..10, and 170..-170 becomes 170..190.
    """
    distinct = np.unique(lon)
    if distinct.size < 2:
        return lon
    gaps = np.diff(distinct)
    widest = int(np.argmax(gaps))
    if gaps[widest] <= 1.01 * (distinct[0] + 360 - distinct[-1]):
        return lon
    west = distinct[widest + 1]
    return np.where(lon >= west, lon, lon + 360) - (360 if west >= 180 else 0)
