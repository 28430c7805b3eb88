"""Peaks arranged by storm and location, the length of their record, and the way to `Peaks`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.config import Data
from evx_hpc.data.calendar import date_of, season_of, window_exposure
from evx_hpc.data.peaks import SEASON_SLOTS, Extra, Peaks
from evx_hpc.data.sites import Sites
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.peaks.part import COVARIATES, Part
from evx_hpc.readers.selection import (
    all_selected,
    empty_area,
    empty_selection,
    in_period,
    period_limits,
    sites_in_area,
)
from evx_hpc.readers.variables.conversion import calibrate, note_calibration
from evx_hpc.readers.variables.roles import KEEP
from evx_hpc.text import counted

_MISMATCH = 1.25  # ratio of two record lengths that is worth a warning


@dataclass(frozen=True)
class Catalogue:
    """What a cube and a table have in common."""

    value: Floats  # (peaks,) finite, sorted by storm and then by location
    storm: Ints  # (peaks,) ascending; may skip numbers
    location: Ints  # (peaks,)
    covariates: dict[str, Floats]  # (peaks,) by role: see `part.carried`
    sites: Sites
    observed: Floats  # (locations,) share of its storms whose size is known; 0 on land
    storm_times: Floats | None  # (storms,) those of unknown size included


def to_peaks(
    catalogue: Catalogue, parts: Sequence[Part], name: str, data: Data, messages: Messages
) -> Peaks:
    """The peaks that the settings choose, calibrated, with their seasons and exposure."""
    response, calendar = parts[0].response, parts[0].calendar
    if catalogue.value.size == 0:
        raise InputError(
            f"{name}: every value of '{response.name}' is missing. Check the file, or set "
            "data.variables.response to another variable."
        )
    catalogue = _in_area(catalogue, name, data, messages)
    catalogue, exposure = _in_period(catalogue, parts, name, data, messages)
    catalogue = _selected(catalogue, parts, name, data, messages)
    _report_unobserved(catalogue.observed, response.name, messages)
    given = {role: v for role, v in catalogue.covariates.items() if role in COVARIATES}
    covariates = _covariates(given, calendar, messages)
    note_calibration(data.calibration, response.name, messages)
    calibrate(catalogue.value, data.calibration)
    kept = {
        role: about for part in parts for role, about in part.about.items() if role != "response"
    }
    storm = np.zeros(catalogue.storm.size, dtype=np.int32)
    np.cumsum(catalogue.storm[1:] != catalogue.storm[:-1], out=storm[1:])
    return Peaks(
        value=catalogue.value,
        storm=storm,
        location=catalogue.location.astype(np.int32, copy=False),
        sites=catalogue.sites,
        exposure=catalogue.observed[:, None] * exposure,
        direction=covariates.get("direction"),
        season=covariates.get("season"),
        time=covariates.get("time"),
        calendar=calendar,
        response=response,
        extras={
            role.removeprefix(KEEP): Extra(about, catalogue.covariates[role])
            for role, about in kept.items()
        },
        source=name,
    )


def _only(catalogue: Catalogue, keep: Bools | Ints) -> Catalogue:
    return replace(
        catalogue,
        value=catalogue.value[keep],
        storm=catalogue.storm[keep],
        location=catalogue.location[keep],
        covariates={role: values[keep] for role, values in catalogue.covariates.items()},
    )


def _in_area(catalogue: Catalogue, name: str, data: Data, messages: Messages) -> Catalogue:
    sites, index = sites_in_area(catalogue.sites, data.area, name, messages)
    if sites is catalogue.sites:
        return catalogue
    renumbered = np.full(len(catalogue.sites), -1)
    renumbered[index] = np.arange(index.size)
    location = renumbered[catalogue.location]
    order = np.flatnonzero(location >= 0)
    if order.size == 0:
        wet = catalogue.location
        raise empty_area(Sites(catalogue.sites.lon[wet], catalogue.sites.lat[wet]), name)
    order = order[np.lexsort((location[order], catalogue.storm[order]))]
    moved = replace(catalogue, location=location, sites=sites, observed=catalogue.observed[index])
    return _only(moved, order)


def _in_period(
    catalogue: Catalogue, parts: Sequence[Part], name: str, data: Data, messages: Messages
) -> tuple[Catalogue, Floats]:
    """The peaks in data.period, and (SEASON_SLOTS,) the years that they were picked from."""
    times, calendar = catalogue.storm_times, parts[0].calendar
    if data.period:
        time = catalogue.covariates.get("time")
        if times is None or time is None or np.isnan(time).all():
            raise InputError(
                f"{name}: data.period is set, but the peaks have no times. Add them, or name "
                "them in data.variables.time."
            )
        messages.warn(
            "Left out peaks with no time ({count}), for data.period.", int(np.isnan(time).sum())
        )
        catalogue = _only(catalogue, in_period(time, data.period, calendar, name, messages))
        start, end = period_limits(data.period, calendar)
        if data.years is not None:
            times = times[(times >= start) & (times < end)]
        elif (part := _period_exposure(times, (start, end), calendar, messages)) is not None:
            return catalogue, part
    return catalogue, _record_exposure(times, parts, name, data.years, messages)


def _selected(
    catalogue: Catalogue, parts: Sequence[Part], name: str, data: Data, messages: Messages
) -> Catalogue:
    if not data.select:
        return catalogue
    keep = all_selected(catalogue.covariates)
    if not keep.any():
        raise empty_selection(data, [part.holds for part in parts], name)
    messages.note(f"Kept {keep.sum():,} of {counted(keep.size, 'peak')}, by data.select.")
    return _only(catalogue, keep)


def _report_unobserved(observed: Floats, response: str, messages: Messages) -> None:
    partial = observed[(observed > 0) & (observed < 1)]
    if partial.size:
        messages.warn(
            f"'{response}' is missing for some storms at {counted(partial.size, 'location')} (up "
            f"to {100 * (1 - partial.min()):.3g}% of them). The record there is shortened in "
            "proportion, which is right only if the missing storms were like the others."
        )


def _covariates(given: dict[str, Floats], calendar: str, messages: Messages) -> dict[str, Floats]:
    covariates = {}
    for role, values in given.items():
        unknown = int(np.isnan(values).sum())
        if unknown:
            messages.warn(f"The {role} is missing for {unknown:,} of {values.size:,} peaks.")
        if unknown < values.size:
            covariates[role] = values if role == "time" else _wrap(values)
    if "time" in covariates:
        timed = _wrap(_season_of_runs(covariates["time"], calendar))
        covariates["season"] = _reconciled(covariates.get("season"), timed, messages)
    return covariates


def _season_of_runs(time: Floats, calendar: str) -> Floats:
    """The season, worked out once for each run of equal times: often once a storm."""
    starts = np.flatnonzero(np.r_[True, time[1:] != time[:-1]])
    return np.repeat(season_of(time[starts], calendar), np.diff(starts, append=time.size))


def _reconciled(season: Floats | None, timed: Floats, messages: Messages) -> Floats:
    if season is None:
        return timed
    apart = np.abs(season - timed)
    if differing := int(((apart > 15) & (apart < 345)).sum()):
        messages.warn(
            f"The season given is over half a month from the time for {counted(differing, 'peak')}"
            "; it was used as given, with 0 as 1 January."
        )
    return np.where(np.isnan(season), timed, season)


def _wrap(degrees: Floats) -> Floats:
    """Into [0, 360), in place. Twice, since a tiny negative angle first rounds up to 360."""
    outside = (degrees < 0) | (degrees >= 360)
    degrees[outside] = degrees[outside] % 360 % 360
    return degrees


def _record_exposure(
    storm_times: Floats | None,
    parts: Sequence[Part],
    name: str,
    years: float | None,
    messages: Messages,
) -> Floats:
    """(SEASON_SLOTS,) years observed: by the setting, else the attribute, else the times."""
    times = np.empty(0) if storm_times is None else np.sort(storm_times[~np.isnan(storm_times)])
    calendar = parts[0].calendar
    window = _window(times)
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


def _period_exposure(
    storm_times: Floats, period: tuple[float, float], calendar: str, messages: Messages
) -> Floats | None:
    """(SEASON_SLOTS,) the part of the record inside `period`; None if that is all of it."""
    times = np.sort(storm_times[~np.isnan(storm_times)])
    window = _window(times)
    if window is None or (period[0] <= window[0] and window[1] <= period[1]):
        return None
    start, end = max(period[0], window[0]), min(period[1], window[1])
    exposure = window_exposure(start, end, calendar)
    messages.note(
        f"Took the record as {exposure.mean():.4g} years, {date_of(start, calendar)} to "
        f"{date_of(end - 1e-3, calendar)}: the part of data.period that the storms span."
    )
    _report_long_gap(times[(times >= start) & (times < end)], calendar, messages)
    return exposure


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


def _stated_years(parts: Sequence[Part], name: str, span: float | None) -> float | None:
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


def _attribute(part: Part) -> float:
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
