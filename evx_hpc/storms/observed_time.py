"""The step of a series, and the time for which each location was really observed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.calendar import date_of, season_of, window_exposure
from evx_hpc.data.peaks import SEASON_SLOTS

STEP_WINDOW = 25  # rows over which the usual step is judged
NOTABLE_SHARE = 0.02  # of the record, at another step
HARMLESS_GAP = 12.0
"""Hours. A storm is still found across a gap this short, so it counts as observed."""
CHUNK = 20_000


@dataclass(frozen=True)
class Clock:
    """The time axis of a series, with the step and the season at each row."""

    time: Floats  # (rows,) days since 1970
    step: Floats  # (rows,) days; the usual step near each row, which a gap does not change
    season: Floats  # (rows,)
    calendar: str

    @classmethod
    def of(cls, time: Floats, calendar: str) -> Self:
        gaps = np.pad(np.diff(time), (STEP_WINDOW // 2, STEP_WINDOW // 2 + 1), "reflect")
        step = np.median(np.lib.stride_tricks.sliding_window_view(gaps, STEP_WINDOW), axis=1)
        return cls(time, np.round(step * 86400) / 86400, season_of(time, calendar), calendar)

    def reach(self, hours: float) -> Ints:
        """(rows,) the last row within `hours` of each row, or within one step if that is longer."""
        limit = self.time + np.maximum(hours / 24, 1.1 * self.step) + 1e-6
        return np.asarray(np.searchsorted(self.time, limit, "right") - 1, np.int32)

    @property
    def usual_hours(self) -> float:
        hours, share, _ = self._steps()
        return float(hours[share.argmax()])

    def step_changes(self) -> list[str]:
        """A warning, if the record has more than one time step."""
        hours, share, first = self._steps()
        parts = [
            f"{hours[k]:g} h for {share[k]:.0%} of it, first on "
            + date_of(self.time[first[k]], self.calendar)
            for k in np.argsort(first)
            if share[k] > NOTABLE_SHARE
        ]
        if len(parts) < 2:
            return []
        return [
            f"The time step changes during the record ({'; '.join(parts)}). The rate allows for "
            "that, but a longer step misses more of each peak; data.period can select one step."
        ]

    def _steps(self) -> tuple[Floats, Floats, Ints]:
        """Each step in hours, its share of the time, and the first row that has it."""
        minutes, first, kind = np.unique(
            np.round(self.step * 1440), return_index=True, return_inverse=True
        )
        return minutes / 60, np.bincount(kind, self.step) / self.step.sum(), first


def exposure_of(spells: Ints, clock: Clock, locations: int) -> Floats:
    """(locations, SEASON_SLOTS) years observed. A spell lasts until one step after its last row."""
    location, first, last = spells
    exposure = np.zeros((locations, SEASON_SLOTS))
    for start in range(0, location.size, CHUNK):
        part = slice(start, start + CHUNK)
        end = clock.time[last[part]] + clock.step[last[part]]
        years = window_exposure(clock.time[first[part]], end, clock.calendar)
        np.add.at(exposure, location[part], years)
    return exposure
