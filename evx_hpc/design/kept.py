"""The columns of the kept variables: their median and range in a storm that reaches a level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import Peaks, Response
from evx_hpc.data.quantities import is_direction, is_wave_period, known_periods
from evx_hpc.data.sectors import ALL
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.plain_margin import PLAUSIBLE_SHAPE
from evx_hpc.marginal.return_values import associated, heffernan_tawn
from evx_hpc.marginal.return_values.associated import PeriodRegression, period_regression
from evx_hpc.marginal.return_values.heffernan_tawn import AssociatedFit
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.marginal.waves.steepness import shortest_period

RANGE = ("_median", "_p05", "_p95")
# Fixed, so that a value does not depend on what else was asked for.
CURVE_PERIODS = np.geomspace(1e-3, 1e9, 97)
OFTEN_MISSING = 0.2  # of the larger storms


@dataclass(frozen=True)
class KeptVariables:
    """At some locations. A row is an index into them."""

    peaks: Peaks
    regression: PeriodRegression | None  # of the peak period
    fits: dict[str, list[AssociatedFit | None]]  # of the others, by name and row
    curve: Floats  # (rows, CURVE_PERIODS) levels of all directions and seasons
    storms: Floats  # (rows,) a year
    warnings: list[list[str]]  # by row

    @classmethod
    def of(cls, model: FittedModel, locations: Ints, dissipation: bool) -> Self:
        peaks, regression = model.peaks.as_recorded, period_regression(model, locations)
        names = [name for name in magnitudes(peaks) if name != "tp"]
        fits: dict[str, list[AssociatedFit | None]] = {name: [] for name in names}
        warnings = [_regression_warnings(regression, row) for row in range(locations.size)]
        index, rows, _ = model.peaks_at(locations)
        count = np.bincount(rows, minlength=locations.size)
        for row, own in enumerate(np.split(index, np.cumsum(count)[:-1])):
            for name in names:
                height, other = peaks.value[own].astype(float), peaks.extras[name].value[own]
                if by_steepness(peaks, name):
                    other = height / known_periods(other) ** 2
                fits[name].append(fit := AssociatedFit.of(height, other.astype(float)))
                warnings[row] += _fit_warnings(peaks.extras[name].about, fit, height, other)
        curve: Floats = np.empty((locations.size, 0))
        if names:
            request = Request(tuple(CURVE_PERIODS.tolist()), (), (ALL,), (ALL,), dissipation)
            curve = return_values(model, request, chosen=locations).level[:, 0, 0]
        return cls(peaks, regression, fits, curve, count / peaks.years[locations], warnings)

    def columns(self, level: Floats, prefix: str = "") -> dict[str, Floats]:
        """At (rows, ...) levels, and of that shape."""
        found = {"tp": self.regression.at(level)} if self.regression else {}
        for name, fits in self.fits.items():
            found[name] = values = np.full((*level.shape, len(RANGE)), np.nan)
            for row, fit in enumerate(fits):
                if fit is not None:
                    values[row] = fit.at(self._chance(row, level[row]))
            if by_steepness(self.peaks, name):
                height = np.where(level > 0, level, np.nan)[..., None]
                # The steepest sea has the shortest period.
                periods = np.sqrt(height / np.where(values > 0, values, np.nan))[..., [0, 2, 1]]
                found[name] = np.maximum(periods, shortest_period(height, peak=False))
        return {
            prefix + name + end: values[..., index]
            for name, values in found.items()
            for index, end in enumerate(RANGE)
        }

    def _chance(self, row: int, level: Floats) -> Floats:
        """That a storm exceeds the level, by the model that gave the level."""
        known = np.isfinite(self.curve[row])
        if not known.any():
            return np.full(level.shape, np.nan)
        log_period = np.interp(level, self.curve[row, known], np.log(CURVE_PERIODS[known]))
        return np.asarray(np.exp(-log_period) / self.storms[row])


def magnitudes(peaks: Peaks) -> dict[str, Response]:
    """The kept variables that are not directions, which have no high and low."""
    return {
        name: extra.about
        for name, extra in peaks.extras.items()
        if name == "tp" or not is_direction(name, extra.about, extra.value)
    }


def by_steepness(peaks: Peaks, name: str) -> bool:
    """Whether it is a period that is modelled as Hs / T^2, and so grows with the height."""
    about = peaks.extras[name].about
    return peaks.response.is_wave_height_in_metres and is_wave_period(name, about)


def _regression_warnings(regression: PeriodRegression | None, row: int) -> list[str]:
    if regression is None:
        return []
    if np.isnan(slope := float(regression.slope[row])):
        return [f"Fewer than {associated.FEWEST} peaks have a period, so no peak period is given."]
    if slope in associated.PLAUSIBLE_SLOPES:
        return [
            "The periods of the larger peaks do not grow with height as a storm sea's do, so the "
            f"exponent is held at {slope}. Check the peak periods, and look for swell."
        ]
    return []


def _fit_warnings(
    about: Response, fit: AssociatedFit | None, height: Floats, other: Floats
) -> list[str]:
    if fit is None:
        return [
            f"Too few peaks have '{about.name}' for its associated values. They need "
            f"{heffernan_tawn.FEWEST_STORMS}, of which {heffernan_tawn.FEWEST_ABOVE} are among the "
            "larger storms."
        ]
    warnings = []
    missing = np.isnan(other[height >= np.quantile(height, 1 - heffernan_tawn.TAIL)]).mean()
    if missing > OFTEN_MISSING:
        warnings.append(
            f"'{about.name}' is missing in {missing:.0%} of the larger storms, and its associated "
            "values rest on the others."
        )
    if any(shape > PLAUSIBLE_SHAPE for shape, _ in fit.margin.tails):
        warnings.append(
            f"A tail of '{about.name}' is implausibly heavy, so its associated values are "
            "doubtful. Look for outliers and fill values in it."
        )
    return warnings
