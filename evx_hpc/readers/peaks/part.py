"""One file's share of the peaks, cleaned but still in the file's own arrangement."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from evx_hpc.arrays import Ints
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import Messages, Source, spread
from evx_hpc.readers.variables.fields import FieldReader
from evx_hpc.readers.variables.roles import KEEP, SELECT, find_roles
from evx_hpc.readers.variables.times import read_times

COVARIATES = ("direction", "season", "time")


@dataclass(frozen=True)
class Part:
    name: str
    fields: dict[str, xr.Variable]  # by role
    about: dict[str, Response]  # the response and the kept variables, by role
    holds: dict[str, set[str]]  # some values of each variable in data.select, by role
    calendar: str
    record_years: object  # the global attribute as it stands, or None
    lines: Ints | None

    @property
    def response(self) -> Response:
        return self.about["response"]

    @property
    def is_table(self) -> bool:
        return self.fields["response"].ndim == 1

    def spread(self, role: str, dims: Sequence[Hashable]) -> NDArray[Any]:
        sizes = self.fields["response"].sizes
        return spread(self.fields[role], {dim: sizes[dim] for dim in dims}, self.name, role)


def read_part(source: Source, data: Data, messages: Messages) -> Part:
    roles = find_roles(source, data, messages)
    response = source.dataset.variables[roles["response"].name]
    if response.size == 0 or response.ndim == 0:
        raise InputError(
            f"{source.name}: '{roles['response'].name}' holds no storms. Give a value for each."
        )
    reader = FieldReader(source, data, messages)
    fields = reader.positions(roles)
    if times := read_times(source, roles.get("time"), data, messages):
        fields["time"] = times.days
    for role, label in roles.items():
        if role == "storm":
            dims = source.dataset.variables[label.name].dims
            fields[role] = xr.Variable(dims, source.load(label.name))
        elif role not in ("lon", "lat", "time"):
            fields[role] = reader.values(role, label)
    calendar = times.calendar if times else "standard"
    years = source.dataset.attrs.get("record_years")
    return Part(source.name, fields, reader.about, reader.holds, calendar, years, source.lines)


def check_alike(parts: Sequence[Part]) -> None:
    """Files can be joined only if they hold the same things."""

    def describe(part: Part) -> str:
        form = "a table" if part.is_table else "a cube"
        optional = (KEEP,) if part.is_table else (KEEP, "storm")
        roles = sorted(role for role in part.fields if not role.startswith(optional))
        units = f" in {part.response.units}" if part.response.units else ""
        calendar = f", {part.calendar} calendar" if "time" in part.fields else ""
        return f"{form} of {part.response.long_name}{units} ({', '.join(roles)}{calendar})"

    for part in parts[1:]:
        if describe(part) != describe(parts[0]):
            raise InputError(
                f"{part.name} is {describe(part)}, but {parts[0].name} is {describe(parts[0])}. "
                "List in data.path only files that hold the same variables."
            )


def carried(roles: Iterable[str]) -> list[str]:
    """The roles that go with each peak."""
    return [role for role in roles if role in COVARIATES or role.startswith((KEEP, SELECT))]
