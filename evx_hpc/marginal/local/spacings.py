"""The GP as a regression on the spacings between ranked peaks (Matthys and Beirlant 2003).

With x_j the j-th largest peak, the spacings j (x_j - x_{j+1}) are nearly independent and
exponential. Their mean is the GP scale at that level, whose logarithm is a straight line in the
log return period t, with the shape as its slope:

    log sigma(t) = log sigma(0) + xi t

This likelihood is convex and has no endpoint to keep clear of, so its maximum is always found. It
needs only the sums over a few bands of ranks, so every threshold can be tried at once.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.local.ranked import Ranked
from evx_hpc.marginal.pareto import off_zero

LOWEST_SHAPE, HIGHEST_SHAPE = -0.9, 1.0
NEWTON_STEPS = 6
ENTRIES = 100_000  # of the peaks at a time, to stay in cache


def band_ends(most: Floats) -> Floats:
    """(locations, bands): the last rank of each band, up to (locations,) `most`."""
    halvings = np.arange(8, 2 * np.log2(max(most.max(), 16)) + 1)
    ends = np.append([1, 2, 4, 7, 11], np.round(2 ** (halvings / 2)))
    return np.asarray(np.minimum(ends, most[:, None]))


@dataclass(frozen=True)
class Spacings:
    """Arrays are (..., locations, bands). A band may be empty."""

    count: Floats  # of the spacings
    total: Floats  # their sum
    period: Floats  # t: their mean log return period
    level: Floats  # the peak just below the band, which is the threshold if the tail ends there
    level_period: Floats  # t at that level

    @classmethod
    def of(cls, ranked: Ranked, ends: Floats, copies: Ints | None = None) -> Self:
        """With each storm counted `copies` times."""
        from scipy.special import digamma

        parts = [_sums(ranked.at(rows), ends[rows], copies) for rows in ranked.parts(ENTRIES)]
        above, excess, level = np.concatenate(parts, axis=1)
        count, total = (np.diff(each, axis=1, prepend=0) for each in (above, excess))
        # The j-th largest has t = log(years) - digamma(j) on average; this sums that over ranks.
        log_years, at_end = np.log(ranked.years)[:, None], digamma(above + 1)
        summed = np.diff(above * (at_end - 1), axis=1, prepend=0)
        period = log_years - summed / np.maximum(count, 1e-9)
        # The floor keeps the logarithms finite where peaks are equal, as under a depth limit.
        least = 1e-6 * abs(level[:, :1]) + 1e-30
        return cls(count, np.maximum(total, least * count), period, level, log_years - at_end)

    def weighted(self, share: Floats) -> Self:
        return replace(self, count=self.count * share, total=self.total * share)

    @property
    def number(self) -> Floats:
        return np.asarray(np.maximum(self.count.sum(axis=-1), 1e-9))

    @property
    def centre(self) -> Floats:
        """The mean t. The error of the scale there is independent of that of the shape."""
        return np.asarray((self.count * self.period).sum(axis=-1) / self.number)

    @property
    def information(self) -> Floats:
        """About the shape: one over its variance."""
        along = self.period - self.centre[..., None]
        return np.asarray((self.count * along**2).sum(axis=-1) + 1)

    def shape(self) -> Floats:
        """The likeliest xi, by Newton's method. A normal prior of deviation 1 keeps it finite."""
        along, least = self.period - self.centre[..., None], self.information / 2
        shape, number = np.zeros(least.shape), self.number
        for _ in range(NEWTON_STEPS):
            share = self.total * np.exp(-shape[..., None] * along)
            share /= share.sum(axis=-1, keepdims=True) + 1e-300
            mean = (share * along).sum(axis=-1)
            curvature = number * ((share * along**2).sum(axis=-1) - mean**2) + 1
            step = (number * mean - shape) / np.maximum(curvature, least)
            shape = np.clip(shape + np.clip(step, -0.5, 0.5), 1.5 * LOWEST_SHAPE, HIGHEST_SHAPE)
        return shape

    def log_scale(self, shape: Floats, period: Floats) -> Floats:
        """The likeliest log sigma at t = `period`, given xi."""
        moved = self.total * np.exp(-shape[..., None] * (self.period - period[..., None]))
        return np.asarray(np.log(moved.sum(axis=-1) / self.number + 1e-30))

    def log_likelihood(self, shapes: Floats) -> Floats:
        """(shapes, locations, bands) if the tail ends with that band, less the most possible."""
        number, shape = np.maximum(self.count.cumsum(axis=-1), 1e-9), shapes[:, None, None]
        moved = (self.total * np.exp(-shape * self.period)).cumsum(axis=-1)
        own = self.count * np.log(self.total / np.maximum(self.count, 1e-9) + 1e-300)
        fitted = number * np.log(moved / number + 1e-300)
        fitted += shape * (self.count * self.period).cumsum(axis=-1)
        return np.asarray(own.cumsum(axis=-1) - fitted)


def rise(shape: Floats, span: Floats) -> Floats:
    """How far the level climbs, in units of the scale, as t grows by `span`."""
    shape = off_zero(shape)
    return np.asarray(np.expm1(shape * span) / shape)


def _sums(ranked: Ranked, ends: Floats, copies: Ints | None) -> Floats:
    """(3, locations, bands): the peaks up to each end, their total excess, and the next peak."""
    weight = ranked.weight if copies is None else ranked.weight * copies.take(ranked.storm)
    rows, ranks = weight.shape
    above, summed = np.zeros((2, rows, ranks + 1))
    np.cumsum(weight, axis=1, out=above[:, 1:])
    np.cumsum(weight * ranked.value, axis=1, out=summed[:, 1:])
    row = np.arange(rows)[:, None]
    apart = row * (max(above[:, -1].max(), ends.max()) + 1)
    taken = np.searchsorted((above[:, 1:] + apart).ravel(), ends + apart + 0.49) - row * ranks
    taken = np.minimum(taken, ranks - 1)
    count, level = above[row, taken], ranked.value[row, taken]
    return np.array([count, summed[row, taken] - count * level, level])
