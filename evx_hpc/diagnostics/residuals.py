"""Exponential residuals of the exceedances, and tests of them with the storm as the unit.

A storm's peaks at many locations are not independent, so it counts once in every test.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.sectors import MONTHS, OCTANTS
from evx_hpc.data.sites import Sites
from evx_hpc.diagnostics.verdict import place
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.sample import exceeds
from evx_hpc.marginal.local.fit import LocalFit
from evx_hpc.marginal.model import Fit, FittedModel, Parameters

ARCS = {"direction": OCTANTS, "season": MONTHS}
DRAWS = 1999  # from the null distribution of a test
MOST_BLOCKS = 256
MOST_LOCATIONS = 300  # neighbours see the same storms, so more would add little
FEWEST_LOCATIONS = 24
MOST_PEAKS = 300_000
HALVINGS = 3  # of the basin, into regions
LARGEST_RESIDUAL = 7.0  # so that one wild peak is left to the check for outliers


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
        periodic = domain.periodic_bin(peaks, index)
        threshold, shape, scale = (
            field.reshape(locations.size, -1)[row, periodic]
            for field in (parameters.threshold, parameters.shape, parameters.scale)
        )
        value, region = peaks.value[index], _regions_of(peaks.sites, locations)
        above, excess = exceeds(value, threshold), value - threshold
        return cls(model, locations, region, parameters, index, row, above, excess, shape, scale)

    def above_overall_threshold(self, fit: Fit) -> Self:
        """Without the exceedances that a calm bin of the local model takes from lower down."""
        if not self.model.domain.local:
            return self
        model, overall = self.model, np.full(self.index.size, -np.inf)
        for number, own in enumerate(model.populations):
            if isinstance(part := fit.part(number), LocalFit):
                chosen = model.peaks.is_of(number, self.index)
                overall[chosen] = part.tail.threshold[
                    own.domain.cell[self.locations[self.row[chosen]]]
                ]
        value = model.peaks.value[self.index]
        rise = np.maximum(overall - (value - self.excess), 0)
        scale = np.maximum(self.scale + self.shape * rise, self.scale / 100)
        above = self.above & exceeds(value, overall)
        return replace(self, above=above, excess=self.excess - rise, scale=scale)

    def capped(self, excess: Floats) -> Floats:
        """The exponential residuals of these excesses, up to LARGEST_RESIDUAL."""
        residual = pareto.exponential_residual(excess, self.shape, self.scale)
        return np.asarray(np.fmin(residual, LARGEST_RESIDUAL))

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

    def part(self, covariate: str) -> Ints:
        """Each peak's octant or month, as an index into ARCS; one past the last where unknown."""
        angle, parts = getattr(self.model.peaks, covariate), len(ARCS[covariate])
        if angle is None:
            return np.full(self.index.size, parts)
        part = np.floor((angle[self.index] - ARCS[covariate][0].start) * (parts / 360))
        return np.where(np.isnan(part), parts, np.nan_to_num(part).astype(np.intp) % parts)


def thinned_locations(model: FittedModel, random: np.random.Generator) -> Ints:
    """The observed locations, or a random sample if there are many."""
    observed = model.observed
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


def blocks_of(storm: Ints) -> tuple[Ints, int]:
    """Each peak's block, and the number of blocks. Many storms are dealt into a few blocks."""
    return storm % MOST_BLOCKS, min(int(storm.max()) + 1, MOST_BLOCKS)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def centred(sums: Floats, weights: Floats) -> Floats:
    """(blocks, ...) each block's sum, less its share of the total."""
    return sums - weights * ratio(sums.sum(axis=0), weights.sum(axis=0))


def family_chance(statistic: Floats, noise: Floats, random: np.random.Generator) -> Floats:
    """For each standard normal statistic, the chance that the largest of them all is as large.

    One normal multiplier for each row of `noise` (blocks, statistics) keeps their correlation.
    This is the multiplier bootstrap of Chernozhukov, Chetverikov and Kato (2013).
    """
    unit = ratio(noise, np.linalg.norm(noise, axis=0)).astype(np.float32)
    null = random.standard_normal((DRAWS, len(unit)), np.float32) @ unit
    return chance_of_maximum(statistic, null)


def chance_of_maximum(statistic: Floats, null: Floats) -> Floats:
    """The share of the draws (draws, statistics) whose largest entry reaches each statistic.

    This is the single-step maxT adjustment of Westfall and Young (1993).
    """
    largest = np.sort(abs(null).max(axis=1))
    return (1 + largest.size - np.searchsorted(largest, abs(statistic))) / (1 + largest.size)
