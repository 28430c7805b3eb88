"""Where each file's locations lie among the sites, and the file as pieces.

A piece is a run of distinct, ascending times, with values at some of the sites.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Data
from evx_hpc.data.peaks import Response
from evx_hpc.data.sites import Sites
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.registry import Content, variables_of
from evx_hpc.readers.formats.source import Messages, Source, dimension_error, spread
from evx_hpc.readers.selection import matches
from evx_hpc.readers.series.outline import Outline
from evx_hpc.readers.series.stored import Axes, Stored
from evx_hpc.readers.variables.conversion import Conversion
from evx_hpc.readers.variables.fields import FieldReader
from evx_hpc.readers.variables.names import Label
from evx_hpc.readers.variables.positions import (
    matching_places,
    same_sites,
    sites_of_mesh,
    sites_of_rows,
)
from evx_hpc.readers.variables.roles import SELECT, Roles

_VERSIONS = "expver"  # ERA5's final and preliminary data, each blank where the other is not
_MOST_CELLS = 2e8  # of a table, once it is spread over all its times and sites


@dataclass(frozen=True)
class Footprint:
    """Files that are alike share one."""

    space: dict[Hashable, int]  # the file's spatial dimensions, with their sizes
    columns: Ints  # (sites,) flat index into them; -1 where the file lacks the site
    of_rows: Ints | None = None  # (rows,) the column of each row of a table


@dataclass(frozen=True)
class Field:
    label: Label
    stored: Stored
    about: Response | None = None
    is_clean: bool = False  # a table is converted as it is opened
    conversion: Conversion | None = None
    wanted: list[str] | None = None  # by data.select, if the values are not yet flags
    holds: set[str] = field(default_factory=set)  # what data.select has chosen among so far

    @property
    def slack(self) -> float:
        return self.stored.slack * (self.conversion.factor if self.conversion else 1)


@dataclass(frozen=True)
class Piece:
    name: str
    content: Content
    axes: Axes
    fields: dict[str, Field]  # by role
    columns: Ints  # (sites,) flat index into axes.space; -1 where the piece lacks the site
    steps: Ints  # indices along axes.time
    rows: Ints  # ascending: the series' row for each step, or seconds since 1970 before it has any

    def read(
        self, roles: Iterable[str], steps: Ints, columns: Ints, messages: Messages
    ) -> dict[str, Floats]:
        """(steps, columns) for each of `roles` that the piece has."""
        found = {}
        with variables_of(self.content, self.name) as variables:
            for role in (role for role in roles if role in self.fields):
                one = self.fields[role]
                values = one.stored.raw(variables[one.stored.name], self.axes, steps, columns)
                if not one.stored.is_text and (not one.wanted or one.stored.slack):
                    values = one.stored.unpacked(values, shared=not isinstance(self.content, Path))
                if one.wanted:
                    values, seen = matches(values, one.wanted)
                    one.holds.update(seen)
                elif one.conversion:
                    place = partial(self._place, one, steps, columns)
                    one.conversion.apply(values, messages, place, one.stored.slack)
                found[role] = values
        return found

    def _place(self, one: Field, steps: Ints, columns: Ints, index: int) -> str:
        row, column = divmod(index, columns.size)
        at = np.unravel_index(columns[column], list(self.axes.space.values()) or [1])
        where = {self.axes.time: steps[row]} | dict(zip(self.axes.space, at, strict=False))
        indices = (f"{d}={where.get(d, self.axes.fixed.get(d, 0))}" for d in one.stored.sizes)
        return f"{self.name}, {one.label.name}[{', '.join(indices)}]"


def pieces_of(
    outline: Outline, roles: Roles, footprint: Footprint, data: Data, messages: Messages
) -> list[Piece]:
    seconds = outline.seconds.values.ravel()
    timed = np.flatnonzero(~np.isnan(seconds))
    messages.warn("Left out steps or rows that have no time ({count}).", seconds.size - timed.size)
    whole = seconds[timed].astype(np.int64)
    if outline.is_table and isinstance(outline.content, Source):
        reader = FieldReader(outline.content, data, messages)
        return _layers(_table(outline, roles, footprint, reader, timed, whole))
    content = outline.content
    fields = {
        role: Field(label, outline.stored[label.name], wanted=_wanted(role, data))
        for role, label in roles.items()
    }
    time = next(iter(outline.seconds.dims), None)
    versions = _check_dimensions(outline, fields, [time, *footprint.space])
    held = content.absolute() if isinstance(content, Path) else dict(content.dataset.variables)
    each = (Axes(time, footprint.space, {_VERSIONS: index}) for index in range(versions))
    slices = (Piece(outline.name, held, a, fields, footprint.columns, timed, whole) for a in each)
    return [layer for piece in slices for layer in _layers(piece)]


def locate(outlines: list[Outline]) -> tuple[Sites, list[Footprint]]:
    placed = [outline for outline in outlines if outline.positions]
    if not placed:
        return Sites.single(), [Footprint({}, np.zeros(1, dtype=int))] * len(outlines)
    if len(placed) < len(outlines):
        bare = next(outline for outline in outlines if not outline.positions)
        raise InputError(
            f"{bare.name} has no lon and lat, but {placed[0].name} has. Give positions in every "
            "file or in none."
        )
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


def _wanted(role: str, data: Data) -> list[str] | None:
    return data.select[role.removeprefix(SELECT)] if role.startswith(SELECT) else None


def _check_dimensions(outline: Outline, fields: dict[str, Field], dims: list[Hashable]) -> int:
    """The number of versions, which is the one other dimension that a variable may have."""
    lengths = {**outline.seconds.sizes}
    for position in outline.positions.values():
        lengths |= position.sizes
    for role, one in fields.items():
        sizes, name = one.stored.sizes, one.label.name
        extra = [dim for dim, size in sizes.items() if size > 1 and dim not in (*dims, _VERSIONS)]
        lacks = [dim for dim, size in lengths.items() if size > 1 and dim not in sizes]
        if lacks and role == "response":
            raise InputError(
                f"{outline.name}: '{name}' does not vary along {lacks[0]}. Check data.variables: "
                "the response must have a value at each time and position."
            )
        if extra and role == "response":
            remedy = (
                "Save the file with one value of it."
                if outline.positions
                else "Add lon and lat, or name them in data.variables.lon and .lat."
            )
            raise InputError(
                f"{outline.name}: '{name}' varies along {extra[0]}, which has neither times nor "
                f"positions. {remedy}"
            )
        if extra:
            raise dimension_error(outline.name, role, list(sizes), dims)
        if one.stored.is_text and not one.wanted:
            raise InputError(f"{outline.name}: '{name}' holds text. Name a variable of numbers.")
    return max(one.stored.sizes.get(_VERSIONS, 1) for one in fields.values())


def _table(
    outline: Outline,
    roles: Roles,
    footprint: Footprint,
    reader: FieldReader,
    timed: Ints,
    seconds: Ints,
) -> Piece:
    """Rows spread over steps and columns. A repeat of a time at one site gets a further step."""
    of_rows = np.zeros(1, dtype=int) if footprint.of_rows is None else footprint.of_rows
    column = np.broadcast_to(of_rows, outline.seconds.shape)[timed]
    repeat = _repeats(seconds, column)
    most = int(repeat.max()) + 1
    keys, step = np.unique(seconds * most + repeat, return_inverse=True)
    sizes: dict[Hashable, int] = {"step": keys.size, "site": int(of_rows.max()) + 1}
    cells = keys.size * sizes["site"]
    if cells > _MOST_CELLS or (sizes["site"] > 20 and timed.size < 3 * sizes["site"] < cells / 20):
        raise InputError(
            f"{outline.name}: {timed.size:,} rows are at {sizes['site']:,} positions and "
            f"{keys.size:,} times, but a series needs fixed sites with common times. For one "
            "drifting buoy, remove lon and lat; for storm peaks, set data.kind to peaks."
        )
    arrays, fields = {}, {}
    for role, label in roles.items():
        values = spread(reader.values(role, label), outline.seconds.sizes, outline.name, role)
        arrays[role] = np.full(list(sizes.values()), np.nan, dtype=np.float32)
        arrays[role][step, column] = values[timed]
        stored = Stored(role, sizes, dict.fromkeys(sizes, 1), slack=_rounding(values))
        about, holds = reader.about.get(role), reader.holds.get(role, set())
        fields[role] = Field(label, stored, about, is_clean=True, holds=holds)
    axes = Axes("step", {"site": sizes["site"]}, {})
    steps = np.arange(keys.size)
    return Piece(outline.name, arrays, axes, fields, footprint.columns, steps, keys // most)


def _rounding(values: Floats) -> float:
    """Just under half of the last decimal written, so that neighbouring numbers still differ."""
    for decimals in range(1, 5):
        if not (np.abs(values - np.round(values, decimals)) > 1e-9).any():
            return 0.499 * 10.0**-decimals
    return 0.0


def _repeats(*keys: Ints) -> Ints:
    """How many earlier entries have the same keys."""
    return np.asarray(pd.Series(keys[0]).groupby(list(keys)).cumcount())


def _layers(piece: Piece) -> list[Piece]:
    """In time order, with each further copy of a time in a further piece."""
    if (np.diff(piece.rows) > 0).all():
        return [piece]
    repeat = _repeats(piece.rows)
    order = np.lexsort((piece.rows, repeat))
    layers = np.split(order, np.flatnonzero(np.diff(repeat[order])) + 1)
    return [replace(piece, steps=piece.steps[own], rows=piece.rows[own]) for own in layers]
