"""Every netCDF output, against the IOOS compliance checker at its normal criteria."""

import socket

import cf_units
import numpy as np
import pytest
import xarray as xr
from compliance_checker.suite import CheckSuite

import evx_hpc
from evx_hpc.cli.commands.synth import synth
from evx_hpc.data.units import unit_attributes
from evx_hpc.store.model_file import read_model
from tests.running import analysis, load, site_table, write_basin, write_config, write_site

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")

NORMAL = 2  # the lowest priority of a finding that fails
ANGLES = {"direction": {"bins": 8, "coefficients": 4}, "season": {"bins": 12, "coefficients": 4}}


@pytest.fixture(scope="module")
def suite():
    CheckSuite.load_all_available_checkers()
    return CheckSuite()


@pytest.fixture
def findings(suite, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))

    def findings(path):
        with suite.load_dataset(str(path)) as file:
            test = file.Conventions.lower().replace("-", ":")
            results, crashes = suite.run_all(file, [test], None, [])[test]
        assert results
        assert not crashes
        failed = [one for one in results if not suite.passtree([one], NORMAL)]
        return [(path.name, one.name, one.msgs) for one in failed]

    return findings


def site_with_no_position_or_units(folder):
    write_site(folder, site_table().rename(columns={"hs": "load"}), bootstrap={"resamples": 4})


def site_with_odd_units(folder):
    direction, season = np.random.default_rng(2).uniform(0, 360, (2, 300))
    kept = {"wind (kts)": 30.0, "heading (deg TN)": 10.0, "state (Douglas)": 4, "p (mb)": 990}
    table = site_table(direction=direction, season=season, lon=3.0, lat=56.0, wmb=40, **kept)
    table.rename(columns={"hs": "load (tonnes force)"}).to_csv(folder / "site.csv", index=False)
    data = {"path": "site.csv", "years": 30, "variables": {"response": "load"}, "keep": [*kept]}
    write_config(folder, "site.csv", data=data, covariates=ANGLES)


def scattered_points(folder):
    lon, lat = np.tile([[1.3, -2.2, 4.9], [55.1, 58.7, 61.2]], 100)
    table = site_table(storm=np.arange(300) // 3, lon=lon, lat=lat, water_depth=lat)
    write_site(folder, table, bootstrap={"resamples": 4})


def grid_across_180(folder):
    cube = evx_hpc.synth(grid=(3, 2), storms=100)[0].assign_coords(lon=[179.0, -180, -179])
    write_basin(folder, cube, covariates={"lon": {}, "lat": {}}, bootstrap={"resamples": 4})


def grid_of_series(folder):
    series = evx_hpc.synth(kind="series", grid=(2, 2), years=3, step=6)[0]
    series["deptho"] = ("lat", "lon"), [[20.0, 30], [40, 50]]
    write_basin(folder, series, covariates=ANGLES | {"lat": {}})


@pytest.mark.parametrize(
    "write",
    [
        site_with_no_position_or_units,
        site_with_odd_units,
        scattered_points,
        grid_across_180,
        grid_of_series,
    ],
)
def test_results_follow_cf(tmp_path, findings, write):
    write(tmp_path)
    resamples = 4 if write is scattered_points else 0
    settings = ("stability.probabilities=[0.5, 0.6]", f"stability.resamples={resamples}")
    stages = analysis(tmp_path, "cross_validation={folds: 2, penalties: 2}", *settings)
    stages.run()
    stages.stability()
    results = tmp_path / "results"
    names = ("peaks.nc", "parameters.nc", "return_values.nc", "stability.nc")
    assert [found for name in names for found in findings(results / name)] == []
    with xr.open_dataset(results / "return_values.nc") as values:
        assert values["return_level"].sel(period=100, sector="all", season="all").max() > 0
    if write is grid_of_series:
        peaks = read_model(results / "model.h5").fitted.peaks
        assert peaks.depth.tolist() == [20, 30, 40, 50]
        assert peaks.excerpt.value.max() == load(results, "peaks.nc")["hs"].max()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cube.nc", {"grid": "3x2", "storms": 50}),
        ("site.nc", {"grid": "1x1", "storms": 50}),
        ("hs_{year}.nc", {"grid": "2x1", "kind": "series", "years": 2, "step": 6}),
    ],
)
def test_synthetic_files_follow_cf(tmp_path, findings, name, options):
    synth(tmp_path / name, **options)
    assert findings(min(tmp_path.glob("*.nc"))) == []


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("m s**-1", "m/s"),
        ("ms-1", "m/s"),
        ("kt", "knot"),
        ("mph", "0.44704 m/s"),
        ("mb", "hPa"),
        ("Degree true", "degree"),
        ("deg C", "celsius"),
        ("kW/m", "1000 W m-1"),
        ("mm/day", "mm d-1"),
        ("%", "0.01"),
    ],
)
def test_units_are_spelt_so_that_udunits_reads_what_was_meant(given, meant):
    written = cf_units.Unit(unit_attributes(given)["units"])
    assert written.convert(1.0, cf_units.Unit(meant)) == pytest.approx(1)


def test_units_that_udunits_lacks_are_kept_aside():
    assert unit_attributes("Beaufort") == {"original_units": "Beaufort"}
