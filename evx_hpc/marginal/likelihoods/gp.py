"""The shape xi and scale sigma of the excesses, by penalised GP likelihood.

Where seas are twice as high, so is their spread, roughly. The threshold has learnt that pattern
from all the peaks. Smoothing the scale towards a constant would instead flatten the most severe
places, directions and seasons, which are the ones that set the return values.
"""

from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.covariates.sample import Sample
from evx_hpc.marginal.likelihoods.stage import Penalties, Stage
from evx_hpc.smoothing.glam import TensorBasis
from evx_hpc.smoothing.solver import Derivatives, Loss

STARTING_SHAPES = (-0.49, 0.19)
DEGENERATE_SHAPE = -0.9  # the likelihood is unbounded beyond -1
SHAPE_GAP = 1e-5  # nearer to 0 than this, rounding error would swamp the derivatives
FALLBACK_WEIGHT = 0.01  # the weight of the exponential fallback in the held-out score
TYPICAL_STIFFNESS = 30.0
CHUNK = 8192

FLOOR = 0.1  # of the mean threshold, so that its logarithm exists everywhere
POWERS = np.linspace(0, 1, 11)  # from a constant scale to one proportional to the threshold


class GPStage(Stage):
    """Its two predictors are xi and log nu, where nu = sigma (1 + xi); or else log sigma."""

    kind = name = "gp"
    parameters = ("shape", "scale")
    typical_penalty = 1.0

    def __init__(self, domain: Domain, excesses: Sample, centre: Floats) -> None:
        compiled = excesses.compiled and not domain.fits_log_scale  # the kernel knows only nu
        super().__init__(domain, replace(excesses, compiled=compiled))
        self.centre = centre
        self.mean_excess = float(excesses.value.mean())

    def stationary(self) -> list[float]:
        """The starting solution: moment estimates, with the shape kept in a safe range."""
        variance = max(float(self.sample.value.var()), 1e-6 * self.mean_excess**2)
        shape = float(np.clip((1 - self.mean_excess**2 / variance) / 2, *STARTING_SHAPES))
        scale = self.mean_excess * (1 - shape)
        return [shape, float(np.log(scale if self.domain.fits_log_scale else scale * (1 + shape)))]

    def search_centre(self) -> dict[str, float]:
        centre = super().search_centre()
        shape_is_smoothed = np.any(self.penalty(centre)[0, ~self._held[0]])
        return centre | {"shape_stiffness": TYPICAL_STIFFNESS} if shape_is_smoothed else centre

    def penalty(self, penalties: Penalties) -> Floats:
        """The data say far less of the shape than of the scale, so its penalty is stiffer."""
        return super().penalty(penalties) * [[penalties.get("shape_stiffness", 1.0)], [1.0]]

    def fisher(self, coefficients: Floats) -> Floats:
        """(2, 2, bins) information. xi and log nu are orthogonal; it is infinite for xi < -1/2."""
        shape = np.maximum(self.domain.basis.expand(coefficients[:1])[0], -0.4)
        count = np.bincount(self.sample.bin, self.sample.weights(), shape.size)
        matrix = np.zeros((2, 2, shape.size))
        matrix[0, 0], matrix[1, 1] = count / (1 + shape) ** 2, count / (1 + 2 * shape)
        return turned(matrix, shape) if self.domain.fits_log_scale else matrix

    def information(self, coefficients: Floats) -> Floats:
        return self.domain.basis.diagonal(np.einsum("iib->ib", self.fisher(coefficients)))

    def feasible(self, start: Floats, storm_weights: Floats) -> Floats:
        """`start`, with the shape raised until every excess is well inside the upper endpoint."""
        sample, (shape, last) = self.sample, self.predictors(start)
        size = sample.value * np.exp(-self.domain.log_nu(shape, last)).take(sample.bin)
        # As xi (1 + xi) is never below -1/4, no smaller excess can be outside.
        large = np.flatnonzero(size > 3.99)
        large = large[storm_weights[sample.storm[large]] > 0]
        shape = shape.take(sample.bin)
        lowest, shape, size = shape.min(), shape[large], size[large]
        for lift in (0.0, *np.geomspace(0.005, 5, 21)):
            lifted = shape + lift
            if lowest + lift > DEGENERATE_SHAPE and np.all(lifted * (1 + lifted) * size > -0.999):
                break
        return start + self.domain.basis.constant([1.5 * lift, 0.0])

    def loss(self, storm_weights: Floats) -> Loss:
        loss = self.likelihood(storm_weights)
        return in_log_scale(loss) if self.domain.fits_log_scale else loss

    def likelihood(self, storm_weights: Floats) -> Loss:
        """The sum over excesses y of log sigma + (1 + 1 / xi) log(1 + xi y / sigma).

        This is equation A.23 of Raghupathi et al. 2016.
        """
        blocks = self._blocks.weighted(storm_weights)

        def derivatives(predictors: Floats) -> Derivatives | None:
            exact_shape, log_nu = predictors.take(blocks.bins, axis=1)
            if exact_shape.min() <= -1:
                return None
            shape = pareto.off_zero(exact_shape, SHAPE_GAP)
            log_scale = log_nu - np.log1p(shape)
            with np.errstate(invalid="ignore", divide="ignore"):
                sums = blocks.sums(_terms, shape * np.exp(-log_scale))
            if not np.isfinite(sums[0].sum()):
                return None

            value = 0.0
            gradient = np.zeros_like(predictors)
            hessian = np.zeros((2, *predictors.shape), np.float32)
            for first in range(0, shape.size, CHUNK):
                part = slice(first, first + CHUNK)
                bins, nudge = blocks.bins[part], exact_shape[part] - shape[part]
                loss, (by_shape, by_nu), (shape_shape, shape_nu, nu_nu) = _from_sums(
                    shape[part], log_scale[part], blocks.total[part], *sums[:, part]
                )
                value += loss.sum() + nudge @ by_shape
                gradient[0][bins] = by_shape + nudge * shape_shape
                gradient[1][bins] = by_nu + nudge * shape_nu
                hessian[0, 0][bins], hessian[1, 1][bins] = shape_shape, nu_nu
                hessian[0, 1][bins] = shape_nu
            hessian[1, 0] = hessian[0, 1]
            return Derivatives(value, gradient, hessian, bool(shape.min() < DEGENERATE_SHAPE))

        return derivatives

    def compiled_loss(self, storm_weights: Floats) -> Loss:
        from evx_hpc.marginal.likelihoods.kernels.passes import gp_pass

        given = *self.sample.for_kernel(storm_weights), DEGENERATE_SHAPE

        def derivatives(predictors: Floats) -> Derivatives | None:
            pool, gradient, hessian = self._blank(predictors)
            value, degenerate = gp_pass(*given, predictors, pool, gradient, hessian)
            hessian[2] = hessian[1]
            found = Derivatives(value, gradient, hessian.reshape(2, 2, -1), degenerate)
            return found if np.isfinite(value) else None

        return derivatives

    def lack_of_fit(self, predictors: Floats, held_out: Bools) -> float:
        """Minus the log density, under the GP mixed with a little of a stationary exponential.

        An unseen peak may lie beyond the fitted endpoint. Dropping it would reward overfitting,
        and an infinite score would let one peak choose the model.
        """
        unseen = self.sample.of_storms(held_out)
        shape, last = predictors.take(unseen.bin, axis=1)
        fitted = np.nan_to_num(pareto.density(unseen.value, shape, self.domain.scale(shape, last)))
        fallback = np.exp(-np.minimum(unseen.value / self.mean_excess, 600))
        mixed = (1 - FALLBACK_WEIGHT) * fitted * self.mean_excess + FALLBACK_WEIGHT * fallback
        return -float(unseen.weights() @ np.log(mixed))


