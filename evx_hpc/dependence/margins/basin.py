"""Margins from the fitted basin model and its resamples.

From the top down, the events at a site are: peaks above their own threshold u, which are GP; the
other peaks, in order of their height as a fraction of u; and calm events.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.sectors import ALL
from evx_hpc.dependence.events.events import Events
from evx_hpc.dependence.events.from_peaks import BasinEvents
from evx_hpc.dependence.margins.scales import Margins, margin_uncertainty
from evx_hpc.errors import InputError
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.sample import exceeds
from evx_hpc.marginal.intervals.ensemble import Ensemble
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.marginal.quality import MEANINGS, Quality, general_warnings, meaning_of
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.marginal.streams import Stream, generator
from evx_hpc.text import visible

BODY_KNOTS = 65
HALVINGS = 24
LEAST_CHANCE = 1e-300
MOST_DRAWS, AT_A_TIME = 50, 10  # the first is a multiple of the second
MATCHED_PERIODS = np.outer(10.0 ** np.arange(-2, 7), [1, 2, 5]).ravel()  # years
MATCHED_SHARE = 0.5  # of a site's peaks; lower levels are left to the data
RAREST = 0.01  # in the whole record: a peak near a fitted endpoint must not outweigh the rest
BELOW_ONE = 1 - 1e-7  # in single precision too


@dataclass(frozen=True)
class Tails:
    """Each array is (bins,), for the covariate bins that the site's events fall in."""

    threshold: Floats
    shape: Floats
    scale: Floats
    exceeding: float  # the share of observed events that are above their threshold

    @classmethod
    def of(cls, parameters: Parameters, site: int, bins: Ints, exceeding: float) -> Self:
        fields = parameters.threshold, parameters.shape, parameters.scale
        threshold, shape, scale = (field[site].ravel()[bins].astype(float) for field in fields)
        return cls(threshold, shape, scale, float(exceeding))


@dataclass(frozen=True)
class BasinSite:
    tails: Tails
    bin: Ints  # (events,)
    with_peak: float  # the share of observed events that are not calm
    base: float  # below every peak and threshold; heights are measured from it
    body: Floats  # (BODY_KNOTS,) rising quantiles of the fraction, for peaks below u; the last is 1
    own: Floats  # rising levels, as the events' covariates give them
    matched: Floats  # the same levels, as the return values give them

    @classmethod
    def of(cls, tails: Tails, bins: Ints, value: Floats, with_peak: float) -> Self:
        """`value` is (events,), and NaN where there is no peak."""
        low, high = min(np.nanmin(value), tails.threshold.min()), np.nanmax(value)
        base = 0.0 if low > 0 else float(low - 1e-3 * (high - low) - 1e-12)
        threshold = tails.threshold[bins]
        below = ~np.isnan(value) & ~exceeds(value, threshold)
        fraction = np.append(np.minimum((value - base) / (threshold - base), 1)[below], 1)
        body = np.quantile(fraction, np.linspace(0, 1, BODY_KNOTS))
        body -= np.linspace(1e-9, 0, BODY_KNOTS)  # so that it can be inverted despite ties
        return cls(tails, bins, with_peak, base, body, np.zeros(1), np.zeros(1))

    def chance_of(self, value: Floats, tails: Tails) -> Floats:
        """(events,) for the peaks that were seen, under these or other tails; NaN for the rest."""
        threshold, shape, scale = (f[self.bin] for f in (tails.threshold, tails.shape, tails.scale))
        above, absent = exceeds(value, threshold), np.isnan(value)
        chance = tails.exceeding * pareto.survivor(value - threshold, shape, scale)
        below = np.flatnonzero(~above & ~absent)
        fraction = (value - self.base) / np.maximum(threshold - self.base, 1e-30)
        ranks = (np.arange(below.size) + 0.5) / max(below.size, 1)
        falling = below[np.argsort(-fraction[below], kind="stable")]
        chance[falling] = tails.exceeding + (self.with_peak - tails.exceeding) * ranks
        return np.where(absent, np.nan, chance)

    def matching(self, chances: Floats, levels: Floats) -> Self:
        """With its scale of levels bent, so that all events together have these chances of them.

        The events' covariates are only a sample of those that the return values are summed over.
        Chances fall, and levels rise.
        """
        bins, wanted = np.arange(self.tails.threshold.size), chances[:, None]
        weight = np.bincount(self.bin, minlength=bins.size) / self.bin.size
        each = self._level(wanted, bins)
        low, high = each.min(axis=1), each.max(axis=1)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            too_low = self._chance_above(middle[:, None], bins) @ weight > chances
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        knots = np.array([np.append(self.base, each) for each in ((low + high) / 2, levels)])
        rising = np.all(knots[:, 1:] > np.fmax.accumulate(knots, axis=1)[:, :-1], axis=0)
        own, matched = knots[:, np.append(True, rising)]
        return replace(self, own=own, matched=matched)

    def chance_above(self, level: Floats) -> Floats:
        own = _bent(level, self.matched, self.own)
        return self._chance_above(own, np.arange(self.tails.threshold.size))[self.bin]

    def level(self, chance: Floats, event: Ints) -> Floats:
        return _bent(self._level(chance, self.bin[event]), self.own, self.matched)

    @property
    def _body_chances(self) -> Floats:
        return np.linspace(self.with_peak, self.tails.exceeding, BODY_KNOTS)

    def _chance_above(self, level: Floats, bins: Ints) -> Floats:
        tails, threshold = self.tails, self.tails.threshold[bins]
        tail = pareto.survivor(level - threshold, tails.shape[bins], tails.scale[bins])
        fraction = (level - self.base) / (threshold - self.base)
        # Above u the body's chance stays at the share exceeding, and below u the tail's is 1.
        return np.interp(fraction, self.body, self._body_chances, left=1) * tail

    def _level(self, chance: Floats, bins: Ints) -> Floats:
        """A calm event is given the level of the lowest peak, since no more is known of it."""
        tails = self.tails
        fraction = np.interp(chance, self._body_chances[::-1], self.body[::-1])
        beyond = np.clip(chance / tails.exceeding, LEAST_CHANCE, 1)
        excess = pareto.excess_at(beyond, tails.shape[bins], tails.scale[bins])
        return np.asarray(self.base + fraction * (tails.threshold[bins] - self.base) + excess)


