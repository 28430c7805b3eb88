import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
from numpy.testing import assert_allclose

from evx_hpc.errors import InputError
from evx_hpc.readers.formats import archives, workbooks

SHEET = "xl/worksheets/sheet1.xml"
PEAKS = [["time", "Hs (cm)"], [datetime(2001, 1, 1, 6), 450], [datetime(2003, 1, 1), 612.5]]


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for title, rows in sheets.items():
            sheet = made.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        made.save(tmp_path / "buoy.dat")
        return tmp_path / "buoy.dat"

    return book


def with_sheet_changed(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | {SHEET: change(members[SHEET])}).items():
            archive.writestr(name, content)
    return path


def test_titles_units_text_and_a_clock_column_are_read_as_in_a_table(book, read):
    rows = [["Buoy 7"], [], ["date", "time", "hs", "remark"], [None, None, "cm"]]
    rows += [[date(2001, 1, 1), time(5, 59, 59, 995000), 450, 'a "big"\tone\nindeed']]
    rows += [[], [date(2003, 1, 1), time(0), "612.5"], [date(2004, 1, 1), time(12), 300]]
    peaks = read(book(data=rows))
    assert_allclose(peaks.value, [4.5, 6.125, 3])
    assert_allclose(peaks.time, [11323.25, 12053, 12418.5], rtol=0, atol=1e-7)


def test_sheets_with_the_same_columns_are_one_record_and_others_are_named(book, read):
    later, hidden = ([PEAKS[0], [datetime(year, 1, 1), 700]] for year in (2005, 2007))
    peaks = read(book(notes=[["From the buoy"]], early=PEAKS, late=later, hidden=hidden))
    assert_allclose(peaks.value, [4.5, 6.125, 7])
    assert "left out sheets 'notes', 'hidden'" in " ".join(peaks.warnings)


def test_a_stated_range_that_is_too_small_hides_no_row(book, read):
    path = with_sheet_changed(book(data=PEAKS), lambda xml: xml.replace(b"A1:B3", b"A1:B2"))
    assert read(path).value.size == 2


def test_a_bad_cell_is_refused_with_its_row(book, read):
    with pytest.raises(InputError, match=r"line 4, column 'Hs \(cm\)': '#DIV/0!'"):
        read(book(data=[*PEAKS, [datetime(2004, 1, 1), "#DIV/0!"]]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda xml: xml[:-60], "cannot be read as a workbook"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml[xml.index(b"<work") :], "Entities"),
        (lambda xml: xml + b" " * 2**22, "zip bomb"),
        (lambda xml: xml.replace(b'r="3"', b'r="999999999"'), "stray cells"),
    ],
)
def test_a_damaged_or_hostile_workbook_is_refused(book, read, change, words, monkeypatch):
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED", 2**16)
    monkeypatch.setattr(workbooks, "MOST_CELLS", 1000)
    with pytest.raises(InputError, match=rf"buoy\.dat.*{words}"):
        read(with_sheet_changed(book(data=PEAKS), change))


def test_a_truncated_or_old_workbook_is_refused(book, read):
    (path := book(data=PEAKS)).write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="truncated"):
        read(path)
    path.write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600))
    with pytest.raises(InputError, match=r"Save it as \.xlsx or CSV"):
        read(path)


def test_a_title_gives_the_units_and_day_numbers_the_times(book, read):
    rows = [["Buoy 7", "Wave heights in feet"], ["time", "hs"], [36892.25, 10], [37622, 20]]
    peaks = read(book(data=rows))
    assert_allclose(peaks.value, [3.048, 6.096])
    assert_allclose(peaks.time, [11323.25, 12053], rtol=0, atol=1e-7)
