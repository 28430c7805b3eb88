"""Each location's peaks from the largest down, side by side."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.domain import Domain
from evx_hpc.marginal.sample import years_behind
from evx_hpc.storms.peaks import Peaks

MONTH_REACH = 0.4  # months; how far a month that was observed stands in for one that was not


@dataclass(frozen=True)
class Ranked:
    """Arrays are (locations, ranks). A row is filled out with its least value, at weight 0."""

    value: Floats  # with tied peaks spread over their rounding step
    weight: Floats  # about 1; more for a peak in a month that was observed less than others
    storm: Ints
    bin: Ints  # flat index into (seasons, directions)
    distinct: Ints  # (locations,) peaks above the least, which may be a heap of calms
    exposure: Floats  # (locations, SEASON_SLOTS)

    @classmethod
    def of(cls, peaks: Peaks, domain: Domain, locations: Ints, index: Ints) -> Self:
        """`index` lists the peaks of these locations, one location after another."""
        count = np.bincount(peaks.location[index], minlength=len(peaks.sites))[locations]
        present = np.arange(count.max() + 1) < count[:, None]
        value, peak = np.full(present.shape, -np.inf), np.zeros(present.shape, np.intp)
        value[present], peak[present] = peaks.value[index], index
        order = np.argsort(-value, axis=1, kind="stable")
        value, peak = (np.take_along_axis(each, order, axis=1) for each in (value, peak))
        least = value[np.arange(count.size), count - 1, None]
        value = np.maximum(value, least)

        exposure, (season, direction) = peaks.exposure[locations], peaks.angles(peak.ravel())
        weight = present.astype(np.float32)
        if season is not None and np.ptp(exposure, axis=1).max() > 1e-6:
            weight *= _gap_weights(exposure, season.reshape(peak.shape), "season" in domain)
        bins = domain.periodic_bin(season, direction, peak.size).reshape(peak.shape)
        distinct = np.count_nonzero(value > least, axis=1)
        return cls(unrounded(value), weight, peaks.storm[peak], bins, distinct, exposure)

    @property
    def years(self) -> Floats:
        return np.asarray(self.exposure.mean(axis=1))

    def at(self, rows: "Ints | slice") -> Self:
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    def parts(self, most_entries: int) -> list[slice]:
        """Runs of rows, each of about this many entries, or of one row."""
        rows = max(most_entries // self.value.shape[1], 1)
        return [slice(first, first + rows) for first in range(0, len(self.value), rows)]


def unrounded(value: Floats) -> Floats:
    """Descending rows, with each run of equal values but the last spread over a step.

    They are spaced as an exponential tail would space them. The step is the row's median gap
    between distinct values, which is next to nothing unless they were rounded.
    """
    gap = -np.diff(value, axis=1)
    above_least = value > value[:, -1:]
    rows = np.flatnonzero(((gap == 0) & above_least[:, 1:]).any(axis=1))
    if not rows.size:
        return value
    gap, rank = gap[rows], np.arange(value.shape[1])
    middle = gap.shape[1] - 1 - np.count_nonzero(gap, axis=1)[:, None] // 2
    step = np.take_along_axis(np.sort(gap, axis=1), middle, axis=1)
    new = np.pad(gap > 0, ((0, 0), (1, 1)), constant_values=True)
    first = np.maximum.accumulate(rank * new[:, :-1], axis=1)
    last = np.minimum.accumulate(np.where(new[:, 1:], rank, rank[-1])[:, ::-1], axis=1)[:, ::-1]
    along = np.log((rank + 1) / (first + 0.5)) / np.log((last + 1.5) / (first + 0.5))
    shift = step * (0.5 - along) * (above_least[rows] & (last > first))
    spread = value.copy()
    spread[rows] = -np.sort(-np.maximum(value[rows] + shift, value[rows, -1:]), axis=1)
    return spread


def _gap_weights(exposure: Floats, season: Floats, by_season: bool) -> Floats:
    """(locations, ranks). With seasons, an unobserved month is taken to be like those nearest."""
    years = exposure.mean(axis=1, keepdims=True)
    if not by_season:
        row = np.repeat(np.arange(len(season)), season.shape[1])
        behind = years_behind(exposure, row, season.ravel(), False).reshape(season.shape)
        return np.asarray(years / behind)
    apart = (np.arange(12)[:, None] - np.arange(12) + 6) % 12 - 6
    kernel = np.exp(-0.5 * (apart / MONTH_REACH) ** 2)
    monthly = exposure.reshape(len(exposure), 12, -1).mean(axis=2)
    weight = years * ((1 / (monthly @ kernel)) @ kernel)
    return np.take_along_axis(np.minimum(weight, 10), (season // 30).astype(np.intp) % 12, axis=1)
