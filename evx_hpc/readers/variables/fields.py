"""The variables of one source, loaded whole, as clean numbers."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import NUMBER, distinct_cells, read_numbers
from evx_hpc.readers.formats.packing import packing_of
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.variables.conversion import conversion_for
from evx_hpc.readers.variables.names import Label, labels_of
from evx_hpc.readers.variables.roles import KEEP, SELECT, Roles
from evx_hpc.readers.variables.times import read_times
from evx_hpc.text import visible

LISTED = 12  # values, in a message
_SITE_KEYS = ("site", "site_id", "station", "station_id", "location", "location_id", "buoy")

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
    fields = Fields(source.name, source.lines, source.dataset.attrs.get("record_years"))
    for role, label in roles.items():
        if role in ("lon", "lat", "time"):
            continue
        variable = source.dataset.variables[label.name]
        if role == "storm":
            values = source.load(label.name)
        elif role.startswith(SELECT):
            wanted = data.select[role.removeprefix(SELECT)]
            values, fields.holds[role] = matches(source.load(label.name), wanted)
        else:
            raw, slack = read_numbers(source, label.name), packing_of(variable).slack
            conversion = conversion_for(role, label, raw, source.name, data, messages, slack)
            values = raw.astype(raw.dtype if conversion.factor == 1 else float)
            conversion.apply(values, messages, partial(source.place, label.name), slack)
            if role == "response" or role.startswith(KEEP):
                fields.about[role] = conversion.about
        fields.arrays[role] = xr.Variable(variable.dims, values)
    return fields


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
        if label.key in _SITE_KEYS and len(set(source.load(label.name).astype(str).flat)) > 1:
            raise InputError(
                f"{source.name}: '{label.name}' names several sites, but their positions are not "
                "given. Add lon and lat, or name them in data.variables.lon and .lat."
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


def matches(values: NDArray[Any], wanted: list[str]) -> tuple[Floats, set[str]]:
    """1 where a value is wanted and 0 elsewhere; and some of the values, for a message."""
    keys = {_comparable(text) for text in wanted}
    if values.dtype.kind in "fiu":
        found = np.zeros(values.shape, dtype=bool)
        for key in keys:
            if isinstance(key, float):  # single precision holds 0.1 inexactly, but not 20050801
                found |= np.abs(values - key) <= min(1e-6 * abs(key), 1e-3)
        some = values[found][:1] if found.any() else np.unique(values[~np.isnan(values)])
        return found.astype(np.float32), {f"{value:g}" for value in some[: LISTED + 1]}
    cells, codes = distinct_cells(values, blanks=())  # 'NA' may be the North Atlantic
    flags = np.array([_comparable(cell) in keys for cell in cells], dtype=np.float32)
    return flags[codes].reshape(values.shape), set(filter(None, cells))


def _comparable(text: str) -> str | float:
    try:
        return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else text.casefold()
    except ValueError:
        return text.casefold()
