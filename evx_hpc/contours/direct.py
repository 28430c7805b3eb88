"""Direct IFORM (Derbanne and de Hauteclocque 2019; Mackay and de Hauteclocque 2023).

Each projection's storm peaks get a GP tail, and the contour bounds all the N-year half-planes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import HalfspaceIntersection

from evx_hpc.arrays import Floats, Ints
from evx_hpc.contours.record import ContourLines, JointRecord, closed
from evx_hpc.contours.tangents import DIRECTIONS, NORMALS, Projections
from evx_hpc.errors import InputError
from evx_hpc.marginal import pareto
from evx_hpc.marginal.plain_margin import LOWEST_SHAPE, PLAUSIBLE_SHAPE, pareto_profile

METHOD = (
    "Direct IFORM (Mackay and de Hauteclocque 2023): any straight line that touches the contour is "
    "crossed by about one storm in the period. It is convex, and needs no joint model."
)
SHARE = 0.1  # of a projection's peaks, the highest
FEWEST = 20  # peaks, which are used even if that is more than SHARE
HALF_CHI_SQUARE = 1.92  # at 95%, with one degree of freedom
GRID = np.sinh(np.linspace(-2.9, 2.1, 250))  # as in `pareto_profile`; finest near a shape of 0


def direct_outlines(
    record: JointRecord, projections: Projections, periods: Sequence[float], copies: Ints
) -> list[ContourLines]:
    """`copies` are the resamples of `Record.block_copies`, of which there may be none."""
    if (found := min(peaks.size for peaks in projections.peaks)) <= FEWEST:
        raise InputError(
            f"{record.source}: only {found} storms were found, and a contour needs over {FEWEST}. "
            "Use a longer record."
        )
    if min(periods) < (shortest := record.years / _tail_size(found)):
        raise InputError(
            f"--period {min(periods):g} is too short: the tails are fitted to storms that come "
            f"once in {shortest:.2g} years. Ask for a longer period."
        )
    weights = np.vstack([np.ones(copies.shape[1]), copies])
    states = np.bincount(record.block)
    years = record.years * (weights @ states) / states.sum()
    levels = np.array(  # (directions, 3, periods)
        [
            _levels(peaks, weights[:, record.block[at]], years, np.array(periods))
            for peaks, at in zip(projections.peaks, projections.states, strict=True)
        ]
    )
    for axis in np.flatnonzero(record.values.min(axis=0) >= 0):
        # What is never negative in the record is a magnitude.
        down = DIRECTIONS // 2 + axis * DIRECTIONS // 4
        levels[down] = np.minimum(levels[down], projections.centre[axis] / projections.spread[axis])

    def bounded(reach: Floats) -> Floats:
        planes = np.column_stack([NORMALS, -np.maximum(reach, 1e-6)])
        corners = HalfspaceIntersection(planes, np.zeros(2)).intersections
        corners = corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
        points = projections.centre + projections.spread * corners
        return closed(np.where(abs(points) < 1e-9 * projections.spread, 0.0, points))

    outlines = []
    for each in np.moveaxis(levels, -1, 0):
        band = None
        if len(copies):
            band = bounded(each[:, 1]), bounded(each[:, 2])
        outlines.append(ContourLines(bounded(each[:, 0]), band))
    return outlines


def _tail_size(peaks: int) -> int:
    return max(round(SHARE * peaks), FEWEST)


def _levels(peaks: Floats, weights: Floats, years: Floats, periods: Floats) -> Floats:
    """(3, periods): the level and its limits, from descending peaks.

    `weights` are (samples, peaks) and `years` (samples,), for the record and then its resamples.
    """
    count = _tail_size(peaks.size)
    excess, weight = peaks[:count] - peaks[count], weights[:, :count] + 1e-9
    if excess[0] <= 1e-9:  # the largest value is often reached, as a calm's 0 is
        return np.full((3, periods.size), peaks[0])
    total = weight.sum(axis=1, keepdims=True)
    loss, shape, scale = pareto_profile(excess, weight / total, GRID, PLAUSIBLE_SHAPE)
    best = loss.argmin(axis=1, keepdims=True)
    shape, scale = (np.take_along_axis(each, best, axis=1) for each in (shape, scale))
    chance = np.minimum(years[:, None] / (total * periods), 1)
    levels = pareto.excess_at(chance, shape, scale)
    low, high = np.quantile(levels, [0.025, 0.975], axis=0)
    # No resample holds a storm above the record's largest, so their upper limit is too low.
    high = np.max([high, levels[0], _likelihood_limit(excess, chance[0])], axis=0)
    return np.asarray(peaks[count] + np.array([levels[0], np.minimum(low, levels[0]), high]))


def _likelihood_limit(excess: Floats, chance: Floats) -> Floats:
    """(periods,) the upper 95% limits of the excess, by profile likelihood (Coles 2001, 4.3.3)."""
    ratio = pareto.off_zero(np.expm1(GRID)) / excess[0]
    mean_log = np.log1p(excess[:, None] * ratio).mean(axis=0)
    # Given xi / sigma, the likeliest shape is mean_log, with this relative error.
    around = np.exp(np.linspace(0, 2.5, 11) / np.sqrt(excess.size))[:, None]
    shape = np.clip(mean_log * around, LOWEST_SHAPE, PLAUSIBLE_SHAPE)
    loss = excess.size * (np.log(shape / ratio) + (1 + 1 / shape) * mean_log)
    likely = loss <= loss.min() + HALF_CHI_SQUARE
    levels = pareto.excess_at(chance[:, None], shape[likely], (shape / ratio)[likely])
    return np.asarray(levels.max(axis=1))
