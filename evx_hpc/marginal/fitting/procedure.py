"""The smooth model's three stages in turn, which are the same for the data and for each resample.

mu is the local median, and eta the local 99% quantile less the median. If W has threshold u and a
GP of scale sigma, then z has threshold mu + eta u and a GP of the same shape and scale eta sigma.
So the way back is built into the fit: log eta is the centre at which the scale's coefficients in
direction and season are held, and every later step works in the units of the data.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.peaks import Peaks
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.covariates.sample import Sample, bin_exposure
from evx_hpc.marginal.fitting.cross_validation import LookupTable, assign_folds, cross_validate
from evx_hpc.marginal.likelihoods.gp import penalty_centre
from evx_hpc.marginal.likelihoods.independent import gp_stage, threshold_stage
from evx_hpc.marginal.likelihoods.rate import RateStage
from evx_hpc.marginal.likelihoods.stage import Penalties, Stage
from evx_hpc.marginal.likelihoods.threshold import Ties
from evx_hpc.marginal.spline_fit import StageFit
from evx_hpc.smoothing.glam import TensorBasis
from evx_hpc.smoothing.solver import Status
from evx_hpc.tasks import Mapper

if TYPE_CHECKING:  # a worker has no need of pydantic
    from evx_hpc.config.fit import FitSettings


UPPER = 0.99
FLOOR = 0.1  # of the mean eta, since two fitted quantiles can cross where there are no storms

Quantile = Callable[[Sample, float, str], StageFit]
"""Fits the quantile of a sample at a probability, as the stage of that name."""

FEWEST_EXCEEDING_STORMS = 10

Solver = Callable[[Stage], StageFit]


class TooFewExceedances(Exception):
    def __init__(self, storms: int) -> None:
        self.storms = storms


@dataclass(frozen=True)
class Search:
    """How cross-validation is to choose each stage's penalties."""

    fold: Ints  # (storms,)
    at_least: int
    fixed: dict[str, Penalties]  # by stage

    @classmethod
    def of(cls, peaks: Peaks, settings: "FitSettings") -> Self:
        return cls(
            assign_folds(peaks, settings.cross_validation.folds, settings.seed),
            settings.cross_validation.penalties,
            settings.penalties.model_dump(exclude_none=True),
        )

    def solve(self, stage: Stage, mapper: Mapper) -> StageFit:
        table = cross_validate(stage, self.fold, self.at_least, self.fixed[stage.kind], mapper)
        for row in _best_and_stiffer(table):
            table = replace(table, chosen=row)
            start = table.coefficients[row].mean(axis=0, dtype=np.float64)
            solution = stage.fit(table.best, None if table.status[row].any() else start)
            if solution.status is Status.CONVERGED:
                break
        widening = stage.widening(table.best, solution.coefficients)
        return StageFit(solution.coefficients, solution.status, stage.centre, widening, table)


def _best_and_stiffer(table: LookupTable) -> list[int]:
    """The chosen row, then ever stiffer sound ones, in case it fails on the whole sample."""
    stiffness, rows = np.log(table.penalties + 1e-300).sum(axis=1), [table.chosen]
    for row in np.argsort(table.lack_of_fit.sum(axis=1), kind="stable").tolist():
        if not table.status[row].any() and stiffness[row] > stiffness[rows[-1]]:
            rows.append(row)
    return rows


@dataclass(frozen=True)
class Procedure:
    domain: Domain
    sample: Sample
    ties: Ties
    exposure: Floats  # (bins,)
    threshold_value: float | None

    @classmethod
    def of(cls, peaks: Peaks, domain: Domain, ties: Ties, threshold_value: float | None) -> Self:
        return cls(
            domain, Sample.of(peaks, domain), ties, bin_exposure(peaks, domain), threshold_value
        )

    def resampled(self, copies: Ints) -> Self:
        return replace(self, sample=self.sample.resampled(copies))

    def run(self, probability: float | None, solve: Solver) -> dict[str, StageFit]:
        """Fit the threshold, then the rate and the GP of its exceedances."""
        domain, basis = self.domain, self.domain.basis
        stages, centre = self._threshold(probability, solve)
        level = self.ties.cleared(basis.expand(stages["threshold"].coefficients)[0])
        excesses = self.sample.excesses(level)
        storms = int(excesses.copies @ (np.bincount(excesses.storm, minlength=excesses.storms) > 0))
        if storms < FEWEST_EXCEEDING_STORMS:
            raise TooFewExceedances(storms)
        if centre is None:
            centre = penalty_centre(basis, level, excesses) * ~domain.held("scale")
        return stages | {
            "rate": solve(RateStage(domain, excesses, self.exposure)),
            "gp": solve(gp_stage(domain, excesses, centre)),
        }

    def _threshold(
        self, probability: float | None, solve: Solver
    ) -> tuple[dict[str, StageFit], Floats | None]:
        """The stages up to the threshold, and the centre for the GP if they decide that."""

        def quantile(sample: Sample, probability: float, name: str) -> StageFit:
            stage = threshold_stage(self.domain, sample, probability, name)
            fit = solve(stage)
            return replace(fit, coefficients=stage.in_units(fit.coefficients))

        if probability is None:
            fixed = self.domain.basis.constant([self.threshold_value or 0.0])
            given = StageFit(fixed, Status.CONVERGED, 0 * fixed, np.ones_like(fixed), None)
            return {"threshold": given}, None
        if self.domain.standardised:
            return standardised_threshold(self.domain.basis, self.sample, probability, quantile)
        return {"threshold": quantile(self.sample, probability, "threshold")}, None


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
