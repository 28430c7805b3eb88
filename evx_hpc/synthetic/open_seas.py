"""Depressions over open water: seen by scattered buoys, and with a truly heavy tail."""

from collections.abc import Callable

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.sites import Sites
from evx_hpc.synthetic.sea import (
    KM_PER_DEGREE,
    Sea,
    SimulatedStorms,
    StormKind,
    grid_km,
    grid_of,
    wind_sea,
)

EXTENT = (1200.0, 800.0)  # km east and north
HEAVY_SHAPE = 0.2


def buoys(count: int, random: np.random.Generator) -> Sea:
    """Each has its own shelter, and has recorded from a fifth to all of the years."""
    east, north = random.uniform(0, EXTENT, (count, 2)).T
    power = random.uniform(1.7, 2.3)

    def height(rarity: Floats, nearness: Floats, random: np.random.Generator) -> Floats:
        speed = 9 + nearness * (4 + 8.5 * (-np.log(rarity)) ** (1 / power))
        return wind_sea(speed, random.lognormal(np.log(500), 0.3, rarity.shape))

    sites = Sites(-20 + east / KM_PER_DEGREE / np.cos(np.radians(50)), 50 + north / KM_PER_DEGREE)
    storms = StormKind("winter", 25.0, _depressions(east, north, height, random))
    observed = random.uniform(0.2, 1, count)
    return Sea(sites, np.ones(count, bool), (storms,), observed / observed.max())


def heavy_tail(size: tuple[int, int], random: np.random.Generator) -> Sea:
    """Intensities follow a Burr law, whose shape tends to HEAVY_SHAPE only far into the tail."""
    east, north = grid_km(size, EXTENT)

    def height(rarity: Floats, nearness: Floats, random: np.random.Generator) -> Floats:
        return np.asarray(0.8 + 3.2 * nearness * (rarity**-0.7 - 1) ** (HEAVY_SHAPE / 0.7))

    storms = StormKind("winter", 12.0, _depressions(east, north, height, random))
    return Sea(grid_of(size, (-20.0, 50.0), EXTENT), np.ones(east.size, bool), (storms,))


def _depressions(
    east: Floats,
    north: Floats,
    height: Callable[[Floats, Floats, np.random.Generator], Floats],
    random: np.random.Generator,
) -> Callable[[Floats, np.random.Generator], SimulatedStorms]:
    """Storms with round footprints. `height` takes their rarity, and nearness from 0 to 1."""
    exposure = random.uniform(0.7, 1, east.size)
    lee_from, lee = random.uniform(0, 360, east.size), random.uniform(0, 0.45, east.size)
    track = random.uniform(0.3, 0.9) * EXTENT[1]

    def draw(rarity: Floats, random: np.random.Generator) -> SimulatedStorms:
        count = (rarity.size, 1)
        across = north - random.normal(track, 380, count)
        along = east - random.uniform(-400, EXTENT[0] + 400, count)
        radius = random.lognormal(np.log(480), 0.25, count)
        nearness = np.exp(-(across**2 + (along / 1.8) ** 2) / (2 * radius**2))
        season = random.normal(10, 60, count)
        direction = random.normal(255, 45, count) + 35 * np.tanh(across / radius)
        shelter = 1 - lee * np.exp(3 * (np.cos(np.radians(direction - lee_from)) - 1))
        winter = 0.88 + 0.12 * np.cos(np.radians(season - 10))
        peak = height(rarity[:, None], nearness * winter, random)
        return SimulatedStorms(exposure * shelter * peak, direction, season[:, 0])

    return draw
