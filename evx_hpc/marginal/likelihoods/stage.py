"""What the threshold, the rate and the GP have in common: each is a likelihood for one solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints, stable_order, starts_of
from evx_hpc.marginal.covariates.domain import Domain
from evx_hpc.marginal.covariates.sample import Sample
from evx_hpc.smoothing.solver import Derivatives, Loss, Solution, Status, minimise

BLOCK_PEAKS = 16_384
BLOCK_OVERHEAD = 1_500  # the fixed cost of a block, in peaks

Terms = Callable[[Floats, Floats], Sequence[Floats]]
"""From a block's values and one number for each of its bins, to the terms of some sums."""

Penalties = Mapping[str, float]
"""lambda by name: direction, season and space; for the GP, shape_stiffness too."""

ROUGH = 2e-2
"""A tolerance, in log-likelihood for one location, that is enough to rank penalties."""
CLOSE = 1e-3
"""Enough for one of many refits, since the last Newton step does far better still."""
EXACT = 1e-9
SINGLE = 1e-5
"""The least that single precision can tell. Here too the last step does far better."""


@dataclass(frozen=True)
class Blocks:
    """Occupied bins, grouped by their number of peaks into (peaks, bins) rectangles.

    Each column holds one bin's peaks, padded with zeros of zero weight. A bin's parameter then
    broadcasts down its column, with none of the gathering and scattering that `bincount` needs.
    """

    bins: Ints  # (occupied,) in the order of the columns
    values: list[Floats]
    storms: list[Ints]  # the padding belongs to one storm past the last
    weights: list[Floats]  # empty if the sample has none

    @classmethod
    def of(cls, sample: Sample) -> Self:
        first = starts_of(sample.bin)
        count = np.diff(first, append=sample.bin.size)
        order = stable_order(-count)
        first, count = first[order], count[order]
        value, storm = np.append(sample.value, 0.0), np.append(sample.storm, sample.storms)
        values: list[Floats] = []
        storms: list[Ints] = []
        weights: list[Floats] = []
        start = 0
        while start < count.size:
            rows = count[start]
            padding = np.cumsum(rows - count[start : start + max(BLOCK_PEAKS // rows, 1)])
            columns = slice(start, start + int(np.searchsorted(padding, BLOCK_OVERHEAD, "right")))
            row = np.arange(rows)[:, None]
            index = np.where(row < count[columns], first[columns] + row, -1)
            # NumPy is quick only along a long contiguous axis.
            index = np.asfortranarray(index) if rows > index.shape[1] else index
            values.append(value[index])
            storms.append(storm[index].astype(np.int32))
            if sample.weight is not None:
                weights.append(sample.weight[index])
            start = columns.stop
        return cls(sample.bin[first], values, storms, weights)

    def weighted(self, storm_weights: Floats) -> "WeightedBlocks":
        padded = np.append(storm_weights, 0.0)
        weights = [padded[storm] for storm in self.storms]
        for weight, own in zip(weights, self.weights, strict=False):
            weight *= own
        # A peak of zero weight must not matter even by lying beyond a fitted endpoint.
        values = [value * (weight > 0) for value, weight in zip(self.values, weights, strict=True)]
        total = np.concatenate([weight.sum(axis=0) for weight in weights])
        return WeightedBlocks(self.bins, total, values, weights)


@dataclass(frozen=True)
class WeightedBlocks:
    bins: Ints  # (occupied,)
    total: Floats  # (occupied,) the weight in each bin
    values: list[Floats]
    weights: list[Floats]

    def sums(self, terms: Terms, parameter: Floats) -> Floats:
        """(terms, occupied): the weighted sum of each term over each bin's peaks."""
        parts, start = [], 0
        for value, weight in zip(self.values, self.weights, strict=True):
            stop = start + value.shape[1]
            block_terms = terms(value, parameter[start:stop])
            parts.append([np.einsum("pb,pb->b", weight, term) for term in block_terms])
            start = stop
        return np.array([np.concatenate(term) for term in zip(*parts, strict=True)])


class Stage(ABC):
    """A likelihood on the bins of a domain, with its data."""

    kind: ClassVar[str]  # its name in the config
    name: str
    parameters: tuple[str, ...]  # one for each predictor
    typical_penalty: ClassVar[float]
    interaction_stiffness: ClassVar[float] = 10.0

    unit = 1.0  # the predictors are parameters divided by this

    def __init__(self, domain: Domain, sample: Sample) -> None:
        self.domain = domain
        self.sample = sample
        self.centre = domain.basis.constant([0.0])  # what the penalty draws the coefficients to

    @abstractmethod
    def stationary(self) -> list[float]:
        """A rough constant value for each predictor."""

    @abstractmethod
    def loss(self, storm_weights: Floats) -> Loss:
        """The negative log-likelihood, with each storm counted `storm_weights` times."""

    @abstractmethod
    def compiled_loss(self, storm_weights: Floats) -> Loss:
        """The same for a large sample: in single precision, with the Hessian on pooled bins."""

    @abstractmethod
    def lack_of_fit(self, predictors: Floats, held_out: Bools) -> float:
        """How badly (k, bins) predictors foretell the storms that were held out."""

    def search_centre(self) -> dict[str, float]:
        """The penalties that have any effect, each where cross-validation sets out from."""
        names, free = self._penalty_names, ~self._held.all(axis=0)
        return {
            group: self.typical_penalty
            for group in names
            if self.domain.basis.penalty([name == group for name in names])[free].any()
        }

    def penalty(self, penalties: Penalties) -> Floats:
        """(k, coefficients): the diagonal of the penalty matrix; infinite where one is held.

        It is the Kronecker sum, where Raghupathi et al. 2016 (equation 3) have the product. It is
        stiffer for each interaction between space, season and direction: one severe storm looks
        like one, and a penalty strong enough to hold that down would flatten the main effects too.
        """
        basis, names = self.domain.basis, self._penalty_names
        varies = [basis.varying([name == group for name in names]) for group in set(names)]
        interactions = np.maximum(np.sum(varies, axis=0) - 1, 0)
        kronecker_sum = basis.penalty([penalties.get(name, 0.0) for name in names])
        return np.where(
            self._held, np.inf, kronecker_sum * self.interaction_stiffness**interactions
        )

    def derivatives(self, coefficients: Floats) -> Derivatives | None:
        """Of the loss of the whole sample."""
        loss = self.compiled_loss if self.sample.compiled else self.loss
        return loss(1.0 * self.sample.copies)(self.predictors(coefficients))

    def predictors(self, coefficients: Floats) -> Floats:
        """(k, bins), in the precision that the loss takes."""
        precision = np.float32 if self.sample.compiled else np.float64
        return self.domain.basis.expand(coefficients.astype(precision))

    def information(self, coefficients: Floats) -> Floats:
        """(k, coefficients): how much the data say about each."""
        if (derivatives := self.derivatives(coefficients)) is None:
            return 0 * coefficients
        basis = self.domain.basis.pooled.basis if self.sample.compiled else self.domain.basis
        return basis.diagonal(np.einsum("iib->ib", derivatives.hessian).astype(float))

    def widening(self, penalties: Penalties, coefficients: Floats) -> Floats:
        """(k, coefficients): the posterior standard error over the sampling standard error.

        With information H and penalty P, a coefficient's variance from sampling is
        H / (H + P)**2. Read as a prior, the penalty adds the mean square of what it smooths
        away, to make 1 / (H + P). Dependence between locations scales both alike.
        """
        information = self.information(coefficients)
        information = np.maximum(information, 1e-6 * information[:, :1] + 1e-30)
        penalty = np.where(self._held, 0, self.penalty(penalties))
        ratio: Floats = np.sqrt(1 + self.sample.locations * penalty / information)
        return ratio

    def first_guess(self) -> Floats:
        """(k, coefficients) that are stationary, but for those that are held."""
        return np.where(self._held, self.centre, self.domain.basis.constant(self.stationary()))

    def feasible(self, start: Floats, storm_weights: Floats) -> Floats:
        """Coefficients near `start` at which the loss is finite."""
        return start

    def fit(
        self,
        penalties: Penalties,
        start: Floats | None = None,
        storm_weights: Floats | None = None,
        tolerance: float = EXACT,
    ) -> Solution:
        """Minimise the penalised loss (Raghupathi et al. 2016, A.12, A.18 and A.22)."""
        basis = self.domain.basis
        if start is None:
            start = self.first_guess()
        weights = 1.0 * self.sample.copies
        if storm_weights is not None:
            weights *= storm_weights
        # One storm at 9,000 locations is not 9,000 observations. Setting the penalty against the
        # loss of an average location makes its useful range the same for any grid.
        size = self.sample.locations
        penalty = size * self.penalty(penalties)

        def solved(start: Floats, compiled: bool) -> Solution:
            loss = (self.compiled_loss if compiled else self.loss)(weights)
            enough = size * max(tolerance, SINGLE * compiled)
            return minimise(loss, basis, penalty, self.centre, start, enough, compiled)

        if self.sample.compiled:
            # Most starts are feasible, and here it is quicker to try one than to look first.
            solution = solved(start, compiled=True)
            if solution.status is Status.DEGENERATE:
                lifted = self.feasible(start, weights)
                solution = solution if np.array_equal(lifted, start) else solved(lifted, True)
            # Beside an endpoint it may take the exact Hessian, as pooled steps can stall or stray.
            if solution.status is Status.UNCONVERGED:
                start = solution.coefficients
            elif solution.status is Status.CONVERGED or tolerance >= ROUGH:
                return solution
        return solved(self.feasible(start, weights), compiled=False)

    def forget(self) -> None:
        """Drop what was cached, after a change of the domain or the sample."""
        for name in ("_held", "_blocks"):
            vars(self).pop(name, None)

    def _blank(self, predictors: Floats) -> tuple[Ints, Floats, Floats]:
        """What a kernel takes last: the pool of each bin, and a zero gradient and Hessian."""
        pooled = self.domain.basis.pooled
        hessian = np.zeros((len(predictors) ** 2, pooled.basis.bins), np.float32)
        return pooled.pool, np.zeros_like(predictors), hessian

    @property
    def _penalty_names(self) -> list[str]:
        return [axis.penalty_name for axis in self.domain.axes]

    @cached_property
    def _held(self) -> Bools:
        return np.array([self.domain.held(parameter) for parameter in self.parameters])

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks.of(self.sample)
