"""What a file says about each variable, and the names by which variables are known."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from evx_hpc.data.units import is_unit, parse_unit
from evx_hpc.readers.formats.packing import ANY_VALUE, valid_limits
from evx_hpc.readers.formats.source import Source

ANY_DIRECTION = "direction dir direction_from direction_to dir_from dir_to theta drc"
_SUBJECTS = {  # the first that fits, as a wind wave is a wave
    "wave": "wave|swell|wind.?sea",
    "current": r"(?<![a-z])(current|cspd|cdir|cur(dir|spd|\b))|sea_water_\w*(speed|velo|dir)",
    "wind": r"wind|wspd|gust|\bgst|\bwnd",
}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


@dataclass(frozen=True)
class Label:
    """What a file says about one variable."""

    name: str  # as in the file
    key: str  # the name in lower case, without units or punctuation
    units: str = ""
    standard_name: str = ""
    long_name: str = ""
    limits: tuple[float, float] = ANY_VALUE  # the valid range, unpacked
    is_usually_to: bool = False  # should it be a direction, and the file not say
    flags: str = ""  # a variable that can mark its values as bad


@dataclass(frozen=True)
class KnownNames:
    """The names of a role, separated by spaces, the likeliest first."""

    standard_names: str
    keys: str

    def covers(self, label: Label) -> bool:
        return label.standard_name in self.standard_names.split() or label.key in self.keys.split()


WAVE_HEIGHT = KnownNames(
    "sea_surface_wave_significant_height significant_height_of_wind_and_swell_waves",
    # Beside NDBC's WVHT, SwH is the swell.
    "hs wvht swh vhm0 hm0 hsig significant_wave_height sig_wave_height hs_peak peak_hs hssp hs_sp "
    "h_s htsgw htsgwsfc vavh wave_height",
)

WAVE_DIRECTION = KnownNames(
    "sea_surface_wave_from_direction sea_surface_wave_to_direction "
    "sea_surface_wave_mean_from_direction "
    "sea_surface_wave_from_direction_at_variance_spectral_density_maximum",
    f"{ANY_DIRECTION} mwd vmdr mean_wave_direction wave_direction wave_dir mean_direction dirm "
    "mean_wave_dir mdir thq wdir_buoy peak_direction dirp pdir dp vped wdir",
)

WIND_DIRECTION = KnownNames(
    "wind_from_direction wind_to_direction",
    f"{ANY_DIRECTION} wind_direction wind_dir wnddir wdir wd dwi",
)
CURRENT_DIRECTION = KnownNames(
    "sea_water_velocity_to_direction sea_water_velocity_from_direction "
    "direction_of_sea_water_velocity sea_water_to_direction sea_water_from_direction",
    f"current_direction current_dir curdir cdir {ANY_DIRECTION}",
)

PEAK_PERIOD = KnownNames(
    "sea_surface_wave_period_at_variance_spectral_density_maximum",
    "tp vtpk pp1d t_p t_p1 tp1 dpd tpeak peak_period peak_wave_period wave_peak_period",
)

COORDINATES = {
    "season": KnownNames("", "season ssn"),
    "time": KnownNames(
        "time",
        "time valid_time datetime date_time timestamp time_stamp peak_time storm_time date",
    ),
    "lon": KnownNames("longitude", "lon longitude long lng nav_lon"),
    "lat": KnownNames("latitude", "lat latitude nav_lat"),
    "storm": KnownNames("", "storm storm_id stormid storm_number storm_name event event_id"),
}
OF_ROLE = {"response": WAVE_HEIGHT} | COORDINATES


def labels_of(source: Source) -> list[Label]:
    labels = [_label(str(name), source) for name in source.dataset.variables]
    if not any(map(COORDINATES["time"].covers, labels)):
        # CF knows a time axis by its units alone. Missed, it would make a peak of every step.
        labels = [
            replace(v, standard_name="time") if _is_time_axis(v, source) else v for v in labels
        ]
    subjects = {subject_of(label) for label in labels}
    keys = {label.key for label in labels}
    return [
        replace(label, is_usually_to=True) if _is_usually_to(label, keys, subjects) else label
        for label in labels
    ]


def _label(name: str, source: Source) -> Label:
    variables = source.dataset.variables
    said, (key, units) = variables[name].attrs, _key_and_units(name)
    flags = (
        other
        for other in str(said.get("ancillary_variables", "")).split()
        if other in variables
        and re.search("bad|fail", str(variables[other].attrs.get("flag_meanings")).lower())
    )
    return Label(
        name,
        key,
        units=str(said.get("units", "")).strip() or units,
        standard_name=str(said.get("standard_name", "")).strip(),
        long_name=str(said.get("long_name", "")),
        limits=valid_limits(variables[name]),
        flags=next(flags, ""),
    )


def _is_time_axis(label: Label, source: Source) -> bool:
    variable = source.dataset.variables[label.name]
    unit = parse_unit(f"{label.units} {variable.encoding.get('units', '')}")
    return variable.dims == (label.name,) and (variable.dtype.kind == "M" or bool(unit.origin))


def _is_usually_to(label: Label, keys: set[str], subjects: set[str | None]) -> bool:
    """So are currents, and thq and Pdir in MET Norway's wave models."""
    if label.key in ANY_DIRECTION.split() and subjects - {None} == {"current"}:
        return True
    return (
        re.match(r"thq(_|$)", label.key) is not None
        or (label.key == "pdir" and "thq" in keys)
        or subject_of(label) == "current"
        or "oceanographic" in f"{label.long_name} {label.units}".lower()
    )


@lru_cache(4096)  # a record may be thousands of files with the same variables
def subject_of(label: Label) -> str | None:
    """'wave', 'current' or 'wind', if the variable is known to be about one of them."""
    if WAVE_HEIGHT.covers(label):
        return "wave"
    for text in (label.standard_name, label.key, label.long_name.lower()):
        for subject, words in _SUBJECTS.items():
            if re.search(words, text):
                return subject
    return None


def is_well_known(name: str) -> bool:
    label = Label(name, _key_and_units(name)[0])
    return any(k.covers(label) for k in (WAVE_HEIGHT, WAVE_DIRECTION, *COORDINATES.values()))


@lru_cache(4096)
def _key_and_units(name: str) -> tuple[str, str]:
    """'Hsig (m)' and 'hsig_m' both give ('hsig', 'm'); a repeated column shares the first's key."""
    name = re.sub(r"\.\d+$", "", name)
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", name).lower())
    if bracket := _BRACKETS.search(name):
        return "_".join(words), bracket[1].strip()
    if len(words) > 1 and len(words[0]) > 1 and is_unit(words[-1]) and words[-1] not in ("s", "1"):
        return "_".join(words[:-1]), words[-1]
    return "_".join(words), ""


def labels_called(labels: list[Label], name: str) -> list[Label]:
    """Those that a setting may mean: exactly, else in any letter case, else without units."""
    key = _key_and_units(name)[0]
    matches = [label for label in labels if label.name == name]
    matches = matches or [label for label in labels if label.name.lower() == name.lower()]
    if not matches and key == re.sub(r"\W+", "_", name.lower()):
        matches = [label for label in labels if label.key == key]
    return matches
