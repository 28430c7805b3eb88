import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from evx_hpc.errors import InputError


def said(sentences, words):
    return any(words in sentence for sentence in sentences)


@pytest.mark.parametrize(
    ("lon", "lat", "dimensions"),
    [
        ([0, 1, 3, 0, 2], [5, 5, 5, 6, 6], {"lat": 2, "lon": 4}),
        ([0, 0.083, 0.167, 0.25], [5, 5, 5, 5], {"lat": 1, "lon": 4}),
        ([0, 1, 2], [5, 6, 7], {"location": 3}),
        ([0, 1, 2.4], [5, 5, 5], {"location": 3}),
        ([0, 1], [5, 6], {"location": 2}),
        ([2], [5], {}),
    ],
)
def test_positions_are_a_grid_if_they_fill_half_a_lattice(read, lon, lat, dimensions):
    peaks = read(pd.DataFrame({"hs": np.add(lon, lat), "lon": lon, "lat": lat, "storm": "Ida"}))
    assert peaks.sites.dimensions == dimensions
    assert_array_equal(peaks.value, (peaks.sites.lon + peaks.sites.lat)[peaks.location])
    assert np.count_nonzero(peaks.years) == len(lon)


def test_storm_labels_group_rows_in_order_of_first_appearance(read_text):
    peaks = read_text("storm,lon,lat,hs\nRita,1,0,4\nIke,0,0,5\nRita,0,0,3\n")
    assert_array_equal(
        [peaks.value, peaks.storm, peaks.location], [[3, 4, 5], [0, 0, 1], [0, 1, 0]]
    )
    assert_array_equal(peaks.years, [10, 10])


def test_peaks_close_in_time_are_one_storm_but_never_two_at_one_site(read):
    days = [0, 0.2, 1.5, 1.6, 30, 30.5]
    time = pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D")
    rows = pd.DataFrame({"time": time, "lon": [0, 1] * 3, "lat": 0, "hs": range(1, 7)})
    peaks = read(rows[::-1])
    assert_array_equal([peaks.value, peaks.storm], [range(1, 7), [0, 0, 1, 1, 2, 2]])


def test_several_sites_without_storms_or_times_warn_of_overfitting(read_text):
    peaks = read_text("lon,lat,hs\n0,0,4\n1,0,5\n")
    assert peaks.storms == 2
    assert said(peaks.warnings, "overfits")


def test_named_sites_without_positions_are_not_pooled(read_text):
    with pytest.raises(InputError, match="'station' names several sites"):
        read_text("station,hs\nA,4\nB,5\n")


def test_a_site_that_starts_late_is_reported(read):
    time = pd.date_range("2000", periods=200, freq="20D")
    early = pd.DataFrame({"time": time, "hs": 3.0, "lon": 0, "lat": 0})
    peaks = read(pd.concat([early, early[100:].assign(lon=7)]))
    assert said(peaks.warnings, "lon 7, lat 0) the peaks cover only part")


def test_identical_rows_merge_and_conflicting_ones_are_refused(read_text):
    peaks = read_text("storm,hs,dir\n1,4,0\n2,5,10\n1,4,360\n")
    assert_array_equal(peaks.value, [4, 5])
    assert said(peaks.notes, "Merged 1 repeated row")
    with pytest.raises(InputError, match=r"line 2 and a\.csv, line 4.*\(4 and 4\.5\)"):
        read_text("storm,hs\n1,4\n2,5\n1,4.5\n")


def test_files_that_each_number_their_storms_from_one_add_storms(read_text):
    peaks = read_text("storm,hs\n1,4\n2,5\n", "storm,hs\n1,6\n2,7\n")
    assert_array_equal([peaks.value, peaks.storm], [[4, 5, 6, 7], [0, 1, 2, 3]])


def test_files_for_different_sites_share_their_storms(read_text):
    header = "storm,lon,lat,hs\n"
    peaks = read_text(header + "1,0,0,4\n2,0,0,5\n", header + "1,1,0,6\n2,1,0,7\n")
    assert_array_equal([peaks.value, peaks.storm], [[4, 6, 5, 7], [0, 0, 1, 1]])


@pytest.mark.parametrize("blank", ["", "NaN", "#N/A", "99.00", "999", "-999", "9.97e36"])
def test_a_storm_of_unknown_size_shortens_the_record(read_text, blank):
    peaks = read_text(f"hs,dir\n4,99\n{blank},20\n5,999\n6,\n")
    assert_array_equal([peaks.value, peaks.direction], [[4, 5, 6], [99, np.nan, np.nan]])
    assert peaks.years == 7.5
    assert said(peaks.warnings, "a.csv, line 3")
    assert said(peaks.warnings, "direction is missing for 2 of 3")


def test_99_is_a_value_where_others_come_near_it(read_text):
    peaks = read_text("rain (mm)\n0\n86\n99\n-999\n")
    assert_array_equal(peaks.value, [0, 86, 99])
    assert peaks.response.units == "mm"


def test_directions_are_turned_when_the_setting_says_to(read_text):
    assert_array_equal(read_text("hs,dir\n4,180\n5,-90\n", direction="to").direction, [0, 90])
    assert said(read_text("hs,dir\n4,180\n").notes, "set data.direction")


def test_a_choice_between_heights_is_reported_and_can_be_set(read_text):
    text = "swh,Hm0 (m),wind,mwd\n4,5,20,90\n"
    assert said(read_text(text).warnings, "data.variables.response")
    assert read_text(text, variables={"response": "hm0"}).value == 5
    with pytest.raises(InputError, match="Did you mean 'wind'"):
        read_text(text, variables={"response": "wnd"})


def test_a_wave_direction_is_not_taken_for_a_wind_speed(read_text):
    peaks = read_text("hs,wind (m/s),mwd\n4,20,90\n", variables={"response": "wind"})
    assert (peaks.value, peaks.response.units, peaks.direction) == (20, "m/s", None)


def test_a_frame_may_use_nullable_types_and_a_time_index(read):
    index = pd.DatetimeIndex(["1970-01-11 01:00", "1970-01-01 01:00", "1970-02-01"], tz="Etc/GMT-1")
    peaks = read(pd.DataFrame({"hs": pd.array([4, 5, None], dtype="Float64")}, index))
    assert_array_equal([peaks.value, peaks.time], [[5, 4], [0, 10]])
