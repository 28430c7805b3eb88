"""Which variable plays which role: by setting, by CF standard name, or by a well-known name."""

import re
from dataclasses import dataclass

from evx_hpc.config import Data
from evx_hpc.errors import InputError, suggestion
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.variables import names
from evx_hpc.readers.variables.names import KnownNames, Label, labels_called, subject_of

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

_AXIS = r"eastward|northward|zonal|meridional"
_FLOW = r"wi?nd|cur(r|rent)?|vel(ocity)?|water"
_COMPONENT = re.compile(
    rf"\b({_AXIS}|[uv] (wind )?comp(onent)?|(east|north|[xy]) component|[uv](o|as|tide|total)|"
    rf"[uvxy] ?({_FLOW})|({_FLOW}) ([uvxy]|east|north)|[uv]grd\w*|ewct|nsct)\b"
)
# U10 is a wind speed in the literature, and the eastward wind in ERA5.
PERHAPS_COMPONENT = re.compile(r"(var_?)?\d*[uv](_?\d+[mn]?|bar)?")

Roles = dict[str, Label]
"""By the keys of data.variables, KEEP + an output name, and SELECT + a key of data.select."""

KEEP, SELECT = "keep:", "select:"
# The variables of peaks.nc, whose names a kept variable cannot have.
_TAKEN = (
    "hs direction season time storm lon lat location location_index years_observed tp peak "
    "season_slot water_depth visit visit_count visit_slot visit_fraction excerpt "
    "excerpt_time excerpt_value excerpt_storm_level"
)


def find_roles(source: Source, data: Data, messages: Messages) -> Roles:
    """Every role, for a file that must hold all that the settings name."""
    finder = RoleFinder(source.name, names.labels_of(source), data, messages)
    coordinates = finder.coordinates(source, *names.COORDINATES)
    response = finder.find("response") or finder.only_variable(finder.labels)
    roles = {"response": response} | finder.companions(response) | coordinates
    finder.check_complete(roles)
    return roles


