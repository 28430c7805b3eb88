from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, genpareto, poisson

from evx_hpc.data.sectors import MONTHS, OCTANTS, bin_shares, membership
from evx_hpc.data.sites import Sites
from evx_hpc.marginal.covariates.sample import Sample, rounding_step
from evx_hpc.marginal.quality import Quality
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise, true_levels
from tests.making import fitted, levels_of, site_peaks

FIRST = np.array([0])
COVARIATES = ("direction", "season", "lon", "lat")


def coarsely(peaks, **settings):
    """With fewer bins of direction and season than by default, which is quicker."""
    periodic = {
        "direction": {"bins": 8, "coefficients": 8},
        "season": {"bins": 12, "coefficients": 4},
    }
    return fitted(peaks, covariates=periodic | {"lon": {}, "lat": {}}, **settings)


@pytest.fixture(scope="module")
def basin():
    return synthesise(Basin(storms=300, grid=(6, 4), seasonal=True), seed=5)[1]


@pytest.fixture(scope="module")
def model(basin):
    return coarsely(basin)


def test_rotating_the_directions_rotates_the_answer(basin, model):
    turned = levels_of(coarsely(replace(basin, direction=(basin.direction + 90) % 360))).level
    level = levels_of(model).level
    np.testing.assert_allclose(turned[:, 0], level[:, 0], rtol=1e-4)
    np.testing.assert_allclose(turned[:, 1:], np.roll(level[:, 1:], 2, axis=1), rtol=1e-3)


def test_a_change_of_units_scales_the_answer(basin, model):
    in_feet = levels_of(coarsely(replace(basin, value=basin.value / 0.3048))).level
    np.testing.assert_allclose(in_feet * 0.3048, levels_of(model).level, rtol=1e-5)


def test_the_threshold_leaves_its_share_of_peaks_above(basin):
    model = coarsely(basin, threshold={"probability": 0.8})
    threshold = model.domain.basis.expand(model.central.stages["threshold"].coefficients)[0]
    above = Sample.of(model.peaks, model.domain).excesses(threshold).value.size
    assert above == pytest.approx(0.2 * basin.value.size, abs=1)


@pytest.mark.parametrize("subset", range(16))
def test_every_subset_of_covariates_expects_the_exceedances_it_saw(basin, subset):
    names = [name for bit, name in enumerate(COVARIATES) if subset >> bit & 1]
    model = fitted(
        basin,
        covariates={name: {"bins": 4, "coefficients": 4} for name in names},
        threshold={"value": 3.0},
        penalties={"rate": 1.0, "gp": 1.0},
    )
    assert {axis.name for axis in model.domain.axes} == set(names)
    expected = model.parameters(model.observed).rate.sum() * basin.years.max()
    assert expected == pytest.approx(np.sum(basin.value > 3.0), rel=1e-6)


def test_land_is_not_evidence_of_calm(basin, model):
    rate = model.parameters(model.observed).rate.sum(axis=(1, 2))
    assert model.observed.size < len(basin.sites)
    np.testing.assert_allclose(rate, 0.5 * 300 / 109, rtol=0.15)


def test_scattered_points_on_a_grid_give_the_grids_answer(basin, model):
    scattered = replace(basin, sites=Sites(basin.sites.lon, basin.sites.lat))
    np.testing.assert_allclose(levels_of(coarsely(scattered)).level, levels_of(model).level)


def test_fixed_penalties_are_kept_and_the_rest_are_searched(basin):
    stages = coarsely(basin, penalties={"threshold": 2.0, "gp": {"space": 7.0}}).central.stages
    assert stages["threshold"].table.penalties.tolist() == [[2.0, 2.0, 2.0]]
    table = stages["gp"].table
    assert set(table.penalties[:, table.names.index("space")]) == {7.0}
    assert len(set(table.penalties[:, table.names.index("direction")])) > 1


def test_a_long_record_recovers_the_true_levels():
    climate, peaks = synthesise(Basin(storms=6000, years=600, grid=(6, 4), shape=-0.1), seed=2)
    model = fitted(peaks)
    truth = true_levels(climate, (10.0, 100.0), model.domain.sectors, model.domain.seasons)
    error = (levels_of(model, (10.0, 100.0)).level / truth - 1)[climate.sea]
    assert np.sqrt(np.mean(error[:, 0] ** 2)) < 0.04
    assert np.sqrt(np.mean(error**2)) < 0.06


