"""Excel workbooks, through openpyxl. A sheet is read as the text table that it shows."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from evx_hpc.errors import InputError
from evx_hpc.readers.formats.archives import File, names_in, open_binary, safe_entries
from evx_hpc.readers.formats.extra import library
from evx_hpc.readers.formats.source import ZIP, Messages, Source
from evx_hpc.readers.formats.tables import NoRowsError, table_of
from evx_hpc.readers.variables.names import is_well_known
from evx_hpc.text import visible

MOST_CELLS = 30_000_000
_LAST_ROW = 2**20  # that Excel has
_COMPOUND = b"\xd0\xcf\x11\xe0"  # how .xls files start, and any workbook with a password


def is_workbook(file: File, start: bytes) -> bool:
    if start.startswith(ZIP):
        return bool({"[Content_Types].xml", "mimetype"} & names_in(file))
    return start.startswith(_COMPOUND)


def open_workbook(file: File, start: bytes, name: str, messages: Messages) -> list[Source]:
    """The longest table with a known column, and any other sheets with the same columns."""
    if start.startswith(_COMPOUND) or {"mimetype", "xl/workbook.bin"} & names_in(file):
        raise InputError(
            f"{file}: an .xls, .xlsb or .ods workbook, or one with a password, is not read. Save "
            "it as .xlsx or CSV, without a password."
        )
    sheets = _sheets(file)
    tables: dict[str, tuple[Source, Messages]] = {}
    faults = []
    for title, lines in sheets.items():
        own, said = f"{name}, sheet '{title}'" if len(sheets) > 1 else name, Messages()
        try:
            tables[title] = table_of(lines, own, said, separators=("\t",)), said
        except NoRowsError:
            continue
        except InputError as error:
            faults.append((len(lines), error))
    main = max((source for source, _ in tables.values()), key=_merit, default=None)
    for length, fault in faults:  # a page of remarks is no table, but a long sheet was meant as one
        if main is None or length > _merit(main)[1] / 10:
            raise fault
    if main is None:
        raise NoRowsError(name)
    used = [t for t, (one, _) in tables.items() if set(one.dataset) == set(main.dataset)]
    if unused := [title for title in sheets if title not in used]:
        messages.warn(
            f"{name}: read {_listed(used)} and left out {_listed(unused)}, as hidden or without "
            "the same columns. To read another sheet, save it in a file of its own."
        )
    if len(used) > 1:
        messages.warn(
            f"{name}: read {_listed(used)} as parts of one record. If they are different sites or "
            "versions, save the one that you want in a file of its own."
        )
    for title in used:
        messages.note_counts.update(tables[title][1].note_counts)
        messages.warning_counts.update(tables[title][1].warning_counts)
    return [tables[title][0] for title in used]


def _merit(table: Source) -> tuple[bool, int]:
    known = any(is_well_known(str(column)) for column in table.dataset)
    return known, max(table.dataset.sizes.values())


def _listed(titles: list[str]) -> str:
    return ("sheets " if len(titles) > 1 else "sheet ") + ", ".join(f"'{t}'" for t in titles)


def _sheets(file: File) -> dict[str, list[str]]:
    """A line of text for each row of each sheet that holds anything; none for a hidden sheet."""
    openpyxl = library("openpyxl", file, "a workbook")
    library("defusedxml", file, "a workbook")  # with which openpyxl refuses XML entities
    try:
        with open_binary(file) as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not data
            with zipfile.ZipFile(stream) as archive:
                safe_entries(archive, file, stream.seek(0, io.SEEK_END))
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheets, room = {}, MOST_CELLS
            for sheet in book.worksheets:
                is_hidden = sheet.sheet_state != "visible"
                rows = [] if is_hidden else _rows(sheet, room, file)
                room -= len(rows) * max(map(len, rows), default=1)
                if is_hidden or any(rows):
                    sheets[visible(sheet.title)] = _lines(rows)
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        reason = visible(str(error.__cause__ or error).partition("\n")[0])[:200]
        raise InputError(
            f"{file}: cannot be read as a workbook ({reason}). If it is truncated or corrupt, copy "
            "it again; if Excel opens it, save the sheet as CSV."
        ) from error


def _rows(sheet: Any, room: int, file: File) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs state too small a range, which would hide rows
    rows: list[list[str]] = []
    width = 1
    for values in sheet.iter_rows(values_only=True):
        width = max(width, len(values))
        if len(rows) >= _LAST_ROW or (len(rows) + 1) * width > room:
            raise InputError(
                f"{file}: sheet '{visible(sheet.title)}' reaches row {len(rows) + 1:,} and column "
                f"{width:,}, which is more than is read. Delete any stray cells far from the "
                "table, or save it as CSV."
            )
        row = [_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _lines(rows: list[list[str]]) -> list[str]:
    text, width = io.StringIO(), max(map(len, rows), default=0)
    padded = (row and row + [""] * (width - len(row)) for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
    return text.getvalue().split("\n")


def _text(value: object) -> str:
    if isinstance(value, datetime):
        # A time filled down a column drifts, to 05:59:59.995.
        moment = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        # A plain date may have its time of day in the next column.
        return str(moment).removesuffix(" 00:00:00")
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else " ".join(str(value).split())
