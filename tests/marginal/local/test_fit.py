from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from evx_hpc.config import Config
from evx_hpc.data.peaks import Response
from evx_hpc.data.sectors import ALL
from evx_hpc.errors import InputError
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap
from evx_hpc.marginal.intervals.ensemble import Ensemble
from evx_hpc.marginal.quality import Quality
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.synthetic.presets import SeaSample
from evx_hpc.synthetic.sea import record
from scripts.studies.plain_fits import plain_levels, ranked, usual_count
from tests.making import fitted_locally, levels_of, site_peaks

SPACE = {"lon": {}, "lat": {}}
PERIODS = (10.0, 100.0, 1000.0)


def overall(model, periods=PERIODS):
    return levels_of(model, periods, sectors=(ALL,), seasons=(ALL,)).level[model.observed, 0, 0]


def with_intervals(model, periods):
    config = Config(data={"path": "peaks"})
    model = replace(model, resamples=StormBootstrap.of(model, config).draw(range(59)))
    return return_values(
        model, Request(periods, (0.5,), (ALL,), (ALL,)), Ensemble.of(model, config)
    )


def gp_site(shape, seed, count=600, **more):
    values = 2 + stats.genpareto.rvs(shape, size=count, random_state=seed)
    return site_peaks(values, 40, **more)


@pytest.fixture(scope="module")
def coast():
    return SeaSample.of("coast", 5, grid=(12, 8))


@pytest.mark.parametrize(
    ("name", "grid", "records"),
    [("coast", (10, 6), 30), ("hurricanes", (10, 7), 12), ("buoys", (4, 3), 15)],
)
def test_it_beats_site_by_site_fits_on_seas_that_it_cannot_represent(name, grid, records):
    sample, errors = SeaSample.of(name, 7, grid=grid), []
    truth = sample.true_levels(PERIODS)[sample.sea.wet, 0, 0]
    for seed in range(records):
        peaks = record(sample.sea, sample.years, np.random.default_rng(seed))[0]
        table, years = ranked(peaks, slice(None)), peaks.years[sample.sea.wet]
        plain = plain_levels(table, usual_count(table, years), years, PERIODS)
        errors.append([overall(fitted_locally(peaks, covariates=SPACE)) / truth, plain / truth])
    ours, theirs = np.sqrt(np.mean((np.array(errors) - 1) ** 2, axis=(0, 2)))
    assert np.all(ours / theirs < [1.05, 0.9, 0.75])
    assert abs(np.mean(errors, axis=(0, 2))[0, 1] - 1) < 0.04


def test_rare_cyclones_set_the_threshold_and_the_levels_of_a_monsoon_site():
    sample = SeaSample.of("cyclone-site", 7)
    records = [record(sample.sea, 40, np.random.default_rng(seed))[0] for seed in range(60)]
    models = [fitted_locally(peaks, covariates={}) for peaks in records]
    assert np.median([model.central.tail.rate for model in models]) < 1.4
    ratio = (
        np.concatenate([overall(model) for model in models]) / sample.true_levels(PERIODS)[0, 0, 0]
    )
    assert np.median(ratio, axis=0) == pytest.approx(1, abs=0.07)
    assert ratio[:, 1].max() < 1.6


def test_the_prior_gives_way_to_a_heavy_tail():
    levels = [overall(fitted_locally(gp_site(0.2, seed)))[0, 1] for seed in range(100)]
    assert np.mean(levels) == pytest.approx(2 + stats.genpareto.isf(1 / 1500, 0.2), rel=0.07)


def test_the_prior_is_only_for_waves_and_winds_and_can_be_turned_off():
    peaks = gp_site(-0.35, 1, 60)
    free = overall(fitted_locally(peaks, form={"shape_prior": False}))
    for response, has_prior in [
        (Response(), True),
        (Response("si10", "10 metre wind speed", "m/s"), True),
        (Response("speed", "current speed", "m/s"), False),
        (Response("rain", "rain", "mm"), False),
    ]:
        levels = overall(fitted_locally(replace(peaks, response=response)))
        assert np.allclose(levels, free) != has_prior, response
    plain = fitted_locally(peaks, form={"local": True}, bias_correction=False)
    assert not plain.central.settings.with_prior


