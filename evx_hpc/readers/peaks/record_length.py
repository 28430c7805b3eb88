"""The length of the record that storm peaks were picked from, which sets their rate."""

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.data.calendar import date_of, window_exposure
from evx_hpc.data.peaks import SEASON_SLOTS
from evx_hpc.errors import InputError
from evx_hpc.readers.data_files import DataFiles
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.selection import period_limits
from evx_hpc.readers.variables.fields import Fields

_MISMATCH = 1.25  # ratio of two record lengths that is worth a warning


def record_exposure(storm_times: Floats | None, parts: list[Fields], files: DataFiles) -> Floats:
    """(SEASON_SLOTS,) years observed: by the setting, else the attribute, else the times."""
    name, years, messages = files.name, files.data.years, files.messages
    calendar = parts[0].calendar
    times = np.empty(0) if storm_times is None else np.sort(storm_times[~np.isnan(storm_times)])
    window = _window(times)
    if files.data.period:
        start, end = period_limits(files.data.period, calendar)
        inside = times[(times >= start) & (times < end)]
        if years is not None:
            times, window = inside, _window(inside)
        elif window and (window[0] < start or end < window[1]):
            start, end = max(start, window[0]), min(end, window[1])
            exposure = window_exposure(start, end, calendar)
            messages.note(
                f"Took the record as {exposure.mean():.4g} years, {date_of(start, calendar)} to "
                f"{date_of(end - 1e-3, calendar)}: the part of data.period that the storms span."
            )
            _report_long_gap(inside, calendar, messages)
            return exposure
    timed = window_exposure(*window, calendar) if window else None
    span = None if timed is None else float(timed.mean())
    origin = "data.years"
    if years is None:
        years, origin = _stated_years(parts, name, span), "the attribute record_years"
    if years is not None:
        messages.note(f"The record is {years:g} years long, by {origin}.")
        if span and max(span / years, years / span) > _MISMATCH + 4 / times.size:
            messages.warn(
                f"The record is {years:g} years long by {origin}, but the storms span about "
                f"{span:.3g}; check which is right."
            )
        return np.full(SEASON_SLOTS, years)
    if window is None or timed is None:
        raise InputError(
            f"{name}: the length of the record is unknown, as the peaks have no span of times. "
            "Set data.years to the number of years that they were picked from."
        )
    messages.note(
        f"Took the record as {span:.4g} years, {date_of(window[0], calendar)} to "
        f"{date_of(window[1], calendar)}: the first storm to the last, and a mean gap at each "
        "end. Set data.years if you know it."
    )
    _report_long_gap(times, calendar, messages)
    return timed


def is_long_gap(days: Floats | float, mean_gap: Floats | float) -> Bools:
    """Whether a time without storms is too long for chance or for a calm season."""
    return np.asarray(days > np.maximum(400, 12 * mean_gap))


def _window(times: Floats) -> tuple[float, float] | None:
    if times.size < 2 or times[0] == times[-1]:
        return None
    gap = (times[-1] - times[0]) / (times.size - 1)
    return float(times[0] - gap), float(times[-1] + gap)


def _report_long_gap(times: Floats, calendar: str, messages: Messages) -> None:
    gaps = np.diff(times)
    if gaps.size < 2:
        return
    longest = int(gaps.argmax())
    if is_long_gap(gaps[longest], float(np.delete(gaps, longest).mean())):
        messages.warn(
            f"There is no storm from {date_of(times[longest], calendar)} to "
            f"{date_of(times[longest + 1], calendar)}; if nothing was recorded then, set "
            "data.years to the years observed, or the return values will be too low."
        )


def _stated_years(parts: list[Fields], name: str, span: float | None) -> float | None:
    if any(part.record_years is None for part in parts):
        return None
    each = [_attribute(part) for part in parts]
    if len(each) == 1 or len(set(each)) > 1:
        return sum(each)
    # Files cut from one data set all keep its attribute, so equal values may or may not add up.
    if span is None:
        raise InputError(
            f"{name}: each file has record_years = {each[0]:g}, which may be its own share or the "
            "whole record. Set data.years to the length of the whole record."
        )
    return min(each[0], sum(each), key=lambda years: abs(np.log(years / span)))


def _attribute(part: Fields) -> float:
    try:
        years = float(np.asarray(part.record_years).item())
    except (TypeError, ValueError):
        years = np.nan
    if not 0 < years < np.inf:
        raise InputError(
            f"{part.name}: the attribute record_years is '{part.record_years}', not a positive "
            "number. Correct it, or set data.years."
        )
    return years
