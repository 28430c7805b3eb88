"""Along-track points, such as an altimeter's, to events: one a pass, registered onto sites."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Data
from evx_hpc.dependence.events.events import KM_PER_DEGREE, Events, Places
from evx_hpc.errors import InputError
from evx_hpc.readers.data_files import DataFiles
from evx_hpc.readers.events.rows import Rows, check_separate, joined, record_years
from evx_hpc.readers.formats.cells import distinct_cells
from evx_hpc.readers.formats.source import Messages, Source, spread
from evx_hpc.readers.selection import all_selected, calibrate, note_calibration
from evx_hpc.readers.variables.fields import read_fields
from evx_hpc.readers.variables.names import COORDINATES, KnownNames, labels_of
from evx_hpc.readers.variables.roles import find_roles
from evx_hpc.text import visible

_REACH = 50.0  # km
_PASS_GAP = 30 / 1440  # days; an orbit takes three times as long, and crossing an ocean less

_PASS = KnownNames(
    "", "pass pass_id pass_number pass_no track track_id track_number orbit trajectory"
)
_REPEAT = KnownNames("", "cycle cycle_number satellite mission platform")


def track_rows(source: Source, places: Places, data: Data, messages: Messages) -> Rows:
    """One file's points."""
    roles = find_roles(source, data.model_copy(update={"keep": []}), messages)
    response = source.dataset.variables[roles["response"].name]
    if response.ndim != 1:
        raise InputError(
            f"{source.name}: data.sites is for a table of events or for along-track points, but "
            f"'{visible(roles['response'].name)}' has {response.ndim} dimensions. Remove "
            "data.sites, and name the sites that matter in 'dependence.together'."
        )
    if places.planar:
        raise InputError(
            f"{source.name}: passes are registered by longitude and latitude, but data.sites has "
            "x and y. Give the sites in degrees."
        )
    used = {role: label for role, label in roles.items() if role not in ("season", "storm")}
    fields = read_fields(source, used, data, messages)
    read = {r: spread(one, response.sizes, source.name, r) for r, one in fields.arrays.items()}
    naming = [roles["storm"]] if "storm" in roles else []
    naming = naming or [label for label in labels_of(source) if _PASS.covers(label)]
    if not (naming or "time" in read):
        raise InputError(
            f"{source.name}: nothing tells one pass from the next. Add a 'pass' or a 'time' "
            "column, or name the column of passes in data.variables.storm."
        )
    naming += [label for label in labels_of(source) if _REPEAT.covers(label)]
    is_storm = "storm" in roles and COORDINATES["storm"].covers(roles["storm"])
    how = [f"'{visible(label.name)}'" for label in naming]
    how += ["gaps in time of over half an hour"] * ("time" in read and not is_storm)
    messages.note(f"Told the passes apart by {' and '.join(how)}.")
    columns = {r: values for r, values in read.items() if r in ("lon", "lat", "direction", "time")}
    columns["value"] = read["response"].astype(float)
    columns["selected"] = np.broadcast_to(all_selected(read), response.shape)
    columns["pass"] = _pass_names(source, [label.name for label in naming], roles["response"].name)
    return Rows(columns, fields.about["response"], fields.calendar, is_storm)


def track_events(tracks: dict[str, Rows], places: Places, files: DataFiles) -> Events:
    name, data, messages = files.name, files.data, files.messages
    rows = joined(tracks, data, messages)
    value, selected, lon, lat = (rows.columns[key] for key in ("value", "selected", "lon", "lat"))
    time, direction = rows.columns.get("time"), rows.columns.get("direction")
    usable = selected & ~np.isnan(value if time is None else value + time)
    unusable = int((selected & ~usable).sum())
    messages.note("Left out the points with no value or no time ({count}).", unusable)
    label = pd.factorize(rows.columns["pass"])[0]
    by_time = time is not None and not rows.is_storm
    if not by_time:
        # Only times can show that a label in two files is one pass, and not a count begun again.
        counts = [track.columns["pass"].size for track in tracks.values()]
        label = label + np.repeat(np.arange(len(tracks)), counts) * label.size
    reached = _points_in_reach(places, lon, np.where(usable, lat, np.nan))
    nearest = _nearest_points(reached, label, time if by_time else None)
    points = _complete(nearest, places, name, messages)

    if time is not None:
        points = points[np.argsort(time[points[:, 0]], kind="stable")]
        check_separate(time[points[:, 0]], name, messages)
        time = time[nearest.max(axis=1)]
    years = record_years(time, rows.calendar, data, messages)
    value = value[points]
    calibrate(value, data.calibration)
    note_calibration(data.calibration, rows.response.name, messages)
    direction = None if direction is None else direction[points] % 360
    per_year = len(points) / years if years else None
    calm = np.zeros(value.shape, bool)
    return Events(value, calm, places, direction, per_year, rows.response, name)


