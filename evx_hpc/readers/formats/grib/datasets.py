"""The fields of a GRIB file as variables along one time axis, as a netCDF file would hold them."""

from collections import defaultdict
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from evx_hpc.arrays import Ints
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.archives import File, mapped
from evx_hpc.readers.formats.extra import library
from evx_hpc.readers.formats.grib.headers import Quantity, decoded
from evx_hpc.readers.formats.grib.sections import START, GribFields, message_starts
from evx_hpc.readers.formats.grib.values import GribArray
from evx_hpc.readers.formats.source import Messages, Source, distinct_names

_SUFFIXES = (".grib", ".grb", ".grib1", ".grb1", ".grib2", ".grb2")
_TIME = {"standard_name": "time", "units": "seconds since 1970-01-01"}
_UNITS = {"latitude": "degrees_north", "longitude": "degrees_east"}


@dataclass
class _Index:
    # Arrays (4, fields) of the time, the member, the message's start and the field's place in it.
    fields: dict[Quantity, list[Ints]] = field(default_factory=lambda: defaultdict(list))
    grids: dict[str, dict[str, xr.Variable]] = field(default_factory=dict)


def is_grib(file: File, start: bytes) -> bool:
    """By its name too, since a bulletin's heading may come before the first message."""
    is_named = file.suffix.lower() in _SUFFIXES and not start.startswith((b"CDF", b"\x89HDF"))
    return start.startswith(b"GRIB") or is_named


def open_grib(file: File, start: bytes, name: str, messages: Messages) -> list[Source]:
    """A source for each set of variables with the same grid, times and members."""
    library("eccodes", file, "GRIB")
    try:
        index = _index(file, name, messages)
    except (OSError, ValueError, IndexError) as error:
        raise InputError(
            f"{file}: cannot be read as GRIB ({error}). The file is truncated or corrupt; copy or "
            "download it again."
        ) from error
    quantities = sorted(index.fields, key=lambda one: min(f[2].min() for f in index.fields[one]))
    parts: dict[object, tuple[dict[str, xr.Variable], dict[str, GribArray]]] = {}
    for key, quantity in zip(_names(quantities), quantities, strict=True):
        positions = index.grids[quantity.grid]
        space = {dim: size for one in positions.values() for dim, size in one.sizes.items()}
        axes, starts, ordinals = _arranged(np.hstack(index.fields[quantity]))
        layout = quantity.grid, *(axis.values.tobytes() for axis in axes.values())
        variables, arrays = parts.setdefault(layout, (axes | positions, {}))
        arrays[key] = GribArray(file.absolute(), name, starts, ordinals, tuple(space.values()))
        said = {a: getattr(quantity, a) for a in ("long_name", "standard_name", "units")}
        variables[key] = xr.Variable(
            (*axes, *space),
            indexing.LazilyIndexedArray(_Lazy(arrays[key])),
            {attribute: text for attribute, text in said.items() if text},
        )
    return [
        Source(
            name if len(parts) == 1 else f"{name} ({', '.join(arrays)})",
            xr.Dataset(variables).set_coords(list(_UNITS)),
            reopen=partial(_held, arrays),
        )
        for variables, arrays in parts.values()
    ]


def _held(arrays: dict[str, GribArray]) -> nullcontext[dict[str, GribArray]]:
    return nullcontext(arrays)


def _index(file: File, name: str, messages: Messages) -> _Index:
    whole = mapped(file)
    starts, content, index = message_starts(whole), np.frombuffer(whole, np.uint8), _Index()
    if not starts.size:
        raise ValueError("it holds no message")
    for edition in np.unique(content[starts + 7]):
        fields = GribFields.of_messages(content, starts[content[starts + 7] == edition])
        start, times, kinds = fields.at[:, START], fields.reference_times(), fields.kinds()
        ordinal = np.arange(start.size) - np.searchsorted(start, start)
        for own in np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1]):
            with decoded(fields.message(int(own[0])), name) as message:
                header = message.header()
                quantity = header.quantity
                if quantity.grid not in index.grids:
                    index.grids[quantity.grid] = message.positions()
                    for key, position in index.grids[quantity.grid].items():
                        position.attrs = {"standard_name": key, "units": _UNITS[key]}
            if header.is_along_grid and "component" in quantity.long_name.lower():
                messages.warn(
                    f"{name}: vector components lie along the axes of a rotated or projected grid, "
                    "so a direction made from them is not from true north."
                )
            valid = times[own] - times[own[0]] + header.valid
            member = np.full(own.size, header.member)
            index.fields[quantity].append(np.array([valid, member, start[own], ordinal[own]]))
    return index


def _names(quantities: list[Quantity]) -> list[str]:
    """ecCodes' names, with the level or the statistic where that tells two apart."""
    names = []
    for one in quantities:
        rivals = [other for other in quantities if other.name == one.name]
        marks = [a for a in ("level", "statistic") if len({getattr(r, a) for r in rivals}) > 1]
        names.append("_".join([one.name, *(getattr(one, mark) for mark in marks)]))
    return distinct_names(names)


def _arranged(fields: Ints) -> tuple[dict[str, xr.Variable], Ints, Any]:
    """A time that two forecasts share gets two steps, which are merged as any repeats are."""
    time, member, start, ordinal = fields[:, np.argsort(fields[2], kind="stable")]
    members, column = np.unique(member, return_inverse=True)
    slots = time * members.size + column
    repeat = pd.Series(slots).groupby(slots).cumcount().to_numpy()
    most = int(repeat.max()) + 1
    steps, row = np.unique(time * most + repeat, return_inverse=True)
    starts = np.full((steps.size, members.size), -1)
    ordinals = np.zeros(starts.shape, np.int16)
    starts[row, column], ordinals[row, column] = start, ordinal
    axes = {"time": xr.Variable("time", steps // most, _TIME)}
    if members.size == 1:
        return axes, starts[:, 0], ordinals[:, 0]
    axes["number"] = xr.Variable("number", members, {"standard_name": "realization"})
    return axes, starts, ordinals


class _Lazy(BackendArray):
    """As xarray's guide to new backends prescribes."""

    def __init__(self, array: GribArray) -> None:
        self.array, self.shape, self.dtype = array, array.shape, np.dtype(np.float32)

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self.array.__getitem__)
