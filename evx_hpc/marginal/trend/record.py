"""Dated peaks tabulated by location, year and month, and which of those months were observed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.calendar import months_since_1970
from evx_hpc.data.peaks import Peaks

GAP_PEAKS = 6.0  # peaks expected in a run of empty months, above which it is taken for a gap
COMPLETE = 0.98  # share of the months


def months_of(peaks: Peaks, index: Ints | slice = slice(None)) -> Floats:
    """Whole months since the start of the year 0, for some peaks; NaN where one has no date."""
    if peaks.time is None:
        return np.full_like(peaks.value[index], np.nan)
    months = months_since_1970(peaks.time[index], peaks.calendar)
    return np.asarray(np.floor(months + 1e-9) + 12 * 1970)


@dataclass(frozen=True)
class DatedPeaks:
    """Tables are (locations, years, 12)."""

    years: Ints  # every calendar year from the first peak to the last
    dated: Bools  # (peaks,)
    slot: Ints  # (dated peaks,) flat index into a table
    exposure: Floats  # (locations, 12) years for which each month was observed

    @classmethod
    def of(cls, months: Floats, row: Ints, exposure: Floats, years: Ints | None = None) -> Self:
        """From each peak's `months_of` and its row in the (locations, slots) exposure."""
        month = months[dated := np.isfinite(months)].astype(np.intp)
        years = np.arange(month.min() // 12, month.max() // 12 + 1) if years is None else years
        slot = row[dated] * 12 * years.size + month - 12 * years[0]
        return cls(years, dated, slot, exposure.reshape(len(exposure), 12, -1).mean(axis=2))

    def table(self, values: Floats) -> Floats:
        """The sums of (peaks,) values."""
        shape = len(self.exposure), self.years.size, 12
        return 1.0 * np.bincount(self.slot, values[self.dated], np.prod(shape)).reshape(shape)

    @cached_property
    def count(self) -> Floats:
        return self.table(np.ones(self.dated.size))

    @cached_property
    def observed(self) -> Bools:
        """A run of months with no peak is a gap if the record is known to have gaps."""
        count, locations = self.count, len(self.exposure)
        rate = count.sum(axis=1) / np.maximum(self.exposure, 1)
        expected = np.broadcast_to(rate[:, None], count.shape).reshape(locations, -1)
        empty = count.reshape(locations, -1) == 0
        # The first and last months may be partial, and nothing is known beyond them.
        first, last = np.flatnonzero(~empty.all(axis=0))[[0, -1]]
        inside = (np.arange(empty.shape[1]) > first) & (np.arange(empty.shape[1]) < last)

        run = np.cumsum(~empty, axis=1) + (empty.shape[1] + 1) * np.arange(locations)[:, None]
        missing = np.bincount(run.ravel(), (expected * empty).ravel())[run]
        gappy = self.exposure.sum(axis=1) < COMPLETE * inside.sum()
        observed = inside & ~(empty & (missing > GAP_PEAKS) & gappy[:, None])
        return np.asarray(observed.reshape(count.shape) & (self.exposure > 0)[:, None])

    @property
    def undated(self) -> Floats:
        """(locations,) the share of the `observed` months that is missing time of unknown date."""
        months = np.maximum(self.observed.sum(axis=(1, 2)), 1)
        return np.asarray(np.maximum(1 - self.exposure.sum(axis=1) / months, 0))
