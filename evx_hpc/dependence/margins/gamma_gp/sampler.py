"""Metropolis-Hastings within Gibbs for one site, with proposals from a normal approximation.

The threshold moves with the gamma, and the density jumps there, so gradients would mislead.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg, special

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.dependence.margins.gamma_gp.likelihood import LOG_GAMMA_SHAPES, GammaGP, Likelihood
from evx_hpc.smoothing.bases import Margin

BODY, TAIL = slice(0, 2), slice(2, 4)  # of the curves
FIRST_STRENGTH = 2.0  # of the roughness penalty, in the starting fit
CHAINS = 8
PRIOR_SHAPE, PRIOR_RATE = 0.5, 0.01  # of the gamma prior on each penalty's strength lambda
ACCEPTANCE = 0.3
ROUNDS, ROUND = 6, 30  # of warming up, and the sweeps in each
THINNING = 4


@dataclass(frozen=True)
class NormalApproximation:
    """Each curve has a basis in which both its information and its roughness are diagonal.

    Given the penalties' strengths, the coefficients are then nearly independent normals.
    """

    bases: Floats  # (curves, coefficients, bins); the first coefficient is the constant's
    roughness: Floats  # (curves, 1, coefficients)
    information: Floats  # (curves, 1, coefficients)
    pull: Floats  # (curves, 1, coefficients) the information times the unpenalised estimate

    @classmethod
    def of(
        cls, value: Floats, bin_of: Ints, splines: Margin, probability: float
    ) -> tuple[Self, Floats]:
        """Also (curves, 1, coefficients) to start from, with no upper endpoint."""
        curves = _first_curves(value, bin_of, splines, probability)
        count = np.bincount(bin_of, minlength=len(splines.basis))
        alpha, above = np.exp(curves[0]), count * (1 - probability)
        weights = (probability * count * _shape_information(alpha), count * alpha, above, above)
        parts = [_diagonalised(splines, weight) for weight in weights]
        bases, roughness = np.array([b for b, _ in parts]), np.array([r for _, r in parts])[:, None]
        start = np.array([np.linalg.lstsq(b.T, c)[0] for b, c in zip(bases, curves, strict=True)])
        information = np.maximum(1 - roughness, 0)
        pull = start[:, None] * (information + FIRST_STRENGTH * roughness)
        return cls(bases, roughness, information, pull), start[:, None]

    def moments(self, strength: Floats, curves: slice) -> tuple[Floats, Floats]:
        """The coefficients' means and standard deviations, given (curves, chains, 1) strengths."""
        precision = self.information[curves] + strength * self.roughness[curves]
        return self.pull[curves] / precision, 1 / np.sqrt(precision)

    def centred_on(self, coefficients: Floats, strength: Floats, tail_score: Floats) -> Self:
        """Moved to match (draws, curves, chains, ...) draws, and the tail's score at each."""
        variances = 1 / (self.information + strength * self.roughness)
        variance = variances.mean(axis=(0, 2))[:, None]
        miss = coefficients.mean(axis=(0, 2))[:, None] - self.pull * variance
        # Where the prior rules, the miss is mostly Monte Carlo noise, and so counts for little.
        pull = self.pull + self.information * miss
        slope = tail_score @ self.bases[TAIL].transpose(0, 2, 1)
        each = slope + self.information[TAIL] * coefficients[:, TAIL]
        # Not the mean, since the score has no bound near an endpoint. The constants need no help.
        pull[TAIL, 0, 1:] = np.median(each, axis=(0, 2))[:, 1:]
        return replace(self, pull=pull)


def _diagonalised(splines: Margin, weight: Floats) -> tuple[Floats, Floats]:
    """A basis whose information and roughness add up to the identity, and that roughness."""
    penalty = np.diag(splines.roughness)
    roughness, rotation = linalg.eigh(penalty, (splines.basis.T * weight) @ splines.basis + penalty)
    return (splines.basis @ rotation).T, np.append(0, np.maximum(roughness[1:], 0))


def _shape_information(alpha: Floats) -> Floats:
    """Of one gamma value about log alpha, at a fixed mean."""
    information: Floats = alpha * (alpha * special.polygamma(1, alpha) - 1)
    return information


