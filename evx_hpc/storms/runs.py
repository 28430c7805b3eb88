"""Runs of a series above the storm level, and the storm blocks that they make over a basin."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evx_hpc.arrays import Floats, Ints, largest_of_each, spans
from evx_hpc.data.peaks import VISIT_DIRECTIONS, Visits
from evx_hpc.data.series import Stretch, Tile
from evx_hpc.storms.observed_time import Clock, chain_ends, chain_starts
from evx_hpc.storms.storm_level import StormLevel, bin_of, octant_of

Columns = dict[str, NDArray[Any]]
"""One entry a run: its `location`, its `first` and `last` rows, and at its peak the `row`, `value`,
higher `neighbour` in time, storm `level`, `direction`, whether it is `selected`, and `extra NAME`.
It has `visits` entries of `visit slot` and `visit height`.
"""

CHUNK = 20_000

LONGEST_BLOCK = 7.0  # days
SHORTEST_CUT_BLOCK = 2.0
NEAR_A_PEAK = 0.5


@dataclass(frozen=True)
class Rules:
    """What finding runs needs to know. Arrays are (rows,), over the whole series."""

    level: StormLevel
    slot: Ints  # of the year
    month: Ints
    reach: Ints  # the last row that belongs to the same storm


def runs_in(stretch: Stretch, tile: Tile, part: slice, value: Floats, rules: Rules) -> Columns:
    """The runs at some of a tile's locations; `value` is theirs, as (locations, rows)."""
    locations, rows = tile.locations[part], tile.rows
    seasonal = rules.level.seasonal[locations].take(rules.slot[rows], axis=1)
    factor = rules.level.factor[locations]
    # Most values are below even the lowest direction's level, and need no further look.
    above = np.flatnonzero(value > seasonal * factor.min(axis=1, keepdims=True))
    height, level, direction = value.take(above), seasonal.take(above), None
    column = above // rows.size
    if stretch.direction is not None:
        direction = np.ascontiguousarray(stretch.direction[:, part].T).take(above)
        level = level * factor.take(column * factor.shape[1] + octant_of(direction))
        kept = np.flatnonzero(height > level)
        above, height, level, column = above[kept], height[kept], level[kept], column[kept]
        direction = direction[kept]
    within = above - column * rows.size
    row = rows.astype(np.int32)[within]

    starts = chain_starts(column, row, row, rules.reach)
    peak = largest_of_each(height, starts)
    at_peak = (within[peak], part.start + column[peak])
    before, after = (
        np.where(within[peak] == edge, np.nan, value.take(above[peak] + shift, mode="clip"))
        for edge, shift in ((0, -1), (rows.size - 1, 1))
    )
    runs: Columns = {
        "location": locations[column[starts]].astype(np.int32),
        "first": row[starts],
        "last": row[chain_ends(starts, row.size)],
        "row": row[peak],
        "value": height[peak],
        "neighbour": np.fmax(before, after),
        "level": level[peak],
    } | {f"extra {name}": values[at_peak] for name, values in stretch.extras.items()}
    if direction is not None:
        runs["direction"] = direction[peak]
    if stretch.selected is not None:
        runs["selected"] = stretch.selected[at_peak]
    return runs | _visits(starts, height, _slots(rules.month[row], direction))


def _slots(month: Ints, direction: Floats | None) -> Ints:
    first = month * np.uint16(VISIT_DIRECTIONS + 1)
    if direction is None:
        return np.asarray(first + np.uint16(VISIT_DIRECTIONS))
    return np.asarray(first + bin_of(direction, VISIT_DIRECTIONS))


def _visits(starts: Ints, height: Floats, slot: Ints) -> Columns:
    """Each run's highest value in each slot.

    Run, slot and height are packed into one integer, since sorting values is several times
    quicker than sorting indices, and the bits of a float that is not negative sort as it does.
    """
    run = np.repeat(np.arange(starts.size, dtype=np.int64), np.diff(starts, append=height.size))
    bits = np.maximum(height, 0).astype(np.float32, copy=False).view(np.int32) & 0x7FFFFFFF
    packed = np.sort((run << 42) | (slot.astype(np.int64) << 32) | bits)
    highest = packed[np.flatnonzero(np.diff(packed >> 32, append=-1))]
    return {
        "visits": np.bincount(highest >> 42, minlength=starts.size).astype(np.int16),
        "visit slot": ((highest >> 32) & 0x3FF).astype(np.int16),
        "visit height": highest.astype(np.int32).view(np.float32),
    }


def concatenated(parts: list[Columns]) -> Columns:
    """The parts are emptied as they are copied, so that memory never holds both."""
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


