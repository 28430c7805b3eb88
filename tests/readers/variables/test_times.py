import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.data.calendar import season_of, window_exposure
from evx_hpc.data.series import Series
from evx_hpc.errors import InputError

DAY = 11368.75  # 2001-02-15 18:00


@pytest.mark.parametrize(
    "stamp",
    [
        "2001-02-15T18:00:00Z",
        "2001-02-15 20:00+02:00",
        "2001-02-15-18",
        "2001/2/15 18:00",
        "2001021518",
        "15.02.2001 18:00",
        "2/15/2001 6:00 PM",
        "15-FEB-2001 18:00",
        '"February 15, 2001 18:00"',
    ],
)
def test_date_spellings_give_the_same_time_and_season(read_text, stamp):
    peaks = read_text(f"time,hs\n{stamp},4\n")
    assert peaks.time == DAY
    assert_allclose(peaks.season, 30 * (1 + 14.75 / 28))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,hs\n2001-02-15,18:00,4\n",
        "date time hs\n2001-02-15 18:00:00 4\n",
        "time hs\n2001-02-15 18:00:00 4\n",
        "date,hour,hs\n2001-02-15,18,4\n",
        "year,month,day,hour,hs\n2001,2,15,18,4\n",
        "#YY MM DD hh mm WVHT\n#yr mo dy hr mn m\n2001 02 15 18 00 4\n",
        "time (days since 1899-12-30),hs\n36937.75,4\n",
    ],
)
def test_time_may_be_in_several_columns_or_a_count(read_text, text):
    assert read_text(text).time == DAY


def test_the_order_of_day_and_month_is_never_guessed(read_text):
    text = "time,hs\n01/02/1970,4\n"
    with pytest.raises(InputError, match=r"line 2.*01/02/1970.*data\.day_first"):
        read_text(text)
    assert read_text(text, day_first=True).time == 31
    assert read_text(text, day_first=False).time == 1
    assert_allclose(read_text(text + "13/02/1970,5\n").time, [31, 43])


@pytest.mark.parametrize("stamp", ["2001-02-30", "15/02/01", "soon", "2001-02-15 25:00"])
def test_a_bad_date_is_refused(read_text, stamp):
    with pytest.raises(InputError, match=f"line 3, column 'time': '{stamp}' is not a date"):
        read_text(f"time,hs\n2001-01-01,4\n{stamp},5\n")


@pytest.mark.parametrize(
    ("calendar", "february"), [("360_day", 30), ("noleap", 28), ("julian", 29)]
)
def test_season_follows_the_calendar_of_the_file(read, calendar, february):
    units = {"units": "hours since 2000-02-01", "calendar": calendar}
    raw = xr.Dataset({"hs": ("storm", [4.0, 5]), "time": ("storm", [168, 24 * february], units)})
    for source in (raw, xr.decode_cf(raw)):
        peaks = read(source)
        assert peaks.calendar == calendar
        assert_allclose(peaks.season, [30 + 30 * 7 / february, 60])


def test_a_window_exposes_each_slot_as_often_as_it_passes():
    assert_allclose(window_exposure(-90, 362.5, "360_day"), [1.5] + [1] * 53 + [2] * 18)
    assert_allclose(season_of(np.array([-1, np.nan, 365]), "standard"), [360 - 30 / 31, np.nan, 0])


def test_the_record_length_comes_from_the_setting_then_the_attribute_then_the_times(read, cube):
    units = {"units": "days since 1970-01-01", "calendar": "360_day"}
    timed = cube.drop_vars("season").assign(time=("storm", [180, 200, 500, 720], units))
    assert read(timed.assign_attrs(record_years=3), years=2).years[1] == 2
    assert read(timed.assign_attrs(record_years=3), years=None).years[1] == 3
    assert_allclose(read(timed, years=None).exposure[1], [3] * 36 + [2] * 36)
    with pytest.raises(InputError, match=r"Set data\.years"):
        read(cube, years=None)


