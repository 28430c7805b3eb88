"""What is known of the GP shape before the record is seen, and what follows once it is."""

from statistics import NormalDist

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.marginal.local.spacings import HIGHEST_SHAPE, LOWEST_SHAPE

SHAPES = np.linspace(LOWEST_SHAPE, HIGHEST_SHAPE, 191)
SCORES = np.linspace(-3, 3, 13)  # the normal scores at which a posterior is kept

ENDPOINT = 3.0  # times the 10-year level: about where most tails of waves and winds end
USUAL = 0.6, 0.08  # the weight and deviation of such tails
HEAVY = 1.0, 0.22, 0.12  # weight, mean and deviation
LIMITED = 0.04, -0.3, 0.3  # the same, as by the fetch or an unknown depth
BREAKING = -0.5, 0.25  # the mean and deviation where waves break
SHOALING = 0.55  # share of the breaking height at which that is as likely as not
TYPICAL_GROWTH, TYPICAL_SPAN = 0.2, 0.4


def prior_density(
    shapes: Floats,
    growth: Floats | float = TYPICAL_GROWTH,
    span: Floats | float = TYPICAL_SPAN,
    breaking: Floats | float = 0.0,
) -> Floats:
    """For waves and winds, up to a constant.

    `growth` is the scale over the level at 10 years. A GP ends scale / -xi above a level, so seas
    that grow fast, as cyclone seas do, are expected to bend over sooner.

    `span` is the share of the peaks on offer that the tail was found to hold. Rare storms standing
    above calm seas also look like a heavy tail, but one that holds for few peaks.

    `breaking` is the 10-year level over that at which waves break. Near 1, the depth ends the tail.
    """

    def normal(weight: Floats | float, mean: Floats | float, deviation: float) -> Floats:
        return np.asarray(weight / deviation * np.exp(-0.5 * ((shapes - mean) / deviation) ** 2))

    usual = normal(USUAL[0], -growth / (ENDPOINT - 1), USUAL[1])
    others = normal(HEAVY[0] * span**1.5, *HEAVY[1:]) + normal(*LIMITED)
    return usual + others + normal((breaking / SHOALING) ** 8, *BREAKING)


def posterior(estimate: Floats, variance: Floats, prior: Floats) -> tuple[Floats, Floats]:
    """The (locations,) mean and (locations, SCORES) quantiles, from a prior density on SHAPES."""
    spread = np.maximum(variance, np.diff(SHAPES[:2]) ** 2)[:, None]
    log_likelihood = -0.5 * (SHAPES - estimate[:, None]) ** 2 / spread
    mass = prior * np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    mass /= mass.sum(axis=1, keepdims=True)
    below = mass.cumsum(axis=1) - mass / 2
    chances = [NormalDist().cdf(score) for score in SCORES]
    return mass @ SHAPES, np.array([np.interp(chances, row, SHAPES) for row in below])


def normal_scores(errors: Floats) -> Floats:
    """From their ranks along the first axis, so that one stray resample cannot set a limit."""
    count = len(errors)
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    return scores[errors.argsort(axis=0).argsort(axis=0)]


def at_scores(quantiles: Floats, score: Floats) -> Floats:
    """(members, locations) shapes at these normal scores of each location's posterior."""
    place = np.interp(score, SCORES, np.arange(SCORES.size))
    below, row = np.minimum(place.astype(int), SCORES.size - 2), np.arange(len(quantiles))
    return np.asarray(quantiles[row, below] + (place - below) * np.diff(quantiles)[row, below])
