"""From files to one series: one time axis, one set of sites, one meaning for each variable."""

from dataclasses import fields, replace
from functools import partial

import numpy as np

from evx_hpc.arrays import Bools, Floats
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.data.series import Series, Tile
from evx_hpc.data.sites import Sites
from evx_hpc.data.units import units_differ
from evx_hpc.errors import InputError
from evx_hpc.readers.depth import water_depth
from evx_hpc.readers.formats.registry import DataFiles
from evx_hpc.readers.formats.source import Messages
from evx_hpc.readers.selection import all_selected, empty_selection, in_period, sites_in_area
from evx_hpc.readers.series.outline import outlines_with_roles
from evx_hpc.readers.series.pieces import Piece, locate, pieces_of
from evx_hpc.readers.series.probing import check_overlaps, with_conversions
from evx_hpc.readers.series.tiles import (
    HeldSeries,
    PiecedSeries,
    location_blocks,
    part_of,
    row_ranges,
)
from evx_hpc.readers.variables.conversion import note_calibration
from evx_hpc.readers.variables.roles import KEEP, SELECT


def open_series(inputs: DataFiles, data: Data) -> Series:
    name, messages = inputs.name, inputs.messages
    if data.years is not None:
        messages.warn("data.years is ignored: a time series shows how long it was observed.")
    sites, pieces, calendar = _placed(inputs, data)
    time, pieces = _timed(pieces, calendar, name, data, messages)
    blocks, cells = location_blocks(_leading(pieces))
    pieces = with_conversions(pieces, blocks, cells, data, messages)
    leading, about = _leading(pieces), _described(pieces)
    roles = list(dict.fromkeys(role for piece in pieces for role in piece.fields))
    note_calibration(data.calibration, about["response"].name, messages)
    series = PiecedSeries(
        time=time,
        calendar=calendar,
        sites=sites,
        response=about["response"],
        has_direction="direction" in roles,
        extras={r.removeprefix(KEEP): one for r, one in about.items() if r.startswith(KEEP)},
        source=name,
        notes=messages.notes,
        warnings=messages.warnings,
        pieces=pieces,
        roles=roles,
        blocks=blocks,
        ranges=row_ranges(leading, time.size, cells),
        calibration=data.calibration,
        example=check_overlaps(leading, blocks, cells, time, calendar),
    )
    depth = water_depth(inputs, data, sites, partial(_at_sea, series), messages)
    series = replace(series, depth=depth, notes=messages.notes, warnings=messages.warnings)
    if data.select:
        _check_selection(series, data)
    if len(sites) == 1 or all(piece.fields["response"].is_clean for piece in leading):
        return _held(series, messages)
    return series


def _leading(pieces: list[Piece]) -> list[Piece]:
    return [piece for piece in pieces if "response" in piece.fields]


def _placed(inputs: DataFiles, data: Data) -> tuple[Sites, list[Piece], str]:
    """The sites in the area, the pieces that have some of them, and their calendar."""
    files = outlines_with_roles(inputs, data)
    every, footprints = locate([outline for outline, _ in files])
    sites, index = sites_in_area(every, data.area, inputs.name, inputs.messages)
    distinct = {id(footprint): footprint for footprint in footprints}
    cut = {key: replace(one, columns=one.columns[index]) for key, one in distinct.items()}
    inside = {key for key, one in cut.items() if (one.columns >= 0).any()}
    pieces = [
        piece
        for (outline, roles), footprint in zip(files, footprints, strict=True)
        if id(footprint) in inside
        for piece in pieces_of(outline, roles, cut[id(footprint)], data, inputs.messages)
    ]
    if not _leading(pieces):
        raise InputError(f"{inputs.name}: data.area holds no site with data. Make it larger.")
    return sites, pieces, files[0][0].calendar


