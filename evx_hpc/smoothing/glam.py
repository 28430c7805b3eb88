"""Products with a tensor basis B = B_1 x ... x B_d, without ever forming it.

These are the generalised linear array (GLAM) products of Currie, Durban and Eilers (2006), as
in Raghupathi et al. 2016, equations 1 and 5 to 7: one small matrix multiplication for each
covariate. With no covariates, B is the 1 x 1 identity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints, starts_of
from evx_hpc.smoothing.bases import Margin

POOLS_PER_COEFFICIENT = 2


class TensorBasis:
    """Bins and coefficients are flat, in C order. Products keep the precision of their input.

    With `repeats`, it is I x B: that many copies of the basis, each with coefficients of its own.
    """

    def __init__(self, margins: Sequence[Margin], repeats: int = 1) -> None:
        self.margins, self.repeats = tuple(margins), repeats
        self.bins = repeats * math.prod(margin.basis.shape[0] for margin in margins)
        self.coefficients = repeats * math.prod(margin.basis.shape[1] for margin in margins)
        self._factors: dict[object, list[Floats]] = {
            np.dtype(precision): [margin.basis.astype(precision) for margin in margins]
            for precision in (np.float32, np.float64)
        }

    def expand(self, coefficients: Floats) -> Floats:
        """B beta: (k, coefficients) to (k, bins)."""
        return expand(self._factors[coefficients.dtype], coefficients)

    def contract(self, values: Floats) -> Floats:
        """B' v: (k, bins) to (k, coefficients)."""
        return self._contract(self._factors[values.dtype], values)

    def diagonal(self, weights: Floats) -> Floats:
        """The diagonal of B' W B: (k, bins) to (k, coefficients)."""
        return self._contract([factor**2 for factor in self._factors[weights.dtype]], weights)

    def project(self, values: Floats) -> Floats:
        """The coefficients that best match (k, bins) values; the smoothest, if several do."""
        inverses = [
            np.linalg.solve(m.basis.T @ m.basis + 1e-6 * np.diag(m.roughness), m.basis.T).T
            for m in self.margins
        ]
        return self._contract(inverses, values)

    @cached_property
    def pooled(self) -> "Pooled":
        """Neighbouring bins taken together, where there are many to each coefficient."""
        margins, pool = [], np.arange(self.repeats, dtype=np.int32)
        for margin in self.margins:
            bins, coefficients = margin.basis.shape
            pools = min(bins, POOLS_PER_COEFFICIENT**margin.dimensions * coefficients)
            own = (np.arange(bins) * pools // bins).astype(np.int32)
            means = np.add.reduceat(margin.basis, starts_of(own)) / np.bincount(own)[:, None]
            margins.append(Margin(means, margin.roughness))
            pool = np.add.outer(pool * pools, own).ravel()
        return Pooled(TensorBasis(margins, self.repeats), pool)

    def penalty(self, strengths: Sequence[float]) -> Floats:
        """The diagonal of the Kronecker sum of lambda_i P_i, given a lambda for each margin.

        It is averaged over the repeats.
        """
        parts = zip(self.margins, strengths, strict=True)
        return self._summed([each * margin.roughness for margin, each in parts]) / self.repeats

    def varying(self, along: Sequence[bool]) -> Bools:
        """(coefficients,) whose functions vary along any of the margins that are marked."""
        parts = zip(self.margins, along, strict=True)
        return self._summed([1.0 * np.arange(m.roughness.size) * on for m, on in parts]) > 0

    def constant(self, values: Sequence[float] | Floats) -> Floats:
        """(k, coefficients) for k constant functions, from (k,) values or (k, repeats)."""
        coefficients = np.zeros((len(values), self.repeats, self.coefficients // self.repeats))
        coefficients[..., 0] = np.reshape(values, (len(values), -1))
        return coefficients.reshape(len(values), -1)

    def _summed(self, terms: Sequence[Floats]) -> Floats:
        total = np.zeros(self.repeats)
        for term in terms:
            total = np.add.outer(total, term).ravel()
        return total

    def _contract(self, factors: Sequence[Floats], values: Floats) -> Floats:
        count = len(values)
        return contract(factors, values.reshape(count * self.repeats, -1)).reshape(count, -1)


@dataclass(frozen=True)
class Pooled:
    """With W summed over pools, this basis gives nearly the same B' W B for far less work."""

    basis: TensorBasis
    pool: Ints  # (bins,) the bin of `basis` that holds each of the original's


def expand(factors: Sequence[Floats], coefficients: Floats) -> Floats:
    """Apply each factor along its own axis, the last axis first."""
    count = len(coefficients)
    array, done = coefficients, 1
    for factor in reversed(factors):
        if done == 1:
            array = array.reshape(-1, factor.shape[1]) @ factor.T
        else:
            array = factor @ array.reshape(-1, factor.shape[1], done)
        done *= factor.shape[0]
    return array.reshape(count, -1) if factors else coefficients.copy()


def contract(factors: Sequence[Floats], values: Floats) -> Floats:
    """The transpose of `expand`."""
    count = len(values)
    array, done = values, count
    for factor in factors:
        array = array.reshape(done, factor.shape[0], -1)
        array = array[..., 0] @ factor if array.shape[2] == 1 else factor.T @ array
        done *= factor.shape[1]
    return array.reshape(count, -1) if factors else values.copy()
