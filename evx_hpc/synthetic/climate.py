"""A smooth synthetic basin: its description, and the true distribution of its storm peaks.

Deliberately shares no formula with the fitted model, so that each is a check on the other.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.data.sites import Sites
from evx_hpc.errors import InputError, suggestion
from evx_hpc.synthetic.presets import SEAS

KINDS = ("peaks", "series")

BODY = 0.3  # the share of peaks below the level at which the exact tail begins


@dataclass(frozen=True)
class Basin:
    storms: int = 170
    years: float = 109.0
    grid: tuple[int, int] = (30, 10)  # (longitudes, latitudes)
    lon: tuple[float, float] = (-96.5, -84.0)
    lat: tuple[float, float] = (26.0, 29.75)
    land: float = 0.233  # share of the grid
    seasonal: bool = False
    shape: float = -0.03  # the basin's mean xi
    shape_variation: float = 0.04  # about how far xi departs from that mean
    footprint: float = 200.0  # km; correlation is exp(-distance**2 / (2 footprint**2))
    weibull: bool = False  # a Weibull tail, which is a GP only in the limit
    freedom: float | None = None  # of a Student copula, whose extremes go together more often

    def __post_init__(self) -> None:
        if not (
            self.storms > 0
            and 0 < self.years < math.inf
            and min(self.grid) > 0
            and abs(self.shape) < 1
        ):
            raise InputError(
                f"A synthetic basin cannot have {self.storms} storms in {self.years:g} years, a "
                f"grid of {self.grid} and shape {self.shape:g}. Give positive sizes, and a shape "
                "between -1 and 1."
            )


PRESETS = {
    "demo": Basin(),
    "gulf": Basin(grid=(200, 60)),
    "four-d": Basin(
        storms=3800,
        years=56.0,
        grid=(11, 11),
        lon=(110.0, 115.0),
        lat=(5.0, 10.0),
        land=0.05,
        seasonal=True,
        shape=-0.15,
    ),
}

SERIES = Basin(
    storms=900, years=30.0, grid=(4, 3), lon=(0.0, 4.5), lat=(56.0, 59.0), land=0.1, shape=-0.1
)


def chosen_basin(kind: str, preset: str | None, **changes: Any) -> Basin:
    """A preset with those of `changes` that are not None. A series always has seasons."""
    if kind not in KINDS:
        raise InputError(f"There is no kind '{kind}'. {suggestion(kind, KINDS)}")
    if preset in SEAS:
        raise InputError(f"The preset '{preset}' has storm peaks only. Leave out the kind.")
    if preset is not None and preset not in PRESETS:
        raise InputError(f"There is no preset '{preset}'. {suggestion(preset, [*PRESETS, *SEAS])}")
    given = {name: value for name, value in changes.items() if value is not None}
    if kind == "peaks":
        return replace(PRESETS[preset or "demo"], **given)
    usual = PRESETS[preset] if preset else SERIES
    basin = replace(usual, seasonal=True, **given)
    storms = given.get("storms", max(round(usual.storms * basin.years / usual.years), 1))
    return replace(basin, storms=storms)


@dataclass(frozen=True)
class WrappedNormal:
    """A kind of storm, whose direction or season is wrapped normal."""

    share: float
    centre: float  # degrees
    spread: float


TRACKS = (
    WrappedNormal(0.75, 0.0, 45.0),
    WrappedNormal(0.25, 150.0, 70.0),
)  # relative to the prevailing one

SEASONS = (WrappedNormal(0.7, 350.0, 50.0), WrappedNormal(0.3, 220.0, 60.0))


def wrapped_density(families: tuple[WrappedNormal, ...], angle: Floats) -> Floats:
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
