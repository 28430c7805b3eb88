"""Making a location's bins add up to its tail for all directions and seasons.

A sum of GPs with noisy scales has a heavier tail than any of them, and so runs high. Three numbers
at each location put that right: a factor on the bins' rates, a factor on their scales, and a shift
of their shapes. They are set so that the sum meets the overall tail at three levels. Each acts
on a bin as far as it reaches those levels, so that a sheltered sector keeps its own tail.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.marginal.local.spacings import rise
from evx_hpc.marginal.model import Parameters

LONGEST_PERIOD = 2000.0  # years; the highest of the three levels
PLACES = np.array([0.0, 0.45, 1.0])  # of the three, in log return period
NEAR_ENDPOINT = 2.5  # -xi t, beyond which a level hardly moves
REACH_POWER = 3.0
LOWEST_SHAPE = -0.95
TOLERANCE = 0.005  # in log N
LOOSE = 0.4  # the same, beyond which the bins are given up
MOST_ALONE = 3.0  # over the root of the number of bins: one bin's share of the highest level's rate
MOST_STEPS = 25
LONGEST_STEP = np.array([1.0, 0.5, 0.2])  # in log rate, log scale and shape


@dataclass(frozen=True)
class _Sum:
    """N at the three levels, given (n, 3) changes to the log rate, log scale and shape."""

    excess: Floats  # (3, n, bins) of each level, in units of the scale
    rate: Floats  # (n, bins)
    shape: Floats  # (n, bins)
    lowest: Floats  # (n, bins) from 0 to 1: how much of a change of rate each takes
    reach: Floats  # the same for the other changes
    target: Floats  # (3, n) log N

    def at(self, rows: Ints) -> Self:
        own = self.rate[rows], self.shape[rows], self.lowest[rows], self.reach[rows]
        return type(self)(self.excess[:, rows], *own, self.target[:, rows])

    def changed(self, change: Floats) -> tuple[Floats, Floats, Floats]:
        """The (n, bins) rate, factor on the scale, and shape."""
        shape = np.maximum(self.shape + change[:, 2:] * self.reach, np.float32(LOWEST_SHAPE))
        rate = self.rate * np.exp(change[:, :1] * self.lowest)
        return rate, np.exp(change[:, 1:2] * self.reach), shape

    def newton(self, change: Floats) -> tuple[Floats, Floats]:
        """The (3, n) error in log N, and the (n, 3) step that would remove it."""
        rate, factor, shape = self.changed(change)
        shape[abs(shape) < 1e-3] = 1e-3
        base = np.maximum(1 + self.excess * (shape / factor), np.float32(1e-7))
        hazard = np.log(base) / shape
        terms = rate * np.exp(-np.minimum(hazard, 40))
        total = terms.sum(axis=-1) + np.float32(1e-35)
        by_rate, slope = np.vecdot(terms, self.lowest), 1 - 1 / base
        terms *= self.reach / shape
        slopes = [by_rate, np.vecdot(terms, slope), np.vecdot(terms, hazard - slope / shape)]
        misfit, jacobian = np.log(total) - self.target, (slopes / total).astype(float).T
        normal = jacobian.mT @ jacobian
        normal += (1e-9 * np.linalg.trace(normal) + 1e-9)[:, None, None] * np.eye(3)
        step = -np.linalg.solve(normal, jacobian.mT @ misfit.T[..., None])[..., 0]
        step /= np.maximum(abs(step / LONGEST_STEP).max(axis=1, keepdims=True), 1)
        return misfit, step.astype(np.float32)

    def solved(self, change: Floats) -> tuple[Floats, Floats]:
        """The change and its error, from this start. A step that does harm is halved."""
        misfit, step = self.newton(change)
        todo = np.arange(len(change))
        for _ in range(MOST_STEPS):
            todo = todo[abs(misfit[:, todo]).max(axis=0) > TOLERANCE]
            if not todo.size:
                break
            trial = change[todo] + step[todo]
            new_misfit, new_step = self.at(todo).newton(trial)
            better = np.sum(new_misfit**2, axis=0) < np.sum(misfit[:, todo] ** 2, axis=0)
            change[todo[better]], misfit[:, todo[better]] = trial[better], new_misfit[:, better]
            step[todo] = np.where(better[:, None], new_step, step[todo] / 2)
        return change, misfit


def anchored(bins: Parameters, overall: Parameters) -> tuple[Parameters, Bools]:
    """From (n, bins) parameters and (n,) tails; and where no such three numbers could be found.

    There, every bin takes the overall tail, with its share of the overall rate.
    """
    bins = bins.each(lambda field: field.astype(np.float32, copy=False))
    last = np.log(np.maximum(LONGEST_PERIOD * overall.rate, 20))
    last = np.minimum(last, NEAR_ENDPOINT / np.maximum(-overall.shape, 1e-3))
    first = np.clip((bins.threshold.max(axis=1) - overall.threshold) / overall.scale, 0, last / 4)
    span = first + PLACES[:, None] * (last - first)
    level = (overall.threshold + overall.scale * rise(overall.shape, span)).astype(np.float32)
    target = (np.log(overall.rate) - span).astype(np.float32)
    bins = _none_alone(bins, level[2], target[2])
    excess = np.maximum(level[..., None] - bins.threshold, 0) / bins.scale

    # How far each bin climbs towards the highest level, beside the one that climbs furthest.
    climb = rise(overall.shape, last).astype(np.float32)[:, None] / np.maximum(excess[2], 1e-3)
    furthest = np.max(climb * (bins.rate >= 1e-3 * bins.rate.max(axis=1)[:, None]), axis=1)
    reach = np.minimum(climb / np.minimum(furthest, 1)[:, None], 1) ** np.float32(REACH_POWER)
    lowest = np.exp(-np.minimum(excess[0], 30))
    share = bins.rate * lowest
    lowest /= lowest.max(axis=1, keepdims=True)
    total, start = (
        _Sum(excess, bins.rate, bins.shape, lowest, reach, target),
        np.zeros_like(level.T),
    )
    start[:, 1] = np.maximum(-np.log(furthest), 0)
    change, misfit = total.solved(start)

    failed = ~(abs(misfit).max(axis=0) < LOOSE)
    rate, factor, shape = total.changed(change)
    found = Parameters(bins.threshold.copy(), rate, shape, bins.scale * factor)
    for field, common in zip(found.fields, overall.fields, strict=True):
        field[failed] = common[failed, None]
    rate[failed] *= share[failed] / share[failed].sum(axis=1, keepdims=True)
    return found, failed


def _none_alone(bins: Parameters, level: Floats, log_rate: Floats) -> Parameters:
    """With the scale cut in a bin that would outrun the whole, as one great storm can make it."""
    allowed = log_rate + np.float32(np.log(min(MOST_ALONE / bins.rate.shape[1] ** 0.5, 1)))
    span = np.maximum(np.log(bins.rate) - allowed[:, None], np.float32(1e-3))
    shape = np.where(abs(bins.shape) < 1e-3, np.float32(1e-3), bins.shape)
    most = (level[:, None] - bins.threshold) * shape / np.expm1(shape * span)
    return replace(bins, scale=np.where(most > 0, np.minimum(bins.scale, most), bins.scale))
