"""Units as people spell them, and as CF wants them. A new spelling goes in `_SPELLINGS`."""

import re
from dataclasses import dataclass
from functools import lru_cache

_SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "dm": r"dm|decimet(er|re)s?",
    "cm": r"cm|centimet(er|re)s?",
    "mm": r"mm|millimet(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "ft": r"ft|feet|foot",
    "fathom": r"fathoms?|ftm|fm",
    "day": r"d|days?",
    "h": r"h|hrs?|hours?",
    "min": r"mins?|minutes?",
    "s": r"secs?|seconds?",  # a lone S may be south, or siemens
    "ms": r"ms|milliseconds?",
    "us": r"us|microseconds?",
    "ns": r"ns|nanoseconds?",
    "rad": r"rad(ian)?s?",
    "degree": r"(deg(ree)?s?|°)([ _,]+(true|tn?))?",
    "degC": r"(deg(ree)?s?|°)[ _]?c(elsius)?|celsius|c",
    "knot": r"kn|kts?|knots?",
    "m/s": r"m/s(ec)?|mps|ms\^?-1|met(er|re)s? per second",
    "km/h": r"km/hr?|kph|kmh",
    "mile/h": r"mph",
    "mbar": r"mb|mbar|millibars?",
    "hPa": r"hpa",
    "percent": r"%|percent",
    "1": r"1|-",
}
_METRES_IN = {"m": 1.0, "dm": 0.1, "cm": 0.01, "ft": 0.3048}
_METRES_IN_HEIGHT = _METRES_IN | {"mm": 0.001}
_METRES_IN_DEPTH = _METRES_IN_HEIGHT | {"km": 1000.0, "fathom": 1.8288}
_PER_DAY = {"day": 1, "h": 24, "min": 1440, "s": 86400, "ms": 864e5, "us": 864e8, "ns": 864e11}

# What else stands in a table's line of units.
_IN_HEADERS = re.compile(
    r"deg.*|°.*|m/s|m s-1|ms|s|sec|seconds?|h?pa|utc|gmt|%|-|1|yr|mo|dy|hr|mn|"
    r"days?|\w+ since .*|yyyy.*|dd.mm.*|[(\[].*[)\]]",
    re.IGNORECASE,
)

# UDUNITS would take kt for kilotonnes, mb for millibarns and C for coulombs.
_RESPELT = {"knot", "degC", "degree", "mbar", "hPa", "s", "m/s", "km/h", "mile/h", "percent", "1"}
_SYMBOL = (
    r"([kcdm]?m|[kmM]?(g|N|W|J)|[hkM]?Pa|bar|s|min|h|hr|Hz|K|ft|feet|foot|rad|"
    r"(met(er|re)|second|minute|hour|day|year|radian|degree|knot|mile)s?|inch(es)?)"
)
_POWER = rf"{_SYMBOL}((\^|\*\*)?-?[1-9])?"
_PRODUCT = re.compile(rf"{_POWER}([ ./*]{_POWER})*")


@dataclass(frozen=True)
class Unit:
    """What a text of units means. A size is None where the text is no unit of that kind."""

    name: str  # the key of `_SPELLINGS` that the whole text spells, or ''
    plain: str  # alike for 'm/s', 'm s-1' and 'm s**-1'
    metres: float | None  # in one unit; not for millimetres, which may be rain
    metres_of_height: float | None
    metres_of_depth: float | None  # a depth without units is in metres
    per_day: float | None  # how many of a unit of time make a day
    origin: str | None  # the date in 'hours since 1950-01-01'
    is_degrees: bool
    is_radians: bool
    is_backwards: bool  # degrees west or south


@lru_cache(4096)
def parse_unit(text: str) -> Unit:
    """In any letter case. Of a height, a depth or an angle, the first word is enough."""
    text, lower = text.strip(), text.strip().lower()
    step, *origin = re.split(" since ", text, maxsplit=1, flags=re.IGNORECASE)
    name, first = _spelt(text), _spelt(re.split(r"[\s,;]", text)[0])
    is_rate = re.search(r"\ss\W*[12]", text)  # a speed or an acceleration
    seconds_as_s = re.sub(r"sec(ond)?s?", "s", re.sub(r"[ *^.]", "", lower))
    return Unit(
        name=name,
        plain=seconds_as_s.replace("s-1", "/s"),
        metres=_METRES_IN.get(name),
        metres_of_height=_METRES_IN_HEIGHT.get(first),
        metres_of_depth=None if is_rate else _METRES_IN_DEPTH.get(first if text else "m"),
        per_day=_PER_DAY.get(_spelt(step) or step.lower()),
        origin=origin[0] if origin else None,
        is_degrees=lower.startswith("deg"),
        is_radians=first == "rad",
        is_backwards=bool(re.fullmatch(r"(deg(rees?)?|°)?[ _]?(w|west|s|south)", lower)),
    )


def is_unit(text: str) -> bool:
    """Whether a cell of a header, or the last word of a column's name, is a unit."""
    return bool(_IN_HEADERS.fullmatch(text)) or _spelt(text) in (*_METRES_IN_HEIGHT, "rad", "knot")


def unit_attributes(units: str) -> dict[str, str]:
    """Units that are not surely valid go in `original_units`, where they break no CF reader."""
    if (name := parse_unit(units).name) in _RESPELT:
        return {"units": name}
    if _PRODUCT.fullmatch(units):
        return {"units": units}
    return {"original_units": units} if units else {}


def _spelt(text: str) -> str:
    return next((unit for unit, way in _SPELLINGS.items() if re.fullmatch(way, text.lower())), "")
