"""Two variables at one location, and its resamples."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import Response
from evx_hpc.marginal.streams import Stream, generator
from evx_hpc.text import visible

YEAR = 365.25  # days
HARMLESS_GAP = 0.5  # days; a storm is still seen across it


@dataclass(frozen=True)
class JointRecord:
    time: Floats  # (states,) days, ascending
    values: Floats  # (states, 2) x and y, both known
    about: tuple[Response, Response]
    years: float  # observed
    lead: int = 0  # the variable that makes a storm: the wave height, if there is one
    has_period: bool = False  # whether the other one is the period of that wave height
    source: str = "the data"
    place: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def name(self, axis: int) -> str:
        """The file's name for x or y, without its units."""
        name = self.about[axis].name
        return visible(re.sub(r"\s*[(\[][^(\[]*[)\]]$", "", name) or name)

    def label(self, axis: int) -> str:
        units = self.about[axis].units
        return self.name(axis) + (f" ({visible(units)})" if units else "")

    @cached_property
    def block(self) -> Ints:
        """(states,) the twelfth of a year that holds each, numbered from 0."""
        return np.asarray((self.time - self.time[0]) * 12 / YEAR, int)

    def block_copies(self, resamples: int, seed: int) -> Ints:
        """(resamples, blocks) how often each is drawn, among those of its own time of year.

        A block bootstrap that keeps the seasons (Dudek, Leskow, Paparoditis and Politis 2014).
        """
        present, random = np.unique(self.block), generator(seed, Stream.CONTOURS)
        copies = np.zeros((resamples, present[-1] + 1), int)
        for month in np.unique(present % 12):
            own = present[present % 12 == month]
            copies[:, own] = random.multinomial(own.size, [1 / own.size] * own.size, resamples)
        return copies


@dataclass(frozen=True)
class ContourLines:
    """Closed lines for one period, each (points, 2) with the first point last as well."""

    line: Floats
    band: tuple[Floats, Floats] | None  # the inner and the outer edge


def years_observed(time: Floats) -> float:
    """Each state lasts until the next, or for the usual step near it if a gap follows."""
    if time.size < 2:
        return 0.0
    apart = np.diff(time)
    step = median_filter(apart, 25, mode="mirror")
    lasting = np.where(apart <= np.maximum(HARMLESS_GAP, 1.1 * step), apart, step)
    return float(lasting.sum() + step[-1]) / YEAR


def closed(points: Floats) -> Floats:
    return np.vstack([points, points[:1]])
