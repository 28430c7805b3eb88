"""Directional standardisation: W = (z - mu) / eta, whose tail is left to vary with position alone.

mu is the local median, and eta the local 99% quantile less the median. If W has threshold u and a
GP of scale sigma, then z has threshold mu + eta u and a GP of the same shape and scale eta sigma.
So the way back is built into the fit: log eta is the centre at which the scale's coefficients in
direction and season are held, and every later step works in the units of the data.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.marginal.sample import Sample
from evx_hpc.marginal.spline_fit import StageFit
from evx_hpc.smoothing.glam import TensorBasis
from evx_hpc.smoothing.solver import Status

UPPER = 0.99
FLOOR = 0.1  # of the mean eta, since two fitted quantiles can cross where there are no storms

Quantile = Callable[[Sample, float, str], StageFit]
"""Fits the quantile of a sample at a probability, as the stage of that name."""


def standardised_threshold(
    basis: TensorBasis, sample: Sample, probability: float, quantile: Quantile
) -> tuple[dict[str, StageFit], Floats]:
    """The stages up to the threshold of z, and the (2, coefficients) centre for the GP."""
    median, upper = quantile(sample, 0.5, "median"), quantile(sample, UPPER, "upper")
    middle, gap = basis.expand(
        np.concatenate([median.coefficients, upper.coefficients - median.coefficients])
    )
    typical = abs(float(gap.take(sample.bin).mean())) or 1.0
    log_spread = basis.project(np.log(np.maximum(gap, FLOOR * typical))[None])
    spread = np.exp(basis.expand(log_spread)[0])

    scaled = (sample.value - middle.take(sample.bin)) / spread.take(sample.bin)
    standard = quantile(replace(sample, value=scaled), probability, "standard")
    threshold = median.coefficients + basis.project(spread * basis.expand(standard.coefficients))
    stages = {
        "median": median,
        "upper": upper,
        "standard": standard,
        "threshold": StageFit(threshold, Status.CONVERGED, 0 * threshold, median.widening, None),
    }
    return stages, np.concatenate([0 * log_spread, log_spread])