def test_equal_record_years_in_several_files_are_not_added_blindly(read, cube, tmp_path):
    cube.attrs["record_years"] = 20
    cube.isel(storm=[0, 1]).to_netcdf(tmp_path / "a.nc")
    cube.isel(storm=[2, 3]).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match="its own share or the whole record"):
        read(tmp_path / "*.nc", years=None)


def test_years_without_a_storm_and_a_contradicted_length_are_reported(read):
    time = pd.date_range("1990", periods=200, freq="20D").delete(slice(50, 120))
    rows = pd.DataFrame({"time": time, "hs": 4.0})
    assert "no storm from 1992" in read(rows, years=None).warnings[0]
    assert "span about 11" in read(rows, years=100).warnings[0]


def test_a_time_series_is_detected_unless_declared_to_be_peaks(read):
    rows = pd.DataFrame({"time": pd.date_range("2000", periods=50, freq="3h"), "hs": 2.0})
    for kind in (None, "series"):
        assert isinstance(read(rows, kind=kind), Series)
    assert read(rows, kind="peaks").storms == 50


@pytest.mark.parametrize(
    ("origin", "hours"),
    [
        ("1970-1-1", 0),
        ("1970-01-01 12", 12),
        ("1970-01-01T12Z", 12),
        ("1970-01-01  12:30:00.0 UTC", 12.5),
        ("1970-01-01 00:00:00 -6:00", 6),
        ("1970-01-01T00:00+0530", -5.5),
    ],
)
def test_the_origin_of_a_time_axis_is_read_to_its_end(read, origin, hours):
    time = ("storm", [0.0], {"units": f"days since {origin}"})
    assert_allclose(24 * read(xr.Dataset({"hs": ("storm", [4.0]), "time": time})).time, hours)


def test_an_origin_with_its_year_last_is_refused(read_text):
    with pytest.raises(InputError, match=r"since 01-01-1970.*such as 1990-01-31"):
        read_text("time (days since 01-01-1970),hs\n5,4\n")


def test_only_ndbc_years_may_have_two_digits(read_text):
    assert read_text("YY MM DD hh WVHT\n71 01 02 06 4\n").time == 366.25
    with pytest.raises(InputError, match="years need four digits"):
        read_text("YY MM DD hh hs\n71 01 02 06 4\n")


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("time", "2001-07-01 22:00 AEST"),
        ("time", "2001-07-01 8:00 AM EDT"),
        ("time", "2001-07-01 14:00 Europe/Paris"),
        ("time (America/New_York)", "2001-07-01 08:00"),
        ("time (UTC-3:30)", "2001-07-01 08:30"),
        ("time (AEST)", "2001-07-01T12:00Z"),
        ("time (hours since 2001-07-01 00:00 PST)", "4"),
        ("time", "20010701.120000"),
        ("time", "37073.5"),
        ("time", "731033.5"),
    ],
)
def test_zones_and_day_numbers_give_noon_in_greenwich(read_text, header, stamp):
    noon = np.datetime64("2001-07-01").astype(int) + 0.5
    assert read_text(f"{header},hs\n{stamp},4\n").time == pytest.approx(noon, abs=1e-6)


def test_a_zone_with_several_meanings_is_not_guessed(read_text):
    peaks = read_text("time,hs\n2001-07-01 12:00 CST,4\n")
    assert peaks.time % 1 == 0.5
    assert "names no one time zone" in peaks.warnings[0]


def test_a_calendar_of_360_days_is_known_by_all_its_months(read_text):
    rows = "".join(f"2070,{month},{day},4\n" for month in (1, 2, 3) for day in range(1, 31))
    series = read_text(f"year,month,day,hs\n{rows}")
    assert (series.calendar, set(np.diff(series.time))) == ("360_day", {1})
    with pytest.raises(InputError, match="29 gives no date"):
        read_text(f"year,month,day,hs\n{rows}2070,3,31,4\n")
