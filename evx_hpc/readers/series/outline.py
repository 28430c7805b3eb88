"""What each file says about itself, and which of its variables to read."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.data_files import DataFiles, several
from evx_hpc.readers.formats.source import ROW, Reopen, Source
from evx_hpc.readers.series.members import Member, members_in
from evx_hpc.readers.series.stored import Stored
from evx_hpc.readers.variables.fields import Positions, read_positions
from evx_hpc.readers.variables.names import Label, labels_of
from evx_hpc.readers.variables.roles import RoleFinder, Roles
from evx_hpc.readers.variables.times import read_times

_ROUND_STEPS = (1, 60, 300, 600, 1800, 3600)  # seconds


@dataclass(frozen=True)
class Outline:
    name: str
    content: Reopen | Source  # a table is always in memory
    labels: tuple[Label, ...]
    axes: Roles  # time, lon and lat, where they are single variables
    stored: dict[str, Stored]  # by name
    seconds: xr.Variable  # since 1970, whole; NaN where unknown
    calendar: str
    positions: Positions  # one object for all files alike
    is_table: bool  # each step is at one location
    members: list[Member]
    roles: Roles = field(default_factory=dict)  # the variables to read


def read_outlines(files: DataFiles) -> list[Outline]:
    """Files with the response come first; the others add variables that those lack."""
    meshes: dict[object, Positions] = {}
    outlines = [_outline(source, files, meshes) for source in files.with_data()]
    for outline in outlines:
        if outline.calendar != outlines[0].calendar:
            raise InputError(
                f"{outline.name} has the {outline.calendar} calendar, but {outlines[0].name} the "
                f"{outlines[0].calendar}. List in data.path only files of one record."
            )
    roles = _roles_by_kind(outlines, files)
    used = [_with_roles(o, roles[o.labels]) for o in outlines if roles[o.labels]]
    used.sort(key=lambda outline: "response" not in outline.roles)
    if unused := [outline.name for outline in outlines if not roles[outline.labels]]:
        files.messages.warn(
            f"Left out {several(unused)}, with no '{used[0].roles['response'].name}' and no other "
            "variable that is used."
        )
    return used


def _with_roles(outline: Outline, roles: Roles) -> Outline:
    """An ensemble's mean has no members, although its file may."""
    index = outline.members[0].index
    read = [roles["response"]] if "response" in roles else roles.values()
    if index and not any(index[0] in outline.stored[label.name].sizes for label in read):
        return replace(outline, roles=roles, members=[Member()])
    return replace(outline, roles=roles)


def _roles_by_kind(outlines: list[Outline], files: DataFiles) -> dict[tuple[Label, ...], Roles]:
    """Files with the same labels are of one kind."""
    data, messages = files.data, files.messages
    kinds = {o.labels: RoleFinder(o.name, list(o.labels), data, messages) for o in outlines[::-1]}
    kinds = dict(reversed(kinds.items()))
    every = RoleFinder(files.name, _union(list(kinds)), data, messages)
    responses = {labels: found for labels, f in kinds.items() if (found := f.find("response"))}
    if not responses:
        axes = {label for outline in outlines for label in outline.axes.values()}
        only = every.only_variable([label for label in every.labels if label not in axes])
        responses = {
            k: replace(v, speed=only.speed) for k in kinds for v in k if v.name == only.name
        }
    roles = {k: {"response": label} | kinds[k].companions(label) for k, label in responses.items()}
    roles = {k: own | kinds[k].wave_period(own["response"], own) for k, own in roles.items()}
    leading = list(roles.values())
    others = [labels for labels in kinds if labels not in responses]
    apart = replace(every, labels=_union(others))
    added = apart.companions(leading[0]["response"])
    if not any(role.endswith((" period", ":tp")) for role in leading[0]):
        added |= apart.wave_period(leading[0]["response"], added)
    added = {role: v for role, v in added.items() if not all(role in r for r in leading)}
    for labels in others:
        roles[labels] = {
            r: replace(own, speed=v.speed)
            for r, v in added.items()
            for own in labels
            if own.name == v.name
        }
    every.check_complete({role: v for found in roles.values() for role, v in found.items()})
    return roles


def _union(kinds: list[tuple[Label, ...]]) -> list[Label]:
    return list({label.name: label for labels in kinds for label in labels}.values())


def _outline(source: Source, files: DataFiles, meshes: dict[object, Positions]) -> Outline:
    name, labels, data, messages = source.name, labels_of(source), files.data, files.messages
    axes = RoleFinder(name, labels, data, messages).coordinates(source, "time", "lon", "lat")
    times = read_times(source, axes.get("time"), data, messages)
    if times is None or times.days.ndim > 1:
        problem = "it has no times" if times is None else f"time lies along {times.days.dims}"
        raise InputError(
            f"{name}: a time series needs one time axis, but {problem}. Name the axis in "
            "data.variables.time, or take the file out of data.path."
        )
    dims, variables = times.days.dims, source.dataset.variables
    positions = read_positions(source, axes)
    moves = any(p.dims == dims != () and np.ptp(p.values) > 0 for p in positions.values())
    seconds = times.days.copy(data=_whole_seconds(source, axes.get("time"), times.days))
    is_table = dims == (ROW,) or moves
    if not is_table:
        positions = {role: _at_rest(p, times.days, name) for role, p in positions.items()}
        key = tuple((p.dims, p.shape, p.values.tobytes()) for p in positions.values())
        positions = meshes.setdefault(key, positions)
    elif source.reopen:
        loaded = {k: v.copy(data=source.load(str(k))) for k, v in variables.items()}
        source = Source(name, xr.Dataset(loaded, attrs=source.dataset.attrs))
    content, on_disk = source.reopen or source, source.reopen is not None
    stored = {str(k): Stored.of(str(k), v, on_disk=on_disk) for k, v in variables.items()}
    members = members_in(source, labels, seconds)
    return Outline(
        name,
        content,
        tuple(labels),
        axes,
        stored,
        seconds,
        times.calendar,
        positions,
        is_table,
        members,
    )


def _at_rest(position: xr.Variable, time: xr.Variable, name: str) -> xr.Variable:
    """WAVEWATCH III repeats the positions of its stations at every step."""
    first = position.isel({dim: 0 for dim in time.dims if dim in position.dims})
    if first.ndim < position.ndim and (position != first).values.any():
        raise InputError(
            f"{name}: lon and lat change with time, but a series needs fixed locations. Name "
            "fixed ones in data.variables.lon and .lat."
        )
    return first


def _whole_seconds(source: Source, label: Label | None, days: xr.Variable) -> np.ndarray:
    """Days in single precision are good only to about a minute, so they are rounded further."""
    seconds, step = days.values * 86400, 1
    if label and source.dataset.variables[label.name].dtype == np.float32:
        stored = source.load(label.name)
        if parse_unit(label.units).per_day == 1 and (stored % 0.125 > 0).any():
            blur = 86400 * np.spacing(np.nanmax(np.abs(stored)))
            step = next((step for step in _ROUND_STEPS if step > blur), 1)
    return np.asarray(np.rint(seconds / step) * step)
