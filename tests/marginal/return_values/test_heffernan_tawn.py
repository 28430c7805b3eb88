"""A variable given a storm's peak, against distributions that are known exactly."""

import numpy as np
import pytest
from scipy import stats

from evx_hpc.marginal.return_values.heffernan_tawn import QUANTILES, AssociatedFit
from evx_hpc.marginal.waves.steepness import shortest_period


@pytest.mark.parametrize("correlation", [0.8, 0.0, -0.6])
def test_a_normal_pair_has_its_conditional_quantiles_within_and_beyond_the_data(correlation):
    random, rest, found = np.random.default_rng(1), np.sqrt(1 - correlation**2), []
    chance = np.array([0.6, 1e-2, 2e-4])
    for x, noise in random.normal(size=(20, 2, 1500)):
        found.append(AssociatedFit.of(np.exp(x), correlation * x + rest * noise).at(chance))
    truth = correlation * stats.norm.isf(chance)[:, None] + rest * stats.norm.ppf(QUANTILES)
    error = abs(np.mean(found, axis=0) - truth)
    assert error[:2].max() < 0.2
    assert error[2, 0] < 0.15
    assert error[2].max() < 0.5  # beyond the data the range is somewhat narrow


def test_a_function_of_the_peak_has_no_range():
    peak = stats.expon.ppf((np.arange(1000) + 0.5) / 1000)
    found = AssociatedFit.of(peak, 3 * peak).at(np.array([1e-3, np.nan]))
    np.testing.assert_allclose(found, [[3 * np.log(1000)] * 3, [np.nan] * 3], rtol=0.04)


def test_constant_rounded_and_scarce_variables():
    random, rare = np.random.default_rng(2), np.array([1e-4])
    peak = random.exponential(size=500)
    np.testing.assert_array_equal(AssociatedFit.of(peak, np.full(500, 7.0)).at(rare), 7)
    rain = np.maximum(random.normal(-0.5, 2, 500), 0).round()
    median, low, high = AssociatedFit.of(peak, rain).at(np.array([0.03]))[0]
    assert 0 == low <= median < 1 < high < 6
    assert AssociatedFit.of(peak, np.where(peak < 1, peak, np.nan)) is None


@pytest.mark.parametrize(
    ("peak", "period", "limit"),
    [(True, 5, 1 / 15), (True, 11.5, 4 / 75), (True, 17, 1 / 25), (False, 9, 1 / 12)],
)
def test_the_shortest_period_is_at_the_limit_of_steepness(peak, period, limit):
    height = np.array(limit * 9.81 * period**2 / (2 * np.pi))
    assert shortest_period(height, peak=peak) == pytest.approx(period, rel=1e-4)
