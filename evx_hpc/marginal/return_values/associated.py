"""The peak period that goes with a design height: log Tp as a line in log Hs, at each location."""

from dataclasses import dataclass, replace

import numpy as np

from evx_hpc.arrays import Floats, Ints, quantile_of_each
from evx_hpc.data.quantities import LONGEST_PERIOD
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.waves.steepness import shortest_period

SHARE = 0.25  # of a location's peaks, the highest; the lower ones are often swell
ENOUGH = 30  # peaks, which are used even if that is more than SHARE
FEWEST = 10
USUAL_SLOPE, SLOPE_SPREAD = 0.4, 0.15  # a prior: 0.5 is constant steepness, and seas steepen
PLAUSIBLE_SLOPES = (0.15, 0.7)
LEAST_SCATTER = 0.025  # about what a spectrum's frequency bins alone would give
REACH = 1.3  # the line's error is taken at this multiple of the largest peak
NORMAL_95 = 1.6449


@dataclass(frozen=True)
class PeriodRegression:
    """The period at height h is exp(intercept + slope log h + offset).

    The offset is `low`, 0 or `high` for 5%, the median and 95%. Each array is (locations,), and NaN
    where too few peaks have a period.
    """

    intercept: Floats
    slope: Floats
    low: Floats
    high: Floats
    limited: bool = False  # whether a period is raised to the limit of steepness

    def at(self, height: Floats) -> Floats:
        """(locations, ..., 3): the median, 5% and 95% periods at (locations, ...) heights."""
        log_height = np.log(np.where(height > 0, height, np.nan))
        median = self.intercept + self.slope * np.moveaxis(log_height, 0, -1)
        periods = np.exp(np.stack([median, median + self.low, median + self.high]))
        least = shortest_period(height, peak=True)[..., None] if self.limited else 0
        return np.asarray(np.maximum(periods.swapaxes(0, -1), least))


def limits_steepness(model: FittedModel) -> bool:
    """A model of format 1, which has no flags, keeps the periods that it always gave."""
    return model.flags is not None and model.peaks.response.is_wave_height_in_metres


def period_regression(model: FittedModel, locations: Ints) -> PeriodRegression | None:
    """None if the peaks carry no period."""
    if "tp" not in model.peaks.extras:
        return None
    index, row, _ = model.peaks_at(locations)
    height, period = model.peaks.as_recorded.value[index], model.peaks.extras["tp"].value[index]
    line = regression(height.astype(float), period.astype(float), row, locations.size)
    return replace(line, limited=limits_steepness(model))


def regression(height: Floats, period: Floats, row: Ints, locations: int) -> PeriodRegression:
    """From (peaks,) arrays, where `row` is the location of each."""
    used = _larger_peaks(height, period, row, locations)
    x, y, row = np.log(height[used]), np.log(period[used]), row[used]
    count = np.bincount(row, minlength=locations)

    def mean(values: Floats) -> Floats:
        return np.bincount(row, values, locations) / np.maximum(count, 1)

    centre, top = mean(x), np.zeros(locations)
    x -= centre[row]
    np.maximum.at(top, row, x)
    spread, freedom = count * mean(x**2), np.maximum(count - 2, 1)
    slope = np.full(locations, USUAL_SLOPE)
    for _ in range(3):
        residual = y - slope[row] * x
        middle = quantile_of_each(residual, row, locations, 0.5)
        residual -= middle[row]
        # A stray period is pulled in, so that it neither tilts the line nor sets the range.
        reach = 4 * np.maximum(1.25 * mean(abs(residual)), LEAST_SCATTER)[row]
        residual = np.clip(residual, -reach, reach)
        variance = np.maximum(count * mean(residual**2) / freedom, LEAST_SCATTER**2)
        precision = spread / variance + SLOPE_SPREAD**-2
        evidence = (slope * spread + count * mean(x * residual)) / variance
        slope = np.clip((evidence + USUAL_SLOPE / SLOPE_SPREAD**2) / precision, *PLAUSIBLE_SLOPES)
    middle = quantile_of_each(y - slope[row] * x, row, locations, 0.5)

    # A median varies pi/2 times as much as a mean.
    of_line = np.pi / 2 * variance / freedom + (top + np.log(REACH)) ** 2 / precision
    half = freedom / 2  # for each side of the line
    student = NORMAL_95 * (1 + 0.93 / half + 0.9 / half**2)
    # Each side has its own scatter, since swell makes long periods stray further than short ones.
    sides = (2 * count * mean(side(residual, 0) ** 2) / freedom for side in (np.fmin, np.fmax))
    below, above = (student * np.sqrt(np.fmax(side, LEAST_SCATTER**2) + of_line) for side in sides)
    line = (middle - slope * centre, slope, -below, above)
    intercept, slope, low, high = (np.where(count >= FEWEST, each, np.nan) for each in line)
    return PeriodRegression(intercept, slope, low, high)


def _larger_peaks(height: Floats, period: Floats, row: Ints, locations: int) -> Ints:
    """The indices of the peaks to regress on."""
    known = np.flatnonzero((height > 0) & (period > 0) & (period <= LONGEST_PERIOD))
    # Stable, so that tied heights are chosen alike whichever other locations are asked for.
    known = known[np.lexsort((-height[known], row[known]))]
    count = np.bincount(row[known], minlength=locations)
    rank = np.arange(known.size) - (np.cumsum(count) - count)[row[known]]
    return np.extract(rank < np.maximum(SHARE * count, ENOUGH)[row[known]], known)
