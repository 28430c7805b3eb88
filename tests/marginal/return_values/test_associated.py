"""The peak period that goes with a height, against known truth."""

from dataclasses import replace

import numpy as np
import pytest

from evx_hpc.data.peaks import Extra, Response
from evx_hpc.marginal.return_values.associated import (
    PLAUSIBLE_SLOPES,
    period_regression,
    regression,
)
from tests.making import fitted, site_peaks


def seas(count, slope=0.45, seed=1):
    random = np.random.default_rng(seed)
    height = 2 + random.weibull(1.3, count) * 2
    return height, 5 * height**slope * np.exp(random.normal(0, 0.08, count))


def at(height, period, level=20.0):
    line = regression(height, period, np.zeros(height.size, int), 1)
    return line.at(np.array([level]))[0]


@pytest.mark.parametrize("slope", [0.25, 0.5])
def test_a_long_record_gives_the_true_median_and_range(slope):
    truth = 5 * 20**slope * np.exp(np.array([0, -1.645, 1.645]) * 0.08)
    np.testing.assert_allclose(at(*seas(20_000, slope)), truth, rtol=0.02)


def test_the_range_holds_nine_in_ten_far_beyond_a_short_record():
    locations, each = 2000, 100
    line = regression(*seas(locations * each), np.arange(locations * each) % locations, locations)
    _, low, high = line.at(np.full(locations, 15.0)).T
    fresh = 5 * 15**0.45 * np.exp(np.random.default_rng(2).normal(0, 0.08, locations))
    assert 0.88 < np.mean((low < fresh) & (fresh < high)) < 0.96


def test_swell_among_the_low_peaks_does_not_flatten_the_line():
    height, period = seas(2000)
    swell = np.where(height < 3.5, 16.0, period)
    np.testing.assert_allclose(at(height, swell), at(height, period))


def test_missing_periods_and_their_codes_are_left_out():
    height, period = seas(2000)
    spoilt = period.copy()
    spoilt[:400] = np.tile([np.nan, 0, -999, 99], 100)
    np.testing.assert_allclose(at(height, spoilt), at(height[400:], period[400:]))


def test_binned_and_stray_periods_change_little():
    height, period = seas(2000)
    binned = 1.1 ** np.round(np.log(period) / np.log(1.1))
    binned[np.argmax(height)] = 2.0
    np.testing.assert_allclose(at(height, binned), at(height, period), rtol=0.04)


def test_periods_that_fall_with_height_are_not_extrapolated_downwards():
    line = regression(*seas(2000, slope=-0.3), np.zeros(2000, int), 1)
    assert line.slope[0] == PLAUSIBLE_SLOPES[0]


def test_each_location_has_its_own_line_or_none_with_too_few_peaks():
    height, period = seas(505)
    line = regression(height, period, np.r_[np.zeros(5, int), np.full(500, 2)], 4)
    periods = line.at(np.full(4, 20.0))
    assert np.isnan(periods[[0, 1, 3]]).all()
    np.testing.assert_allclose(periods[2], at(height[5:], period[5:]))


def test_a_model_has_a_regression_only_if_its_peaks_have_periods():
    height, period = seas(300)
    model, here = fitted(site_peaks(height, 30)), np.array([0])
    assert period_regression(model, here) is None
    peaks = replace(model.peaks, extras={"tp": Extra(Response("tp", "period", "s"), period)})
    line = period_regression(replace(model, peaks=peaks), here)
    np.testing.assert_allclose(line.at(np.array([9.0]))[0], at(height, period, 9), rtol=1e-5)
