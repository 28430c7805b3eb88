"""What each file says about itself, and which of its variables to read."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.registry import DataFile, DataFiles
from evx_hpc.readers.formats.source import ROW, Messages, Source, several
from evx_hpc.readers.series.stored import Stored
from evx_hpc.readers.variables.fields import FieldReader
from evx_hpc.readers.variables.names import Label, labels_of
from evx_hpc.readers.variables.roles import RoleFinder, Roles
from evx_hpc.readers.variables.times import read_times

_ROUND_STEPS = (1, 60, 300, 600, 1800, 3600)  # seconds


@dataclass(frozen=True)
class Outline:
    name: str
    content: Path | Source
    labels: tuple[Label, ...]
    axes: Roles  # time, lon and lat, where they are single variables
    stored: dict[str, Stored]  # by name
    seconds: xr.Variable  # since 1970, whole; NaN where unknown
    calendar: str
    positions: dict[str, xr.Variable]  # lon and lat, or nothing; one object for all files alike
    is_table: bool  # each step is at one location


def outlines_with_roles(inputs: DataFiles, data: Data) -> list[tuple[Outline, Roles]]:
    """Files with the response come first; the others add variables that those lack."""
    messages = inputs.messages
    meshes: dict[object, dict[str, xr.Variable]] = {}
    outlines = [_outline(*opened, data, messages, meshes) for opened in inputs.with_data(data)]
    for outline in outlines:
        if outline.calendar != outlines[0].calendar:
            raise InputError(
                f"{outline.name} has the {outline.calendar} calendar, but {outlines[0].name} the "
                f"{outlines[0].calendar}. List in data.path only files of one record."
            )
    kinds = {o.labels: RoleFinder(o.name, list(o.labels), data, messages) for o in outlines[::-1]}
    kinds = dict(reversed(kinds.items()))
    every = RoleFinder(inputs.name, _union(list(kinds)), data, messages)
    responses = {labels: found for labels, f in kinds.items() if (found := f.response())}
    if not responses:
        axes = {label for outline in outlines for label in outline.axes.values()}
        only = every.only_variable([label for label in every.labels if label not in axes])
        responses = {labels: only for labels in kinds if only in labels}
    roles = {k: {"response": label} | kinds[k].companions(label) for k, label in responses.items()}
    leading = list(roles.values())
    others = [labels for labels in kinds if labels not in responses]
    added = replace(every, labels=_union(others)).companions(leading[0]["response"])
    added = {role: v for role, v in added.items() if not all(role in r for r in leading)}
    for labels in others:
        roles[labels] = {r: own for r, v in added.items() for own in labels if own.name == v.name}
    every.check_complete({role: v for found in roles.values() for role, v in found.items()})
    pairs = [(outline, roles[outline.labels]) for outline in outlines]
    if unused := [outline.name for outline, found in pairs if not found]:
        messages.warn(
            f"Left out {several(unused)}, with no '{leading[0]['response'].name}' and no other "
            "variable that is used."
        )
    return sorted((pair for pair in pairs if pair[1]), key=lambda pair: "response" not in pair[1])


def _union(kinds: list[tuple[Label, ...]]) -> list[Label]:
    return list({label.name: label for labels in kinds for label in labels}.values())


def _outline(
    one: DataFile,
    source: Source,
    data: Data,
    messages: Messages,
    meshes: dict[object, dict[str, xr.Variable]],
) -> Outline:
    labels = labels_of(source)
    finder = RoleFinder(source.name, labels, data, messages)
    axes = finder.coordinates(source, "time", "lon", "lat")
    times = read_times(source, axes.get("time"), data, messages)
    if times is None or times.days.ndim > 1:
        problem = "it has no times" if times is None else f"time lies along {times.days.dims}"
        raise InputError(
            f"{source.name}: a time series needs one time axis, but {problem}. Name the axis "
            "in data.variables.time, or take the file out of data.path."
        )
    dims, variables = times.days.dims, source.dataset.variables
    positions = FieldReader(source, data, messages).positions(axes)
    moves = any(p.dims == dims != () and np.ptp(p.values) > 0 for p in positions.values())
    content = one.content
    is_table = dims == (ROW,) or moves
    if not is_table:
        positions = {role: _at_rest(p, times.days, one.name) for role, p in positions.items()}
        key = tuple((p.dims, p.shape, p.values.tobytes()) for p in positions.values())
        positions = meshes.setdefault(key, positions)
    elif isinstance(content, Path):
        loaded = {k: v.copy(data=source.load(str(k))) for k, v in variables.items()}
        content = Source(source.name, xr.Dataset(loaded))
    on_disk = isinstance(content, Path)
    stored = {str(k): Stored.of(str(k), v, on_disk=on_disk) for k, v in variables.items()}
    seconds = times.days.copy(data=_whole_seconds(source, axes.get("time"), times.days))
    return Outline(
        one.name, content, tuple(labels), axes, stored, seconds, times.calendar, positions, is_table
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
        if label.units.lower().startswith("d") and (stored % 0.125 > 0).any():
            blur = 86400 * np.spacing(np.nanmax(np.abs(stored)))
            step = next((step for step in _ROUND_STEPS if step > blur), 1)
    return np.asarray(np.rint(seconds / step) * step)
