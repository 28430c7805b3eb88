"""Against R's evd and quantreg."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.making import fitted, levels_of, site_peaks

FIRST = np.array([0])


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/values.json").read_text())


def first_column(shared, name):
    return pd.read_csv(shared / "reference" / name).iloc[:, 0].to_numpy()


@pytest.mark.parametrize("case", ["rain", "gom_q50", "gom_q75", "ns_q50", "ns_q75"])
def test_stationary_fits_match_evd(shared, reference, case):
    known = reference["gp_stationary"][case]
    threshold = {"probability": known["quantile"]} if "quantile" in known else {"value": 30}
    peaks = site_peaks(first_column(shared, known["file"]), years=50)
    fit = fitted(peaks, threshold=threshold).parameters(FIRST)

    assert fit.threshold.item() == pytest.approx(known["threshold"], rel=1e-9)
    assert fit.rate.item() * 50 == pytest.approx(known["n_exceed"], rel=1e-7)
    assert fit.scale.item() == pytest.approx(known["scale"], rel=1e-5)
    assert fit.shape.item() == pytest.approx(known["shape"], rel=5e-5)


def test_hundred_year_rainfall_matches_evd(shared, reference):
    known = reference["gp_stationary"]["rain"]
    peaks = site_peaks(first_column(shared, "rain.csv"), years=known["n"] / 365)
    level = levels_of(fitted(peaks, threshold={"value": 30})).level
    assert level.item() == pytest.approx(known["return_level_100"], rel=1e-5)


def test_constant_threshold_matches_quantreg_among_ties(shared, reference):
    known = reference["quantile_regression"]["intercept_only"]
    peaks = site_peaks(first_column(shared, "north_sea_peaks.csv"), years=54)
    fit = fitted(peaks, threshold={"probability": 0.7}).parameters(FIRST)
    assert fit.threshold.item() == pytest.approx(known["coefficients"][0], rel=1e-9)
    assert fit.rate.item() * 54 == pytest.approx(known["n_above"], rel=1e-7)


@pytest.fixture(scope="module")
def north_sea(shared):
    table = pd.read_csv(shared / "reference/north_sea_peaks.csv")
    return site_peaks(table["hs"], years=54, direction=table["direction"].to_numpy(float) % 360)


def first_harmonic(peaks, **settings):
    """The unpenalised Fourier fit, and the terms 1, cos and sin in its bins."""
    model = fitted(
        peaks,
        covariates={"direction": {"bins": 360, "coefficients": 3}},
        form={"direction": "fourier", "varies_with": {"shape": []}},
        penalties={"threshold": 0, "rate": 0, "gp": 0},
        **settings,
    )
    angle = np.radians(np.arange(360))
    return model, np.array([np.ones(360), np.cos(angle), np.sin(angle)])


def test_unpenalised_fourier_threshold_matches_quantreg(north_sea, reference):
    known = reference["quantile_regression"]["fourier1"]
    model, terms = first_harmonic(north_sea, threshold={"probability": 0.7})
    threshold = model.domain.basis.expand(model.central.coefficients)[0]
    np.testing.assert_allclose(threshold, known["coefficients"] @ terms, atol=1e-5)
    residual = model.peaks.value - threshold[np.round(model.peaks.direction).astype(int) % 360]
    assert residual @ (0.7 - (residual < 0)) == pytest.approx(known["check_loss"], rel=1e-8)


def test_unpenalised_fourier_scale_matches_ismev(north_sea, reference):
    known = reference["gp_fourier_scale"]
    model, terms = first_harmonic(north_sea, threshold={"value": known["threshold"]})
    fit = model.parameters(FIRST)
    assert fit.rate.sum() * 54 == pytest.approx(known["n_exceed"], rel=1e-7)
    np.testing.assert_allclose(fit.shape, known["shape"], atol=1e-6)
    log_scale = known["log_scale_coefficients"] @ terms
    np.testing.assert_allclose(np.log(fit.scale.ravel()), log_scale, atol=1e-5)


def made_peaks():
    """500 peaks in 40 years, from plain arithmetic so that R can make the same ones."""
    count = np.arange(1, 501)
    direction, chance = 137.0 * count % 360, count * np.sqrt(2) % 1
    hs = 2 + (1.5 + 0.5 * np.cos(np.radians(direction))) * (1 - chance**0.1) / 0.1
    return hs, direction


def test_a_stationary_fit_to_made_peaks_matches_evd():
    """fpot(hs, 4, npp = 500 / 40, mper = 100) in evd 2.3-6.1."""
    model = fitted(site_peaks(made_peaks()[0], years=40), threshold={"value": 4})
    fit = model.parameters(FIRST)
    assert fit.rate.item() * 40 == pytest.approx(117)
    assert fit.scale.item() == pytest.approx(1.407157, rel=2e-5)
    assert fit.shape.item() == pytest.approx(-0.12669, rel=1e-4)
    assert levels_of(model).level.item() == pytest.approx(9.697464, rel=2e-5)


def test_a_fourier_threshold_of_made_peaks_matches_quantreg():
    """rq(hs ~ cos(angle) + sin(angle), tau = 0.7) in quantreg 5.94."""
    hs, direction = made_peaks()
    model, terms = first_harmonic(
        site_peaks(hs, years=40, direction=direction), threshold={"probability": 0.7}
    )
    threshold = model.domain.basis.expand(model.central.coefficients)[0]
    np.testing.assert_allclose(threshold, [3.692467, 0.529486, 0.000400] @ terms, atol=1e-4)
