"""Times in every form they come in, to days since 1970 and a calendar."""

import re
from dataclasses import dataclass

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Data
from evx_hpc.data.calendar import EPOCH, date_of
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import NUMBER, distinct_cells, read_numbers
from evx_hpc.readers.formats.packing import packing_of
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.variables.dates import months_of, parse_dates
from evx_hpc.readers.variables.names import Label, labels_of
from evx_hpc.readers.variables.zones import split_zone, to_utc, zone_in

_PARTS = (
    ("year", "yyyy", "yy", "yr", "y"),
    ("month", "mon", "mo", "mm", "m"),
    ("day", "dd", "dy", "d"),
    ("hour", "hh", "hr", "h"),
    ("minute", "min", "mn", "mi", "mm"),
)
_CLOCK = re.compile(r"|\d{1,4}|\d\d?[:.]\d\d(:.*|\s*\w\w)?")
_ORIGIN = re.compile(r"([-+]?\d+-\d\d?-\d\d?)(?:[T_\s]+(\d\d?)(:[\d:.]+)?)?([^\d].*)?")
_SAME_CALENDAR = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_GREGORIAN_REFORM = -141427  # 1582-10-15; later dates are the same in both Gregorian calendars
_EARLY_SERIAL = 3000  # above any year, and below a spreadsheet's day number since 1909
_LATE_SERIAL = 110_000  # the year 2201
_DAY_NUMBERS = {"spreadsheet": 25569, "MATLAB": 719529}  # of 1970-01-01
_LAST_DAY = 4e7  # a hundred thousand years


@dataclass(frozen=True)
class Times:
    days: xr.Variable  # since 1970-01-01; NaN where unknown
    calendar: str


def read_times(source: Source, label: Label | None, data: Data, messages: Messages) -> Times | None:
    """The times in `label`, or in columns of year, month and day; None if there are none."""
    labels = labels_of(source)
    if label is None or (data.variables.time and label.key in _PARTS[0]):
        return _from_parts(source, labels, messages)
    values = source.load(label.name)
    first = next((v for v in values.flat if not pd.isna(v)), None) if values.dtype == "O" else None
    calendar = "proleptic_gregorian"
    days: Floats
    if values.dtype.kind == "M":
        days = (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    elif isinstance(first, cftime.datetime):
        calendar, known = first.calendar, ~pd.isna(values)
        days = np.full(values.shape, np.nan)
        days[known] = cftime.date2num(values[known], EPOCH, calendar)
    elif parse_unit(label.units).origin:
        calendar = str(source.dataset[label.name].attrs.get("calendar", "standard")).lower()
        days = _from_offsets(source, label, calendar, messages)
    elif (parsed := _from_text(source, label, labels, data.day_first, messages)) is not None:
        days, calendar = parsed
    else:
        return (
            _from_parts(source, labels, messages)
            or _from_day_numbers(source, label, messages)
            or _unusable(source, label, data, messages)
        )
    return _times(source, label, days, calendar)


def _times(source: Source, label: Label, days: Floats, calendar: str) -> Times | None:
    if np.isnan(days).all():
        return None
    if calendar == "proleptic_gregorian" and np.nanmin(days) >= _GREGORIAN_REFORM:
        calendar = "standard"
    variable = xr.Variable(source.dataset.variables[label.name].dims, days)
    return Times(variable, _SAME_CALENDAR.get(calendar, calendar))


def _from_offsets(source: Source, label: Label, calendar: str, messages: Messages) -> Floats:
    """CF's 'hours since 1950-01-01', by arithmetic: a date object for each value is too slow."""
    unit = parse_unit(label.units)
    origin, zone = split_zone((unit.origin or "").strip())
    try:
        # cftime skips what it cannot parse: an hour with no minutes, or the year of 01-01-1990.
        if not (unit.per_day and (parts := _ORIGIN.fullmatch(origin))):
            raise ValueError(label.units)
        day, hour, minutes, rest = parts.groups()
        tidy = f"days since {day} {hour or 0}{minutes or ':00'}{rest or ''}"
        start = float(cftime.date2num(cftime.num2date(0, tidy, calendar), EPOCH, calendar))
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{source.name}: '{label.name}' has units '{label.units}' in calendar '{calendar}', "
            "which give no dates. Use days, hours, minutes or seconds since a date such as "
            "1990-01-31 00:00, in a CF calendar."
        ) from error
    start = float(to_utc(np.array([start]), zone, messages)[0]) if zone else start
    offsets = read_numbers(source, label.name).astype(float)
    # Beyond 9e18 lie numpy's not-a-time and netCDF's default fills for floats.
    unknown = np.abs(offsets) > 9e18
    unknown |= offsets == (packing_of(source.dataset.variables[label.name]).default_fill or np.nan)
    days: Floats = np.where(unknown, np.nan, offsets / unit.per_day + start)
    if (absurd := np.abs(days) > _LAST_DAY).any():
        index = int(np.argmax(absurd))
        raise InputError(
            f"{source.place(label.name, index)}: {offsets.flat[index]:g} {label.units} is not a "
            "date. Correct the value or the units."
        )
    return days


