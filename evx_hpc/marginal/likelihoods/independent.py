"""The stages of sites that are fitted independently, so that no one of them fails the others."""

import math
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.covariates.sample import Sample
from evx_hpc.marginal.likelihoods.gp import GPStage
from evx_hpc.marginal.likelihoods.stage import EXACT, Penalties, Stage
from evx_hpc.marginal.likelihoods.threshold import ThresholdStage
from evx_hpc.smoothing.solver import Derivatives, Loss, Solution, Status

WALL = -0.7  # beyond any plausible shape, so that a site which is stopped here is flagged
WALL_STIFFNESS = 20.0  # for each exceedance
MOST_TOGETHER = 120  # sites in one solve, where the hardest sets the length of every step


class InGroups(Stage):
    def fit(
        self,
        penalties: Penalties,
        start: Floats | None = None,
        storm_weights: Floats | None = None,
        tolerance: float = EXACT,
    ) -> Solution:
        """In groups of sites. One that does not converge is split, and carries on."""
        sites, start = self.domain.shape[0], self.first_guess() if start is None else start
        if sites <= MOST_TOGETHER:
            solution = super().fit(penalties, start, storm_weights, tolerance)
            if solution.status is Status.CONVERGED or sites == 1:
                return solution
            start = solution.coefficients
        count = len(start)
        fitted, status = start.reshape(count, sites, -1).copy(), Status.CONVERGED
        for group in np.array_split(np.arange(sites), max(math.ceil(sites / MOST_TOGETHER), 2)):
            if part := self._of_sites(group):
                own = part.fit(
                    penalties, fitted[:, group].reshape(count, -1), storm_weights, tolerance
                )
                fitted[:, group] = own.coefficients.reshape(count, group.size, -1)
                status = own.status if status is Status.CONVERGED else status
        return Solution(fitted.reshape(count, -1), status)

    def _of_sites(self, group: Ints) -> Self | None:
        """The same stage for a run of the sites; None if they have no data."""
        (space, *others), part, count = self.domain.axes, copy(self), len(self.centre)
        bins = np.array([group[0], group[-1] + 1]) * math.prod(self.domain.shape[1:])
        sample = self.sample.at(np.arange(*np.searchsorted(self.sample.bin, bins)))
        part.sample = replace(
            sample, bin=(sample.bin - bins[0]).astype(np.int32), locations=group.size
        )
        part.domain = replace(self.domain, axes=(replace(space, centres=group * 1.0), *others))
        part.centre = self.centre.reshape(count, space.centres.size, -1)[:, group].reshape(
            count, -1
        )
        part.forget()
        return part if sample.value.size else None


class IndependentThresholdStage(InGroups, ThresholdStage):
    pass


class IndependentGPStage(InGroups, GPStage):
    def likelihood(self, storm_weights: Floats) -> Loss:
        """With a cost on a shape below WALL, since a few peaks often give no maximum above -1."""
        plain, sample = super().likelihood(storm_weights), self.sample
        count = np.bincount(sample.bin, sample.weights(storm_weights), self.domain.basis.bins)
        stiffness = WALL_STIFFNESS * (count + 1 / math.prod(self.domain.shape[1:]))

        def derivatives(predictors: Floats) -> Derivatives | None:
            if not (found := plain(predictors)):
                return None
            depth = np.minimum(predictors[0] - WALL, 0)
            found.gradient[0] += stiffness * depth
            found.hessian[0, 0] += stiffness * (depth < 0)
            value = found.value + float(stiffness @ depth**2) / 2
            return replace(found, value=value, degenerate=False)

        return derivatives


def threshold_stage(
    domain: Domain, sample: Sample, probability: float, name: str
) -> ThresholdStage:
    """The stage that suits the domain."""
    kind = IndependentThresholdStage if domain.independent else ThresholdStage
    return kind(domain, sample, probability, name)


def gp_stage(domain: Domain, excesses: Sample, centre: Floats) -> GPStage:
    """The stage that suits the domain."""
    if domain.independent:  # the kernel has no wall
        return IndependentGPStage(domain, replace(excesses, compiled=False), centre)
    return GPStage(domain, excesses, centre)
