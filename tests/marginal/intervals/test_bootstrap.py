from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import genpareto

from evx_hpc.config import Config
from evx_hpc.data.sectors import ALL
from evx_hpc.errors import RunError
from evx_hpc.marginal.fitting.main_fit import fit_model
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap
from evx_hpc.marginal.intervals.ensemble import Uncertainty, bounds_of, parameter_bounds
from evx_hpc.marginal.quality import Quality
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.marginal.streams import storm_copies
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise
from tests.made_series import hindcast, picked
from tests.making import QUICK, fitted, levels_of, site_peaks

FIRST = np.array([0])
FIXED = {"threshold": 1.0, "rate": 0.1, "gp": {"direction": 1, "space": 1, "shape_stiffness": 30}}


def resampled(peaks, resamples, bootstrap=None, **settings):
    config = Config(
        data={"path": "unused"},
        bootstrap={"resamples": resamples} | (bootstrap or {}),
        **{"cross_validation": QUICK, "form": {"local": False}} | settings,
    )
    model = fit_model(peaks, config)
    return replace(model, resamples=StormBootstrap.of(model, config).draw(range(resamples))), config


def values_of(model, config, periods=(100.0,), quantiles=(0.5,), seasons=(ALL,)):
    request = Request(periods, quantiles, model.domain.sectors, seasons)
    return return_values(model, request, Uncertainty.of(model, config).ensemble)


def gp_site(count, shape=-0.1, seed=0):
    return site_peaks(genpareto.rvs(shape, 2, 2, size=count, random_state=seed), 50)


@pytest.fixture(scope="module")
def basin():
    return synthesise(Basin(storms=150, grid=(6, 4)), seed=1)[1]


