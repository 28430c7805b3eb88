import gzip

import pytest
from numpy.testing import assert_array_equal

from evx_hpc.errors import InputError

PLAIN = "hs,direction\n1.5,99\n2,360\n3.25,270\n"
SAME_TABLE = {
    "plain": PLAIN,
    "gzipped": gzip.compress(PLAIN.encode(), mtime=0),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": PLAIN.replace("direction", "Direction [°]").encode("cp1252"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   ").replace("hs", "Hs (m)"),
    "quoted decimal commas": 'hs,direction\n"1,5",99\n2,360\n"3,25",270',
    "title": "Peaks at Ekofisk, 1957-2010\nDepth,70\n\n" + PLAIN,
    "comments": "# made by hand\n#" + PLAIN.replace("\n2,", "\n# checked, twice\n2,"),
    "units line": "HS,DIR\ncm,deg\n150,99\n200,360\n325,270\n",
    "units in the name": "hs_cm,dir_deg\n150,99\n200,360\n325,270\n",
    "empty rows": PLAIN.replace("\n", "\r\n,\r\n\r\n"),
    "empty columns": PLAIN.replace("\n", ",,\n"),
    "index column": ",hs,direction\n0,1.5,99\n1,2,360\n2,3.25,270\n",
    "repeated header": PLAIN.replace("\n2,", "\nhs,direction\n2,"),
    "free text": 'hs,direction,remark\n1.5,99,"two\nlines"\n2,360,\n3.25,270,?\n',
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_the_way_a_table_is_saved_does_not_matter(read_text, text):
    peaks = read_text(text)
    assert_array_equal(peaks.value, [1.5, 2, 3.25])
    assert_array_equal(peaks.direction, [99, 0, 270])
    assert_array_equal(peaks.years, [10])
    assert not peaks.warnings


@pytest.mark.parametrize("header", ["hs\n", "wind speed\n", "A title\nsurge\n(m)\n"])
def test_a_single_column_is_the_response_whatever_its_name(read_text, header):
    assert_array_equal(read_text(header + "1,5\n2\n3,25\n").value, [1.5, 2, 3.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hs,dir\n1,10\n\n2.x,20\n3,30\n", r"a\.csv, line 4, column 'hs': '2\.x' is not a number"),
        ("hs\noops\n1\n2\n", "line 2, column 'hs': 'oops'"),
        ("rain\n1x\n1\n2\n", "line 2, column 'rain': '1x'"),
        ("hs\n1\n#VALUE!\n2\n", "line 3, column 'hs': '#VALUE!'"),
        ("hs,dir\n1,10\n2,5,20\n3,30\n", "line 3: 3 cells in a table of 2 columns"),
        ("hs,dir\n1,5,10\n2,5,20\n", "line 2: 3 cells"),
        ("tp hs dir\n9 1 10\n2 20\n9 3 30\n", "line 3: 2 cells"),
        ('hs,note\n1,a\n2,"b\n3,c\n4,d\n', "line 3: a quote is not closed"),
        ("hs;dir\n1.5;10\n1,234;20\n", "line 3.*decimal point"),
        ("hs (cm);dir\n950;10\n1,234;20\n", "thousands"),
        ("hs,dir\n1,10\n2,400\n", "line 3, column 'dir': 400 is not a direction"),
        ("hs,season\n1,10\n2,365\n", "365 is not a season"),
        ("height,period\n1,10\n", r"\(height, period\). Set data.variables.response"),
        ("storm,hs\nA,4\nB,5\nTotal,9\n", "line 4: 'Total' is a summary row"),
        ("hs,dir\n", "no rows"),
        ("", "no rows"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "truncated"),
    ],
)
def test_a_bad_table_is_refused_with_the_place_and_the_reason(read_text, text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


def test_in_a_single_column_only_a_quoted_blank_is_a_missing_value(read_text):
    assert read_text("hs,\n1.5,\n  \n\n4,\n").years == 10
    assert read_text('hs\n1.5\n  \n""\n4\n5\n').years == 7.5


def test_a_file_with_brackets_in_its_name_is_not_a_pattern(read, tmp_path):
    (tmp_path / "peaks[1].csv").write_text("hs\n4\n")
    (tmp_path / "peaks1.csv").write_text("hs\n5\n")
    assert read(tmp_path / "peaks[1].csv").value == 4


def test_a_file_matched_twice_is_read_once(read, tmp_path):
    (tmp_path / "peaks.csv").write_text(PLAIN)
    assert read([tmp_path / "peaks.csv", tmp_path / "*.csv"]).storms == 3


def test_a_missing_file_is_named_with_the_nearest_one(read, tmp_path):
    (tmp_path / "peaks.csv").write_text(PLAIN)
    with pytest.raises(InputError, match=r"peeks\.csv: no such file.*'peaks\.csv'"):
        read(tmp_path / "peeks.csv")
