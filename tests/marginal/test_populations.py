from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

import evx_hpc
from evx_hpc.errors import InputError
from evx_hpc.marginal.quality import Quality
from evx_hpc.synthetic.presets import SeaSample
from tests.diagnostics.cases import site, verdicts_on
from tests.making import QUICK, fitted_locally, levels_of, site_peaks
from tests.running import command, load, succeeded

LABELLED = {"cyclone": {"select": {"population": "cyclone"}}}
SMALL = {"direction": {"bins": 8}, "season": {"bins": 12}, "lon": {}, "lat": {}}
WHOLE = {"sector": "all", "season": "all"}


@cache
def mixed_sea():
    return evx_hpc.synth("mixed", grid=(4, 3), periods=[10, 100])


@cache
def mixed_model():
    settings = {"covariates": SMALL, "cross_validation": QUICK, "bootstrap": {"resamples": 20}}
    return evx_hpc.fit(mixed_sea()[0], populations=LABELLED, **settings)


def test_the_level_solves_the_sum_of_each_populations_curve():
    random = np.random.default_rng(1)
    kind = (random.uniform(size=20_000) < 0.1).astype(np.int8)
    value = np.where(
        kind, 1 + 2 * random.exponential(size=kind.size), 5 + random.exponential(size=kind.size)
    )
    peaks = replace(site_peaks(value, 2000), population=kind, populations=("gale", "cyclone"))
    model = fitted_locally(peaks, form={"shape_prior": False})

    def rate(x):
        return 9 * np.exp(5 - x) + np.exp((1 - x) / 2)

    truth = [brentq(lambda x, t=t: t * rate(x) - 1, 5, 50) for t in (10, 100)]
    np.testing.assert_allclose(levels_of(model, (10.0, 100.0)).level.ravel(), truth, rtol=0.03)


def test_no_level_of_all_is_below_that_of_one_and_each_is_near_the_truth():
    values, truth = mixed_model().return_values([10, 100]), mixed_sea()[1]
    alone, level = values["population_level"], values["return_level"]
    assert alone["population"].values.tolist() == ["cyclone", "other"]
    assert not (alone > level).any()
    winter = {"sector": "all", "season": "Jan", "period": 10}
    xr.testing.assert_allclose(
        alone.sel(winter).sel(population="other", drop=True), level.sel(winter), rtol=0.02
    )
    assert abs((level / truth["return_level"]).sel(WHOLE).median() - 1) < 0.1
    assert (
        (values["return_level_upper"] > level)
        .sel(WHOLE)
        .where(level.sel(WHOLE).notnull(), True)
        .all()
    )
    assert mixed_model().parameters()["shape"].dims[:3] == ("population", "direction", "season")


def test_a_stored_model_answers_the_same_and_can_be_compared_and_drawn(tmp_path):
    model = mixed_model()
    model.save(tmp_path / "model.h5")
    again = evx_hpc.open_model(tmp_path / "model.h5")
    values = model.return_values(100)
    xr.testing.assert_allclose(again.return_values(100), values)
    here = values.isel(lon=1, lat=0).sel(WHOLE)
    row = again.query(here["lon"].item(), here["lat"].item(), periods=100).iloc[0]
    assert row["return_level_upper"] == pytest.approx(here["return_level_upper"].item(), 1e-5)
    assert row["population_level_cyclone"] == pytest.approx(
        here["population_level"][0].item(), 1e-5
    )
    assert "Held-out score" in succeeded(command(tmp_path, "compare", "model.h5")).stdout
    assert len(again.figure("populations-100").axes) > 1
    assert again.figure("tails-sectors").axes


def test_a_job_array_on_two_ranks_gives_the_numbers_of_one_process(tmp_path):
    mixed_sea()[0].to_netcdf(tmp_path / "sea.nc")
    (tmp_path / "evx.yaml").write_text(
        f"{{data: {{path: sea.nc}}, populations: {LABELLED}, covariates: {SMALL}, "
        f"cross_validation: {QUICK}, bootstrap: {{resamples: 20}}}}"
    )
    succeeded(command(tmp_path, "fit", "evx.yaml", ranks=2))
    succeeded(command(tmp_path, "bootstrap", "evx.yaml", "--index", "0-9"))
    assert "that decides is" in succeeded(command(tmp_path, "run", "evx.yaml", ranks=2)).stdout
    ours, theirs = load(tmp_path / "results"), mixed_model().return_values()
    xr.testing.assert_allclose(ours[list(theirs)], theirs, rtol=1e-5)


def test_a_population_may_be_absent_from_some_locations():
    sample = SeaSample.of("mixed", 2, grid=(4, 3))
    kind = sample.population[sample.peaks.storm].astype(np.int8)
    west = sample.peaks.location == sample.peaks.location.min()
    peaks = replace(sample.peaks, population=kind, populations=("winter", "cyclone"))
    model = fitted_locally(peaks.at(np.flatnonzero(~(west & (kind == 1)))), covariates=SMALL)
    level, here = levels_of(model), model.observed[0]
    alone = levels_of(model.populations[0]).level[here, 0, 0]
    np.testing.assert_allclose(level.level[here, 0, 0], alone, rtol=1e-3)
    assert not level.quality[here] & Quality.FIT_FAILED


def test_the_smooth_model_is_refused():
    with pytest.raises(InputError, match=r"'form\.local' is false.*cannot fit 'populations'"):
        evx_hpc.fit(mixed_sea()[0], populations=LABELLED, form={"local": False})


def test_an_undeclared_mixture_is_named_with_the_config_that_splits_it():
    found = verdicts_on(fitted_locally(SeaSample.of("cyclone-site", 1).peaks))["mixture"]
    assert found.state == "attention"
    assert "populations: {cyclone: {tracks:" in found.finding
    assert "populations: {severe: {months: Ju" in found.finding


@pytest.mark.parametrize("seed", range(3))
def test_one_kind_of_storm_is_no_mixture_even_with_a_heavy_tail(seed):
    heavy = SeaSample.of("heavy-tail", seed, grid=(2, 2)).peaks
    for peaks in (heavy, site(seed=seed)):
        assert verdicts_on(fitted_locally(peaks))["mixture"].state == "passed"
