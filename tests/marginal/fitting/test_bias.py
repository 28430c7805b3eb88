from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import genpareto, kstest, spearmanr

from evx_hpc.marginal.fitting.bias import Footprints
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise
from tests.making import fitted, site_peaks


def shape_bias(peaks, **settings):
    fit = fitted(peaks, bias_correction=True, **settings).central
    return fit.stages["gp"].coefficients[0, 0], fit.bias[2, 0]


@pytest.mark.parametrize("shape", [0.0, 0.25])
def test_the_stationary_bias_is_that_of_second_order_theory(shape):
    """Cox and Snell's expansion gives -(1 + xi)(3 + xi) / (n (1 + 3 xi)) for the GP shape."""
    ratios = []
    for seed in range(12):
        peaks = site_peaks(genpareto.rvs(shape, size=150, random_state=seed), 50)
        xi, bias = shape_bias(peaks, threshold={"value": 0}, seed=seed)
        ratios.append(bias / (-(1 + xi) * (3 + xi) / (150 * (1 + 3 * xi))))
    assert np.mean(ratios) == pytest.approx(1, abs=0.3)


def test_a_very_short_tail_is_corrected_by_little():
    """Here the likelihood's gradient has no variance, so that its mean can be anything."""
    peaks = site_peaks(genpareto.ppf((np.arange(60) + 0.5) / 60, -0.62), 50)
    biases = [shape_bias(peaks, threshold={"value": 0}, seed=seed)[1] for seed in range(20)]
    assert -0.15 < min(biases) < max(biases) < 0.03


def test_the_bias_follows_the_number_of_independent_observations():
    wide = synthesise(Basin(storms=100, grid=(5, 5), land=0), seed=1)[1]
    value = np.random.default_rng(0).exponential(size=wide.value.size)
    settings = {"covariates": {}, "threshold": {"value": 0}}
    _, independent = shape_bias(replace(wide, value=value), **settings)
    _, identical = shape_bias(replace(wide, value=value[wide.storm]), **settings)
    assert abs(independent) < 0.005
    assert -0.06 < identical < -0.015


def test_footprints_are_uniform_and_keep_the_dependence_of_the_data():
    random = np.random.default_rng(0)
    severity = random.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 300)
    storm, location = np.nonzero(severity > [-9, -0.5])  # the second place misses the weak storms
    footprints = Footprints.of(severity[storm, location], storm, location, 300)
    asked = np.repeat(np.arange(300), 2), np.tile([0, 1], 300)
    drawn = np.concatenate([footprints.draw(*asked, random).reshape(300, 2) for _ in range(30)])
    assert min(kstest(column, "uniform").pvalue for column in drawn.T) > 0.01
    assert spearmanr(drawn).statistic == pytest.approx(spearmanr(severity).statistic, abs=0.08)
    assert drawn.min() < 1 / 1000
