"""Wind and current given as eastward and northward components, and their speed and direction."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables.names import Label, Speed, subject_of

NORTH = "north:"
"""Before a role, its northward component. The role itself then holds the eastward one."""

_AXIS = r"eastward|northward|zonal|meridional"
_FLOW = r"wi?nd|cur(r|rent)?|vel(ocity)?|water"
_COMPONENT = re.compile(
    rf"\b({_AXIS}|[uv] (wind )?comp(onent)?|(east|north|[xy]) component|[uv](o|as|tide|total)|"
    rf"[uvxy] ?({_FLOW})|({_FLOW}) ([uvxy]|east|north)|[uv]grd\w*|ewct|nsct)\b"
)
# U10 is a wind speed in the literature, and the eastward wind in ERA5.
PERHAPS_COMPONENT = re.compile(r"(var_?)?\d*[uv](_?\d+[mn]?|bar)?")

_EAST_TO_NORTH = (("u", "v"), ("x", "y"), ("east", "north"), ("zonal", "meridional"), ("ew", "ns"))
_KNOWN_KEYS = {
    "wind": re.compile(r"(var_?)?(u_?10+[mn]?|10+u|uas|ugrd\w*|uwnd)"),
    "current": re.compile(r"u(o|tide|total|bar|curr?)|ewct|water_u|cur(r|rent)?_(u|x|east)"),
}


def is_component(label: Label, labels: Sequence[Label]) -> bool:
    """By the other component beside it, or by what the file calls it."""
    partner = re.sub(r"[uv](?!ar)", lambda axis: "uv"[axis[0] == "u"], label.key)
    if PERHAPS_COMPONENT.fullmatch(label.key) and any(other.key == partner for other in labels):
        return True
    # The name comes first: a speed worked out in xarray inherits the attributes of u.
    for text in (label.key, label.standard_name, label.long_name):
        words = " ".join(re.findall(r"[a-z]+", text.lower()))
        # Not 'of eastward and northward wind'.
        if _COMPONENT.search(words) and " and " not in words:
            return True
        if re.search("speed|spd|magnitude", words):
            return False
    return False


def speeds_among(labels: Sequence[Label]) -> list[Label]:
    """Each eastward component that has a northward one, as their speed."""
    parts = [label for label in labels if not label.is_auxiliary and is_component(label, labels)]
    speeds = []
    for east in parts:
        by_key = [v for v in parts if v.key in _northward(east.key)]
        by_standard = [v for v in parts if v.standard_name in _northward(east.standard_name)]
        if len(partners := by_key or by_standard) == 1:
            speeds.append(as_speed(east, partners[0].name))
    return speeds


def as_speed(east: Label, north: str) -> Label:
    by_key = (subject for subject, keys in _KNOWN_KEYS.items() if keys.fullmatch(east.key))
    subject = subject_of(east) or next(by_key, "")
    if subject == "wave" or "stress" in f"{east.key} {east.standard_name} {east.long_name}".lower():
        subject = ""
    return replace(east, speed=Speed(north, f"{subject} speed".strip()))


def check_pair(east: Label, north: Label, file: str, messages: Messages) -> None:
    """Refuse two variables that give no speed, and say what the others give."""
    pair = f"'{east.name}' and '{north.name}'"
    is_swapped = east.key in _northward(north.key)
    if east.name == north.name or is_swapped or "northward" in east.standard_name:
        raise InputError(
            f"{file}: {pair} are not an eastward and then a northward component. Give them in "
            "that order in data.variables.response, as in [u10, v10]."
        )
    if len({parse_unit(one.units).plain for one in (east, north)} - {""}) > 1:
        raise InputError(
            f"{file}: {pair} are in {east.units} and {north.units}. Convert them to the same units."
        )
    what = east.speed.long_name if east.speed else "speed"
    messages.note(f"Worked out the {what} from {pair}, as eastward and northward components.")
    if re.search(r"(^|_)x(_|$)", f"{east.key}_{east.standard_name}") or "grid" in east.long_name:
        messages.warn(
            f"{pair} may lie along the axes of the grid. The speed is right, but a direction "
            "from them is turned by any angle between the grid and north."
        )


def to_speeds(
    values: dict[str, Floats], valid: list[float] | None, messages: Messages, *, direction: bool
) -> None:
    """Replace each pair of components by its speed; and give the response's `direction`, 'from'."""
    for role in [role.removeprefix(NORTH) for role in values if role.startswith(NORTH)]:
        east, north = values[role], values.pop(NORTH + role)
        values[role] = speed = np.sqrt(east * east + north * north)
        if role != "response":
            continue
        messages.warn(
            "Took the speed as missing where only one of its components is known ({count} values).",
            int(np.count_nonzero(np.isnan(east) != np.isnan(north))),
        )
        if direction:
            values["direction"] = np.degrees(np.arctan2(east, north)) + 180
            values["direction"][speed == 0] = np.nan
        if valid:
            outside = (speed < valid[0]) | (speed > valid[1])
            speed[outside] = np.nan
            messages.note(
                "Took speeds outside data.valid_range as missing ({count}).", int(outside.sum())
            )


def component_error(label: Label, file: str, labels: Sequence[Label] = ()) -> InputError:
    pairs = [(one.name, one.speed.north) for one in speeds_among(labels) if one.speed]
    east, north = next((pair for pair in pairs if label.name in pair), ("u10", "v10"))
    return InputError(
        f"{file}: '{label.name}' is one component of a vector, whose extremes are not those of the "
        f"speed. Give both in data.path, and set data.variables.response to the eastward and the "
        f"northward one, as in [{east}, {north}]."
    )


def _northward(name: str) -> set[str]:
    """What the northward component may be called, if this is the name of the eastward one."""
    return {
        name[: found.start()] + north + name[found.end() :]
        for east, north in _EAST_TO_NORTH
        for found in re.finditer(east, name)
    } | ({"nsct"} if name == "ewct" else set())
