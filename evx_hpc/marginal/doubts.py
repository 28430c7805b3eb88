"""What a fit shows to be doubtful at each location, found once and stored with it."""

import numpy as np
from scipy.special import gammainc, gammaincc

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.marginal import pareto
from evx_hpc.marginal.breaking import BREAKING, wave_depths
from evx_hpc.marginal.local.fit import LocalFit
from evx_hpc.marginal.local.ranked import Ranked
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.marginal.quality import JUDGED_PERIOD, Quality

RANKS = np.array([1, 3, 10, 30])  # of the peaks that are set beside the model
UNLIKELY = 0.002
MATERIAL = 0.05  # share of a peak; a misfit smaller than this passes, however clear


def doubts_about(model: FittedModel, ranked: Ranked) -> Ints:
    """(locations,) flags. `ranked` is of all the observed locations."""
    flags, observed = np.zeros(len(model.peaks.sites), np.int16), model.observed
    for locations in () if model.failures else model.groups():
        parameters = model.parameters(locations)
        misfit = _misfit(parameters, ranked.at(np.searchsorted(observed, locations)))
        breaking = np.minimum(BREAKING * wave_depths(model.peaks, locations), 1e30)
        breaks = _rate_above(parameters, breaking[:, None])[:, 0] * JUDGED_PERIOD > 1
        flags[locations] = Quality.LOCAL_MISFIT * misfit | Quality.BREAKING_LIMIT * (
            breaks & (breaking < 1e30)
        )
    for fit in model.fits:
        if isinstance(fit, LocalFit):
            flags[observed[fit.tail.borrowed | fit.unanchored]] |= Quality.SIMPLER_MODEL.value
    return flags


def _misfit(parameters: Parameters, ranked: Ranked) -> Bools:
    """Whether too many peaks, or too few, are expected above the k-th largest.

    Under the model that expected number has a gamma distribution of shape k.
    """
    ranks = RANKS[ranked.value.shape[1] >= RANKS]
    peak, observed = ranked.value[:, ranks - 1], ranked.weight.cumsum(axis=1)[:, ranks - 1]
    threshold = np.take_along_axis(parameters.threshold.reshape(len(peak), -1), ranked.bin, axis=1)
    body = ranked.weight * (ranked.value <= threshold)

    def expected(level: Floats) -> Floats:
        seen = np.einsum("lr,lrk->lk", body, ranked.value[..., None] >= level[:, None])
        return np.asarray(ranked.years[:, None] * _rate_above(parameters, level) + seen)

    too_high = gammainc(observed, expected(peak - MATERIAL * abs(peak))) < UNLIKELY
    too_low = gammaincc(observed, expected(peak + MATERIAL * abs(peak))) < UNLIKELY
    return np.asarray(((too_high | too_low) & (ranks <= ranked.distinct[:, None])).any(axis=1))


def _rate_above(parameters: Parameters, level: Floats) -> Floats:
    """(locations, levels) exceedances a year."""
    threshold, rate, shape, scale = (field[..., None] for field in parameters.fields)
    above = rate * pareto.survivor(level[:, None, None] - threshold, shape, scale)
    return np.asarray(above.sum(axis=(1, 2)))
