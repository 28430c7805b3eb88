"""Time zones by name: the usual abbreviations, and the names of the IANA database."""

import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from evx_hpc.arrays import Floats
from evx_hpc.readers.formats.source import Messages

_HOURS_EAST = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "PDT MST", -6: "MDT", -5: "EST CDT", -4: "EDT",
    -3.5: "NST", -3: "ADT BRT", -2.5: "NDT", 0: "UTC GMT UT WET", 1: "CET MET MEZ WEST BST WAT",
    2: "CEST MEST MESZ EET SAST", 3: "EEST MSK EAT", 7: "WIB ICT", 8: "AWST HKT SGT MYT",
    9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
_OFFSETS = {name: hours for hours, names in _HOURS_EAST.items() for name in names.split()}
_UNCERTAIN = ("CST", "IST", "AST", "GST", "SST", "LST", "LT")  # each is used for several zones
_REGION = "Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US"
ZONE = rf"(?:{_REGION})/[\w/+-]+|{'|'.join([*_OFFSETS, *_UNCERTAIN])}"
_AT_END = re.compile(rf"(.*?\d(?:\s*[AaPp][Mm])?)\s*[(\[]?({ZONE})[)\]]?")
_IN_HEADER = re.compile(rf"(?<![A-Za-z])({ZONE})(?:\s*([+-]\d\d?)(?::?(\d\d))?)?(?![A-Za-z])")


def split_zone(stamp: str) -> tuple[str, str]:
    """'2001-01-01 06:00 AEST' without its zone, and the zone, or '' if it names none."""
    found = _AT_END.fullmatch(stamp) if stamp[-1:] not in "0123456789" or "/GMT" in stamp else None
    return (found[1], found[2]) if found else (stamp, "")


def zone_in(header: str) -> str:
    """Of 'Time (AEST)' or 'time (UTC+10)'; '' if it names none."""
    found = _IN_HEADER.search(header)
    return found[0] if found else ""


def to_utc(days: Floats, zone: str, messages: Messages) -> Floats:
    """From days since 1970 on the clocks of `zone`."""
    found = _IN_HEADER.fullmatch(zone)
    if found and found[1] in _OFFSETS:
        minutes = float(f"{found[2][0]}{found[3] or 0}") if found[2] else 0
        hours = _OFFSETS[found[1]] + float(found[2] or 0) + minutes / 60
        if hours:
            messages.note(f"Converted times from {zone} (UTC{hours:+g}) to UTC.")
        return days - hours / 24
    try:
        rules = ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        messages.warn(f"Took times in {zone} as they stand, since that names no one time zone.")
        return days
    known, utc = ~np.isnan(days), days.copy()
    local = pd.DatetimeIndex(np.rint(days[known] * 86400).astype(np.int64).astype("M8[s]"))
    # Of an hour that occurs twice as the clocks go back, the first is summer time.
    placed = local.tz_localize(rules, ambiguous=~local.duplicated(), nonexistent="shift_forward")
    utc[known] = (placed.tz_convert(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(
        1, "D"
    )
    messages.note(f"Converted times from {zone} to UTC.")
    return utc
