"""The distribution of two sites on the unit Frechet scale, and the censored pairwise likelihood.

In every model it depends on one number, the pair's `separation`: log (h' S^-1 h)^hurst.
A law gives the `exponent` V, the `log_density` of exp(-V), and its `log_slope` in z1, which is for
a first value that is seen and a second that is at most z2.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr, ndtr

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.dependence.margins.scales import to_frechet

NUDGE = 1e-4  # of a separation, for its central difference
LOWEST, HIGHEST, NODES = -14.0, 7.0, 64  # separations: sites as one, and wholly independent
SPACING = (HIGHEST - LOWEST) / (NODES - 1)


@dataclass(frozen=True)
class HuslerReiss:
    """Husler and Reiss (1989): the law of a pair in the Smith and Brown-Resnick processes."""

    factor: float

    def variogram(self, separation: Floats) -> Floats:
        """a^2 = Var(W(s + h) - W(s))"""
        return self.factor * np.exp(separation)

    def exponent(self, z1: Floats, z2: Floats, separation: Floats) -> Floats:
        _, w1, w2 = self._arguments(z1, z2, separation)
        return np.asarray(ndtr(w1) / z1 + ndtr(w2) / z2)

    def log_slope(self, z1: Floats, z2: Floats, separation: Floats) -> Floats:
        _, w1, w2 = self._arguments(z1, z2, separation)
        first = log_ndtr(w1)
        return np.asarray(first - 2 * np.log(z1) - np.exp(first) / z1 - ndtr(w2) / z2)

    def log_density(self, z1: Floats, z2: Floats, separation: Floats) -> Floats:
        """exp(-V) (Phi(w1) Phi(w2) + z2 phi(w1) / a) / (z1 z2)^2"""
        a, w1, w2 = self._arguments(z1, z2, separation)
        first, second = log_ndtr(w1), log_ndtr(w2)
        one_storm = np.log(z2 / (a * np.sqrt(2 * np.pi))) - w1**2 / 2
        exponent = np.exp(first) / z1 + np.exp(second) / z2
        return np.asarray(np.logaddexp(first + second, one_storm) - 2 * np.log(z1 * z2) - exponent)

    def _arguments(self, z1: Floats, z2: Floats, separation: Floats) -> tuple[Floats, ...]:
        a = np.sqrt(self.variogram(separation))
        w1 = a / 2 + np.log(z2 / z1) / a
        return a, w1, a - w1


@dataclass(frozen=True)
class Schlather:
    """Schlather (2002)."""

    def correlation(self, separation: Floats) -> Floats:
        """rho"""
        return np.exp(-np.exp(separation))

    def exponent(self, z1: Floats, z2: Floats, separation: Floats) -> Floats:
        return _exponent(z1, z2, _arguments(z1, z2, separation)[2])

    def log_slope(self, z1: Floats, z2: Floats, separation: Floats) -> Floats:
        rho, spread, c = _arguments(z1, z2, separation)
        return np.log(_fall(z1, z2, rho, spread, c)) - _exponent(z1, z2, c)

    def log_density(self, z1: Floats, z2: Floats, separation: Floats) -> Floats:
        """exp(-V) (V1 V2 - V12)"""
        rho, spread, c = _arguments(z1, z2, separation)
        two_storms = _fall(z1, z2, rho, spread, c) * _fall(z2, z1, rho, spread, c)
        return np.log(two_storms + spread / (2 * c * c * c)) - _exponent(z1, z2, c)


def _arguments(z1: Floats, z2: Floats, separation: Floats) -> tuple[Floats, Floats, Floats]:
    """rho, 1 - rho^2 and c = sqrt(z1^2 - 2 rho z1 z2 + z2^2), which stay exact as rho nears 1."""
    gap = -np.expm1(-np.exp(separation))
    return 1 - gap, gap * (2 - gap), np.sqrt((z1 - z2) ** 2 + 2 * gap * z1 * z2)


def _exponent(z1: Floats, z2: Floats, c: Floats) -> Floats:
    return (z1 + z2 + c) / (2 * z1 * z2)


def _fall(z1: Floats, z2: Floats, rho: Floats, spread: Floats, c: Floats) -> Floats:
    """-dV/dz1 = (c + t) / (2 c z1^2), with t = z2 - rho z1. For t < 0 that sum would cancel."""
    t = z2 - rho * z1
    return np.where(t > 0, (c + t) / z1**2, spread / (c + abs(t))) / (2 * c)


Law = HuslerReiss | Schlather
LAWS: dict[str, Law] = {
    "smith": HuslerReiss(1.0),
    "brown-resnick": HuslerReiss(2.0),
    "schlather": Schlather(),
}


def extremal_coefficient(law: Law, separation: Floats) -> Floats:
    """theta = V(1, 1): 1 for sites that move as one, and 2 for independent ones."""
    return law.exponent(np.ones(1), np.ones(1), separation)


@dataclass(frozen=True)
class FrechetSample:
    """Arrays are (events, sites)."""

    chance: Floats  # of exceeding what was seen; NaN where not observed
    calm: Bools
    probability: float

    @property
    def seen(self) -> Bools:
        return ~np.isnan(self.chance) | self.calm

    @property
    def threshold(self) -> Floats:
        """(sites,) probabilities. A calm says only that a site was below all of its peaks."""
        share = self.calm.sum(axis=0) / np.maximum(self.seen.sum(axis=0), 1)
        return np.asarray(np.clip(share, self.probability, 1 - 1e-9))

    def above(self, threshold: Floats) -> Bools:
        passed = (self.chance < 1 - threshold) | ((threshold == 0) & self.seen)
        return np.asarray(passed & ~self.calm)

    def at(self, sites: Ints) -> Self:
        return type(self)(self.chance[:, sites], self.calm[:, sites], self.probability)


@dataclass(frozen=True)
class Terms:
    """Those of one censoring case. Arrays are (terms,)."""

    event: Ints
    pair: Ints
    z1: Floats
    z2: Floats


@dataclass(frozen=True)
class Pairwise:
    """The pairwise likelihood (Padoan et al. 2010), censored as by Ledford and Tawn (1996)."""

    law: Law
    both: Terms  # above the threshold
    one: Terms  # z1 is above, and z2 is the other's threshold
    neither: Bools  # (events, pairs)
    thresholds: Floats  # (2, pairs) unit Frechet

    @classmethod
    def of(cls, law: Law, sample: FrechetSample, pairs: Ints) -> Self:
        """`pairs` is (2, pairs) sites. A pair counts in the events in which both were observed."""
        threshold = sample.threshold
        above = sample.above(threshold)
        below = sample.seen & ~above
        limit = to_frechet(np.minimum(1 - threshold, 1 - 1e-16))
        z = np.where(above, to_frechet(np.clip(sample.chance, 1e-30, 1 - 1e-16)), limit)
        first, second = pairs
        above1, above2 = above[:, first], above[:, second]
        below1, below2 = below[:, first], below[:, second]

        event, pair = np.nonzero(above1 & above2)
        both = Terms(event, pair, z[event, first[pair]], z[event, second[pair]])
        event, pair = np.nonzero((above1 & below2) | (below1 & above2))
        side = above2[event, pair].astype(int)
        one = Terms(event, pair, z[event, pairs[side, pair]], limit[pairs[1 - side, pair]])
        return cls(law, both, one, below1 & below2, limit[pairs])

    @property
    def informative(self) -> int:
        """The events in which a pair passes the threshold."""
        return np.union1d(self.both.event, self.one.event).size

    def by_pair(self, separation: Floats) -> Floats:
        """(pairs,) log-likelihoods, at (pairs,) separations."""
        both, one, neither = self._terms(separation)
        total = neither * np.count_nonzero(self.neither, axis=0)
        total += np.bincount(self.both.pair, both, total.size)
        return np.asarray(total + np.bincount(self.one.pair, one, total.size))

    def slopes(self, separation: Floats) -> Floats:
        """(events, pairs) the derivative of each term by its pair's separation."""
        up, down = self._terms(separation + NUDGE), self._terms(separation - NUDGE)
        both, one, neither = ((a - b) / (2 * NUDGE) for a, b in zip(up, down, strict=True))
        slopes = self.neither * neither
        slopes[self.both.event, self.both.pair] = both
        slopes[self.one.event, self.one.pair] = one
        return np.asarray(slopes)

    def _terms(self, separation: Floats) -> tuple[Floats, Floats, Floats]:
        both, one = self.both, self.one
        return (
            self.law.log_density(both.z1, both.z2, separation[both.pair]),
            self.law.log_slope(one.z1, one.z2, separation[one.pair]),
            -self.law.exponent(self.thresholds[0], self.thresholds[1], separation),
        )


@dataclass(frozen=True)
class LikelihoodTable:
    """Each pair's log-likelihood as a cubic spline in its separation, less a constant.

    Reading it costs the same for any number of events.
    """

    cubics: Floats  # (pairs * (NODES - 1), 4), highest power first
    rows: Ints  # (pairs,) where each pair's begin

    @classmethod
    def of(cls, pairwise: Pairwise) -> Self:
        count = pairwise.neither.shape[1]
        nodes = np.linspace(LOWEST, HIGHEST, NODES)
        values = np.array([pairwise.by_pair(np.full(count, node)) for node in nodes])
        cubics = CubicSpline(np.arange(NODES), values - values.max(axis=0)).c
        return cls(cubics.T.reshape(-1, 4), np.arange(count) * (NODES - 1))

    def total(self, separation: Floats) -> float:
        place = np.minimum(np.maximum((separation - LOWEST) / SPACING, 0), NODES - 1 - 1e-9)
        node = place.astype(np.intp)
        t = place - node
        a, b, c, d = self.cubics.take(self.rows + node, axis=0).T
        return float((((a * t + b) * t + c) * t + d).sum())
