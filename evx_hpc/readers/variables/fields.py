"""The variables of one source, loaded whole, as clean numbers."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Data
from evx_hpc.data.histories import OVER_PEAK_PERIOD, period_name
from evx_hpc.data.peaks import Response
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import read_numbers
from evx_hpc.readers.formats.packing import packing_of
from evx_hpc.readers.formats.source import Messages, Source, spread
from evx_hpc.readers.variables.components import NORTH, to_speeds
from evx_hpc.readers.variables.conversion import conversion_for
from evx_hpc.readers.variables.flags import flags_of
from evx_hpc.readers.variables.matching import matches
from evx_hpc.readers.variables.names import Label, labels_of
from evx_hpc.readers.variables.roles import KEEP, SELECT, Roles, wanted_values
from evx_hpc.readers.variables.times import read_times
from evx_hpc.text import visible

# Read for the storms' histories alone, so a fault in one must not withhold the return values.
_UNASKED = [KEEP + period_name(kind) for kind in OVER_PEAK_PERIOD]

SITE_KEYS = (
    "site",
    "site_id",
    "station",
    "station_id",
    "location",
    "location_id",
    "buoy",
    "buoy_id",
    "site_name",
    "station_name",
)

Positions = dict[str, xr.Variable]
"""Both lon and lat, in degrees, or neither for one site."""


@dataclass
class Fields:
    """Still in the file's own arrangement. Each dictionary is by role."""

    name: str
    lines: Ints | None  # as in Source
    record_years: object  # the global attribute as it stands, or None
    arrays: dict[str, xr.Variable] = field(default_factory=dict)
    about: dict[str, Response] = field(default_factory=dict)  # the response and kept variables
    holds: dict[str, set[str]] = field(default_factory=dict)  # what data.select chose among
    calendar: str = "standard"


def read_fields(source: Source, roles: Roles, data: Data, messages: Messages) -> Fields:
    """The positions, the times and the values."""
    positions = read_positions(source, roles)
    times = read_times(source, roles.get("time"), data, messages)
    fields = read_values(source, roles, data, messages)
    fields.arrays = positions | ({"time": times.days} if times else {}) | fields.arrays
    fields.calendar = times.calendar if times else "standard"
    return fields


def read_values(source: Source, roles: Roles, data: Data, messages: Messages) -> Fields:
    """Every role but the positions and the time."""
    fields = read_stored_values(source, roles, data, messages)
    for east in [role for role in roles if NORTH + role in roles]:
        sizes = fields.arrays[east].sizes
        north = spread(fields.arrays.pop(NORTH + east), sizes, source.name, east)
        pair = {east: fields.arrays[east].values, NORTH + east: north}
        to_speeds(pair, data.valid_range, messages, direction="direction" not in roles)
        fields.arrays |= {role: xr.Variable(tuple(sizes), values) for role, values in pair.items()}
    return fields


def read_stored_values(source: Source, roles: Roles, data: Data, messages: Messages) -> Fields:
    """As `read_values`, but components stay components, since a file may hold only one."""
    fields = Fields(source.name, source.lines, source.dataset.attrs.get("record_years"))
    for role, label in roles.items():
        if role in ("lon", "lat", "time"):
            continue
        variable = source.dataset.variables[label.name]
        if role == "storm":
            values = source.load(label.name)
        elif wanted := wanted_values(role, data):
            values, held = matches(source.load(label.name), wanted)
            if role.startswith(SELECT):
                fields.holds[role] = held
            else:
                fields.about[role] = Response(label.name, label.name, "")
        else:
            raw = _good_numbers(source, role, label, data, messages)
            slack = packing_of(variable).slack
            conversion = conversion_for(role, label, raw, source.name, data, messages, slack)
            values = raw.astype(raw.dtype if conversion.factor == 1 else float)
            conversion.apply(values, messages, partial(source.place, label.name), slack)
            if role == "response" or role.startswith(KEEP):
                fields.about[role] = conversion.about
        fields.arrays[role] = xr.Variable(variable.dims, values)
    return fields


def _good_numbers(
    source: Source, role: str, label: Label, data: Data, messages: Messages
) -> Floats:
    variables = source.dataset.variables
    try:
        numbers = read_numbers(source, label.name)
    except InputError as error:
        if role not in _UNASKED:
            raise
        messages.warn(f"Did not use the wave periods of this file. {error}")
        return np.full(variables[label.name].shape, np.nan)
    for flags in flags_of(label, labels_of(source), data, leads=role.endswith("response")):
        marks = variables[flags.name].copy(data=source.load(flags.name))
        numbers = numbers.copy()
        flags.apply(
            numbers, spread(marks, variables[label.name].sizes, source.name, role), messages
        )
    return numbers


def read_positions(source: Source, roles: Roles) -> Positions:
    for have, lack in (("lon", "lat"), ("lat", "lon")):
        if have in roles and lack not in roles:
            raise InputError(
                f"{source.name}: found {have} ('{roles[have].name}') but no {lack}. Add it, or "
                f"name it in data.variables.{lack}."
            )
    if "lon" in roles:
        return {
            "lon": _position(source, roles["lon"], 360),
            "lat": _position(source, roles["lat"], 90),
        }
    # Pooling several sites as one would multiply the storm rate.
    for label in labels_of(source):
        sites = set(source.load(label.name).astype(str).flat) if label.key in SITE_KEYS else set()
        if len(sites) > 1:
            raise InputError(
                f"{source.name}: '{label.name}' names several sites, but their positions are not "
                "given. Add lon and lat, or name them in data.variables.lon and .lat; or choose "
                f"one site in data.select, such as '{visible(min(sites))}'."
            )
    return {}


def check_eastwards(label: Label, file: str) -> None:
    if parse_unit(label.units).is_backwards:
        raise InputError(
            f"{file}: '{visible(label.name)}' counts west or south. Give degrees east and north, "
            "with west and south negative."
        )


def _position(source: Source, label: Label, limit: float) -> xr.Variable:
    check_eastwards(label, source.name)
    values = read_numbers(source, label.name)
    if values.dtype == np.float32:
        values = np.round(values.astype(float), 5)  # 27.1, not 27.100000381
    if parse_unit(label.units).is_radians:
        values = np.degrees(values)
    if (wrong := ~(np.abs(values) <= limit)).any():
        index = int(np.argmax(wrong))
        raise InputError(
            f"{source.place(label.name, index)}: {values.flat[index]:g} is not a position. Give "
            f"every location in degrees, between -{limit} and {limit}."
        )
    return xr.Variable(source.dataset.variables[label.name].dims, values)
