"""Files whose variables are easily misread, against the plain record that they were made from."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from evx_hpc.config import Config, Data, validate
from evx_hpc.readers import chosen_variables
from evx_hpc.storms.picking import pick_peaks


@pytest.fixture
def clean(shared):
    """NORA10's Hs and mean direction, by day since 1970."""
    path = shared / "data/nora10-point/NORA_test.txt.gz"
    rows = pd.read_csv(path, sep=r"\s+", skiprows=3, usecols=["HS", "DIRM"])
    return rows.set_index(np.datetime64("1958-01-01").astype(int) + np.arange(len(rows)) / 8)


@pytest.mark.parametrize(
    ("name", "steps", "share", "warning"),
    [
        ("table_quality_flag.csv.gz", 35064 - 16, 1, "(16 of them)"),
        ("feet_in_title.csv.gz", 35064, 0.5, "in feet"),
        ("buoy_redeployed.csv.gz", 35064, 1, ""),
        ("swan_cartesian.nc", 5844, 1, ""),
        ("ndbc_erddap.nc", 5844, 1, "as NDBC defines it"),
        ("ww3_station.nc", 5844, 1, "could also be 'th1p'"),
        ("swan_table.tab", 5844, 1, "SWAN writes Cartesian"),
    ],
)
def test_a_series_is_that_of_the_clean_record(whole, shared, clean, name, steps, share, warning):
    got = whole(shared / "data/misread" / name)
    expected = clean.loc[got.series.time]
    assert got.value.shape == (steps, 1)
    assert_allclose(got.value.ravel(), share * expected["HS"], atol=0.016)
    assert_allclose((got.direction.ravel() - expected["DIRM"] + 180) % 360, 180, atol=1e-3)
    assert warning in " ".join(got.warnings)
    assert len(got.warnings) == bool(warning)


def test_one_station_and_a_model_calendar_are_read_whole(whole, shared):
    path = shared / "data/misread/select_station.csv.gz"
    inner = pd.read_csv(path).query("station == 'inner'")
    assert_allclose(whole(path, select={"station": "inner"}).value.ravel(), inner["hs"], rtol=1e-6)
    series = whole(shared / "data/misread/table_360_day.csv.gz").series
    assert (series.calendar, series.time.size, set(np.diff(series.time))) == (
        "360_day",
        5760,
        {0.125},
    )


def test_day_numbers_date_the_peaks(read, shared, clean):
    peaks = read(shared / "data/misread/peak_serial_dates.csv.gz", years=None)
    assert_allclose(peaks.value, clean.loc[peaks.time, "HS"])
    assert peaks.years == pytest.approx(12, abs=0.1)


def test_the_largest_peak_at_nazare_is_the_largest_good_value(read, shared):
    path = shared / "data/nazare-buoy/Naz_IR_TS_MO_6200199.nc"
    peaks = pick_peaks(read(path), 0.8, 24)
    assert (len(peaks.sites), peaks.value.max()) == (1, pytest.approx(9.639))


@pytest.mark.parametrize(
    ("pattern", "settings", "shape", "name", "largest"),
    [
        ("AR_TS*", {}, (2952, 1), "VAVH", 3.62),
        ("storm_europe*", {}, (21 * 24, 25), "VMAX_10M", 36.43),
        ("swan.nc", {}, (97, 4670), "hs", 2.374),
        ("coast_wind*", {}, (30, 61 * 73), "wind_speed", None),
        ("cmems*", {}, (3, 181 * 241), "current_speed", None),
        ("ADCIRC*", {"response": ["u", "v"]}, (2, 12769), "current_speed", None),
    ],
)
def test_real_layouts_are_series(whole, shared, pattern, settings, shape, name, largest):
    path = shared / "data/formats" / pattern
    got = whole(path, variables=settings)
    assert (got.value.shape, got.series.response.name) == (shape, name)
    assert largest is None or np.nanmax(got.value) == pytest.approx(largest, abs=0.005)
    found = chosen_variables(Data(path=str(path), variables=settings))
    config = validate(Config, {"data": {"path": str(path), "variables": found}}, "init")
    assert chosen_variables(config.data) == found
