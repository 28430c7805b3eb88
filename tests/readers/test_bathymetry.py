import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from evx_hpc.config import Data, load_config
from evx_hpc.errors import InputError
from evx_hpc.readers import bathymetry


def floor(lon, lat):
    """Bilinear, so that interpolation is exact."""
    return 200 + 30 * lon + 20 * (lat - 50) + 5 * lon * (lat - 50)


@pytest.fixture
def gebco(tmp_path):
    def gebco(lon, lat, name="elevation", sign=-1, land=None):
        values = sign * floor((lon + 180) % 360 - 180, lat[:, None]).clip(1, 5000)
        if land is not None:
            values[:, land] = -sign * 300
        grid = xr.Dataset({name: (("lat", "lon"), values), "crs": b" "}, {"lon": lon, "lat": lat})
        grid.to_netcdf(tmp_path / "gebco.nc")
        return str(tmp_path / "gebco.nc")

    return gebco


@pytest.mark.parametrize(
    ("lon", "lat", "name", "sign"),
    [
        (np.arange(-4.1, 3, 0.3), np.arange(49.2, 53, 0.7), "elevation", -1),
        (np.arange(0.2, 360, 0.4), np.arange(53.1, 49, -0.3), "z", -1),
        (np.r_[357.3:360:0.6, 0.3:3:0.6], np.arange(49.2, 53, 0.7), "depth", 1),
    ],
)
def test_a_grid_of_its_own_is_interpolated(
    gebco, read, hindcast, lon, lat, name, sign, monkeypatch
):
    monkeypatch.setattr(bathymetry, "_BLOCK", 4)
    series = read(hindcast, depth=gebco(lon, lat, name, sign))
    assert_allclose(series.depth, floor(series.sites.lon, series.sites.lat), atol=2e-3)


def test_land_has_no_weight_and_sites_without_sea_are_counted(gebco, read, cube):
    peaks = read(cube, depth=gebco(np.r_[-2.25:0.3:0.5], np.r_[49:54.0], land=[0, 1, 2]))
    lat = np.array([50, 51, 52])
    wanted = np.c_[[np.nan] * 3, floor(-0.75, lat), floor(0, lat), [np.nan] * 3]
    assert_allclose(peaks.depth.reshape(3, 4), wanted)
    assert "at locations with data (5)" in " ".join(peaks.warnings)


def test_soundings_in_a_table_are_interpolated(read, cube, tmp_path):
    lon, lat = np.random.default_rng(0).uniform([-3, 49], [0.5, 53], (4000, 2)).T
    rows = np.c_[lon, lat, floor(lon, lat)]
    np.savetxt(path := tmp_path / "survey.csv", rows, "%.5f", ",", header="lon,lat,depth")
    peaks = read(cube, depth=str(path))
    wanted = np.where(peaks.sites.lon < 1, floor(peaks.sites.lon, peaks.sites.lat), np.nan)
    assert_allclose(peaks.depth, wanted, atol=3)


def test_a_number_replaces_the_depth_in_the_data(read, cube):
    cube["water_depth"] = cube["hs"][0] * 10
    assert read(cube, depth=200).depth.tolist() == [200] * 12


def test_a_file_that_cannot_give_a_depth_stops_the_run(gebco, read, read_text, cube, save):
    far = gebco(np.r_[20:24.0], np.r_[49:54.0])
    for path, words in ((far, "no sea at"), ("none.nc", "no such"), (save(cube)[0], "no depth")):
        with pytest.raises(InputError, match=words):
            read(cube, depth=str(path))
    with pytest.raises(InputError, match="no lon and lat"):
        read_text("hs\n4\n5\n", depth=far)


@pytest.mark.parametrize("depth", [0, -30, "-30", "nan", True, "", [1], 20_000])
def test_an_impossible_depth_is_refused(depth):
    with pytest.raises(ValueError, match="give metres"):
        Data(path="a", depth=depth)


def test_the_setting_is_beside_the_config_and_excludes_a_named_variable(tmp_path):
    (config := tmp_path / "evx.yaml").write_text("data: {path: a.nc, depth: gebco.nc}")
    assert load_config(config).data.depth == str(tmp_path / "gebco.nc")
    assert load_config(config, ["data.depth=35"]).data.depth == 35
    with pytest.raises(InputError, match="not both"):
        load_config(config, ["data.variables.depth=h"])
