"""The water depth at each site, from whichever files give one."""

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from evx_hpc.arrays import Bools, Floats
from evx_hpc.config import Data
from evx_hpc.data.sites import Sites, matching_places
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError, suggestion
from evx_hpc.readers.bathymetry import interpolated_depth, metres
from evx_hpc.readers.data_files import DataFile, DataFiles
from evx_hpc.readers.formats.source import ROW, Messages, Source, dimension_error, spread
from evx_hpc.readers.variables.depth_names import Candidate
from evx_hpc.readers.variables.fields import Positions, read_positions
from evx_hpc.readers.variables.names import labels_of
from evx_hpc.readers.variables.roles import RoleFinder
from evx_hpc.text import counted

_MOST_VALUES = 2_000_000  # read from a variable that is repeated at every step


def water_depth(files: DataFiles, sites: Sites, wet: Callable[[], Bools]) -> Floats | None:
    """(sites,) metres, positive down. `wet` finds sites at sea, should the sign be in doubt.

    No fit needs the depth, so only one that the settings name can stop a run.
    """
    data, messages = files.data, files.messages
    if data.depth is not None:
        return _given_depth(data.depth, files, sites, wet)
    holders: dict[Candidate, list[DataFile]] = {}
    for one in sorted(files.each, key=lambda one: not one.clues.is_alone):
        for candidate in one.clues.candidates:
            holders.setdefault(candidate, []).append(one)
    if data.variables.depth and not holders:
        with files.each[0].open(Messages()) as source:
            hint = suggestion(data.variables.depth, map(str, source.dataset.variables))
        raise InputError(
            f"{files.name}: data.variables.depth is '{data.variables.depth}', but no variable "
            f"besides the response has that name. {hint}"
        )
    depth = np.full(len(sites), np.nan)
    refusals = []
    for candidate in sorted(holders, key=lambda candidate: candidate.is_vague):
        name, first = candidate.label.name, holders[candidate][0]
        try:
            values = _first_known(holders[candidate], candidate, sites, data)
            values, how = _downwards(values, candidate, wet, first.name)
        except InputError as error:
            if data.variables.depth:
                raise InputError(f"{error} Correct or remove data.variables.depth.") from error
            refusals.append(f"Did not take '{name}' as the water depth. {error}")
            continue
        if (new := np.isnan(depth) & ~np.isnan(values)).any():
            depth[new] = values[new]
            file = f" in {first.name}" if first.clues.is_alone else ""
            messages.note(
                f"Read the water depth from '{name}'{file}, {candidate.reason}{how}: "
                f"{_summary(values[new])}."
            )
    if not np.isnan(depth).all():
        return depth
    for refusal in refusals:
        messages.note(refusal)
    for one in files.each:
        if one.clues.is_alone:
            messages.warn(f"Left out {one.name}, which has no response and no usable water depth.")
    return None


def _given_depth(
    given: float | str, files: DataFiles, sites: Sites, wet: Callable[[], Bools]
) -> Floats:
    messages = files.messages
    for one in files.each:
        if one.clues.is_alone:
            messages.warn(f"Left out {one.name}, since data.depth gives the water depth.")
    if not isinstance(given, str):
        messages.note(f"Took the water depth as {given:g} m, as data.depth says.")
        return np.full(len(sites), given)
    depth, origin = interpolated_depth(given, sites, wet, messages)
    messages.note(f"Interpolated the water depth from {origin}: {_summary(depth[depth > 0])}.")
    return depth


def _first_known(files: list[DataFile], candidate: Candidate, sites: Sites, data: Data) -> Floats:
    """Each site's value from the first file that has one. Of files alike, only one is opened."""
    values, meshes = np.full(len(sites), np.nan), set()
    for one in files:
        if one.clues.mesh in meshes or not np.isnan(values).any():
            continue
        with one.open(Messages()) as source:
            own = _depths_at_sites(source, candidate, sites, data)
        values = np.where(np.isnan(values), own, values)
        if one.clues.mesh is not None:
            meshes.add(one.clues.mesh)
    name, known = candidate.label.name, values[~np.isnan(values)]
    if not known.any():
        raise InputError(f"{files[0].name}: '{name}' has no value at the positions of the data.")
    if candidate.is_vague and np.ptp(known) == 0 and not files[0].clues.is_alone:
        raise InputError(
            f"{files[0].name}: '{name}' is {known[0]:g} throughout, and may be a sensor's depth. "
            "If it is the water's, set data.variables.depth."
        )
    return values


