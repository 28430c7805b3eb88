import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from evx_hpc.errors import InputError

COPERNICUS = {
    "flag_values": np.arange(10, dtype="i1"),
    "flag_meanings": "no_qc_performed good_data probably_good_data "
    "bad_data_that_are_potentially_correctable bad_data value_changed not_used nominal_value "
    "interpolated_value missing_value",
}


@pytest.mark.parametrize(
    ("attributes", "settings", "good"),
    [
        (COPERNICUS, {}, [0, 1, 2]),
        (COPERNICUS, {"good_flags": [1]}, [1]),
        (COPERNICUS, {"good_flags": "all"}, [0, 1, 2, 3, 4]),
        (
            {"flag_values": "0b, 1b, 2b, 3b, 4b", "flag_meanings": "bad not_good invalid ok good"},
            {},
            [3, 4],
        ),
    ],
)
def test_flagged_values_of_a_grid_are_missing(whole, save, hindcast, attributes, settings, good):
    marks = (np.arange(hindcast.hs.size).reshape(hindcast.hs.shape) % 5).astype("i1")
    data = hindcast.assign(status=(hindcast.hs.dims, marks, attributes))
    data["hs"] = data.hs.assign_attrs(ancillary_variables="status")
    got = whole(save(data), **settings)
    expected = hindcast.hs.where(np.isin(marks, good))
    assert_allclose(got.value, expected.values.reshape(60, -1), rtol=1e-6)
    removed = int(hindcast.hs.count() - expected.count())
    assert (f"({removed} of them)" in got.notes) == bool(removed)


def table(**columns):
    time = pd.date_range("2001-01-01", periods=6, freq="h")
    return pd.DataFrame({"time": time, "hs": [1, 2, -3, 4, 5, 6], "dir": 30} | columns)


@pytest.mark.parametrize(
    ("column", "marks", "settings"),
    [
        ("qc_flag", [1, 2, 4, 3, 1, None], {}),
        ("Hs QC", ["good", "Good", "BAD", "suspect", "", "pass"], {}),
        ("quality", [0, 0, 1, 1, 0, 0], {"good_flags": 0}),
        ("check", list("GGXXGG"), {"good_flags": "G", "variables": {"flags": "check"}}),
    ],
)
def test_flagged_rows_are_unobserved_even_if_impossible(whole, column, marks, settings):
    assert_allclose(whole(table(**{column: marks}), **settings).value.ravel(), [1, 2, 5, 6])


def test_the_flags_of_a_direction_leave_the_height(whole):
    got = whole(table(hs=2, dir_qc=[1, 4, 1, 1, 1, 1]))
    assert_allclose(got.direction.ravel(), [30, np.nan, 30, 30, 30, 30])


def test_flags_of_unknown_meaning_are_reported_and_not_guessed(whole):
    got = whole(table(hs=2, flag=[0, 0, 1, 0, 0, 0]))
    assert got.value.size == 6
    assert "no known meaning (5 of them)" in got.warnings[0]


def test_good_flags_without_flags_are_refused(whole):
    with pytest.raises(InputError, match=r"no known quality flags.*data\.variables\.flags"):
        whole(table(hs=2), good_flags=[1])


def test_a_flagged_peak_is_of_unknown_size_unless_it_is_selected_by(read_text):
    text = "hs,hs_qc\n4,1\n19,4\n5,1\n6,3\n"
    flagged, selected = read_text(text), read_text(text, select={"hs_qc": [1, 3]})
    assert (list(flagged.value), flagged.years) == ([4, 5], 5)
    assert (list(selected.value), selected.years) == ([4, 5, 6], 10)
