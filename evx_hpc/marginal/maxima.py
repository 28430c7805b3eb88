"""A fit to annual maxima: a GEV at each location, with its shape pooled over the basin.

A GEV's exceedance curve N(x) is that of a GP above a low threshold, so its return values are found
as any others are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.marginal.breaking import ceilings
from evx_hpc.marginal.fitting.cross_validation import LookupTable
from evx_hpc.marginal.likelihoods.gev import Maxima
from evx_hpc.marginal.local import shape_prior
from evx_hpc.marginal.local.pooling import Neighbours
from evx_hpc.marginal.local.tail import STRICTNESS
from evx_hpc.marginal.model import Fit, FittedModel, Members, Parameters, Refit, Resamples
from evx_hpc.marginal.streams import Stream, generator
from evx_hpc.smoothing.solver import Status

RATE = 8.0  # storms a year above the threshold that stands in; hardly a maximum lies below it
FEWEST_TO_FIT = 8  # years
FIRST_SPREAD = 0.5  # of a penalty on a location's own shape, which only keeps it finite
USUAL_SHAPE = 0.05, 0.35  # the mean and deviation of its prior, unless it is of waves or winds
DRIFT = 0.06  # the deviation of the shape beyond the record from that within it
NOISE_RESAMPLES = 200
MOST_FOLLOWING = 1.5  # near an upper limit the likelihood is far from quadratic


@dataclass(frozen=True)
class MaximaFit(Fit):
    """Arrays are (observed locations, ...)."""

    location: Floats  # mu
    scale: Floats  # sigma
    shape: Floats  # xi
    shape_quantiles: Floats  # (locations, SCORES) of its posterior
    errors: Floats  # (locations, 2) the deviations of mu / sigma and log sigma, given the shape
    following: Floats  # (locations, 2) how those two move with the shape
    simpler: Bools  # where the moments stand in for the likelihood's maximum
    ceiling: Floats
    with_prior: bool
    pooled: bool  # or else it is plain maximum likelihood

    @property
    def tables(self) -> dict[str, LookupTable]:
        return {}

    @property
    def corrected(self) -> bool:
        return self.pooled

    def parameters(self, model: FittedModel, locations: Ints) -> Parameters:
        rows = model.domain.cell[locations]
        return _as_pareto(self.location[rows], self.scale[rows], self.shape[rows])

    def on_bins(self, model: FittedModel) -> Parameters:
        return self.parameters(model, model.observed).each(np.ravel)

    def is_simpler(self, model: FittedModel) -> Bools:
        return self.simpler

    def ceilings(self, model: FittedModel, locations: Ints) -> Floats:
        return self.ceiling[model.domain.cell[locations]]

    def member_coefficients(self, resamples: Resamples, reflected: bool, kept: bool) -> Floats:
        """(resamples, 3, locations) mu, sigma and xi, each where the resample's error ranks.

        So few years say little of the size of the errors, which the likelihood gives instead.
        """
        ranked = shape_prior.normal_scores(resamples.coefficients) * (-1 if reflected else 1)
        score = ranked[:, 2]
        change = shape_prior.at_scores(self.shape_quantiles, score) - self.shape
        # The likelihood is flatter towards heavier tails, where the others follow half as far.
        followed = np.where(change > 0, change / 2, change)
        moves = ranked[:, :2] * self.errors.T + self.following.T * followed[:, None]
        shape = self.shape + np.sign(change) * np.hypot(change, DRIFT * score * reflected)
        # The likeliest scale is low by about twice its variance, and the true one sets mu's error.
        scale = self.scale * np.exp(moves[:, 1] + 2 * self.errors[:, 1] ** 2 * reflected)
        members = self.location + scale * moves[:, 0], scale, shape
        return np.stack(members, axis=1).astype(np.float32)

    def member_parameters(
        self, model: FittedModel, locations: Ints, members: Members
    ) -> Parameters:
        return _as_pareto(*members.coefficients[..., model.domain.cell[locations]].swapaxes(0, 1))

    def refitted(self, model: FittedModel) -> Self:
        return replace(self, **vars(fit_maxima(model, self.with_prior, self.pooled, seed=0)))


def fit_maxima(model: FittedModel, with_prior: bool, pooled: bool, seed: int) -> MaximaFit:
    """Estimate each shape, pool it and apply its prior, and then fit mu and sigma to it."""
    peaks, observed = model.peaks, model.observed
    maxima, year = _maxima_of(model)
    count = np.bincount(maxima.row)
    own, failed = maxima.fit(np.zeros(observed.size), pooled / FIRST_SPREAD**2)
    # The large-sample deviation of the likeliest shape, and a tenth more for 60 years.
    error = (0.69 + 0.55 * np.maximum(own[2], 0)) * (1 + 6 / count) / np.sqrt(count)
    shape = own[2]
    prior: Floats = np.ones(shape_prior.SHAPES.size)
    if pooled and (neighbours := Neighbours.of(peaks.sites, observed, 1.0 * count, ~failed)):
        chances = np.full(peaks.storms, 1 / peaks.storms)
        drawn = generator(seed, Stream.POOLING).multinomial(peaks.storms, chances, NOISE_RESAMPLES)
        influence = _influence(maxima, own)[2]
        noise = np.array([np.bincount(maxima.row, influence * (each[year] - 1)) for each in drawn])
        noise *= error / (noise.std(axis=0) + 1e-30)
        change, share = neighbours.pooled(np.vstack([shape, noise]), STRICTNESS["shape"])
        shape, error = shape + change, error * share
    if with_prior:
        ten_years = maxima.origin + maxima.unit * np.log(10)
        growth = np.clip(maxima.unit / np.maximum(ten_years, 1e-30), 0, 0.6)
        prior = shape_prior.prior_density(shape_prior.SHAPES, growth[:, None])
    elif pooled:
        prior = np.exp(-0.5 * ((shape_prior.SHAPES - USUAL_SHAPE[0]) / USUAL_SHAPE[1]) ** 2)
    mean, quantiles = shape_prior.posterior(shape, error**2, prior)
    if pooled:
        own, failed = maxima.fit(mean, np.inf)

    hessian = _hessian(maxima, own)
    following = -np.linalg.solve(hessian[:, :2, :2], hessian[:, :2, 2:])[..., 0]
    # Student's t, roughly, for a scatter that was measured about three fitted numbers.
    variance = np.diagonal(np.linalg.inv(hessian[:, :2, :2]), 0, 1, 2) * (1 + 6 / count[:, None])
    units = np.column_stack([np.exp(own[1]), np.ones(observed.size)])
    largest = np.maximum.reduceat(peaks.value[model.peaks_at(observed)[0]], count.cumsum() - count)
    return MaximaFit(
        probability=None,
        location=maxima.origin + maxima.unit * own[0],
        scale=maxima.unit * np.exp(own[1]),
        shape=own[2],
        shape_quantiles=quantiles,
        errors=np.minimum(np.sqrt(variance) / units, 1),
        following=np.clip(following / units, -MOST_FOLLOWING, MOST_FOLLOWING),
        simpler=failed | (count < FEWEST_TO_FIT),
        ceiling=ceilings(peaks, observed, largest),
        with_prior=with_prior,
        pooled=pooled,
    )


@dataclass(frozen=True)
class MaximaResampler:
    """The errors of a resample of the years, to first order, so that none can fail."""

    model: FittedModel

    def __call__(self, fit: Fit, copies: Ints) -> Refit:
        row, year, influence = self._parts
        errors = [np.bincount(row, each * (copies[year] - 1)) for each in influence]
        return Status.CONVERGED, np.array(errors), np.empty(0)

    @cached_property
    def _parts(self) -> tuple[Ints, Ints, Floats]:
        (maxima, year), fit = _maxima_of(self.model), self.model.central
        assert isinstance(fit, MaximaFit)
        scale = fit.scale / maxima.unit
        predictors = [(fit.location - maxima.origin) / maxima.unit, np.log(scale), fit.shape]
        return maxima.row, year, _influence(maxima, np.array(predictors))


def _maxima_of(model: FittedModel) -> tuple[Maxima, Ints]:
    """With the year of each, as the number of its storm."""
    index, row, _ = model.peaks_at(model.observed)
    return Maxima.of(model.peaks.value[index], row), model.peaks.storm[index]


def _hessian(maxima: Maxima, predictors: Floats) -> Floats:
    """(locations, 3, 3)"""
    derivatives = maxima.derivatives(predictors)
    assert derivatives is not None  # a fit is always feasible
    return derivatives.hessian.T


def _influence(maxima: Maxima, predictors: Floats) -> Floats:
    """(3, maxima) of each: on mu and log sigma with the shape held, and then on the shape."""
    hessian, slopes = _hessian(maxima, predictors), maxima.terms(predictors)[1:]
    slopes -= (
        np.array([np.bincount(maxima.row, s) for s in slopes])[:, maxima.row]
        / np.bincount(maxima.row)[maxima.row]
    )
    held = np.einsum("nij,jn->in", np.linalg.inv(hessian[:, :2, :2])[maxima.row], slopes[:2])
    free = np.einsum("nj,jn->n", np.linalg.inv(hessian)[maxima.row, 2], slopes)
    return -np.vstack([held, free])


def _as_pareto(location: Floats, scale: Floats, shape: Floats) -> Parameters:
    """With one bin of season and direction."""
    gev = Parameters(location, np.ones_like(location), shape, scale)
    return gev.at_rate(RATE).each(lambda field: field[..., None, None])