def _terms(excess: Floats, slope: Floats) -> tuple[Floats, Floats, Floats]:
    """With t = xi y / sigma: log(1 + t), t / (1 + t) and its square. They are all a bin needs."""
    t = excess * slope
    ratio = t / (1 + t)
    return np.log1p(t), ratio, ratio * ratio


def _from_sums(
    shape: Floats, log_scale: Floats, count: Floats, logs: Floats, ratios: Floats, squares: Floats
) -> tuple[Floats, tuple[Floats, Floats], tuple[Floats, Floats, Floats]]:
    """Each bin's loss, gradient and Hessian in (xi, log nu), from its sums of `_terms`."""
    inverse = 1 / shape
    power = 1 + inverse
    inverse_squared = inverse * inverse
    # First in xi and a = log sigma.
    by_a = count - power * ratios
    by_xi = inverse * (power * ratios - inverse * logs)
    a_a = power * (ratios - squares)
    a_xi = inverse * (power * squares - ratios)
    xi_xi = inverse_squared * (2 * inverse * (logs - ratios) - power * squares)
    # Then the chain rule, with a = log nu - log(1 + xi).
    turn = 1 / (1 + shape)
    return (
        count * log_scale + power * logs,
        (by_xi - turn * by_a, by_a),
        (xi_xi - turn * (2 * a_xi - turn * (a_a + by_a)), a_xi - turn * a_a, a_a),
    )


