"""Which variable plays which role: by setting, by CF standard name, or by a well-known name."""

import re
from dataclasses import dataclass, replace

from evx_hpc.config import Data
from evx_hpc.data.histories import period_name
from evx_hpc.data.units import parse_unit
from evx_hpc.errors import InputError, suggestion
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.variables import names
from evx_hpc.readers.variables.components import (
    NORTH,
    as_speed,
    check_pair,
    component_error,
    is_component,
    speeds_among,
)
from evx_hpc.readers.variables.directions import direction_names, is_about_another
from evx_hpc.readers.variables.flags import flag_variables
from evx_hpc.readers.variables.names import KnownNames, Label, labels_called

# Beside wind or current components, these are no rival for the response.
_WEATHER = re.compile(r"k|kelvin|h?pa|mbar|deg(rees?)?_?c|celsius|psu|1e-3|%")

Roles = dict[str, Label]
"""By the keys of data.variables, KEEP + an output name, and SELECT + a key of data.select.

A speed from components has NORTH + its role too.
"""

KEEP, SELECT = "keep:", "select:"
# The variables of peaks.nc, whose names a kept variable cannot have.
_TAKEN = (
    "hs direction season time storm lon lat location location_index years_observed tp peak "
    "season_slot water_depth visit visit_count visit_slot visit_fraction excerpt "
    "excerpt_time excerpt_value excerpt_storm_level population recorded covariate covariate_year "
    "finding finding_fault finding_location finding_start finding_end finding_readings "
    "finding_value trace trace_time trace_low trace_high "
    "state history_count history_fraction history_period history_direction history_minutes"
)


def wanted_values(role: str, data: Data) -> list[str] | None:
    """Of a role that is read as 1 where it has one of these values, and otherwise as 0."""
    if role.startswith(SELECT):
        return data.select[role.removeprefix(SELECT)]
    label = data.labels.get(role.removeprefix(KEEP))
    return label[1] if label else None


