"""The compiled loop of `storms.Process.given`."""

from typing import Any

import numpy as np
from numba import types

from evx_hpc.arrays import Floats
from evx_hpc.marginal.likelihoods.kernels.compiling import inlined, kernel

Word = Any  # a uint64
word = np.uint64
GOLDEN, MIX_1, MIX_2 = word(0x9E3779B97F4A7C15), word(0xBF58476D1CE4E5B9), word(0x94D049BB133111EB)
MATRIX = types.float64[:, ::1]


@inlined
def exponential(state: Word) -> tuple[Word, float]:
    """By SplitMix64. With a stream for each storm, one storm's luck does not alter the next's."""
    state += GOLDEN
    bits = (state ^ (state >> word(30))) * MIX_1
    bits = (bits ^ (bits >> word(27))) * MIX_2
    return state, -np.log(((bits >> word(12)) + 0.5) / 2.0**52)


@inlined
def height(
    schlather: bool, peak: float, relation: float, here: float, there: float, spread: float
) -> float:
    """Of a function that is `peak` where W is `here`, at a site where W is `there`.

    Schlather's is a Student process with two degrees of freedom. The others' is log-Gaussian, and
    its heights are logarithms.
    """
    if schlather:
        return peak * (relation + (there - relation * here) * spread)
    return peak + there - here - relation


@kernel(types.boolean, MATRIX, MATRIX, types.uint64[::1], types.int64, MATRIX)
def extremal_functions(
    schlather: bool, relation: Floats, fields: Floats, seeds: Any, site: int, storms: Floats
) -> None:
    """Fill in `storms` around the column `site`.

    Each site in turn tries the functions that would raise it, highest first, and takes the first
    that stays below the sites already settled.
    """
    count, sites = storms.shape
    for storm in range(count):
        z, state, given = storms[storm], seeds[storm], storms[storm, site]
        state, luck = exponential(state)
        peak, spread = given if schlather else np.log(given), 1 / np.sqrt(2 * luck)
        w = fields[storm]
        for j in range(sites):
            z[j] = height(schlather, peak, relation[site, j], w[site], w[j], spread)
        row = storm
        for k in range(sites):
            arrival = 0.0
            while k != site:
                state, wait = exponential(state)
                arrival += wait
                peak = 1 / arrival if schlather else -np.log(arrival)
                if not peak > z[k]:
                    break
                if schlather:
                    state, luck = exponential(state)
                    spread = 1 / np.sqrt(2 * luck)
                row = row + 1 if row + 1 < len(fields) else 0
                w, near = fields[row], relation[k]
                below = height(schlather, peak, near[site], w[k], w[site], spread) < z[site]
                j = k - 1
                while below and j >= 0:
                    below = height(schlather, peak, near[j], w[k], w[j], spread) < z[j]
                    j -= 1
                if below:
                    for j in range(k, sites):
                        z[j] = max(z[j], height(schlather, peak, near[j], w[k], w[j], spread))
                    break
        if not schlather:
            for j in range(sites):
                z[j] = np.exp(z[j])
        z[site] = given