def test_sectors_and_months_add_up_to_the_overall_tail_and_follow_the_lees(coast):
    model = fitted_locally(coast.peaks)
    assert overall(model) == pytest.approx(
        overall(fitted_locally(coast.peaks, covariates=SPACE)), rel=0.04
    )
    values, truth = levels_of(model, (10.0,), seasons=(ALL,)), coast.true_levels([10.0])
    filled = values.exceedances[:, 1:, 0] >= 10
    ours, true = (each[:, 1:, 0, 0][filled] for each in (values.level, truth))
    assert np.quantile(true, 0.05) < 0.5 * np.median(true)
    assert np.median(abs(ours / true - 1)) < 0.06


def test_the_levels_barely_move_with_rounding_the_seed_or_the_units(coast):
    peaks = replace(coast.peaks, depth=None)
    usual = overall(fitted_locally(peaks, covariates=SPACE))[:, 1]
    deep = usual > 5
    rounded = replace(peaks, value=np.round(peaks.value * 4) / 4)
    for model, factor, tolerance in [
        (fitted_locally(rounded, covariates=SPACE), 1, 0.03),
        (fitted_locally(peaks, covariates=SPACE, seed=9), 1, 0.015),
        (fitted_locally(replace(peaks, value=100 * peaks.value), covariates=SPACE), 100, 1e-4),
    ]:
        assert overall(model)[deep, 1] == pytest.approx(factor * usual[deep], rel=tolerance)


def test_levels_and_limits_respect_the_depth_without_being_clipped():
    peaks = gp_site(0.1, 2, 120)
    depth = np.array([1.3 * peaks.value.max() / 0.8])
    periods = (100.0, 10_000.0, 1e9)
    free, held = (
        with_intervals(fitted_locally(replace(peaks, depth=d)), periods) for d in (None, depth)
    )
    assert free.bounds[0, 0, 0, 1, 1] > depth
    assert held.bounds.max() <= 0.8 * depth
    assert held.bounds[0, 0, 0, 0, 1] < held.bounds[0, 0, 0, 1, 1] < 0.795 * depth
    assert bool(held.quality[0] & Quality.BREAKING_LIMIT) == (
        held.level[0, 0, 0, 0] > 0.6 * depth[0]
    )


def test_a_depth_that_the_record_contradicts_is_flagged_and_limits_nothing():
    peaks = gp_site(-0.1, 2)
    model = fitted_locally(replace(peaks, depth=np.array([3.0])))
    assert overall(model) == pytest.approx(overall(fitted_locally(peaks)))
    assert levels_of(model).quality[0] == Quality.BREAKING_LIMIT


@pytest.mark.parametrize("trouble", ["two peaks", "constant", "spike"])
def test_trouble_at_one_location_is_flagged_and_stays_there(coast, trouble):
    peaks = replace(coast.peaks, depth=None)
    usual = fitted_locally(peaks, covariates=SPACE | {"direction": {}})
    here, value = peaks.location == usual.observed[3], peaks.value.copy()
    kept = ~here | (peaks.storm < 2) | (trouble != "two peaks")
    if trouble == "constant":
        value[here] = 3.0
    if trouble == "spike":
        value[np.flatnonzero(here)[0]] = 40.0
    arrays = {
        name: getattr(peaks, name)[kept] for name in ("storm", "location", "direction", "season")
    }
    model = fitted_locally(
        replace(peaks, value=value[kept], **arrays), covariates=SPACE | {"direction": {}}
    )
    flags, others = levels_of(model).quality[model.observed], np.arange(model.observed.size) != 3
    assert flags[3] & (Quality.LOCAL_MISFIT if trouble == "spike" else Quality.SIMPLER_MODEL)
    assert np.isfinite(overall(model)[3, 1])
    assert overall(model)[others, 1] == pytest.approx(overall(usual)[others, 1], rel=0.03)
    assert (
        np.count_nonzero(flags[others])
        <= np.count_nonzero(levels_of(usual).quality[usual.observed]) + 1
    )


