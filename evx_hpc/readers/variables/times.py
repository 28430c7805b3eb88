"""Times in every form they come in, to days since 1970 and a calendar."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from dateutil import parser  # type: ignore[import-untyped, unused-ignore]

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Data
from evx_hpc.data.calendar import EPOCH
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import NUMBER, distinct_cells, read_numbers
from evx_hpc.readers.formats.packing import packing_of
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.variables.names import Label, labels_of

_STAMP = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8}|\d\d?[-/.]\d\d?[-/.]\d{4}|.*?[a-z]{3}.*?\d{4})"
    r"[T\s_,-]*(.*)",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")
_TIME_OF_DAY = re.compile(
    r"(\d\d?)(?:[:.h-]?(\d\d)(?:[:.]?(\d\d(?:\.\d+)?))?)?\s*([ap]m)?\s*"
    r"(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)

_Refusal = Callable[[int, str], Exception]
"""Makes the error for the cell with this index, given what is wrong with it."""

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
        days = _from_offsets(source, label, calendar)
    elif (parsed := _from_text(source, label, labels, data.day_first)) is not None:
        days = parsed
    else:
        return _from_parts(source, labels, messages) or _unusable(source, label, data, messages)
    return _times(source, label, days, calendar)


def _times(source: Source, label: Label, days: Floats, calendar: str) -> Times | None:
    if np.isnan(days).all():
        return None
    if calendar == "proleptic_gregorian" and np.nanmin(days) >= _GREGORIAN_REFORM:
        calendar = "standard"
    variable = xr.Variable(source.dataset.variables[label.name].dims, days)
    return Times(variable, _SAME_CALENDAR.get(calendar, calendar))


def _from_offsets(source: Source, label: Label, calendar: str) -> Floats:
    """CF's 'hours since 1950-01-01', by arithmetic: a date object for each value is too slow."""
    unit = parse_unit(label.units)
    try:
        # cftime skips what it cannot parse: an hour with no minutes, or the year of 01-01-1990.
        if not (unit.per_day and unit.origin and (parts := _ORIGIN.fullmatch(unit.origin.strip()))):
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
    months = np.nan_to_num(12 * (year - 1970) + month - 1).clip(-1e6, 1e6).astype(np.int64)
    start, end = ((months + i).astype("M8[M]").astype("M8[D]").astype(float) for i in (0, 1))
    limits = [(100, 99999), (1, 12), (1, end - start), (0, 24), (0, 59)]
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
    return _times(source, parts[0], days.reshape(shape), "proleptic_gregorian")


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
    source: Source, label: Label, labels: list[Label], day_first: bool | None
) -> Floats | None:
    """None if the cells are plain numbers."""
    shape = source.dataset.variables[label.name].shape
    label, cells, codes = _stamps(source, label, labels)
    cells = [cell.removesuffix(".0") for cell in cells]
    compact = re.compile(r"[12]\d{3}(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")
    if all(NUMBER.fullmatch(cell) and not compact.fullmatch(cell) for cell in cells if cell):
        return None

    def refuse(index: int, problem: str) -> InputError:
        place = source.place(label.name, int(np.argmax(codes == index)))
        return InputError(f"{place}: '{cells[index]}' {problem}")

    return _parse_dates(cells, day_first, refuse)[codes].reshape(shape)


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


def _parse_dates(cells: list[str], day_first: bool | None, refuse: _Refusal) -> Floats:
    """Days since 1970 in the proleptic Gregorian calendar; NaN for a blank cell."""
    if day_first is None:
        day_first = _day_comes_first(cells, refuse)
    day_of, fraction_of = cache(_day), cache(_fraction_of_day)
    days = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if not cell:
            continue
        try:
            if not (stamp := _STAMP.fullmatch(cell)):
                raise ValueError(cell)
            days[index] = day_of(stamp[1], day_first) + fraction_of(stamp[2])
        except (ValueError, OverflowError):
            remedy = "Write it like 2001-12-31 18:00, with four digits for the year"
            order = ", or check data.day_first" if _YEAR_LAST.match(cell) else ""
            raise refuse(index, f"is not a date. {remedy}{order}.") from None
    return days


def _day_comes_first(cells: list[str], refuse: _Refusal) -> bool:
    """Settled by any number above 12, and never guessed."""
    dates = {i: match for i, cell in enumerate(cells) if (match := _YEAR_LAST.match(cell))}
    for match in dates.values():
        if max(int(match[1]), int(match[2])) > 12:
            return int(match[1]) > 12
    for index, match in dates.items():
        if int(match[1]) != int(match[2]):
            raise refuse(
                index, "may have the day or the month first. Set data.day_first to true or false."
            )
    return True


def _day(text: str, day_first: bool) -> int:
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        day = date(year, second, first) if day_first else date(year, first, second)
    elif match := re.fullmatch(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)", text):
        day = date(*map(int, match.groups()))
    else:
        day = parser.parse(text, default=datetime(1, 1, 1)).date()
        if day.year < 1000:
            raise ValueError(text)  # the four digits were not a year
    return (day - date(1970, 1, 1)).days


def _fraction_of_day(text: str) -> float:
    if not text:
        return 0.0
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        raise ValueError(text)
    hour, minute, second = (float(part or 0) for part in match.group(1, 2, 3))
    if hour > 24 or minute >= 60 or second >= 61:
        raise ValueError(text)
    if match[4]:
        hour = hour % 12 + (12 if match[4].lower() == "pm" else 0)
    if match[5]:
        minute -= float(f"{match[5]}1") * (60 * int(match[6]) + int(match[7] or 0))
    return (3600 * hour + 60 * minute + second) / 86400
