"""Which variable of a file may be the water depth, and whether the file holds anything else."""

import re
from dataclasses import dataclass

from evx_hpc.config import Data
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.variables.names import WAVE_HEIGHT, KnownNames, Label, labels_called
from evx_hpc.readers.variables.roles import RoleFinder

_DEPTH = KnownNames(
    "sea_floor_depth_below_mean_sea_level sea_floor_depth_below_sea_level "
    "sea_floor_depth_below_geoid sea_floor_depth_below_sea_surface sea_floor_depth "
    "sea_floor_depth_below_geopotential_datum",
    "water_depth waterdepth metawaterdepth wmb deptho dpt bathymetry bathy bathy_metry "
    "model_bathymetry bottom_depth sea_floor_depth seafloor_depth seabed_depth still_water_depth",
)
_BED = KnownNames(
    "bedrock_altitude", "bed_level bedlevel bed_elevation bottom_elevation seabed_elevation"
)
_SAYS_SO = re.compile(r"(water|sea.?floor|sea.?bed|bottom) depth|bathymetry", re.IGNORECASE)
_VAGUE_DEPTHS, _VAGUE_HEIGHTS = ("depth", "dep", "dpt", "h"), ("elevation", "z", "altitude", "topo")
_SENSOR = re.compile(r"sensor|instrument|measure|level|layer|\bbin|snow|ice\b", re.IGNORECASE)
_CURRENT = re.compile(r"current|sea_water_(\w_)?(speed|velocity)|^(cspd|cdir|[uv]o?|[uv]cur) ")
_ANCILLARY = re.compile(r"mask|lsm|mapsta|^tid$|bnds|bounds|expver|site|station|name|location|buoy")


@dataclass(frozen=True)
class Candidate:
    label: Label
    reason: str  # for the note
    is_height: bool = False  # by its name, it is positive up
    is_vague: bool = False  # its name alone does not show it to be the water depth


@dataclass(frozen=True)
class DepthClues:
    candidates: tuple[Candidate, ...] = ()  # the likeliest first
    is_alone: bool = False  # the file holds the bathymetry and nothing else
    mesh: int | None = None  # alike for netCDF files with the same positions


def depth_clues(source: Source, labels: list[Label], data: Data) -> DepthClues:
    if not (found := _candidates(source, labels, data)):
        return DepthClues()
    finder = RoleFinder(source.name, labels, data, Messages())
    response = finder.find("response")
    found = [one for one in found if one.label != response]
    axes = {role: finder.find(role) for role in ("time", "lon", "lat")}
    positions = [source.load(label.name) for role in ("lon", "lat") if (label := axes[role])]
    known = {*axes.values(), *(one.label for one in found)}
    is_alone = (
        response is None
        and all(label in known or _is_ancillary(source, label) for label in labels)
        and any(not one.is_vague or any(p.size > 1 for p in positions) for one in found)
    )
    if not is_alone:
        # Beside other data, 'elevation' is the sea surface's, and 'h' may be anything.
        found = [c for c in found if not (c.is_vague and (c.is_height or c.label.key == "h"))]
        has_current = any(_CURRENT.search(f"{v.key} {v.standard_name}") for v in labels)
        if has_current or not (response and WAVE_HEIGHT.covers(response)):
            found = [one for one in found if not one.is_vague]
    mesh = None if source.lines is not None else hash(tuple(p.tobytes() for p in positions))
    return DepthClues(tuple(found), is_alone, mesh)


def _candidates(source: Source, labels: list[Label], data: Data) -> list[Candidate]:
    if name := data.variables.depth:
        return [
            Candidate(label, "as data.variables says", _is_height(source, label))
            for label in labels_called(labels, name)
        ]
    ranked: list[tuple[Label, str]] = []
    for known in (_DEPTH, _BED):
        for name in known.standard_names.split():
            ranked += [(v, "by its standard_name") for v in labels if v.standard_name == name]
    for key in f"{_DEPTH.keys} {_BED.keys}".split():
        # In a weather table, a 'dpt' without units may be the dew point.
        ranked += [(v, "by its name") for v in labels if v.key == key and (v.units or key != "dpt")]
    vague = [label for label in labels if label.key in _VAGUE_DEPTHS + _VAGUE_HEIGHTS]
    ranked += [(v, "by its long_name") for v in vague if _SAYS_SO.match(v.long_name)]
    found: dict[Label, Candidate] = {}
    for label, reason in ranked:
        found.setdefault(label, Candidate(label, reason, _is_height(source, label)))
    for label in vague:
        if label not in found and not _is_level(source, label):
            found[label] = Candidate(label, "by its name", _is_height(source, label), is_vague=True)
    return list(found.values())


def _is_height(source: Source, label: Label) -> bool:
    positive = str(source.dataset.variables[label.name].attrs.get("positive", "")).lower()
    return positive == "up" or _BED.covers(label) or label.key in _VAGUE_HEIGHTS


def _is_level(source: Source, label: Label) -> bool:
    """Whether this is where an instrument hangs or a model level lies."""
    if label.name in source.dataset.coords or "axis" in source.dataset.variables[label.name].attrs:
        return True
    said = label.long_name.lower().replace("sea level", "")
    return label.standard_name == "depth" or _SENSOR.search(said) is not None


def _is_ancillary(source: Source, label: Label) -> bool:
    """Whether a variable is of the kind that comes with a bathymetry."""
    if label.name in source.dataset.dims or source.dataset.variables[label.name].ndim == 0:
        return True
    return label.key == "deptho_lev" or _ANCILLARY.search(label.key) is not None
