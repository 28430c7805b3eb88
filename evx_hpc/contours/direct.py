"""Direct IFORM (Derbanne and de Hauteclocque 2019; Mackay and de Hauteclocque 2023).

Each projection's storm peaks get a GP tail, and the contour bounds all the N-year half-planes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import HalfspaceIntersection

from evx_hpc.arrays import Floats, Ints
from evx_hpc.contours.record import Outline, Record, closed
from evx_hpc.contours.tangents import DIRECTIONS, NORMALS, Projections
from evx_hpc.errors import InputError
from evx_hpc.marginal import pareto
from evx_hpc.marginal.plain_margin import PLAUSIBLE_SHAPE, pareto_profile

METHOD = (
    "Direct IFORM (Mackay and de Hauteclocque 2023): any straight line that touches the contour is "
    "crossed by about one storm in the period. It is convex, and needs no joint model."
)
SHARE = 0.1  # of a projection's peaks, the highest
FEWEST = 20  # peaks, which are used even if that is more than SHARE
GRID = np.sinh(np.linspace(-2.9, 2.1, 250))  # as in `pareto_profile`; finest near a shape of 0


def direct_outlines(
    record: Record, projections: Projections, periods: Sequence[float], copies: Ints
) -> list[Outline]:
    """`copies` are the resamples of `Record.block_copies`, of which there may be none."""
    if (found := min(peaks.size for peaks in projections.peaks)) <= FEWEST:
        raise InputError(
            f"{record.source}: only {found} storms were found, and a contour needs over {FEWEST}. "
            "Use a longer record, and two variables that do not just repeat each other."
        )
    if min(periods) * FEWEST < record.years:
        fewest = min(max(round(SHARE * peaks.size), FEWEST) for peaks in projections.peaks)
        if min(periods) * fewest < record.years:
            raise InputError(
                f"--period {min(periods):g} is too short: the tails are fitted to storms that "
                f"come once in {record.years / fewest:.2g} years. Ask for a longer period."
            )
    weights = np.vstack([np.ones(copies.shape[1]), copies])
    states = np.bincount(record.block)
    years = record.years * (weights @ states) / states.sum()
    levels = np.array(  # (directions, 1 + resamples, periods)
        [
            _levels(peaks, weights[:, record.block[at]], years, np.array(periods))
            for peaks, at in zip(projections.peaks, projections.states, strict=True)
        ]
    )
    for axis in np.flatnonzero(record.values.min(axis=0) >= 0):
        # What is never negative in the record is a magnitude.
        down = DIRECTIONS // 2 + axis * DIRECTIONS // 4
        levels[down] = np.minimum(levels[down], projections.centre[axis] / projections.spread[axis])
    if not (levels[:, 0] > 1e-6).all():
        raise InputError(
            f"{record.source}: '{record.name(0)}' and '{record.name(1)}' lie on one straight line, "
            "so no contour encloses them. Choose two variables that do not just repeat each other."
        )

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
            inner, outer = np.quantile(each[:, 1:], [0.025, 0.975], axis=1)
            band = bounded(np.minimum(inner, each[:, 0])), bounded(np.maximum(outer, each[:, 0]))
        outlines.append(Outline(bounded(each[:, 0]), band))
    return outlines


def _levels(peaks: Floats, weights: Floats, years: Floats, periods: Floats) -> Floats:
    """(samples, periods) from descending peaks, and their (samples, peaks) weights."""
    count = max(round(SHARE * peaks.size), FEWEST)
    excess, weight = peaks[:count] - peaks[count], weights[:, :count] + 1e-9
    if excess[0] <= 1e-9:  # the largest value is often reached, as a calm's 0 is
        return np.full((years.size, periods.size), peaks[0])
    total = weight.sum(axis=1, keepdims=True)
    loss, shape, scale = pareto_profile(excess, weight / total, GRID, PLAUSIBLE_SHAPE)
    best = loss.argmin(axis=1, keepdims=True)
    shape, scale = (np.take_along_axis(each, best, axis=1) for each in (shape, scale))
    chance = np.minimum(years[:, None] / (total * periods), 1)
    return np.asarray(peaks[count] + pareto.excess_at(chance, shape, scale))
