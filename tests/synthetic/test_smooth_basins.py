import numpy as np
import pytest
from scipy.stats import norm, poisson, rankdata

from evx_hpc.data.sectors import ALL, MONTHS, OCTANTS
from evx_hpc.synthetic.climate import PRESETS, Basin, Climate
from evx_hpc.synthetic.smooth_basins import synthesise, true_levels


@pytest.mark.parametrize("kind", [{}, {"weibull": True}, {"freedom": 3}])
def test_true_levels_are_exceeded_as_often_as_they_claim(kind):
    years, period = 20_000, 10.0
    basin = Basin(400_000, years, (2, 1), land=0, seasonal=True, shape=-0.1, **kind)
    climate, peaks = synthesise(basin, seed=1)
    sectors, seasons = (ALL, OCTANTS[2], OCTANTS[7]), (ALL, MONTHS[0], MONTHS[7])
    levels = true_levels(climate, [period], sectors, seasons)
    low, high = poisson.interval(0.9995, years / period)
    for location, i, j in np.argwhere(~np.isnan(levels[..., 0])):
        inside = sectors[i].holds(peaks.direction) & seasons[j].holds(peaks.season)
        above = peaks.value[inside & (peaks.location == location)] > levels[location, i, j, 0]
        assert low < above.sum() < high
    assert np.isnan(levels).sum() <= 2


def test_storm_footprints_span_hundreds_of_km():
    _, peaks = synthesise(Basin(storms=3000, grid=(13, 1), land=0), seed=1)  # 102 km apart
    scores = norm.ppf(rankdata(peaks.value.reshape(3000, 13), axis=0) / 3001)
    correlation = np.corrcoef(scores.T)[0]
    assert correlation[1] > 0.7
    assert 0.2 < correlation[3] < 0.4
    assert abs(correlation[12]) < 0.1


def test_the_gulf_preset_has_the_published_size():
    climate = Climate(PRESETS["gulf"], np.random.default_rng(1))
    assert climate.sea.sum() == pytest.approx(9200, abs=25)
