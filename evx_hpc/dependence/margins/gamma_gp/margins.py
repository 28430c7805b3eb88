"""Margins from the gamma-GP model at every site, with warnings where it does not fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.events.events import Events, margin_uncertainty, named, refusal
from evx_hpc.dependence.inference.convergence import HIGHEST_R_HAT
from evx_hpc.dependence.margins.gamma_gp.site import (
    BINS,
    FEWEST_EFFECTIVE,
    UNKNOWN,
    Site,
    SiteFit,
    bins_of,
    fit_site,
)
from evx_hpc.dependence.margins.site import DRAWS, FEWEST_EXCEEDANCES, SiteSample, tail_warnings
from evx_hpc.tasks import Mapper

CHANCE_GAP = 1.63  # over root n: Kolmogorov's 1% point, and far rarer once a model is fitted
HARMLESS_BODY, HARMLESS_TAIL = 0.04, 0.1  # gaps that a long record detects, but do not matter
REMEDY = "Change 'dependence.margin_probability', or set 'dependence.margins' to 'site'."


def convergence_warnings(events: Events, fits: list[SiteFit]) -> list[str]:
    sites = np.flatnonzero([not fit.converged for fit in fits])
    if not sites.size:
        return []
    return [
        f"The gamma-GP chains have not converged at {named(events.places, sites)}: R-hat reaches "
        f"{max(fit.r_hat for fit in fits):.3f} and the effective sample size falls to "
        f"{min(fit.effective for fit in fits):,.0f}, where they need less than {HIGHEST_R_HAT} and "
        f"{FEWEST_EFFECTIVE}. Do not rely on those margins. {REMEDY}"
    ]


def fit_warnings(events: Events, chances: list[Floats], probability: float) -> list[str]:
    """From the chances of each site's peaks, which a good fit makes uniform."""
    warnings, counts = [], np.array([each.size for each in chances])
    for part, low, high, harmless in (
        ("gamma body", 1 - probability, 1.0, HARMLESS_BODY),
        ("GP tail", 0.0, 1 - probability, HARMLESS_TAIL),
    ):
        gaps = np.array([_gap(each, low, high) for each in chances]) / (high - low)
        allowed = np.maximum(harmless, CHANCE_GAP / np.sqrt(counts * (high - low)))
        if (sites := np.flatnonzero(gaps > allowed)).size:
            warnings.append(
                f"The {part} fits badly at {named(events.places, sites)}: the chances are not "
                f"uniform, with up to {gaps[sites].max():.0%} of that part's values out of place. "
                + REMEDY
            )
    return warnings


def _gap(chance: Floats, low: float, high: float) -> float:
    """The Kolmogorov distance from the uniform distribution, between two chances."""
    grid = np.linspace(low, high, 201)
    return float(abs(np.searchsorted(np.sort(chance), grid) / chance.size - grid).max())


@dataclass(frozen=True)
class GammaGPMargins:
    chance: Floats  # (events, sites) under the posterior mean of each spline
    draws: Floats  # (draws, events, sites)
    sites: tuple[Site, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, events: Events, settings: Dependence, seed: int, mapper: Mapper) -> Self:
        probability, indices = settings.margin_probability, range(len(events.places))
        samples = [_positive_sample(events, site, probability, seed) for site in indices]
        bins = [_bins(events, site, samples[site], probability) for site in indices]
        tasks = list(zip(indices, samples, bins, strict=True))
        job = len(events), probability, seed
        fits = [each.value for each in mapper(fit_site, job, tasks, "fitting margins")]
        for site, fit in enumerate(fits):
            if not np.isfinite(fit.chances[:, samples[site].peaks]).all():
                remedy = "Look for fill values and outliers, or set 'dependence.margins' to 'site'."
                raise refusal(events, site, "could not be fitted by the gamma-GP model", remedy)
        chances = np.stack([fit.chances for fit in fits], axis=-1)
        peaks = [
            fit.chances[0, s.peaks] / fit.site.share for fit, s in zip(fits, samples, strict=True)
        ]
        warnings = (
            *_direction_warnings(events, bins),
            *convergence_warnings(events, fits),
            *fit_warnings(events, peaks, probability),
            *tail_warnings(
                events, [fit.exceedances for fit in fits], np.array([fit.shape for fit in fits])
            ),
        )
        notes = _notes(events, probability, fits, samples)
        return cls(chances[0], chances[1:], tuple(fit.site for fit in fits), notes, warnings)

    def chance_above(self, level: Floats) -> Floats:
        pairs = zip(self.sites, level, strict=True)
        return np.transpose([site.chance_above(each) for site, each in pairs])

    def level(self, chance: Floats, event: Ints) -> Floats:
        """A calm event is given the site's lowest peak, which is all that is known of it."""
        pairs = zip(self.sites, chance.T, strict=True)
        return np.transpose([site.level(each, event) for site, each in pairs])


def _positive_sample(events: Events, site: int, probability: float, seed: int) -> SiteSample:
    value = events.value[~events.calm[:, site], site]
    if count := np.count_nonzero(value <= 0):
        raise refusal(
            events,
            site,
            f"has values that are not positive ({count}, down to {np.nanmin(value):g}), which a "
            "gamma cannot describe",
            "Mark them as missing, or set 'dependence.margins' to 'site'.",
        )
    return SiteSample.of(events, site, probability, seed)


def _bins(events: Events, site: int, sample: SiteSample, probability: float) -> Ints | None:
    """None where so few peaks have a direction that the rest are worth more than it."""
    if events.direction is None:
        return None
    bins = bins_of(events.direction[:, site])
    known = bins[sample.peaks] != UNKNOWN
    above = np.count_nonzero(known[: sample.excess.size])
    enough = known.mean() >= 0.5 and FEWEST_EXCEEDANCES <= above < known.sum()
    return bins if enough else None


def _direction_warnings(events: Events, bins: list[Ints | None]) -> list[str]:
    constant = np.flatnonzero([each is None for each in bins])
    if events.direction is None or not constant.size:
        return []
    return [
        f"Too few events have a direction at {named(events.places, constant)}, so the gamma-GP "
        "parameters there are constant."
    ]


def _notes(
    events: Events, probability: float, fits: list[SiteFit], samples: list[SiteSample]
) -> tuple[str, ...]:
    notes = [
        f"The margins are a gamma up to each site's {probability:g} quantile and a GP above "
        f"(R-hat at most {max(fit.r_hat for fit in fits):.3f}, effective sample size at "
        f"least {min(fit.effective for fit in fits):,.0f}).",
        margin_uncertainty(f"{DRAWS} posterior draws"),
        "The events have no directions, so the gamma-GP parameters are constant."
        if events.direction is None
        else f"The gamma-GP parameters are periodic splines in direction, on {BINS} bins.",
    ]
    pairs = zip(fits, samples, strict=True)
    if unknown := sum(np.sum(fit.site.bin_of[each.peaks] == UNKNOWN) for fit, each in pairs):
        notes.append(
            f"Values with no direction ({unknown:,}) are left out of the gamma-GP fit, and take "
            "their chances from all directions together."
        )
    return tuple(notes)