def _timed(
    pieces: list[Piece], calendar: str, name: str, data: Data, messages: Messages
) -> tuple[Floats, list[Piece]]:
    """The times in the period that have a response, and the pieces with their rows among those."""
    every = np.unique(np.concatenate([piece.rows for piece in _leading(pieces)]))
    unmatched = np.setdiff1d(np.concatenate([piece.rows for piece in pieces]), every)
    messages.warn(
        "Left out times that have other variables but no response ({count}); check that no file "
        "is missing from data.path.",
        unmatched.size,
    )
    seconds = every
    if data.period:
        seconds = every[in_period(every / 86400, data.period, calendar, name, messages)]
    timed = []
    for piece in pieces:
        rows = np.searchsorted(seconds, piece.rows).clip(max=seconds.size - 1)
        if (kept := seconds[rows] == piece.rows).any():
            steps = piece.steps[kept].astype(np.int32)
            timed.append(replace(piece, steps=steps, rows=rows[kept].astype(np.int32)))
    return seconds / 86400, sorted(timed, key=lambda p: ("response" not in p.fields, p.rows[0]))


def _described(pieces: list[Piece]) -> dict[str, Response]:
    """The response and the kept variables, which must be in the same units in every file."""
    first: dict[str, tuple[Response, str]] = {}
    for piece in pieces:
        for role, one in piece.fields.items():
            if one.about and (role == "response" or role.startswith(KEEP)):
                about, name = first.setdefault(role, (one.about, piece.name))
                if units_differ(about.units, one.about.units):
                    raise InputError(
                        f"{piece.name} has '{one.about.name}' in {one.about.units}, but {name} "
                        f"has '{about.name}' in {about.units}. Convert them to the same units."
                    )
    return {role: about for role, (about, _) in first.items()}


def _at_sea(series: PiecedSeries) -> Bools:
    """Sites with a value other than 0 at the start, middle or end of the record."""
    rows = np.unique([0, series.time.size // 2, series.time.size - 1])
    wet = np.zeros(len(series.sites), bool)
    for block in series.blocks:
        wet[block] = (abs(series.read(Tile(rows, block), extras=False).value) > 0).any(axis=0)
    return wet


def _check_selection(series: PiecedSeries, data: Data) -> None:
    """Reads only as far as the first match."""
    roles = [role for role in series.roles if role.startswith(SELECT)]
    for tile in series.tiles() if len(roles) == len(data.select) else []:
        merger = series.merged(tile, ["response", *roles])
        if all_selected({role: merger.values(role) for role in roles}).any():
            return
    holds = ({r: p.fields[r].holds for r in roles if r in p.fields} for p in series.pieces)
    raise empty_selection(data, holds, series.source)


def _held(series: PiecedSeries, messages: Messages) -> HeldSeries:
    """Merged once and for all, without the times at which nothing was observed."""
    locations = np.arange(len(series.sites))
    whole = series.read(Tile(np.arange(series.time.size), locations))
    messages.note_counts.update(whole.notes)
    messages.warning_counts.update(whole.warnings)
    observed = np.flatnonzero(~np.isnan(whole.value).all(axis=1))
    if observed.size == 0:
        raise InputError(
            f"{series.source}: every value of '{series.response.name}' is missing. Check the "
            "file, data.area and data.valid_range, or set data.variables.response to another "
            "variable."
        )
    messages.note(
        f"Left out times at which '{series.response.name}' is missing ({{count}}).",
        series.time.size - observed.size,
    )
    whole = part_of(whole, Tile(observed, locations))
    if whole.direction is not None and np.isnan(whole.direction).all():
        messages.warn("The direction is missing at every time, so it was not used.")
        whole = replace(whole, direction=None)
    common = {field.name: getattr(series, field.name) for field in fields(Series)}
    common |= {"time": series.time[observed], "has_direction": whole.direction is not None}
    common |= {"notes": messages.notes, "warnings": messages.warnings}
    return HeldSeries(**common, whole=whole)
