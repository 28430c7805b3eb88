"""Dates as people and programs write them in tables."""

import re
from collections.abc import Callable
from datetime import date, datetime
from functools import cache

import numpy as np
from dateutil import parser  # type: ignore[import-untyped, unused-ignore]

from evx_hpc.arrays import Floats, Ints
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables.zones import split_zone, to_utc

_STAMP = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8}|\d\d?[-/.]\d\d?[-/.]\d{4}|.*?[a-z]{3}.*?\d{4})"
    r"[T\s_,.-]*(.*)",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")
_TIME_OF_DAY = re.compile(
    r"(\d\d?)(?:[:.h-]?(\d\d)(?:[:.]?(\d\d(?:\.\d+)?))?)?\s*([ap]m)?\s*"
    r"(?:Z|UTC|GMT)?\s*(?:([+-])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_HAS_OFFSET = re.compile(r":\d\d(\.\d+)?\s*(Z|(UTC|GMT)?\s*[+-]\d[\d:]*)$")
_ENOUGH_DATES = 30  # before a 30 February is a calendar, and not a slip

Refusal = Callable[[int, str], Exception]
"""Makes the error for the cell with this index, given what is wrong with it."""


def parse_dates(
    cells: list[str], day_first: bool | None, zone: str, refuse: Refusal, messages: Messages
) -> tuple[Floats, str]:
    """Days since 1970, NaN for a blank cell, and their calendar. `zone` is that of the column."""
    if day_first is None:
        day_first = _day_comes_first(cells, refuse)

    def no_date(index: int) -> Exception:
        remedy = "Write it like 2001-12-31 18:00, with four digits for the year"
        order = ", or check data.day_first" if _YEAR_LAST.match(cells[index]) else ""
        return refuse(index, f"is not a date. {remedy}{order}.")

    day_of, fraction_of = cache(_day), cache(_fraction_of_day)
    rows = []
    zones: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        if not cell:
            rows.append((1970, 1, 1, np.nan))
            continue
        text, own = split_zone(cell)
        try:
            if not (stamp := _STAMP.fullmatch(text)):
                raise ValueError(cell)
            rows.append((*day_of(stamp[1], day_first), fraction_of(stamp[2])))
        except (ValueError, OverflowError):
            raise no_date(index) from None
        if (own or zone) and not _HAS_OFFSET.search(text):
            zones.setdefault(own or zone, []).append(index)
    year, month, day, fraction = np.array(rows).reshape(-1, 4).T
    start, length, calendar = months_of(year, month, day, messages)
    if (wrong := (year < 1) | (month < 1) | (month > 12) | (day < 1) | (day > length)).any():
        raise no_date(int(np.argmax(wrong)))
    days: Floats = start + day - 1 + fraction
    for name, indices in zones.items():
        days[indices] = to_utc(days[indices], name, messages)
    return days, calendar


def months_of(
    year: Floats, month: Floats, day: Floats, messages: Messages
) -> tuple[Floats, Floats, str]:
    """The first day and the length of each month, in the calendar that the dates show."""
    months: Ints = np.nan_to_num(12 * (year - 1970) + month - 1).clip(-1e6, 1e6).astype(np.int64)
    start, end = ((months + i).astype("M8[M]").astype("M8[D]").astype(float) for i in (0, 1))
    beyond = (month == 2) & (day > end - start)
    if beyond.any() and np.nanmax(day) == 30 and np.unique(start + day).size >= _ENOUGH_DATES:
        messages.note("Read the dates in a calendar of 360 days, as every month has 30.")
        return 30.0 * months, np.full(months.shape, 30.0), "360_day"
    return start, end - start, "proleptic_gregorian"


def _day_comes_first(cells: list[str], refuse: Refusal) -> bool:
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


def _day(text: str, day_first: bool) -> tuple[int, int, int]:
    """The year, the month and the day, which may be in any calendar."""
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        return (year, second, first) if day_first else (year, first, second)
    if match := re.fullmatch(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)", text):
        return int(match[1]), int(match[2]), int(match[3])
    day: date = parser.parse(text, default=datetime(1, 1, 1)).date()
    if day.year < 1000:
        raise ValueError(text)  # the four digits were not a year
    return day.year, day.month, day.day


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
