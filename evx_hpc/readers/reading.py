"""The way from files, or from data in memory, to storm peaks or a time series."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from evx_hpc.arrays import Floats
from evx_hpc.config import Data
from evx_hpc.data.peaks import Peaks
from evx_hpc.data.series import Series
from evx_hpc.errors import InputError
from evx_hpc.readers.depth import water_depth
from evx_hpc.readers.formats.registry import DataFiles
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.peaks.catalogue import to_peaks
from evx_hpc.readers.peaks.cube import cube_catalogue
from evx_hpc.readers.peaks.part import check_alike, read_part
from evx_hpc.readers.peaks.table import table_catalogue
from evx_hpc.readers.series.assembly import open_series
from evx_hpc.readers.series.outline import outlines_with_roles
from evx_hpc.readers.variables.fields import FieldReader
from evx_hpc.readers.variables.names import labels_of
from evx_hpc.readers.variables.roles import RoleFinder, find_roles
from evx_hpc.readers.variables.times import read_times

_LONGEST_STEP = 1.01  # days; most storms at one place are further apart than this
_FEWEST_STEPS = 4
_ENOUGH_STEPS = 50
_MOST_FILES = 24


def open_data(data: Data) -> Peaks | Series:
    """What the files of `data.path` hold. Of a gridded series, only a sample is read yet."""
    return _read(DataFiles.from_files(data.path), data)


def data_from_memory(source: xr.Dataset | pd.DataFrame, data: Data) -> Peaks | Series:
    """What a data set or table holds; it is left unchanged. `data.path` is not used."""
    return _read(DataFiles.from_memory(source), data)


def chosen_variables(data: Data) -> dict[str, str]:
    """The names that `data.variables` could give to read the same: those all files agree on."""
    inputs = DataFiles.from_files(data.path)
    if _is_series(inputs, data):
        found = [o.axes | roles for o, roles in outlines_with_roles(inputs, data)]
    else:
        found = [find_roles(source, data, inputs.messages) for _, source in inputs.with_data(data)]
    names = {
        role: {roles[role].name for roles in found if role in roles}
        for role in type(data.variables).model_fields
    }
    return {role: min(options) for role, options in names.items() if len(options) == 1}


def _read(inputs: DataFiles, data: Data) -> Peaks | Series:
    if data.sites:
        raise InputError(
            f"{inputs.name}: data.sites is only for 'evx-hpc dependence'. Run that; or, for the "
            "marginal model, remove data.sites and give data with their own positions."
        )
    if _is_series(inputs, data):
        return open_series(inputs, data)
    messages = inputs.messages
    parts = [read_part(source, data, messages) for _, source in inputs.with_data(data)]
    check_alike(parts)
    if parts[0].is_table:
        catalogue = table_catalogue(parts, messages)
    else:
        catalogue = cube_catalogue(parts, data.variables.storm, messages)
    peaks = to_peaks(catalogue, parts, inputs.name, data, messages)
    depth = water_depth(inputs, data, peaks.sites, lambda: peaks.years > 0, messages)
    return replace(peaks, depth=depth, notes=messages.notes, warnings=messages.warnings)


def _is_series(inputs: DataFiles, data: Data) -> bool:
    """Whether there is no storm, and times at one position are typically a day apart or less."""
    if data.kind:
        return data.kind == "series"
    seen, gaps = [], np.empty(0)
    for _, source in inputs.with_data(data, _MOST_FILES):  # a file may hold a single step
        if (rows := _times_and_places(source, data)) is None:
            return False
        seen.append(rows)
        rows = np.concatenate(seen, axis=1)
        steps = np.diff(rows[:, np.lexsort(rows)])
        gaps = steps[0, (steps[0] > 0) & (steps[1:] == 0).all(axis=0)]
        if gaps.size >= _ENOUGH_STEPS:
            break
    if gaps.size < _FEWEST_STEPS:
        return False
    step = float(np.median(gaps))
    if step > _LONGEST_STEP and gaps.size >= _ENOUGH_STEPS and step < 4:
        inputs.messages.warn(
            f"Read the data as storm peaks, although they are typically only {step:.2g} days "
            "apart; set data.kind to series or peaks to say which they are."
        )
    return step <= _LONGEST_STEP


def _times_and_places(source: Source, data: Data) -> Floats | None:
    """(3, steps) time, lon and lat; None if the source cannot be a series."""
    discarded = Messages()
    finder = RoleFinder(source.name, labels_of(source), data, discarded)
    roles = finder.coordinates(source, "time", "lon", "lat", "storm")
    if data.variables.storm or "storm" in {*roles, *source.dataset.dims}:
        return None
    times = read_times(source, roles.get("time"), data, discarded)
    if times is None or times.days.ndim > 1:
        return None
    rows = np.zeros((3, times.days.size))
    rows[0] = times.days.values
    for index, position in enumerate(
        FieldReader(source, data, discarded).positions(roles).values()
    ):
        if position.dims == times.days.dims:
            rows[1 + index] = position.values
    return rows
