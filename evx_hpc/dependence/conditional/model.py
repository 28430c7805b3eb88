"""The model's equations, plainly. `kernel` is the same likelihood, compiled.

X = alpha x0 + x0^beta Z (Heffernan and Tawn 2004), where Z has delta-Laplace margins and a Gaussian
copula (Ross, Shooter and Jonathan 2020, section 0.1).
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special
from scipy.linalg import solve_triangular

from evx_hpc.arrays import Floats, Ints
from evx_hpc.dependence.conditional.layout import ParameterLayout, Profile
from evx_hpc.dependence.events.events import Places

LEAST_DELTA, GREATEST_DELTA = 0.4, 5.0  # wider than the prior, as the likelihood's maximum can be
TERMS = 14  # of the series for the score, in each of its two arguments
UNDERFLOW = 600.0  # exp(-x) is near the smallest double
TABLE_DELTAS, TABLE_SCORES, GREATEST_SCORE = 161, 513, 8.0
JITTER = 1e-10  # keeps the correlation of a very smooth field positive definite


def scale(delta: Floats) -> Floats:
    """kappa, which gives the delta-Laplace distribution a standard deviation of 1."""
    return np.asarray(np.sqrt(special.gamma(1 / delta) / special.gamma(3 / delta)))


def log_density(value: Floats, delta: Floats) -> Floats:
    kappa = scale(delta)
    constant: Floats = np.log(delta / (2 * kappa)) - special.gammaln(1 / delta)
    return constant - abs(value / kappa) ** delta


def score(value: Floats, delta: Floats) -> Floats:
    """w = Phi^-1(F), by way of the log of the tail, so that it is finite however far out."""
    shape, power = 1 / delta, abs(value / scale(delta)) ** delta
    far = np.maximum(power, UNDERFLOW)
    log_tail = np.where(
        power < UNDERFLOW,
        np.log(special.gammaincc(shape, np.minimum(power, UNDERFLOW))),
        (shape - 1) * np.log(far) - far - special.gammaln(shape) + (shape - 1) / far,
    )
    return np.asarray(-np.sign(value) * special.ndtri_exp(log_tail - np.log(2)))


def value_at(scores: Floats, delta: Floats) -> Floats:
    """The inverse of `score`."""
    power = special.gammainccinv(1 / delta, 2 * special.ndtr(-abs(scores)))
    return np.asarray(np.sign(scores) * scale(delta) * power ** (1 / delta))


def tabulated_value_at(scores: Floats, delta: Floats) -> Floats:
    """`value_at` for (n, sites) scores and (sites,) deltas, to about 1e-4 and far sooner."""
    table = _values()
    share = np.log(delta / LEAST_DELTA) / np.log(GREATEST_DELTA / LEAST_DELTA)
    row, part = _cell(share, len(table))
    rows = (table[row] + part[:, None] * (table[row + 1] - table[row])).ravel()
    column, part = _cell(abs(scores) / GREATEST_SCORE, TABLE_SCORES)
    column += TABLE_SCORES * np.arange(delta.size)
    return np.copysign(rows[column] * (1 - part) + rows[column + 1] * part, scores)


@cache
def score_series() -> Floats:
    """(TERMS, TERMS) coefficients of G, where w = t (1 + s)^(1/2 - 1/delta) G and s = |t|^delta.

    t is the value over kappa. The other factors carry the cusp at 0 and the growth in the tail, so
    G is smooth and bounded. Rows are Chebyshev terms in log delta, mapped to [-1, 1]; columns are
    powers of 2 (1 + s)^(-1/4) - 1, highest first.
    """
    points = chebyshev.chebpts1(TERMS)
    delta = LEAST_DELTA * (GREATEST_DELTA / LEAST_DELTA) ** ((points[:, None] + 1) / 2)
    power = ((points + 1) / 2) ** -4 - 1
    t = power ** (1 / delta)
    smooth = score(t * scale(delta), delta) / (t * (1 + power) ** (0.5 - 1 / delta))
    by_delta = np.linalg.solve(chebyshev.chebvander(points, TERMS - 1), smooth)
    return np.ascontiguousarray(np.linalg.solve(np.vander(points), by_delta.T).T, float)


@cache
def _values() -> Floats:
    delta = np.geomspace(LEAST_DELTA, GREATEST_DELTA, TABLE_DELTAS)
    return value_at(np.linspace(0, GREATEST_SCORE, TABLE_SCORES), delta[:, None])


def _cell(share: Floats, points: int) -> tuple[Ints, Floats]:
    place = share * (points - 1)
    index = np.clip(place.astype(np.intp), 0, points - 2)
    return index, place - index


@dataclass(frozen=True)
class ConditionalModel:
    """At certain parameters, seen from one site. Arrays of values are (events, remote sites)."""

    at: Profile
    factor: Floats  # the lower Cholesky factor of C

    @classmethod
    def of(cls, layout: ParameterLayout, parameters: Floats, places: Places, site: int) -> Self:
        remote, distances = np.arange(len(places)) != site, places.distances
        distance, between = distances[site, remote], distances[np.ix_(remote, remote)]
        rho1, rho2 = parameters[-2:]
        matrix = residual_correlation(distance, between, layout.reach * rho1, 2 * rho2)
        profile = layout.profile(parameters, distance, places.bearings[site, remote])
        return cls(profile, _factor(matrix))

    def mean(self, given: Floats) -> Floats:
        return conditional_mean(self.at, given[:, None])

    def spread(self, given: Floats) -> Floats:
        return conditional_spread(self.at, given[:, None])

    def scores(self, given: Floats, values: Floats) -> Floats:
        """w = Phi^-1(F(x))"""
        return score((values - self.mean(given)) / self.spread(given), self.at.delta)

    def values(self, given: Floats, scores: Floats) -> Floats:
        """The inverse of `scores`."""
        residual = tabulated_value_at(scores, self.at.delta)
        return self.mean(given) + self.spread(given) * residual

    def simulated(self, given: Floats, random: np.random.Generator) -> Floats:
        normal = random.standard_normal((given.size, len(self.factor)))
        return self.values(given, normal @ self.factor.T)

    def log_likelihood(self, given: Floats, values: Floats) -> Floats:
        """(events,) the sum of log f_j, and the copula's part (Shooter et al. 2020, eq. 6)."""
        spread, scores = self.spread(given), self.scores(given, values)
        residual = (values - self.mean(given)) / spread
        margins = log_density(residual, self.at.delta) - np.log(spread)
        return np.asarray(margins.sum(axis=1) + self.log_copula(scores))

    def log_copula(self, scores: Floats) -> Floats:
        """(events,) -(log det C + w' C^-1 w - w'w) / 2"""
        white = solve_triangular(self.factor, scores.T, lower=True).T
        return np.asarray(((scores**2 - white**2) / 2 - np.log(np.diag(self.factor))).sum(axis=1))


def conditional_mean(at: Profile, given: Floats) -> Floats:
    """alpha x0 + mu x0^beta"""
    return at.alpha * given + at.mu * given**at.beta


def conditional_spread(at: Profile, given: Floats) -> Floats:
    """sigma x0^beta, the standard deviation."""
    return at.sigma * given**at.beta


def residual_correlation(distance: Floats, between: Floats, reach: float, power: float) -> Floats:
    """C, of a field with correlation r(h) = exp(-(h / reach)^power), given its value at site 0.

    It is written in 1 - r, which keeps its precision when the sites are close.
    """
    own, pair = (-np.expm1(-((each / reach) ** power)) for each in (distance, between))
    deviation = np.sqrt(own * (2 - own))
    covariance = own[:, None] + own - np.outer(own, own) - pair
    return np.asarray(covariance / np.outer(deviation, deviation))


def _factor(matrix: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(matrix + JITTER * np.eye(len(matrix))), float)
    except np.linalg.LinAlgError:
        # Distances on a sphere can make it indefinite from a site that the fit did not try.
        sizes, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.maximum(sizes, 1e-8))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return np.asarray(np.linalg.cholesky(root @ root.T), float)
