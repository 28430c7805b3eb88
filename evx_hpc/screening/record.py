"""The readings of one location, and the measures of them that the tests share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.findings import Fault
from evx_hpc.data.peaks import Response

SAMPLED = 5000  # values that are enough for a quantile
BASE, HIGH = 0.01, 0.9  # the quantiles between which the spread is taken


class Found(NamedTuple):
    """Stretches of a record that have one fault."""

    fault: Fault
    first: Ints  # index into the record
    last: Ints
    value: Floats  # as Findings.value


@dataclass(frozen=True)
class Record:
    """Only the readings that are known, so neighbours may lie on either side of a gap."""

    time: Floats  # days
    step: Floats  # hours; the usual step near each reading
    value: Floats
    response: Response

    def without(self, found: list[Found]) -> "Record":
        if not any(each.first.size for each in found):
            return self
        kept = ~covered(found, self.value.size)
        return Record(self.time[kept], self.step[kept], self.value[kept], self.response)

    @cached_property
    def change(self) -> Floats:
        """From each reading to the next."""
        return np.diff(self.value)

    @cached_property
    def plateaus(self) -> tuple[Ints, Ints]:
        """The first and last reading of each run of equal values, however short."""
        last = np.append(np.flatnonzero(self.change != 0), self.value.size - 1)
        return np.append(0, last[:-1] + 1), last

    @cached_property
    def distinct(self) -> tuple[Floats, Ints]:
        """The values in ascending order, and how often each is read."""
        return np.unique(self.value, return_counts=True)

    @cached_property
    def _quantiles(self) -> list[float]:
        """Each plateau counts once, so that years of one fill value do not set the scale."""
        values = thinned(self.value[self.plateaus[0]])
        return [float(each) for each in np.quantile(values, [BASE, 0.5, HIGH])]

    @property
    def base(self) -> float:
        """A calm. Heights are taken from here, so that the datum does not matter."""
        return self._quantiles[0]

    @property
    def median(self) -> float:
        return self._quantiles[1]

    @property
    def spread(self) -> float:
        """From a calm to a modest storm."""
        return self._quantiles[2] - self.base

    @cached_property
    def resolution(self) -> float:
        """The step to which values were rounded, or 0."""
        values, counts = self.distinct
        repeated = values[counts >= 3]
        return float(np.median(np.diff(repeated))) if repeated.size > 2 else 0.0

    def hours(self, first: Ints, last: Ints) -> Floats:
        """How long each stretch was observed for; a gap within it does not count."""
        return np.asarray((last - first + 1) * self.step[first])


def thinned(values: Floats) -> Floats:
    return values[:: 1 + values.size // SAMPLED]


def usual_longest(lengths: Floats) -> float:
    """The length that one run in a hundred reaches. A few faults among them do not move it."""
    return float(np.quantile(thinned(lengths), 0.99, method="lower")) if lengths.size else 0.0


def runs_of(mask: Bools) -> tuple[Ints, Ints]:
    """The first and last index of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2] - 1


def covered(found: list[Found], size: int) -> Bools:
    """(size,) whether each reading is in any of the stretches."""
    mask = np.zeros(size, bool)
    for each in found:
        for first, last in zip(each.first.tolist(), each.last.tolist(), strict=True):
            mask[first : last + 1] = True
    return mask
