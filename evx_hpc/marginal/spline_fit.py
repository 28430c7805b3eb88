"""A fit of the paper's model: tensor splines for the threshold, the rate and the GP."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.fitting.cross_validation import LookupTable
from evx_hpc.marginal.model import Fit, FittedModel, Members, Parameters, Resamples
from evx_hpc.smoothing.solver import Status

LOWEST_SHAPE = -0.95  # of a member; at -1 the scale has no value
STAGES = ("threshold", "rate", "gp")
"""Their predictors, stacked, are the four rows u, log rho, xi and log nu."""
STANDARDISING_STAGES = {
    "median": "median",
    "upper": "99% quantile",
    "standard": "standardised threshold",
}
"""Further quantile regressions, from which a standardised model makes its threshold, in words."""


def stage_words(name: str) -> str:
    return STANDARDISING_STAGES.get(name, name)


@dataclass(frozen=True)
class StageFit:
    """Arrays are (k, coefficients)."""

    coefficients: Floats
    status: Status
    centre: Floats  # what the penalty drew the coefficients towards
    widening: Floats  # each one's whole standard error over its sampling error
    table: LookupTable | None  # None where the penalties were not cross-validated


@dataclass(frozen=True)
class SplineFit(Fit):
    """The three stages, at one threshold."""

    stages: dict[str, StageFit]
    bias: Floats  # (4, coefficients) of the estimator; 0 if it is not corrected

    def stacked(self, name: str) -> Floats:
        """(4, coefficients): one array of `StageFit`, for all the stages."""
        return np.concatenate([getattr(self.stages[stage], name) for stage in STAGES])

    @property
    def coefficients(self) -> Floats:
        """(4, coefficients), corrected for bias."""
        return self.stacked("coefficients") - self.bias

    @property
    def failures(self) -> list[str]:
        failed = ((n, s.status) for n, s in self.stages.items() if s.status is not Status.CONVERGED)
        return [f"the {stage_words(name)} fit is {status}" for name, status in failed]

    @property
    def tables(self) -> dict[str, LookupTable]:
        return {name: stage.table for name, stage in self.stages.items() if stage.table}

    @property
    def corrected(self) -> bool:
        return bool(self.bias.any())

    def uncorrected(self) -> Self:
        return replace(self, bias=0 * self.bias)

    def parameters(self, model: FittedModel, locations: Ints) -> Parameters:
        threshold, *others = model.domain.at(self.coefficients, locations)
        return Parameters.of(model.domain, model.ties.cleared(threshold), *others)

    def on_bins(self, model: FittedModel) -> Parameters:
        threshold, *others = model.domain.basis.expand(self.coefficients)
        return Parameters.of(model.domain, model.ties.cleared(threshold), *others)

    def member_coefficients(self, resamples: Resamples, reflected: bool, kept: bool) -> Floats:
        """(resamples, 4, coefficients). Reflected, the estimate less each resample's error.

        If a resample can fall this far below the estimate, then the estimate can lie this far below
        the truth. Errors in these coefficients, unlike those in a return level, hardly depend on
        the true values, which is what makes that reasoning sound.

        Resampling cannot see what a kept penalty has smoothed away, so that uncertainty is added.
        The threshold needs none, since the rate and the GP are fitted to whatever it is. The centre
        of log nu takes the threshold for the pattern of the scale, and so does take its widening.
        """
        if not reflected:
            return resamples.coefficients
        count = resamples.index.size
        error: Floats = resamples.coefficients - resamples.coefficients.mean(axis=0)
        if kept:
            widening = self.stacked("widening").astype(np.float32)
            of_centre = resamples.centre - resamples.centre.mean(axis=0)
            error[:, 3] -= of_centre
            error[:, 1:] *= widening[1:]
            error[:, 3] += of_centre * widening[0]
        error *= -((count / (count - 1)) ** 0.5)
        error += self.coefficients
        return error

    def member_parameters(
        self, model: FittedModel, locations: Ints, members: Members
    ) -> Parameters:
        domain = model.domain
        values = domain.at(members.coefficients.reshape(-1, domain.basis.coefficients), locations)
        threshold, log_rate, shape, last = (values[row::4] for row in range(4))
        return Parameters.of(domain, threshold, log_rate, np.maximum(shape, LOWEST_SHAPE), last)
