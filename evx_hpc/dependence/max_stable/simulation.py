"""Simulation by extremal functions (Dombry, Engelke and Oesting, 2016), from one site's value."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numba import types

from evx_hpc.arrays import Floats
from evx_hpc.dependence.events.events import Places
from evx_hpc.dependence.max_stable.geometry import Geometry
from evx_hpc.dependence.max_stable.likelihood import Law, Schlather
from evx_hpc.marginal.likelihoods.kernels.compiling import inlined, kernel

SPARE_FIELDS = 4  # for each site; a storm tries one field for each site, on average
Word = Any  # a uint64
word = np.uint64
GOLDEN, MIX_1, MIX_2 = word(0x9E3779B97F4A7C15), word(0xBF58476D1CE4E5B9), word(0x94D049BB133111EB)
MATRIX = types.float64[:, ::1]


@dataclass(frozen=True)
class Process:
    """A max-stable process at the sites, by the Gaussian field W that its storms are made of."""

    schlather: bool
    root: Floats  # (sites, sites) of W's covariance
    relation: Floats  # (sites, sites) W's correlation for Schlather, or else its semi-variogram

    @classmethod
    def of(cls, law: Law, geometry: Geometry, parameters: Floats, places: Places) -> Self:
        squares = geometry.squares(places.offsets.reshape(-1, 2))
        with np.errstate(divide="ignore"):
            separation = geometry.separation(parameters, squares).reshape(len(places), -1)
        # The root is squared again, since distances on a sphere can leave it slightly inexact.
        if isinstance(law, Schlather):
            root = _root(law.correlation(separation))
            root /= np.linalg.norm(root, axis=0)
            return cls(True, root, root.T @ root)
        half = law.variogram(separation) / 2
        root = _root(half.mean(axis=0) + half.mean(axis=1)[:, None] - half.mean() - half)
        covariance = root.T @ root
        variance = covariance.diagonal()
        return cls(False, root, (variance + variance[:, None]) / 2 - covariance)

    def given(self, site: int, value: Floats, random: np.random.Generator) -> Floats:
        """(n, sites) unit Frechet storms that have these (n,) values at `site`.

        Storms draw on one stock of Gaussian fields, since making those is most of the cost. What
        is taken from `random` does not depend on the parameters.
        """
        sites = len(self.root)
        fields = random.normal(size=(value.size + SPARE_FIELDS * (sites + 64), sites)) @ self.root
        seeds = random.integers(2**64, size=value.size, dtype=np.uint64)
        storms = np.empty((value.size, sites))
        storms[:, site] = value
        extremal_functions(self.schlather, self.relation, fields, seeds, site, storms)
        return storms

    def simulated(self, count: int, random: np.random.Generator) -> Floats:
        """(count, sites) storms that share no field, so that they can stand for a record."""
        first = 1 / random.exponential(size=(count, 1))
        return np.concatenate([self.given(0, value, random) for value in first])


def _root(covariance: Floats) -> Floats:
    """The symmetric one, which exists at any rank and changes smoothly with the parameters."""
    sizes, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T)


@inlined
def exponential(state: Word) -> tuple[Word, float]:
    """By SplitMix64. With a stream for each storm, one storm's draws do not alter the next's."""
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
        state, draw = exponential(state)
        peak, spread = given if schlather else np.log(given), 1 / np.sqrt(2 * draw)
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
                    state, draw = exponential(state)
                    spread = 1 / np.sqrt(2 * draw)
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
