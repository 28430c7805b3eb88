"""What a file says about each variable, and the names by which variables are known."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
import xarray as xr

from evx_hpc.data.units import is_unit, parse_unit
from evx_hpc.readers.formats.packing import ANY_VALUE, valid_limits
from evx_hpc.readers.formats.source import Source
from evx_hpc.readers.variables.remarks import dialect_of, remarks_in, units_in

ANY_DIRECTION = "direction dir direction_from direction_to dir_from dir_to theta drc"
_SUBJECTS = {  # the first that fits, as a wind wave is a wave
    "wave": "wave|swell|wind.?sea",
    "current": r"(?<![a-z])(current|cspd|cdir|cur(dir|spd|\b))|sea_water_\w*(speed|velo|dir)",
    "wind": r"wind|wspd|gust|\bgst|\bwnd",
}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
FLAG_WORD = r"(q[cf]|q?flags?|(qc|qa|qartod|quality)(_?(flags?|code|control|agg|rollup))?)"
CHOSEN = "evx_chosen"
"""The attribute of a variable by which data.select has already cut its file down."""
_FLAG = re.compile(rf"(^|_){FLAG_WORD}(_|$)|qc$|flag")
_AXIS_UNITS = {"lon": r"degrees?[ _]?e(ast)?", "lat": r"degrees?[ _]?n(orth)?"}
_OF_THE_FILE = re.compile(r"grid_mapping|crs|expver|(^|_)(bnds|bounds|mask)$|^(lsm|mapsta)$")


@dataclass(frozen=True)
class Speed:
    """What an eastward component gives, together with the northward one."""

    north: str  # its name in the file
    long_name: str  # 'wind speed', 'current speed' or 'speed'

    @property
    def name(self) -> str:
        return self.long_name.replace(" ", "_")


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
    dialect: str = ""  # see `dialect_of`
    remarked_units: tuple[str, ...] = ()  # if only a title or a comment gives them
    ancillary: tuple[str, ...] = ()  # the names of variables that describe its values
    meanings: tuple[tuple[str, str], ...] = ()  # if it holds flags: each one, and what it means
    is_auxiliary: bool = False  # it describes the file or its axes, and is nothing to model
    is_chosen: bool = False  # see CHOSEN
    speed: Speed | None = None  # if it is read as the eastward component of one
    dims: tuple[str, ...] = field(default=(), compare=False)

    @property
    def is_flag(self) -> bool:
        return bool(self.meanings or _FLAG.search(self.key) or "_flag" in self.standard_name)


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
    "h_s htsgw htsgwsfc wssh wavehs vavh whth vghs wave_height",
)

WAVE_DIRECTION = KnownNames(
    "sea_surface_wave_from_direction sea_surface_wave_to_direction "
    "sea_surface_wave_mean_from_direction "
    "sea_surface_wave_from_direction_at_variance_spectral_density_maximum",
    f"{ANY_DIRECTION} mwd vmdr mean_wave_direction wave_direction wave_dir mean_direction dirm "
    "mean_wave_dir mdir thq theta0 th1m sswmd wdir_buoy peak_direction dirp pdir pkdir dp "
    "th1p wpdi wavedp vped dirpw mdps wdir",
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
    # NCEP's 'primary wave' is the spectral peak; ecCodes calls its period perpw, or mpps in GRIB 1.
    "tp vtpk pp1d t_p t_p1 tp1 dpd tpeak peak_period peak_wave_period wave_peak_period wppe wavetp "
    "tpsmoo rtpeak perpw mpps",
)

WAVE_PERIODS = {  # by the kinds of data/histories.py
    "mean": KnownNames(
        "sea_surface_wave_mean_period_from_variance_spectral_density_first_frequency_moment",
        "tm01 t01 tm1 mp1 vtm01 tm_01",
    ),
    "zero-crossing": KnownNames(
        "sea_surface_wave_mean_period_from_variance_spectral_density_second_frequency_moment "
        "sea_surface_wave_zero_upcrossing_period",
        "tz t_z tm02 t02 tm2 mp2 vtm02 vtza apd tm_02 zero_crossing_period zero_up_crossing_period "
        "zero_upcrossing_period",
    ),
    "energy": KnownNames(
        "sea_surface_wave_mean_period_from_variance_spectral_density_inverse_frequency_moment",
        "te t_e mwp vtm10 tm10 tm_10 tmm10 t0m1 energy_period",  # ECMWF's 'mean' period is this one
    ),
    "peak": PEAK_PERIOD,
}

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
MEMBER = KnownNames(
    "realization",
    "member member_id ensemble_member ensemble ens realization realisation epsd epsd_1",
)
OF_ROLE = {"response": WAVE_HEIGHT} | COORDINATES


def labels_of(source: Source) -> list[Label]:
    remarks = remarks_in(source.dataset.attrs)
    labels = [_label(str(name), source, remarks) for name in source.dataset.variables]
    # CF knows an axis by its units alone. A time that is missed would make a peak of every step.
    for role in ("time", "lon", "lat"):
        if not any(map(COORDINATES[role].covers, labels)):
            axes, name = _axes_by_units(role, labels, source), COORDINATES[role].standard_names
            labels = [replace(v, standard_name=name) if v in axes else v for v in labels]
    subjects = {subject_of(label) for label in labels}
    keys = {label.key for label in labels}
    dialect = dialect_of(source.dataset.attrs, keys)
    return [
        replace(label, is_usually_to=_is_usually_to(label, keys, subjects), dialect=dialect)
        for label in labels
    ]


def _label(name: str, source: Source, remarks: str) -> Label:
    variable = source.dataset.variables[name]
    said, (key, units) = variable.attrs, _key_and_units(name)
    label = Label(
        name,
        key,
        units=str(said.get("units", "")).strip() or units,
        standard_name=str(said.get("standard_name", "")).strip(),
        long_name=str(said.get("long_name", "")),
        limits=valid_limits(variable),
        ancillary=tuple(str(said.get("ancillary_variables", "")).replace(",", " ").split()),
        meanings=_meanings(variable),
        is_auxiliary=_is_auxiliary(name, key, source),
        is_chosen=CHOSEN in said,
        dims=tuple(map(str, variable.dims)),
    )
    if label.units or label.is_auxiliary or any(v.covers(label) for v in COORDINATES.values()):
        return label
    is_height = WAVE_HEIGHT.covers(label)
    found = units_in(remarks_in(said), key, is_height=is_height, is_own=True)
    found = found or units_in(remarks, key, is_height=is_height)
    return replace(label, units=found[0], remarked_units=found) if found else label


def _meanings(variable: xr.Variable) -> tuple[tuple[str, str], ...]:
    if "flag_meanings" not in variable.attrs or "flag_values" not in variable.attrs:
        return ()
    meanings = " ".join(map(str, np.ravel(variable.attrs["flag_meanings"]))).lower()
    values = " ".join(map(str, np.ravel(variable.attrs["flag_values"])))
    # Some files give the values as text in the notation of CDL: '1b, 2b'.
    flags = re.sub(r"(?<=\d)[bs]\b", "", values).replace(",", " ").split()
    words = meanings.replace(",", " ").split()
    return tuple(zip(flags, words, strict=True)) if len(flags) == len(words) else ()


def _is_auxiliary(name: str, key: str, source: Source) -> bool:
    variable = source.dataset.variables[name]
    said = f"{variable.attrs.get('cf_role', '')} {variable.attrs.get('standard_name', '')}"
    return (
        variable.dims in ((), (name,))
        or re.search("topology|connectivity|_id |sea_floor_depth", said) is not None
        or _OF_THE_FILE.search(key) is not None
    )


def _axes_by_units(role: str, labels: list[Label], source: Source) -> list[Label]:
    labels = [
        v for v in labels if not re.search("^grid_l|bnds|bounds", f"{v.standard_name} {v.key}")
    ]
    if role != "time":
        return [v for v in labels if re.fullmatch(_AXIS_UNITS[role], v.units.lower())]
    times = [v for v in labels if len(v.dims) == 1 and _holds_times(v, source)]
    return [v for v in times if v.dims == (v.name,)] or (times if len(times) == 1 else [])


def _holds_times(label: Label, source: Source) -> bool:
    variable = source.dataset.variables[label.name]
    unit = parse_unit(f"{label.units} {variable.encoding.get('units', '')}")
    return variable.dtype.kind == "M" or bool(unit.origin)


def is_direction(label: Label) -> bool:
    """Of anything; but not its spread, its flags or an axis of a spectrum."""
    text = f"{label.key} {label.standard_name} {label.long_name}".lower()
    named = WAVE_DIRECTION.covers(label) or WIND_DIRECTION.covers(label)
    named = (
        named or re.search(r"dir(?!ect)|direction(?!al)|^(thq|theta|th[12][mp])", text) is not None
    )
    return named and not (label.is_flag or "spread" in text or label.dims == (label.name,))


def is_member(label: Label) -> bool:
    """Whether it tells the members of an ensemble apart. ECMWF's are its 'number'."""
    said = re.search(r"ensemble member|perturbation number", label.long_name.lower())
    is_axis = label.is_auxiliary and (label.key == "number" or said is not None)
    return len(label.dims) <= 1 and (MEMBER.covers(label) or is_axis)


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
    if label.speed:
        return label.speed.long_name.removesuffix("speed").strip() or None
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