def _bent(level: Floats, knots: Floats, to: Floats) -> Floats:
    """Piecewise linear, and with a slope of 1 beyond the knots, so that it has an inverse."""
    return level + np.interp(level, knots, to - knots)


class BasinMargins(Margins):
    @classmethod
    def of(
        cls, basin: BasinEvents, model: FittedModel, ensemble: Ensemble | None, seed: int
    ) -> Self:
        events, locations = basin.events, basin.locations
        if model.peaks.annual:
            raise InputError(
                f"{events.source}: a fit to annual maxima gives no margins for single storms. Set "
                "'dependence.margins' to site."
            )
        model, random = model.focused_on(locations), generator(seed, Stream.MARGINS)
        levels, quality = _return_levels(model, basin)
        central = model.parameters(locations)
        bins, value = _bins(basin, model, random), _untied(events.value, random)
        with_peak = (~np.isnan(value)).sum(axis=0)
        observed = with_peak + events.calm.sum(axis=0)

        sites, used = [], []
        for site in range(locations.size):
            own, index = np.unique(bins[:, site], return_inverse=True)
            tails = Tails.of(central, site, own, 0.0)
            above = exceeds(value[:, site], tails.threshold[index]).sum()
            # Half an event more, so that neither the tail nor the body is ever empty.
            tails = replace(tails, exceeding=(above + 0.5) / (observed[site] + 1))
            share = (with_peak[site] + 1) / (observed[site] + 1)
            chances = 1 / (MATCHED_PERIODS * (events.per_year or 1.0))
            known = (chances <= MATCHED_SHARE * share) & np.isfinite(levels[site])
            plain = BasinSite.of(tails, index, value[:, site], share)
            sites.append(plain.matching(chances[known], levels[site, known]))
            used.append(own)
        calm = _calm_chances(events, sites, random)

        def chances_under(parameters: Parameters) -> Floats:
            """The share of events above the threshold goes with the rate."""
            change = parameters.rate.sum(axis=(1, 2)) / central.rate.sum(axis=(1, 2))
            columns = []
            for site, (each, own) in enumerate(zip(sites, used, strict=True)):
                share = min(each.tails.exceeding * change[site], each.with_peak)
                tails = Tails.of(parameters, site, own, share)
                columns.append(each.chance_of(value[:, site], tails))
            return np.where(events.calm, calm, np.transpose(columns))

        least, chance = RAREST / observed, chances_under(central)
        members = _members(model, ensemble, locations) if ensemble else ()
        resampled = (np.clip(chances_under(each), least, BELOW_ONE) for each in members)
        draws: Floats = np.fromiter(resampled, (np.float32, chance.shape))
        warnings = _warnings(model, events, quality, int((chance == 0).sum()))
        chance = np.clip(chance, least, BELOW_ONE)
        return cls(tuple(sites), chance, draws, tuple(_notes(events, len(draws))), tuple(warnings))


