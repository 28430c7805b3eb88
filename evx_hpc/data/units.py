"""Units as people spell them, and as CF wants them. A new spelling goes in `_SPELLINGS`."""

import re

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


def unit_named(text: str) -> str:
    """The key of `_SPELLINGS` that `text` spells, in any letter case; '' if there is none."""
    return next((unit for unit, way in _SPELLINGS.items() if re.fullmatch(way, text.lower())), "")


def is_unit(text: str) -> bool:
    """Whether a cell of a header, or the last word of a column's name, is a unit."""
    if _IN_HEADERS.fullmatch(text):
        return True
    return unit_named(text) in (*_METRES_IN_HEIGHT, "rad", "knot")


def metres_in(units: str, *, is_height: bool) -> float | None:
    """Metres in one of `units`; None if that is no length, or is millimetres of rain."""
    if is_height:
        return _METRES_IN_HEIGHT.get(unit_named(_first_word(units)))
    return _METRES_IN.get(unit_named(units.strip()))


def metres_of_depth(units: str) -> float | None:
    """Metres in one of `units`, which are metres if not stated; None if that is no length."""
    if re.search(r"\ss\W*[12]", units):  # a speed or an acceleration
        return None
    return _METRES_IN_DEPTH.get(unit_named(_first_word(units) or "m"))


def per_day(unit: str) -> float:
    """How many of a unit of time make a day. Raises KeyError for any other unit."""
    return _PER_DAY[unit_named(unit) or unit.lower()]


def is_radians(units: str) -> bool:
    return unit_named(_first_word(units)) == "rad"


def counts_backwards(units: str) -> bool:
    """Whether a position is in degrees west or south."""
    return re.fullmatch(r"(deg(rees?)?|°)?[ _]?(w|west|s|south)", units.strip().lower()) is not None


def units_differ(*units: str) -> bool:
    """Among those that are stated. 'm/s', 'm s-1' and 'm s**-1' are the same."""
    bare = (re.sub(r"[ *^.]", "", text.lower()) for text in units)
    return (
        len({re.sub(r"sec(ond)?s?", "s", text).replace("s-1", "/s") for text in bare if text}) > 1
    )


def unit_attributes(units: str) -> dict[str, str]:
    """Units that are not surely valid go in `original_units`, where they break no CF reader."""
    if (unit := unit_named(units.strip())) in _RESPELT:
        return {"units": unit}
    if _PRODUCT.fullmatch(units):
        return {"units": units}
    return {"original_units": units} if units else {}


def _first_word(units: str) -> str:
    return re.split(r"[\s,;]", units.strip())[0]
