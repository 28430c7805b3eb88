"""What a file says only in its title, comments and global attributes."""

import re
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

_REMARKS = ("title", "comment", "comments", "description", "summary", "long_name")
_LENGTH = r"feet|foot|ft|(centi|deci|milli)?met(er|re)s?|[cdm]?m"
_SPEED = r"knots?|kts?|kn|m/s|cm/s|km/h|mph"
_WAVE_HEIGHT = r"wave[ _](heights?|data)|waves|hs|hsig|hm0|swh|(^|all |the )\W*heights"
_EVERYTHING = r"(^\W*|all )(units?|values|data|measurements)"
_BETWEEN = r"((?!depth|elevation|altitude|level|tide|wind|length)[^;\n]){0,50}?"
# 'Measured in feet, and converted' gives no unit.
_OF_THE_PAST = re.compile(r"^.*(convert|original).*$", re.IGNORECASE | re.MULTILINE)


def remarks_in(attributes: Mapping[Hashable, Any]) -> str:
    return "\n".join(str(v) for key, v in attributes.items() if str(key).lower() in _REMARKS)


@lru_cache(4096)
def units_in(remarks: str, key: str, *, is_height: bool, is_own: bool = False) -> tuple[str, ...]:
    """The units that `remarks` give to a variable. Those that are its `own` need not name it."""
    remarks = _OF_THE_PAST.sub("", remarks)
    name = "[ _]".join(map(re.escape, key.split("_")))
    unit = _LENGTH if is_height else f"{_SPEED}|{_LENGTH}"
    subjects = [f"{name}|{_WAVE_HEIGHT}", _EVERYTHING] if is_height else [f"{name}s?"]
    starts = [rf"(?<![a-z])({subject})\b{_BETWEEN}" for subject in subjects]
    for start in [*starts, *[f"^{_BETWEEN}"] * is_own]:
        pattern = rf"{start}(\bin |[(\[:=,]|\bare )\s*(?P<unit>{unit})(?![\w/*^-]| s\b| per\b)"
        if found := [one["unit"] for one in re.finditer(pattern, remarks, re.I | re.MULTILINE)]:
            return tuple(dict.fromkeys(found))
    return ()


def dialect_of(attributes: Mapping[Hashable, Any], keys: set[str]) -> str:
    """'cartesian' or 'nautical' if a file says so of all its directions; 'swan', 'ndbc' or ''."""
    said = {str(key).lower(): str(value).lower() for key, value in attributes.items()}
    if (convention := said.get("directional_convention", "").strip()) in ("cartesian", "nautical"):
        return convention
    title = said.get("title", "")
    words = r"\b(cartesian|nautical)\b(?! (mile|coord|grid|chart))"
    lines = [line for line in title.splitlines() if re.search(r"\bdir|convention", line)]
    if len(named := {one[0] for line in lines for one in re.findall(words, line)}) == 1:
        return str(named.pop())
    if "swan version" in title or "theta0" in keys or ("hsig" in keys and keys & {"xp", "pkdir"}):
        return "swan"
    return "ndbc" if "wvht" in keys or "ndbc" in said.get("institution", "") else ""
