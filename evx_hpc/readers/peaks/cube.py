"""The peak cube: a value for every storm at every location."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.data.sites import Sites, same_sites, sites_of_mesh
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.peaks.catalogue import Catalogue, along, carried
from evx_hpc.readers.variables.fields import Fields
from evx_hpc.text import counted


@dataclass(frozen=True)
class _Cube:
    name: str
    sites: Sites
    fields: dict[str, Floats]  # (storms, locations), by role


def cube_catalogue(parts: list[Fields], storm_name: str | None, messages: Messages) -> Catalogue:
    cubes = [_arrange(part, storm_name) for part in parts]
    fields = cubes[0].fields if len(cubes) == 1 else _join(cubes, messages)
    values = fields["response"]
    known = ~np.isnan(values)
    land = known.any(axis=0) & ~(known & (values != 0)).any(axis=0)  # as some wave models write it
    if land.any():
        known[:, land] = False
        messages.note(f"Took {counted(int(land.sum()), 'location')} with only zeros as land.")
    peaks_in_storm = known.sum(axis=1)
    if empty := int((peaks_in_storm == 0).sum()):
        messages.warn(
            f"No location has a value for {counted(empty, 'storm')}; the record is shortened in "
            "proportion."
        )
    storms, locations = values.shape
    return Catalogue(
        value=values[known].astype(float, copy=False),
        storm=np.repeat(np.arange(storms, dtype=np.int32), peaks_in_storm),
        location=np.broadcast_to(np.arange(locations, dtype=np.int32), known.shape)[known],
        covariates={
            role: fields[role][known].astype(float, copy=False) for role in carried(fields)
        },
        sites=cubes[0].sites,
        observed=known.mean(axis=0),
        storm_times=np.fmin.reduce(fields["time"], axis=1) if "time" in fields else None,
    )


def _arrange(part: Fields, storm_name: str | None) -> _Cube:
    dims = part.arrays["response"].dims
    positions = [part.arrays[role] for role in ("lat", "lon") if role in part.arrays]
    space = list(dict.fromkeys(dim for one in positions for dim in one.dims if dim in dims))
    others = [dim for dim in dims if dim not in space]
    _check_one_storm_dimension(part, space, others, storm_name)
    sites, order = Sites.single(), None
    if positions:
        lon, lat = (along(part, role, space) for role in ("lon", "lat"))
        sites, order = sites_of_mesh(lon, lat, part.name)
    fields = {}
    for role in ("response", *carried(part.arrays)):
        values = along(part, role, [*others, *space]).reshape(-1, len(sites))
        fields[role] = values if order is None else values[:, order]
    return _Cube(part.name, sites, fields)


def _check_one_storm_dimension(
    part: Fields, space: list[Hashable], others: list[Hashable], storm_name: str | None
) -> None:
    sizes = part.arrays["response"].sizes
    named = part.arrays["storm"].dims if "storm" in part.arrays else (storm_name or "storm",)
    if moving := [dim for dim in named if dim in space]:
        raise InputError(
            f"{part.name}: lon and lat change along '{moving[0]}', but a cube needs fixed "
            "locations. Set data.variables.lon and .lat, or give the peaks as a table."
        )
    if len(long := [str(dim) for dim in others if sizes[dim] > 1]) > 1:
        remedy = (
            "Select one value of each but the storms."
            if "lon" in part.arrays
            else "Add lon and lat, or name them in data.variables.lon and .lat."
        )
        raise InputError(
            f"{part.name}: '{part.about['response'].name}' varies along {' and '.join(long)}, none "
            f"of which has positions; only the storms may. {remedy}"
        )


def _join(cubes: list[_Cube], messages: Messages) -> dict[str, Floats]:
    first = cubes[0]
    for cube in cubes[1:]:
        if not same_sites(cube.sites, first.sites):
            raise InputError(
                f"{cube.name} has other locations than {first.name}. Files in data.path add "
                "storms at the same locations; merge files that split the area first."
            )
    keep = _first_copies(cubes)
    if repeats := int((~keep).sum()):
        messages.note(f"Merged {counted(repeats, 'storm')} that an earlier file also holds.")
    blanks = [np.broadcast_to(np.nan, cube.fields["response"].shape) for cube in cubes]
    joined = {}
    for role in dict.fromkeys(role for cube in cubes for role in cube.fields):
        each = [cube.fields.get(role, blank) for cube, blank in zip(cubes, blanks, strict=True)]
        joined[role] = np.concatenate(each)[keep]
    return joined


def _first_copies(cubes: list[_Cube]) -> Bools:
    """For each storm of each file, whether no earlier file holds it."""
    seen: dict[float | bytes, tuple[_Cube, Floats]] = {}
    keep = []
    for cube in cubes:
        for index, values in enumerate(cube.fields["response"]):
            key = _identity(cube, index)
            owner, earlier = (cube, values) if key is None else seen.setdefault(key, (cube, values))
            if owner is not cube and not np.allclose(values, earlier, rtol=1e-3, equal_nan=True):
                raise InputError(
                    f"{cube.name}: storm {index} has the time of one in {owner.name}, but other "
                    "values. Keep one of the two."
                )
            keep.append(owner is cube)
    return np.array(keep)


def _identity(cube: _Cube, storm: int) -> float | bytes | None:
    """A storm is known by its time, or else by values too many to recur by chance."""
    if "time" in cube.fields and not np.isnan(cube.fields["time"][storm]).all():
        return round(float(np.nanmin(cube.fields["time"][storm])), 5)
    values = cube.fields["response"][storm]
    return np.nan_to_num(values).astype(np.float32).tobytes() if (values > 0).sum() > 8 else None
