"""Tables with a row for each site: its name and its position."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.config import Data
from evx_hpc.data.sites import Sites
from evx_hpc.dependence.events.events import Places
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.cells import read_numbers
from evx_hpc.readers.formats.files import sites_file
from evx_hpc.readers.formats.registry import parts_of
from evx_hpc.readers.formats.source import Messages, Source
from evx_hpc.readers.formats.tables import read_table
from evx_hpc.readers.selection import sites_in_area
from evx_hpc.readers.variables.fields import check_eastwards
from evx_hpc.readers.variables.names import COORDINATES, KnownNames, Label, labels_of
from evx_hpc.text import visible

_NAME_KEYS = ("site", "site_name", "site_id", "name", "station", "id")
_LAYOUT = "Give it the header 'site,longitude,latitude' or 'site,x,y', and a row for each site."
_SPHERE = COORDINATES["lon"], COORDINATES["lat"]
_PLANE = KnownNames("", "x easting"), KnownNames("", "y northing")


@dataclass(frozen=True)
class SiteFile:
    source: Source
    labels: list[Label]
    warnings: list[str]
    layout: str  # the remedy for a table of the wrong shape

    @classmethod
    def read(cls, path: Path, name: str, layout: str) -> Self:
        messages = Messages()
        try:
            (_, part), *others = parts_of(path, name, messages)
            source = part if isinstance(part, Source) else read_table(part, b"", name, messages)
        except InputError as error:
            if "no rows of numbers" in str(error):  # whose advice is for wave data
                raise InputError(f"{name}: no sites with positions. {layout}") from error
            raise
        if others or source.lines is None:
            raise InputError(f"{name}: is not a single table. {layout}")
        # A skipped line may have been a site, such as '#4'.
        warnings = [*messages.warnings, *(f"{name}: {note}" for note in messages.notes)]
        return cls(source, labels_of(source), warnings, layout)

    @property
    def name_column(self) -> str | None:
        found = (label.name for key in _NAME_KEYS for label in self.labels if label.key == key)
        return next(found, None)

    def coordinate_column(self, known: KnownNames) -> str:
        found = [label for label in self.labels if known.covers(label)]
        if len(found) != 1:
            wanted = known.standard_names or known.keys.split()[0]
            raise self.lacking(f"{'more than one' if found else 'no'} '{wanted}'")
        check_eastwards(found[0], self.source.name)
        return found[0].name

    def lacking(self, what: str) -> InputError:
        columns = visible(", ".join(label.name for label in self.labels))[:200]
        return InputError(f"{self.source.name}: {what} column among: {columns}. {self.layout}")


def read_places(data: Data, messages: Messages) -> Places:
    """In the order of the file; only those within any data.area."""
    path = sites_file(data.sites or "")
    name = visible(path.name)
    table = SiteFile.read(path, name, _LAYOUT)
    for sentence in table.warnings:
        messages.warn(sentence)
    names = _names(table)
    planar = not any(known.covers(label) for known in _SPHERE for label in table.labels)
    axes, limits = (_PLANE, (np.inf, np.inf)) if planar else (_SPHERE, (360, 90))
    x, y = (_coordinate(table, *pair) for pair in zip(axes, limits, strict=True))
    places = Places(names, x, y, planar)
    if data.area.lon or data.area.lat:
        if planar:
            raise InputError(f"{name}: data.area is in degrees, but these are x and y. Remove it.")
        places = places.at(sites_in_area(Sites(x, y), data.area, name, messages)[1])
    if len(places) < 2:
        raise InputError(f"{name}: dependence needs two sites or more. Add sites.")
    return places


def _names(table: SiteFile) -> tuple[str, ...]:
    source, column = table.source, table.name_column
    if column is None:
        raise table.lacking("no 'site'")
    names: dict[str, None] = {}
    for row, name in enumerate(map(str, source.load(column))):
        if not name or name in names:
            problem = f"'{visible(name)}' is listed twice" if name else "the name is blank"
            raise InputError(
                f"{source.place(column, row)}: {problem}. Give each site a name of its own."
            )
        names[name] = None
    return tuple(names)


def _coordinate(table: SiteFile, known: KnownNames, limit: float) -> Floats:
    source, column = table.source, table.coordinate_column(known)
    values = read_numbers(source, column)
    if (wrong := ~(np.isfinite(values) & (abs(values) <= limit))).any():
        within = f" in degrees, between -{limit:g} and {limit:g}" if limit < np.inf else ""
        raise InputError(
            f"{source.place(column, int(wrong.argmax()))}: not a position. Give one for every "
            f"site{within}."
        )
    return values
