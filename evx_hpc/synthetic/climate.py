"""The true distribution of storm peaks in a synthetic basin.

Deliberately shares no formula with the fitted model, so that each is a check on the other.
"""

from dataclasses import dataclass

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.storms.sites import Sites
from evx_hpc.synthetic.basin import Basin

BODY = 0.3  # the share of peaks below the level at which the exact tail begins


@dataclass(frozen=True)
class Family:
    """A kind of storm, whose direction or season is wrapped normal."""

    share: float
    centre: float  # degrees
    spread: float


TRACKS = (Family(0.75, 0.0, 45.0), Family(0.25, 150.0, 70.0))  # relative to the prevailing one
SEASONS = (Family(0.7, 350.0, 50.0), Family(0.3, 220.0, 60.0))


def wrapped_density(families: tuple[Family, ...], angle: Floats) -> Floats:
    """The density, per degree, of a mixture of wrapped normal distributions."""
    total = np.zeros(angle.shape)
    for family in families:
        for turn in (-360, 0, 360):
            score = ((angle - family.centre + 180) % 360 - 180 + turn) / family.spread
            total += family.share * np.exp(-(score**2) / 2) / (family.spread * np.sqrt(2 * np.pi))
    return total


@dataclass(frozen=True)
class PeakDistribution:
    """A power law up to `start` and a generalised Pareto above it, joined smoothly."""

    start: Floats
    scale: Floats
    shape: Floats

    @property
    def _power(self) -> Floats:
        return BODY * self.scale / ((1 - BODY) * self.start)

    def level(self, exceedance: Floats) -> Floats:
        """The level that is exceeded with the given probability."""
        tail = self._excess(-np.log(np.minimum(exceedance / (1 - BODY), 1)))
        body = self.start * ((1 - exceedance) / BODY) ** self._power
        return np.where(exceedance < 1 - BODY, self.start + tail, body)

    def exceedance(self, level: Floats) -> Floats:
        """The probability of exceeding `level`."""
        excess = np.maximum(level - self.start, 0)
        tail = self._survivor(excess)
        if np.all(level >= self.start):
            return (1 - BODY) * tail
        body = 1 - BODY * np.minimum(level / self.start, 1) ** (1 / self._power)
        return np.where(excess > 0, (1 - BODY) * tail, body)

    def _excess(self, surprise: Floats) -> Floats:
        """The excess over `start` whose survivor function is exp(-surprise)."""
        return self.scale * np.expm1(self.shape * surprise) / self.shape

    def _survivor(self, excess: Floats) -> Floats:
        return np.maximum(1 + self.shape * excess / self.scale, 0) ** (-1 / self.shape)


class WeibullPeakDistribution(PeakDistribution):
    """The same, but with a Weibull above `start` that has the same hazard there.

    Its exponent is 1 - 3 shape, so it is lighter than the exponential where the GP would be.
    """

    def _excess(self, surprise: Floats) -> Floats:
        exponent = 1 - 3 * self.shape
        return self.start * (
            (1 + surprise * exponent * self.scale / self.start) ** (1 / exponent) - 1
        )

    def _survivor(self, excess: Floats) -> Floats:
        exponent = 1 - 3 * self.shape
        return np.exp(
            (1 - (1 + excess / self.start) ** exponent) * self.start / (exponent * self.scale)
        )


class Climate:
    """A coast to the north, a corridor of severe storms, and a prevailing direction that veers.

    Each seed gives another layout. Arrays are (sea locations,).
    """

    def __init__(self, basin: Basin, random: np.random.Generator) -> None:
        self.basin = basin
        columns, rows = basin.grid
        self.lon, self.lat = np.linspace(*basin.lon, columns), np.linspace(*basin.lat, rows)
        self.sites = Sites.on_grid(self.lon, self.lat)
        east = np.tile(np.linspace(0, 1, columns) if columns > 1 else [0.5], rows)
        north = np.repeat(np.linspace(0, 1, rows) if rows > 1 else [0.5], columns)

        coast_phase, corridor, prevailing, shape_phase = random.uniform(size=4)
        inland = north + 0.2 * np.sin(2 * np.pi * (1.3 * east + coast_phase))
        coast = np.quantile(inland, 1 - basin.land)
        self.sea: Bools = inland <= coast
        east, north, offshore = east[self.sea], north[self.sea], (coast - inland)[self.sea]

        across = (east - 0.35 - 0.4 * corridor + 0.15 * (north - 0.5)) / 0.2
        self.severity = np.exp(0.25 * np.exp(-(across**2) / 2) - 0.2 * np.exp(-offshore / 0.2))
        self.prevailing = 90 + 60 * prevailing + 50 * (east - 0.5) + 20 * (north - 0.5)
        self.heaviness = np.sin(2 * np.pi * (0.7 * east + 0.2 * north + shape_phase))

    def distribution(
        self, location: "slice | np.typing.NDArray[np.intp]", veer: Floats, season: Floats | None
    ) -> PeakDistribution:
        """Given directions as a `veer` from the prevailing one. The last axis is the location."""
        ahead = np.cos(np.radians(veer - 15))
        winter = 0.0 if season is None else np.cos(np.radians(season - 355))
        severity = self.severity[location]
        variation = 0.8 * self.heaviness[location] + 0.5 * (ahead - 0.3) + 0.3 * winter
        shape = self.basin.shape + self.basin.shape_variation * variation
        return (WeibullPeakDistribution if self.basin.weibull else PeakDistribution)(
            start=1.6 * severity * np.exp(0.12 * ahead + 0.15 * winter),
            scale=1.9 * severity * np.exp(0.25 * ahead + 0.2 * winter),
            shape=np.where(abs(shape) < 1e-7, 1e-7, shape),
        )
