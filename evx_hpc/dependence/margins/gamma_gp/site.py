"""Margins from each site's gamma-GP posterior, with warnings where it does not fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.events.events import Events, named, refusal
from evx_hpc.dependence.inference.chains import HIGHEST_R_HAT, r_hat_and_effective
from evx_hpc.dependence.margins.gamma_gp.likelihood import CURVES, GammaGP, looked_up
from evx_hpc.dependence.margins.gamma_gp.sampler import Sampler
from evx_hpc.dependence.margins.scales import Margins, margin_uncertainty
from evx_hpc.dependence.margins.site import (
    DRAWS,
    MOST_RARER,
    SiteSample,
    tail_warnings,
)
from evx_hpc.marginal.plain_margin import FEWEST_EXCEEDANCES
from evx_hpc.marginal.streams import Stream
from evx_hpc.smoothing.bases import Margin, periodic_splines
from evx_hpc.tasks import Mapper

BINS = 48  # centred on multiples of 7.5 degrees, so directions rounded to 15 fall on centres
COEFFICIENTS = 16
UNKNOWN = -1  # the bin of an event with no direction
STRETCHES = (150, 100, 150, 300, 400, 500)  # draws of each chain between looks at convergence
FEWEST_EFFECTIVE = 100  # twice the draws that are passed on
JUDGED = 6  # directions

BODY_KNOTS, LAST_LOGIT = 96, 12.0  # of the chance; the gamma's own inverse is too slow
MIXED_LOGITS = np.linspace(LAST_LOGIT, -30, 300)
RAREST = 1e-3  # the least chance that a sample holds a value as far out as one it does hold

CHANCE_GAP = 1.63  # over root n: Kolmogorov's 1% point, and far rarer once a model is fitted
HARMLESS_BODY, HARMLESS_TAIL = 0.04, 0.1  # gaps that a long record detects, but do not matter
REMEDY = "Change 'dependence.margin_probability', or set 'dependence.margins' to 'site'."


def bins_of(direction: Floats) -> Ints:
    known = np.isfinite(direction)
    nearest = np.rint(np.where(known, direction, 0) % 360 * (BINS / 360)).astype(np.intp)
    return np.where(known, nearest % BINS, UNKNOWN)


@dataclass(frozen=True)
class SitePosterior:
    curves: Floats  # (`CURVES`, draws, bins), chain after chain
    r_hat: float  # the highest
    effective: float  # the lowest

    @classmethod
    def of(
        cls, value: Floats, bin_of: Ints, bins: int, probability: float, random: np.random.Generator
    ) -> Self:
        """With one bin, the parameters are constant."""
        splines = Margin(np.ones((1, 1)), np.zeros(1))
        if bins > 1:
            splines = periodic_splines(np.arange(bins) / bins, COEFFICIENTS)
        sampler = Sampler(value, bin_of, splines, probability, random)
        sampler.warm_up()
        # Spread by the events, not round the compass: an empty sector transforms no value.
        judged = np.unique(np.quantile(bin_of, (np.arange(JUDGED) + 0.5) / JUDGED, method="lower"))
        parts = []
        for count in STRETCHES:
            parts.append(sampler.draw(count))
            draws = np.concatenate(parts, axis=2)
            traces = np.concatenate([draws[..., each] for each in judged])
            r_hat, effective = r_hat_and_effective(traces)
            worst = np.where(np.isnan(r_hat), np.inf, r_hat).max(), np.nan_to_num(effective).min()
            found = cls(draws.reshape(len(CURVES), -1, bins), *worst)
            if found.converged:
                break
        return found

    @property
    def converged(self) -> bool:
        return self.r_hat < HIGHEST_R_HAT and self.effective >= FEWEST_EFFECTIVE


def _chance_of(model: GammaGP, mix: Floats, value: Floats, bin_of: Ints) -> Floats:
    """(n,) of exceeding (n,) values. An unknown direction is any, in the (bins,) shares `mix`."""
    chance, unknown = model.at(bin_of).chance_above(value), bin_of == UNKNOWN
    seen = np.flatnonzero(mix)
    chance[unknown] = model.at(seen).chance_above(value[unknown, None]) @ mix[seen]
    return chance


@dataclass(frozen=True)
class GammaGPSite:
    model: GammaGP  # (bins,) of the peaks
    bin_of: Ints  # (events,)
    share: float  # of the observed events that are not calm
    floor: float  # the level that stands for a calm event
    body: Floats  # (bins, BODY_KNOTS) levels from the threshold down
    mixed: Floats  # (2, knots) rising levels, and minus the logits of their chances over all bins

    @classmethod
    def of(cls, model: GammaGP, mix: Floats, bin_of: Ints, share: float, floor: float) -> Self:
        logits = np.linspace(-special.logit(model.probability), LAST_LOGIT, BODY_KNOTS)
        body = model.level(special.expit(logits)[:, None]).T
        mixed = _mixed(model, mix) if np.any(bin_of == UNKNOWN) else np.empty((2, 0))
        return cls(model, bin_of, share, floor, np.ascontiguousarray(body), mixed)

    def chance_above(self, level: Floats) -> Floats:
        chance = self.model.chance_above(np.array([level]))[self.bin_of]
        if self.mixed.size:
            logit = -np.interp(level, self.mixed[0], self.mixed[1], right=np.inf)
            chance[self.bin_of == UNKNOWN] = special.expit(logit)
        return self.share * chance

    def level(self, chance: Floats, event: Ints) -> Floats:
        """A calm event is given the site's lowest peak, which is all that is known of it."""
        bin_of, chance = self.bin_of[event], np.clip(chance / self.share, 1e-100, 1 - 1e-12)
        logit, first = np.log(chance / (1 - chance)), -special.logit(self.model.probability)
        place = np.clip((logit - first) / (LAST_LOGIT - first), 0, 1) * (BODY_KNOTS - 1)
        level = looked_up(self.body.ravel(), np.maximum(bin_of, 0) * BODY_KNOTS + place)
        level += self.model.at(bin_of).excess(chance)
        if self.mixed.size:
            unknown = bin_of == UNKNOWN
            level[unknown] = np.interp(-logit[unknown], self.mixed[1], self.mixed[0])
        return np.maximum(level, self.floor)


