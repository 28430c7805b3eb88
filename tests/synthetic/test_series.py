import numpy as np
import pytest
import xarray as xr
from scipy.stats import poisson

import evx_hpc
from evx_hpc.synthetic.climate import chosen_basin
from evx_hpc.synthetic.series import Hindcast
from tests.running import command, succeeded, the_error


def test_the_series_crosses_its_true_levels_as_often_as_they_claim():
    years, periods = 1000, [1, 10]
    series, truth = evx_hpc.synth(kind="series", grid=(1, 1), years=years, step=6, periods=periods)
    for period in periods:
        level = truth["return_level"].sel(period=period, sector="all", season="all").item()
        above = series["hs"].values > level
        low, high = poisson.interval(0.999, years / period)
        assert low < (above[1:] & ~above[:-1]).sum() < high


@pytest.mark.parametrize("step", [1, 6])
def test_the_highest_sea_state_is_the_highest_drawn_peak_with_its_direction(step):
    hindcast = Hindcast(chosen_basin("series", None, years=1), seed=2, step=step)
    (year,), storms = hindcast.years(), hindcast.storms(0)
    peak, veer = np.array([(storm.peak, storm.veer) for storm in storms]).swapaxes(0, 1)
    sea = np.arange(peak.shape[1])
    direction = (hindcast.climate.prevailing + veer[peak.argmax(axis=0), sea]) % 360
    assert year.hs.max(axis=0) == pytest.approx(peak.max(axis=0), rel=1e-6)
    assert year.direction[year.hs.argmax(axis=0), sea] == pytest.approx(direction, abs=1e-3)


def test_a_finer_step_samples_the_same_storms():
    coarse, fine = (evx_hpc.synth(kind="series", years=2, step=step)[0] for step in (3, 1.5))
    assert fine.sizes["time"] == 2 * coarse.sizes["time"] == 2 * 730 * 8
    xr.testing.assert_allclose(coarse["hs"].max("time"), fine["hs"].max("time"))


def test_a_storm_crosses_the_basin_with_a_lag_and_veers_as_it_passes():
    series = evx_hpc.synth("demo", kind="series", years=3, step=1, storms=1, grid=(4, 3))[0]
    stormy = (series["hs"].max("time") > 2).values  # above any background
    peak = series["hs"].values[:, stormy].argmax(axis=0)
    assert 3 < np.ptp(peak) < 24
    before, after = series["direction"].values[:, stormy][[peak[0] - 3, peak[0] + 3], 0]
    assert 3 < (after - before) % 360 < 30


def test_yearly_files_join_up_to_the_whole_series(tmp_path):
    options = ["--kind", "series", "--years", "2.5", "--step", "5", "--storms", "600"]
    succeeded(command(tmp_path, "synth", "new/hs_{year}.nc", *options))
    files = sorted((tmp_path / "new").iterdir())
    assert [file.name for file in files] == ["hs_1981.nc", "hs_1982.nc", "hs_1983.nc"]
    series, truth = evx_hpc.synth(kind="series", years=2.5, step=5, storms=600)
    xr.testing.assert_equal(xr.concat(map(xr.load_dataset, files), "time"), series)
    assert str(series["time"].values[-1]).startswith("1983-06-30")
    assert 0 < series["hs"].isnull().all("time").sum() == series["tp"].isnull().any("time").sum()
    stored = xr.load_dataset(files[-1], group="truth", decode_timedelta=False)
    np.testing.assert_array_equal(stored["return_level"], truth["return_level"])


def test_only_a_series_is_split_by_year(tmp_path):
    assert "--kind series" in the_error(command(tmp_path, "synth", "hs_{year}.nc"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "serie"}, "Did you mean 'series'"),
        ({"step": 3}, "no time step"),
        ({"kind": "series", "step": 0}, "whole minutes"),
        ({"kind": "series", "step": float("nan")}, "whole minutes"),
        ({"kind": "series", "years": float("inf")}, "positive sizes"),
        ({"kind": "series", "grid": (100, 100)}, r"10\.5 GB.*\{year\}"),
    ],
)
def test_a_series_that_cannot_be_made_is_refused(options, message):
    with pytest.raises(evx_hpc.InputError, match=message):
        evx_hpc.synth(**options)
