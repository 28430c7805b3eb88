"""One site's posterior, and its fitted distribution in any event."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from evx_hpc.arrays import Floats, Ints
from evx_hpc.dependence.family import Labelled
from evx_hpc.dependence.inference.convergence import HIGHEST_R_HAT, Convergence
from evx_hpc.dependence.margins.gamma_gp.likelihood import CURVES, GammaGP, looked_up
from evx_hpc.dependence.margins.gamma_gp.sampler import Sampler
from evx_hpc.dependence.margins.site import DRAWS, MOST_RARER, SiteSample
from evx_hpc.marginal.streams import Stream
from evx_hpc.smoothing.bases import Margin, periodic_splines

BINS = 48  # centred on multiples of 7.5 degrees, so directions rounded to 15 fall on centres
COEFFICIENTS = 16
UNKNOWN = -1  # the bin of an event with no direction
STRETCHES = (150, 100, 150, 300, 400, 500)  # draws of each chain between looks at convergence
FEWEST_EFFECTIVE = 100  # twice the draws that are passed on
JUDGED = 6  # directions

BODY_KNOTS, LAST_LOGIT = 96, 12.0  # of the chance; the gamma's own inverse is too slow
MIXED_LOGITS = np.linspace(LAST_LOGIT, -30, 300)

RAREST = 1e-3  # the least chance that a sample holds a value as far out as one it does hold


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
            found = cls(draws.reshape(len(CURVES), -1, bins), *_diagnosed(draws[..., judged]))
            if found.converged:
                break
        return found

    @property
    def converged(self) -> bool:
        return self.r_hat < HIGHEST_R_HAT and self.effective >= FEWEST_EFFECTIVE


def _diagnosed(draws: Floats) -> tuple[float, float]:
    dimensions = ("chain", "draw", "direction")
    each = {n: Labelled(dimensions, curve, n) for n, curve in zip(CURVES, draws, strict=True)}
    found = Convergence.of(each)
    r_hat = np.where(np.isnan(found.r_hat), np.inf, found.r_hat)
    return float(r_hat.max()), float(np.nan_to_num(found.effective).min())


def chance_of(model: GammaGP, mix: Floats, value: Floats, bin_of: Ints) -> Floats:
    """(n,) of exceeding (n,) values. An unknown direction is any, in the (bins,) shares `mix`."""
    chance, unknown = model.at(bin_of).chance_above(value), bin_of == UNKNOWN
    seen = np.flatnonzero(mix)
    chance[unknown] = model.at(seen).chance_above(value[unknown, None]) @ mix[seen]
    return chance


@dataclass(frozen=True)
class Site:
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

    def chance_above(self, level: float) -> Floats:
        """(events,)"""
        chance = self.model.chance_above(np.array([level]))[self.bin_of]
        if self.mixed.size:
            logit = -np.interp(level, self.mixed[0], self.mixed[1], right=np.inf)
            chance[self.bin_of == UNKNOWN] = special.expit(logit)
        return self.share * chance

    def level(self, chance: Floats, event: Ints) -> Floats:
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
    site: Site
    chances: Floats  # (1 + draws, events) the estimate, and then the draws
    exceedances: int  # of the fitted threshold
    shape: float  # the GP's farthest from 0, among the directions seen
    r_hat: float
    effective: float
    converged: bool


def fit_site(job: tuple[int, float, int], task: tuple[int, SiteSample, Ints | None]) -> SiteFit:
    (events, probability, seed), (index, sample, directions) = job, task
    random = np.random.default_rng([seed, Stream.MARGINS, 2, index])
    bins, bin_of = (1, np.zeros(events, np.intp)) if directions is None else (BINS, directions)
    own = bin_of[sample.peaks]
    value, known = sample.value[own != UNKNOWN], own[own != UNKNOWN]
    # A wild proposal may overflow, and is then refused.
    with np.errstate(all="ignore"):
        posterior = SitePosterior.of(value, known, bins, probability, random)
    chosen = np.linspace(0, posterior.curves.shape[1] - 1, DRAWS).astype(int)
    curves = [posterior.curves.mean(axis=1), *(posterior.curves[:, draw] for draw in chosen)]
    models = [GammaGP.of(each, probability) for each in curves]
    mix, peaks, calm = np.bincount(known, minlength=bins) / known.size, own.size, sample.calm.size

    found = np.array([chance_of(model, mix, sample.value, own) for model in models])
    found = np.clip(found, RAREST / peaks, 1 - RAREST / peaks)
    share = np.ones((1 + DRAWS, 1))
    if calm:
        share[:, 0] = np.append(peaks / (peaks + calm), random.beta(peaks, calm, DRAWS))
    chances = np.full((1 + DRAWS, events), np.nan)
    chances[:, sample.peaks] = share * np.maximum(found, found[0] / MOST_RARER)
    chances[:, sample.calm] = share + (1 - share) * (np.arange(calm) + 0.5) / max(calm, 1)

    shapes = models[0].shape[known]
    return SiteFit(
        Site.of(models[0], mix, bin_of, float(share[0, 0]), float(sample.value[-1]) if calm else 0),
        chances,
        int(np.sum(value > models[0].threshold[known])),
        float(shapes[abs(shapes).argmax()]),
        posterior.r_hat,
        posterior.effective,
        posterior.converged,
    )
