"""The depth at each site, interpolated from the bathymetry file that data.depth names."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.config import Data
from evx_hpc.data.sites import Sites
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.data_files import DataFiles
from evx_hpc.readers.formats.cells import read_numbers
from evx_hpc.readers.formats.files import depth_file
from evx_hpc.readers.formats.packing import packing_of
from evx_hpc.readers.formats.source import Messages, Source, spread
from evx_hpc.readers.variables.conversion import code_tolerance, missing_codes
from evx_hpc.readers.variables.depth_names import depth_clues
from evx_hpc.readers.variables.fields import Positions, read_positions
from evx_hpc.readers.variables.names import Label, labels_of
from evx_hpc.readers.variables.roles import RoleFinder

_DEEPEST = 11_100  # metres
_BLOCK = 1024  # cells along each side of what is read at once
_PLAIN_NAMES = ("elevation", "depth", "z", "altitude", "topo", "band1")
_UPWARDS = re.compile(r"elevation|altitude|height|topo|bed_?level")


def interpolated_depth(
    path: str, sites: Sites, wet: Callable[[], Bools], messages: Messages
) -> tuple[Floats, str]:
    """(sites,) metres, positive down and NaN where unknown; and where they came from, for a note.

    Land is left out of the weights: a cliff beside a site says nothing of the depth there.
    """
    plain = Data(path=[path])  # the settings describe the other files
    files = DataFiles([depth_file(path)], plain)
    if np.isnan(sites.lon).any():
        raise InputError(
            f"{files.name}: the data have no lon and lat to interpolate it to. Set data.depth to "
            "the depth in metres."
        )
    if len(files.each) > 1:
        raise InputError(f"{files.name}: data.depth needs one grid. Save the bathymetry alone.")
    with files.each[0].open(Messages()) as source:
        labels = labels_of(source)
        axes = RoleFinder(source.name, labels, plain, Messages()).coordinates(source, "lon", "lat")
        if not (positions := read_positions(source, axes)):
            raise InputError(f"{source.name}: found no lon and lat. Give data.depth in degrees.")
        label = _variable(source, labels, list(axes.values()), positions, plain)
        lon, lat = positions["lon"], positions["lat"]
        is_grid = lon.ndim == lat.ndim == 1 and lon.dims != lat.dims
        values, weights = (_bilinear if is_grid else _nearest)(source, label, lon, lat, sites)
        positive = str(source.dataset.variables[label.name].attrs.get("positive", "")).lower()
    at_sea = wet()
    if positive in ("up", "down"):
        is_height = positive == "up"
    else:
        is_height = _UPWARDS.search(f"{label.key} {label.standard_name}") is not None
        is_height |= bool(np.nansum(np.sign(values[at_sea]) * weights[at_sea]) < 0)
    depths = -values if is_height else values
    weights = np.where(depths > 0, weights, 0)
    total = weights.sum(axis=1)
    depth = (np.nan_to_num(depths) * weights).sum(axis=1) / np.where(total > 0, total, np.nan)
    if np.isnan(depth[at_sea] if at_sea.any() else depth).all():
        raise InputError(
            f"{source.name}: '{label.name}' has no sea at the positions of the data. Check that "
            "data.depth covers them, and that an elevation is negative under water."
        )
    messages.warn(
        f"{source.name} has land or no value at locations with data ({{count}}), so their depth is "
        "unknown.",
        int(np.count_nonzero(at_sea & np.isnan(depth))),
    )
    how = ", as an elevation (negative down)" if is_height else ""
    return depth.round(3), f"'{label.name}' in {source.name}{how}"


def metres(source: Source, label: Label) -> xr.Variable:
    """With the file's sign; NaN for a missing code."""
    if (unit := parse_unit(label.units).metres_of_depth) is None:
        raise InputError(f"{source.name}: '{label.name}' is in '{label.units}', not a length.")
    variable = source.dataset.variables[label.name]
    values, slack = np.array(read_numbers(source, label.name), float), packing_of(variable).slack
    # 99 and 999 are possible depths; ERA5 gives 999 for all deep water.
    for code in missing_codes(values, possible_up_to=9000, slack=slack):
        values[np.abs(values - code) <= code_tolerance(code, slack)] = np.nan
    return xr.Variable(
        variable.dims, np.where(abs(values) <= _DEEPEST / unit, values * unit, np.nan)
    )


