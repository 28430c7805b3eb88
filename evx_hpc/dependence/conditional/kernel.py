"""The likelihood and the constraints, compiled. The tests hold it to `model` and to SciPy."""

import math

import numpy as np
from numba import types

from evx_hpc.arrays import Floats, Ints
from evx_hpc.dependence.conditional.model import GREATEST_DELTA, JITTER, LEAST_DELTA, TERMS
from evx_hpc.marginal.likelihoods.kernels.compiling import (
    DOUBLES,
    INTS,
    ONE,
    ROWS,
    ROWS_OUT,
    TWO,
    ZERO,
    exp,
    inlined,
    kernel,
    log,
    single,
)

MATRIX = types.Array(types.float64, 2, "C", readonly=True)
TINY, LEAST_SIGMA = single(1e-20), 1e-5
ROUNDING = 2e-5  # (I) is an equality when the largest event also has the largest residual


@inlined
def below_full_dependence(
    alpha: float, beta: float, residual: float, excess: float, largest: float
) -> bool:
    """(I) or (II) of Keef et al. (2013): z is `residual`, zp is `excess` and v is `largest`."""
    slope = residual * largest ** (beta - 1)
    if alpha <= 1 - beta * slope:
        return bool(alpha <= 1 - slope + excess / largest + ROUNDING)
    if beta * residual <= 0 or alpha >= 1:
        return False
    turning = (beta * residual / (1 - alpha) ** beta) ** (1 / (1 - beta))
    return bool((1 - 1 / beta) * turning + excess > 0)


@inlined
def rises_at(threshold: float, alpha: float, beta: float, mu: float) -> bool:
    """Whether the conditional mean does, which is the constraint of Lugrin (2018)."""
    return bool(alpha + beta * mu * threshold ** (beta - 1) > 0)


@inlined
def _weighted(weights: Floats, site: int, parameters: Floats, first: int) -> float:
    total = 0.0
    for node in range(weights.shape[1]):
        total += weights[site, node] * parameters[first + node]
    return total


@inlined
def _series_at(delta: float, series: Floats, out: Floats) -> None:
    x = 2 * math.log(delta / LEAST_DELTA) / math.log(GREATEST_DELTA / LEAST_DELTA) - 1
    before, now = x, 1.0
    for power in range(TERMS):
        out[power] = 0
    for term in range(TERMS):
        for power in range(TERMS):
            out[power] += now * series[term, power]
        before, now = now, 2 * x * now - before


@inlined
def _factorise(distances: Floats, rho1: float, rho2: float, factor: Floats) -> bool:
    """Cholesky's, of C. `distances` are logs, over the reach, with site 0's on the diagonal."""
    log_range, own = math.log(rho1), np.empty(len(factor))
    deviation = np.empty(len(factor))
    for j in range(len(factor)):
        own[j] = -math.expm1(-math.exp(2 * rho2 * (distances[j, j] - log_range)))
        deviation[j] = math.sqrt(own[j] * (2 - own[j]))
        for k in range(j + 1):
            rest = 1 + JITTER
            if k < j:
                pair = -math.expm1(-math.exp(2 * rho2 * (distances[j, k] - log_range)))
                rest = (own[j] + own[k] - own[j] * own[k] - pair) / (deviation[j] * deviation[k])
            for i in range(k):
                rest -= factor[j, i] * factor[k, i]
            if k == j and not rest > 0:
                return False
            factor[j, k] = rest / factor[k, k] if k < j else math.sqrt(rest)
    return True


@inlined
def _site(parameters: Floats, both: Floats, along: Floats, j: int) -> tuple[float, ...]:
    wide, narrow = both.shape[1], along.shape[1]
    alpha, beta = _weighted(both, j, parameters, 0), _weighted(both, j, parameters, wide)
    mu = _weighted(along, j, parameters, 2 * wide)
    sigma = _weighted(along, j, parameters, 2 * wide + narrow)
    delta = _weighted(along, j, parameters, 2 * wide + 2 * narrow)
    return alpha, beta, mu, max(sigma, LEAST_SIGMA), min(max(delta, LEAST_DELTA), GREATEST_DELTA)


