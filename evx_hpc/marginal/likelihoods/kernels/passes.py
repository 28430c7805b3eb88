"""One pass for each stage's loss, gradient and Hessian.

Peaks are sorted by bin, and go through in chunks that stay in the cache: gather each one's
predictors, do the arithmetic on whole vectors, and add the terms to their bins. The Hessian's go
straight to the `pool` of their bin. `weight` is empty where the peaks have none of their own.
"""

from typing import Any

import numpy as np
from numba import types

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.marginal.likelihoods.kernels.compiling import (
    BOOLS,
    DOUBLES,
    HALF,
    INTS,
    ONE,
    ROWS,
    ROWS_OUT,
    SINGLES,
    TWO,
    ZERO,
    Single,
    exp,
    inlined,
    kernel,
    log,
    polynomial,
    single,
)

CHUNK = 512
SAMPLE = (DOUBLES, INTS, INTS, DOUBLES, SINGLES)
SERIES_WITHIN = single(0.25)
REMAINDER_SERIES = tuple(single(1 / power) for power in range(12, 2, -1))


@inlined
def _at(index: Any) -> Any:
    """Unsigned, so that no test for a negative index is compiled in."""
    return np.uint32(index)


@inlined
def _weights(storm: Ints, weight: Floats, storm_weights: Floats, out: Floats) -> None:
    for i in range(storm.size):
        out[i] = storm_weights[_at(storm[i])]
    for i in range(weight.size):
        out[i] *= single(weight[i])


@kernel(*SAMPLE, types.float32, types.float32, ROWS, INTS, ROWS_OUT, ROWS_OUT)
def threshold_pass(
    value: Floats, storm: Ints, bins: Ints, weight: Floats, storm_weights: Floats,
    tilt: Single, bandwidth: Single,
    predictors: Floats, pool: Ints, gradient: Floats, hessian: Floats,
) -> float:  # fmt: skip
    """The smoothed check loss."""
    work = np.empty((4, CHUNK), np.float32)
    count, residual, slope, curvature = work[0], work[1], work[2], work[3]
    total = 0.0
    for first in range(0, value.size, CHUNK):
        part = slice(first, first + CHUNK)
        peaks, where = value[part], bins[part]
        _weights(storm[part], weight[part], storm_weights, count)
        for i in range(where.size):
            residual[i] = single(peaks[i]) - predictors[0, _at(where[i])]
        loss = ZERO
        for i in range(where.size):
            e = residual[i]
            share = ONE / (ONE + exp(abs(e) * (-TWO / bandwidth)))  # (1 + |tanh(e / h)|) / 2
            loss += count[i] * (HALF * (abs(e) - bandwidth * log(TWO * share)) + tilt * e)
            slope[i] = count[i] * (-np.copysign(share - HALF, e) - tilt)
            curvature[i] = count[i] * share * (ONE - share) * (TWO / bandwidth)
        total += float(loss)
        for i in range(where.size):
            gradient[0, _at(where[i])] += slope[i]
            hessian[0, _at(pool[_at(where[i])])] += curvature[i]
    return total


@inlined
def _gp_terms(excess: Single, shape: Single, log_nu: Single) -> tuple[Single, ...]:
    """1 + xi y / sigma; then one excess's loss, gradient and Hessian in (xi, log nu).

    With r = t / (1 + t) and t = xi y / sigma, log(1 + t) = r + r**2 / 2 + r**3 / 3 + ... Dividing
    powers of r out of that series leaves no xi in a denominator, and no cancellation near xi = 0.
    """
    power = ONE + shape
    standard = excess * power * exp(-log_nu)
    room = ONE + shape * standard
    inverse = ONE / room
    m = standard * inverse
    r = shape * m
    third = polynomial(REMAINDER_SERIES, r)  # (log(1 + t) - r - r**2 / 2) / r**3
    second = HALF + r * third
    first = ONE + r * second
    if abs(r) > SERIES_WITHIN:
        over_r = ONE / r
        first = log(room) * over_r
        second = (first - ONE) * over_r
        third = (second - HALF) * over_r
    # First in xi and a = log sigma.
    by_a, by_xi = ONE - power * m, m * (ONE - m * second)
    a_a, a_xi, xi_xi = power * m * inverse, m * (power * m - ONE), m * m * (TWO * m * third - ONE)
    # Then the chain rule, with a = log nu - log(1 + xi).
    turn = ONE / power
    loss = log_nu - log(power) + power * m * first
    shape_shape = xi_xi - turn * (TWO * a_xi - turn * (a_a + by_a))
    return room, loss, by_xi - turn * by_a, by_a, shape_shape, a_xi - turn * a_a, a_a


