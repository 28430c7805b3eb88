"""A moored buoy is one site, although it swings round its anchor and is laid again nearby."""

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats
from evx_hpc.data.sites import Sites
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import distinct_cells, read_numbers
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.layout.slicing import with_variables
from evx_hpc.readers.variables.fields import SITE_KEYS
from evx_hpc.readers.variables.roles import RoleFinder, Roles
from evx_hpc.readers.variables.times import read_times

REACH = 5.0  # km; a mooring in the deep ocean swings by up to its depth
_NOTABLE = 1.0  # km; near a coast, the sea can differ over this distance
_STRAY = 0.02  # the share of fixes that may be faulty, or of times at which deployments overlap
_LONGEST_STEP = 1.01  # days
_FEWEST_STEPS = 20  # before a record is surely a series, and not the peaks of a few sites


def moored(source: Source, finder: RoleFinder, axes: Roles) -> Source:
    """With one position, if a position for each time stays within the reach of a mooring."""
    if not {"time", "lon", "lat"} <= set(axes) or "storm" in axes or finder.data.kind == "peaks":
        return source
    variables = dict(source.dataset.variables)
    time, *place = (variables[axes[role].name] for role in ("time", "lon", "lat"))
    if time.ndim != 1 or time.size < 2 or any(one.shape != time.shape for one in place):
        return source
    # OceanSITES gives the positions dimensions of their own, which no measurement has.
    own = {dim for one in place for dim in one.dims} - set(time.dims)
    if any(own & set(one.dims) and one.ndim > 1 for one in variables.values()):
        return source
    lon, lat = (read_numbers(source, axes[role].name).astype(float) for role in ("lon", "lat"))
    fixed = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    if not fixed.any() or (fixed.all() and not own and np.ptp(lon) == np.ptp(lat) == 0):
        return source
    middle, distance = _middle_of(lon[fixed], lat[fixed])
    is_near = np.mean(distance > REACH) <= _STRAY
    # Rows that move on at every step are a track, unlike those of several stations.
    is_track = np.unique(lon[fixed] + 1j * lat[fixed]).size > max(_FEWEST_STEPS, lon.size / 2)
    if not (is_near or own or is_track) or _names_several_sites(source, finder):
        return source
    times = read_times(source, axes["time"], finder.data, Messages())
    if not own and not (times and _is_one_series(times.days.values[fixed], lon[fixed], lat[fixed])):
        return source
    if not is_near:
        raise InputError(
            f"{source.name}: its position moves up to {distance.max():,.0f} km from the usual one, "
            "too far for a mooring. Keep the times at one site, or remove lon and lat; for storm "
            "peaks, set data.kind to peaks."
        )
    _report(middle, distance, finder.messages)
    for role, value in zip(("lon", "lat"), middle, strict=True):
        variables[axes[role].name] = xr.Variable((), value, variables[axes[role].name].attrs)
    return with_variables(source, {k: v for k, v in variables.items() if not own & set(v.dims)})


def one_mooring(
    lon: Floats, lat: Floats, seconds: list[Floats], messages: Messages
) -> Sites | None:
    """The site, if files at these positions and times are the deployments of one buoy."""
    longest = int(np.argmax([times.size for times in seconds]))
    middle = float(lon[longest]), float(lat[longest])
    distance = Sites(lon, lat).distances_from(*middle)
    if not 0 < distance.max() <= REACH:
        return None
    counts = [times.size for times in seconds]
    days = np.concatenate(seconds) / 86400
    if not _is_one_series(days, np.repeat(lon, counts), np.repeat(lat, counts)):
        return None
    _report(middle, distance, messages)
    return Sites.single(*middle)


def _middle_of(lon: Floats, lat: Floats) -> tuple[tuple[float, float], Floats]:
    """The median position, and the km from it to each."""
    east = (lon - lon[0] + 180) % 360 - 180
    middle = round(float(lon[0] + np.median(east)), 5), round(float(np.median(lat)), 5)
    return middle, Sites(lon, lat).distances_from(*middle)


def _is_one_series(days: Floats, lon: Floats, lat: Floats) -> bool:
    """Whether the times are close together, mostly evenly spaced, and seldom at two positions."""
    steps = np.diff(np.unique(days[~np.isnan(days)]))
    if steps.size < _FEWEST_STEPS or np.mean(steps > _LONGEST_STEP) > 0.1:
        return False
    if np.median(np.abs(np.diff(steps)) / steps[1:]) > 0.25:
        return False
    visits = np.unique(np.c_[days, lon, lat][~np.isnan(days)], axis=0)
    return len(visits) - (steps.size + 1) <= _STRAY * steps.size


def _names_several_sites(source: Source, finder: RoleFinder) -> bool:
    names = (label.name for label in finder.labels if label.key in SITE_KEYS)
    return any(len(set(distinct_cells(source.load(name))[0]) - {""}) > 1 for name in names)


def _report(middle: tuple[float, float], distance: Floats, messages: Messages) -> None:
    near = float(distance[distance <= REACH].max())
    if near > 0.01:
        (messages.warn if near > _NOTABLE else messages.note)(
            f"Took positions within {near:.2g} km of lon {middle[0]:g}, lat {middle[1]:g} as one "
            "moored buoy."
        )
    if strays := int((distance > REACH).sum()):
        messages.warn(
            f"Kept values whose position is over {REACH:g} km from the mooring ({strays:,} of "
            "them), taking the fixes as faulty; remove them if the buoy was adrift."
        )
