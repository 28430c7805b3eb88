"""The test seas by name."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import Peaks
from evx_hpc.errors import InputError
from evx_hpc.synthetic.coast import coast
from evx_hpc.synthetic.hurricanes import cyclone_site, hurricanes, mixed
from evx_hpc.synthetic.open_seas import buoys, heavy_tail
from evx_hpc.synthetic.sea import Sea, record, seeded, simulated_levels

Size = tuple[int, int]

SEAS: dict[str, tuple[Callable[[Size, np.random.Generator], Sea], Size, float]] = {
    # How it is made, its (longitudes, latitudes), and its years.
    "coast": (coast, (24, 16), 40.0),
    "hurricanes": (hurricanes, (24, 16), 106.0),
    "mixed": (mixed, (12, 8), 50.0),
    "cyclone-site": (lambda _, random: cyclone_site(random), (1, 1), 40.0),
    "heavy-tail": (heavy_tail, (8, 6), 40.0),
    "buoys": (lambda size, random: buoys(math.prod(size), random), (6, 4), 40.0),
}


@dataclass(frozen=True)
class SeaSample:
    """A sea whose geometry comes from the seed, and one record of it."""

    sea: Sea
    years: float
    peaks: Peaks
    population: Ints  # (storms,) index into the sea's populations
    seed: int

    @classmethod
    def of(cls, name: str, seed: int, years: float | None = None, grid: Size | None = None) -> Self:
        make, usual_grid, usual_years = SEAS[name]
        years = usual_years if years is None else years
        if not (0 < years < math.inf and min(grid or usual_grid) > 0):
            raise InputError(
                f"A synthetic sea cannot have {years:g} years and a grid of {grid or usual_grid}. "
                "Give positive sizes."
            )
        if grid and usual_grid == (1, 1) != grid:
            raise InputError(f"The preset '{name}' is one site. Leave out the grid.")
        random = seeded(seed)
        sea = make(grid or usual_grid, random)
        if not sea.wet.any():
            raise InputError(f"With a grid of {grid}, '{name}' is all land. Give a larger one.")
        return cls(sea, years, *record(sea, years, random), seed)

    def true_levels(self, periods: Sequence[float]) -> Floats:
        """(locations, sectors, seasons, periods)"""
        return simulated_levels(self.sea, periods, np.random.default_rng([self.seed, 1]))
