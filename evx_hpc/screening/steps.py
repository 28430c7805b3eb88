"""A step in level or in units, part of the way through a record.

Monthly means, less their seasonal cycle, are split where their cumulative sum turns (Buishand
1982). The stretch that differs may run to an end of the record or lie within it.
"""

import numpy as np

from evx_hpc.arrays import Floats, Ints, starts_of
from evx_hpc.data.findings import Fault
from evx_hpc.screening.record import Found, Record

MONTH = 365.25 / 12  # days
FEWEST_MONTHS, SHORTEST_STRETCH, FEWEST_READINGS = 24, 2, 4
CLEAR = 8.0  # standard errors, which allows for months that are not independent
HEIGHT_RATIO, SPREAD_RATIO = 1.25, 1.6
SHIFT = 0.5  # standard deviations within a month
NEAR = 12  # months on each side; a trend differs far less between these than between the halves


def steps(record: Record, leniency: float = 1.0) -> list[Found]:
    """Its size is a ratio for a wave height, and otherwise 0. `leniency` scales the limits."""
    # By search, since dividing every time by the month would take longer than all the rest.
    edges = np.searchsorted(record.time, np.arange(record.time[0], record.time[-1], MONTH))
    starts = edges[starts_of(edges)]
    count = np.diff(starts, append=record.value.size)
    value = record.value.astype(float)
    mean = np.add.reduceat(value, starts) / count
    if record.response.is_wave_height:
        measures = [(_log(mean), np.log(HEIGHT_RATIO))]
    else:
        deviation = np.sqrt(np.add.reduceat((value - mean.repeat(count)) ** 2, starts) / count)
        measures = [(_log(deviation), np.log(SPREAD_RATIO)), (mean, SHIFT * np.median(deviation))]
    month = ((record.time[starts] - record.time[0]) / MONTH + 1e-6).astype(int) % 12
    full = count >= max(FEWEST_READINGS, np.median(count) / 4)
    for measure, least in measures:
        used = np.flatnonzero(full & np.isfinite(measure))
        if used.size < FEWEST_MONTHS:
            continue
        if step := _step_in(measure[used], month[used], leniency * least, leniency * CLEAR):
            first, last = used[[step[0]]], used[[step[1] - 1]]
            size = np.exp([step[2]]) * record.response.is_wave_height
            return [Found(Fault.STEP, starts[first], starts[last] + count[last] - 1, size)]
    return []


def _log(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _step_in(
    measure: Floats, month: Ints, least: float, clear: float
) -> tuple[int, int, float] | None:
    """The start and stop of the months that differ most clearly from the rest, and by how much."""
    size = measure.size
    anomaly = measure - _seasonal(measure, month)
    total = np.append(0, anomaly.cumsum())
    low, high = sorted((int(total.argmin()), int(total.argmax())))
    best = None
    for start, stop in ((low, size), (high, size), (low, high)):
        inside = np.zeros(size)
        inside[start:stop] = 1
        # A step is partly taken for the seasonal cycle, so that is taken from both.
        pattern = inside - _seasonal(inside, month)
        weight = pattern @ pattern
        if min(stop - start, size - stop + start) < SHORTEST_STRETCH or weight < 1:
            continue
        shift = float(pattern @ anomaly / weight)
        residual = anomaly - shift * pattern
        score = abs(shift) * np.sqrt(weight * (size - 13) / max(float(residual @ residual), 1e-30))
        level, edge = residual + shift * inside, start or stop
        across = level[edge : edge + NEAR].mean() - level[max(edge - NEAR, 0) : edge].mean()
        if score > clear and abs(shift) > least and abs(across) > 0.6 * abs(shift):
            best, clear = (start, stop, shift), float(score)
    return best


def _seasonal(values: Floats, month: Ints) -> Floats:
    return (np.bincount(month, values) / np.maximum(np.bincount(month), 1))[month]
