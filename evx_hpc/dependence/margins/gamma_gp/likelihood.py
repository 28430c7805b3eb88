"""A gamma body up to its own tau quantile psi and a GP above, and its log-likelihood."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from evx_hpc.arrays import Bools, Floats, Ints, spans
from evx_hpc.marginal import pareto

CURVES = ("log gamma shape", "log gamma mean", "GP shape", "log GP nu")
"""What the splines describe. Unlike shapes with rate and scale, they are nearly orthogonal."""

SHAPES = (-0.75, 1.0)  # the prior's support for xi, in every direction
LOG_GAMMA_SHAPES = (-3.0, 12.0)
TABLED = np.linspace(*LOG_GAMMA_SHAPES, 3001)
SPACING = 2000.0  # between the bins' keys: more than the range of the logarithm of any number


@dataclass(frozen=True)
class GammaGP:
    """The arrays have one shape, usually (bins,)."""

    gamma_shape: Floats  # alpha
    rate: Floats  # beta
    threshold: Floats  # psi
    shape: Floats  # xi
    scale: Floats  # sigma
    probability: float  # tau

    @classmethod
    def of(cls, curves: Floats, probability: float) -> Self:
        """From (`CURVES`, ...)."""
        log_shape, log_mean, shape, log_nu = curves
        gamma_shape, rate = np.exp(log_shape), np.exp(log_shape - log_mean)
        threshold = special.gammaincinv(gamma_shape, probability) / rate
        scale = pareto.scale_from(shape, log_nu)
        return cls(gamma_shape, rate, threshold, shape, scale, probability)

    def at(self, bins: Ints) -> Self:
        names = "gamma_shape", "rate", "threshold", "shape", "scale"
        return replace(self, **{name: getattr(self, name)[bins] for name in names})

    def density(self, value: Floats) -> Floats:
        alpha, beta, excess = self.gamma_shape, self.rate, value - self.threshold
        log_body = alpha * np.log(beta * value) - beta * value - special.gammaln(alpha)
        tail = pareto.density(np.maximum(excess, 0), self.shape, self.scale)
        return np.where(excess > 0, (1 - self.probability) * tail, np.exp(log_body) / value)

    def chance_above(self, value: Floats) -> Floats:
        excess = value - self.threshold
        chance = (1 - self.probability) * pareto.survivor(excess, self.shape, self.scale)
        body = excess < 0
        alpha, scaled = np.broadcast_arrays(self.gamma_shape, self.rate * np.maximum(value, 0))
        chance[body] = special.gammaincc(alpha[body], scaled[body])
        return chance

    def excess(self, chance: Floats) -> Floats:
        """Over the threshold, of the level with this chance; 0 in the body."""
        within = np.clip(chance / (1 - self.probability), 1e-100, 1)
        return pareto.excess_at(within, self.shape, self.scale)

    def level(self, chance: Floats) -> Floats:
        body: Floats = special.gammainccinv(self.gamma_shape, chance) / self.rate
        return np.minimum(body, self.threshold) + self.excess(chance)


@dataclass(frozen=True)
class Likelihood:
    """Values are sorted by bin and size, so running sums give the body's share at any threshold."""

    value: Floats  # (n,)
    keys: Floats  # (n,) rising
    edges: Ints  # (bins + 1,) where each bin's values begin
    sums: Floats  # (n + 1,) running, of the values
    log_sums: Floats  # (n + 1,)
    log_quantile: Floats  # of a gamma of mean 1, at each `TABLED` log shape
    probability: float

    @classmethod
    def of(cls, value: Floats, bin_of: Ints, bins: int, probability: float) -> Self:
        order = np.lexsort((value, bin_of))
        value, bin_of = value[order], bin_of[order]
        quantile = np.maximum(special.gammaincinv(np.exp(TABLED), probability), 1e-300)
        return cls(
            value,
            SPACING * bin_of + np.log(value),
            np.searchsorted(bin_of, np.arange(bins + 1)),
            np.append(0, np.cumsum(value)),
            np.append(0, np.cumsum(np.log(value))),
            np.log(quantile) - TABLED,
            probability,
        )

    def body(self, log_shape: Floats, log_mean: Floats) -> tuple[Floats, Floats, Ints]:
        """From (chains, bins): the (chains,) log-likelihood, thresholds, and first exceedances."""
        first = self.edges[:-1]
        place = (np.clip(log_shape, *LOG_GAMMA_SHAPES) - TABLED[0]) / (TABLED[1] - TABLED[0])
        log_threshold = log_mean + looked_up(self.log_quantile, place)
        cut = np.searchsorted(self.keys, SPACING * np.arange(first.size) + log_threshold, "right")
        alpha, log_rate = np.exp(log_shape), log_shape - log_mean
        each = (
            (cut - first) * (alpha * log_rate - special.gammaln(alpha))
            + (alpha - 1) * (self.log_sums[cut] - self.log_sums[first])
            - np.exp(log_rate) * (self.sums[cut] - self.sums[first])
        )
        total = np.where(_within(log_shape, LOG_GAMMA_SHAPES), each.sum(axis=1), -np.inf)
        return total, np.exp(log_threshold), cut

    def tail(self, shape: Floats, log_nu: Floats, threshold: Floats, cut: Ints) -> Floats:
        """(chains,) of the exceedances; minus infinity if one is beyond its endpoint."""
        count, cell, excess = self._exceedances(threshold, cut)
        shape = pareto.off_zero(shape)
        with np.errstate(invalid="ignore", divide="ignore"):
            log_scale = log_nu - np.log1p(shape)
            logs = np.log1p(excess * (shape * np.exp(-log_scale)).ravel()[cell])
            summed = np.bincount(cell, logs, count.size).reshape(count.shape)
            each = count * (np.log1p(-self.probability) - log_scale) - (1 + 1 / shape) * summed
            total = each.sum(axis=1)
        return np.where(_within(shape, SHAPES) & np.isfinite(total), total, -np.inf)

    def tail_score(self, shape: Floats, log_nu: Floats, threshold: Floats, cut: Ints) -> Floats:
        """(2, chains, bins) the gradient of `tail` in xi and log nu."""
        count, cell, excess = self._exceedances(threshold, cut)
        xi = pareto.off_zero(shape, 1e-6).ravel()[cell]
        size = excess * (1 + xi) * np.exp(-log_nu).ravel()[cell]
        damped = size / (1 + xi * size)
        by_nu = (1 + xi) * damped - 1
        by_shape = np.log1p(xi * size) / xi**2 - (1 + 1 / xi) * damped - by_nu / (1 + xi)
        sums = [np.bincount(cell, each, count.size) for each in (by_shape, by_nu)]
        return np.reshape(sums, (2, *count.shape))

    def _exceedances(self, threshold: Floats, cut: Ints) -> tuple[Ints, Ints, Floats]:
        """How many in each chain and bin; the flat index of that for each one; and its excess."""
        count = self.edges[1:] - cut
        cell = np.repeat(np.arange(count.size), count.ravel())
        return count, cell, self.value[spans(cut.ravel(), count.ravel())] - threshold.ravel()[cell]


def looked_up(table: Floats, place: Floats) -> Floats:
    """Linear interpolation at fractional indices."""
    index = np.minimum(place.astype(np.intp), table.size - 2)
    low = table[index]
    found: Floats = low + (place - index) * (table[index + 1] - low)
    return found


def _within(curves: Floats, limits: tuple[float, float]) -> Bools:
    return np.asarray(((curves > limits[0]) & (curves < limits[1])).all(axis=1))
