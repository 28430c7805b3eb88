"""One level of an axis of depth or height; and one station or layer that data.select names."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import distinct_cells, read_numbers
from evx_hpc.readers.formats.source import ROW, Messages, Source
from evx_hpc.readers.layout.slicing import at_index, with_variables
from evx_hpc.readers.variables.fields import SITE_KEYS
from evx_hpc.readers.variables.flags import flag_variables
from evx_hpc.readers.variables.matching import LISTED, comparable, matches
from evx_hpc.readers.variables.names import CHOSEN, Label, labels_called, subject_of
from evx_hpc.readers.variables.roles import RoleFinder, Roles

_VERTICAL = re.compile(r"dep(th|h)\w?|height\w*|altitude|z|zlev", re.IGNORECASE)
_SAME_LEVEL = 0.005  # metres; levels are quoted to a few decimals


def chosen_rows(source: Source, finder: RoleFinder, axes: Roles) -> Source:
    """The rows of the one station that data.select names, in a table without positions."""
    for name, wanted in finder.data.select.items():
        for label in labels_called(finder.labels, name):
            if "lon" in axes or label.dims != (ROW,) or label.key not in SITE_KEYS:
                continue
            values = source.load(label.name)
            rows = np.flatnonzero(matches(values, wanted)[0])
            if 0 < rows.size < values.size:
                finder.messages.note(f"Kept the rows of {' and '.join(wanted)}, by data.select.")
                lines = None if source.lines is None else source.lines[rows]
                source = replace(source, dataset=source.dataset.isel({ROW: rows}), lines=lines)
            elif not rows.size and len(set(distinct_cells(values)[0])) > 1:
                raise _no_such(source, name, values)
    return source


def further_dimensions(source: Source, finder: RoleFinder, axes: Roles) -> list[Hashable]:
    """Those without times or positions that are vertical, or along which data.select chooses."""
    placed = {dim for label in axes.values() for dim in label.dims} | {ROW, "storm", "expver"}
    return [
        dim
        for dim, size in source.dataset.sizes.items()
        if dim not in placed
        and size
        and (
            (size > 1 and _vertical_axis(source, dim) is not None)
            or ("time" in axes and _selection(source, dim, finder))
        )
    ]


def at_one_level(source: Source, dim: Hashable, finder: RoleFinder, used: list[Label]) -> Source:
    """Without `dim`, if a level can be chosen. `used` are read later, the response first."""
    variables = source.dataset.variables
    along = [name for name, variable in variables.items() if dim in variable.dims]
    used = [label for label in used if label.name in along]
    selection, axis = _selection(source, dim, finder), _vertical_axis(source, dim)
    levels = None if axis is None else _levels(source, axis, dim)
    index = _selected_index(source, dim, finder, *selection) if selection else None
    if not used and index is None:
        return source
    # Only at one site is it cheap to look at which levels hold values.
    is_site = all(sum(n > 1 for n in variables[label.name].shape) <= 2 for label in used)
    filled = {v.name: _filled(source, v.name, dim) for v in used if is_site and axis is not None}
    held = {name: np.flatnonzero(some.any(axis=0)) for name, some in filled.items()}
    subject = subject_of(used[0]) if used else None
    # Waves are at the surface, whichever level each deployment filed them under.
    moved = {
        label: filled[label.name]
        for label in used
        if subject == "wave" and subject_of(label) in ("wave", None) and label.name in held
        if held[label.name].size > 1 and filled[label.name].sum(axis=1).max() == 1
    }
    if index is None:
        options = held.get(used[0].name, np.arange(source.dataset.sizes[dim]))
        index = (
            int(options[0])
            if used[0] in moved
            else _default_index(options, levels, dim, finder.messages)
        )
        if index is None:
            return source
    indices: dict[Hashable, int] = dict.fromkeys(along, index)
    for label in used[1:]:
        # A direction is never taken from another level than its current.
        is_apart = subject == "wave" or subject_of(label) not in (subject, None)
        if is_apart and label.name in held and held[label.name].size == 1:
            level = int(held[label.name][0])
            indices |= {name: level for name in _with_flags(label, finder) if name in indices}
    cut = at_index(source, dim, indices)
    if moved:
        cut = _gathered(source, cut, dim, moved, finder)
    if selection:
        name = dim if selection[0] == dim else selection[1]
        cut = with_variables(cut, {**cut.dataset.variables, name: xr.Variable((), 0, {CHOSEN: 1})})
    return cut


def _default_index(
    options: Ints, levels: Floats | None, dim: Hashable, messages: Messages
) -> int | None:
    """Among the levels that may have values; None if it is unknown which is at the surface."""
    if options.size < 2:
        index = int(options[0]) if options.size else 0
        place = "" if levels is None else f", at {levels[index]:g}"
        messages.note(f"Read the only level along '{dim}' that has values{place}.")
        return index
    if levels is None or np.isnan(away := np.abs(levels[options])).all():
        return None
    nearest, furthest = options[np.nanargmin(away)], options[np.nanargmax(away)]
    messages.warn(
        f"Took the level at {levels[nearest]:g} along '{dim}', the nearest to the surface of "
        f"{options.size}; for another, set data.select, as in {{{dim}: {levels[furthest]:g}}}."
    )
    return int(nearest)


def _with_flags(label: Label, finder: RoleFinder) -> list[str]:
    flags = flag_variables(label, finder.labels, finder.data, leads=False)
    return [label.name, *(one.name for one in flags)]


def _gathered(
    whole: Source, cut: Source, dim: Hashable, filled: dict[Label, NDArray[Any]], finder: RoleFinder
) -> Source:
    """In memory, with each of `filled` taken at every step from the level that has a value."""
    variables = {
        name: v.to_base_variable().copy(data=cut.load(str(name)))
        for name, v in cut.dataset.variables.items()
    }
    for label, known in filled.items():
        for name in _with_flags(label, finder):
            if whole.dataset.variables[name].dims == whole.dataset.variables[label.name].dims:
                values = _by_level(whole, name, dim, whole.load(name))
                taken = values[np.arange(len(values)), known.argmax(axis=1)]
                variables[name] = variables[name].copy(data=taken.reshape(variables[name].shape))
    return replace(with_variables(cut, variables), reopen=None)


def _vertical_axis(source: Source, dim: Hashable) -> str | None:
    """The variable that gives the depth or height of each level; '' if there is none."""
    found = [
        str(name)
        for name, variable in source.dataset.variables.items()
        if dim in variable.dims
        and (name == dim or dim not in source.dataset.variables)
        and (
            variable.attrs.get("axis") == "Z"
            or variable.attrs.get("standard_name") in ("depth", "height", "altitude")
            or (name == dim and str(variable.attrs.get("positive")).lower() in ("up", "down"))
            or (name == dim and _VERTICAL.fullmatch(str(dim)))
        )
        and (name == dim or _VERTICAL.fullmatch(str(dim)))
    ]
    return found[0] if found else "" if _VERTICAL.fullmatch(str(dim)) else None


def _levels(source: Source, axis: str, dim: Hashable) -> Floats | None:
    """None unless they are lengths: the surface may be at either end of layers or pressures."""
    if not axis:
        return None
    units = str(source.dataset.variables[axis].attrs.get("units", ""))
    if not parse_unit(units).metres_of_depth or not (units or _VERTICAL.fullmatch(axis)):
        return None
    values = _by_level(source, axis, dim, read_numbers(source, axis))
    return np.asarray(pd.DataFrame(values).median(), dtype=float)


def _by_level(source: Source, name: str, dim: Hashable, values: NDArray[Any]) -> NDArray[Any]:
    """(steps, levels)"""
    last = np.moveaxis(values, source.dataset.variables[name].dims.index(dim), -1)
    return last.reshape(-1, last.shape[-1])


def _filled(source: Source, name: str, dim: Hashable) -> NDArray[Any]:
    return np.asarray(~pd.isna(_by_level(source, name, dim, source.load(name))))


def _selection(source: Source, dim: Hashable, finder: RoleFinder) -> tuple[str, str] | None:
    """The key of data.select that chooses along `dim`, and the variable that it means."""
    axis = _vertical_axis(source, dim)
    for key in finder.data.select:
        for label in labels_called(finder.labels, key):
            if label.dims == (dim,) or label.name == axis:
                return key, label.name
        if key == dim and axis:
            return key, axis
    return None


def _selected_index(source: Source, dim: Hashable, finder: RoleFinder, key: str, name: str) -> int:
    wanted = finder.data.select[key]
    levels = _levels(source, name, dim) if name == _vertical_axis(source, dim) else None
    if levels is None:
        values = source.load(name)
        found = np.flatnonzero(matches(values, wanted)[0])
    else:
        values, numbers = levels, [v for v in map(comparable, wanted) if isinstance(v, float)]
        found = np.flatnonzero((abs(levels[:, None] - numbers) <= _SAME_LEVEL).any(axis=1))
    if found.size != 1:
        raise _no_such(source, key, values)
    finder.messages.note(f"Kept {key} {' or '.join(wanted)}, by data.select.")
    return int(found[0])


def _no_such(source: Source, key: str, values: NDArray[Any]) -> InputError:
    cells = [f"{v:g}" for v in values] if values.dtype.kind == "f" else distinct_cells(values)[0]
    return InputError(
        f"{source.name}: data.select must choose exactly one '{key}', which holds "
        f"{', '.join(cells[:LISTED])}{' and more' * (len(cells) > LISTED)}. Give one of those."
    )