def _mixed(model: GammaGP, mix: Floats) -> Floats:
    """The mixture has no inverse in closed form, so both ways read this one table."""
    seen = np.flatnonzero(mix)
    model, mix = model.at(seen), mix[seen]
    each = model.level(special.expit(MIXED_LOGITS)[:, None])
    levels = np.unique([each @ mix, each.max(axis=1)])
    chances = np.clip(model.chance_above(levels[:, None]) @ mix, 1e-100, 1 - 1e-12)
    logits, distinct = np.unique(-special.logit(chances), return_index=True)
    return np.array([levels[distinct], logits])


@dataclass(frozen=True)
class SiteFit:
    site: GammaGPSite
    chances: Floats  # (1 + draws, events) the estimate, and then the draws
    exceedances: int  # of the fitted threshold
    shape: float  # the GP's farthest from 0, among the directions seen
    posterior: SitePosterior  # with only the draws that are used


def _fit_site(job: tuple[int, float, int], task: tuple[int, SiteSample, Ints | None]) -> SiteFit:
    (events, probability, seed), (index, sample, directions) = job, task
    random = np.random.default_rng([seed, Stream.MARGINS, 2, index])
    bins, bin_of = (1, np.zeros(events, np.intp)) if directions is None else (BINS, directions)
    own = bin_of[sample.peaks]
    value, known = sample.value[own != UNKNOWN], own[own != UNKNOWN]
    # A wild proposal may overflow, and is then refused.
    with np.errstate(all="ignore"):
        posterior = SitePosterior.of(value, known, bins, probability, random)
    chosen = np.linspace(0, posterior.curves.shape[1] - 1, DRAWS).astype(int)
    mean = posterior.curves.mean(axis=1)
    posterior = replace(posterior, curves=posterior.curves[:, chosen])
    models = [GammaGP.of(each, probability) for each in (mean, *posterior.curves.swapaxes(0, 1))]
    mix, peaks, calm = np.bincount(known, minlength=bins) / known.size, own.size, sample.calm.size

    found = np.array([_chance_of(model, mix, sample.value, own) for model in models])
    found = np.clip(found, RAREST / peaks, 1 - RAREST / peaks)
    share = np.ones((1 + DRAWS, 1))
    if calm:
        share[:, 0] = np.append(peaks / (peaks + calm), random.beta(peaks, calm, DRAWS))
    chances = np.full((1 + DRAWS, events), np.nan)
    chances[:, sample.peaks] = share * np.maximum(found, found[0] / MOST_RARER)
    chances[:, sample.calm] = share + (1 - share) * (np.arange(calm) + 0.5) / max(calm, 1)

    floor, shapes = float(sample.value[-1]) if calm else 0, models[0].shape[known]
    site = GammaGPSite.of(models[0], mix, bin_of, float(share[0, 0]), floor)
    exceedances = int(np.sum(value > models[0].threshold[known]))
    return SiteFit(site, chances, exceedances, float(shapes[abs(shapes).argmax()]), posterior)


