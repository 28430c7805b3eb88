"""The numbers behind the diagnostic figures: simulated records, the QQ plot and shape stability.

A simulated record is of one location. The other two pool locations, and their bands allow for the
dependence between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.sectors import Arc, bin_shares, membership
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.sample import exceeds, season_years
from evx_hpc.marginal.fitting.bias import Footprints
from evx_hpc.marginal.intervals.ensemble import BOUNDS, bounds_of
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.streams import Stream

REALISATIONS = 1000
BAND = (BOUNDS[0], 0.5, BOUNDS[1])
RANKS = 36
LEVELS = 200
BAND_DRAWS = 200
FEWEST_FOR_A_SHAPE = 15  # above a raised threshold, for a shape to be estimated there
KEPT = (1, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.15, 0.1, 0.05)  # shares of the exceedances


@dataclass(frozen=True)
class SimulatedTail:
    """The exceedances of one sector and season at one location, over the length of its record."""

    observed: Floats  # (exceedances,) descending
    ranks: Ints  # (ranks,) 1 is the largest of a record
    levels: Floats  # (3, ranks) BAND of the level of that rank; NaN where records end before it
    mean_count: float  # of exceedances in a realisation


def realised_tails(
    model: FittedModel, location: int, sets: Sequence[tuple[Arc, Arc]], seed: int
) -> list[SimulatedTail]:
    """For each (sector, season), under the central fit, as Raghupathi et al. 2016 check theirs.

    A storm counts where it peaked.
    """
    here, domain = np.array([location]), model.domain
    parameters = model.parameters(here)
    threshold, rate, shape, scale = (each[0] for each in parameters.fields)
    index, _, periodic = model.peaks_at(here)
    index = index[exceeds(model.peaks.value[index], threshold.ravel()[periodic])]
    season, direction = model.peaks.angles(index)

    years = season_years(model.peaks.exposure[location], domain.shape[1])
    expected = rate * parameters.repeated(years)[:, None]
    rarest = np.minimum(1e-7 / np.maximum(expected, 1e-30), 0.5)
    low, high = threshold.min(), np.max(threshold + pareto.excess_at(rarest, shape, scale))
    # Close steps near the threshold, and ever wider ones to the far end of a heavy tail.
    step = np.median(scale)
    levels = low + step * np.expm1(np.linspace(0, np.log1p((high - low) / step), LEVELS))
    above = expected * pareto.survivor(levels[:, None, None] - threshold, shape, scale)

    tails = []
    for sector, months in sets:
        curve = (
            above
            @ bin_shares(domain.centres("direction"), [sector])[0]
            @ parameters.repeated(bin_shares(domain.centres("season"), [months])[0])
        )
        inside = membership(direction, (sector,), index.size)[0]
        inside &= membership(season, (months,), index.size)[0]
        observed = np.sort(model.peaks.value[index[inside]])[::-1]
        random = figure_generator(seed, location)
        tails.append(SimulatedTail(observed, *realise(levels, curve, random)))
    return tails


def realise(
    levels: Floats, expected: Floats, random: np.random.Generator
) -> tuple[Ints, Floats, float]:
    """Ranks, their levels and the mean count, given N(x): the number expected above each level.

    A record has a Poisson number of exceedances, at each of which N is uniform below its total.
    """
    total = float(expected[0])
    counts = random.poisson(total, REALISATIONS)
    ranks = spaced_ranks(int(counts.max()))
    uniform = ordered_uniforms(counts, ranks, random)
    # N falls as the level rises, so the band's order is reversed.
    share = np.quantile(uniform, BAND[::-1], axis=0, method="nearest")
    with np.errstate(divide="ignore"):
        rarity = -np.log(np.maximum(expected / max(total, 1e-300), 1e-300))
        band = np.interp(-np.log(share), rarity, levels)
    return ranks, np.where(share < 1, band, np.nan), float(counts.mean())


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
        value = pareto.exponential_residual(peak - threshold, shape, scale)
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
    """A QQ plot (Coles 2001). In its band, locations depend on each other as in the data."""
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
    """The shape above rising thresholds (Coles 2001), with each excess on the GP of mean shape."""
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


def figure_generator(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng([seed, Stream.FIGURES, *purpose])


def spaced_ranks(count: int, most: int = RANKS) -> Ints:
    """Ranks from 1 to `count`: each of the first few, then evenly on a logarithmic axis."""
    return np.unique(np.geomspace(1, max(count, 1), most).round().astype(int))


def ordered_uniforms(counts: Ints, ranks: Ints, random: np.random.Generator) -> Floats:
    """(counts, ranks): the k-th smallest of n uniform numbers, or 1 where k is more than n.

    The gaps between ordered uniforms are in proportion to exponentials (Pyke 1965), so the ranks
    that are not asked for need not be drawn, and a long record costs no more than a short one.
    """
    end = counts[:, None] + 1
    reached = np.hstack([np.minimum(ranks, end), end])
    sums = random.standard_gamma(np.diff(reached, axis=1, prepend=0)).cumsum(axis=1)
    uniforms: Floats = sums[:, :-1] / sums[:, -1:]
    return uniforms