@kernel(DOUBLES, MATRIX, MATRIX, MATRIX, ROWS, ROWS, DOUBLES, types.float64)
def is_allowed(
    parameters: Floats,
    bounds: Floats,
    both: Floats,
    along: Floats,
    given: Floats,
    seen: Floats,
    limits: Floats,
    threshold: float,
) -> bool:
    """By the bounds and the constraints, which a threshold of 0 turns off.

    `given` is x0 and its log. `seen` is (sites, events), and minus infinity where there is no
    value. `limits` are zp at each site, and then v.
    """
    for index in range(parameters.size):
        if not bounds[0, index] < parameters[index] < bounds[1, index]:
            return False
    (sites, events), largest = seen.shape, float(limits[-1])
    row = np.empty(events, np.float32)
    for j in range(sites if threshold > 0 else 0):
        alpha, beta, mu, _, _ = _site(parameters, both, along, j)
        a, b, most = single(alpha), single(beta), single(-np.inf)
        for i in range(events):
            row[i] = (seen[j, i] - a * given[0, i]) * exp(-b * given[1, i])
        for i in range(events):
            most = max(most, row[i])
        if not (
            rises_at(threshold, alpha, beta, mu)
            and below_full_dependence(alpha, beta, float(most), float(limits[j]), largest)
        ):
            return False
    return True


@kernel(DOUBLES, MATRIX, MATRIX, MATRIX, ROWS, ROWS, ROWS, ROWS_OUT)
def margins(
    parameters: Floats,
    both: Floats,
    along: Floats,
    series: Floats,
    given: Floats,
    values: Floats,
    counted: Floats,
    scores: Floats,
) -> float:
    """The sum of log f where `counted` is 1. Fills in any `scores`. All are (sites, events)."""
    sites, events = values.shape
    t, row = np.empty(events, np.float32), np.empty(events, np.float32)
    exact, terms, total = np.empty(TERMS), np.empty(TERMS, np.float32), 0.0
    for j in range(sites):
        alpha, beta, mu, sigma, delta = _site(parameters, both, along, j)
        log_gamma = math.lgamma(1 / delta)
        scale = sigma * math.exp((log_gamma - math.lgamma(3 / delta)) / 2)
        constant = math.log(delta / (2 * scale)) - log_gamma
        a, b, m, d = single(alpha), single(beta), single(mu), single(delta)
        narrowing, growth = single(1 / scale), single(0.5 - 1 / delta)
        # Short loops, since the processor overlaps their passes better than those of a long one.
        for i in range(events):
            t[i] = ((values[j, i] - a * given[0, i]) * exp(-b * given[1, i]) - m) * narrowing
        for i in range(events):
            row[i] = log(abs(t[i]) + TINY)
        for i in range(events):
            row[i] = exp(d * row[i])
        for i in range(events):
            total += counted[j, i] * (constant - (row[i] + b * given[1, i]))
        if not scores.size:
            continue
        _series_at(delta, series, exact)
        for term in range(TERMS):
            terms[term] = exact[term]
        for i in range(events):
            t[i] *= exp(growth * log(ONE + row[i]))
        for i in range(events):
            y, smooth = TWO / np.sqrt(np.sqrt(ONE + row[i])) - ONE, ZERO
            for term in range(TERMS):
                smooth = smooth * y + terms[term]
            scores[j, i] = t[i] * smooth
    return total


@kernel(ROWS, INTS)
def censored(scores: Floats, calm: Ints) -> float:
    """The sum of log F over `calm`, which are flat indices."""
    flat, total = scores.reshape(-1), 0.0
    for index in calm:
        w = float(flat[index])
        total += (
            math.log(math.erfc(-w / 2**0.5) / 2) if w > -30 else -w * w / 2 - math.log(-2.5 * w)
        )
    return total


@kernel(DOUBLES, MATRIX, MATRIX, types.int64)
def copula(parameters: Floats, distances: Floats, root: Floats, events: int) -> float:
    """-(n log det C + sum of w' C^-1 w - w'w) / 2, for scores whose sum of w w' is root root'."""
    sites, columns = root.shape
    factor, white, total = np.empty((sites, sites)), np.empty((sites, columns)), 0.0
    if not _factorise(distances, float(parameters[-2]), float(parameters[-1]), factor):
        return -np.inf
    row = np.empty(columns)
    for j in range(sites):
        for i in range(columns):
            row[i] = root[j, i]
        for k in range(j):
            weight = factor[j, k]
            for i in range(columns):
                row[i] -= weight * white[k, i]
        weight = 1 / factor[j, j]
        for i in range(columns):
            white[j, i] = row[i] * weight
            total += (root[j, i] ** 2 - (row[i] * weight) ** 2) / 2
        total -= events * math.log(factor[j, j])
    return total