def _downwards(
    values: Floats, candidate: Candidate, wet: Callable[[], Bools], file: str
) -> tuple[Floats, str]:
    """Depths, NaN on dry land; and what was done to them, for the note."""
    is_height = not (values > 0).any()
    if not is_height and (values < 0).any():
        # Land has the other sign, and may be most of the grid.
        votes = np.nansum(np.sign(values[wet()]))
        is_height = bool(votes < 0) if votes else candidate.is_height
    if candidate.is_height and not is_height and (candidate.is_vague or not (values < 0).any()):
        raise InputError(f"{file}: '{candidate.label.name}' is a height above the sea.")
    units = candidate.label.units
    how = f", converted from {units}" if parse_unit(units).metres_of_depth != 1 else ""
    how += ", as an elevation (negative down)" if is_height else ""
    values = -values if is_height else values
    return np.where(values > 0, values.round(3), np.nan), how


def _depths_at_sites(source: Source, candidate: Candidate, sites: Sites, data: Data) -> Floats:
    """(sites,) the median over time, with the file's sign; NaN where unknown."""
    label = candidate.label
    finder = RoleFinder(source.name, labels_of(source), data, Messages())
    roles = {r: one for r in ("lon", "lat", "time", "response") if (one := finder.find(r))}
    positions = read_positions(source, roles)
    if not positions and len(sites) > 1:
        raise InputError(f"{source.name}: '{label.name}' has no lon and lat.")
    variables = source.dataset.variables
    own = variables[label.name]
    if own.dims == (label.name,) and own.size > 1:
        raise InputError(f"{source.name}: '{label.name}' is an axis of levels.")
    allowed = {dim: None for other in roles.values() for dim in variables[other.name].dims}
    if any(size > 1 and dim not in (*allowed, ROW, "expver") for dim, size in own.sizes.items()):
        raise dimension_error(source.name, "depth", own.dims, tuple(allowed))

    part = _part_to_read(own, positions, sites)
    source = replace(source, dataset=source.dataset[[label.name]].isel(part, missing_dims="ignore"))
    depth = metres(source, label)
    boxed = [position.isel(part, missing_dims="ignore") for position in positions.values()]
    where = _site_at_each(boxed, sites, source.name)
    sizes = {**depth.sizes, **where.sizes}
    values, index = (spread(one, sizes, source.name, "depth") for one in (depth, where))
    by_site = pd.Series(values[index >= 0]).groupby(index[index >= 0])
    if candidate.is_vague and (by_site.max() > by_site.min()).any():
        raise InputError(f"{source.name}: '{label.name}' changes with time, as a sensor's may.")
    return np.asarray(by_site.median().reindex(range(len(sites))), dtype=float)


def _part_to_read(depth: xr.Variable, positions: Positions, sites: Sites) -> dict[Hashable, slice]:
    """The box round the sites, which may be little of a global grid, and the first steps."""
    part: dict[Hashable, slice] = {}
    axes = [position.dims for position in positions.values()]
    if [len(dims) for dims in axes] == [1, 1] and axes[0] != axes[1]:
        for axis, wanted in zip(positions.values(), (sites.lon, sites.lat), strict=True):
            near = np.flatnonzero(
                matching_places(np.c_[axis.values], np.c_[np.unique(wanted)]) >= 0
            )
            part[axis.dims[0]] = slice(near[0], near[-1] + 1) if near.size else slice(1)
    boxed = (one.isel(part, missing_dims="ignore") for one in (depth, *positions.values()))
    sizes = {dim: size for one in boxed for dim, size in one.sizes.items()}
    if steps := [dim for dim in sizes if dim != ROW and not any(dim in dims for dims in axes)]:
        longest = max(steps, key=sizes.__getitem__)
        total = max(int(np.prod([*sizes.values()])), 1)
        part[longest] = slice(max(1, _MOST_VALUES * sizes[longest] // total))
    return part


def _site_at_each(positions: list[xr.Variable], sites: Sites, file: str) -> xr.Variable:
    """The site at each position, or -1."""
    if not positions:
        return xr.Variable((), 0)
    lon, lat = positions
    space = {**lat.sizes, **lon.sizes}
    places = np.column_stack([spread(p, space, file, "depth").ravel() for p in positions])
    if np.isnan(sites.lon).any():
        site = np.full(len(places), -1 if np.ptp(places, axis=0).any() else 0)
    else:
        site = matching_places(places, np.c_[sites.lon, sites.lat])
    return xr.Variable(tuple(space), site.reshape(tuple(space.values())))


def _summary(depths: Floats) -> str:
    low, high = depths.min(), depths.max()
    span = f"{low:.5g} m" if low == high else f"{low:.5g} to {high:.5g} m"
    return span + (f" at {counted(depths.size, 'location')}" if depths.size > 1 else "")
