"""Units as people spell them, and as CF wants them."""

import re

_METRES_IN = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"dm|decimet(er|re)s?": 0.1,
    r"ft|feet|foot": 0.3048,
}
_MILLIMETRES = r"mm|millimet(er|re)s?"
_RADIANS = r"rad(ian)?s?"
_OTHERS = (
    r"deg.*|°.*|m/s|m s-1|ms|kn|kts?|knots?|s|sec|seconds?|h?pa|utc|gmt|%|-|1|yr|mo|dy|hr|mn|"
    r"days?|\w+ since .*|yyyy.*|dd.mm.*|[(\[].*[)\]]"
)
_ANY = re.compile("|".join([*_METRES_IN, _MILLIMETRES, _RADIANS, _OTHERS]), re.IGNORECASE)

# UDUNITS would take kt for kilotonnes, mb for millibarns and C for coulombs.
_RESPELT = {
    r"kn|kts?|knots?": "knot",
    r"(deg(ree)?s?|°)[ _]?c(elsius)?|celsius|c": "degC",
    r"(deg(ree)?s?|°)([ _,]+(true|tn?))?": "degree",
    r"mb|mbar|millibars?": "mbar",
    r"hpa": "hPa",
    r"secs?|seconds?": "s",
    r"m/s(ec)?|mps|ms\^?-1|met(er|re)s? per second": "m/s",
    r"km/hr?|kph|kmh": "km/h",
    r"mph": "mile/h",
    r"%|percent": "percent",
    r"1|-": "1",
}
_SYMBOL = (
    r"([kcdm]?m|[kmM]?(g|N|W|J)|[hkM]?Pa|bar|s|min|h|hr|Hz|K|ft|feet|foot|rad|"
    r"(met(er|re)|second|minute|hour|day|year|radian|degree|knot|mile)s?|inch(es)?)"
)
_POWER = rf"{_SYMBOL}((\^|\*\*)?-?[1-9])?"
_PRODUCT = re.compile(rf"{_POWER}([ ./*]{_POWER})*")


def is_unit(text: str) -> bool:
    return _ANY.fullmatch(text) is not None


def metres_in(units: str, *, is_height: bool) -> float | None:
    """Metres in one of `units`; None if that is no length, or is millimetres of rain."""
    spellings = _METRES_IN | ({_MILLIMETRES: 0.001} if is_height else {})
    word = _first_word(units) if is_height else units.strip().lower()
    return next((size for names, size in spellings.items() if re.fullmatch(names, word)), None)


def metres_of_depth(units: str) -> float | None:
    """Metres in one of `units`, which are metres if not stated; None if that is no length."""
    word = _first_word(units)
    larger = {"": 1.0, r"km|kilomet(er|re)s?": 1000.0, r"fathoms?|ftm|fm": 1.8288}
    size = next((size for names, size in larger.items() if re.fullmatch(names, word)), None)
    return None if re.search(r"\ss\W*[12]", units) else size or metres_in(word, is_height=True)


def counts_backwards(units: str) -> bool:
    """Whether a position is in degrees west or south."""
    return re.fullmatch(r"(deg(rees?)?|°)?[ _]?(w|west|s|south)", units.strip().lower()) is not None


def is_radians(units: str) -> bool:
    return re.fullmatch(_RADIANS, _first_word(units)) is not None


def _first_word(units: str) -> str:
    return re.split(r"[\s,;]", units.strip().lower())[0]


def unit_attributes(units: str) -> dict[str, str]:
    """Units that are not surely valid go in `original_units`, where they break no CF reader."""
    for spellings, name in _RESPELT.items():
        if re.fullmatch(spellings, units.strip().lower()):
            return {"units": name}
    if _PRODUCT.fullmatch(units):
        return {"units": units}
    return {"original_units": units} if units else {}