@kernel(*SAMPLE, types.float32, ROWS, INTS, ROWS_OUT, ROWS_OUT)
def gp_pass(
    value: Floats, storm: Ints, bins: Ints, weight: Floats, storm_weights: Floats,
    lowest_shape: Single,
    predictors: Floats, pool: Ints, gradient: Floats, hessian: Floats,
) -> tuple[float, bool]:  # fmt: skip
    """The GP loss, which is infinite beyond an endpoint; and whether any shape is too low.

    The rows of `hessian` are its four elements, of which the third is left to the caller.
    """
    count, shape, log_nu = np.empty(CHUNK, single), np.empty(CHUNK, single), np.empty(CHUNK, single)
    terms = np.empty(5 * CHUNK, np.float32)
    total, too_low = 0.0, False
    for first in range(0, value.size, CHUNK):
        part = slice(first, first + CHUNK)
        peaks, where = value[part], bins[part]
        _weights(storm[part], weight[part], storm_weights, count)
        for i in range(where.size):
            shape[i], log_nu[i] = predictors[0, _at(where[i])], predictors[1, _at(where[i])]
        loss, outside = ZERO, False
        for i in range(where.size):
            # A peak of zero weight must not matter even by lying beyond a fitted endpoint.
            excess = single(peaks[i]) * single(count[i] > ZERO)
            room, own, by_shape, by_nu, shape_shape, shape_nu, nu_nu = _gp_terms(
                excess, shape[i], log_nu[i]
            )
            outside |= (room <= ZERO) | (shape[i] <= -ONE)
            too_low |= shape[i] < lowest_shape
            loss += count[i] * own
            terms[i], terms[CHUNK + i] = count[i] * by_shape, count[i] * by_nu
            terms[2 * CHUNK + i], terms[3 * CHUNK + i] = count[i] * shape_shape, count[i] * shape_nu
            terms[4 * CHUNK + i] = count[i] * nu_nu
        if outside:
            return np.inf, too_low
        total += float(loss)
        for i in range(where.size):
            at = _at(where[i])
            gradient[0, at] += terms[i]
            gradient[1, at] += terms[CHUNK + i]
            at = _at(pool[at])
            hessian[0, at] += terms[2 * CHUNK + i]
            hessian[1, at] += terms[3 * CHUNK + i]
            hessian[3, at] += terms[4 * CHUNK + i]
    return total, too_low


@kernel(*SAMPLE, ROWS_OUT)
def count_pass(
    value: Floats, storm: Ints, bins: Ints, weight: Floats, storm_weights: Floats, count: Floats
) -> None:
    """The weight of the peaks in each bin."""
    for i in range(value.size):
        own = single(weight[i]) if weight.size else ONE
        count[0, _at(bins[i])] += own * storm_weights[_at(storm[i])]


@kernel(SINGLES, SINGLES, ROWS, INTS, ROWS_OUT, ROWS_OUT)
def rate_pass(
    exposure: Floats, count: Floats,
    predictors: Floats, pool: Ints, gradient: Floats, hessian: Floats,
) -> float:  # fmt: skip
    """The Poisson loss. Its pass is over the bins."""
    expected, total = np.empty(CHUNK, np.float32), 0.0
    for first in range(0, count.size, CHUNK):
        part = slice(first, first + CHUNK)
        years, seen, log_rate = exposure[part], count[part], predictors[0, part]
        slope, pools, loss = gradient[0, part], pool[part], ZERO
        for i in range(seen.size):
            expected[i] = years[i] * exp(log_rate[i])
            slope[i] = expected[i] - seen[i]
            loss += expected[i] - seen[i] * log_rate[i]
        total += float(loss)
        for i in range(seen.size):
            hessian[0, _at(pools[i])] += expected[i]
    return total


@kernel(INTS, BOOLS)
def peaks_of_storms(storm: Ints, chosen: Bools) -> Ints:
    """`np.flatnonzero(chosen[storm])`"""
    index, found = np.empty(storm.size, np.intp), np.uint64(0)
    for i in range(storm.size):
        index[found] = i
        found += np.uint64(chosen[_at(storm[i])])
    return index[:found]