def _variable(
    source: Source, labels: list[Label], axes: list[Label], positions: Positions, plain: Data
) -> Label:
    space = {dim for position in positions.values() for dim in position.dims}
    variables = source.dataset.variables
    maps = [v for v in labels if v not in axes and space <= set(variables[v.name].dims)]
    ranked = [one.label for one in depth_clues(source, labels, plain).candidates]
    ranked += [label for key in _PLAIN_NAMES for label in maps if label.key == key]
    if found := next((label for label in ranked if label in maps), None):
        return found
    raise InputError(
        f"{source.name}: found no depth or elevation among its variables "
        f"({', '.join(label.name for label in labels)}). Name it 'depth' or 'elevation', or "
        "correct data.depth."
    )


def _flat(source: Source, label: Label, space: set[object]) -> Source:
    """The variable alone, at the first of any times."""
    dataset = source.dataset[[label.name]]
    others = [dim for dim in dataset.variables[label.name].dims if dim not in space]
    return replace(source, dataset=dataset.isel(dict.fromkeys(others, 0)))


def _bilinear(
    source: Source, label: Label, lon: xr.Variable, lat: xr.Variable, sites: Sites
) -> tuple[Floats, Floats]:
    """(sites, 4) values at the corners of each site's cell, and their weights."""
    (x,), (y,) = lon.dims, lat.dims
    source = _flat(source, label, {x, y})
    columns, across = _between(np.unwrap(lon.values, period=360), sites.lon, is_circle=True)
    lines, up = _between(lat.values, sites.lat, is_circle=False)
    column, line = np.tile(columns, 2), np.repeat(lines, 2, axis=1)
    weights = np.tile(across, 2) * np.repeat(up, 2, axis=1)
    values = np.full(weights.shape, np.nan)
    blocks = np.where(weights > 0, line // _BLOCK * lon.size + column // _BLOCK, -1)
    for block in np.unique(blocks[blocks >= 0]):
        own = blocks == block
        i, j = column[own], line[own]
        box = {x: slice(i.min(), i.max() + 1), y: slice(j.min(), j.max() + 1)}
        part = metres(replace(source, dataset=source.dataset.isel(box)), label)
        values[own] = part.transpose(y, x).values[j - j.min(), i - i.min()]
    return values, weights


def _between(axis: Floats, wanted: Floats, *, is_circle: bool) -> tuple[Ints, Floats]:
    """(wanted, 2) the indices on either side and their weights, which are 0 off the grid."""
    ordered, index = np.unique(axis, return_index=True)
    steps = np.diff(ordered) if ordered.size > 1 else np.array([1e-3])
    low, high = ordered[0] - steps[0] / 2, ordered[-1] + steps[-1] / 2  # the edges of the cells
    if is_circle:
        if 0 < ordered[0] + 360 - ordered[-1] < 1.5 * steps[-1]:
            ordered, index = np.append(ordered, ordered[0] + 360), np.append(index, index[0])
            low, high = ordered[0], ordered[-1]
        wanted = (wanted - low) % 360 + low
    # Rounded, so that a site on a point of land takes nothing from the sea beside it.
    place = np.interp(wanted, ordered, np.arange(ordered.size)).round(6)
    before = place.astype(int)
    pairs = index[np.c_[before, np.minimum(before + 1, ordered.size - 1)]]
    is_inside = (wanted >= low) & (wanted <= high)
    return pairs, np.c_[1 - place + before, place - before] * is_inside[:, None]


def _nearest(
    source: Source, label: Label, lon: xr.Variable, lat: xr.Variable, sites: Sites
) -> tuple[Floats, Floats]:
    """For a mesh or soundings: the four nearest, weighted by inverse square distance (Shepard).

    A site is outside them if even the nearest is twice as far as any is from its neighbours.
    """
    space = {**lat.sizes, **lon.sizes}
    depth = metres(_flat(source, label, set(space)), label)
    x, y, values = (spread(one, space, source.name, "depth").ravel() for one in (lon, lat, depth))
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    tree, ranks = KDTree(_on_sphere(x, y)), np.arange(1, min(4, values.size) + 1)
    distance, index = tree.query(_on_sphere(sites.lon, sites.lat), ranks)
    spacing = tree.query(tree.data[index], ranks)[0].max(axis=(1, 2))[:, None]
    weights = np.maximum(distance, 1e-12) ** -2 * (distance[:, :1] <= 2 * spacing + 1e-5)
    return values[index], weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)


def _on_sphere(lon: Floats, lat: Floats) -> Floats:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
