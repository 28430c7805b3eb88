"""Records that the model could have produced at one location, to set beside the one observed.

Locations are never pooled here, so their dependence does not enter the bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import SEASON_SLOTS
from evx_hpc.data.sectors import Arc, bin_shares, membership, slot_centres
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.sample import exceeds
from evx_hpc.marginal.intervals.ensemble import BOUNDS
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.streams import Stream

REALISATIONS = 1000
BAND = (BOUNDS[0], 0.5, BOUNDS[1])
RANKS = 36
LEVELS = 200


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
    """For each (sector, season), under the central fit. A storm counts where it peaked."""
    here, domain = np.array([location]), model.domain
    threshold, rate, shape, scale = (each[0] for each in model.parameters(here).fields)
    index, _, periodic = model.peaks_at(here)
    index = index[exceeds(model.peaks.value[index], threshold.ravel()[periodic])]
    season, direction = model.peaks.angles(index)

    expected = rate * _years(model, location)[:, None]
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
            @ bin_shares(domain.centres("season"), [months])[0]
        )
        inside = membership(direction, (sector,), index.size)[0]
        inside &= membership(season, (months,), index.size)[0]
        observed = np.sort(model.peaks.value[index[inside]])[::-1]
        random = diagnostic_generator(seed, location)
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


def diagnostic_generator(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng([seed, Stream.FIGURES, *purpose])


def spaced_ranks(count: int, most: int = RANKS) -> Ints:
    """Ranks from 1 to `count`: each of the first few, then evenly on a logarithmic axis."""
    return np.unique(np.geomspace(1, max(count, 1), most).round().astype(int))


def ordered_uniforms(counts: Ints, ranks: Ints, random: np.random.Generator) -> Floats:
    """(counts, ranks): the k-th smallest of n uniform numbers, or 1 where k is more than n.

    The gaps between ordered uniforms are in proportion to exponentials, so the ranks that are not
    asked for need not be drawn, and a long record costs no more than a short one.
    """
    end = counts[:, None] + 1
    reached = np.hstack([np.minimum(ranks, end), end])
    sums = random.standard_gamma(np.diff(reached, axis=1, prepend=0)).cumsum(axis=1)
    uniforms: Floats = sums[:, :-1] / sums[:, -1:]
    return uniforms


def _years(model: FittedModel, location: int) -> Floats:
    """(seasons,) for which each bin of the year was observed at this location."""
    seasons = model.domain.shape[1]
    arcs = [Arc("", index * 360 / seasons, 360 / seasons) for index in range(seasons)]
    share = bin_shares(slot_centres(SEASON_SLOTS), arcs)
    years: Floats = share @ model.peaks.exposure[location] / share.sum(axis=1)
    return years
