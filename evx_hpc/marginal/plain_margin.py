"""The parts of one sample's own margin, with no covariates: ties, a GP tail, the Laplace scale.

Associated values, contours and the dependence models share them. They need no SciPy.
"""

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal import pareto

FEWEST_EXCEEDANCES, FEW_EXCEEDANCES = 10, 30
FEWEST_DISTINCT = 3  # exceedances, for two parameters
PLAUSIBLE_SHAPE = 0.5  # of either sign
LOWEST_SHAPE = -0.9  # at -1 the likelihood has no maximum


def to_laplace(chance: Floats) -> Floats:
    """x, where P(X > x) = exp(-x) / 2 above 0, and symmetrically below."""
    value: Floats = np.sign(chance - 0.5) * np.log(2 * np.minimum(chance, 1 - chance))
    return value


def from_laplace(value: Floats) -> Floats:
    tail = np.exp(-abs(value)) / 2
    return np.where(value > 0, tail, 1 - tail)


def tie_groups(value: Floats) -> Ints:
    """For ascending values, a number from 0 that equal ones share."""
    # 1.7 and 1.7000000000000002 are one rounded value, and come in no order of their own.
    return np.cumsum(np.diff(value, prepend=value[0]) > 1e-9 * abs(value))


def spread_ties(value: Floats, group: Ints) -> Floats:
    """Ascending values, with each tie laid evenly over the interval that was rounded to it."""
    count = np.bincount(group)
    first = np.cumsum(count) - count
    centre = value[first]
    gaps = np.diff(centre)
    room = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    width = np.minimum(np.minimum(room, np.median(gaps)), np.where(centre > 0, centre, np.inf))
    offset = (np.arange(value.size) - first[group] + 0.5) / count[group] - 0.5
    spread: Floats = centre[group] + width[group] * offset
    return spread


def pareto_profile(
    excess: Floats, share: Floats, grid: Floats, highest: float = np.inf
) -> tuple[Floats, Floats, Floats]:
    """The loss, shape and scale along a grid: xi is explicit given xi / sigma (Grimshaw 1993).

    `share` is (..., excesses) weights that sum to 1, and each result is (..., grid). The grid is
    of log(1 + top xi / sigma), so the endpoint is never below the top excess.
    """
    ratio = pareto.off_zero(np.expm1(grid)) / excess.max()
    mean_log = share @ np.log1p(excess[:, None] * ratio)
    shape = np.clip(mean_log, LOWEST_SHAPE, highest)
    return np.log(shape / ratio) + (1 + 1 / shape) * mean_log, shape, shape / ratio


def fit_pareto(excess: Floats, weight: Floats) -> tuple[float, float]:
    """The likeliest shape and scale."""
    excess, share = excess[weight > 0], weight[weight > 0] / weight.sum()
    grid = np.append(np.linspace(-15, 25, 33), [40, 60, 100, 200])  # fill values lie far out
    for _ in range(6):
        loss, shape, scale = pareto_profile(excess, share, grid)
        best = int(np.argmin(loss))
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)], 33)
    return float(shape[best]), float(scale[best])