def find_roles(source: Source, data: Data, messages: Messages) -> Roles:
    """Every role, for a file that must hold all that the settings name."""
    finder = RoleFinder(source.name, names.labels_of(source), data, messages)
    coordinates = finder.coordinates(source, *names.COORDINATES)
    others = [label for label in finder.labels if label not in coordinates.values()]
    response = finder.find("response") or finder.only_variable(others)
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
            raise self._no_such("variables.response", name if isinstance(name, str) else name[0])
        candidates = [
            v for v in candidates if not (v.is_auxiliary or v.is_flag or names.is_member(v))
        ]
        speeds = speeds_among(candidates)
        whole = [label for label in candidates if not is_component(label, self.labels)]
        rivals = [
            v
            for v in whole
            if not _WEATHER.fullmatch(v.units.lower()) and not names.is_direction(v)
        ]
        if len(speeds) == 1 and not rivals:
            return speeds[0]
        if candidates and not whole and not speeds:
            raise component_error(candidates[0], self.name)
        if len(candidates) == 1 and not names.is_well_known(candidates[0].name):
            self.messages.note(f"Read response from '{candidates[0].name}', the only variable.")
            return candidates[0]
        pairs = " or ".join(f"[{v.name}, {v.speed.north}]" for v in speeds if v.speed)
        or_speed = f", or for a speed to {pairs}" if pairs else ""
        raise InputError(
            f"{self.name}: found no wave height ('hs') among its variables "
            f"({', '.join(label.name for label in self.labels) or 'none'}). Set "
            f"data.variables.response to the one to model{or_speed}."
        )

    def companions(self, response: Label) -> Roles:
        """The direction, and the variables to keep and to select by."""
        is_derived = response.speed and not self.data.variables.direction
        roles = {"direction": None if is_derived else self.find("direction", response)}
        period = next(iter(_candidates(self.labels, names.PEAK_PERIOD)), None)
        if self.data.keep is None and period and names.WAVE_HEIGHT.covers(response):
            roles[f"{KEEP}tp"] = period
            self.messages.note(f"Kept the peak period, '{period.name}', with each peak.")
        for name in dict.fromkeys(self.data.keep or []):
            label = self._kept(name)
            if label and label not in (v for role, v in roles.items() if role != "direction"):
                roles[f"{KEEP}tp" if label == period else _kept_role(label, roles)] = label
        for role, one in [("response", response), *roles.items()]:
            if one and one.speed:
                roles[NORTH + role] = self._named("variables.response", one.speed.north)
        for name, (variable, _) in self.data.labels.items():
            roles[KEEP + name] = self._named("select", variable)
        for name in self.data.select:
            label = self._named("select", name)
            roles[SELECT + name] = None if label and label.is_chosen else label
        return {role: label for role, label in roles.items() if label}

    def wave_period(self, response: Label, roles: Roles) -> Roles:
        """The period that the storms' histories take, unless it is kept already as `tp`."""
        for kind, known in names.WAVE_PERIODS.items() if names.WAVE_HEIGHT.covers(response) else ():
            for label in _candidates(self.labels, known):
                if parse_unit(label.units).name in ("", "s") and label.dims == response.dims:
                    self.messages.note(f"Took '{label.name}' as the {kind} period of the waves.")
                    return (
                        {} if label == roles.get(f"{KEEP}tp") else {KEEP + period_name(kind): label}
                    )
        return {}

    def check_complete(self, roles: Roles) -> None:
        """Refuse settings that name a variable which is not there, or cannot be the response."""
        if response := roles.get("response"):
            if not response.speed and is_component(response, self.labels):
                raise component_error(response, self.name, self.labels)
            self._check_flags(response)
        for role, label in roles.items():
            if label.speed:
                if NORTH + role not in roles:
                    raise self._no_such("variables.response", label.speed.north)
                check_pair(label, roles[NORTH + role], self.name, self.messages)
        if (name := self.data.variables.direction) and "direction" not in roles:
            raise self._no_such("variables.direction", name)
        for name in self.data.keep or []:
            if not self._kept(name):
                raise self._no_such("keep", name)
        for name, (variable, _) in self.data.labels.items():
            if KEEP + name not in roles:
                raise InputError(
                    f"{self.name}: has no variable '{variable}', by which 'populations' selects. "
                    f"{suggestion(variable, [label.name for label in self.labels])}"
                )
        for name in self.data.select:
            is_chosen = any(label.is_chosen for label in labels_called(self.labels, name))
            if SELECT + name not in roles and not is_chosen:
                raise self._no_such("select", name)
        used = {label.name for label in roles.values()}
        unused = [v.name for v in self.labels if names.is_direction(v) and v.name not in used]
        if unused and "direction" not in roles and NORTH + "response" not in roles:
            self.messages.warn(
                f"No direction was read; to use {_any_of(unused)}, set data.variables.direction."
            )
        elif unused:
            self.messages.note(f"Did not use the direction in {_any_of(unused)}.")

    def _check_flags(self, response: Label) -> None:
        if flag_variables(response, self.labels, self.data, leads=True):
            return
        if name := self.data.variables.flags:
            raise self._no_such("variables.flags", name)
        if self.data.good_flags not in (None, ["all"]):
            raise InputError(
                f"{self.name}: data.good_flags is set, but '{response.name}' has no known quality "
                "flags. Name them in data.variables.flags, or remove data.good_flags."
            )

    def _kept(self, name: str) -> Label | None:
        if name.lower() == "tp":
            others = _candidates(self.labels, names.PEAK_PERIOD)
        else:
            others = [
                v for v in speeds_among(self.labels) if v.speed and v.speed.name == name.lower()
            ]
        return self._named("keep", name) or next(iter(others), None)

    def find(self, role: str, response: Label | None = None) -> Label | None:
        """A direction is looked for as that of `response`."""
        settings = self.data.variables.model_dump(exclude_none=True)
        if role in settings:
            if not isinstance(settings[role], str):
                east = self._named("variables.response", settings[role][0])
                return east and as_speed(east, settings[role][1])
            if label := self._named(f"variables.{role}", settings[role]):
                self.messages.note(f"Read {role} from '{label.name}', as data.variables says.")
            return label
        given = [name for name in settings.values() if isinstance(name, str)]
        taken = [label for name in given for label in labels_called(self.labels, name)]
        free = [label for label in self.labels if label not in taken]
        if response:
            free = [label for label in free if not is_about_another(label, response, self.labels)]
        known = direction_names(response) if response else names.OF_ROLE[role]
        if not (candidates := _candidates(free, known)):
            return None
        if role in ("time", "lon", "lat") and len(candidates) > 1:
            candidates = self._along_response(candidates)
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

    def _along_response(self, axes: list[Label]) -> list[Label]:
        """A mesh has positions for its nodes and its faces, and a buoy a clock for each sensor."""
        response = replace(self, messages=Messages()).find("response")
        values = [response] if response else [v for v in self.labels if not v.is_auxiliary]
        dims = max((set(label.dims) for label in values), key=len, default=set())
        return [label for label in axes if set(label.dims) <= dims] or axes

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


def _any_of(variables: list[str]) -> str:
    return " or ".join(map(repr, variables))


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
    name = label.speed.name if label.speed else name
    name = name if name[:1].isalpha() else f"kept_{name}"
    while name in _TAKEN.split() or KEEP + name in roles:
        name += "_kept"
    return KEEP + name
