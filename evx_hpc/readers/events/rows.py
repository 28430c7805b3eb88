"""What tables of events and along-track files share: choosing rows, and the rate of events."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evx_hpc.arrays import Floats
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.selection import in_period
from evx_hpc.text import counted

_DAYS_A_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
_SERIES_STEP = 1.0  # days; separate storms are further apart
_LONG_GAP = 1.0  # years; shorter ones may be the calm season


@dataclass(frozen=True)
class Rows:
    """One file's rows: events with a value for each site, or points with one value."""

    # (rows, ...) each: the `value`, whether it is `selected`, and any `direction` and `time`.
    # Points also have `lon`, `lat` and the `pass`, which is all that names it, as text.
    columns: dict[str, NDArray[Any]]
    response: Response
    calendar: str
    is_storm: bool = False  # whether a pass's name stands for one event, however long that lasts


def joined(files: dict[str, Rows], data: Data, messages: Messages) -> Rows:
    """All files end to end; `selected` then heeds data.period too."""

    def holds(part: Rows) -> str:
        times = f"times ({part.calendar} calendar)" if "time" in part.columns else "no times"
        directions = "directions" if "direction" in part.columns else "no directions"
        return f"{times}, {directions} and units of '{part.response.units}'"

    name, first = next(iter(files.items()))
    for other, part in files.items():
        if holds(part) != holds(first):
            raise InputError(
                f"{other} has {holds(part)}, but {name} has {holds(first)}. List in data.path "
                "only files that hold the same variables."
            )
    columns = {
        key: np.concatenate([part.columns[key] for part in files.values()]) for key in first.columns
    }
    selected = columns["selected"]
    if data.select:
        messages.note(f"Kept {selected.sum():,} of {selected.size:,} rows, by data.select.")
    if data.period:
        if "time" not in columns:
            raise InputError(f"{name}: data.period is set, but there are no times. Remove it.")
        selected &= in_period(columns["time"], data.period, first.calendar, name, messages)
    if not selected.any():
        remedy = "Check data.select." if data.select else "Give a row for each event."
        raise InputError(f"{name}: no rows are left to use. {remedy}")
    return replace(first, columns=columns)


def record_years(
    time: Floats | None, calendar: str, data: Data, messages: Messages
) -> float | None:
    """The years in which the events at these times happened, if that can be told."""
    if data.years:
        messages.note(f"The record is {data.years:g} years long, as data.years says.")
        return data.years
    moments = np.unique(time[~np.isnan(time)]) if time is not None else np.empty(0)
    if moments.size < 2:
        return None
    gaps = np.diff(moments) / _DAYS_A_YEAR.get(calendar, 365.25)
    years = float(gaps.sum() + gaps.mean())  # the events stand for half a gap beyond each end
    messages.note(f"The record is {years:.3g} years long, by its times.")
    if gaps.max() > max(_LONG_GAP, 30 * gaps.mean()):
        messages.warn(
            f"The times have a gap of {gaps.max():.3g} years, which counts as observed. If it "
            "was not, set data.years to the years that were."
        )
    return years


def check_separate(time: Floats, name: str, messages: Messages) -> None:
    gaps = np.diff(np.sort(time[~np.isnan(time)]))
    if repeats := int((gaps == 0).sum()):
        messages.warn(
            f"{name}: {counted(repeats, 'row')} with the time of another. Each counts as an event "
            "of its own, so remove any that are repeats."
        )
    if (gaps := gaps[gaps > 0]).size < 10:
        return
    step = float(np.median(gaps))
    if step <= 1.01 * _SERIES_STEP and np.mean(abs(gaps - step) <= 0.02 * step) > 0.8:
        messages.warn(
            f"{name}: the rows are a time series, {24 * step:.3g} hours apart, so they are not "
            "independent events: intervals are too narrow, and one storm counts many times. Give "
            "a row for each storm; or give the series with lon and lat columns and without "
            "data.sites, and its storms are picked."
        )
