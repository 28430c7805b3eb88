"""A record's storms as seen from every direction of the plane, and those outside a line."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.path import Path
from scipy.ndimage import maximum_filter1d

from evx_hpc.arrays import Floats, Ints, largest_of_each, starts_of
from evx_hpc.contours.record import JointRecord

DIRECTIONS = 180
SEPARATION = 48.0  # hours between two storms
_ANGLES = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
NORMALS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).round(15)


@dataclass(frozen=True)
class Projections:
    """The standardised record, projected on each of NORMALS."""

    centre: Floats  # (2,)
    spread: Floats  # (2,)
    peaks: list[Floats]  # for each direction, descending
    states: list[Ints]  # where each is in the record, to within an hour

    @classmethod
    def of(cls, record: JointRecord) -> Self:
        """A peak is the largest value within SEPARATION on each side."""
        centre, spread = record.values.mean(axis=0), record.values.std(axis=0)
        scaled, hours = (record.values - centre) / spread, (record.time - record.time[0]) * 24
        # Even slots, so that the window is one of time across gaps and changes of step.
        width = float(np.clip(np.quantile(np.diff(hours), 0.1), 1, SEPARATION))
        slot, reach = np.round(hours / width).astype(int), round(SEPARATION / width)
        first = starts_of(slot)
        filled, grid = slot[first], np.full(slot[-1] + 1, -np.inf)
        peaks, states = [], []
        for normal in NORMALS:
            along = scaled @ normal
            along = along if first.size == slot.size else np.maximum.reduceat(along, first)
            grid[filled] = along
            at = np.flatnonzero(maximum_filter1d(grid, 2 * reach + 1)[filled] == along)
            at = at[np.diff(filled[at], prepend=-reach - 1) > reach]  # one of equal values
            at = at[np.argsort(-along[at], kind="stable")]
            peaks.append(along[at])
            states.append(first[at])
        return cls(centre, spread, peaks, states)

    def beyond_tangents(self, line: Floats) -> Ints:
        """(DIRECTIONS,) the storms beyond each straight line that touches a contour."""
        reach = ((line - self.centre) / self.spread @ NORMALS.T).max(axis=0) + 1e-9
        return np.array([(own > each).sum() for own, each in zip(self.peaks, reach, strict=True)])


def storms_outside(record: JointRecord, line: Floats) -> Ints:
    """For each run of states outside, at most SEPARATION apart, the one of highest lead value."""
    centre = line.mean(axis=0)
    # A little wider, since a value of 0 may lie on the line itself.
    inside = Path(centre + (line - centre) * (1 + 1e-9)).contains_points(record.values)
    if not (outside := np.flatnonzero(~inside)).size:
        return outside
    apart = np.diff(record.time[outside], prepend=-np.inf) * 24 > SEPARATION + 1e-3
    return outside[largest_of_each(record.values[outside, record.lead], np.flatnonzero(apart))]
