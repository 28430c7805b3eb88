"""The default threshold, where severe storms are far rarer than the peaks that are picked."""

import numpy as np
import pytest
from scipy.stats import genpareto

import evx_hpc
from tests.making import QUICK, fitted, site_peaks

MAPPED = {"direction": {}, "lon": {}, "lat": {}}
WHOLE = {"period": 100, "sector": "all", "season": "all"}


@pytest.mark.parametrize(("covariates", "local"), [({}, False), (MAPPED, False), (MAPPED, True)])
def test_rare_storms_above_calm_seas_get_their_true_levels(covariates, local):
    series, truth = evx_hpc.synth("demo", kind="series", grid=(3, 3), years=30, storms=120, step=12)
    settings = {"covariates": covariates, "cross_validation": QUICK, "bootstrap": {"resamples": 0}}
    values = evx_hpc.fit(series, form={"local": local}, **settings).return_values(100)
    ratio = (values["return_level"] / truth["return_level"]).sel(WHOLE)
    assert ratio.median().item() == pytest.approx(1, abs=0.25)
    raised = "The default threshold was raised from probability 0.7"
    assert (raised in values.attrs.get("warnings", "")) != local


def test_a_tail_that_is_truly_heavy_is_seldom_taken_for_a_mixture():
    samples = genpareto.rvs(0.3, size=(40, 2000), random_state=0)
    used = [fitted(site_peaks(sample, years=40)).central.probability for sample in samples]
    assert np.mean(np.array(used) == 0.8) >= 0.85


def test_a_threshold_that_is_given_is_never_raised():
    random = np.random.default_rng(0)
    peaks = site_peaks(np.r_[random.exponential(0.2, 1900), 5 + random.exponential(2, 100)], 40)
    assert fitted(peaks, threshold={"probability": 0.8}).central.probability == 0.8
    assert fitted(peaks).central.probability >= 0.95
