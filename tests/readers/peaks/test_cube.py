import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from evx_hpc.errors import InputError


def assert_same(one, other):
    for field in ("value", "storm", "location", "direction", "season", "exposure"):
        assert_allclose(getattr(one, field), getattr(other, field), err_msg=field)
    assert_allclose([one.sites.lon, one.sites.lat], [other.sites.lon, other.sites.lat])
    assert one.sites.grid == other.sites.grid


def test_every_cell_is_a_location_and_land_has_no_exposure(read, cube):
    peaks = read(cube)
    assert peaks.sites.grid == (3, 4)
    assert_array_equal(peaks.years, [0] + [10] * 11)
    assert_array_equal(peaks.value, 1 + (12 * peaks.storm + peaks.location) / 4)
    assert_array_equal(peaks.direction, 20 * peaks.value)
    assert_array_equal(peaks.season, np.repeat([10, 99, 200, 0], 11))
    assert (peaks.value.dtype, peaks.storm.dtype, peaks.location.dtype) == ("f8", "i4", "i4")
    assert not peaks.warnings


SAME_DATA = {
    "transposed": lambda c: c.transpose("lon", "storm", "lat"),
    "latitude descending": lambda c: c.isel(lat=slice(None, None, -1)),
    "longitude from 0 to 360": lambda c: c.assign_coords(lon=c.lon % 360).sortby("lon"),
    "other names": lambda c: c.rename(hs="SWH", direction="mwd", lon="Longitude", storm="n"),
    "standard name": lambda c: c.drop_vars("hs").assign(
        x=c.hs.assign_attrs(standard_name="sea_surface_wave_significant_height")
    ),
    "centimetres": lambda c: c.assign(hs=(100 * c.hs).assign_attrs(units="cm")),
    "feet": lambda c: c.assign(hs=(c.hs / 0.3048).assign_attrs(units="feet")),
    "radians": lambda c: c.assign(direction=np.radians(c.direction).assign_attrs(units="radian")),
    "towards": lambda c: c.assign(
        direction=((c.direction + 180) % 360).assign_attrs(
            standard_name="sea_surface_wave_to_direction"
        )
    ),
    "land as -999": lambda c: c.fillna(-999),
    "land as the default fill": lambda c: c.fillna(9.96921e36).astype("f4"),
    "land as zero": lambda c: c.fillna(0),
    "a spare dimension": lambda c: c.expand_dims(depth=1),
    "a grid with 2-D coordinates": lambda c: (
        c.assign(longitude=c.lon + 0 * c.lat, latitude=c.lat + 0 * c.lon)
        .drop_vars(["lon", "lat"])
        .rename(lon="x", lat="y")
    ),
}


@pytest.mark.parametrize("change", SAME_DATA.values(), ids=SAME_DATA)
def test_the_way_a_cube_is_saved_does_not_matter(read, cube, tmp_path, change):
    change(cube).to_netcdf(tmp_path / "cube.nc")
    assert_same(read(tmp_path / "cube.nc"), read(cube))


def test_packed_values_are_unpacked_even_if_opened_raw(read, cube, tmp_path):
    packing = {"dtype": "i2", "scale_factor": 0.25, "add_offset": 5.0, "_FillValue": -32767}
    cube.to_netcdf(tmp_path / "cube.nc", encoding={"hs": packing})
    assert_same(read(tmp_path / "cube.nc"), read(cube))
    assert_same(read(xr.load_dataset(tmp_path / "cube.nc", decode_cf=False)), read(cube))


def test_a_cube_and_its_table_give_the_same_peaks(read, cube):
    assert_same(read(cube.to_dataframe().dropna()), read(cube))


def test_the_callers_data_set_is_left_unchanged(read, cube):
    before = cube.copy(deep=True)
    read(cube, direction="to")
    xr.testing.assert_identical(cube, before)


def test_a_domain_across_the_date_line_is_continuous(read, cube):
    peaks = read(cube.assign_coords(lon=[178.0, 179, -180, -179]).sortby("lon"))
    assert_array_equal(peaks.sites.lon[:4], [178, 179, 180, 181])
    assert_array_equal(peaks.value, read(cube).value)


def test_missing_storms_shorten_the_record_where_they_are_missing(read, cube):
    cube.hs[1] = np.nan
    cube.hs[2, 0, 1] = np.nan
    peaks = read(cube)
    assert peaks.storms == 3
    assert_array_equal(peaks.years[:3], [0, 5, 7.5])
    assert len(peaks.warnings) == 2


def test_stations_and_curvilinear_grids_are_scattered_sites(read, cube):
    stations = cube.stack(location=["lat", "lon"]).reset_index("location")
    skewed = cube.assign(longitude=cube.lon + 0.1 * cube.lat).drop_vars("lon")
    for source, lon in ((stations, -1), (skewed, 4.1)):
        peaks = read(source)
        assert peaks.sites.dimensions == {"location": 12}
        assert (peaks.sites.lon[5], peaks.sites.lat[5]) == pytest.approx((lon, 51))
        assert_array_equal(peaks.value, read(cube).value)


@pytest.mark.parametrize("cell", [1, [1]])
def test_one_cell_is_a_single_site(read, cube, cell):
    peaks = read(cube.isel(lat=cell, lon=cell))
    assert (peaks.sites.dimensions, peaks.sites.lon, peaks.sites.lat) == ({}, -1, 51)
    assert_array_equal(peaks.value, [2.25, 5.25, 8.25, 11.25])


def test_files_add_storms_and_their_overlap_counts_once(read, cube, tmp_path):
    cube.isel(storm=[0, 1, 2]).to_netcdf(tmp_path / "part2.nc")
    cube.isel(storm=[2, 3], lat=[2, 1, 0]).to_netcdf(tmp_path / "part10.nc")
    peaks = read(tmp_path / "part*.nc")
    assert_same(peaks, read(cube))
    assert peaks.source == "part2.nc and 1 more file"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.assign_coords(lat=c.lat + 1), "b.nc has other locations"),
        (lambda c: c.drop_vars("direction"), "hold the same variables"),
    ],
)
def test_files_that_differ_are_not_joined(read, cube, tmp_path, change, message):
    cube.to_netcdf(tmp_path / "a.nc")
    change(cube).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "*.nc")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.expand_dims(member=2), "varies along member and storm"),
        (lambda c: c.drop_vars(["lon", "lat"]), "Add lon and lat"),
        (lambda c: c.assign(hs=c.hs * np.nan), "every value of 'hs' is missing"),
        (lambda c: c.assign(hs=-c.hs), r"hs\[storm=0, lat=0, lon=1\]: -1.25 is not a wave height"),
        (lambda c: c.assign_coords(lat=[0, 500, 1000]), "500 is not a position"),
        (lambda c: c.isel(storm=[]), "holds no storms"),
    ],
)
def test_a_bad_cube_is_refused_with_the_reason(read, cube, change, message):
    with pytest.raises(InputError, match=message):
        read(change(cube))


@pytest.mark.parametrize("unlimited", [[], ["storm"]])
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_a_truncated_file_is_named(read, cube, tmp_path, form, unlimited):
    path = tmp_path / "cut.nc"
    cube.to_netcdf(path, format=form, unlimited_dims=unlimited)
    whole = path.read_bytes()
    assert read(path).storms == 4
    for length in (0, 40, len(whole) // 2, len(whole) - 8):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut\.nc.*truncated"):
            read(path)
