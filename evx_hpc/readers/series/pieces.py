"""Each file as pieces: runs of distinct, ascending times, with values at some of the sites."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import Response
from evx_hpc.errors import InputError
from evx_hpc.readers.data_files import DataFiles
from evx_hpc.readers.formats.source import Messages, Reopen, Source, dimension_error, spread
from evx_hpc.readers.selection import in_period
from evx_hpc.readers.series.footprints import Footprint
from evx_hpc.readers.series.members import Member, chosen_members, member_shifts
from evx_hpc.readers.series.outline import Outline
from evx_hpc.readers.series.stored import Axes, Stored
from evx_hpc.readers.variables.conversion import Conversion
from evx_hpc.readers.variables.fields import Fields, read_stored_values
from evx_hpc.readers.variables.flags import Flags, flags_of
from evx_hpc.readers.variables.matching import matches
from evx_hpc.readers.variables.names import Label
from evx_hpc.readers.variables.roles import wanted_values

_VERSIONS = "expver"  # ERA5's final and preliminary data, each blank where the other is not
_MOST_CELLS = 2e8  # of a table, once it is spread over all its times and sites


@dataclass(frozen=True)
class Field:
    stored: Stored
    label: Label | None = None  # None once the values are clean, as a table's are from the start
    about: Response | None = None
    conversion: Conversion | None = None
    wanted: list[str] | None = None  # by data.select, if the values are not yet flags
    holds: set[str] = field(default_factory=set)  # what data.select has chosen among so far
    slack: float = 0.0  # that of the packing, once converted
    flags: tuple[tuple[Flags, Stored], ...] = ()  # still to be applied


@dataclass(frozen=True)
class Piece:
    name: str
    content: Reopen | Mapping[Any, Any]  # or the arrays in memory, by name
    axes: Axes
    fields: dict[str, Field]  # by role
    columns: Ints  # (sites,) flat index into axes.space; -1 where the piece lacks the site
    steps: Ints  # indices along axes.time
    rows: Ints  # ascending: the series' row for each step, or seconds since 1970 before it has any
    member: str = ""  # of an ensemble

    def read(
        self, roles: Iterable[str], steps: Ints, columns: Ints, messages: Messages
    ) -> dict[str, Floats]:
        """(steps, columns) for each of `roles` that the piece has."""
        found = {}
        with self.content() if callable(self.content) else nullcontext(self.content) as variables:
            for role in (role for role in roles if role in self.fields):
                one = self.fields[role]
                values = one.stored.raw(variables[one.stored.name], self.axes, steps, columns)
                slack = one.stored.packing.slack
                if not one.stored.is_text and (not one.wanted or slack):
                    values = one.stored.unpacked(values)
                for flags, stored in one.flags:
                    marks = stored.raw(variables[stored.name], self.axes, steps, columns)
                    flags.apply(
                        values, marks if stored.is_text else stored.unpacked(marks), messages
                    )
                if one.wanted:
                    values, seen = matches(values, one.wanted)
                    one.holds.update(seen)
                elif one.conversion:
                    place = partial(self._place, one, steps, columns)
                    one.conversion.apply(values, messages, place, slack)
                found[role] = values
        return found

    def _place(self, one: Field, steps: Ints, columns: Ints, index: int) -> str:
        row, column = divmod(index, columns.size)
        at = np.unravel_index(columns[column], list(self.axes.space.values()) or [1])
        where = {self.axes.time: steps[row]} | dict(zip(self.axes.space, at, strict=False))
        indices = (f"{d}={where.get(d, self.axes.fixed.get(d, 0))}" for d in one.stored.sizes)
        return f"{self.name}, {one.stored.name}[{', '.join(indices)}]"


def timed_pieces(
    outlines: list[Outline], footprints: list[Footprint | None], files: DataFiles
) -> tuple[Floats, list[Piece]]:
    """The times in data.period that have a response, and the pieces, those with one first."""
    name, period, messages = files.name, files.data.period, files.messages
    held = [member.name for o in outlines if "response" in o.roles for member in o.members]
    members = chosen_members(held, files.data, name, messages)
    pieces = [
        layer
        for outline, footprint in zip(outlines, footprints, strict=True)
        if footprint
        for piece in _pieces_of(outline, footprint, files, members)
        for layer in _layers(piece)
    ]
    if not (leading := [piece.rows for piece in pieces if "response" in piece.fields]):
        raise InputError(f"{name}: data.area holds no site with data. Make it larger.")
    seconds = np.unique(np.concatenate(leading))
    unmatched = np.setdiff1d(np.concatenate([piece.rows for piece in pieces]), seconds)
    messages.warn(
        "Left out times that have other variables but no response ({count}); check that no file "
        "is missing from data.path.",
        unmatched.size,
    )
    if period:
        seconds = seconds[in_period(seconds / 86400, period, outlines[0].calendar, name, messages)]
    if members[1:]:
        if setting := files.data.dated_for:
            raise InputError(
                f"{name}: the members of an ensemble are laid one after another, so their dates "
                f"are not real, and '{setting}' needs real ones. Choose one in data.members."
            )
        shifts = member_shifts(len(members), seconds, outlines[0].calendar, messages)
        pieces = _as_further_years(pieces, seconds, dict(zip(members, shifts, strict=True)))
        seconds = np.unique(np.concatenate([p.rows for p in pieces if "response" in p.fields]))
    timed = []
    for piece in pieces:
        rows = np.searchsorted(seconds, piece.rows).clip(max=seconds.size - 1)
        if (kept := seconds[rows] == piece.rows).any():
            steps = piece.steps[kept].astype(np.int32)
            timed.append(replace(piece, steps=steps, rows=rows[kept].astype(np.int32)))
    return seconds / 86400, sorted(timed, key=lambda p: ("response" not in p.fields, p.rows[0]))


def _as_further_years(pieces: list[Piece], seconds: Ints, shifts: dict[str, int]) -> list[Piece]:
    """At `seconds` only. A variable that is of no member goes with each."""
    moved = []
    for piece in pieces:
        if (kept := np.isin(piece.rows, seconds)).any():
            moved += [
                replace(piece, steps=piece.steps[kept], rows=piece.rows[kept] + shift)
                for member, shift in shifts.items()
                if piece.member in ("", member)
            ]
    return moved


def _pieces_of(
    outline: Outline, footprint: Footprint, files: DataFiles, chosen: list[str]
) -> list[Piece]:
    """One for each member and version. Their times may still repeat, and be in any order."""
    content, seconds = outline.content, outline.seconds.values.ravel()
    known = ~np.isnan(seconds)
    files.messages.warn("Left out steps or rows that have no time ({count}).", int((~known).sum()))
    members = [one for one in outline.members if not (chosen and one.name) or one.name in chosen]

    def steps_of(member: Member) -> tuple[Ints, Ints]:
        timed = np.flatnonzero(known if member.steps is None else known & member.steps)
        return timed, seconds[timed].astype(np.int64)

    if outline.is_table and isinstance(content, Source):
        read = read_stored_values(content, outline.roles, files.data, files.messages)
        return [
            replace(_table(outline, read, footprint, *steps_of(one)), member=one.name)
            for one in members
        ]
    fields = {role: _field(role, outline, files) for role in outline.roles}
    time = next(iter(outline.seconds.dims), None)
    ensemble = [one.index[0] for one in outline.members[:1] if one.index]
    versions = _check_dimensions(outline, fields, [time, *footprint.space, *ensemble])
    held = dict(content.dataset.variables) if isinstance(content, Source) else content
    pieces = []
    for one, version in product(members, range(versions)):
        axes = Axes(time, footprint.space, dict([(_VERSIONS, version), *filter(None, [one.index])]))
        pieces.append(
            Piece(outline.name, held, axes, fields, footprint.columns, *steps_of(one), one.name)
        )
    return pieces


def _field(role: str, outline: Outline, files: DataFiles) -> Field:
    label, stored = outline.roles[role], outline.stored
    if wanted := wanted_values(role, files.data):
        return Field(stored[label.name], label, Response(label.name, label.name, ""), wanted=wanted)
    flags = flags_of(label, outline.labels, files.data, leads=role.endswith("response"))
    return Field(stored[label.name], label, flags=tuple((one, stored[one.name]) for one in flags))


def _check_dimensions(outline: Outline, fields: dict[str, Field], dims: list[Hashable]) -> int:
    """The number of versions, which is the one other dimension that a variable may have."""
    lengths = {**outline.seconds.sizes}
    for position in outline.positions.values():
        lengths |= position.sizes
    for role, one in fields.items():
        sizes, name = one.stored.sizes, one.stored.name
        extra = [dim for dim, size in sizes.items() if size > 1 and dim not in (*dims, _VERSIONS)]
        lacks = [dim for dim, size in lengths.items() if size > 1 and dim not in sizes]
        if lacks and role == "response":
            raise InputError(
                f"{outline.name}: '{name}' does not vary along {lacks[0]}. Check data.variables: "
                "the response must have a value at each time and position."
            )
        if extra and role == "response":
            remedy = (
                "Choose one value of it in data.select, or save the file with one."
                if outline.positions
                else "Add lon and lat, or name them in data.variables.lon and .lat; or choose one "
                "site in data.select."
            )
            raise InputError(
                f"{outline.name}: '{name}' varies along {extra[0]}, which has neither times nor "
                f"positions. {remedy}"
            )
        if extra:
            raise dimension_error(outline.name, role, list(sizes), dims)
        if one.stored.is_text and not one.wanted:
            raise InputError(f"{outline.name}: '{name}' holds text. Name a variable of numbers.")
    return max(one.stored.sizes.get(_VERSIONS, 1) for one in fields.values())


def _table(
    outline: Outline, read: Fields, footprint: Footprint, timed: Ints, seconds: Ints
) -> Piece:
    """Rows spread over steps and columns. A repeat of a time at one site gets a further step."""
    of_rows = np.zeros(1, dtype=int) if footprint.of_rows is None else footprint.of_rows
    column = np.broadcast_to(of_rows, outline.seconds.shape)[timed]
    repeat = _repeats(seconds, column)
    most = int(repeat.max()) + 1
    keys, step = np.unique(seconds * most + repeat, return_inverse=True)
    sites = int(of_rows.max()) + 1
    cells = keys.size * sites
    if cells > _MOST_CELLS or (sites > 20 and timed.size < 3 * sites < cells / 20):
        raise InputError(
            f"{outline.name}: {timed.size:,} rows are at {sites:,} positions and "
            f"{keys.size:,} times, but a series needs fixed sites with common times. For one "
            "drifting buoy, remove lon and lat; for storm peaks, set data.kind to peaks."
        )
    arrays = {role: np.full((keys.size, sites), np.nan, np.float32) for role in read.arrays}
    piece = piece_in_memory(outline.name, arrays, footprint.columns, keys // most)
    for role, one in piece.fields.items():
        values = spread(read.arrays[role], outline.seconds.sizes, outline.name, role)
        arrays[role][step, column] = values[timed]
        about, holds = read.about.get(role), read.holds.get(role, set())
        piece.fields[role] = replace(one, about=about, holds=holds, slack=_rounding(values))
    return piece


def piece_in_memory(name: str, arrays: Mapping[str, Floats], columns: Ints, rows: Ints) -> Piece:
    """`arrays` are clean values, (steps, columns) for each role."""
    sizes: dict[Hashable, int] = {"step": rows.size, "site": next(iter(arrays.values())).shape[1]}
    fields = {r: Field(Stored(r, sizes, dict.fromkeys(sizes, 1))) for r in arrays}
    axes = Axes("step", {"site": sizes["site"]}, {})
    return Piece(name, arrays, axes, fields, columns, np.arange(rows.size), rows)


def _rounding(values: Floats) -> float:
    """Just under half of the last decimal written, so that neighbouring numbers still differ."""
    for decimals in range(1, 5):
        if not (np.abs(values - np.round(values, decimals)) > 1e-9).any():
            return 0.499 * 10.0**-decimals
    return 0.0


def _repeats(*keys: Ints) -> Ints:
    """How many earlier entries have the same keys."""
    return np.asarray(pd.Series(keys[0]).groupby(list(keys)).cumcount())


def _layers(piece: Piece) -> list[Piece]:
    """In time order, with each further copy of a time in a further piece."""
    if (np.diff(piece.rows) > 0).all():
        return [piece]
    repeat = _repeats(piece.rows)
    order = np.lexsort((piece.rows, repeat))
    layers = np.split(order, np.flatnonzero(np.diff(repeat[order])) + 1)
    return [replace(piece, steps=piece.steps[own], rows=piece.rows[own]) for own in layers]
