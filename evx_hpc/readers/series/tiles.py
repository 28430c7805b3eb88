"""Cutting a series into tiles, and filling each from the pieces that reach into it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import cftime
import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.config.schema import Calibration
from evx_hpc.data.calendar import EPOCH
from evx_hpc.data.series import Series, Stretch, Tile
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.selection import all_selected
from evx_hpc.readers.series.pieces import Piece
from evx_hpc.readers.variables.conversion import calibrate
from evx_hpc.readers.variables.roles import KEEP, SELECT

USUAL_VALUES = 4_000_000
MOST_VALUES = 8_000_000

_SAME_DIRECTION = 2.0  # degrees


@dataclass
class _Merger:
    """The values of one tile. Add the pieces that have the response first."""

    tile: Tile
    roles: Sequence[str]
    time: Floats
    calendar: str
    example: str  # of a conflict; one for the whole series, so that all tiles say the same
    messages: Messages = field(default_factory=Messages)
    _values: dict[str, Floats] = field(default_factory=dict)
    _slack: Floats = field(init=False)  # (rows,) of the values so far; NaN if there are none

    def __post_init__(self) -> None:
        self._slack = np.full(self.tile.rows.size, np.nan)

    def values(self, role: str) -> Floats:
        if role not in self._values:
            shape = self.tile.rows.size, self.tile.locations.size
            self._values[role] = np.full(shape, np.nan, dtype=np.float32)
        return self._values[role]

    def add(self, piece: Piece) -> None:
        rows, columns = self.tile.rows, piece.columns[self.tile.locations]
        start, stop = np.searchsorted(rows, [piece.rows[0], piece.rows[-1] + 1])
        own = np.searchsorted(piece.rows, rows[start:stop])
        held = piece.rows[own] == rows[start:stop]
        at, sites = start + np.flatnonzero(held), np.flatnonzero(columns >= 0)
        if not (at.size and sites.size and piece.fields.keys() & self.roles):
            return
        new = piece.read(self.roles, piece.steps[own[held]], columns[sites], self.messages)

        def cells(rows: Ints) -> Any:
            return rows if sites.size == columns.size else np.ix_(rows, sites)

        again = ~np.isnan(self._slack[at])
        fresh = ~again if again.any() else slice(None)
        adds_only = "response" not in new
        for role, values in list(new.items()):
            whole = role not in self._values and values.shape == (rows.size, columns.size)
            if whole and (adds_only or not again.any()):
                self._values[role] = new.pop(role)  # the usual case, with no copy
            else:
                self.values(role)[cells(at[fresh])] = values[fresh]
        slack = piece.fields["response"].slack if not adds_only else 0.0
        if new and again.any():
            repeated = {role: values[again] for role, values in new.items()}
            self._reconcile(piece, repeated, cells(at[again]), at[again], slack)
        self._slack[at] = np.fmax(self._slack[at], slack)

    def _reconcile(
        self, piece: Piece, new: dict[str, Floats], cells: Any, at: Ints, slack: float
    ) -> None:
        """Of conflicting values the larger is kept, with the variables that go with it."""
        wins = loses = np.zeros(next(iter(new.values())).shape, dtype=bool)
        if "response" in new:
            old, value = self.values("response")[cells], new["response"]
            differs = conflicts(old, value, slack + float(self._slack[at].max()))
            wins = (differs & (value > old)) | (np.isnan(old) & ~np.isnan(value))
            loses = (differs & (value < old)) | (np.isnan(value) & ~np.isnan(old))
            self._report(piece, old, value, differs, at)
            self.values("response")[cells] = np.fmax(old, value)
        for role in (role for role in self.roles if role != "response"):
            old, other = self.values(role)[cells], new.get(role, np.float32(np.nan))
            if role == "direction":
                apart = 180 - np.abs(180 - np.abs(old - other))
                self.messages.warn(
                    "Directions given twice for one time and place differ ({count} of them); the "
                    "first was kept. Check that the files are of one record and one convention.",
                    int(np.count_nonzero((apart > _SAME_DIRECTION) & ~wins & ~loses)),
                )
            self.values(role)[cells] = np.where(wins | (np.isnan(old) & ~loses), other, old)

    def _report(self, piece: Piece, old: Floats, new: Floats, differs: Bools, at: Ints) -> None:
        count = int(np.count_nonzero(differs))
        both = int(np.count_nonzero(~np.isnan(old + new)))
        self.messages.note("Merged values that were repeated and equal ({count}).", both - count)
        if count and not self.example:
            row, site = np.unravel_index(np.argmax(differs), differs.shape)
            day = float(self.time[self.tile.rows[at[row]]])
            self.example = example_of(
                old[row, site], new[row, site], day, self.calendar, piece.name
            )
        self.messages.warn(
            f"Values given twice for one time and place conflict ({{count}} of them, such as "
            f"{self.example}); the larger was kept.",
            count,
        )


@dataclass(frozen=True, eq=False)
class PiecedSeries(Series):
    pieces: list[Piece]  # those with the response first
    roles: list[str]
    blocks: list[Ints]  # sites that are read together
    ranges: list[tuple[int, int]]  # rows that are read together
    calibration: Calibration
    example: str  # of conflicting values

    def tiles(self) -> list[Tile]:
        rows = [np.arange(*limits) for limits in self.ranges]
        return [Tile(own, block) for block in self.blocks for own in rows]

    def read(self, tile: Tile, *, extras: bool = True) -> Stretch:
        roles = [role for role in self.roles if extras or role in ("response", "direction")]
        merger = self.merged(tile, roles)
        values = {role: merger.values(role) for role in roles}
        self._calibrate(values["response"])
        return Stretch(
            value=values["response"],
            direction=values.get("direction"),
            extras={r.removeprefix(KEEP): v for r, v in values.items() if r.startswith(KEEP)},
            selected=all_selected(values) if any(r.startswith(SELECT) for r in roles) else None,
            notes=merger.messages.note_counts,
            warnings=merger.messages.warning_counts,
        )

    def merged(self, tile: Tile, roles: list[str]) -> _Merger:
        merger = _Merger(tile, roles, self.time, self.calendar, self.example)
        if tile.rows.size:
            first, last = self._reaches
            for index in np.flatnonzero((first <= tile.rows[-1]) & (last >= tile.rows[0])):
                merger.add(self.pieces[index])
        return merger

    @cached_property
    def _reaches(self) -> Ints:
        return np.array([(piece.rows[0], piece.rows[-1]) for piece in self.pieces]).T

    def _calibrate(self, values: Floats) -> None:
        """Cells that hold only zeros keep them, or the intercept would flood the land."""
        if self.calibration.intercept == 0 or len(self.sites) == 1:
            calibrate(values, self.calibration)
            return
        land = np.fmax.reduce(np.abs(values), axis=0, initial=0) == 0
        zeros = values[:, land]
        calibrate(values, self.calibration)
        values[:, land] = zeros


@dataclass(frozen=True, eq=False)
class HeldSeries(Series):
    whole: Stretch

    def tiles(self) -> list[Tile]:
        rows, sites = np.arange(self.time.size), np.arange(len(self.sites))
        count = min(rows.size, -(-self.whole.value.size // USUAL_VALUES))
        return [Tile(own, sites) for own in np.array_split(rows, count)]

    def read(self, tile: Tile, *, extras: bool = True) -> Stretch:
        return part_of(self.whole, tile, extras=extras)


def part_of(whole: Stretch, tile: Tile, *, extras: bool = True) -> Stretch:
    cells = np.ix_(tile.rows, tile.locations)
    return Stretch(
        value=whole.value[cells],
        direction=None if whole.direction is None else whole.direction[cells],
        extras={name: values[cells] for name, values in whole.extras.items() if extras},
        selected=whole.selected[cells] if extras and whole.selected is not None else None,
    )


def location_blocks(pieces: list[Piece]) -> tuple[list[Ints], int]:
    """Sites to read together, and the most cells that one step of such a block makes us read.

    There is one block, unless the chunks are so long in time that all sites would not fit.
    """
    piece = max(pieces, key=lambda piece: piece.rows.size)
    sites = piece.columns.size
    if (piece.columns < 0).any() or not piece.axes.space:
        return [np.arange(sites)], sites
    chunks = piece.fields["response"].stored.chunks
    spacing = int(np.median(np.diff(piece.rows))) if piece.rows.size > 1 else 1  # if interleaved
    rows = min(chunks.get(piece.axes.time, 1), piece.rows.size) * spacing
    index = np.array(np.unravel_index(piece.columns, list(piece.axes.space.values())))
    extent = np.ptp(index, axis=1) + 1
    if rows * extent.prod() <= MOST_VALUES:
        return [np.arange(sites)], int(extent.prod())
    sides = np.array([chunks.get(dim, 1) for dim in piece.axes.space])
    for axis in reversed(range(sides.size)):
        room = max(1, USUAL_VALUES // (rows * int(np.minimum(sides, extent).prod())))
        sides[axis] *= room
    block = np.unique(index // sides[:, None], axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(block, kind="stable")
    blocks: list[Ints] = list(np.split(order, np.flatnonzero(np.diff(block[order])) + 1))
    return blocks, int(np.minimum(sides, extent).prod())


def row_ranges(pieces: list[Piece], rows: int, cells: int) -> list[tuple[int, int]]:
    """Each cut is the cheapest that keeps the tile's size in bounds, and then the most usual."""
    usual, most = max(1, USUAL_VALUES // cells), max(1, MOST_VALUES // cells)
    cost = _cost_of_cuts(pieces, rows)
    cuts = [0]
    while rows - cuts[-1] > most:
        options = cuts[-1] + np.arange(max(1, usual // 2), most + 1)
        cheapest = options[cost[options] == cost[options].min()]
        cuts.append(int(cheapest[np.abs(cheapest - cuts[-1] - usual).argmin()]))
    return list(pairwise([*cuts, rows]))


def _cost_of_cuts(pieces: list[Piece], rows: int) -> Floats:
    """For a cut before each row: how deep it is in a chunk, and a little for being in a file."""
    cost = np.zeros(rows + 1)
    for piece in pieces:
        cost[piece.rows[0] + 1 : piece.rows[-1] + 1] += 0.25
        length = piece.fields["response"].stored.chunks.get(piece.axes.time, 1)
        if length > 1:
            seams = np.flatnonzero(np.diff(piece.steps // length)) + 1
            for chunk in np.split(piece.rows, seams):
                depth = np.arange(1, chunk[-1] - chunk[0] + 1)
                cost[chunk[0] + 1 : chunk[-1] + 1] += np.minimum(depth, depth[::-1])
    return cost


def conflicts(old: Floats, new: Floats, slack: float) -> Bools:
    """Where both are known, and differ by more than storing them can explain."""
    return np.asarray(np.abs(new - old) > slack + 1e-5 * np.abs(new))


def example_of(old: float, new: float, day: float, calendar: str, name: str) -> str:
    moment = cftime.num2date(round(day * 86400), EPOCH.replace("days", "seconds"), calendar)
    return f"{old:g} and {new:g} at {moment.strftime('%Y-%m-%d %H:%M')}, the latter in {name}"
