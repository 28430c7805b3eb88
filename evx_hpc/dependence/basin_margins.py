"""Margins from the fitted basin model and its resamples. `basin_site` has each site's formulae."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.dependence.basin_site import BasinSite, Tails
from evx_hpc.dependence.events import Events
from evx_hpc.dependence.gathering import Gathered
from evx_hpc.dependence.wording import margin_uncertainty
from evx_hpc.errors import InputError
from evx_hpc.marginal.ensemble import Ensemble
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.marginal.quality import MEANINGS, Quality, general_warnings, meaning_of
from evx_hpc.marginal.return_values import Request, return_values
from evx_hpc.marginal.sample import exceeds
from evx_hpc.marginal.streams import Stream, generator
from evx_hpc.storms.arcs import ALL
from evx_hpc.text import visible

MOST_DRAWS, AT_A_TIME = 50, 10
MATCHED_PERIODS = np.outer(10.0 ** np.arange(-2, 7), [1, 2, 5]).ravel()  # years
MATCHED_SHARE = 0.5  # of a site's peaks; lower levels are left to the data
RAREST = 0.01  # in the whole record: a peak near a fitted endpoint must not outweigh the rest
BELOW_ONE = 1 - 1e-7  # in single precision too


@dataclass(frozen=True)
class BasinMargins:
    sites: tuple[BasinSite, ...]
    chance: Floats
    draws: Floats
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls, gathered: Gathered, model: FittedModel, ensemble: Ensemble | None, seed: int
    ) -> Self:
        events, locations = gathered.events, gathered.locations
        model, random = model.focused_on(locations), generator(seed, Stream.MARGINS)
        levels, quality = _return_levels(model, gathered)
        central = model.parameters(locations)
        bins, value = _bins(gathered, model, random), _untied(events.value, random)
        with_peak = (~np.isnan(value)).sum(axis=0)
        observed = with_peak + events.calm.sum(axis=0)

        sites, used = [], []
        for site in range(locations.size):
            own, index = np.unique(bins[:, site], return_inverse=True)
            tails = _tails(central, site, own, 0.0)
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
                columns.append(each.chance_of(value[:, site], _tails(parameters, site, own, share)))
            return np.where(events.calm, calm, np.transpose(columns))

        least, members = RAREST / observed, min(ensemble.index.size, MOST_DRAWS) if ensemble else 0
        chance = chances_under(central)
        draws = np.empty((members, *chance.shape), np.float32)
        for draw, member in zip(draws, _members(model, ensemble, locations), strict=False):
            draw[:] = np.clip(chances_under(member), least, BELOW_ONE)
        warnings = _warnings(model, events, quality, int((chance == 0).sum()))
        chance = np.clip(chance, least, BELOW_ONE)
        return cls(tuple(sites), chance, draws, _notes(events, members), warnings)

    def chance_above(self, level: Floats) -> Floats:
        pairs = zip(self.sites, level, strict=True)
        return np.transpose([site.chance_above(each) for site, each in pairs])

    def level(self, chance: Floats, event: Ints) -> Floats:
        pairs = zip(self.sites, np.ascontiguousarray(chance.T), strict=True)
        return np.transpose([site.level(each, event) for site, each in pairs])


def _return_levels(model: FittedModel, gathered: Gathered) -> tuple[Floats, Ints]:
    """(sites, MATCHED_PERIODS) as in return_values.nc, and (sites,) quality flags."""
    request = Request(tuple(MATCHED_PERIODS), (0.5,), (ALL,), (ALL,), dissipation=False)
    where = ""
    if not model.failures:
        values = return_values(model, request, chosen=gathered.locations)
        if not (failed := values.quality & Quality.FIT_FAILED).any():
            return values.level[:, 0, 0], values.quality
        where = f" at '{visible(gathered.events.places.names[failed.argmax()])}'"
    raise InputError(
        f"{gathered.events.source}: there are no fitted margins. "
        f"{meaning_of(Quality.FIT_FAILED, model, where)} Or set 'dependence.margins' to site."
    )


def _bins(gathered: Gathered, model: FittedModel, random: np.random.Generator) -> Ints:
    """(events, sites) of season and direction.

    A site with no peak takes those of the nearest that has one, or else of a peak of its own.
    """
    present = gathered.peak >= 0
    donor = gathered.peak.copy()
    for site, distance in enumerate(gathered.events.places.distances):
        lacking, order = np.flatnonzero(~present[:, site]), np.argsort(distance, kind="stable")
        nearest = gathered.peak[lacking, order[present[lacking][:, order].argmax(axis=1)]]
        own = random.choice(gathered.peak[present[:, site], site], lacking.size)
        donor[lacking, site] = np.where(nearest >= 0, nearest, own)
    bins = model.domain.periodic_bin(*model.peaks.angles(donor.ravel()), donor.size)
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


def _tails(parameters: Parameters, site: int, bins: Ints, exceeding: float) -> Tails:
    fields = parameters.threshold, parameters.shape, parameters.scale
    threshold, shape, scale = (field[site].ravel()[bins].astype(float) for field in fields)
    return Tails(threshold, shape, scale, float(exceeding))


def _members(
    model: FittedModel, ensemble: Ensemble | None, locations: Ints
) -> Iterator[Parameters]:
    """A few at a time, to spare memory. The first ones take turns among any several thresholds."""
    for first in range(0, ensemble.index.size, AT_A_TIME) if ensemble else ():
        assert ensemble
        batch = ensemble.at(slice(first, first + AT_A_TIME)).parameters(model, locations)
        yield from (Parameters(*fields) for fields in zip(*batch.fields, strict=True))


def _notes(events: Events, draws: int) -> tuple[str, ...]:
    notes = [
        "The margins are the fitted basin model: a GP above each peak's own threshold, and the "
        "observed peaks below it. Design values are its return levels for all directions and "
        "seasons. 'evx-hpc run' checks that fit.",
        margin_uncertainty(f"{draws} of its resamples")
        if draws
        else "Their uncertainty is left out, since there are too few resamples.",
    ]
    if events.calm.any():
        notes.append("Where a site is calm, its level is given as that of its lowest peaks.")
    return tuple(notes)


def _warnings(model: FittedModel, events: Events, quality: Ints, beyond: int) -> tuple[str, ...]:
    warnings = [each for each in general_warnings(model) if each not in events.warnings]
    for flag in MEANINGS:
        if (flagged := np.flatnonzero(quality & flag)).size:
            first = visible(events.places.names[flagged[0]])
            where = f" at {flagged.size:,} of {quality.size:,} sites (first: '{first}')"
            warnings.append(meaning_of(flag, model, where))
    if beyond:
        warnings.append(
            f"Some peaks ({beyond:,}) lie above the fitted upper endpoint, and count as "
            f"{1 / RAREST:g} times rarer than once in the record. Check the marginal fit."
        )
    return tuple(warnings)