@dataclass(frozen=True)
class PickedStorms:
    """Runs joined across the edges of tiles: each storm is `count` consecutive `members`."""

    members: Ints  # (runs,) index into the runs
    start: Ints  # (storms,) index into members
    count: Ints  # (storms,)
    peak: Ints  # (storms,) the run that holds the peak

    def chosen(self, index: Ints) -> "PickedStorms":
        return PickedStorms(self.members, self.start[index], self.count[index], self.peak[index])

    def rows(self, runs: Columns) -> tuple[Ints, Ints]:
        """The first and last row of each storm."""
        last = self.members[self.start + self.count - 1]
        return runs["first"][self.members[self.start]], runs["last"][last]

    def visits(self, runs: Columns) -> Visits:
        offset = np.cumsum(runs["visits"], dtype=np.int64) - runs["visits"]
        counts = np.add.reduceat(
            runs["visits"][self._members()], np.cumsum(self.count) - self.count
        )
        slot, fraction = (np.empty(counts.sum(), np.int16) for _ in range(2))
        written = 0
        for first in range(0, self.peak.size, CHUNK):
            part = slice(first, first + CHUNK)
            members = self._members(part)
            index = spans(offset[members], runs["visits"][members])
            peak = np.repeat(np.maximum(runs["value"][self.peak[part]], 1e-30), counts[part])
            place = slice(written, written + index.size)
            slot[place] = runs["visit slot"].take(index)
            fraction[place] = Visits.stored(runs["visit height"].take(index) / peak)
            written = place.stop
        return Visits(counts.astype(np.int16), slot, fraction)

    def _members(self, part: slice = slice(None)) -> Ints:
        return self.members[spans(self.start[part], self.count[part])]


def joined(runs: Columns, reach: Ints) -> PickedStorms:
    key = runs["location"].astype(np.int64) * reach.size + runs["first"]
    members = np.argsort(key, kind="stable").astype(np.int32)
    del key
    start = chain_starts(
        runs["location"][members], runs["first"][members], runs["last"][members], reach
    )
    peak = members[largest_of_each(runs["value"][members], start)]
    count = np.diff(start, append=members.size).astype(np.int32)
    return PickedStorms(members, start.astype(np.int32), count, peak)


def storm_blocks(first: Ints, last: Ints, peak: Ints, clock: Clock, reach: Ints) -> Ints:
    """The block of each storm, given its first, last and peak rows; numbered in time order.

    Time is cut wherever no location has a storm within reach. A stretch that is still longer
    than a weather system is cut at its quietest moment, and so on.
    """
    time = clock.time
    running = _covering(first, last + 1, time.size)
    held = _covering(first + 1, reach[last] + 1, time.size)
    opening = np.flatnonzero((running > 0) & (held == 0))
    peaks_before = np.concatenate([[0], np.cumsum(np.bincount(peak, minlength=time.size))])
    ends = np.searchsorted(time, [time - NEAR_A_PEAK - 1e-6, time + NEAR_A_PEAK + 1e-6])
    activity = running + peaks_before[ends[1]] - peaks_before[ends[0]]

    busy = np.flatnonzero(running)
    closing = busy[np.append(np.searchsorted(busy, opening[1:]), busy.size) - 1]
    stretches = list(zip(opening.tolist(), closing.tolist(), strict=True))
    cut = np.zeros(time.size, bool)
    while stretches:
        start, end = stretches.pop()
        cut[start] = True
        if middle := _quietest(time, activity, start, end):
            stretches += [(start, middle - 1), (middle, end)]

    block = np.cumsum(cut) - 1
    has_peaks = np.bincount(block[peak]) > 0
    numbered: Ints = (np.cumsum(has_peaks, dtype=np.int32) - 1)[block[peak]]
    return numbered


def _covering(start: Ints, stop: Ints, rows: int) -> Ints:
    """(rows,) how many of the ranges `start:stop` hold each row."""
    change = np.bincount(start, minlength=rows + 1) - np.bincount(stop, minlength=rows + 1)
    return np.cumsum(change[:rows])


def _quietest(time: Floats, activity: Ints, start: int, end: int) -> int | None:
    """The row at which to cut a stretch that is too long; among equals, the most central."""
    if time[end] - time[start] <= LONGEST_BLOCK:
        return None
    low, high = np.searchsorted(
        time, [time[start] + SHORTEST_CUT_BLOCK, time[end] - SHORTEST_CUT_BLOCK]
    )
    if low >= high:
        return None
    quietest = low + np.flatnonzero(activity[low:high] == activity[low:high].min())
    return int(quietest[abs(quietest - (low + high) / 2).argmin()])
