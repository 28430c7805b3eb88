"""The rate rho at which the threshold is exceeded, by Poisson regression."""

from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.covariates.sample import Sample
from evx_hpc.marginal.likelihoods.stage import Stage
from evx_hpc.smoothing.solver import Derivatives, Loss


class RateStage(Stage):
    """Its one predictor is log rho, in exceedances a year, at one location, in one bin."""

    kind = name = "rate"
    parameters = ("rate",)
    typical_penalty = 0.3
    interaction_stiffness = 1.0  # storm tracks really do veer from place to place

    def __init__(self, domain: Domain, exceedances: Sample, exposure: Floats) -> None:
        # With seasons, the exposure of each bin already allows for the gaps.
        super().__init__(
            domain, replace(exceedances, weight=None) if "season" in domain else exceedances
        )
        self.exposure = exposure  # (bins,) location-years; 0 on land, which is no evidence

    def stationary(self) -> list[float]:
        return [float(np.log(self.sample.value.size / self.exposure.sum()))]

    def loss(self, storm_weights: Floats) -> Loss:
        """The sum over bins of exposure rho - count log rho (Raghupathi et al. 2016, A.17)."""
        count = np.bincount(self.sample.bin, self.sample.weights(storm_weights), self.exposure.size)
        # Leaving out a share of the storms leaves out that share of the record.
        exposure = self.exposure * storm_weights.mean()

        def derivatives(log_rate: Floats) -> Derivatives:
            expected = exposure * np.exp(log_rate)
            value = float(expected.sum() - count @ log_rate[0])
            return Derivatives(value, expected - count, expected[None])

        return derivatives

    def compiled_loss(self, storm_weights: Floats) -> Loss:
        from evx_hpc.marginal.likelihoods.kernels.passes import count_pass, rate_pass

        count = np.zeros((1, self.exposure.size), np.float32)
        count_pass(*self.sample.for_kernel(storm_weights), count)
        exposure = np.multiply(self.exposure, storm_weights.mean(), dtype=np.float32)

        def derivatives(log_rate: Floats) -> Derivatives:
            pool, gradient, hessian = self._blank(log_rate)
            value = rate_pass(exposure, count[0], log_rate, pool, gradient, hessian)
            return Derivatives(value, gradient, hessian[None])

        return derivatives

    def lack_of_fit(self, predictors: Floats, held_out: Bools) -> float:
        expected = np.mean(held_out * self.sample.copies) * (self.exposure @ np.exp(predictors[0]))
        unseen = self.sample.of_storms(held_out)
        return float(expected - unseen.weights() @ predictors[0][unseen.bin])
