"""The members of an ensemble, which are laid one after another as further years."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from evx_hpc.arrays import Bools, Ints
from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import distinct_cells
from evx_hpc.readers.formats.source import ROW, Messages, Source
from evx_hpc.readers.variables.matching import LISTED, comparable
from evx_hpc.readers.variables.names import MEMBER, Label, is_member
from evx_hpc.text import counted

_DAYS_IN_YEAR = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}


@dataclass(frozen=True)
class Member:
    """Where one member is in a file."""

    name: str = ""  # blank if the file names none
    index: tuple[Hashable, int] | None = None  # along a dimension of its own
    steps: Bools | None = None  # among the steps or rows, if it has only some


def members_in(source: Source, labels: Sequence[Label], times: xr.Variable) -> list[Member]:
    time = times.dims
    label = next(filter(is_member, labels), None)
    if label is None:
        dims = [dim for dim in source.dataset.dims if str(dim).lower() in MEMBER.keys.split()]
        if not dims or dims[0] in (*time, ROW):
            return [Member()]
        return [Member(str(i), (dims[0], i)) for i in range(source.dataset.sizes[dims[0]])]
    cells, codes = distinct_cells(source.load(label.name))
    names = np.array([cell.removesuffix(".0") for cell in cells])[codes]
    if not label.dims or label.dims[0] in time:
        distinct = list(dict.fromkeys(map(str, names)))
        # A current profiler's 'ensemble' numbers its readings, each at a time of its own.
        if len(distinct) > max(1, times.size / 2):
            return [Member()]
        return [Member(n, steps=names == n if distinct[1:] else None) for n in distinct] or [
            Member()
        ]
    return [Member(str(name), (label.dims[0], i)) for i, name in enumerate(names)]


def chosen_members(held: Sequence[str], data: Data, file: str, messages: Messages) -> list[str]:
    """In order of their names, so that the order of the files changes nothing."""
    every = sorted({name for name in held if name}, key=lambda name: (len(name), name))
    if "" in held and every[1:]:
        raise InputError(
            f"{file}: some values belong to members of an ensemble, and some to none. Name the "
            "member in every file and row."
        )
    chosen = every
    if data.members != "all":
        known, wanted = set(map(comparable, every)), set(map(comparable, data.members))
        if lacking := [name for name in data.members if comparable(name) not in known]:
            some = ", ".join(every[:LISTED]) + " and more" * (len(every) > LISTED)
            raise InputError(
                f"{file}: data.members lists {lacking[0]}, but the members are "
                f"{some or 'not named'}. List some of those, or remove data.members."
            )
        chosen = [name for name in every if comparable(name) in wanted]
        messages.note(f"Kept {len(chosen)} of {len(every)} members, by data.members.")
    return chosen


def member_shifts(count: int, seconds: Ints, calendar: str, messages: Messages) -> list[int]:
    """The seconds by which to move each: whole years, so that its seasons stay, with a gap."""
    year = _DAYS_IN_YEAR.get(calendar, 365.2425)
    years = int(np.ptp(seconds) / 86400 / year + 0.25) + 1
    if count > 1:
        messages.warn(
            f"Took the {count} members of the ensemble as further years, each dated "
            f"{counted(years, 'year')} after the one before. That is right only if each has its "
            "own weather: if they share their storms, the intervals are too narrow, so list one "
            "in data.members."
        )
    return [86400 * round(index * years * year) for index in range(count)]
