"""What every test sea shares: drawing a record of storms, and finding the true return levels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.peaks import SEASON_SLOTS, Peaks
from evx_hpc.data.sectors import MONTHS, OCTANTS
from evx_hpc.data.sites import Sites
from evx_hpc.errors import InputError

KM_PER_DEGREE = 111.2
GRAVITY = 9.81
SIMULATED_PEAKS = 16_000_000  # for the truth of each population, over all locations
FEWEST_SIMULATED, MOST_SIMULATED = 40_000, 1_000_000  # storms
TILT = 4.0  # a simulated storm's rarity is a uniform number to this power
LEVELS = 400


@dataclass(frozen=True)
class SimulatedStorms:
    height: Floats  # (storms, sea locations) peak Hs in metres
    direction: Floats  # (storms, sea locations) degrees "from"
    season: Floats  # (storms,) from 0 to 360


@dataclass(frozen=True)
class StormKind:
    """One kind of storm. `draw` takes each storm's rarity: the chance of a more intense one."""

    name: str
    per_year: float
    draw: Callable[[Floats, np.random.Generator], SimulatedStorms]


@dataclass(frozen=True)
class Sea:
    sites: Sites
    wet: Bools  # (locations,)
    populations: tuple[StormKind, ...]
    observed: Floats | None = None  # (sea locations,) share of the record, up to its end
    depth: Floats | None = None  # (locations,) metres


def seeded(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give 0 or more.")
    return np.random.default_rng(seed)


def grid_of(size: tuple[int, int], corner: tuple[float, float], km: tuple[float, float]) -> Sites:
    """`size` is (longitudes, latitudes), from the south-west `corner` over this extent."""
    east, north = (np.linspace(0, each, count) for each, count in zip(km, size, strict=True))
    lat = corner[1] + north / KM_PER_DEGREE
    return Sites.on_grid(corner[0] + east / KM_PER_DEGREE / np.cos(np.radians(corner[1])), lat)


def grid_km(size: tuple[int, int], km: tuple[float, float]) -> tuple[Floats, Floats]:
    """(locations,) km east and north of that grid's corner. A lone line runs through the middle."""
    east, north = (
        np.linspace(0, each, count) if count > 1 else np.array([each / 2])
        for each, count in zip(km, size, strict=True)
    )
    return np.tile(east, north.size), np.repeat(north, east.size)


def wind_sea(speed: Floats, fetch: Floats) -> Floats:
    """Hs from wind in m/s over a fetch in km (Hasselmann et al. 1973), up to full development."""
    growing = 0.0016 * speed * np.sqrt(1000 * fetch / GRAVITY)
    developed = 0.243 * speed**2 / GRAVITY
    return np.asarray(developed * np.tanh(growing / developed))


def after_breaking(height: Floats, depth: Floats) -> Floats:
    """Hs levels off at 0.55 of the depth."""
    limit = 0.55 * depth
    ratio = (height / limit) ** 2
    return np.asarray(height / np.sqrt(np.sqrt(1 + ratio * ratio)))


def record(sea: Sea, years: float, random: np.random.Generator) -> tuple[Peaks, Ints]:
    """The peaks of some years, and the (storms,) population of each."""
    counts = [max(random.poisson(each.per_year * years), 1) for each in sea.populations]
    drawn = [
        each.draw(1 - random.uniform(size=count), random)
        for each, count in zip(sea.populations, counts, strict=True)
    ]
    order = random.permutation(sum(counts))
    height = np.concatenate([storms.height for storms in drawn])[order]
    direction = np.concatenate([storms.direction for storms in drawn])[order]
    season = np.concatenate([storms.season for storms in drawn])[order]

    share = np.ones(height.shape[1]) if sea.observed is None else sea.observed
    seen = np.arange(order.size, 0, -1)[:, None] <= np.ceil(share * order.size)
    storm, column = np.nonzero(seen)
    exposure = np.zeros((len(sea.sites), SEASON_SLOTS))
    exposure[sea.wet] = years * seen.mean(axis=0)[:, None]
    peaks = Peaks(
        value=height[seen].astype(float),
        storm=storm.astype(np.int32),
        location=np.flatnonzero(sea.wet)[column].astype(np.int32),
        sites=sea.sites,
        exposure=exposure,
        direction=direction[seen].astype(float) % 360,
        season=season[storm] % 360,
        depth=sea.depth,
        source="the synthetic sea",
    )
    return peaks, np.repeat(np.arange(len(counts)), counts)[order]


def simulated_levels(sea: Sea, periods: Sequence[float], random: np.random.Generator) -> Floats:
    """(locations, sectors, seasons, periods), for all and each octant, and all and each month.

    Intense storms are drawn far more often than they occur and are weighted down to match, so
    that a short simulation holds as many of them as a million years would. NaN where storms are
    too rare for a level.
    """
    places = int(sea.wet.sum())
    count = int(np.clip(SIMULATED_PEAKS // places, FEWEST_SIMULATED, MOST_SIMULATED))
    sets = len(OCTANTS) * len(MONTHS)
    rate, step = np.zeros(places * sets * LEVELS, np.float32), _level_step(sea, random)
    for population in sea.populations:
        for part in np.array_split(np.arange(count), 1 + count * places // 500_000):
            uniform = (part + 1 - random.uniform(size=part.size)) / count
            storms = population.draw(uniform**TILT, random)
            weight = population.per_year / count * TILT * uniform ** (TILT - 1)
            octant = np.floor(storms.direction / 45 + 0.5).astype(np.intp) % len(OCTANTS)
            month = np.floor(storms.season / 30).astype(np.intp)[:, None] % len(MONTHS)
            level = np.minimum(np.sqrt(storms.height / step), LEVELS - 1).astype(np.intp)
            slot = ((np.arange(places) * len(OCTANTS) + octant) * len(MONTHS) + month) * LEVELS
            np.add.at(rate, (slot + level).ravel(), np.repeat(weight.astype(np.float32), places))

    levels = np.full((len(sea.sites), len(OCTANTS) + 1, len(MONTHS) + 1, len(periods)), np.nan)
    tables = rate.reshape(places, len(OCTANTS), len(MONTHS), LEVELS)
    for location, table, unit in zip(np.flatnonzero(sea.wet), tables, step, strict=True):
        for axis in (0, 1):
            table = np.concatenate([table.sum(axis, keepdims=True), table], axis)
        above = table[..., ::-1].cumsum(axis=-1, dtype=float)[..., ::-1]
        levels[location] = unit * _crossings(above, 1 / np.array(periods)) ** 2
    return levels


def _level_step(sea: Sea, random: np.random.Generator) -> Floats:
    """(sea locations,) such that step * LEVELS**2 is beyond any level that will be asked for."""
    extremes = [each.draw(np.full(300, 1e-9), random).height for each in sea.populations]
    return np.asarray(1.05 * np.concatenate(extremes).max(axis=0) / LEVELS**2)


def _crossings(above: Floats, rates: Floats) -> Floats:
    """(..., rates): where along its last axis a falling table passes each rate."""
    first_below = np.count_nonzero(above[..., None, :] >= rates[:, None], axis=-1)
    logs = np.log(np.maximum(above, 1e-12))
    last = np.clip(first_below, 1, LEVELS - 1) - 1
    before, after = (np.take_along_axis(logs, last + k, axis=-1) for k in (0, 1))
    along = (before - np.log(rates)) / np.maximum(before - after, 1e-12)
    return np.where(first_below > 0, last + np.minimum(along, 1), np.nan)