def _first_curves(value: Floats, bin_of: Ints, splines: Margin, probability: float) -> Floats:
    """A gamma for all the values, and an exponential above its threshold."""
    # An outlier belongs to the tail, and must not drag the body after it.
    capped = np.minimum(value, 2 * np.quantile(value, max(probability, 0.9)))
    log_mean = _log_mean(capped, np.mean(capped) ** 2 / np.var(capped), bin_of, splines)
    ratio = capped / np.exp(log_mean[bin_of])
    # The unit deviance is close to a chi-squared of one degree, divided by alpha.
    deviance = 2 * (ratio - 1 - np.log(ratio)) + 1e-9
    log_shape = -_log_mean(deviance, 0.5, bin_of, splines)
    log_shape = np.clip(log_shape, LOG_GAMMA_SHAPES[0] + 1, LOG_GAMMA_SHAPES[1] - 1)
    flat = np.zeros_like(log_mean)
    threshold = GammaGP.of(np.array([log_shape, log_mean, flat, flat]), probability).threshold
    excess = value - threshold[bin_of]
    above = excess > 0
    log_nu: Floats = log_mean - log_shape / 2
    if above.any():
        log_nu = _log_mean(excess[above], 1, bin_of[above], splines)
    return np.array([log_shape, log_mean, flat, log_nu])


def _log_mean(value: Floats, alpha: float, bin_of: Ints, splines: Margin) -> Floats:
    """(bins,) by penalised gamma regression with a known shape, in damped scoring steps."""
    basis, penalty = splines.basis, FIRST_STRENGTH * splines.roughness
    count, total = (np.bincount(bin_of, weight, len(basis)) for weight in (None, value))
    inverse = np.linalg.inv(alpha * (basis.T * count) @ basis + np.diag(penalty))
    coefficients = np.append(np.log(value.mean()), np.zeros(penalty.size - 1))
    for _ in range(20):
        score = alpha * (total * np.exp(-basis @ coefficients) - count) @ basis
        step = inverse @ (score - penalty * coefficients)
        coefficients += step / max(1, 2 * abs(basis @ step).max())
    curve: Floats = basis @ coefficients
    return curve


