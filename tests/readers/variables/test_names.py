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


@pytest.mark.parametrize(
    ("title", "metres"),
    [
        ("Significant wave height in feet", 3.048),
        ("# Hs at station 46097 (ft)", 3.048),
        ("Units: cm", 0.1),
        ("Wave heights at a buoy in 80 feet of water", 10),
        ("Wave data; depth in feet", 10),
        ("Hs was measured in feet, and converted", 10),
    ],
)
def test_units_may_be_given_only_in_a_title(read_text, title, metres):
    assert read_text(f"{title}\nhs,dir\n10,30\n10,40\n").value == pytest.approx(metres)


def test_stated_units_outrank_a_comment(read):
    data = xr.Dataset({"hs": ("storm", [10.0])}, attrs={"comment": "Wave heights are in feet."})
    assert read(data).value == pytest.approx(3.048)
    data.hs.attrs["units"] = "m"
    assert read(data).value == 10


def test_axes_are_known_by_their_units_alone(whole, hindcast):
    data = hindcast.rename(time="t", lon="a", lat="b").rename_dims(t="step")
    data.a.attrs["units"], data.b.attrs["units"] = "degrees_east", "degree_N"
    series = whole(data).series
    assert (series.time.size, series.sites.grid, series.sites.lat[0]) == (60, (3, 4), 50)


def test_the_names_of_ncep_grib_files_are_known(whole, hindcast):
    series = whole(hindcast.rename(hs="swh", mwd="mdps", pp1d="mpps")).series
    assert (series.has_direction, series.extras["tp"].name) == (True, "mpps")
