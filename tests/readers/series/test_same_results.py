"""One small hindcast, saved and run in many ways, always gives the same peaks and levels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evx_hpc
from tests.running import command, load, prose, run, succeeded, write_config

PLAIN_FIT = {
    "covariates": {
        "direction": {"bins": 8, "coefficients": 4},
        "season": {"bins": 12, "coefficients": 4},
    },
    "penalties": {
        "threshold": 1,
        "rate": 1,
        "gp": {"direction": 9, "season": 9, "shape_stiffness": 9},
    },
    "return_values": {"periods": [10, 100], "quantiles": [0.5]},
}


@pytest.fixture(scope="module")
def hindcast():
    """In steps of 1/64 m and whole degrees, which every way of saving holds exactly."""
    series = evx_hpc.synth(kind="series", grid=(3, 2), years=4, step=6)[0]
    series["hs"].values = np.round(series["hs"].values * 64) / 64
    series["direction"].values = np.round(series["direction"].values) % 360
    return series.assign_coords(lon=series["lon"].copy(data=[-2.0, 0.0, 2.0]))


@pytest.fixture(scope="module")
def site(hindcast):
    return hindcast.isel(lon=0, lat=0, drop=True)


def outcome(folder, files, **data):
    """The peaks and return levels of datasets, or of texts, each saved as one file."""
    for number, content in enumerate(files):
        if isinstance(content, bytes):
            (folder / f"part{number}.csv").write_bytes(content)
        else:
            content.to_netcdf(folder / f"part{number}.nc")
    config = write_config(folder, "part*", data={"path": "part*"} | data, **PLAIN_FIT)
    levels = evx_hpc.run(config)["return_level"]
    return load(folder / "results", "peaks.nc"), levels


@pytest.fixture(scope="module")
def expected(hindcast, tmp_path_factory):
    return outcome(tmp_path_factory.mktemp("grid"), [hindcast])


@pytest.fixture(scope="module")
def expected_at_site(site, tmp_path_factory):
    return outcome(tmp_path_factory.mktemp("site"), [site])


def assert_same(found, expected):
    for name in ("hs", "direction", "season", "storm"):
        np.testing.assert_allclose(found[0][name], expected[0][name], rtol=1e-6, atol=1e-4)
    assert np.isfinite(expected[1].sel(sector="all", season="all")).any()
    np.testing.assert_allclose(found[1], expected[1], rtol=1e-4)


def years(series):
    return [year for _, year in series.groupby("time.year")]


def changed(series, name, values, **attributes):
    return series.assign({name: series[name].copy(data=values).assign_attrs(attributes)})


def as_the_climate_data_store_does(series):
    names = {"time": "valid_time", "lon": "longitude", "lat": "latitude"}
    names |= {"hs": "swh", "direction": "mwd", "tp": "pp1d"}
    series = series.isel(lat=slice(None, None, -1)).rename(names).copy()
    for variable in series.data_vars.values():
        variable.attrs = variable.attrs | {"standard_name": "unknown"}
    return [series]


def with_an_expver_dimension(series):
    final = series["time.year"] < 1984
    both = [series.where(final), series.where(~final)]
    return [xr.concat(both, pd.Index([1, 5], name="expver")).transpose("time", ...)]


def packed_differently_each_year(series):
    files = [year.copy() for year in years(series)]
    for number, year in enumerate(files):
        packing = {"scale_factor": 2.0 ** -(6 + number), "add_offset": float(number)}
        year["hs"].encoding = packing | {"dtype": "int16", "_FillValue": -32767}
    return files


def across_the_seam_of_0_to_360(series):
    return [series.assign_coords(lon=series["lon"].copy(data=series["lon"] % 360)).sortby("lon")]


def with_time_last(series):
    return [series.transpose("lon", "lat", "time")]


def going_to_in_radians(series):
    angle = np.radians((series["direction"].values.astype(float) + 180) % 360)
    about = {"standard_name": "sea_surface_wave_to_direction", "long_name": "direction"}
    return [changed(series, "direction", angle, units="radian", **about)]


def with_360_for_north(series):
    direction = series["direction"].values
    return [changed(series, "direction", np.where(direction == 0, 360, direction))]


def with_undeclared_missing_codes(series):
    return [series.fillna({"hs": 99.0, "direction": -999.0, "tp": 9.96921e36})]


def in_centimetres(series):
    return [changed(series, "hs", 100 * series["hs"].values, units="cm")]


def shuffled_and_overlapping(series):
    rows = np.random.default_rng(1).permutation(np.r_[:4000, 100:200])
    return [series.isel(time=slice(3000, None)), series.isel(time=rows)]


def interleaved(series):
    return [series.isel(time=slice(first, None, 4)) for first in (0, 2, 3, 1)]


def split_by_variable_and_year(series):
    return [year[[name]] for name in series.data_vars for year in years(series)]


@pytest.mark.parametrize(
    "saved",
    [
        as_the_climate_data_store_does,
        with_an_expver_dimension,
        packed_differently_each_year,
        across_the_seam_of_0_to_360,
        with_time_last,
        going_to_in_radians,
        with_360_for_north,
        with_undeclared_missing_codes,
        in_centimetres,
        shuffled_and_overlapping,
        interleaved,
        split_by_variable_and_year,
    ],
)
def test_a_hindcast_gives_the_same_result_however_saved(saved, hindcast, expected, tmp_path):
    assert_same(outcome(tmp_path, saved(hindcast)), expected)


def test_a_no_leap_calendar_gives_the_same_result_in_common_years(site, tmp_path_factory):
    common = site.sel(time=slice("1981", "1983"))
    no_leap = common.convert_calendar("noleap")
    assert_same(*(outcome(tmp_path_factory.mktemp("run"), [one]) for one in (no_leap, common)))


@pytest.mark.parametrize(
    ("title", "header", "layout", "encoding"),
    [
        ("", ["time", "hs", "direction"], {}, "utf-8-sig"),
        ("", ["TIME", "HS", "DIRECTION"], {"sep": "\t", "date_format": "%d-%b-%Y %H:%M"}, "utf-16"),
        (
            "Bouée du large\n\n",
            ["Date", "Hs (m)", "Direction (°)"],
            {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
            "cp1252",
        ),
    ],
)
def test_a_table_gives_the_same_result_as_netcdf(
    title, header, layout, encoding, site, expected_at_site, tmp_path
):
    table = site[["hs", "direction"]].astype(float).to_dataframe().reset_index()
    text = title + table.to_csv(index=False, header=header, **layout) + "\n\n"
    assert_same(outcome(tmp_path, [text.encode(encoding)]), expected_at_site)


def test_a_named_wind_speed_is_treated_as_wave_height_is(site, expected_at_site, tmp_path):
    wind = (4 * site["hs"]).drop_attrs().assign_attrs(standard_name="wind_speed", units="m s-1")
    bearing = site["direction"].assign_attrs(standard_name="wind_from_direction")
    waves = site.roll(time=500)
    peaks, levels = outcome(
        tmp_path, [waves.assign(ff=wind, dd=bearing)], variables={"response": "ff"}
    )
    np.testing.assert_allclose(peaks["hs"], 4 * expected_at_site[0]["hs"])
    np.testing.assert_allclose(peaks["direction"], expected_at_site[0]["direction"])
    np.testing.assert_allclose(levels, 4 * expected_at_site[1], rtol=1e-3)
    assert levels.attrs["units"] in ("m s-1", "m/s")


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_peaks_do_not_depend_on_the_ranks(ranks, hindcast, expected, tmp_path):
    for number, year in enumerate(years(hindcast)):
        year.to_netcdf(tmp_path / f"part{number}.nc")
    write_config(tmp_path, "part*", **PLAIN_FIT)
    succeeded(command(tmp_path, "peaks", "evx.yaml", ranks=ranks))
    xr.testing.assert_equal(load(tmp_path / "results", "peaks.nc"), expected[0])


def test_a_few_years_run_with_a_warning(site, tmp_path):
    site.sel(time=slice("1981", "1983")).to_netcdf(tmp_path / "site.nc")
    write_config(tmp_path, "site.nc", **PLAIN_FIT)
    assert "record is shorter than" in prose(run(tmp_path))
    assert "record is shorter than" in load(tmp_path / "results").attrs["warnings"]
