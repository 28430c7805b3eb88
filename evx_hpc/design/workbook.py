"""The design table as a workbook: the design basis, how it was made, and the rows of the CSV."""

import math
from collections.abc import Iterable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from evx_hpc.design.places import PlaceStatus
from evx_hpc.design.table import DesignTable, SiteTable, all_warnings, flag_names
from evx_hpc.errors import InputError
from evx_hpc.store.atomic import replacing
from evx_hpc.text import decimals_for, visible

Cells = Sequence[str | float | None]
MOST_ROWS = 1_048_576  # of a sheet


def check_workbook(path: Path) -> None:
    """What would stop it from being written, before any work is done."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{visible(str(path))}: --output names a workbook. End the name in .xlsx.")
    if find_spec("openpyxl") is None:
        raise InputError(
            f"{visible(str(path))}: a workbook needs the extra 'formats'. Install it with "
            "pip install '.[mpich,formats]', or use --format csv."
        )


def write_workbook(table: DesignTable, path: Path, combinations: bool) -> None:
    """`combinations` is as in `DesignTable.sets`."""
    from openpyxl import Workbook

    values = list(table.rows())
    basis = [row for site in table.sites for row in _basis(table, site, combinations)]
    if max(len(values), len(basis)) >= MOST_ROWS:
        raise InputError(
            f"{visible(str(path))}: the table has more rows than a sheet holds. Ask for fewer "
            "sites, sectors or seasons, or use --format csv."
        )
    periods = [f"{period:.10g} years" for period in table.request.periods]
    ends = [f"{period}{end}" for period in periods for end in ("", ", low", ", high")]
    header = ["site", "sector", "season", "figure", "unit", *ends]
    header += ["low and high are", "exceedances", "flags", "how it was made"]
    methods = [
        (each.meaning, ", ".join(each.columns), each.unit, each.ends, each.method)
        for each in table.figures.values()
    ]
    notes = [("Warning", warning) for warning in all_warnings(table)]
    notes += [("Note", note) for note in table.notes] + table.origin
    notes += [("Site", site.place.heading) for site in table.sites]

    book = Workbook(write_only=True)
    _sheet(book, "Design basis", header, basis, rounded=True)
    _sheet(book, "Methods", ["figure", "columns", "unit", "range", "how it was made"], methods)
    _sheet(book, "Notes", ["about", "text"], notes)
    _sheet(book, "Values", list(values[0]), [list(row.values()) for row in values])
    with replacing(path) as temporary:
        book.save(temporary)


def _basis(table: DesignTable, site: SiteTable, combinations: bool) -> Iterator[Cells]:
    """A row for each figure in each sector and season, with the periods across."""
    place, request = site.place, table.request
    name = place.asked.name or ("" if math.isnan(place.point.lon) else str(place.point))
    if place.status is not PlaceStatus.OK or site.exceedances is None:
        yield [name, None, None, f"No values: {place.problem}"]
        return
    if site.warnings or table.warnings:
        yield [name, None, None, "Read the warnings on the sheet Notes before use."]
    for figure_set in table.sets(combinations):
        sector, season = figure_set
        for figure in table.figures.values():
            if not table.applies(figure, sector):
                continue
            numbers = np.full((len(request.periods), 3), np.nan)
            for index, column in enumerate(figure.columns):
                numbers[:, index] = site.columns[column][figure_set].astype(np.float32).astype(str)
            yield [
                *(name, request.sectors[sector].label, request.seasons[season].label),
                *(figure.meaning, figure.unit),
                *(number if math.isfinite(number) else None for number in numbers.ravel().tolist()),
                *(figure.ends, int(site.exceedances[figure_set])),
                *(flag_names(int(site.quality[figure_set])), figure.method),
            ]


def _sheet(
    book: Any, title: str, header: Cells, rows: Iterable[Cells], rounded: bool = False
) -> None:
    """With `rounded`, numbers keep their digits but show few."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    sheet, lines = book.create_sheet(title), [header, *rows]
    sheet.freeze_panes = "F2" if rounded else "A2"
    for index in range(len(header)):
        texts = (line[index] for line in lines if len(line) == len(header))
        longest = max(len(text) for text in texts if isinstance(text, str))
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(max(longest + 2, 9), 90)
    bold, wrapped = Font(bold=True), Alignment(wrap_text=True, vertical="top")
    for line in lines:
        cells = []
        decimals = decimals_for(value for value in line if isinstance(value, float))
        for value in line:
            cell = WriteOnlyCell(sheet, visible(value) or None if isinstance(value, str) else value)
            if value and isinstance(value, str):
                cell.data_type = "s"  # or one that begins with = would be a formula
                cell.quotePrefix = value[0] in "=+-@"
            elif rounded and isinstance(value, float):
                cell.number_format = "0." + "0" * decimals
            if line is header:
                cell.font = bold
            elif title in ("Methods", "Notes"):
                cell.alignment = wrapped
            cells.append(cell)
        sheet.append(cells)
