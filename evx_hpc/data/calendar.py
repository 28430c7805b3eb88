"""Calendar arithmetic on days since 1970-01-01, in any CF calendar."""

import cftime
import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.peaks import SEASON_SLOTS

EPOCH = "days since 1970-01-01"


def months_since_1970(days: Floats, calendar: str) -> Floats:
    """Whole months plus the fraction of the current one; NaN stays NaN."""
    if np.isnan(days).all():
        return np.full(np.shape(days), np.nan)
    first, last = cftime.num2date([np.nanmin(days), np.nanmax(days)], EPOCH, calendar)
    months = np.arange(12 * first.year + first.month - 1, 12 * last.year + last.month + 1)
    starts = [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar) for m in months.tolist()]
    return np.asarray(np.interp(days, cftime.date2num(starts, EPOCH, calendar), months - 12 * 1970))


def season_of(days: Floats, calendar: str) -> Floats:
    """Time of year in [0, 360), with 30 to every month."""
    return 30 * months_since_1970(days, calendar) % 360


def window_exposure(start: Floats | float, end: Floats | float, calendar: str) -> Floats:
    """(..., SEASON_SLOTS) how many times each slot passes between `start` and `end`."""
    years = months_since_1970(np.array([start, end], dtype=float), calendar)[..., None] / 12
    passed = np.floor(years) + np.clip(years % 1 * SEASON_SLOTS - np.arange(SEASON_SLOTS), 0, 1)
    exposure: Floats = passed[1] - passed[0]
    return exposure


def date_of(day: float, calendar: str) -> str:
    """The date as YYYY-MM-DD, for messages."""
    return str(cftime.num2date(day, EPOCH, calendar).strftime("%Y-%m-%d"))
