"""Annual maxima: the checks of a fit to them, and such a fit as a second opinion on a series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.diagnostics import outliers, tail_fit
from evx_hpc.diagnostics.residuals import Residuals, centred, family_chance, ratio
from evx_hpc.diagnostics.verdict import FALSE_ALARMS, State, Verdict, amount, place
from evx_hpc.marginal import pareto
from evx_hpc.marginal.likelihoods.gev import Maxima
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.marginal.trend.record import DatedPeaks, months_of

FEWEST_MONTHS = 10  # observed in a year, for its maximum to count
FEWEST_YEARS = 10
NEGLIGIBLE = 0.1  # of a score with unit variance


@dataclass(frozen=True)
class SecondOpinion:
    """A GEV at each location, by plain maximum likelihood, as a reviewer would fit it."""

    maxima: Floats  # (locations, years); NaN in a year with too little observed
    gev: Parameters  # each (locations,), from the threshold of rate 1; NaN where there is none

    @classmethod
    def of(cls, model: FittedModel, locations: Ints) -> Self | None:
        """In the model's climate. None unless the peaks are from a long enough series."""
        if model.peaks.time_step is None:
            return None
        index, row, _ = model.peaks_at(locations)
        record = DatedPeaks.of(months_of(model.peaks, index), row, model.peaks.exposure[locations])
        table = np.full(record.count.shape[:2], np.nan)
        np.fmax.at(table.ravel(), record.slot // 12, model.moved_peaks(index)[0])
        table[record.observed.sum(axis=2) < FEWEST_MONTHS] = np.nan
        if not (enough := np.isfinite(table).sum(axis=1) >= FEWEST_YEARS).any():
            return None
        known = np.isfinite(table[enough])
        maxima = Maxima.of(table[enough][known], np.nonzero(known)[0])
        (location, log_scale, shape), failed = maxima.fit(np.zeros(len(known)), 0.0)
        fields = np.full((4, locations.size), np.nan)
        fitted = maxima.origin + maxima.unit * location, 1 + 0 * shape, shape
        fields[:, enough] = np.where(failed, np.nan, [*fitted, maxima.unit * np.exp(log_scale)])
        return cls(table, Parameters(*fields))

    def levels(self, periods: Sequence[float] | Floats) -> Floats:
        """(locations, periods), exceeded by one storm in each period."""
        location, _, shape, scale = (field[:, None] for field in self.gev.fields)
        return np.asarray(location + pareto.excess_at(1 / np.array(periods), shape, scale))


def check_distribution(residuals: Residuals, random: np.random.Generator) -> Verdict:
    """The smooth test of Neyman (1937), for skewness and weight in the tails, year by year."""
    chance = np.exp(-_expected_storms(residuals))
    scores = np.polynomial.legendre.legvander(2 * chance - 1, 4)[:, 3:] * np.sqrt([7, 9])
    sums = 1.0 * np.transpose([np.bincount(residuals.storm, score) for score in scores.T])
    statistic = ratio(sums.sum(axis=0), np.linalg.norm(sums, axis=0))
    noise = centred(sums, 1.0 * np.bincount(residuals.storm)[:, None])
    significant = family_chance(statistic, noise, random) <= FALSE_ALARMS["tail_fit"]
    if not (significant & (abs(scores.mean(axis=0)) > NEGLIGIBLE)).any():
        return tail_fit.verdict(State.PASSED, "The annual maxima agree with a GEV distribution.")
    return tail_fit.verdict(
        State.ATTENTION,
        "The annual maxima do not follow a GEV distribution.",
        "Look for years that were only partly observed, and for two kinds of storm. If the series "
        "is at hand, fit that instead, with 'populations' if need be.",
    )


def check_largest(residuals: Residuals) -> Verdict:
    """The locations of one year are taken as a fifth as many independent trials, at least one."""
    peaks, storms = residuals.model.peaks, _expected_storms(residuals)
    trials = peaks.storms * max(residuals.locations.size / 5, 1)
    worst = residuals.index[[storms.argmin()]]
    year = int(months_of(peaks, worst)[0]) // 12
    largest = amount(peaks.as_recorded.value[worst[0]], peaks)
    largest += f"{place(peaks.sites, peaks.location[worst])} in {year}"
    if trials * storms.min() > FALSE_ALARMS["outliers"]:
        return outliers.verdict(
            State.PASSED, f"No maximum is too large for the model. The rarest is {largest}."
        )
    return outliers.verdict(
        State.ATTENTION,
        f"The model makes the maximum of {largest} implausible.",
        "Look it up in the data. If it is real, the return levels there may be too low.",
    )


def _expected_storms(residuals: Residuals) -> Floats:
    """N at each maximum, which is standard exponential under the model."""
    rate = residuals.parameters.rate.ravel()[residuals.row]
    return rate * pareto.survivor(residuals.excess, residuals.shape, residuals.scale)
