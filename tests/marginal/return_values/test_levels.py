import numpy as np
import pytest
from scipy.stats import genpareto

from evx_hpc.data.sectors import ALL, Arc, bin_shares
from evx_hpc.marginal.quality import Quality
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise
from tests.making import fitted, levels_of, site_peaks

FIRST = np.array([0])
ODD_SECTOR, ODD_SEASON = Arc("100-207", 100, 107), Arc("winter", 317, 88)


@pytest.fixture(scope="module")
def model():
    basin = Basin(storms=2000, years=50, grid=(1, 1), seasonal=True, shape=-0.1)
    return fitted(synthesise(basin, seed=4)[1], threshold={"probability": 0.6})


def simulate(model, years, random):
    """Year, value, direction and season of peaks drawn from the model, body and tail."""
    fit, peaks = model.parameters(FIRST), model.peaks
    seasons, directions = model.domain.shape[1:]
    drawn = np.repeat(np.arange(fit.rate.size), random.poisson(years * fit.rate.ravel()))
    threshold, shape, scale = (p.ravel()[drawn] for p in (fit.threshold, fit.shape, fit.scale))
    value = threshold + genpareto.rvs(shape, scale=scale, random_state=random)
    direction = (drawn % directions + random.uniform(-0.5, 0.5, drawn.size)) * 360 / directions
    season = (drawn // directions + random.uniform(size=drawn.size)) * 360 / seasons

    own = model.domain.periodic_bin(peaks, np.arange(peaks.value.size))
    below = np.flatnonzero(peaks.value <= fit.threshold.ravel()[own])
    again = random.choice(below, random.poisson(below.size * years / 50))
    columns = [(value, peaks.value), (direction, peaks.direction), (season, peaks.season)]
    return (
        random.uniform(0, years, drawn.size + again.size),
        *(np.concatenate([new, seen[again]]) for new, seen in columns),
    )


def test_closed_form_values_equal_simulation(model):
    years, periods, quantiles = 60_000, (0.2, 2.0, 20.0), (0.1, 0.5, 0.9)
    year, value, direction, season = simulate(model, years, np.random.default_rng(0))
    sectors = (ALL, ODD_SECTOR, Arc("rare", 330, 50))
    seasons = (ALL, ODD_SEASON)
    values = levels_of(model, periods, quantiles, sectors, seasons)
    compared = 0
    for i, j in np.ndindex(3, 2):
        inside = sectors[i].holds(direction) & seasons[j].holds(season)
        descending = np.sort(value[inside])[::-1]
        for k, period in enumerate(periods):
            level, count = values.level[0, i, j, k], int(years / period)
            if count >= descending.size:
                assert np.isnan(level)
                continue
            assert level == pytest.approx(descending[count], rel=0.015, abs=0.03)
            compared += 1
        maxima = np.zeros(years // 20)
        np.maximum.at(maxima, (year[inside] // 20).astype(int), value[inside])
        np.testing.assert_allclose(
            values.period_maximum[0, i, j, 2], np.quantile(maxima, quantiles), rtol=0.02
        )
    assert 14 <= compared < 18


def test_levels_solve_their_equation_exactly(model):
    periods, fit = (50.0, 1e4, 1e7), model.parameters(FIRST)
    levels = levels_of(model, periods, sectors=(ODD_SECTOR,), seasons=(ODD_SEASON,)).level.ravel()
    shares = bin_shares(model.domain.centres("season"), [ODD_SEASON]).T * bin_shares(
        model.domain.centres("direction"), [ODD_SECTOR]
    )
    for period, level in zip(periods, levels, strict=True):
        tail = genpareto.sf(level - fit.threshold, fit.shape, scale=fit.scale)
        assert period * np.sum(shares * fit.rate * tail) == pytest.approx(1, rel=1e-7)


def test_a_value_does_not_depend_on_what_else_is_asked_for(model):
    together = levels_of(model, (3.0, 100.0)).level
    alone = levels_of(model, (3.0,), (0.3,), model.domain.sectors[3:4], model.domain.seasons[1:2])
    assert alone.level.item() == pytest.approx(together[0, 3, 1, 0], rel=1e-8)


def test_no_part_exceeds_the_whole(model):
    level = levels_of(model, (1.0, 100.0, 1e4)).level[0]
    assert np.isfinite(level[..., 1:]).all()
    # One storm peaks in one sector, so the whole is above its severest part, but not far.
    assert np.all(level[0, 0] / level[1:, 0].max(axis=0) > 1)
    assert np.all(level[0, 0, 1:] / level[1:, 0, 1:].max(axis=0) < 1.25)
    assert not (level > level[:1]).any()
    assert not (level > level[:, :1]).any()
    assert not (np.diff(level, axis=-1) <= 0).any()


def test_below_the_threshold_the_level_is_the_observed_one():
    value = np.random.default_rng(0).gamma(3, size=4000)
    model = fitted(site_peaks(value, 40), threshold={"probability": 0.95})
    level = levels_of(model, (0.025,)).level.item()
    assert level == pytest.approx(np.quantile(value, 0.6), rel=0.005)


def test_a_sector_with_no_storms_is_flagged():
    random = np.random.default_rng(0)
    peaks = site_peaks(random.gamma(3, size=600), 30, direction=random.uniform(90, 270, 600))
    values = levels_of(fitted(peaks))
    assert values.set_quality[0, :, 0].tolist() == [0, 4, 4, 0, 0, 0, 0, 0, 4]
    assert values.exceedances[0, [1, 2, 8], 0].tolist() == [0, 0, 0]
    assert values.exceedances[0, 1:, 0].sum() == values.exceedances[0, 0, 0] == 300
    assert Quality.FEW_EXCEEDANCES == 4
