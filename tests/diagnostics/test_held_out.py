"""The held-out score, against its definition and on data whose truth is known."""

import numpy as np
import pytest
from scipy.stats import genpareto

from evx_hpc.diagnostics.held_out import HeldOutSetting, storm_scores
from tests.making import fitted, site_peaks

DIRECTION = {"direction": {"bins": 16, "coefficients": 8}}


def directional(strength):
    random = np.random.default_rng(1)
    direction = random.uniform(0, 360, 3000)
    value = 1 + np.exp(strength * np.cos(np.radians(direction))) * random.exponential(1, 3000)
    return site_peaks(value, 60, direction=direction)


def gaps(*models):
    """By split: how far the first is behind the second, in standard errors."""
    setting = HeldOutSetting.among(models)
    one, other = (storm_scores(model, None, setting) for model in models)
    gap = {split: one[split] - other[split] for split in one}
    return {split: each.sum() / (each.std() * each.size**0.5) for split, each in gap.items()}


def test_the_score_is_that_of_scipy_fits_without_each_fold():
    peaks = directional(0)
    model = fitted(peaks, covariates={}, threshold={"value": 3.0})
    setting, expected = HeldOutSetting.among([model]), 0
    assert setting.periods == (1, 2, 5, 10)
    for fold in range(10):
        seen, unseen = peaks.value[setting.fold != fold], peaks.value[setting.fold == fold]
        excess = seen[seen > 3] - 3
        shape, _, scale = genpareto.fit(excess, floc=0)
        for period in setting.periods:
            level = genpareto.isf(54 / (period * excess.size), shape, 3, scale)
            expected += (level + period * np.maximum(unseen - level, 0).sum() / 6) / 40
    assert storm_scores(model, 3.0, setting)["overall"].sum() == pytest.approx(expected, rel=1e-4)


def test_direction_wins_by_sector_where_it_matters_and_only_there():
    def stationary_behind(peaks):
        return gaps(fitted(peaks, covariates={}), fitted(peaks, covariates=DIRECTION))["direction"]

    assert stationary_behind(directional(0.6)) > 4
    assert stationary_behind(directional(0.0)) < 2


def test_two_sound_thresholds_score_alike_though_they_model_different_peaks():
    models = [
        fitted(directional(0), covariates={}, threshold={"probability": p}) for p in (0.3, 0.9)
    ]
    setting = HeldOutSetting.among(models)
    low, high = (storm_scores(model, None, setting)["overall"].sum() for model in models)
    assert low == pytest.approx(high, rel=0.005)