def test_a_resample_is_the_whole_fit_to_repeated_storms(basin):
    model, _ = resampled(basin, 3, penalties=FIXED, bias_correction=False)
    copies = storm_copies(1, 2, basin.storms)
    drawn = np.repeat(np.arange(basin.storms), copies)
    index = np.concatenate([np.flatnonzero(basin.storm == storm) for storm in drawn])
    repeated = replace(
        basin,
        value=basin.value[index],
        direction=basin.direction[index],
        location=basin.location[index],
        storm=np.repeat(np.arange(basin.storms, dtype=np.int32), index.size // basin.storms),
    )
    direct = fitted(repeated, penalties=FIXED).central.coefficients
    ours, theirs, main = (
        model.domain.at(rows.astype(float), model.observed)
        for rows in (model.resamples.coefficients[2], direct, model.central.coefficients)
    )
    # Not exactly: the check loss is smoothed over the spread of the distinct peaks.
    assert (
        abs(ours - theirs).mean(axis=(1, 2, 3)) < abs(ours - main).mean(axis=(1, 2, 3)) / 10
    ).all()


@pytest.mark.parametrize("penalties", ["keep", "choose"])
def test_a_resample_depends_on_its_index_alone(basin, penalties):
    model, config = resampled(basin, 3, {"penalties": penalties})
    alone = StormBootstrap.of(model, config).draw([2])
    np.testing.assert_array_equal(alone.coefficients[0], model.resamples.coefficients[2])
    assert not np.array_equal(alone.coefficients[0], model.resamples.coefficients[1])


def test_parameter_intervals_have_the_width_of_likelihood_theory():
    model, config = resampled(gp_site(4000), 400, threshold={"probability": 0.5})
    fit = model.parameters(FIRST)
    bounds = parameter_bounds(model, Uncertainty.of(model, config).ensemble, FIRST)
    shape, scale = fit.shape.item(), fit.scale.item()
    expected = {
        "threshold": scale * np.sqrt(1 / 4000),  # sqrt(p (1 - p) / n) over the density
        "shape": (1 + shape) / np.sqrt(2000),
        "scale": scale * np.sqrt(2 * (1 + shape) / 2000),
    }
    for name, error in expected.items():
        lower, upper = getattr(bounds, name).ravel()
        assert (upper - lower) / 3.92 == pytest.approx(error, rel=0.2), name
        assert lower < getattr(fit, name).item() < upper


def test_copies_of_one_site_are_no_more_certain_than_the_site():
    site = synthesise(Basin(storms=300, grid=(1, 1)), seed=1)[1]
    wide = synthesise(Basin(storms=300, grid=(4, 4), land=0), seed=1)[1]
    copied = replace(wide, value=site.value[wide.storm])
    alone, together = (
        values_of(*resampled(peaks, 40, covariates={}, bias_correction=False)).bounds[0]
        for peaks in (site, copied)
    )
    np.testing.assert_allclose(together, alone, rtol=0.03)


def test_percentile_limits_and_the_period_maximum_equal_plain_formulae():
    model, config = resampled(gp_site(600), 79, {"intervals": "percentile"})
    threshold, log_rate, shape, log_nu = model.resamples.coefficients[..., 0].astype(float).T
    scale, count = np.exp(log_nu) / (1 + shape), 100 * np.exp(log_rate)
    values = values_of(model, config, quantiles=(0.025, 0.5, 0.975))

    levels = np.sort(threshold + genpareto.isf(1 / count, shape, scale=scale))
    np.testing.assert_allclose(values.bounds.ravel(), levels[[1, -2]], rtol=2e-3)
    maximum = values.period_maximum.ravel()[:, None]
    chance = np.exp(-count * genpareto.sf(maximum - threshold, shape, scale=scale)).mean(axis=1)
    np.testing.assert_allclose(chance, [0.025, 0.5, 0.975], atol=3e-3)


def test_intervals_cover_the_truth_and_err_on_the_safe_side():
    truth = genpareto.isf(50 / (100 * 150), -0.1, 2, 2)
    above = {"reflected": 0, "percentile": 0}
    covered = 0
    for seed in range(80):
        model, config = resampled(gp_site(150, seed=seed), 60, cross_validation={"folds": 2})
        for method in above:
            chosen = config.model_copy(
                update={"bootstrap": config.bootstrap.model_copy(update={"intervals": method})}
            )
            lower, upper = values_of(model, chosen).bounds.ravel()
            above[method] += truth > upper
            covered += method == "reflected" and lower <= truth <= upper
    assert covered >= 70
    assert above["reflected"] <= 6 < above["percentile"]


def test_the_interval_holds_the_level_in_every_set_of_a_series():
    model, config = resampled(picked(hindcast(25)[0]), 30)
    values = values_of(model, config, (0.2, 100.0), seasons=model.domain.seasons)
    lower, upper = np.moveaxis(values.bounds, -1, 0)
    assert np.isfinite(lower[0, 0, 0]).all()
    assert np.all((0.6 * values.level < lower)[0, 0, 0] & (lower < values.level)[0, 0, 0])
    assert np.all(upper[0, 0, 0] < 2 * values.level[0, 0, 0])
    assert np.isfinite(values.level[..., 1]).all()
    assert not (lower > values.level).any()
    assert (values.level < upper)[np.isfinite(values.level)].all()
    assert not (upper > upper[:, :1]).any()


def test_failed_resamples_are_counted_and_too_many_are_an_error():
    model, config = resampled(gp_site(300), 20)

    def with_failures(count):
        status = (np.arange(20) < count).astype(np.int8)
        return Uncertainty.of(
            replace(model, resamples=replace(model.resamples, status=status)), config
        )

    some = with_failures(2)
    assert "from 18 storm resamples (2 more failed)" in some.statement
    assert "2 of 20 resamples failed" in some.warnings[0]
    with pytest.raises(RunError, match="5 of 20 resamples failed"):
        with_failures(5)


def test_a_resample_with_too_few_exceedances_fails_without_stopping_the_others():
    value = np.concatenate([np.linspace(0, 1, 100), 2 + np.geomspace(0.1, 9, 11)])
    model, _ = resampled(site_peaks(value, 30), 30, threshold={"value": 2}, bias_correction=False)
    few = [index for index in range(30) if storm_copies(1, index, 111)[100:].sum() < 10]
    assert set() < set(few) <= set(model.resamples.failed) < set(range(30))


def test_a_threshold_ensemble_averages_its_fits_and_spans_their_thresholds():
    peaks = gp_site(2000)
    settings = {"threshold": {"probability": [0.5, 0.9]}, "bias_correction": False}
    model, config = resampled(peaks, 50, **settings)
    probabilities = [fit.probability for fit in model.fits]
    assert probabilities == [0.5, 0.6, 0.7, 0.8, 0.9]
    each = [levels_of(fitted(peaks, threshold={"probability": p})).level for p in probabilities]
    assert values_of(model, config).level == pytest.approx(np.mean(each), rel=1e-9)
    bounds = parameter_bounds(model, Uncertainty.of(model, config).ensemble, FIRST)
    np.testing.assert_allclose(
        bounds.threshold.ravel(), np.quantile(peaks.value, [0.5, 0.9]), rtol=0.05
    )


def test_limits_rank_a_missing_level_lowest():
    values = np.arange(1, 80, dtype=np.float32)[:, None].repeat(2, axis=1)
    values[:5, 1] = np.nan
    np.testing.assert_array_equal(bounds_of(values), [[2, np.nan], [78, 78]])


def test_a_thin_fit_in_a_threshold_ensemble_flags_the_result():
    def quality(probability):
        return levels_of(fitted(gp_site(150, 0.1), threshold={"probability": probability})).quality[
            0
        ]

    assert quality(0.7) == 0
    assert quality([0.5, 0.9]) & Quality.FEW_EXCEEDANCES