def test_the_smooth_model_is_flagged_where_it_misses_a_lee(coast):
    covariates = {"lon": {"coefficients": 4}, "lat": {"coefficients": 4}}
    smooth = fitted_locally(coast.peaks, covariates=covariates, form={"local": False})
    error = abs(overall(smooth)[:, 0] / coast.true_levels([10.0])[smooth.observed, 0, 0, 0] - 1)
    flagged = levels_of(smooth).quality[smooth.observed] & Quality.LOCAL_MISFIT != 0
    assert (error > 0.3).any()
    assert flagged[error > 0.3].all()


def test_intervals_cover_a_known_truth_and_a_useless_one_is_flagged():
    truth = 2 + stats.genpareto.isf(1 / 1500, -0.1)
    limits = [
        with_intervals(fitted_locally(gp_site(-0.1, n)), (100.0,)).bounds.ravel() for n in range(60)
    ]
    lower, upper = np.transpose(limits)
    assert np.mean((lower < truth) & (truth < upper)) >= 0.88
    assert np.median(upper - lower) < 0.55 * truth
    short = replace(gp_site(0.6, 1, 30), response=Response("rain", "rain", "mm"))
    assert with_intervals(fitted_locally(short), (100.0,)).quality[0] & Quality.WIDE_INTERVAL


@pytest.mark.parametrize("threshold", [{"probability": 0.8}, {"value": 3.5}])
def test_a_threshold_that_is_given_is_the_one_used(threshold):
    direction = np.random.default_rng(0).uniform(0, 360, 3000)
    peaks = gp_site(-0.1, 4, 3000, direction=direction)
    model = fitted_locally(peaks, threshold=threshold)
    expected = np.sum(peaks.value > 3.5) if "value" in threshold else 600
    assert levels_of(model).exceedances[0, 0, 0] == pytest.approx(expected, rel=0.05)
    assert overall(model)[0, 0] == pytest.approx(2 + stats.genpareto.isf(1 / 750, -0.1), rel=0.06)


@pytest.mark.parametrize(
    ("settings", "local"),
    [
        ({"covariates": SPACE}, True),
        ({"covariates": {"lon": {"coefficients": 6}, "lat": {}}, "bias_correction": False}, True),
        ({"covariates": SPACE, "form": {"local": False}}, False),
        ({"covariates": SPACE, "form": {"space": "thin-plate"}}, False),
        ({"covariates": SPACE, "penalties": {"gp": 1}}, False),
        ({"covariates": {"lon": {"bins": 4}, "lat": {}}}, False),
        ({"covariates": {}}, False),
    ],
)
def test_settings_that_belong_to_the_papers_model_choose_it(settings, local):
    peaks = SeaSample.of("heavy-tail", 1, years=10, grid=(5, 4)).peaks
    assert fitted_locally(peaks, **settings).domain.local == local


def test_asking_for_both_models_is_refused():
    with pytest.raises(InputError, match=r"'form\.direction' belongs to the paper's model"):
        fitted_locally(gp_site(0, 0), form={"local": True, "direction": "fourier"})


def test_a_sector_that_the_model_is_too_stiff_to_follow_is_flagged_alone():
    random = np.random.default_rng(0)
    direction = random.uniform(0, 360, 3000)
    east = abs(direction - 90) < 22.5
    peaks = site_peaks(2 + random.exponential(np.where(east, 0.3, 1)), 40, direction=direction)
    stiff = {"form": {"varies_with": {"shape": [], "scale": []}}, "threshold": {"value": 2}}
    for settings, flagged in (({}, []), (stiff, [3])):
        flags = levels_of(fitted_locally(peaks, **settings)).set_quality[0, :, 0]
        assert np.flatnonzero(flags & Quality.LOCAL_MISFIT).tolist() == flagged
