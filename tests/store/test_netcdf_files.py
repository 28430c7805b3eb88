import numpy as np
import pandas as pd
import pytest

import evx_hpc
from evx_hpc.store.model_file import read_model
from tests.running import analysis, basin, load, site_table, write_basin, write_site

SECTORS = ["all", "N", "NE", "E", "SE", "S", "SW", "W", "NW"]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
BUOYS = {(1.3, 55.1): 0.5, (-2.2, 58.7): 1.5, (4.9, 61.2): 1.0}  # (lon, lat): severity


def write_buoys(folder):
    tables = [
        site_table(hs=severity * site_table()["hs"], storm=range(300), lon=lon, lat=lat)
        for (lon, lat), severity in BUOYS.items()
    ]
    return write_site(folder, pd.concat(tables))


def write_site_with_angles(folder):
    direction, season = np.random.default_rng(2).uniform(0, 360, (2, 300))
    return write_site(folder, site_table(direction=direction, season=season))


@pytest.mark.parametrize(
    ("write", "space", "periodic"),
    [
        (write_basin, ("lat", "lon"), ("direction",)),
        (write_buoys, ("location",), ()),
        (write_site_with_angles, (), ("direction", "season")),
        (write_site, (), ()),
    ],
)
def test_results_have_the_promised_dimensions_labels_and_units(tmp_path, write, space, periodic):
    evx_hpc.run(write(tmp_path))
    values, parameters = load(tmp_path / "results"), load(tmp_path / "results", "parameters.nc")

    assert values["return_level"].dims == ("period", "sector", "season", *space)
    assert values["period_maximum"].dims == ("period", "quantile", "sector", "season", *space)
    assert values["quality"].dims == space
    assert list(values["sector"].values) == (SECTORS if "direction" in periodic else ["all"])
    assert list(values["season"].values) == ["all", *(MONTHS if "season" in periodic else [])]
    assert list(values["period"].values) == [10, 100, 10000]
    assert list(values["quantile"].values) == [0.025, 0.5, 0.975]
    assert values["return_level"].attrs["units"] == "m"
    for name in ("threshold", "rate", "shape", "scale"):
        assert parameters[name].dims == (*periodic, *space)
    for dataset in (values, parameters, load(tmp_path / "results", "peaks.nc")):
        assert dataset.attrs["Conventions"].startswith("CF-")
        assert {"history", "config", "input_fingerprint"} <= set(dataset.attrs)


def test_scattered_results_are_at_their_own_positions(tmp_path):
    values = evx_hpc.run(write_buoys(tmp_path))
    levels = values["return_level"].sel(period=100, sector="all", season="all")
    ranked = levels.sortby(levels)
    positions = zip(ranked["lon"].values, ranked["lat"].values, strict=True)
    np.testing.assert_allclose(list(positions), sorted(BUOYS, key=BUOYS.get))


def test_the_rate_integrates_over_degrees_and_days_to_the_exceedances_a_year(tmp_path):
    write_site_with_angles(tmp_path)
    values = analysis(tmp_path, "form.local=false").run()
    rate = load(tmp_path / "results", "parameters.nc")["rate"]
    observed = values["exceedances"].sel(sector="all", season="all").item()
    assert rate.mean().item() * 360 * 360 == pytest.approx(observed / 30, rel=0.01)


def test_the_peaks_file_holds_each_peak_of_the_input_at_its_place(tmp_path):
    evx_hpc.run(write_basin(tmp_path, covariates={}))
    peaks, cube = load(tmp_path / "results", "peaks.nc"), basin()
    place = {name: peaks[name][peaks["location_index"]] for name in ("lon", "lat")}
    original = cube.sel(place).isel(storm=peaks["storm"])
    assert peaks.sizes["peak"] == cube["hs"].count()
    for name in ("hs", "direction"):
        np.testing.assert_allclose(peaks[name], original[name], rtol=1e-6)


def test_the_stored_parameters_give_the_stored_levels(tmp_path):
    level = evx_hpc.run(write_site_with_angles(tmp_path))["return_level"]
    fit = load(tmp_path / "results", "parameters.nc")
    excess = level.sel(period=100, sector="all", season="all").item() - fit["threshold"]
    above = (1 + fit["shape"] * excess / fit["scale"]).clip(0) ** (-1 / fit["shape"])
    assert (fit["rate"] * above).mean().item() * 360 * 360 == pytest.approx(1 / 100, rel=1e-3)


def test_a_changed_depth_reaches_the_model_and_limits_its_levels(tmp_path):
    levels = []
    for depth in (25, 60):
        levels.append(evx_hpc.run(write_site(tmp_path, site_table(water_depth=depth))))
        assert read_model(tmp_path / "results/model.h5").fitted.peaks.depth.tolist() == [depth]
    shallow, deep = (each["return_level"].max() for each in levels)
    assert shallow < 0.8 * 25 < deep
