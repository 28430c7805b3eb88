"""The variables of one source, loaded whole, as clean numbers."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.data.units import is_radians
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import read_numbers
from evx_hpc.readers.formats.netcdf import packing_slack
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.selection import matches
from evx_hpc.readers.variables.conversion import conversion_for
from evx_hpc.readers.variables.names import Label, labels_of
from evx_hpc.readers.variables.positions import check_eastwards
from evx_hpc.readers.variables.roles import KEEP, SELECT, Roles

_SITE_KEYS = ("site", "site_id", "station", "station_id", "location", "location_id", "buoy")


@dataclass(frozen=True)
class FieldReader:
    source: Source
    data: Data
    messages: Messages
    about: dict[str, Response] = field(default_factory=dict)  # of what has been read, by role
    holds: dict[str, set[str]] = field(default_factory=dict)  # what data.select chose among

    def values(self, role: str, label: Label) -> xr.Variable:
        if role.startswith(SELECT):
            wanted = self.data.select[role.removeprefix(SELECT)]
            flags, self.holds[role] = matches(self.source.load(label.name), wanted)
            return self._variable(label, flags)
        raw = read_numbers(self.source, label.name)
        slack = packing_slack(self.source.dataset.variables[label.name])
        conversion = conversion_for(
            role, label, raw, self.source.name, self.data, self.messages, slack
        )
        values = raw.astype(raw.dtype if conversion.factor == 1 else float)
        conversion.apply(values, self.messages, partial(self.source.place, label.name), slack)
        if role == "response" or role.startswith(KEEP):
            self.about[role] = conversion.about
        return self._variable(label, values)

    def positions(self, roles: Roles) -> dict[str, xr.Variable]:
        """Both lon and lat, or neither for one site."""
        for have, lack in (("lon", "lat"), ("lat", "lon")):
            if have in roles and lack not in roles:
                raise InputError(
                    f"{self.source.name}: found {have} ('{roles[have].name}') but no {lack}. Add "
                    f"it, or name it in data.variables.{lack}."
                )
        if "lon" in roles:
            return {
                "lon": self._position(roles["lon"], 360),
                "lat": self._position(roles["lat"], 90),
            }
        # Pooling several sites as one would multiply the storm rate.
        for label in labels_of(self.source):
            if label.key not in _SITE_KEYS:
                continue
            if len(set(self.source.load(label.name).astype(str).flat)) > 1:
                raise InputError(
                    f"{self.source.name}: '{label.name}' names several sites, but their positions "
                    "are not given. Add lon and lat, or name them in data.variables.lon and .lat."
                )
        return {}

    def _position(self, label: Label, limit: float) -> xr.Variable:
        check_eastwards(label, self.source.name)
        values = read_numbers(self.source, label.name)
        if values.dtype == np.float32:
            values = np.round(values.astype(float), 5)  # 27.1, not 27.100000381
        if is_radians(label.units):
            values = np.degrees(values)
        if (wrong := ~(np.abs(values) <= limit)).any():
            index = int(np.argmax(wrong))
            raise InputError(
                f"{self.source.place(label.name, index)}: {values.flat[index]:g} is not a "
                f"position. Give every location in degrees, between -{limit} and {limit}."
            )
        return self._variable(label, values)

    def _variable(self, label: Label, values: Floats) -> xr.Variable:
        return xr.Variable(self.source.dataset.variables[label.name].dims, values)
