"""Sectors of direction and runs of months: the sets over which return values are given."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.errors import InputError
from evx_hpc.text import visible


@dataclass(frozen=True)
class Arc:
    """Part of the compass or of the year, running clockwise or forwards from `start`."""

    label: str
    start: float  # degrees
    width: float

    def holds(self, angle: Floats) -> Bools:
        along = angle - self.start
        inside: Bools = along - 360 * np.floor(along / 360) < self.width  # quicker than %
        return inside


ALL = Arc("all", 0, 360)
OCTANTS = tuple(
    Arc(label, 45 * index - 22.5, 45)
    for index, label in enumerate(("N", "NE", "E", "SE", "S", "SW", "W", "NW"))
)
MONTHS = tuple(
    Arc(label, 30 * index, 30)
    for index, label in enumerate(
        ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
    )
)
_DASH = re.compile(r"\s*[-\u2013]\s*")
_DEGREES = re.compile(r"\d{1,3}(\.\d+)?", re.ASCII)
_SECTORS = {arc.label.lower(): arc for arc in (ALL, *OCTANTS)}
_MONTHS = {
    name.lower(): arc
    for arc, in_full in zip(MONTHS, calendar.month_name[1:], strict=True)
    for name in (arc.label, in_full)
}


def slot_centres(slots: int) -> Floats:
    """The centres of `slots` equal parts of the year, the first starting on 1 January."""
    return (np.arange(slots) + 0.5) * 360 / slots


def bin_shares(centres: Floats, arcs: Sequence[Arc]) -> Floats:
    """(arcs, bins): how much of each of a circle's equal bins lies in each arc."""
    bin_width = 360 / centres.size
    start, width = np.array([(arc.start, arc.width) for arc in arcs], float).T[:, :, None]
    offset = (centres - bin_width / 2 - start) % 360
    before_north = np.minimum(offset + bin_width, width) - offset
    after_north = np.minimum(offset + bin_width - 360, width)
    share: Floats = (np.maximum(before_north, 0) + np.maximum(after_north, 0)) / bin_width
    return share


def membership(angle: Floats | None, arcs: tuple[Arc, ...], count: int) -> Bools:
    """(arcs, count): which arcs hold each angle. The whole circle holds even an unknown one."""
    return np.array(
        [
            np.ones(count, bool) if angle is None or arc.width >= 360 else arc.holds(angle)
            for arc in arcs
        ]
    )


def sector_named(word: str) -> Arc:
    if word.lower() in _SECTORS:
        return _SECTORS[word.lower()]
    ends = _DASH.split(word)
    if len(ends) == 2 and all(_DEGREES.fullmatch(end) and float(end) <= 360 for end in ends):
        start, end = map(float, ends)
        if width := 360 if end - start == 360 else (end - start) % 360:
            return Arc(f"{start:g}-{end:g}", start % 360, width)
    raise InputError(
        f"'{visible(word)}' is not a sector. Give all, one of N, NE, ... NW, or two different "
        "directions from 0 to 360, clockwise, as in 200-290 or 315-45."
    )


def season_named(word: str) -> Arc:
    if word.lower() == ALL.label:
        return ALL
    ends = _DASH.split(word.lower())
    if len(ends) > 2 or not all(end in _MONTHS for end in ends):
        raise InputError(
            f"'{visible(word)}' is not a season. Give all, a month such as Jan, or a run of months "
            "such as May-Aug or Nov-Feb."
        )
    first, last = _MONTHS[ends[0]], _MONTHS[ends[-1]]
    if first == last:
        return first
    width = (last.start - first.start) % 360 + last.width
    return Arc(f"{first.label}-{last.label}", first.start, width)
