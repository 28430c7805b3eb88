"""From a time series to storm peaks, in two passes over its tiles."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Config
from evx_hpc.data.calendar import date_of
from evx_hpc.data.peaks import Excerpt, Extra, Peaks, check_length
from evx_hpc.data.series import Series, Tile, sentences
from evx_hpc.errors import InputError
from evx_hpc.machine import release_freed_memory
from evx_hpc.storms.observed_time import HARMLESS_GAP, Clock, exposure_of, spells_in
from evx_hpc.storms.runs import (
    Columns,
    PickedStorms,
    Rules,
    concatenated,
    joined,
    runs_in,
    storm_blocks,
)
from evx_hpc.storms.storm_level import StormLevel, sample_rows, slot_of, values_and_octants
from evx_hpc.tasks import Mapper, in_turn

EXCERPT_DAYS = 60.0  # days on each side of the peak

LONGEST_STEP = 24.5  # hours
CACHED_VALUES = 150_000
SPIKE = 2.0  # times both its neighbours in time, and times the storm level
SPIKE_STEP = 6.5  # hours; over a longer step a real storm can double and fade


def peaks_of(data: Peaks | Series, config: Config, mapper: Mapper = in_turn) -> Peaks:
    """The peaks as they were read, or else those picked from the series."""
    if isinstance(data, Peaks):
        return data
    return pick_peaks(data, config.storms.probability, config.storms.separation, mapper)


def pick_peaks(
    series: Series, probability: float, separation: float, mapper: Mapper = in_turn
) -> Peaks:
    """One peak for each run above the `probability` quantile, or runs `separation` hours apart.

    The procedure of Ewans and Jonathan (2008), with a level that follows season and direction.
    """
    check_length(series.source, float(np.ptp(series.time) + 2) / 365 if series.time.size > 1 else 0)
    clock = Clock.of(series.time, series.calendar)
    if clock.usual_hours > LONGEST_STEP:
        raise InputError(
            f"{series.source}: a time step of {clock.usual_hours:g} h is too long to find storms "
            "in. Use daily or finer data, or set data.kind to peaks if that is what these are."
        )
    tiles = series.tiles()
    rules = Rules(
        level=_storm_level(series, tiles, clock, probability, mapper),
        slot=slot_of(clock.season),
        month=(clock.season / 30 + 1e-9).astype(np.uint16) % 12,
        reach=clock.reach(separation),
    )
    job = (series, rules, clock.reach(HARMLESS_GAP))
    found = [done.value for done in mapper(_search, job, tiles, "picking storms")]
    exposure = exposure_of([tile.spells for tile in found], clock, len(series.sites))
    runs = concatenated([tile.runs for tile in found])
    release_freed_memory()
    if not runs["value"].size:
        raise InputError(
            f"{series.source}: '{series.response.name}' is missing or constant throughout, so it "
            "has no storms. Check the file, or set data.variables.response."
        )
    # A cell that never varies is land, written as 0.
    exposure[np.bincount(runs["location"], minlength=len(exposure)) == 0] = 0
    check_length(series.source, exposure.mean(axis=1).max())

    storms, block = _in_blocks(
        _selected(joined(runs, rules.reach), runs, series), runs, clock, rules
    )
    visits = storms.visits(runs)
    warnings = [*clock.step_changes(), *_spikes(series, clock, runs, storms.peak)]
    for name in ("first", "last", "neighbour", "level", "visits", "visit slot", "visit height"):
        del runs[name]
    release_freed_memory()
    row = runs.pop("row")[storms.peak]
    value, location = (runs.pop(name)[storms.peak] for name in ("value", "location"))
    top = int(value.argmax())
    excerpt = _excerpt_around(series, clock, rules.level, int(location[top]), int(row[top]), mapper)
    picked = (
        f"Picked storms from {date_of(clock.time[0], clock.calendar)} to "
        f"{date_of(clock.time[-1], clock.calendar)}, at a {clock.usual_hours:g} h step: runs above "
        f"the local {probability:g} quantile, merged when within {separation:g} h."
    )
    return Peaks(
        value=value.astype(float),
        storm=block,
        location=location,
        sites=series.sites,
        exposure=exposure,
        direction=_directions(runs.pop("direction")[storms.peak]) if series.has_direction else None,
        season=clock.season[row],
        time=clock.time[row],
        calendar=series.calendar,
        response=series.response,
        extras={
            name: Extra(about, runs.pop(f"extra {name}")[storms.peak])
            for name, about in series.extras.items()
        },
        visits=visits,
        time_step=clock.usual_hours,
        depth=series.depth,
        excerpt=excerpt,
        source=series.source,
        notes=(*series.notes, *sentences(*(tile.notes for tile in found)), picked),
        warnings=(*series.warnings, *sentences(*(tile.warnings for tile in found)), *warnings),
    )


def _storm_level(
    series: Series, tiles: list[Tile], clock: Clock, probability: float, mapper: Mapper
) -> StormLevel:
    rows = sample_rows(clock.time.size)
    parts = [
        Tile(np.intersect1d(tile.rows, rows, assume_unique=True), tile.locations) for tile in tiles
    ]
    parts = [part for part in parts if part.rows.size]
    value = np.empty((len(series.sites), rows.size), np.float32)
    octant = np.empty(value.shape, np.uint8)
    for part, done in zip(
        parts, mapper(values_and_octants, series, parts, "sampling the series"), strict=True
    ):
        first = int(np.searchsorted(rows, part.rows[0]))
        place = (part.locations, slice(first, first + part.rows.size))
        value[place], octant[place] = done.value

    groups = np.array_split(np.arange(len(value)), 1 + value.size // (4 * CACHED_VALUES))
    tasks = [(value[group], octant[group] if series.has_direction else None) for group in groups]
    job = (clock.season[rows], probability)
    levels = [done.value for done in mapper(_level_at, job, tasks, "finding the storm level")]
    return StormLevel(
        np.concatenate([level.seasonal for level in levels]),
        np.concatenate([level.factor for level in levels]),
    )


def _level_at(job: tuple[Floats, float], sample: tuple[Floats, Ints | None]) -> StormLevel:
    return StormLevel.of(*sample, *job)


@dataclass(frozen=True)
class _TileRuns:
    """The runs above the storm level in one tile, and its spells of observation."""

    runs: Columns
    spells: Ints
    notes: Mapping[str, int]
    warnings: Mapping[str, int]


def _search(job: tuple[Series, Rules, Ints], tile: Tile) -> _TileRuns:
    series, rules, observed_reach = job
    stretch = series.read(tile)
    width = max(CACHED_VALUES // tile.rows.size, 1)
    runs, spells = [], []
    for first in range(0, tile.locations.size, width):
        part = slice(first, first + width)
        value = np.ascontiguousarray(stretch.value[:, part].T)
        runs.append(runs_in(stretch, tile, part, value, rules))
        spells.append(spells_in(~np.isnan(value), tile.rows, tile.locations[part], observed_reach))
    return _TileRuns(concatenated(runs), np.hstack(spells), stretch.notes, stretch.warnings)


def _selected(storms: PickedStorms, runs: Columns, series: Series) -> PickedStorms:
    if "selected" not in runs:
        return storms
    chosen = np.flatnonzero(runs.pop("selected")[storms.peak])
    if not chosen.size:
        raise InputError(f"{series.source}: no storm matches data.select at its peak. Change it.")
    return storms.chosen(chosen)


def _in_blocks(
    storms: PickedStorms, runs: Columns, clock: Clock, rules: Rules
) -> tuple[PickedStorms, Ints]:
    """The storms, sorted by block and then location, and their blocks."""
    block = storm_blocks(*storms.rows(runs), runs["row"][storms.peak], clock, rules.reach)
    # NumPy sorts 16-bit integers in linear time.
    order = np.argsort(block.astype(np.min_scalar_type(block.max())), kind="stable")
    return storms.chosen(order), block[order]


def _directions(direction: Floats) -> Floats | None:
    return None if np.isnan(direction).all() else direction.astype(float) % 360


def _spikes(series: Series, clock: Clock, runs: Columns, peak: Ints) -> list[str]:
    """A warning about peaks that stand alone, far above the values just before and after."""
    value = runs["value"][peak]
    suspects = peak[
        (value > SPIKE * runs["neighbour"][peak]) & (value > SPIKE * runs["level"][peak])
    ]
    suspects = suspects[clock.step[runs["row"][suspects]] * 24 < SPIKE_STEP]
    if not suspects.size:
        return []
    worst = suspects[runs["value"][suspects].argmax()]
    location, time = runs["location"][worst], clock.time[runs["row"][worst]]
    sites = series.sites
    where = (
        f" at lon {sites.lon[location]:g}, lat {sites.lat[location]:g}" if len(sites) > 1 else ""
    )
    count = (
        "One peak is an isolated spike"
        if suspects.size == 1
        else f"{suspects.size:,} peaks are isolated spikes"
    )
    return [
        f"{count}, over twice the values just before and after. The highest is "
        f"{runs['value'][worst]:.4g} on {date_of(time, clock.calendar)}{where}, beside "
        f"{runs['neighbour'][worst]:.3g}. Spikes are kept: if they are faults, blank them or set "
        "data.valid_range."
    ]


def _excerpt_around(
    series: Series, clock: Clock, level: StormLevel, location: int, row: int, mapper: Mapper
) -> Excerpt:
    """The series round one peak. Reads one location, from only the tiles that reach into it."""
    rows = np.flatnonzero(np.abs(clock.time - clock.time[row]) < EXCERPT_DAYS + 0.5 / 86400)
    parts = [
        Tile(np.intersect1d(tile.rows, rows, assume_unique=True), np.array([location]))
        for tile in series.tiles()
        if tile.rows[0] <= rows[-1] and tile.rows[-1] >= rows[0] and location in tile.locations
    ]
    value, octant = np.empty(rows.size, np.float32), np.empty(rows.size, np.uint8)
    read = mapper(values_and_octants, series, parts, "keeping an excerpt")
    for part, done in zip(parts, read, strict=True):
        value[part.rows - rows[0]], octant[part.rows - rows[0]] = (one[0] for one in done.value)
    applied = level.seasonal[location, slot_of(clock.season[rows])] * level.factor[location, octant]

    # A gap may be absent rows or missing values. Either way it becomes one blank row.
    seen = ~np.isnan(value)
    rows, time = rows[seen], clock.time[rows[seen]]
    gaps = np.flatnonzero(rows[1:] > clock.reach(HARMLESS_GAP)[rows[:-1]]) + 1
    return Excerpt(
        location,
        np.insert(time, gaps, (time[gaps - 1] + time[gaps]) / 2),
        np.insert(value[seen], gaps, np.nan),
        np.insert(applied[seen], gaps, np.nan),
    )
