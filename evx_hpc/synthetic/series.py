"""A synthetic hindcast: the storms of a climate passing over a low background, a year at a time.

The sea state is the highest of the background and the storms under way. So a high level is
reached exactly when a storm's drawn peak reaches it, and the climate's true levels hold.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evx_hpc.arrays import Floats
from evx_hpc.errors import InputError
from evx_hpc.synthetic.climate import Basin, Climate
from evx_hpc.synthetic.sea import seeded
from evx_hpc.synthetic.smooth_basins import (
    draw_peaks,
    draw_seasons,
    draw_veer,
    storm_fields,
)

FIRST_YEAR = 1981
START = np.datetime64(f"{FIRST_YEAR}-01", "M")
STEP = 3.0  # hours
LONGEST_RECORD = 8000  # years; the dates keep four digits
BEFORE, AFTER = 48.0, 84.0  # hours either side of its peak, beyond which a storm has died away
CROSSING = 12.0  # hours that a storm takes to cross the basin
TURN = 30.0  # degrees by which the direction veers on each side of the peak
KNOTS = 240  # independent states of the background in a year
STORM_STREAM, BACKGROUND_STREAM = 1, 2

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Storm:
    hour: Floats  # (sea locations,) of the peak, since START, before it is moved to a time step
    peak: Floats  # (sea locations,) m
    veer: Floats  # (sea locations,) degrees from the prevailing direction, at the peak
    rise: float  # hours
    decay: float


@dataclass(frozen=True)
class Year:
    """Arrays are (times, sea locations)."""

    number: int
    time: NDArray[np.datetime64]  # (times,)
    hs: Singles
    direction: Singles
    tp: Singles


class Hindcast:
    """The storms and the background depend on the seed and the basin, not on the time step."""

    def __init__(self, basin: Basin, seed: int, step: float | None = None) -> None:
        step = STEP if step is None else step
        if not (0.1 <= step <= 24 and math.isclose(60 * step, round(60 * step), abs_tol=0.01)):
            raise InputError(
                f"The time step is {step:g} hours. Give whole minutes, from 0.1 to 24 hours."
            )
        if not 0.01 <= basin.years <= LONGEST_RECORD:
            raise InputError(
                f"The series is {basin.years:g} years long. Give 0.01 to {LONGEST_RECORD}."
            )
        random = seeded(seed)
        self.climate = Climate(basin, random)
        self.step, self._seed = round(60 * step) / 60, seed
        self.calendar_years = math.ceil(basin.years)
        self.steps = self._first_step(basin.years)
        # A last part year is cut from a whole one, so that its storms come at the usual rate.
        storms = round(basin.storms * self.calendar_years / basin.years)
        self._counts = random.multinomial(storms, [1 / self.calendar_years] * self.calendar_years)

    def years(self) -> Iterator[Year]:
        before: list[Storm] = []
        during = self.storms(0)
        for index in range(self.calendar_years):
            after = self.storms(index + 1)
            first, end = self._first_step(index), min(self._first_step(index + 1), self.steps)
            if first < end:
                yield self._year(index, np.arange(first, end), before + during + after)
            before, during = during, after

    def storms(self, index: int) -> list[Storm]:
        """The storms of one calendar year, counted from 0."""
        if index >= self.calendar_years or not (count := int(self._counts[index])):
            return []
        climate, random = self.climate, self._random(STORM_STREAM, index)
        veer, season = draw_veer(climate, count, random), draw_seasons(count, random)
        peak = draw_peaks(climate, veer, season, random)
        basin, sites = climate.basin, climate.sites
        east = (sites.lon[climate.sea] - np.mean(basin.lon)) / np.ptp(basin.lon)
        north = (sites.lat[climate.sea] - np.mean(basin.lat)) / np.ptp(basin.lat)
        heading = random.normal(0, 0.7, (count, 1))
        lag = CROSSING * (east * np.cos(heading) + north * np.sin(heading))
        hour = _hours(index + season / 360) + lag
        rise, decay = random.uniform(10, 16, count), random.uniform(15, 26, count)
        return [Storm(*storm) for storm in zip(hour, peak, veer, rise, decay, strict=True)]

    def _year(self, index: int, steps: NDArray[np.int64], storms: list[Storm]) -> Year:
        hours = steps * self.step
        hs, veer = self._background(index, hours)
        for storm in storms:
            peak_hour = np.round(storm.hour / self.step) * self.step
            rows = slice(
                *np.searchsorted(hours, [peak_hour.min() - BEFORE, peak_hour.max() + AFTER])
            )
            since = hours[rows, None] - peak_hour
            age = np.where(since < 0, -since / storm.rise, since / storm.decay)
            height = storm.peak * np.exp(-age * np.sqrt(age))
            highest = height > hs[rows]
            np.copyto(hs[rows], height, where=highest)
            np.copyto(veer[rows], storm.veer + TURN * np.tanh(since / storm.decay), where=highest)
        veer += self.climate.prevailing.astype(np.float32)
        time = START + np.round(3600 * hours).astype("timedelta64[s]")
        tp = np.asarray(2 + 3.2 * np.sqrt(hs), np.float32)
        return Year(FIRST_YEAR + index, time, hs, veer % 360, tp)

    def _background(self, index: int, hours: Floats) -> tuple[Singles, Singles]:
        """Height, always below the start of the storms' tail, and veer."""
        knots = np.concatenate([self._knots(index), self._knots(index + 1)[:, :1]], axis=1)
        fraction = np.arange(KNOTS + 1) / KNOTS
        winter = np.cos(2 * np.pi * fraction)[:, None]
        height = 0.8 * self.climate.severity * np.exp(0.15 * winter + 0.4 * np.tanh(knots[0] / 2))
        place = np.interp(hours, _hours(index + fraction), np.arange(KNOTS + 1))
        last = np.minimum(place.astype(int), KNOTS - 1)
        weight = (place - last).astype(np.float32)[:, None]

        def between(values: Singles) -> Singles:
            return np.asarray(values[last] + weight * np.diff(values, axis=0)[last])

        return between(height.astype(np.float32)), between((90 * knots[1]).astype(np.float32))

    def _knots(self, index: int) -> Floats:
        """(2, KNOTS, sea locations) standard normal."""
        climate, random = self.climate, self._random(BACKGROUND_STREAM, index)
        fields = storm_fields(climate, 2 * KNOTS, 2 * climate.basin.footprint, random)
        return fields.reshape(2, KNOTS, -1)

    def _random(self, stream: int, index: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream, index])

    def _first_step(self, years: float) -> int:
        return math.ceil(float(_hours(years)) / self.step - 1e-6)


def _hours(years: Floats | float) -> Any:
    """Hours from START to a time in years, of which every month is a twelfth."""
    whole, part = np.divmod(12 * np.asarray(years, float), 1)
    month = START + whole.astype("timedelta64[M]")
    begins, ends = (
        (edge - START.astype("datetime64[h]")).astype(float) for edge in (month, month + 1)
    )
    return begins + part * (ends - begins)