def has_positions(source: Source, data: Data) -> bool:
    known = any(COORDINATES["lon"].covers(label) for label in labels_of(source))
    return known or bool(data.variables.lon)


def _points_in_reach(places: Places, lon: Floats, lat: Floats) -> list[Ints]:
    """For each site, the points within `_REACH` of it, nearest first."""
    reached: list[Ints] = []
    for x, y in zip(places.x, places.y, strict=True):
        band = np.flatnonzero(abs(lat - y) <= _REACH / KM_PER_DEGREE)
        distance = Places((), lon[band], lat[band]).distances_from(x, y)
        near = distance <= _REACH
        reached.append(band[near][np.argsort(distance[near], kind="stable")])
    return reached


def _nearest_points(reached: list[Ints], label: Ints, time: Floats | None) -> Ints:
    """(passes, sites) the nearest point in reach, or -1, for the passes that reach any site.

    Passes are told apart near the sites alone, since a record of whole orbits has no gaps.
    """
    near = np.unique(np.concatenate(reached))
    if not near.size:
        return np.empty((0, len(reached)), int)
    label, time = label[near], np.zeros(near.size) if time is None else time[near]
    # A gap in time divides a label, as tracks recur in every cycle.
    order = np.lexsort((time, label))
    begins = np.append(True, (np.diff(label[order]) != 0) | (np.diff(time[order]) > _PASS_GAP))
    number = np.empty(near.size, int)
    number[order] = np.cumsum(begins) - 1
    nearest = np.full((number.max() + 1, len(reached)), -1)
    for site, points in enumerate(reached):
        passes, first = np.unique(number[np.searchsorted(near, points)], return_index=True)
        nearest[passes, site] = points[first]
    return nearest


def _pass_names(source: Source, names: list[str], response: str) -> NDArray[np.object_]:
    sizes = source.dataset.variables[response].sizes
    label = np.full(tuple(sizes.values()), "", object)
    for name in names:
        values = spread(source.dataset.variables[name], sizes, source.name, "storm")
        cells, codes = distinct_cells(values)
        if "" in cells:
            raise InputError(
                f"{source.place(name, int(np.argmax(codes == cells.index(''))))}: it is blank, "
                "so the pass is not known. Label every point, or remove the column."
            )
        label += np.array([f"{cell}\n" for cell in cells], object)[codes]
    return label


def _complete(nearest: Ints, places: Places, name: str, messages: Messages) -> Ints:
    """The passes that reach every site. One that misses a site is registered to none."""
    complete, misses = (nearest >= 0).all(axis=1), (nearest < 0).sum(axis=0)
    kept, total = int(complete.sum()), len(nearest)
    if not total:
        raise InputError(
            f"{name}: no point lies within {_REACH:g} km of any site. Check the positions in "
            "data.sites, and that longitude and latitude are not swapped."
        )
    count = (
        f"{kept:,} of the {total:,} passes that come within {_REACH:g} km of a site do so at all "
        f"{len(places):,}"
    )
    worst = f"'{visible(places.names[misses.argmax()])}' is missed most, by {misses.max():,}"
    if kept < 2:
        remedy = f"{worst}: put the sites along one track" if misses.any() else "Add more passes"
        raise InputError(f"{name}: only {count}. {remedy}, or check how passes are told apart.")
    messages.note(f"{count}, and are the events. Each site takes the nearest point of each.")
    if kept < total:
        tell = messages.warn if 2 * kept < total else messages.note
        tell(f"Left out the passes that miss a site ({total - kept:,} of {total:,}); {worst}.")
    return nearest[complete]
