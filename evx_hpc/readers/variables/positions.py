"""From longitudes and latitudes to `Sites`."""

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.sites import Sites, continuous_longitudes
from evx_hpc.data.units import counts_backwards
from evx_hpc.errors import InputError
from evx_hpc.readers.variables.names import Label
from evx_hpc.text import visible

_DECIMALS = 5  # about a metre: closer positions are one site
SAME_PLACE = 1e-4  # degrees; single precision is no better
_LATTICE_TOLERANCE = 0.03  # of a step; positions are often rounded when they are written


def check_eastwards(label: Label, file: str) -> None:
    if counts_backwards(label.units):
        raise InputError(
            f"{file}: '{visible(label.name)}' counts west or south. Give degrees east and north, "
            "with west and south negative."
        )


def sites_of_rows(lon: Floats, lat: Floats) -> tuple[Sites, Ints]:
    """The sites among these positions, and the location of each. Row order does not matter."""
    lons, column = np.unique(np.round(_one_convention(lon), _DECIMALS), return_inverse=True)
    lats, row = np.unique(np.round(lat, _DECIMALS), return_inverse=True)
    cells, location = np.unique(row * lons.size + column, return_inverse=True)
    across, up = _lattice(lons, 2 * cells.size), _lattice(lats, 2 * cells.size)
    # Any two points are opposite corners of some lattice, which does not make them a grid.
    if across and up and cells.size > 2 and across[0].size * up[0].size <= 2 * cells.size:
        return Sites.on_grid(across[0], up[0]), up[1][row] * across[0].size + across[1][column]
    return Sites(lons[cells % lons.size], lats[cells // lons.size]), location


def sites_of_mesh(lon: Floats, lat: Floats, name: str) -> tuple[Sites, Ints | None]:
    """The sites, and the order in which to take the file's locations if it is not their own."""
    lon = _one_convention(lon)
    if lon.ndim != 2 or (lon != lon[:1]).any() or (lat != lat[:, :1]).any():
        return Sites(lon.flatten(), lat.flatten()), None
    lons, columns = np.unique(lon[0], return_index=True)
    lats, rows = np.unique(lat[:, 0], return_index=True)
    if (lats.size, lons.size) != lon.shape:
        raise InputError(
            f"{name}: a latitude or longitude occurs twice (0 and 360 are the same). Remove "
            "the repeated row or column of the grid."
        )
    order = (rows[:, None] * lons.size + columns).ravel()
    return Sites.on_grid(lons, lats), None if (np.diff(order) > 0).all() else order


def same_sites(one: Sites, other: Sites) -> bool:
    if len(one) != len(other):
        return False
    apart = np.array([(one.lon - other.lon + 180) % 360 - 180, one.lat - other.lat])
    return not (np.abs(apart) > SAME_PLACE).any()


def matching_places(points: Floats, among: Floats) -> Ints:
    """For each row of angles, the row of `among` that is the same place, or -1."""
    from scipy.spatial import KDTree

    if np.isnan(among).any():
        return np.full(len(points), -1)
    distance, index = KDTree((among + 720) % 360, boxsize=360).query((points + 720) % 360)
    return np.where(distance <= 2 * SAME_PLACE, index, -1)


def _one_convention(lon: Floats) -> Floats:
    """Continuous longitudes, even if -10 and 350 both occur."""
    return continuous_longitudes(lon % 360 if np.ptp(lon) >= 360 else lon)


def _lattice(values: Floats, longest: int) -> tuple[Floats, Ints] | None:
    """An evenly spaced axis through ascending `values`, and their indices on it."""
    if values.size == 1:
        return values, np.zeros(1, dtype=int)
    gaps = np.diff(values)
    index = np.r_[0, np.cumsum(np.rint(gaps / gaps.min()))].astype(int)
    if index[-1] >= longest:
        return None
    axis = np.linspace(values[0], values[-1], index[-1] + 1)
    if np.abs(axis[index] - values).max() > _LATTICE_TOLERANCE * gaps.min():
        return None
    axis[index] = values
    return axis, index