class Sampler:
    """Coefficients are (curves, chains, coefficients), and strengths (curves, chains, 1)."""

    def __init__(
        self,
        value: Floats,
        bin_of: Ints,
        splines: Margin,
        probability: float,
        random: np.random.Generator,
    ) -> None:
        self.random, self.constant = random, splines.roughness.size == 1
        self.likelihood = Likelihood.of(value, bin_of, len(splines.basis), probability)
        self.normal, start = NormalApproximation.of(value, bin_of, splines, probability)
        self.strength: Floats = FIRST_STRENGTH * np.exp(random.normal(size=(4, CHAINS, 1)))
        _, deviation = self.normal.moments(self.strength, slice(None))
        scatter = deviation * random.normal(size=deviation.shape)
        scatter[2] = 0  # a GP shape of zero is feasible whatever the data
        self.coefficients = start + scatter
        curves = self.curves()
        self.body, self.threshold, self.cut = self.likelihood.body(curves[0], curves[1])
        self.tail = self.likelihood.tail(curves[2], curves[3], self.threshold, self.cut)
        self.steps = np.full((2, 2), 0.5)  # body and tail, by coefficients and strengths

    def curves(self) -> Floats:
        """(curves, chains, bins)"""
        return self.coefficients @ self.normal.bases

    def warm_up(self) -> None:
        """Tunes the steps and centres the normal approximation. Both then stay as they are."""
        for number in range(ROUNDS):
            path = []
            for _ in range(ROUND):
                self.steps *= np.exp((self._sweep() - ACCEPTANCE) / (2 + 2 * number))
                self.steps = np.minimum(self.steps, [1, 2])
                shape, log_nu = self.curves()[TAIL]
                score = self.likelihood.tail_score(shape, log_nu, self.threshold, self.cut)
                path.append((self.coefficients.copy(), self.strength.copy(), score))
            settled = zip(*path[ROUND // 4 :], strict=True)
            self.normal = self.normal.centred_on(*map(np.array, settled))

    def draw(self, count: int) -> Floats:
        """(curves, chains, count, bins)"""
        draws = []
        for _ in range(count):
            for _ in range(THINNING):
                self._sweep()
            draws.append(self.curves())
        return np.stack(draws, axis=2)

    def _sweep(self) -> Floats:
        """The share of chains that took each kind of step."""
        taken = np.full((2, 2), ACCEPTANCE)
        for row, block in enumerate((BODY, TAIL)):
            taken[row, 0] = self._move_coefficients(block, self.steps[row, 0]).mean()
            if not self.constant:
                taken[row, 1] = self._move_strengths(block, self.steps[row, 1]).mean()
        if not self.constant:
            self._move_body_locally()
        shape, rate = self._gamma_of_strength(slice(None), self.coefficients)
        self.strength = self.random.standard_gamma(shape, rate.shape) / rate
        return taken

    def _gamma_of_strength(self, block: slice, coefficients: Floats) -> tuple[float, Floats]:
        """The shape and rate of lambda's conjugate gamma, given the coefficients."""
        rough = (self.normal.roughness[block] * coefficients**2).sum(axis=2, keepdims=True)
        return PRIOR_SHAPE + (coefficients.shape[2] - 1) / 2, PRIOR_RATE + rough / 2

    def _move_coefficients(self, block: slice, step: float) -> Bools:
        """A Crank-Nicolson step (Cotter et al. 2013), always taken if the normal were exact."""
        mean, deviation = self.normal.moments(self.strength[block], block)
        old = (self.coefficients[block] - mean) / deviation
        # Steps of mixed sizes free a chain from a narrow spot, such as one beside an endpoint.
        size = np.minimum(step * self.random.uniform(0.1, 1.5, (CHAINS, 1)), 1)
        new = np.sqrt(1 - size**2) * old + size * self.random.normal(size=old.shape)
        correction = (new**2 - old**2).sum(axis=(0, 2)) / 2
        return self._try(block, mean + deviation * new, self.strength[block], correction)

    def _move_body_locally(self) -> Bools:
        """Afresh from the approximation, near one event's direction, so it crosses few jumps."""
        mean, deviation = self.normal.moments(self.strength[BODY], BODY)
        old = (self.coefficients[BODY] - mean) / deviation
        event = self.random.integers(self.likelihood.value.size, size=CHAINS)
        bins = np.searchsorted(self.likelihood.edges, event, "right") - 1
        axis = deviation * self.normal.bases[BODY][..., bins].transpose(0, 2, 1)
        axis /= np.sqrt((axis**2).sum(axis=2, keepdims=True))
        along = (old * axis).sum(axis=2, keepdims=True)
        fresh = self.random.normal(size=along.shape)
        moved = mean + deviation * (old + (fresh - along) * axis)
        correction = (fresh**2 - along**2).sum(axis=(0, 2)) / 2
        return self._try(BODY, moved, self.strength[BODY], correction)

    def _move_strengths(self, block: slice, step: float) -> Bools:
        """The coefficients go along: held still, those the data say little of would pin lambda."""
        old = self.strength[block]
        new = old * np.exp(step * self.random.normal(size=old.shape))
        mean, deviation = self.normal.moments(old, block)
        new_mean, new_deviation = self.normal.moments(new, block)
        stretch = new_deviation / deviation
        moved = new_mean + stretch * (self.coefficients[block] - mean)
        return self._try(block, moved, new, np.log(stretch).sum(axis=(0, 2)))

    def _log_prior(self, block: slice, coefficients: Floats, strength: Floats) -> Floats:
        """(chains,) of the coefficients and log lambda."""
        shape, rate = self._gamma_of_strength(block, coefficients)
        each: Floats = shape * np.log(strength) - strength * rate
        return each[0, :, 0] + each[1, :, 0]

    def _try(
        self, block: slice, coefficients: Floats, strength: Floats, correction: Floats
    ) -> Bools:
        curves = coefficients @ self.normal.bases[block]
        body, threshold, cut = self.body, self.threshold, self.cut
        if block == BODY:
            body, threshold, cut = self.likelihood.body(curves[0], curves[1])
            curves = self.coefficients[TAIL] @ self.normal.bases[TAIL]
        tail = self.likelihood.tail(curves[0], curves[1], threshold, cut)
        there = body + tail + self._log_prior(block, coefficients, strength) + correction
        prior = self._log_prior(block, self.coefficients[block], self.strength[block])
        taken: Bools = there > self.body + self.tail + prior - self.random.exponential(size=CHAINS)
        for kept, new in (
            (self.coefficients[block], coefficients),
            (self.strength[block], strength),
            (self.threshold, threshold),
            (self.cut, cut),
            (self.body[:, None], body[:, None]),
            (self.tail[:, None], tail[:, None]),
        ):
            np.copyto(kept, new, where=taken[:, None])
        return taken
