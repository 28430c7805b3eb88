"""Winter storms on a west coast with a headland, islands and a shoal."""

from collections.abc import Callable

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.synthetic.sea import (
    Sea,
    SimulatedStorms,
    StormKind,
    after_breaking,
    grid_km,
    grid_of,
    wind_sea,
)

EXTENT = (140.0, 90.0)  # km east and north
RAYS = 72
SPREADING = 10  # the power of the half-angle cosine, over two
OPEN_FETCH = 200.0  # km; a ray that meets no land within this comes from the ocean

Seabed = Callable[[Floats, Floats], Floats]
"""The depth in metres at km east and north; negative on land."""


def coast(size: tuple[int, int], random: np.random.Generator) -> Sea:
    east, north = grid_km(size, EXTENT)
    seabed = _seabed(random)
    depth = seabed(east, north)
    wet = depth > 2
    bearing = np.arange(RAYS) * 360 / RAYS
    fetch = _fetches(seabed, east[wet], north[wet], bearing)

    # The share of the ocean's wave energy that arrives, and from where, for each mean direction.
    spread = np.cos(np.radians(bearing[:, None] - bearing) / 2) ** (2 * SPREADING)
    spread /= spread.sum(axis=1, keepdims=True)
    is_open = fetch >= OPEN_FETCH
    energy = spread @ is_open
    arrival = spread @ (is_open * np.exp(1j * np.radians(bearing))[:, None])
    local_fetch = spread @ np.where(is_open, 0, fetch)
    turn = np.angle(arrival * np.exp(-1j * np.radians(bearing))[:, None] + 0.02, deg=True)
    shoaling = 1 + 0.25 * np.exp(-depth[wet] / 25)
    offshore_share = 1 - 0.12 * east[wet] / EXTENT[0]
    prevailing, power = random.uniform(235, 285), random.uniform(1.7, 2.3)

    def draw(rarity: Floats, random: np.random.Generator) -> SimulatedStorms:
        count = rarity.size
        westerly = random.uniform(size=count) < 0.8
        veer = np.where(westerly, random.normal(0, 35, count), random.normal(110, 70, count))
        season = random.normal(10, 60, count)
        vigour = 1 + 0.2 * np.cos(np.radians(veer)) + 0.15 * np.cos(np.radians(season - 10))
        speed = (11 + 6.0 * vigour * (-np.log(rarity)) ** (1 / power))[:, None]
        ocean = wind_sea(speed, random.lognormal(np.log(550), 0.35, (count, 1)))
        ocean = ocean * (1 + random.normal(0, 0.04, (count, 1)) * (north[wet] / EXTENT[1] - 0.5))
        direction = (prevailing + veer) % 360
        ray = np.rint(direction * RAYS / 360).astype(int) % RAYS
        local = wind_sea(speed, local_fetch[ray] + 1)
        height = np.sqrt((offshore_share * ocean) ** 2 * energy[ray] + local**2) * shoaling
        tide = random.uniform(-0.5, 0.5, (count, 1))
        return SimulatedStorms(
            after_breaking(height, depth[wet] + tide), direction[:, None] + turn[ray], season
        )

    sites = grid_of(size, (-8.0, 57.0), EXTENT)
    return Sea(sites, wet, (StormKind("winter", 24.0, draw),), depth=np.where(wet, depth, np.nan))


def _seabed(random: np.random.Generator) -> Seabed:
    phase, headland = random.uniform(0, 2 * np.pi), random.uniform(15, 75)
    reach = random.uniform(18, 35)
    # Two islands and a shoal: the centre, the two half-axes, and the depth at the middle.
    centres = random.uniform([45, 10], [100, 80], (3, 2)) - [[0, 0], [0, 0], [25, 0]]
    axes = random.uniform([4, 6], [9, 17], (3, 2))
    tops = (-40.0, -40.0, random.uniform(7, 14))

    def depth(east: Floats, north: Floats) -> Floats:
        shore = 128 + 5 * np.sin(north / 14 + phase)
        shore = shore - reach * np.exp(-(((north - headland) / 6) ** 2))
        found = 130 * np.tanh((shore - east) / 30)
        for (x, y), (a, b), top in zip(centres, axes, tops, strict=True):
            found = np.minimum(found, top + 40 * (((east - x) / a) ** 2 + ((north - y) / b) ** 2))
        return np.asarray(found)

    return depth


def _fetches(seabed: Seabed, east: Floats, north: Floats, bearing: Floats) -> Floats:
    """(rays, locations) km to the first land along each bearing."""
    angle = np.radians(bearing)[:, None]
    fetch = np.full((bearing.size, east.size), OPEN_FETCH)
    for km in np.arange(OPEN_FETCH - 2, 0, -2):
        fetch[seabed(east + km * np.sin(angle), north + km * np.cos(angle)) <= 0] = km
    return fetch
