"""What kind of quantity a kept variable is, where that changes how it may be modelled."""

import re

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.peaks import Response
from evx_hpc.data.units import parse_unit

LONGEST_PERIOD = 35.0  # seconds; anything longer is a code for 'missing'

_DIRECTION_NAME = re.compile(
    r"(mwd|vmdr|vped|thq|theta|dp|dm|dd|wd|dwi|drc|mdww|mdts|mdps|pwd|d(?=\d))(_?\d+m?|_.*)?"
)
_DIRECTION_WORD = re.compile(r"(?<!in)dir(?!ect\b|ect_)|heading|bearing|azimuth")
_NOT_AN_ANGLE = re.compile(r"spr(ead)?|width|temp|sst")
_MEAN_PERIOD = re.compile(
    r"t_?[zem]|t_?m?_?0?[12]|tm_?10|t0m1|vtm(0[12]|10)|mwp|mp[12]|apd|"
    r"(mean|average|energy|zero_?(up_?|down_?)?cross(ing)?)_(wave_)?period"
)


def is_direction(name: str, about: Response, values: Floats) -> bool:
    """`name` is the output name. Where nothing is said, values that span 0 to 360 tell."""
    unit, words = parse_unit(about.units), f"{name} {about.long_name}".lower()
    if _NOT_AN_ANGLE.search(words):
        return False
    if about.units and unit.name not in ("", "1"):
        return unit.name in ("degree", "rad")
    if _DIRECTION_NAME.fullmatch(name) or _DIRECTION_WORD.search(words):
        return True
    low, high = (end.reduce(values, axis=None, initial=np.nan) for end in (np.fmin, np.fmax))
    return not about.units and bool(0 <= low < 30 and 330 < high <= 360)


def is_wave_period(name: str, about: Response) -> bool:
    """Of the whole sea, in seconds: a swell's period has no part in the steepness."""
    in_seconds = about.units.lower() in ("", "s") or parse_unit(about.units).name == "s"
    return name == "tp" or (in_seconds and bool(_MEAN_PERIOD.fullmatch(name)))


def known_periods(period: Floats) -> Floats:
    """With NaN for the zeros and large numbers that stand for 'missing'."""
    return np.where((period > 0) & (period <= LONGEST_PERIOD), period, np.nan)
