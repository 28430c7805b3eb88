"""Outages that were filled in: with a code, a constant or a straight line. And clipping."""

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.findings import Fault
from evx_hpc.screening.record import Found, Record, runs_of, usual_longest

MOST_CODES = 4  # at each end of the range
FEWEST_VALUES = 20  # distinct ones; with fewer, a gap between them means nothing
REPEATS = 3
# The gap between a code and the other values, as a multiple of their range.
FAR_APART, APART, APART_IF_ALONE = 3.0, 1.0, 0.3

FLAT_HOURS, FLAT_READINGS, FLAT_FACTOR = 24.0, 8, 6.0
CALM_HOURS, DRY_HOURS = 60 * 24.0, 366 * 24.0
GENTLE = 0.15  # of the spread, in one step
LOWEST_SEA_BESIDE_A_DROPOUT = 0.5  # metres

LINE_HOURS, LINE_READINGS, LINE_FACTOR = 48.0, 12, 4.0
FINEST = 1e-3  # of the spread; values packed afresh in each file have no one resolution

CAP_READINGS, CAP_FACTOR = 5, 3.0


def missing_codes(record: Record) -> list[Found]:
    """Values at either end of the range that repeat exactly and stand apart from all the rest."""
    values, counts = record.distinct
    if values.size < FEWEST_VALUES:
        return []
    low = _codes_at_top(-values[::-1], counts[::-1], once_is_enough=True)
    high = _codes_at_top(values[low:], counts[low:], once_is_enough=False)
    if not low + high:
        return []
    first, last = record.plateaus
    value = record.value[first]
    coded = (value < values[low]) | (value > values[-1 - high])
    return [Found(Fault.MISSING_CODE, first[coded], last[coded], value[coded])]


def _codes_at_top(values: Floats, counts: Ints, once_is_enough: bool) -> int:
    """How many of the highest values are codes. One high reading is left to the spike test."""
    for codes in range(MOST_CODES, 0, -1):
        highest = values[-codes - 1]
        gap = (values[-codes] - highest) / (highest - values[MOST_CODES])
        repeated = counts[-codes:].min() >= REPEATS
        if repeated and gap > (APART_IF_ALONE if codes == 1 else APART):
            return codes
        if once_is_enough and gap > FAR_APART:
            return codes
    return 0


def flat_runs(record: Record) -> list[Found]:
    """Runs of one value, far longer than rounding makes them in seas of that height."""
    first, last = record.plateaus
    value, hours = record.value[first], record.hours(first, last)
    before = np.abs(np.diff(value, prepend=np.inf))
    gentle = before <= max(GENTLE * record.spread, 2.01 * record.resolution)
    flat = (hours >= FLAT_HOURS) & (last - first + 1 >= FLAT_READINGS)
    if flat.any():
        band = np.digitize(value, [record.median, record.base + record.spread])
        usual = np.array([usual_longest(hours[band == each]) for each in range(3)])
        flat &= hours > FLAT_FACTOR * usual[band]
        flat &= ~_are_calms(record, value, hours, gentle)
        if clipping(record):  # these are storms, of unknown height
            flat &= value < value.max()
    flat |= _are_dropouts(record, value)
    # A sensor that sticks repeats its last true reading, which may be a storm's peak.
    plausible = (value > record.median) & (before < (value - record.base) / 2)
    return [Found(Fault.FLAT_RUN, (first + plausible)[flat], last[flat], value[flat])]


def _are_calms(record: Record, value: Floats, hours: Floats, gentle: Bools) -> Bools:
    """A calm may end at once, but the sea dies down into it."""
    low = value <= record.base + 2.01 * record.resolution
    gentle = np.append(True, gentle[1:])  # nothing is known of the time before the record
    calm: Bools = low & gentle & (hours <= CALM_HOURS)
    at_floor = value == value.min()
    if not record.response.is_wave_height and at_floor.mean() > 0.01:  # as rain is
        calm |= at_floor & (hours <= DRY_HOURS)
    return calm


def _are_dropouts(record: Record, value: Floats) -> Bools:
    """A wave height of exactly 0, for however short a time, with a sea running on both sides."""
    dropout = np.zeros(value.size, bool)
    if record.response.is_wave_height:
        running = value > max(LOWEST_SEA_BESIDE_A_DROPOUT, 2.01 * record.resolution)
        dropout[1:-1] = (value[1:-1] == 0) & running[:-2] & running[2:]
    return dropout


def straight_lines(record: Record) -> list[Found]:
    """Stretches that lie on a sloping line, to within rounding, for far longer than is usual."""
    change = record.change
    rounding = max(record.resolution, FINEST * record.spread)
    straight = np.abs(np.diff(change)) <= 1.1 * rounding
    moving = np.flatnonzero(change != 0)
    rising = change[moving] > 0
    straight[moving[1:][rising[1:] != rising[:-1]] - 1] = False  # a line does not turn back
    first, last = runs_of(straight)
    last = last + 2
    hours = record.hours(first, last)
    shortest = max(LINE_HOURS, LINE_FACTOR * usual_longest(hours))
    long = (hours >= shortest) & (last - first >= LINE_READINGS)
    lines = []
    for start, end in zip(first[long].tolist(), last[long].tolist(), strict=True):
        start, end = _on_the_line(record.value, start, end, rounding)
        sloping = abs(record.value[end] - record.value[start]) > 2.5 * rounding
        if sloping and (end - start) * record.step[start] >= shortest:
            lines.append((start + 1, end - 1))  # the ends are the readings that were joined
    first, last = np.array(lines, int).reshape(-1, 2).T
    highest = np.maximum(record.value[first], record.value[last])
    return [Found(Fault.INTERPOLATED, first, last, highest)]


def _on_the_line(value: Floats, first: int, last: int, rounding: float) -> tuple[int, int]:
    """The longest part of a smooth stretch that lies on the line through its middle half."""
    part = value[first : last + 1].astype(float)
    index, middle = np.arange(part.size), slice(part.size // 4, -(part.size // 4))
    line = np.polyval(np.polyfit(index[middle], part[middle], 1), index)
    starts, ends = runs_of(np.abs(part - line) <= 0.8 * rounding)
    if not starts.size:
        return first, first
    longest = (ends - starts).argmax()
    return first + int(starts[longest]), first + int(ends[longest])


def clipping(record: Record) -> list[Found]:
    """The highest value, if several storms reach it and it is far commoner than those below."""
    values, counts = record.distinct
    if values.size < FEWEST_VALUES or counts[-1] < CAP_READINGS + CAP_FACTOR * counts[-4:-1].mean():
        return []
    first, last = runs_of(record.value == values[-1])
    if np.count_nonzero(np.diff(record.time[first]) > 1) + 1 < REPEATS:
        return []
    return [Found(Fault.CLIPPING, first, last, record.value[first])]
