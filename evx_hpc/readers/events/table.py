"""The events of a dependence model: from a table with a column for each site, or from tracks."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.dependence.events.events import Events, Places
from evx_hpc.errors import InputError, suggestion
from evx_hpc.readers.data_files import DataFiles
from evx_hpc.readers.events.rows import Rows, check_separate, joined, record_years
from evx_hpc.readers.events.sites import read_places
from evx_hpc.readers.events.tracks import has_positions, track_events, track_rows
from evx_hpc.readers.formats.cells import read_numbers
from evx_hpc.readers.formats.files import find_files
from evx_hpc.readers.formats.source import ROW, Messages, Source, distinct_names
from evx_hpc.readers.selection import all_selected, calibrate, note_calibration
from evx_hpc.readers.variables.conversion import conversion_for
from evx_hpc.readers.variables.fields import read_values
from evx_hpc.readers.variables.names import WAVE_HEIGHT, Label, labels_called, labels_of
from evx_hpc.readers.variables.roles import SELECT, RoleFinder
from evx_hpc.readers.variables.times import read_times
from evx_hpc.text import counted, visible

_LISTED = 8  # names, in a message


def read_events(data: Data) -> Events:
    """From tables with a column for each site of `data.sites`, or from along-track points."""
    files = DataFiles(find_files(data.path), data)
    messages, tables, tracks = files.messages, {}, {}
    places = read_places(data, messages)
    for one in files.each:
        with one.open(messages) as opened:
            source = _with_numbered_sites(opened, places)
            if has_positions(source, data) and not any(_site_columns(source, places)):
                tracks[one.name] = track_rows(source, places, data, messages)
            else:
                tables[one.name] = _table_rows(source, places, data, messages)
    if tables and tracks:
        raise InputError(
            f"{min(tables)} has a column for each site, but {min(tracks)} has along-track points. "
            "List in data.path only files of one kind."
        )
    events = track_events(tracks, places, files) if tracks else _table_events(tables, places, files)
    return replace(events, notes=messages.notes, warnings=messages.warnings)


def _with_numbered_sites(source: Source, places: Places) -> Source:
    """A header of buoy numbers looks like a row of data, and only the site names tell it apart."""
    columns = list(map(str, source.dataset.variables))
    if source.lines is None or columns != distinct_names([""] * len(columns)):
        return source
    header = [str(source.load(column)[0]) for column in columns]
    if not set(header) & set(places.names):
        return source
    named = source.dataset.rename(dict(zip(columns, distinct_names(header), strict=True)))
    return Source(source.name, named.isel({ROW: slice(1, None)}), source.lines[1:])


def _site_columns(source: Source, places: Places) -> list[Label | None]:
    """By the exact name, or else in another letter case or with units, if that leaves no doubt."""
    labels = labels_of(source)
    exact = {label.name: label for label in labels}
    free = [label for label in labels if label.name not in places.names]
    columns = []
    for name in places.names:
        near = [exact[name]] if name in exact else labels_called(free, name)
        if len(near) > 1 or (f"{name}.2" in exact and f"{name}.2" not in places.names):
            raise InputError(
                f"{source.name}: site '{visible(name)}' has more than one column. Keep one."
            )
        free = [label for label in free if label not in near]
        columns.append(near[0] if near else None)
    return columns


def _table_rows(source: Source, places: Places, data: Data, messages: Messages) -> Rows:
    columns = _all_present(source, places, data)
    rest = replace(source, dataset=source.dataset.drop_vars([label.name for label in columns]))
    finder = RoleFinder(source.name, labels_of(rest), data, messages)
    roles = finder.coordinates(rest, "time") | finder.companions(Label("", ""))
    if "direction" not in roles and data.variables.direction is None:
        roles |= replace(finder, messages=Messages()).companions(Label("", "hs"))
    roles = {r: v for r, v in roles.items() if r in ("time", "direction") or r.startswith(SELECT)}
    finder.check_complete(roles)
    read = {r: one.values for r, one in read_values(rest, roles, data, messages).arrays.items()}
    times = read_times(rest, roles.get("time"), data, messages)
    unused = [label.name for label in finder.labels if label not in roles.values()]
    if unused and (times is None or "time" in roles):
        messages.note(f"Passed over the columns that are not sites: {_listed(unused)}.")
    elif unused:
        messages.note(f"Not sites, and used at most for the time: {_listed(unused)}.")
    value, response = _values(source, columns, data, messages)
    read |= {"value": value, "selected": np.broadcast_to(all_selected(read), len(value))}
    read |= {"time": times.days.values} if times else {}
    return Rows(read, response, times.calendar if times else "standard")


def _table_events(tables: dict[str, Rows], places: Places, files: DataFiles) -> Events:
    name, data, messages = files.name, files.data, files.messages
    rows = joined(tables, data, messages)
    value, selected = rows.columns["value"], rows.columns["selected"]
    time = rows.columns["time"][selected] if "time" in rows.columns else None
    years = record_years(time, rows.calendar, data, messages)
    if time is not None:
        check_separate(time, name, messages)
    kept = selected & ~np.isnan(value).all(axis=1)
    value, count = value[kept], int(selected.sum())
    if (empty := np.isnan(value).all(axis=0)).any():
        raise InputError(
            f"{name}: site '{visible(places.names[empty.argmax()])}' has no values. Fill its "
            "column, or take it off the list of sites."
        )
    messages.note(f"Read {counted(len(value), 'event')} at {len(places):,} sites, a row for each.")
    messages.note("Left out the rows with no value at any site ({count}).", count - len(value))
    messages.note("Blank values ({count}) count as not observed.", int(np.isnan(value).sum()))
    if (direction := rows.columns.get("direction")) is not None:
        direction = np.repeat(direction[kept, None] % 360, len(places), axis=1)
    per_year = count / years if years else None
    calm = np.zeros(value.shape, bool)
    return Events(value, calm, places, direction, per_year, rows.response, name)


def _all_present(source: Source, places: Places, data: Data) -> list[Label]:
    columns = _site_columns(source, places)
    if absent := [name for name, label in zip(places.names, columns, strict=True) if not label]:
        others = [label.name for label in labels_of(source) if label not in columns]
        hint = suggestion(absent[0], others)
        hint = f" {visible(hint)}" if hint.startswith("Did") else ""
        raise InputError(
            f"{source.name}: no column for {_listed(absent)}, of the sites in "
            f"{visible(Path(data.sites or '').name)}.{hint} Give each site a column under its "
            "name, or take it off that list."
        )
    # Brackets in a site's own name, as in 'Buoy (north)', hold no units.
    found = [
        replace(label, units="") if label.name == name and label.units in name else label
        for name, label in zip(places.names, columns, strict=True)
        if label
    ]
    shapes = {source.dataset.variables[label.name].dims for label in found}
    if len(shapes) > 1 or len(min(shapes)) != 1:
        raise InputError(f"{source.name}: give every site one value for each event.")
    return found


def _values(
    source: Source, columns: list[Label], data: Data, messages: Messages
) -> tuple[Floats, Response]:
    """Converted as one variable, so that a code for 'missing' means the same at every site."""
    raw = np.array([read_numbers(source, label.name) for label in columns], dtype=float)
    # The columns are named after sites, so only the file's name can say what they hold.
    stem = Path(source.name).name.split(".")[0].lower()
    is_height = WAVE_HEIGHT.covers(Label(stem, stem))
    name, long_name = ("hs", "") if is_height else ("value", "the tabulated value")
    conversions = {
        units: conversion_for(
            "response", Label(name, name, units, "", long_name), raw, source.name, data, messages
        )
        for units in dict.fromkeys(label.units for label in columns)
    }
    if len({conversion.about.units for conversion in conversions.values()}) > 1:
        raise InputError(
            f"{source.name}: the sites' columns differ in their units ({_listed([*conversions])}). "
            "Give them all the same."
        )
    for label, values in zip(columns, raw, strict=True):
        conversions[label.units].apply(values, messages, partial(source.place, label.name))
    calibrate(raw, data.calibration)
    note_calibration(data.calibration, name, messages)
    return raw.T, conversions[columns[0].units].about


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(f"'{visible(name)}'" for name in names[:_LISTED]) + more
