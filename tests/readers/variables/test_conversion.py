import numpy as np
import pytest

from evx_hpc.errors import InputError


@pytest.mark.parametrize(("code", "steps"), [(-99.9999, 9), (-8888, 1), (-1, 9), (88.88, 9)])
@pytest.mark.parametrize("packed", [np.float32, np.float64])
def test_an_unfamiliar_code_in_a_wave_height_is_missing(hindcast, save, whole, code, steps, packed):
    wanted = hindcast["hs"].values.copy()
    hindcast["hs"] = hindcast["hs"].astype(packed)
    hindcast["hs"].values[20 : 20 + steps, 1, 1], wanted[20 : 20 + steps, 1, 1] = code, np.nan
    got = whole(save(hindcast))
    np.testing.assert_allclose(got.value, wanted.reshape(60, -1), rtol=1e-6)
    assert got.series.response.units == "m"
    assert f"as missing ({steps} of its values)" in got.notes


def test_one_wild_value_is_kept_for_screening_and_leaves_the_units_known(hindcast, whole):
    hindcast["hs"].values[20, 1, 1] = 60
    got = whole(hindcast)
    assert (np.nanmax(got.value), got.series.response.units) == (60, "m")


def test_heights_in_other_units_or_of_the_wrong_sign_hold_no_codes(hindcast, whole):
    feet = whole(hindcast.assign(hs=np.minimum(hindcast["hs"] * 5, 35.1)))
    assert (np.nanmax(feet.value), feet.series.response.units) == (np.float32(35.1), "")
    with pytest.raises(InputError, match="is not a wave height"):
        whole(hindcast.assign(hs=-100 * hindcast["hs"]))


def test_text_in_a_period_that_nobody_asked_for_is_only_a_warning(read_text):
    rows = [f"2001-01-01 {hour:02}:00,2,{6 if hour else 'err'}" for hour in range(9)]
    series = read_text("\n".join(["time,hs,Tz", *rows]), years=None)
    assert series.time.size == 9
    assert "line 2, column 'Tz': 'err'" in " ".join(series.warnings)
