"""Exponential residuals of the exceedances, and tests of them with the storm as the unit.

A storm's peaks at many locations are not independent, so it counts once in every test and band.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.sites import Sites
from evx_hpc.diagnostics.simulated_records import REALISATIONS, ordered_uniforms, spaced_ranks
from evx_hpc.diagnostics.verdict import place
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.sample import exceeds
from evx_hpc.marginal.fitting.bias import Footprints
from evx_hpc.marginal.intervals.ensemble import bounds_of
from evx_hpc.marginal.model import Fit, FittedModel, Parameters

DRAWS = 1999
MOST_BLOCKS = 256
FEWEST_STORMS = 12
FALSE_ALARMS = {"tail_fit": 0.02, "threshold": 0.01, "outliers": 0.01, "trend": 0.02}
"""The chance that each check may fault a true model. Their sum bounds that of the battery."""

MOST_LOCATIONS = 300  # neighbours see the same storms, so more would add little
FEWEST_LOCATIONS = 24
MOST_PEAKS = 300_000
HALVINGS = 3  # of the basin, into regions
LARGEST_RESIDUAL = 7.0  # so that one wild peak is left to the check for outliers

BAND_DRAWS = 200
FEWEST_FOR_A_SHAPE = 15  # above a raised threshold, for a shape to be estimated there
KEPT = (1, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05)  # shares of the exceedances


def exponential_residual(excess: Floats, shape: Floats, scale: Floats) -> Floats:
    """E = -log(1 - G(y)) (Cox and Snell 1968): standard exponential if the model is right.

    It is 0 below the threshold, and infinite past the upper endpoint.
    """
    return -pareto.log_survivor(np.maximum(excess, 0), shape, scale)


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

    def capped(self, excess: Floats) -> Floats:
        """The exponential residuals of these excesses, up to LARGEST_RESIDUAL."""
        residual = exponential_residual(excess, self.shape, self.scale)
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


@dataclass(frozen=True)
class RankedResiduals:
    """The exceedances of some locations, largest first."""

    value: Floats  # the exponential residuals
    storm: Ints
    place: Ints  # numbered from 0
    footprints: Footprints
    shape: float  # the mean of the fitted xi
    share: float  # of all the peaks at these locations

    @classmethod
    def of(cls, model: FittedModel, locations: Ints) -> Self:
        index, place, periodic = model.peaks_at(locations)
        threshold, _, shape, scale = (
            field.reshape(locations.size, -1)[place, periodic]
            for field in model.parameters(locations).fields
        )
        peak = model.peaks.value[index]
        storm = np.unique(model.peaks.storm[index], return_inverse=True)[1]
        value = exponential_residual(peak - threshold, shape, scale)
        severity = np.minimum(value, 1e6) + np.minimum(peak - threshold, 0) / scale
        footprints = Footprints.of(severity, storm, place, int(storm.max()) + 1)
        above = np.flatnonzero(exceeds(peak, threshold))
        above = above[np.argsort(-value[above], kind="stable")]
        mean_shape = float(np.mean(shape[above] if above.size else shape))
        share = above.size / peak.size
        return cls(value[above], storm[above], place[above], footprints, mean_shape, share)


@dataclass(frozen=True)
class Quantiles:
    expected: Floats  # (ranks,) descending
    observed: Floats  # (ranks,)
    band: Floats  # (2, ranks) where a correct model's values fall


def quantiles(sample: RankedResiduals, random: np.random.Generator) -> Quantiles:
    """The points of a QQ plot. In its band, locations depend on each other as in the data."""
    count = sample.value.size
    ranks = spaced_ranks(count, 120)
    if sample.footprints.count.size == 1:
        chances = ordered_uniforms(np.full(REALISATIONS, count), ranks, random)
    else:
        order = np.lexsort((sample.storm, sample.place))  # the look-ups are quicker in order
        storm, place = sample.storm[order], sample.place[order]
        draws = (sample.footprints.draw(storm, place, random) for _ in range(BAND_DRAWS))
        chances = np.array([np.sort(draw)[ranks - 1] for draw in draws])
    band = bounds_of(-np.log(chances))
    return Quantiles(-np.log(ranks / (count + 1)), sample.value[ranks - 1], band)


@dataclass(frozen=True)
class RisingShape:
    probability: Floats  # (thresholds,) share of the peaks that lie below each
    shape: Floats  # (thresholds,)
    band: Floats  # (2, thresholds) from resampling storms


def rising_shape(sample: RankedResiduals, random: np.random.Generator) -> RisingShape:
    """The shape above ever higher thresholds, with every excess moved to the GP of mean shape."""
    count, storms = sample.value.size, sample.footprints.rank.shape[1]
    chance = np.maximum(np.exp(-sample.value), 0.01 / count)
    value = pareto.excess_at(chance, np.array(sample.shape), np.array(1.0))
    kept = np.array([round(share * count) for share in KEPT])
    kept = kept[[np.unique(sample.storm[:each]).size >= FEWEST_FOR_A_SHAPE for each in kept]]
    copies = random.multinomial(storms, np.full(storms, 1 / storms), BAND_DRAWS)
    shape = _l_moment_shapes(value, np.ones(count), kept)
    resampled = [_l_moment_shapes(value, 1.0 * each[sample.storm], kept) for each in copies]
    return RisingShape(1 - sample.share * kept / count, shape, bounds_of(np.array(resampled)))


def _l_moment_shapes(value: Floats, weight: Floats, kept: Ints) -> Floats:
    """xi = 2 - l1 / l2 of the first `kept` descending values, as excesses over the next one.

    This is the L-moment estimator of Hosking (1990).
    """
    total, weighted = weight.cumsum(), (weight * value).cumsum()
    differences = (weight * (weighted - value * total)).cumsum()[kept - 1]
    pairs = (weight * (total - weight)).cumsum()[kept - 1]
    mean = weighted[kept - 1] / np.maximum(total[kept - 1], 1) - np.append(value, 0)[kept]
    shapes: Floats = 2 - 2 * mean * pairs / np.maximum(differences, 1e-300)
    return np.clip(shapes, -2, 1)
