"""Text tables, as programs and spreadsheets save them, to named columns of text.

Cells stay text until a column is asked for, so a column that nobody uses can hold anything.
"""

import csv
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from evx_hpc.data.units import is_unit
from evx_hpc.errors import InputError
from evx_hpc.readers.formats.archives import File, gunzip
from evx_hpc.readers.formats.cells import BLANKS, NUMBER
from evx_hpc.readers.formats.source import (
    GZIP,
    ROW,
    Messages,
    Source,
    distinct_names,
    unreadable_error,
)
from evx_hpc.readers.variables.names import is_well_known
from evx_hpc.text import counted, decode

_SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)
_DATE = re.compile(r"(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}|\d\d?:\d\d)[\w:.+ -]*")
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?]|###)|%|//)")  # not a spreadsheet's #VALUE!
# Quotes, a name with its bracketed unit, and a date with its time of day each stay one cell.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_DATE_AND_CLOCK = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*)?)')

_SAMPLE_LINES = 300
_SUMMARIES = frozenset(["total", "totals", "sum", "mean", "average", "maximum"])


class NoRowsError(InputError):
    """Made from the name of the file alone."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]}: no rows of numbers found. A table needs a header line, then one row "
            "for each time or peak."
        )


def read_table(path: File, start: bytes, name: str, messages: Messages) -> Source:
    """The columns of plain or gzipped text, with any units and the line of each row."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise unreadable_error(name, "its text", error) from error
    content = gunzip(content, path) if content.startswith(GZIP) else content
    if "\0" in (text := decode(content)):
        raise InputError(
            f"{path}: not netCDF, GRIB, a workbook or a text table. Convert it to one of those, or "
            "unpack it if it is compressed."
        )
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return table_of(lines, name, messages)


def table_of(
    lines: list[str], name: str, messages: Messages, separators: Iterable[str] = _SEPARATORS
) -> Source:
    try:
        readings = [one for sep in separators if (one := _read(lines[:_SAMPLE_LINES], sep))]
        if not readings:
            raise NoRowsError(name)
        layout = max(readings, key=lambda reading: reading[0])[1]
        cells, numbers = _body(lines, layout, name, messages)
    except csv.Error as error:
        raise InputError(f"{name}: not a table ({error}). Look for an unclosed quote.") from error
    if above := sum(bool(line.strip()) for line in lines[: layout.header]):
        messages.note(f"Skipped {counted(above, 'line')} above the header.")
    table = np.array(cells, dtype=object).reshape(len(numbers), len(layout.names))
    units = dict(enumerate(unit.strip("()[]") for unit in layout.units))
    columns = {
        # The fast path keeps xarray from scanning every cell for its type.
        column: xr.Variable((ROW,), table[:, i], {"units": units.get(i, "")}, fastpath=True)
        for i, column in enumerate(distinct_names(layout.names))
    }
    title = {"title": "\n".join(lines[: layout.header])}
    return Source(name, xr.Dataset(columns, attrs=title), np.array(numbers))


@dataclass(frozen=True)
class _TableLayout:
    separator: str
    names: list[str]  # blank when there is no header
    units: list[str]  # empty when there is no units line
    header: int  # index of the header line, and so the count of lines above it
    start: int  # index of the first line below the header and units
    joins_clock: bool = False  # "2001-01-01 06:00" is one cell although spaces separate

    def split(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """The cells of each row, with the count of lines read up to its end."""
        if self.separator != _SPACES:
            reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
            return ((reader.line_num, row) for row in reader)
        pattern = _DATE_AND_CLOCK if self.joins_clock else _WORD
        rows = (
            _words(line, pattern) if self.joins_clock or '"' in line else line.split()
            for line in lines
        )
        return enumerate(rows, start=1)


def _read(lines: list[str], separator: str) -> tuple[tuple[bool, int, int], _TableLayout] | None:
    """A layout, and its merit: whether its header fits its rows, and how many numbers it finds."""
    rows = [_cells(line, separator) for line in lines]
    shapes = {
        index: (len(row), tuple(map(_is_datum, row)))
        for index, row in enumerate(rows)
        if any(map(_is_datum, row)) and not _COMMENT.match(lines[index])
    }
    if not shapes:
        return None
    # Reversed, so that in a very short table the last row outvotes a title with a number in it.
    width, data = usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
    first = next(index for index, shape in shapes.items() if shape == usual)
    filled = max(len(_trimmed(rows[i])) for i, shape in shapes.items() if shape == usual)
    clocks = sum(":" in cell for cell in rows[first][1:]) if separator == _SPACES else 0

    def fits(row: list[str]) -> bool:
        return filled - clocks <= len(_trimmed(row)) <= width

    def rank(index: int) -> tuple[bool, ...]:
        row = rows[index]
        known = any(map(is_well_known, row))
        worded = any(cell[:1].isalpha() for cell in row)  # unlike a mistyped number
        return fits(row), known, worded, not _is_units(row), not _COMMENT.match(lines[index])

    titles = [index for index in range(first) if _is_text(rows[index])]
    if not titles:
        return (False, sum(data), width), _TableLayout(separator, [""] * filled, [], 0, 0)
    header = max(reversed(titles), key=rank)
    names = _trimmed(rows[header])
    below = next(index for index in range(header + 1, first + 1) if any(rows[index]))
    last = below if below not in shapes and _is_units(rows[below]) else header
    units = rows[last] if last > header else []
    joins_clock = bool(clocks) and len(names) < width
    layout = _TableLayout(separator, names, units, header, last + 1, joins_clock)
    return (fits(names), sum(data), width), layout


def _cells(line: str, separator: str) -> list[str]:
    line = line.lstrip(" #%/") if _COMMENT.match(line) else line
    if separator == _SPACES:
        return _words(line, _WORD)
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in _rejoin_brackets(row, separator)]


