"""What screening found in a series: the readings that it removed, and those that it doubts."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from evx_hpc.arrays import ArrayRows, Bools, Floats, Ints


class Fault(IntEnum):
    """The numbers are stored, and the names are their `flag_meanings`."""

    MISSING_CODE = 1
    FLAT_RUN = 2
    INTERPOLATED = 3
    SPIKE = 4
    PLACEHOLDER_DIRECTION = 5
    POSSIBLE_SPIKE = 6
    CLIPPING = 7
    OVERFLOW = 8
    STEP = 9


REMOVED = (Fault.MISSING_CODE, Fault.FLAT_RUN, Fault.INTERPOLATED, Fault.SPIKE)
DOUBTED = (Fault.POSSIBLE_SPIKE, Fault.CLIPPING, Fault.OVERFLOW, Fault.STEP)


@dataclass(frozen=True)
class Findings(ArrayRows):
    """One entry for each stretch of readings, by location. All are (findings,)."""

    fault: Ints
    location: Ints
    start: Floats  # time of the first reading, as Peaks.time
    end: Floats  # and of the last
    readings: Ints
    value: Floats  # the highest; of a placeholder, the direction; of a step, its size

    def are(self, *faults: Fault) -> Bools:
        return np.isin(self.fault, faults)


@dataclass(frozen=True)
class Trace:
    """The readings that were kept at one location, thinned to be drawn. Arrays are (parts,)."""

    location: int
    time: Floats  # the middle of each of equal parts of the record
    low: Floats  # NaN where nothing was kept
    high: Floats


@dataclass(frozen=True)
class Screening:
    findings: Findings  # at least one
    flagged: Ints  # the locations at which doubtful readings decide the levels
    trace: Trace
