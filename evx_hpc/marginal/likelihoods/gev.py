"""The generalised extreme value (GEV) likelihood of annual maxima (Coles 2001, section 3.3).

A year's maximum has distribution exp(-N(x)), where N(x) = (1 + xi (x - mu) / sigma)^(-1 / xi) is
the expected number of storms above x. Its three predictors are mu, log sigma and xi.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.marginal.pareto import off_zero
from evx_hpc.smoothing.glam import TensorBasis
from evx_hpc.smoothing.solver import Derivatives, Status, minimise

STEP = 1e-5  # of each predictor, for the Hessian
TOLERANCE = 1e-9
AT_A_TIME = 200  # locations


@dataclass(frozen=True)
class Maxima:
    """Each location's maxima, in units of its own Gumbel distribution by moments."""

    value: Floats  # (maxima,) sorted by location
    row: Ints  # (maxima,) the location of each, from 0
    origin: Floats  # (locations,)
    unit: Floats  # (locations,)

    @classmethod
    def of(cls, value: Floats, row: Ints) -> Self:
        count = np.bincount(row)
        mean = np.bincount(row, value) / count
        spread = np.sqrt(np.bincount(row, (value - mean[row]) ** 2) / count)
        unit = np.maximum(spread * np.sqrt(6) / np.pi, 1e-6 * abs(mean) + 1e-30)
        origin = mean - np.euler_gamma * unit
        return cls((value - origin[row]) / unit[row], row, origin, unit)

    def at(self, first: int, stop: int) -> Self:
        own, rows = slice(*np.searchsorted(self.row, [first, stop])), slice(first, stop)
        return type(self)(
            self.value[own], self.row[own] - first, self.origin[rows], self.unit[rows]
        )

    def terms(self, predictors: Floats) -> Floats:
        """(4, maxima): minus the log density, and its slope in each predictor. NaN off support."""
        location, log_scale, shape = predictors[:, self.row]
        shape, scale = off_zero(shape, 1e-7), np.exp(log_scale)
        reduced = (self.value - location) / scale
        base = np.where(shape * reduced > -1, 1 + shape * reduced, np.nan)
        gumbel = np.log1p(np.where(base > 0, shape * reduced, np.nan)) / shape
        count = np.exp(-np.maximum(gumbel, -50))
        pull = 1 + shape - count
        by_shape = gumbel + pull * (reduced / base - gumbel) / shape
        slopes = -pull / (base * scale), 1 - pull * reduced / base, by_shape
        return np.array([log_scale + (1 + shape) * gumbel + count, *slopes])

    def derivatives(self, predictors: Floats) -> Derivatives | None:
        """The Hessian is by differences of the gradient, with any downward curvature turned up."""
        points = [predictors, *(predictors + STEP * axis[:, None] for axis in np.eye(3))]
        here, *moved = (self._sums(self.terms(point)) for point in points)
        if not (np.isfinite(here).all() and np.isfinite(moved).all()):
            return None
        hessian = (np.array(moved)[:, 1:] - here[1:]).T / STEP
        sizes, axes = np.linalg.eigh((hessian + hessian.mT) / 2)
        hessian = axes * np.maximum(abs(sizes), 1e-3)[:, None] @ axes.mT
        return Derivatives(
            float(here[0].sum()), here[1:], hessian.T, bool(predictors[2].min() < -1)
        )

    def fit(self, shape: Floats, precision: float) -> tuple[Floats, Bools]:
        """(3, locations) predictors, and where none were found, so that the start stands.

        `shape` and `precision` are those of a normal penalty on xi. An infinite one holds it.
        """
        locations = self.unit.size
        if locations <= AT_A_TIME:
            start = self._start(shape if np.isinf(precision) else 0 * shape)
            centre, penalty = np.outer([0, 0, 1], shape), np.zeros(start.shape)
            penalty[2] = precision
            basis = TensorBasis([], locations)
            found = minimise(self.derivatives, basis, penalty, centre, start, TOLERANCE)
            if found.status is Status.CONVERGED:
                return found.coefficients, np.zeros(locations, bool)
            if locations == 1:
                return start, np.ones(1, bool)
        # Halving keeps one location's trouble from holding back the others.
        halves = (0, locations // 2), (locations // 2, locations)
        parts = [self.at(first, stop).fit(shape[first:stop], precision) for first, stop in halves]
        return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def _start(self, shape: Floats) -> Floats:
        """With a scale wide enough to hold every maximum."""
        scale = np.ones(shape.size)
        np.maximum.at(scale, self.row, -1.5 * shape[self.row] * self.value)
        return np.array([0 * shape, np.log(scale), shape])

    def _sums(self, terms: Floats) -> Floats:
        return np.array([np.bincount(self.row, each) for each in terms])
