"""The peaks of a sample of locations, each beside what a fit says of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.checks.wording import place
from evx_hpc.marginal import pareto
from evx_hpc.marginal.model import Fit, FittedModel, Parameters
from evx_hpc.marginal.sample import exceeds
from evx_hpc.storms.sites import Sites

MOST_LOCATIONS = 300  # neighbours see the same storms, so more would add little
FEWEST_LOCATIONS = 24
MOST_PEAKS = 300_000
HALVINGS = 3  # of the basin, into regions
LARGEST_SURPRISE = 7.0  # so that one wild peak is left to the check for outliers


def thinned_locations(model: FittedModel, random: np.random.Generator) -> Ints:
    """The observed locations, or a random sample if there are many."""
    observed = np.flatnonzero(np.bincount(model.peaks.location))
    affordable = MOST_PEAKS * observed.size // model.peaks.value.size
    count = min(max(affordable, FEWEST_LOCATIONS), MOST_LOCATIONS, observed.size)
    return np.sort(random.choice(observed, count, replace=False))


def _regions_of(sites: Sites, locations: Ints) -> Ints:
    """(locations,) compact regions of equal count, made by halving each across its longer side."""
    lon, lat = sites.lon[locations], sites.lat[locations]
    position = np.nan_to_num([lon * np.cos(np.radians(lat.mean())), lat])
    parts = [np.arange(locations.size)]
    for _ in range(HALVINGS):
        longer = [position[np.ptp(position[:, part], axis=1).argmax(), part] for part in parts]
        ordered = [p[np.argsort(x, kind="stable")] for p, x in zip(parts, longer, strict=True)]
        parts = [half for part in ordered for half in np.array_split(part, 2) if half.size]
    region = np.empty(locations.size, np.intp)
    for number, part in enumerate(parts):
        region[part] = number
    return region


@dataclass(frozen=True)
class Residuals:
    """Arrays are (peaks at these locations,) unless marked."""

    model: FittedModel
    locations: Ints  # (locations,)
    region: Ints  # (locations,)
    parameters: Parameters  # (locations, seasons, directions)
    index: Ints  # into the model's peaks
    row: Ints  # into `locations`
    above: Bools
    excess: Floats  # negative below the threshold
    shape: Floats
    scale: Floats

    @classmethod
    def of(cls, model: FittedModel, fit: Fit, locations: Ints) -> Self:
        """Without the bias correction, which departs from the best fit on purpose."""
        peaks, domain = model.peaks, model.domain
        parameters = model.parameters(locations, fit.uncorrected())
        index = np.flatnonzero(np.isin(peaks.location, locations, kind="table"))
        row = np.searchsorted(locations, peaks.location[index])
        periodic = domain.periodic_bin(*peaks.angles(index), index.size)
        threshold, shape, scale = (
            field.reshape(locations.size, -1)[row, periodic]
            for field in (parameters.threshold, parameters.shape, parameters.scale)
        )
        value, region = peaks.value[index], _regions_of(peaks.sites, locations)
        above, excess = exceeds(value, threshold), value - threshold
        return cls(model, locations, region, parameters, index, row, above, excess, shape, scale)

    def surprise(self, excess: Floats) -> Floats:
        """-log(1 - G(y)), capped. For the exceedances of a true model, standard exponential."""
        surprise = -pareto.log_survivor(np.maximum(excess, 0), self.shape, self.scale)
        return np.asarray(np.fmin(surprise, LARGEST_SURPRISE))

    @property
    def storm(self) -> Ints:
        return self.model.peaks.storm[self.index]

    @cached_property
    def areas(self) -> Floats:
        """(areas, regions) of 0 and 1: the whole basin, then each region if there are several."""
        regions = self.region.max() + 1
        return np.vstack([np.ones(regions), np.eye(regions)]) if regions > 1 else np.ones((1, 1))

    def area_name(self, area: int) -> str:
        if area == 0:
            return " over all locations" if self.locations.size > 1 else ""
        return place(self.model.peaks.sites, self.locations[self.region == area - 1])

    def month(self) -> Ints:
        """From 0; 12 where unknown."""
        return self._part(self.model.peaks.season, 12, 0.0)

    def octant(self) -> Ints:
        """From north; 8 where unknown."""
        return self._part(self.model.peaks.direction, 8, 22.5)

    def _part(self, angle: Floats | None, parts: int, turn: float) -> Ints:
        if angle is None:
            return np.full(self.index.size, parts)
        part = np.floor((angle[self.index] + turn) * (parts / 360))
        return np.where(np.isnan(part), parts, np.nan_to_num(part).astype(np.intp) % parts)