def _from_parts(source: Source, labels: list[Label], messages: Messages) -> Times | None:
    parts: list[Label] = []
    for keys in _PARTS:
        # In file order, which tells the month MM from the minute mm.
        part = next((label for label in labels if label.key in keys and label not in parts), None)
        if part is None:
            break
        parts.append(part)
    if len(parts) < 3 or len({source.dataset.variables[part.name].dims for part in parts}) > 1:
        return None
    numbers = np.array([read_numbers(source, part.name).ravel() for part in parts], dtype=float)
    if parts[0].key == "yy" and any(label.key == "wvht" for label in labels):
        # NDBC wrote two digits from its start, in 1970, to 1998.
        numbers[0, (numbers[0] >= 70) & (numbers[0] <= 98)] += 1900
    year, month, day, hour, minute = np.pad(numbers, [(0, 5 - len(parts)), (0, 0)])
    start, length, calendar = months_of(year, month, day, messages)
    limits = [(100, 99999), (1, 12), (1, length), (0, 24), (0, 59)]
    for part, values, (low, high) in zip(parts, numbers, limits, strict=False):
        if (wrong := ((values < low) | (values > high)) & ~np.isnan(year + month)).any():
            index = int(np.argmax(wrong))
            raise InputError(
                f"{source.place(part.name, index)}: {values[index]:g} gives no date. Correct it; "
                "years need four digits."
            )
    days = start + day - 1 + (3600 * np.nan_to_num(hour) + 60 * np.nan_to_num(minute)) / 86400
    days[np.isnan(year + month)] = np.nan
    messages.note(f"Read time from {', '.join(repr(part.name) for part in parts)}.")
    shape = source.dataset.variables[parts[0].name].shape
    return _times(source, parts[0], days.reshape(shape), calendar)


def _from_day_numbers(source: Source, label: Label, messages: Messages) -> Times | None:
    """Whole numbers may as well count hours or rows, unless they are called dates."""
    numbers = read_numbers(source, label.name).astype(float)
    known = numbers[~np.isnan(numbers)]
    if not known.size or label.units.strip("-") or not ((known % 1).any() or "date" in label.key):
        return None
    for program, epoch in _DAY_NUMBERS.items():
        serial = known - epoch + _DAY_NUMBERS["spreadsheet"]
        if serial.min() > _EARLY_SERIAL and serial.max() < _LATE_SERIAL:
            minutes = (numbers - epoch) * 1440
            # They are saved to a few decimals, which blurs the seconds.
            days = (
                np.rint(minutes) if np.nanmax(abs(minutes - np.rint(minutes))) < 0.1 else minutes
            ) / 1440
            first, last = (date_of(day, "standard") for day in (np.nanmin(days), np.nanmax(days)))
            messages.warn(
                f"Took '{label.name}' as {program} day numbers, from {first} to {last}; if that is "
                "wrong, give it units, as in 'time (days since 1950-01-01)'."
            )
            return _times(source, label, days, "standard")
    return None


def _unusable(source: Source, label: Label, data: Data, messages: Messages) -> Times | None:
    problem = (
        f"{source.name}: '{label.name}' holds no dates. Write them like 2001-12-31 18:00, or give "
        "numbers their units, as in 'time (days since 1899-12-30)'."
    )
    # A series with spreadsheet day numbers would otherwise pass for a peak in every row.
    numbers = np.unique(read_numbers(source, label.name))
    steps = np.diff(numbers[~np.isnan(numbers)])
    like_series = steps.size >= 4 and np.median(steps) <= 1 and numbers[0] > _EARLY_SERIAL
    if data.variables.time or data.kind == "series" or (like_series and not data.kind):
        raise InputError(problem)
    messages.warn(f"{problem} It was not used.")
    return None


def _from_text(
    source: Source, label: Label, labels: list[Label], day_first: bool | None, messages: Messages
) -> tuple[Floats, str] | None:
    """Days and their calendar; None if the cells are plain numbers."""
    shape = source.dataset.variables[label.name].shape
    zone = zone_in(f"{label.name} {label.units}")
    label, cells, codes = _stamps(source, label, labels)
    cells = [cell.removesuffix(".0") for cell in cells]
    compact = re.compile(
        r"[12]\d{3}(0[1-9]|1[0-2])[0-3]\d((\d\d){0,3}|\.\d{6})"
    )  # SWAN has the dot
    if all(NUMBER.fullmatch(cell) and not compact.fullmatch(cell) for cell in cells if cell):
        return None

    def refuse(index: int, problem: str) -> InputError:
        place = source.place(label.name, int(np.argmax(codes == index)))
        return InputError(f"{place}: '{cells[index]}' {problem}")

    days, calendar = parse_dates(cells, day_first, zone, refuse, messages)
    return days[codes].reshape(shape), calendar


def _stamps(source: Source, label: Label, labels: list[Label]) -> tuple[Label, list[str], Ints]:
    """The cells of `label`, or those of a date column joined to a time of day beside it."""
    date = next((other for other in labels if other.key == "date"), None)
    clock = next((other for other in labels if other.key in ("time", *_PARTS[3])), None)
    if date and clock and label in (date, clock):
        dates, date_codes = distinct_cells(source.load(date.name))
        clocks, clock_codes = distinct_cells(source.load(clock.name))
        if date_codes.size == clock_codes.size and all(map(_CLOCK.fullmatch, clocks)):
            clocks = [cell.zfill(4) if len(cell) == 3 else cell for cell in clocks]  # 600 is 06:00
            rows = zip(date_codes, clock_codes, strict=True)
            cells = [dates[d] and f"{dates[d]} {clocks[c]}".strip() for d, c in rows]
            return date, cells, np.arange(len(cells))
    return label, *distinct_cells(source.load(label.name))
