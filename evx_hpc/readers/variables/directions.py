"""Which direction goes with a response, and how it is counted: 'from', 'to' or Cartesian."""

import re

from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.variables import names
from evx_hpc.readers.variables.names import KnownNames, Label, subject_of

_OWN_DIRECTION = (
    ("speed|spd", "direction"),
    ("speed|spd", "dir"),
    (r"^ws?(?=\d+$)", "d"),
    (r"^ws(?=_?\d*$)", "wd"),
    (r"^ff(?=_?\d*$)", "dd"),
    ("^hs_", "thq_"),
    ("^hs_", "dir_"),
    ("^vhm0_", "vmdr_"),
    ("^phs", "pdir"),
    ("^sh(?=ww$|ts$)", "md"),
)

# 'From north towards east' says how the angle is counted, and nothing about the flow.
_NO_AXIS = r"(?! (the )?((true|magnetic|grid|geographic) )?(north|east|n|e)\b)"
_ANGLE = r"\b(dir(ection)?|deg(rees?)?)( true)?"
_WORDS = {
    "to": rf"\bto (direction|which)|direction of .*velocity|\btowards?\b{_NO_AXIS}|"
    rf"({_ANGLE}|going|travell?ing|propagating|flowing|heading) to\b{_NO_AXIS}",
    "from": rf"\bfrom (direction|which)|({_ANGLE}|coming) from\b{_NO_AXIS}",
}
_ANTICLOCKWISE = re.compile(r"(anti|counter).?clockwise|cartesian", re.IGNORECASE)
_FROM_EAST = re.compile(r"cartesian|from (the )?(east|(positive )?x.axis)", re.IGNORECASE)
_DONE = {
    "from": "",
    "to": ", and were turned to 'from'",
    "cartesian": " (going to, anticlockwise from east), and were converted to 'from'",
}


def direction_names(response: Label) -> KnownNames:
    """A wave direction is no covariate for a wind speed, nor the total sea's for the swell."""
    own = " ".join(
        re.sub(pattern, partner, response.key)
        for pattern, partner in _OWN_DIRECTION
        if re.search(pattern, response.key)
    )
    if names.WAVE_HEIGHT.covers(response):
        return names.WAVE_DIRECTION
    if own and re.search(r"\d", response.key):  # one of several heights or partitions
        return KnownNames("", f"{own} {names.ANY_DIRECTION}")
    general = {"wind": names.WIND_DIRECTION, "current": names.CURRENT_DIRECTION}
    known = general.get(subject_of(response) or "", KnownNames("", names.ANY_DIRECTION))
    return KnownNames(known.standard_names, f"{own} {known.keys}")


def is_about_another(direction: Label, response: Label, labels: list[Label]) -> bool:
    """Whether a direction with a fitting name is that of something else, such as the wind."""
    own, other = subject_of(response), subject_of(direction)
    if direction.key == "wdir" and not other and any(v.key == "wspd" for v in labels):
        other = "wind"
    if not own and "speed" in f"{response.key} {response.long_name}".lower():
        return other == "wave"
    return bool(own and other) and own != other


def convention_of(label: Label, setting: str | None, file: str, messages: Messages) -> str:
    """'from', 'to' or 'cartesian': by data.direction, else by the file, else by custom."""
    text = f"{label.name} {label.long_name} {label.units}"
    stated = _stated(label.standard_name) or _stated(text)
    if said := _ANTICLOCKWISE.search(text):
        is_usual = _FROM_EAST.search(text) and _stated(text) != "from"
        if not is_usual and setting != "cartesian":
            raise InputError(
                f"{file}: '{label.name}' is described as {said[0]}, but not as the direction going "
                "to, from east. Give it in degrees clockwise from north, and describe it so."
            )
        stated = "cartesian"
    elif label.dialect == "cartesian":  # SWAN writes the same standard_name in both conventions
        stated = "cartesian"
    elif label.dialect == "nautical":
        stated = stated or "from"
    elif label.dialect == "swan":
        stated = None
    elif label.dialect == "ndbc" and label.key == "mwd" and stated == "to":
        if not setting:
            messages.warn(
                f"Took '{label.name}' as the direction 'from', as NDBC defines it, although its "
                "ERDDAP copy calls it 'to'; if it was turned, set data.direction."
            )
        return setting or "from"
    if setting and stated and setting != stated:
        messages.warn(
            f"The file says that '{label.name}' is '{stated}', but data.direction says "
            f"'{setting}' and was followed."
        )
    if convention := setting or stated:
        who = "data.direction" if setting else "the file"
        messages.note(f"Directions are '{convention}', as {who} says{_DONE[convention]}.")
        return convention
    return _by_custom(label, messages)


def _by_custom(label: Label, messages: Messages) -> str:
    if label.dialect == "swan":
        messages.warn(
            f"Assumed that '{label.name}' is nautical ('from', clockwise from north), as the file "
            "does not say. SWAN writes Cartesian directions unless the run had SET NAUTICAL; set "
            "data.direction to cartesian or from."
        )
        return "from"
    usual, other = ("to", "from") if label.is_usually_to else ("from", "to")
    (messages.warn if label.is_usually_to or label.key == "pdir" else messages.note)(
        f"Assumed that '{label.name}' is the direction '{usual}', clockwise from north, as the "
        f"file does not say; if it is '{other}', set data.direction."
    )
    return usual


def _stated(text: str) -> str | None:
    """None if the text says neither, or both."""
    words = " ".join(re.findall(r"[a-z]+", text.lower()))
    said = [convention for convention, pattern in _WORDS.items() if re.search(pattern, words)]
    return said[0] if len(said) == 1 else None