def test_a_threshold_a_hair_below_a_tied_value_changes_nothing():
    peaks = site_peaks(np.random.default_rng(1).gamma(3, size=2000).round(1), 40)
    on, under = (levels_of(fitted(peaks, threshold={"value": u})).level for u in (4.0, 3.999))
    assert under == pytest.approx(on, rel=1e-9)


def test_rounded_directions_leave_no_comb_in_the_rate():
    random = np.random.default_rng(1)
    direction = 2.0 + 15 * random.integers(24, size=8000)
    peaks = site_peaks(random.exponential(size=8000), 80, direction=direction)
    model = fitted(
        peaks,
        covariates={"direction": {"coefficients": 32}},
        threshold={"probability": 0.5},
        penalties={"rate": 1e-4},
    )
    rate = model.parameters(FIRST).rate
    assert rate.std() / rate.mean() < 0.15


@pytest.mark.parametrize("step", [1.0, 10.0, 15.0, 22.5, 45.0])
def test_the_rounding_of_directions_is_recognised(step):
    direction = np.random.default_rng(0).uniform(0, 360, 5000)
    assert rounding_step((np.floor(direction / step) * step).round()) == pytest.approx(
        step, rel=0.01
    )
    assert rounding_step(direction) == 0


def test_peaks_with_no_direction_still_count():
    ratios = []
    for seed in range(8):
        _, peaks = synthesise(Basin(storms=3000, years=100, grid=(1, 1)), seed)
        partial = replace(peaks, direction=np.where(peaks.storm < 1200, np.nan, peaks.direction))
        model = fitted(partial)
        whole, part = (levels_of(each, (10.0,)).level[0, 0] for each in (fitted(peaks), model))
        ratios.append(part / whole)
    # Dropping them would lower the level by about a tenth.
    assert np.mean(ratios) == pytest.approx(1, abs=0.015)
    assert "1,200 of 3,000 peaks have no direction" in model.peaks.warnings[0]


def test_a_tail_with_no_maximum_likelihood_gives_no_values():
    values = levels_of(fitted(site_peaks(np.sqrt(np.linspace(0, 1, 400)), 40)))
    assert np.isnan(values.level).all()
    assert values.quality[0] & Quality.FIT_FAILED


def test_north_sea_counts_agree_with_the_model_in_each_octant_and_month(shared):
    table = pd.read_csv(shared / "data/north-sea-peaks/peaks.csv")
    angles = {name: table[name].to_numpy() % 360.0 for name in ("direction", "season")}
    model = fitted(site_peaks(table["hs"], 54, **angles), cross_validation={})
    fit, domain, hs = model.parameters(FIRST), model.domain, table["hs"].to_numpy()
    threshold = fit.threshold.ravel()[domain.periodic_bin(model.peaks, np.arange(hs.size))]
    yearly = levels_of(model, (1.0,)).level[0, :, :, 0]

    for name, arcs, axis, own_levels in (
        ("direction", OCTANTS, 0, yearly[1:, 0]),
        ("season", MONTHS, 1, yearly[0, 1:]),
    ):
        inside, shares = (
            membership(angles[name], arcs, hs.size),
            bin_shares(domain.centres(name), arcs),
        )
        for level in (-np.inf, yearly[0, 0]):
            tail = genpareto.sf(level - fit.threshold, fit.shape, scale=fit.scale)
            expected = 54 * shares @ (fit.rate * tail)[0].sum(axis=axis)
            observed = inside @ (hs > np.maximum(threshold, level)).astype(int)
            assert_poisson(observed, expected)
        known = ~np.isnan(own_levels)
        assert_poisson(
            (inside & (hs > own_levels[:, None])).sum(axis=1)[known], np.full(known.sum(), 54)
        )


def assert_poisson(observed, expected):
    """No count is beyond chance, nor are they all together, at the 5% level."""
    chance = np.minimum(poisson.cdf(observed, expected), poisson.sf(observed - 1, expected))
    assert 2 * chance.min() > 0.05 / len(observed), (observed, expected)
    filled = expected > 2
    statistic = np.sum((observed - expected)[filled] ** 2 / expected[filled])
    assert chi2.sf(statistic, filled.sum()) > 0.05, (observed, expected)
