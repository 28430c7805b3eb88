"""Changes too abrupt for the sea: spikes, short bursts, and packed values that overflowed.

A sea can rise quickly, but it takes hours to die down, and a real peak lifts the readings beside
it. Heights here are above the record's base.
"""

from typing import NamedTuple

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.findings import Fault
from evx_hpc.screening.record import Found, Record, covered

JUMP = 1.25  # spreads, in one step
DOUBTFUL, CERTAIN = 2.0, 3.0  # times the height of the readings on each side
BURST_HOURS, BURST_AFTER_A_GAP = 24.0, 6.0
CERTAIN_STEP, DOUBTFUL_STEP = 3.5, 6.5  # hours; over a longer step a real storm can come and go
SQUALL = 2.5  # metres that sheltered water can gain and lose in a step
SHOULDER = 0.1  # of a burst's height
AROUND = 6  # readings on each side
ABSURD = 5.0  # times the height of everything else in the record
USUAL_BURSTS = 2.0  # a year
WRAP = 0.6  # of the record's range, in one step


class _Burst(NamedTuple):
    first: int
    last: int
    highest: float
    stands_alone: bool  # no sea lifts the readings beside it
    is_impossible: bool  # as a wave height
    is_quick: bool  # one of its edges is too short a step for a storm that lasts so long


def abrupt_changes(record: Record) -> list[Found]:
    """Spikes that are certain, those that are possible, and the jumps of an overflow."""
    bursts = _bursts(record)
    in_burst = covered([_found(Fault.SPIKE, bursts)], record.value.size)
    ceiling = float(record.value[~in_burst].max())
    overflows = _overflows(record, ceiling, bursts)
    absurd, outlying = (_above_a_gap(record, ceiling, bursts, gap) for gap in (ABSURD, DOUBTFUL))
    # Gusts, rain and surges do come in bursts.
    are_usual = len(bursts) > USUAL_BURSTS * np.ptp(record.time) / 365
    certain, possible = [], []
    for burst in bursts:
        if overflows and burst.highest - record.base < 1.1 * (ceiling - record.base):
            continue  # between two overflows lies a real storm
        unusual = record.response.is_wave_height or (burst.highest > ceiling and not are_usual)
        if burst.is_impossible or (burst.stands_alone and burst.highest >= absurd):
            certain.append(burst)
        elif burst.highest >= outlying or (burst.is_quick and unusual):
            possible.append(burst)
    return [_found(Fault.SPIKE, certain), _found(Fault.POSSIBLE_SPIKE, possible), *overflows]


def _above_a_gap(record: Record, ceiling: float, bursts: list[_Burst], ratio: float) -> float:
    """The lowest burst that is `ratio` times as high as everything below it, other bursts too."""
    below = max(ceiling - record.base, record.spread)
    for highest in sorted(burst.highest for burst in bursts):
        if highest - record.base > ratio * below:
            return highest
        below = max(below, highest - record.base)
    return np.inf


def _found(fault: Fault, bursts: list[_Burst]) -> Found:
    first, last = np.array([burst[:2] for burst in bursts], int).reshape(-1, 2).T
    return Found(fault, first, last, np.array([burst.highest for burst in bursts]))


def _bursts(record: Record) -> list[_Burst]:
    """Each fall, with the rise before it. Beyond its ends the record is taken to be calm."""
    height = np.pad(record.value - np.float32(record.base), 1)
    change = np.diff(height)
    edges = np.flatnonzero(np.abs(change) > JUMP * record.spread)
    pairs = height[edges], height[edges + 1]
    edges = edges[np.maximum(*pairs) > DOUBTFUL * np.minimum(*pairs)]
    rises, falls = edges[change[edges] > 0], edges[change[edges] < 0] - 1
    bursts: list[_Burst] = []
    for first in rises.tolist():
        if bursts and first <= bursts[-1].last:
            continue
        soon = np.searchsorted(record.time, record.time[first] + BURST_HOURS / 24 - 1e-6)
        ends = falls[np.searchsorted(falls, first) : np.searchsorted(falls, soon)]
        judged = (_judged(record, first, last) for last in ends.tolist())
        if burst := next(filter(None, judged), None):
            bursts.append(burst)
    return bursts


def _judged(record: Record, first: int, last: int) -> _Burst | None:
    """None if these readings do not stand well above those around them."""
    value, base = record.value, record.base
    sides = value[max(first - AROUND, 0) : first][::-1], value[last + 1 : last + 1 + AROUND]
    inside = value[first : last + 1]
    if not sides[0].size + sides[1].size:
        return None
    beside = max(float(side[0]) for side in sides if side.size)
    # The median too, or a storm between two dropouts would pass for a burst.
    around = max(beside, float(np.median(np.concatenate(sides))))
    lowest = float(inside.min())
    if lowest - base <= DOUBTFUL * (around - base):
        return None
    shoulder = max(float(side[0] - side[:3].min()) for side in sides if side.size)
    alone = shoulder < SHOULDER * (lowest - base) and lowest - base > CERTAIN * (around - base)
    alone = alone and beside != 0  # not so a model's cell that is ice or dry land for a time
    rise, fall = _hours_before(record.time, first), _hours_before(record.time, last + 1)
    brief = 24 * (record.time[last] - record.time[first]) < BURST_AFTER_A_GAP
    impossible = (
        record.response.is_wave_height
        and alone
        and lowest - beside > SQUALL
        and fall < CERTAIN_STEP
        and (rise < CERTAIN_STEP or brief)
    )
    quick = min(rise, fall) < (DOUBTFUL_STEP if last - first < 2 else CERTAIN_STEP)
    return _Burst(first, last, float(inside.max()), alone, bool(impossible), quick)


def _hours_before(time: Floats, index: int) -> float:
    return 24 * float(time[index] - time[index - 1]) if 0 < index < time.size else np.inf


def _overflows(record: Record, ceiling: float, bursts: list[_Burst]) -> list[Found]:
    """Jumps between the top of the range and its bottom, in storms that built up as storms do."""
    value, floor = record.value, float(record.distinct[0][0])
    jumps = np.flatnonzero(np.abs(record.change) > WRAP * (ceiling - floor))
    high, low = (pick(value[jumps], value[jumps + 1]) for pick in (np.maximum, np.minimum))
    quick = 24 * (record.time[jumps + 1] - record.time[jumps]) < DOUBTFUL_STEP
    # Other quantities do jump, but not to below their usual range.
    unusual = record.response.is_wave_height | (low < record.base)
    kept = quick & unusual & (low != 0) & (high <= ceiling + 0.1 * (ceiling - floor))
    jumps, high = jumps[kept], high[kept]
    of_storms = jumps[~np.isin(jumps, [(burst.first - 1, burst.last) for burst in bursts])]
    if of_storms.size < 2 or (record.change[of_storms] > 0).all():
        return []
    return [Found(Fault.OVERFLOW, jumps, jumps + 1, high)]