def _return_levels(model: FittedModel, basin: BasinEvents) -> tuple[Floats, Ints]:
    """(sites, MATCHED_PERIODS) as in return_values.nc, and (sites,) quality flags."""
    request = Request(tuple(MATCHED_PERIODS), (0.5,), (ALL,), (ALL,), dissipation=False)
    where = ""
    if not model.failures:
        values = return_values(model, request, chosen=basin.locations)
        if not (failed := values.quality & Quality.FIT_FAILED).any():
            return values.level[:, 0, 0], values.quality
        where = f" at '{visible(basin.events.places.names[failed.argmax()])}'"
    raise InputError(
        f"{basin.events.source}: there are no fitted margins. "
        f"{meaning_of(Quality.FIT_FAILED, model, where)} Or set 'dependence.margins' to site."
    )


def _bins(basin: BasinEvents, model: FittedModel, random: np.random.Generator) -> Ints:
    """(events, sites) of season and direction.

    A site with no peak takes those of the nearest that has one, or else of a peak of its own.
    """
    present = basin.peak >= 0
    donor = basin.peak.copy()
    for site, distance in enumerate(basin.events.places.distances):
        lacking, order = np.flatnonzero(~present[:, site]), np.argsort(distance, kind="stable")
        nearest = basin.peak[lacking, order[present[lacking][:, order].argmax(axis=1)]]
        own = random.choice(basin.peak[present[:, site], site], lacking.size)
        donor[lacking, site] = np.where(nearest >= 0, nearest, own)
    bins = model.domain.periodic_bin(model.peaks, donor.ravel())
    return bins.reshape(donor.shape)


def _untied(value: Floats, random: np.random.Generator) -> Floats:
    """Rounded values, each spread over the step that it was rounded to."""
    gaps = np.diff(np.sort(value, axis=0), axis=0)
    step = np.fmin.reduce(np.where(gaps > 0, gaps, np.nan), initial=np.nan)
    step = np.nan_to_num(step) * (gaps == 0).any(axis=0)
    return np.asarray(value + step * random.uniform(-0.5, 0.5, value.shape))


def _calm_chances(events: Events, sites: list[BasinSite], random: np.random.Generator) -> Floats:
    """Spread evenly over the calm share, in a random order."""
    chance = np.full(events.calm.shape, np.nan)
    for column, calm, site in zip(chance.T, events.calm.T, sites, strict=True):
        ranks = (random.permutation(calm.sum()) + 0.5) / max(calm.sum(), 1)
        column[calm] = site.with_peak + (1 - site.with_peak) * ranks
    return chance


def _members(model: FittedModel, ensemble: Ensemble, locations: Ints) -> Iterator[Parameters]:
    """A few at a time, to spare memory. The first ones take turns among any several thresholds."""
    for first in range(0, min(ensemble.index.size, MOST_DRAWS), AT_A_TIME):
        batch = ensemble.at(slice(first, first + AT_A_TIME)).parameters(model, locations)
        yield from (Parameters(*fields) for fields in zip(*batch.fields, strict=True))


def _notes(events: Events, draws: int) -> Iterator[str]:
    yield (
        "The margins are the fitted basin model: a GP above each peak's own threshold, and the "
        "observed peaks below it. Design values are its return levels for all directions and "
        "seasons. 'evx-hpc run' checks that fit."
    )
    if draws:
        yield margin_uncertainty(f"{draws} of its resamples")
    else:
        yield "Their uncertainty is left out, since there are too few resamples."
    if events.calm.any():
        yield "Where a site is calm, its level is given as that of its lowest peaks."


def _warnings(model: FittedModel, events: Events, quality: Ints, beyond: int) -> Iterator[str]:
    yield from (each for each in general_warnings(model) if each not in events.warnings)
    for flag in MEANINGS:
        if (flagged := np.flatnonzero(quality & flag)).size:
            first = visible(events.places.names[flagged[0]])
            where = f" at {flagged.size:,} of {quality.size:,} sites (first: '{first}')"
            yield meaning_of(flag, model, where)
    if beyond:
        yield (
            f"Some peaks ({beyond:,}) lie above the fitted upper endpoint, and count as "
            f"{1 / RAREST:g} times rarer than once in the record. Check the marginal fit."
        )
