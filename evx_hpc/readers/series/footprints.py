"""The sites of a series, and where each file holds them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from evx_hpc.arrays import Ints
from evx_hpc.data.sites import Sites, matching_places, same_sites, sites_of_mesh, sites_of_rows
from evx_hpc.errors import InputError
from evx_hpc.readers.data_files import DataFiles
from evx_hpc.readers.formats.source import Messages, spread
from evx_hpc.readers.layout.mooring import one_mooring
from evx_hpc.readers.selection import sites_in_area
from evx_hpc.readers.series.outline import Outline


@dataclass(frozen=True)
class Footprint:
    """Files that are alike share one."""

    space: dict[Hashable, int]  # the file's spatial dimensions, with their sizes
    columns: Ints  # (sites,) flat index into them; -1 where the file lacks the site
    of_rows: Ints | None = None  # (rows,) the column of each row of a table


def locate(outlines: list[Outline], files: DataFiles) -> tuple[Sites, list[Footprint | None]]:
    """The sites in data.area, and each file's footprint; None if it has none of them."""
    every, footprints = _all_sites(outlines, files.messages)
    sites, index = sites_in_area(every, files.data.area, files.name, files.messages)
    distinct = {id(footprint): footprint for footprint in footprints}
    cut = {key: replace(one, columns=one.columns[index]) for key, one in distinct.items()}
    inside = {key: one for key, one in cut.items() if (one.columns >= 0).any()}
    return sites, [inside.get(id(footprint)) for footprint in footprints]


def _all_sites(outlines: list[Outline], messages: Messages) -> tuple[Sites, list[Footprint]]:
    placed = [outline for outline in outlines if outline.positions]
    if not placed:
        return Sites.single(), [Footprint({}, np.zeros(1, dtype=int))] * len(outlines)
    if len(placed) < len(outlines):
        bare = next(outline for outline in outlines if not outline.positions)
        raise InputError(
            f"{bare.name} has no lon and lat, but {placed[0].name} has. Give positions in every "
            "file or in none."
        )
    if all(not np.ptp(p.values) for o in outlines for p in o.positions.values()):
        lon, lat = np.array([[p.values.flat[0] for p in o.positions.values()] for o in outlines]).T
        if site := one_mooring(lon, lat, [o.seconds.values.ravel() for o in outlines], messages):
            return site, [Footprint({}, np.zeros(1, dtype=int))] * len(outlines)
    if all(o.is_table or all(p.size == 1 for p in o.positions.values()) for o in outlines):
        return _pooled_sites(outlines)
    sites, first = _mesh(outlines[0])
    known = {id(outlines[0].positions): first}
    for outline in outlines:
        if id(outline.positions) not in known:
            own, footprint = _mesh(outline)
            if outline.is_table or (order := _order_of(sites, own)) is None:
                raise InputError(
                    f"{outline.name} has other locations than {outlines[0].name}. Files in "
                    "data.path add times or variables at the same locations; merge files that "
                    "split the area first."
                )
            known[id(outline.positions)] = Footprint(footprint.space, footprint.columns[order])
    return sites, [known[id(outline.positions)] for outline in outlines]


def _pooled_sites(outlines: list[Outline]) -> tuple[Sites, list[Footprint]]:
    """Tables and single points may each bring sites of their own."""
    each = [
        np.broadcast_arrays(*(p.values.ravel() for p in o.positions.values())) for o in outlines
    ]
    lon, lat = np.concatenate(each, axis=1)
    # -74.1 and 285.9 are one site, although in single precision they differ by a little.
    _, first, same = np.unique(
        np.round(lon % 360, 4) + 1j * np.round(lat, 4), return_index=True, return_inverse=True
    )
    sites, location = sites_of_rows(lon[first], lat[first])
    footprints = []
    for located in np.split(location[same], np.cumsum([len(pair[0]) for pair in each])[:-1]):
        own, of_rows = np.unique(located, return_inverse=True)
        columns = np.full(len(sites), -1)
        columns[own] = np.arange(own.size)
        footprints.append(Footprint({}, columns, of_rows))
    return sites, footprints


def _mesh(outline: Outline) -> tuple[Sites, Footprint]:
    positions = outline.positions
    space = {**positions["lat"].sizes, **positions["lon"].sizes}
    lon, lat = (spread(positions[role], space, outline.name, role) for role in ("lon", "lat"))
    sites, order = sites_of_mesh(lon, lat, outline.name)
    return sites, Footprint(space, np.arange(len(sites)) if order is None else order)


def _order_of(sites: Sites, own: Sites) -> Ints | None:
    """Where each of `sites` is among `own`; None unless they are the same places."""
    if same_sites(sites, own):
        return np.arange(len(sites))
    if len(sites) != len(own):
        return None
    order = matching_places(np.c_[sites.lon, sites.lat], np.c_[own.lon, own.lat])
    return order if (order >= 0).all() else None
