"""How far down each location's peaks follow one GP: a weight for every candidate threshold.

Averaging over thresholds, rather than choosing one, keeps the levels from jumping when the data
barely change (Northrop, Attalides and Jonathan 2017).
"""

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.marginal.local.pooling import Neighbours
from evx_hpc.marginal.local.shape_prior import prior_density
from evx_hpc.marginal.local.spacings import Ranked, Spacings

FEWEST = 11  # exceedances
MOST_SHARE = 0.6  # of a location's peaks
MOST_A_YEAR, MOST_IN_A_SHORT_RECORD = 20, 100
REWARD = 0.8  # for each band; a true GP loses 0.5 of log-likelihood with each, on average
OWN_SHARE = 0.25  # the weight of a location's own evidence, beside 1 for its neighbourhood's
STRONGEST_OBJECTION = 6.0  # that one location passes on to its neighbours
SHAPES = np.append(np.arange(-1.2, -0.45, 0.1), np.arange(-0.4, 0.61, 0.04))
ROWS = 500


def most_exceedances(ranked: Ranked) -> Floats:
    """(locations,) at the lowest threshold that is tried."""
    most = np.maximum(MOST_A_YEAR * ranked.years, MOST_IN_A_SHORT_RECORD)
    return np.asarray(np.floor(np.minimum(MOST_SHARE * (ranked.distinct + 1), most)))


def threshold_weights(
    spacings: Spacings, ends: Floats, with_prior: bool, neighbours: Neighbours | None
) -> Floats:
    """(locations, bands) that add to 1: the chance that the tail ends with each band.

    The evidence for a threshold is the likelihood of one GP above it, averaged over the shape, with
    every band below it free to have a scale of its own.
    """
    from scipy.special import softmax

    prior = np.gradient(SHAPES) * (prior_density(SHAPES) if with_prior else 1)
    evidence = np.empty(ends.shape)
    for first in range(0, len(ends), ROWS):
        rows = slice(first, first + ROWS)
        fitted = spacings.at(rows).log_likelihood(SHAPES)
        best = fitted.max(axis=0)
        evidence[rows] = best + np.log(np.tensordot(prior, np.exp(fitted - best), 1))

    # Bands are half an octave of ranks wide, but for the last, which may be any part of that.
    steps = 2 * np.log2(np.maximum(ends, 1))
    width = np.minimum(np.diff(steps, axis=1, prepend=-1), 1)
    allowed = (width > 0) & (ends >= np.minimum(FEWEST, ends[:, -1:]))
    evidence += REWARD * steps
    evidence -= np.where(allowed, evidence, -np.inf).max(axis=1, keepdims=True)
    if neighbours:
        around = neighbours.local_mean(np.clip(evidence, -STRONGEST_OBJECTION, 0))
        evidence = np.where(neighbours.connected[:, None], OWN_SHARE * evidence + around, evidence)
    return np.asarray(softmax(np.where(allowed, evidence + np.log(width + 1e-9), -np.inf), axis=1))
