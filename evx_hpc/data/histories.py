"""The sea states of the larger storms, from which the heights of single waves follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from evx_hpc.arrays import Floats, Ints, spans

OVER_PEAK_PERIOD = {"mean": 0.834766, "zero-crossing": 0.777683, "energy": 0.9033, "peak": 1.0}
"""Each kind of wave period in a JONSWAP sea with gamma 3.3. Those that say most come first."""


def period_name(kind: str) -> str:
    """That under which a series carries a period of this kind, among its extras."""
    return f"{kind} period"


@dataclass(frozen=True)
class SeaStates:
    """Arrays are (states,), with each storm's together."""

    storm: Ints  # numbered from 0 among those that have a history
    fraction: Floats  # Hs over that of the storm's peak
    peak_period: Floats  # seconds, converted if the data have another kind; NaN where unknown
    direction: Floats  # "from", in degrees; NaN where unknown
    seconds: Floats  # for which each lasts


@dataclass(frozen=True)
class Histories:
    """The states of peak i are the next `count[i]` entries of the other arrays; most have none."""

    count: Ints  # (peaks,)
    fraction: Ints  # of the peak's value, which is WHOLE
    period: Ints  # the peak period in hundredths of a second; -1 where unknown
    direction: Ints  # whole degrees; -1 where unknown
    minutes: Ints

    WHOLE: ClassVar[int] = 10_000
    PARTS: ClassVar[tuple[str, ...]] = ("fraction", "period", "direction", "minutes")

    @cached_property
    def offsets(self) -> Ints:
        return np.cumsum(self.count, dtype=np.int64) - self.count

    def at(self, index: Ints) -> Self:
        entries = spans(self.offsets[index], self.count[index])
        parts = {name: getattr(self, name)[entries] for name in self.PARTS}
        return type(self)(self.count[index], **parts)

    def of_peaks(self, index: Ints) -> tuple[Ints, SeaStates]:
        """Those of some peaks that have a history, and their states."""
        index = index[self.count[index] > 0]
        own = self.at(index)
        return index, SeaStates(
            np.repeat(np.arange(index.size), own.count),
            own.fraction / self.WHOLE,
            np.where(own.period > 0, own.period / 100, np.nan),
            np.where(own.direction >= 0, own.direction, np.nan),
            60.0 * own.minutes,
        )
