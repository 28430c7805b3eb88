"""The threshold u, by quantile regression."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, quantile_of_each
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.covariates.sample import Sample
from evx_hpc.marginal.likelihoods.stage import EXACT, ROUGH, Penalties, Stage
from evx_hpc.smoothing.solver import Derivatives, Loss, Solution, Status

BANDWIDTH = 0.2
"""The width over which the check loss is smoothed, as a share of the peaks' spread."""
NARROWINGS = 10
"""How often an unpenalised fit is repeated, each time with a quarter of that width."""
CLEARANCE = 0.15
"""A threshold this close under a tied value, as a share of the gap below it, is raised to it."""


def check_loss(residual: Floats, probability: float) -> Floats:
    """e (p - [e < 0]), whose sum is least at the p quantile (Raghupathi et al. 2016, A.13)."""
    return residual * (probability - (residual < 0))


class ThresholdStage(Stage):
    """Its one predictor is u over the spread of the peaks, so that nothing depends on the units."""

    kind = "threshold"
    typical_penalty = 0.3

    def __init__(
        self, domain: Domain, sample: Sample, probability: float, name: str = "threshold"
    ) -> None:
        """Under another `name` it is one of the quantiles that standardise the peaks."""
        self.name, self.parameters = name, ("threshold" if name == "standard" else name,)
        self.probability, self.bandwidth = probability, BANDWIDTH
        self.unit = float(np.mean(abs(sample.value - sample.value.mean()))) or 1.0
        super().__init__(domain, replace(sample, value=sample.value / self.unit, weight=None))

    def stationary(self) -> list[float]:
        return [float(np.quantile(self.sample.value, self.probability))]

    def loss(self, storm_weights: Floats) -> Loss:
        """The check loss, with |e| smoothed to h log(2 cosh(e / h))."""
        blocks = self._blocks.weighted(storm_weights)
        tilt = self.probability - 0.5

        def terms(value: Floats, threshold: Floats) -> tuple[Floats, Floats, Floats]:
            residual = value - threshold
            sign = np.tanh(residual * (1 / self.bandwidth))
            size = abs(residual) - self.bandwidth * np.log(1 + abs(sign))  # less h log 2
            return size + 2 * tilt * residual, sign, sign * sign

        def derivatives(predictors: Floats) -> Derivatives:
            twice_loss, sign, sign_squared = blocks.sums(terms, predictors[0].take(blocks.bins))
            gradient = np.zeros_like(predictors)
            hessian = np.zeros((1, *predictors.shape), np.float32)
            gradient[0, blocks.bins] = -sign / 2 - tilt * blocks.total
            hessian[0, 0, blocks.bins] = (blocks.total - sign_squared) / (2 * self.bandwidth)
            return Derivatives(float(twice_loss.sum()) / 2, gradient, hessian)

        return derivatives

    def compiled_loss(self, storm_weights: Floats) -> Loss:
        from evx_hpc.marginal.likelihoods.kernels.passes import threshold_pass

        given = *self.sample.for_kernel(storm_weights), self.probability - 0.5, self.bandwidth

        def derivatives(predictors: Floats) -> Derivatives:
            pool, gradient, hessian = self._blank(predictors)
            value = threshold_pass(*given, predictors, pool, gradient, hessian)
            return Derivatives(value, gradient, hessian[None])

        return derivatives

    def fit(
        self,
        penalties: Penalties,
        start: Floats | None = None,
        storm_weights: Floats | None = None,
        tolerance: float = EXACT,
    ) -> Solution:
        """With every penalty 0 the loss is sharpened too, to give plain quantile regression."""
        solution = super().fit(penalties, start, storm_weights, tolerance)
        if tolerance >= ROUGH or not penalties or any(penalties.values()):
            return solution
        sharper = copy(self)
        for _ in range(NARROWINGS):
            sharper.bandwidth /= 4
            closer = Stage.fit(sharper, penalties, solution.coefficients, storm_weights, tolerance)
            if closer.status is not Status.CONVERGED:
                break
            solution = closer
        return solution

    def lack_of_fit(self, predictors: Floats, held_out: Bools) -> float:
        unseen = self.sample.of_storms(held_out)
        losses = check_loss(unseen.value - predictors[0][unseen.bin], self.probability)
        return float(unseen.weights() @ losses)

    def in_units(self, coefficients: Floats) -> Floats:
        """The coefficients of u itself, shifted so that the share of peaks above it is exact.

        Smoothing the loss moves the quantile a little. With no covariates the result is the
        sample quantile.
        """
        sample, basis = self.sample, self.domain.basis
        copies = sample.copies[sample.storm]
        residuals = np.repeat(sample.value - basis.expand(coefficients)[0][sample.bin], copies)
        if self.domain.independent:
            cell = np.repeat(sample.bin // (basis.bins // basis.repeats), copies)
            shift = quantile_of_each(residuals, cell, basis.repeats, self.probability)
        else:
            shift = np.quantile(residuals, [self.probability])
        return self.unit * (coefficients + basis.constant(shift[None]))


@dataclass(frozen=True)
class Ties:
    """The values that several peaks share, as they do when a hindcast is rounded."""

    value: Floats  # (ties,) ascending
    clearance: Floats  # (ties,) how far below each a threshold must keep

    @classmethod
    def of(cls, values: Floats) -> Self:
        distinct, count = np.unique(values, return_counts=True)
        tied = count[1:] > 2
        return cls(distinct[1:][tied], CLEARANCE * np.diff(distinct)[tied])

    def cleared(self, threshold: Floats) -> Floats:
        """The threshold, raised wherever it would make a heap of near-zero excesses."""
        if not self.value.size:
            return threshold
        above = np.minimum(np.searchsorted(self.value, threshold), self.value.size - 1)
        gap = self.value[above] - threshold
        return np.where((gap > 0) & (gap <= self.clearance[above]), self.value[above], threshold)