class GammaGPMargins(Margins):
    """`chance` is under the posterior mean of each spline."""

    @classmethod
    def of(cls, events: Events, settings: Dependence, seed: int, mapper: Mapper) -> Self:
        probability, indices = settings.margin_probability, range(len(events.places))
        samples = [_positive_sample(events, site, probability, seed) for site in indices]
        bins = [_bins(events, site, samples[site]) for site in indices]
        tasks = list(zip(indices, samples, bins, strict=True))
        job = len(events), probability, seed
        fits = [each.value for each in mapper(_fit_site, job, tasks, "fitting margins")]
        for site, fit in enumerate(fits):
            if not np.isfinite(fit.chances[:, samples[site].peaks]).all():
                remedy = "Look for fill values and outliers, or set 'dependence.margins' to 'site'."
                raise refusal(events, site, "could not be fitted by the gamma-GP model", remedy)
        chances = np.stack([fit.chances for fit in fits], axis=-1)
        peaks = [chances[0, samples[site].peaks, site] / fits[site].site.share for site in indices]
        shapes = np.array([fit.shape for fit in fits])
        warnings = (
            *_sampling_warnings(events, bins, [fit.posterior for fit in fits]),
            *_fit_warnings(events, peaks, probability),
            *tail_warnings(events, [fit.exceedances for fit in fits], shapes),
        )
        notes = tuple(_notes(events, probability, fits, samples))
        return cls(tuple(fit.site for fit in fits), chances[0], chances[1:], notes, warnings)


def _positive_sample(events: Events, site: int, probability: float, seed: int) -> SiteSample:
    value = events.value[~events.calm[:, site], site]
    if count := np.count_nonzero(value <= 0):
        problem = f"has values that are not positive ({count}, down to {np.nanmin(value):g})"
        remedy = "Mark them as missing, or set 'dependence.margins' to 'site'."
        raise refusal(events, site, f"{problem}, which a gamma cannot describe", remedy)
    return SiteSample.of(events, site, probability, seed)


def _bins(events: Events, site: int, sample: SiteSample) -> Ints | None:
    """None where so few peaks have a direction that the rest are worth more than it."""
    if events.direction is None:
        return None
    bins = bins_of(events.direction[:, site])
    known = bins[sample.peaks] != UNKNOWN
    above = np.count_nonzero(known[: sample.excess.size])
    enough = known.mean() >= 0.5 and FEWEST_EXCEEDANCES <= above < known.sum()
    return bins if enough else None


def _sampling_warnings(
    events: Events, bins: list[Ints | None], posteriors: list[SitePosterior]
) -> Iterator[str]:
    constant = np.flatnonzero([each is None for each in bins])
    if events.direction is not None and constant.size:
        yield (
            f"Too few events have a direction at {named(events.places, constant)}, so the gamma-GP "
            "parameters there are constant."
        )
    if (sites := np.flatnonzero([not each.converged for each in posteriors])).size:
        yield (
            f"The gamma-GP chains have not converged at {named(events.places, sites)}: R-hat "
            f"reaches {max(each.r_hat for each in posteriors):.3f} and the effective sample size "
            f"falls to {min(each.effective for each in posteriors):,.0f}, where they need less "
            f"than {HIGHEST_R_HAT} and {FEWEST_EFFECTIVE}. Do not rely on those margins. {REMEDY}"
        )


def _fit_warnings(events: Events, chances: list[Floats], probability: float) -> Iterator[str]:
    """From the chances of each site's peaks, which a good fit makes uniform."""
    counts = np.array([each.size for each in chances])
    for part, low, high, harmless in (
        ("gamma body", 1 - probability, 1.0, HARMLESS_BODY),
        ("GP tail", 0.0, 1 - probability, HARMLESS_TAIL),
    ):
        gaps = np.array([_gap(each, low, high) for each in chances]) / (high - low)
        allowed = np.maximum(harmless, CHANCE_GAP / np.sqrt(counts * (high - low)))
        if (sites := np.flatnonzero(gaps > allowed)).size:
            yield (
                f"The {part} fits badly at {named(events.places, sites)}: the chances are not "
                f"uniform, with up to {gaps[sites].max():.0%} of that part's values out of place. "
                + REMEDY
            )


def _gap(chance: Floats, low: float, high: float) -> float:
    """The Kolmogorov distance from the uniform distribution, between two chances."""
    grid = np.linspace(low, high, 201)
    return float(abs(np.searchsorted(np.sort(chance), grid) / chance.size - grid).max())


def _notes(
    events: Events, probability: float, fits: list[SiteFit], samples: list[SiteSample]
) -> Iterator[str]:
    yield (
        f"The margins are a gamma up to each site's {probability:g} quantile and a GP above "
        f"(R-hat at most {max(fit.posterior.r_hat for fit in fits):.3f}, effective sample size at "
        f"least {min(fit.posterior.effective for fit in fits):,.0f})."
    )
    yield margin_uncertainty(f"{DRAWS} posterior draws")
    if events.direction is None:
        yield "The events have no directions, so the gamma-GP parameters are constant."
    else:
        yield f"The gamma-GP parameters are periodic splines in direction, on {BINS} bins."
    pairs = zip(fits, samples, strict=True)
    if unknown := sum(np.sum(fit.site.bin_of[each.peaks] == UNKNOWN) for fit, each in pairs):
        yield (
            f"Values with no direction ({unknown:,}) are left out of the gamma-GP fit, and take "
            "their chances from all directions together."
        )
