"""The threshold that is used when none is given."""

import math
from collections.abc import Callable

import numpy as np

from evx_hpc.marginal.procedure import Procedure, TooFewExceedances
from evx_hpc.marginal.spline_fit import SplineFit
from evx_hpc.storms.peaks import Peaks

A_YEAR = 10  # exceedances at a location
FEWEST_IN_ALL = 100  # the same, over the record
HEAVY = 0.15  # a mean shape that seas, winds and currents seldom have
FEWEST_ONCE_RAISED = 24  # exceedances at a location
CLEARLY = 2.0  # standard errors


def default_probability(peaks: Peaks) -> float:
    """From 0.5 for rare storms to 0.9 for frequent ones: about ten exceedances a year.

    A short record gets a lower threshold, so as to keep a hundred exceedances at a location.
    """
    years = peaks.years[peaks.years > 0]
    wanted = max(A_YEAR * years.mean(), FEWEST_IN_ALL)
    return round(float(np.clip(1 - wanted * years.size / peaks.value.size, 0.5, 0.9)), 2)


def clear_of_calm_seas(
    first: SplineFit, fit_at: Callable[[float], SplineFit], procedure: Procedure, peaks: Peaks
) -> SplineFit:
    """The fit at the default probability, or at a higher one if that mixes two kinds of sea.

    Where severe storms are rare, as cyclones are, most of the year's ten highest peaks are of
    everyday weather. The storms then look like the far end of a very heavy tail, and the levels
    come out many times too high. Such a tail, unlike a truly heavy one, lightens above the mixture.
    """
    each = peaks.value.size / procedure.sample.locations
    if first.probability is None or peaks.value.size <= 2 * A_YEAR * peaks.years.sum():
        return first
    best, lightest = first, (heaviest := _mean_shape(first, procedure))
    count = most = each * (1 - first.probability)
    while lightest > HEAVY and count > 1.2 * FEWEST_ONCE_RAISED:
        count = max(count / 2, FEWEST_ONCE_RAISED)
        try:
            higher = fit_at(round(1 - count / each, 4))
        except TooFewExceedances:
            break
        shape = _mean_shape(higher, procedure)
        # That of the difference between nested estimates, as if all locations were one.
        error = (1 + shape) * math.sqrt(1 / count - 1 / most)
        if not higher.failures and shape < min(lightest, heaviest - CLEARLY * error):
            best, lightest = higher, shape
    return best


def _mean_shape(fit: SplineFit, procedure: Procedure) -> float:
    """That of a typical exceedance."""
    _, log_rate, shape, _ = procedure.domain.basis.expand(fit.coefficients)
    return float(np.average(shape, weights=procedure.exposure * np.exp(log_rate)))
