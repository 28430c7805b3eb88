"""Moving vortices: over a shelf, and as rare visitors to one site in a monsoon sea."""

from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.sites import Sites
from evx_hpc.synthetic.sea import (
    Sea,
    SimulatedStorms,
    StormKind,
    after_breaking,
    grid_km,
    grid_of,
    wind_sea,
)

EXTENT = (930.0, 610.0)  # km east and north


def hurricanes(size: tuple[int, int], random: np.random.Generator) -> Sea:
    """They run north towards a coast with a delta, and more of them along one corridor."""
    east, north = grid_km(size, EXTENT)
    delta, corridor = random.uniform(200, 730, 2)
    shore = 585 - 90 * np.exp(-(((east - delta) / 60) ** 2))
    offshore = (shore - north) / random.uniform(0.8, 1.3)
    depth = 0.35 * offshore + 2500 / (1 + np.exp((200 - offshore) / 15))
    wet = depth > 2
    potential = random.uniform(72, 88)

    def draw(rarity: Floats, random: np.random.Generator) -> SimulatedStorms:
        count = rarity.size
        crossing = np.where(
            random.uniform(size=count) < 0.35,
            random.normal(corridor, 130, count),
            random.uniform(-350, EXTENT[0] + 350, count),
        )
        heading = random.normal(-15, 30, count)
        height, direction = _vortices(
            _wind(rarity, potential),
            heading,
            east[wet] - crossing[:, None],
            north[wet] - EXTENT[1] / 2,
            random,
        )
        height = after_breaking(height, depth[wet] + 0.06 * height)  # with the surge
        return SimulatedStorms(height, direction, random.normal(250, 32, count))

    sites = grid_of(size, (-95.0, 24.0), EXTENT)
    return Sea(sites, wet, (StormKind("cyclone", 1.6, draw),), depth=np.where(wet, depth, np.nan))


def mixed(size: tuple[int, int], random: np.random.Generator) -> Sea:
    """The hurricane sea, with winter gales off the coast that are fiercer towards the west."""
    sea = hurricanes(size, random)
    east, north = (km[sea.wet] for km in grid_km(size, EXTENT))
    assert sea.depth is not None
    depth, gale = sea.depth[sea.wet], random.uniform(4.2, 5.2) * (1.25 - 0.5 * east / EXTENT[0])

    def draw(rarity: Floats, random: np.random.Generator) -> SimulatedStorms:
        count = (rarity.size, 1)
        nearness = np.exp(-(((east - random.uniform(-300, 1200, count)) / 700) ** 2))
        speed = 9 + gale * nearness * (1 + np.sqrt(-np.log(rarity)))[:, None]
        fetch = (700 - north) * random.lognormal(0, 0.3, count)
        direction = random.normal(340, 30, count) + (east - EXTENT[0] / 2) / 30
        height = after_breaking(wind_sea(speed, fetch), depth)
        return SimulatedStorms(height, direction, random.normal(15, 45, rarity.size))

    return replace(sea, populations=(StormKind("winter", 14.0, draw), *sea.populations))


def cyclone_site(random: np.random.Generator) -> Sea:
    """About one cyclone a year, in summer, among some forty spells of monsoon wind."""
    potential, per_year = random.uniform(72, 88), random.uniform(0.7, 1.4)
    monsoon_from, breeze = random.uniform(20, 70), random.uniform(1.6, 2.2)

    def cyclones(rarity: Floats, random: np.random.Generator) -> SimulatedStorms:
        count = rarity.size
        heading, miss = random.normal(-60, 30, count), random.uniform(-260, 260, (count, 1))
        across = np.radians(heading)[:, None]
        height, direction = _vortices(
            _wind(rarity, potential), heading, miss * np.cos(across), -miss * np.sin(across), random
        )
        return SimulatedStorms(height, direction, random.normal(235, 42, count))

    def monsoon(rarity: Floats, random: np.random.Generator) -> SimulatedStorms:
        count = rarity.size
        winter = random.uniform(size=count) < 0.65
        speed = np.where(winter, 8.5, 7.0) + breeze * np.sqrt(-np.log(rarity))
        height = wind_sea(speed, random.lognormal(np.log(500), 0.3, count))
        direction = monsoon_from + np.where(winter, 0, 170) + random.normal(0, 22, count)
        season = np.where(winter, 0, 185) + random.normal(0, 48, count)
        return SimulatedStorms(height[:, None], direction[:, None], season)

    populations = StormKind("monsoon", 40.0, monsoon), StormKind("cyclone", per_year, cyclones)
    return Sea(Sites.single(115.0, 19.0), np.ones(1, bool), populations)


def _wind(rarity: Floats, potential: float) -> Floats:
    """The highest wind in m/s, which approaches the potential intensity and never reaches it."""
    return np.asarray(20 + (potential - 20) * np.tanh(0.36 * (-np.log(rarity)) ** 0.7))


def _vortices(
    wind: Floats, heading: Floats, east: Floats, north: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """(storms, locations) peak Hs and its direction, at km from a point on each straight track."""
    count, angle = (wind.size, 1), np.radians(heading)[:, None]
    right = east * np.cos(angle) - north * np.sin(angle)
    along = east * np.sin(angle) + north * np.cos(angle)
    radius = random.lognormal(np.log(42), 0.35, count)
    forward = random.lognormal(np.log(5.5), 0.3, count)
    pulse = 1 + 0.08 * np.sin(along / 160 + random.uniform(0, 2 * np.pi, count))
    # Waves are highest just right of the track, where they travel with the storm.
    distance = (right - 0.8 * radius) / (radius * np.where(right > 0.8 * radius, 2.0, 1.3))
    speed = wind[:, None] * pulse * (1 + distance**2) ** -0.3
    fetch = 2.8 * np.sqrt(42 * radius) * (forward / 5.5) ** 0.4
    direction = heading[:, None] + 150 + 55 * np.tanh(right / (3 * radius))
    return wind_sea(speed, fetch * (1 + 0.3 * abs(distance)) ** 0.5), direction
