"""Margins from each site alone: a GP above a threshold, and the empirical distribution below."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.events.events import Events, named, refusal
from evx_hpc.dependence.margins.scales import Margins, margin_uncertainty
from evx_hpc.marginal import pareto
from evx_hpc.marginal.plain_margin import (
    FEW_EXCEEDANCES,
    FEWEST_DISTINCT,
    FEWEST_EXCEEDANCES,
    PLAUSIBLE_SHAPE,
    fit_pareto,
    spread_ties,
    tie_groups,
)
from evx_hpc.marginal.streams import Stream, generator
from evx_hpc.tasks import Mapper

DRAWS = 50  # of a site's margin
MOST_RARER = 10  # times that a draw may make a value, which can lie beyond that draw's endpoint
HIGHEST_SHAPE = 3.0
IMPOSSIBLE = 1e-6  # a chance, under a site's own fit, of the record holding its highest value


@dataclass(frozen=True)
class SiteSample:
    """What one site saw, with no two events equal."""

    peaks: Ints  # the events that have a value, highest first
    value: Floats  # theirs, with ties spread
    calm: Ints  # the calm events, in a seeded order
    threshold: float

    @classmethod
    def of(cls, events: Events, site: int, probability: float, seed: int) -> Self:
        random = np.random.default_rng([seed, Stream.MARGINS, 1, site])
        column, calm = events.value[:, site].astype(float), events.calm[:, site]
        peaks = random.permutation(np.flatnonzero(~np.isnan(column) & ~calm))
        peaks = peaks[np.argsort(column[peaks], kind="stable")]
        value = column[peaks]
        if value.size == 0 or not np.isfinite(value).all():
            problem = "has an infinite value" if value.size else "has no values"
            raise refusal(events, site, problem, "Correct the data, or leave the site out.")
        group = tie_groups(value)
        if group[-1] == 0:
            problem = f"has no value but {value[0]:g}"
            raise refusal(events, site, problem, "Correct the data, or leave the site out.")
        peaks = peaks[np.lexsort((random.uniform(size=group.size), group))]
        spread = spread_ties(value, group)
        # All of a tie stays below the threshold: inside one, it would make a heap of tiny excesses.
        last = group[int(probability * (value.size - 1))]
        below = int(np.searchsorted(group, last, side="right"))
        if value.size - below < FEWEST_EXCEEDANCES or group[-1] - last < FEWEST_DISTINCT:
            raise refusal(
                events,
                site,
                f"has {value.size - below} values ({group[-1] - last} distinct) above its "
                f"{probability:g} quantile, and a tail needs {FEWEST_EXCEEDANCES} "
                f"({FEWEST_DISTINCT} distinct)",
                "Lower 'dependence.margin_probability', give more events, or leave the site out.",
            )
        threshold = float(max(np.quantile(spread, probability), spread[below - 1]))
        return cls(peaks[::-1], spread[::-1], random.permutation(np.flatnonzero(calm)), threshold)

    @property
    def excess(self) -> Floats:
        return self.value[self.value > self.threshold] - self.threshold


def tail_warnings(events: Events, exceedances: Sequence[int], shape: Floats) -> Iterator[str]:
    if (few := np.flatnonzero(np.array(exceedances) < FEW_EXCEEDANCES)).size:
        yield (
            f"The tail at {named(events.places, few)} rests on as few as {min(exceedances)} "
            "exceedances. Lower 'dependence.margin_probability', or give more events."
        )
    if (odd := np.flatnonzero(abs(shape) > PLAUSIBLE_SHAPE)).size:
        yield (
            f"The GP shape at {named(events.places, odd)} is implausible, reaching "
            f"{shape[abs(shape).argmax()]:.2f}. Look for outliers or capped values, or change "
            "'dependence.margin_probability'."
        )


@dataclass(frozen=True)
class ParetoSite:
    """The first four are single numbers."""

    threshold: float  # u
    share: Floats  # the chance of exceeding u
    shape: Floats  # xi
    scale: Floats  # sigma
    body: Floats  # (2, knots) rising chances, and levels from u down

    def chance_above(self, level: Floats) -> Floats:
        tail = self.share * pareto.survivor(level - self.threshold, self.shape, self.scale)
        chances, levels = self.body[:, ::-1]
        return np.where(level < self.threshold, np.interp(level, levels, chances), tail)

    def level(self, chance: Floats, event: Ints) -> Floats:
        """A calm event is given the site's lowest peak, which is all that is known of it."""
        excess = pareto.excess_at(np.clip(chance / self.share, 1e-100, 1), self.shape, self.scale)
        return np.asarray(np.interp(chance, *self.body) + excess)


class SiteMargins(Margins):
    @classmethod
    def of(cls, events: Events, settings: Dependence, seed: int, mapper: Mapper) -> Self:
        count, probability = len(events), settings.margin_probability
        samples = [SiteSample.of(events, s, probability, seed) for s in range(len(events.places))]
        copies = generator(seed, Stream.MARGINS).multinomial(count, [1 / count] * count, DRAWS)
        weights = np.vstack([np.ones(count), copies])
        done = [each.value for each in mapper(_fit, weights, samples, "fitting margins")]
        sites = tuple(site for site, _ in done)
        chances = np.stack([chance for _, chance in done], axis=-1)
        shape = np.array([site.shape for site in sites])
        possible = np.nanmin(chances[0], axis=0) * count > IMPOSSIBLE
        for site in np.flatnonzero(~((shape < HIGHEST_SHAPE) & possible)):
            problem = f"has a tail that no GP fits, with values up to {samples[site].value[0]:g}"
            remedy = "Look for fill values and outliers, or change 'dependence.margin_probability'."
            raise refusal(events, int(site), problem, remedy)
        note = (
            f"Each site has its own GP above its {probability:g} quantile, and the empirical "
            f"distribution below. {margin_uncertainty(f'{DRAWS} resamples of whole events')}"
        )
        draws = np.maximum(chances[1:], chances[0] / MOST_RARER)
        warnings = tail_warnings(events, [sample.excess.size for sample in samples], shape)
        return cls(sites, chances[0], draws, (note,), tuple(warnings))


def _fit(weights: Floats, sample: SiteSample) -> tuple[ParetoSite, Floats]:
    """The site under the first row of event weights, and its chances under each row."""
    order, excess = np.append(sample.peaks, sample.calm), sample.excess
    weight, above = weights[:, order], excess.size
    total = weight.sum(axis=1, keepdims=True) + 1
    # With equal weights this is rank / (n + 1); an event that a resample lacks stays inside (0, 1).
    ranked = (np.cumsum(weight, axis=1) - weight / 2 + 0.5) / total
    share = (weight[:, :above].sum(axis=1, keepdims=True) + 0.5) / total
    fits = [
        fit_pareto(excess, each if np.count_nonzero(each) >= FEWEST_DISTINCT else np.ones(above))
        for each in weight[:, :above]
    ]
    shape, scale = np.array(fits).T[..., None]
    ranked[:, :above] = share * pareto.survivor(excess, shape, scale)
    chance = np.full(weights.shape, np.nan)
    chance[:, order] = ranked
    body = [
        np.append(share[0], ranked[0, above : sample.peaks.size]),
        np.append(sample.threshold, sample.value[above:]),
    ]
    site = ParetoSite(sample.threshold, share[0, 0], shape[0, 0], scale[0, 0], np.array(body))
    return site, chance