def _words(line: str, pattern: re.Pattern[str]) -> list[str]:
    return [quoted or bare for quoted, bare in pattern.findall(line)]


def _rejoin_brackets(row: list[str], separator: str) -> list[str]:
    """Undo the split of an unquoted name such as 'WDIR (deg, TN)'."""
    cells: list[str] = []
    for cell in row:
        if cells and re.search(r"[(\[][^)\]]*$", cells[-1]) and re.match(r"[^(\[]*[)\]]", cell):
            cells[-1] += f"{separator} {cell}"
        else:
            cells.append(cell)
    return cells


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


def _is_datum(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _DATE.fullmatch(cell))


def _is_text(row: list[str]) -> bool:
    return not any(map(_is_datum, row)) and any(cell.lower() not in BLANKS for cell in row)


def _is_units(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(map(is_unit, filled)) >= len(filled)


def _body(
    lines: list[str], layout: _TableLayout, name: str, messages: Messages
) -> tuple[list[str], list[int]]:
    """All cells, row after row, and the line number of each row."""
    names, width = layout.names, len(layout.names)
    body = ["" if _COMMENT.match(line) else line for line in lines[layout.start :]]
    skipped = body.count("") - lines[layout.start :].count("")
    messages.note("Skipped comment lines below the header ({count}).", skipped)
    cells: list[str] = []
    numbers: list[int] = []
    short: list[int] = []
    end = layout.start
    for count, raw in layout.split(body):
        number, end = end + 1, layout.start + count
        if end > number and _swallows_rows(lines[number - 1 : end], layout):
            raise InputError(f"{name}, line {number}: a quote is not closed. Close or remove it.")
        row = list(map(sys.intern, map(str.strip, raw)))
        # In a single column, a quoted blank is how programs write a missing value.
        if (not any(row) and (width > 1 or '"' not in lines[end - 1])) or row[:width] == names:
            continue
        if row[0].lower() in _SUMMARIES:
            raise InputError(f"{name}, line {number}: '{row[0]}' is a summary row. Remove it.")
        if any(row[width:]) or (len(row) < width and layout.separator == _SPACES):
            raise InputError(
                f"{name}, line {number}: {counted(len(row), 'cell')} in a table of "
                f"{counted(width, 'column')}: '{lines[number - 1].strip()[:80]}'. Give every row "
                "one cell for each name in the header."
            )
        if len(row) < width:
            short.append(number)
            row += [""] * (width - len(row))
        cells += row[:width]
        numbers.append(number)
    if short:
        messages.warn(
            f"{name}: {counted(len(short), 'row')} with fewer cells than the header, the first on "
            f"line {short[0]}; the last columns are taken as blank there."
        )
    return cells, numbers


def _swallows_rows(lines: list[str], layout: _TableLayout) -> bool:
    """Whether a cell of several lines comes from a stray quote rather than from a long remark."""
    separators = len(layout.names) - 1
    like_rows = all(line.count(layout.separator) >= separators for line in lines)
    return like_rows or sum(line.count('"') for line in lines) % 2 == 1
