import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.errors import InputError


def test_ndbcs_swell_height_is_not_the_response(read_text):
    assert read_text("WVHT SwH WWH\n2.1 1.5 1.4\n").value == 2.1


def test_an_older_standard_name_finds_the_wave_height(read, cube):
    cube.hs.attrs["standard_name"] = "significant_height_of_wind_and_swell_waves"
    assert read(cube.rename(hs="total")).response.name == "total"


def test_a_time_axis_of_any_name_makes_a_series(whole, save, hindcast):
    renamed = hindcast.rename(time="ocean_time")
    for source in (save(renamed), xr.decode_cf(renamed)):
        assert_allclose(whole(source).series.time[:2], [11323, 11323.125])


def test_rotated_axes_are_not_positions(read, cube):
    cube.lon.attrs["standard_name"] = "grid_longitude"
    cube.lat.attrs["standard_name"] = "grid_latitude"
    with pytest.raises(InputError, match="Add lon and lat"):
        read(cube)


def test_degrees_west_are_not_read_as_east(read_text):
    with pytest.raises(InputError, match=r"'lon \(deg W\)' counts west"):
        read_text("lon (deg W),lat,hs\n88,27,4\n")


def test_quality_flags_are_reported_until_they_are_used(read):
    flags = ("storm", [1, 4, 1], {"flag_meanings": "good_data bad_data", "flag_values": [1, 4]})
    heights = ("storm", [4.0, 19, 5], {"ancillary_variables": "VHM0_QC"})
    buoy = xr.Dataset({"VHM0": heights, "VHM0_QC": flags})
    assert "in 'VHM0_QC', are not applied" in read(buoy).warnings[0]
    good = read(buoy, select={"VHM0_QC": 1})
    assert (list(good.value), good.warnings) == ([4, 5], ())