@dataclass(frozen=True)
class RoleFinder:
    """Looks among `labels`. A named variable may be in another file, so none is demanded early."""

    name: str
    labels: list[Label]
    data: Data
    messages: Messages

    def coordinates(self, source: Source, *wanted: str) -> Roles:
        roles = {}
        for role in wanted:
            name = getattr(self.data.variables, role)
            if role == "storm" and name in source.dataset.dims and name not in source.dataset:
                continue
            if label := self.find(role):
                roles[role] = label
            elif name:
                raise self._no_such(f"variables.{role}", name)
        return roles

    def only_variable(self, candidates: list[Label]) -> Label:
        """The last resort for a response."""
        if name := self.data.variables.response:
            raise self._no_such("variables.response", name)
        if candidates and all(_is_component(label, self.labels) for label in candidates):
            raise component_error(candidates[0], self.name)
        if len(candidates) == 1 and not names.is_well_known(candidates[0].name):
            self.messages.note(f"Read response from '{candidates[0].name}', the only variable.")
            return candidates[0]
        raise InputError(
            f"{self.name}: found no wave height ('hs') among its variables "
            f"({', '.join(label.name for label in self.labels) or 'none'}). Set "
            "data.variables.response to the one to model."
        )

    def companions(self, response: Label) -> Roles:
        """The direction, and the variables to keep and to select by."""
        roles = {"direction": self.find("direction", response)}
        period = next(iter(_candidates(self.labels, names.PEAK_PERIOD)), None)
        if self.data.keep is None and period and names.WAVE_HEIGHT.covers(response):
            roles[f"{KEEP}tp"] = period
            self.messages.note(f"Kept the peak period, '{period.name}', with each peak.")
        for name in dict.fromkeys(self.data.keep or []):
            label = self._kept(name)
            if label and label not in (v for role, v in roles.items() if role != "direction"):
                roles[f"{KEEP}tp" if label == period else _kept_role(label, roles)] = label
        for name in self.data.select:
            roles[SELECT + name] = self._named("select", name)
        return {role: label for role, label in roles.items() if label}

    def check_complete(self, roles: Roles) -> None:
        """Refuse settings that name a variable which is not there, or cannot be the response."""
        if response := roles.get("response"):
            if _is_component(response, self.labels):
                raise component_error(response, self.name)
            if response.flags and SELECT + response.flags not in roles:
                self.messages.warn(
                    f"The quality flags of '{response.name}', in '{response.flags}', are not "
                    "applied. Blank any bad values, or list the good flags in data.select."
                )
        if (name := self.data.variables.direction) and "direction" not in roles:
            raise self._no_such("variables.direction", name)
        for name in self.data.keep or []:
            if not self._kept(name):
                raise self._no_such("keep", name)
        for name in self.data.select:
            if SELECT + name not in roles:
                raise self._no_such("select", name)
        unused = [label.name for label in self.labels if "dir" in label.key]
        if unused and "direction" not in roles:
            self.messages.warn(
                f"No direction was read; to use '{unused[0]}', set data.variables.direction."
            )

    def _kept(self, name: str) -> Label | None:
        periods = _candidates(self.labels, names.PEAK_PERIOD) if name.lower() == "tp" else []
        return self._named("keep", name) or next(iter(periods), None)

    def find(self, role: str, response: Label | None = None) -> Label | None:
        """A direction is looked for as that of `response`."""
        settings = self.data.variables.model_dump(exclude_none=True)
        if role in settings:
            if label := self._named(f"variables.{role}", settings[role]):
                self.messages.note(f"Read {role} from '{label.name}', as data.variables says.")
            return label
        taken = [label for name in settings.values() for label in labels_called(self.labels, name)]
        free = [label for label in self.labels if label not in taken]
        if response:
            free = [label for label in free if not _is_about_another(label, response, self.labels)]
        known = _direction_names(response) if response else names.OF_ROLE[role]
        if not (candidates := _candidates(free, known)):
            return None
        chosen = candidates[0]
        if chosen.key != role or role == "response":
            by_standard = chosen.standard_name in known.standard_names.split()
            reason = "its standard_name" if by_standard else "its name"
            self.messages.note(f"Read {role} from '{chosen.name}', by {reason}.")
        # A date column beside a time column is one time in two parts, not a choice.
        if rivals := [c.name for c in candidates[1:] if {c.key, chosen.key} != {"date", "time"}]:
            self.messages.warn(
                f"Took '{chosen.name}' as the {role}, but it could also be "
                f"{' or '.join(map(repr, rivals))}; set data.variables.{role} to choose."
            )
        return chosen

    def _named(self, setting: str, name: str) -> Label | None:
        matches = labels_called(self.labels, name)
        if len({label.name for label in matches}) > 1:
            raise self._no_such(setting, name)
        return next(iter(matches), None)

    def _no_such(self, setting: str, name: str) -> InputError:
        matches = labels_called(self.labels, name)
        return InputError(
            f"{self.name}: data.{setting} is '{name}', but "
            f"{'several variables have' if matches else 'no variable has'} that name. "
            f"{suggestion(name, [label.name for label in matches or self.labels])}"
        )


def _direction_names(response: Label) -> KnownNames:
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


def _is_about_another(direction: Label, response: Label, labels: list[Label]) -> bool:
    """Whether a direction with a fitting name is that of something else, such as the wind."""
    own, other = subject_of(response), subject_of(direction)
    if direction.key == "wdir" and not other and any(v.key == "wspd" for v in labels):
        other = "wind"
    if not own and "speed" in f"{response.key} {response.long_name}".lower():
        return other == "wave"
    return bool(own and other) and own != other


def _candidates(labels: list[Label], known: KnownNames) -> list[Label]:
    """Those with a standard name of the role, or else with a well-known name; likeliest first."""
    # A rotated or projected axis may be called lon, and is not one.
    labels = [v for v in labels if not v.standard_name.startswith(("grid_l", "projection_"))]
    by_key = [label for key in known.keys.split() for label in labels if label.key == key]
    by_standard = [
        label
        for standard_name in known.standard_names.split()
        for label in [*by_key, *labels]
        if label.standard_name == standard_name
    ]
    return list(dict.fromkeys(by_standard or by_key))


def _kept_role(label: Label, roles: dict[str, Label | None]) -> str:
    """An output name that is a netCDF identifier, and is not yet in use."""
    name = re.sub(r"[^a-z0-9_]", "", label.key) + re.sub(r".*?(?:\.(\d+))?$", r"\1", label.name)
    name = name if name[:1].isalpha() else f"kept_{name}"
    while name in _TAKEN.split() or KEEP + name in roles:
        name += "_kept"
    return KEEP + name


def _is_component(label: Label, labels: list[Label]) -> bool:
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


def component_error(label: Label, file: str) -> InputError:
    return InputError(
        f"{file}: '{label.name}' is one component of a vector, whose extremes are not those of the "
        "speed. Save the speed, hypot(u, v), and the direction 'from', degrees(arctan2(-u, -v)), "
        "and name them in data.variables.response and .direction."
    )