def penalty_centre(basis: TensorBasis, threshold: Floats, excesses: Sample) -> Floats:
    """(2, coefficients): 0 for xi, and gamma log u less its mean for log nu. u is (bins,)."""
    typical = float(threshold.take(excesses.bin).mean())
    if typical <= 0 or np.ptp(threshold) == 0:
        return basis.constant([0.0, 0.0])
    log_threshold = np.log(np.maximum(threshold / typical, FLOOR))
    coefficients = basis.project(log_threshold[None])[0]
    coefficients[0] = 0
    return np.outer([0, _power(log_threshold, excesses)], coefficients)


def _power(log_threshold: Floats, excesses: Sample) -> float:
    """The gamma for which y / u**gamma no longer rises with u, as in a gamma regression."""
    weights = excesses.weights()
    count = np.bincount(excesses.bin, weights, log_threshold.size)
    total = np.bincount(excesses.bin, weights * excesses.value, log_threshold.size)
    occupied = np.flatnonzero(count)
    count, total, log_u = count[occupied], total[occupied], log_threshold[occupied]
    log_u = log_u - np.average(log_u, weights=count)
    rise = [np.average(log_u, weights=total * np.exp(-power * log_u)) for power in POWERS]
    return float(np.interp(0, np.negative(rise), POWERS))


def in_log_scale(loss: Loss) -> Loss:
    """With log sigma for its second predictor, in place of log nu = log sigma + log(1 + xi)."""

    def derivatives(predictors: Floats) -> Derivatives | None:
        shape, log_scale = predictors
        if shape.min() <= -1 or not (found := loss(np.array([shape, log_scale + np.log1p(shape)]))):
            return None
        turn, (by_shape, by_nu) = 1 / (1 + shape), found.gradient
        hessian = turned(found.hessian, shape)
        hessian[0, 0] -= turn**2 * by_nu
        return replace(found, gradient=np.array([by_shape + turn * by_nu, by_nu]), hessian=hessian)

    return derivatives


def turned(matrix: Floats, shape: Floats) -> Floats:
    """J' M J: a (2, 2, bins) matrix in (xi, log nu), in terms of (xi, log sigma)."""
    turn, ((shape_shape, shape_nu), (_, nu_nu)) = 1 / (1 + shape), matrix
    across = shape_nu + turn * nu_nu
    return np.array([[shape_shape + turn * (shape_nu + across), across], [across, nu_nu]])
