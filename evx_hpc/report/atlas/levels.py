"""The content of return_values.nc, by location."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.ensemble import SIDES
from evx_hpc.marginal.quality import Quality
from evx_hpc.text import decimals_for


@dataclass(frozen=True)
class Levels:
    """A bound is the estimate and then, if there are resamples, its lower and upper limits."""

    periods: list[float]
    curve_periods: list[float]
    sectors: list[str]  # "all" first
    seasons: list[str]  # "all" first
    level: Floats  # (locations, sectors, seasons, periods, bounds)
    curve: Floats  # (locations, curve periods, bounds)
    flags: Ints  # (locations, sectors, seasons)
    exceedances: Ints  # (locations, sectors, seasons)

    @classmethod
    def of(cls, values: xr.Dataset) -> Self:
        def flat(name: str, *dimensions: str) -> Floats:
            array = values[name].transpose(..., *dimensions).values
            return array.reshape(-1, *array.shape[-len(dimensions) :])

        def bounded(name: str, *dimensions: str) -> Floats:
            sides = [name + side for side in SIDES if name + side in values]
            return np.stack([flat(side, *dimensions) for side in sides], axis=-1)

        return cls(
            values["period"].values.tolist(),
            values["curve_period"].values.tolist(),
            values["sector"].values.tolist(),
            values["season"].values.tolist(),
            bounded("return_level", "sector", "season", "period"),
            bounded("return_curve", "curve_period"),
            flat("set_quality", "sector", "season").astype(np.uint16),
            flat("exceedances", "sector", "season").astype(np.int32),
        )

    @property
    def sea(self) -> Ints:
        """The locations that have data."""
        return np.flatnonzero(self.flags[:, 0, 0] & Quality.NO_DATA.value == 0)

    @property
    def main_period(self) -> int:
        """The index of the period nearest to 100 years."""
        return int(np.argmin(np.abs(np.array(self.periods) - 100)))

    @property
    def severest(self) -> int:
        """The location with the highest level in the main period."""
        sea = self.sea
        level = self.level[sea, 0, 0, self.main_period, 0]
        return int(sea[np.argmax(np.where(np.isnan(level), -np.inf, level))])

    @cached_property
    def decimals(self) -> int:
        return decimals_for(self.level[:, 0, 0, :, 0].ravel().tolist())

    def sets(self, crossed: bool) -> list[tuple[int, int]]:
        """(sector, season) indices: the whole, each sector, each month, and perhaps each pair."""
        sectors, months = range(1, len(self.sectors)), range(1, len(self.seasons))
        pairs = [(sector, month) for month in months for sector in sectors] if crossed else []
        return [(0, 0), *((s, 0) for s in sectors), *((0, m) for m in months), *pairs]
