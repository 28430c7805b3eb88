"""The small-sample bias of the GP estimates, found by refitting data simulated from the fit.

Maximum likelihood gives too light a tail, and more so when a flexible scale can absorb the largest
storms. Simulation shows by how much, because there the truth is known: it is the fit.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints, sortable, stable_order
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.covariates.sample import Sample, exceeds, flat_bins
from evx_hpc.marginal.likelihoods.gp import GPStage
from evx_hpc.marginal.likelihoods.independent import gp_stage
from evx_hpc.marginal.likelihoods.stage import CLOSE, Penalties
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.spline_fit import SplineFit
from evx_hpc.marginal.streams import Stream, generator
from evx_hpc.smoothing.solver import Status, newton_step
from evx_hpc.tasks import Mapper

SIMULATIONS = 24
IRREGULAR_SHAPE = -0.5  # below this the gradient has no variance, and would add noise without bound
CHUNK = 100_000


@dataclass(frozen=True)
class Footprints:
    """Each storm's rank at each location where it has a peak: the data's own spatial dependence."""

    rank: Ints  # (locations, storms) 0 for a location's most severe storm; -1 if it has no peak
    count: Ints  # (locations,) storms with a peak

    @classmethod
    def of(cls, severity: Floats, storm: Ints, location: Ints, storms: int) -> Self:
        """Of two peaks that share a storm and a location, the severer counts."""
        calmness = np.full((location.max() + 1, storms), np.inf, np.float32)
        np.minimum.at(calmness.ravel(), location.astype(np.intp) * storms + storm, -severity)
        rank = np.empty(calmness.shape, np.int32)
        for rows in np.array_split(np.arange(len(rank)), 1 + rank.size // CHUNK):
            rank[rows[:, None], stable_order(sortable(calmness[rows]))] = np.arange(storms)
        absent = np.isinf(calmness)
        rank[absent] = -1
        return cls(rank, storms - absent.sum(axis=1))

    def draw(self, storm: Ints, location: Ints, random: np.random.Generator) -> Floats:
        """Uniform exceedance probabilities for these peaks, dependent as real storms are.

        Each storm takes the ranks of a storm drawn at random, and one shared offset within the
        rank. So the marginal is exactly uniform, and can pass the largest storm observed.
        """
        storms = self.rank.shape[1]
        donor = np.take(random.integers(storms, size=storms), storm)
        offset = np.take(1 - random.uniform(size=storms), storm)
        rank = self.rank.take(location * np.intp(storms) + donor)
        place: Floats = rank + offset
        # Where the donor has no peak it was calm, and ranks below all the storms that have.
        calm = np.flatnonzero(rank < 0)
        count = self.count[location[calm]]
        place[calm] = count + (storms - count) * offset[calm]
        place /= storms
        return place


@dataclass(frozen=True)
class AssumedTruth:
    """A fitted GP taken as the truth, with the exceedances at which to simulate from it."""

    domain: Domain
    truth: Floats  # (2, coefficients)
    penalties: Penalties
    exceedances: Sample
    location: Ints  # (exceedances,)
    shape: Floats  # (exceedances,)
    scale: Floats  # (exceedances,)
    footprints: Footprints
    seed: int

    def stage(self, excess: Floats) -> GPStage:
        """Its penalty draws towards the truth, so that smoothing adds no bias of its own."""
        return gp_stage(self.domain, replace(self.exceedances, value=excess), self.truth)


def estimate_bias(
    model: FittedModel, sample: Sample, fit: SplineFit, seed: int, mapper: Mapper
) -> Floats:
    """(4, coefficients); the threshold and the rate have none to speak of."""
    assumed = _assumed_truth(model, sample, fit, seed)
    refits = [done.value for done in mapper(_refit, assumed, range(SIMULATIONS), "bias correction")]
    bias = np.zeros_like(fit.bias)
    if sound := [refit for refit in refits if refit is not None]:
        estimate, gradient = np.mean(sound, axis=0)
        # The part of the error that is linear in the data has mean zero. Taking it out leaves
        # the bias, with a small fraction of the Monte Carlo noise.
        stage, basis = assumed.stage(assumed.exceedances.value), model.domain.basis
        penalty = assumed.exceedances.locations * stage.penalty(assumed.penalties)
        linear, _ = newton_step(basis, stage.fisher(assumed.truth), penalty, gradient)
        mean_shape = assumed.truth[0].reshape(basis.repeats, -1)[:, 0]
        regular = np.repeat(mean_shape > IRREGULAR_SHAPE, basis.coefficients // basis.repeats)
        bias[2:] = estimate - assumed.truth - linear * regular
    return bias


def _refit(assumed: AssumedTruth, index: int) -> Floats | None:
    """(2, 2, coefficients): the estimate from one simulation, and its gradient at the truth."""
    basis, sample = assumed.domain.basis, assumed.exceedances
    chance = assumed.footprints.draw(
        sample.storm, assumed.location, generator(assumed.seed, Stream.BIAS, index)
    )
    stage = assumed.stage(pareto.excess_at(chance, assumed.shape, assumed.scale))
    solution = stage.fit(assumed.penalties, assumed.truth, tolerance=CLOSE)
    at_truth = stage.derivatives(assumed.truth)
    if at_truth is None or solution.status is not Status.CONVERGED:
        return None
    return np.array([solution.coefficients, basis.contract(at_truth.gradient)])


def _assumed_truth(model: FittedModel, sample: Sample, fit: SplineFit, seed: int) -> AssumedTruth:
    domain, gp = model.domain, fit.stages["gp"]
    threshold, _, shape, last = domain.basis.expand(fit.stacked("coefficients"))
    threshold, scale = model.ties.cleared(threshold), domain.scale(shape, last)
    location = model.peaks.location[stable_order(flat_bins(model.peaks, domain))]
    level = threshold.take(sample.bin)
    above, exceedances = exceeds(sample.value, level), sample.excesses(threshold)
    # On this scale, peaks of different directions and seasons can be ranked together.
    severity = (sample.value - level) / scale.take(sample.bin)
    shape, scale = shape.take(exceedances.bin), scale.take(exceedances.bin)
    severity[above] = pareto.exponential_residual(exceedances.value, shape, scale)
    severity = np.nan_to_num(severity.astype(np.float32))
    return AssumedTruth(
        domain=domain,
        truth=gp.coefficients,
        penalties=gp.table.best if gp.table else {},
        exceedances=exceedances,
        location=location[above],
        shape=shape,
        scale=scale,
        footprints=Footprints.of(severity, sample.storm, location, sample.storms),
        seed=seed,
    )
