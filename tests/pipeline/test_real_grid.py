"""ERA5 off Portugal, cut down in its resamples alone."""

import numpy as np
import pytest
import xarray as xr

from evx_hpc.config.fit import FitSettings
from evx_hpc.marginal.covariates.binning import choose_domain
from evx_hpc.marginal.covariates.sample import Sample
from evx_hpc.marginal.likelihoods.threshold import ThresholdStage
from evx_hpc.smoothing.solver import Status
from evx_hpc.store.peaks_file import read_peaks_file
from tests.running import command, load, run, succeeded


@pytest.fixture(scope="module")
def results(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("portugal")
    succeeded(command(folder, "init", shared / "data/era5-portugal/*.nc"))
    run(folder, "--set", "bootstrap.resamples=119", "--set", "report=false", ranks=2)
    return folder / "results"


def test_every_cell_gets_a_sound_level_that_agrees_with_its_own_record(results):
    values, peaks = load(results, "return_values.nc"), xr.load_dataset(results / "peaks.nc")
    sea = np.unique(peaks["location_index"])
    level, lower, upper = (
        values[f"return_curve{side}"].to_numpy().reshape(values.sizes["curve_period"], -1)[:, sea]
        for side in ("", "_lower", "_upper")
    )
    assert sea.size == 75
    assert not values["quality"].to_numpy().ravel()[sea].any()
    assert np.all((lower < level) & (level < upper))
    hundred = list(values["curve_period"]).index(100)
    assert np.all(upper[hundred] < 1.5 * level[hundred])

    own = [np.sort(peaks["hs"].values[peaks["location_index"] == each])[-32] for each in sea]
    error = level[0] / own - 1
    assert np.sqrt(np.mean(error**2)) < 0.03
    assert abs(error).max() < 0.07

    design = values["return_level"].sel(period=100, sector="all", season="all")
    assert design.sel(lon=-7.5, lat=37) < 0.65 * design.sel(lon=-9.5, lat=37)


def test_the_smooth_model_converges_where_storms_share_a_few_directions(results):
    peaks = read_peaks_file(results / "peaks.nc")
    domain = choose_domain(peaks, FitSettings(form={"local": False}))
    stage = ThresholdStage(domain, Sample.of(peaks, domain), 0.77)
    assert (
        stage.fit(dict.fromkeys(("space", "season", "direction"), 1e-4)).status is Status.CONVERGED
    )
