"""The other forms of the model, against SciPy, known truth and their own symmetries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation
from scipy.stats import genpareto

import evx_hpc
from evx_hpc.data.sectors import ALL
from evx_hpc.data.sites import Sites, on_plane
from evx_hpc.errors import InputError
from evx_hpc.marginal.covariates import sample
from evx_hpc.marginal.likelihoods import independent
from evx_hpc.marginal.quality import Quality
from evx_hpc.smoothing.solver import Status
from evx_hpc.synthetic.climate import Basin
from evx_hpc.synthetic.smooth_basins import synthesise, true_levels
from tests.making import QUICK, fitted, levels_of, site_peaks

FIRST = np.array([0])
CLIMATE, BASIN = synthesise(Basin(storms=300, grid=(6, 4), shape=-0.1), seed=5)
SEA = np.unique(BASIN.location)
SPACE = {"lon": {}, "lat": {}}
FORMS = {
    "fourier": {"direction": "fourier"},
    "thin-plate": {"space": "thin-plate"},
    "standardised": {"space": "thin-plate", "standardise": True},
    "independent": {"space": "independent"},
    "constant scale": {"varies_with": {"scale": []}},
}


def overall(model):
    return levels_of(model, sectors=(ALL,), seasons=(ALL,)).level[:, 0, 0, 0]


@pytest.mark.parametrize("name", ["fourier", "thin-plate", "standardised", "independent"])
def test_each_form_finds_the_true_levels(name):
    peaks = synthesise(Basin(storms=3000, years=1000, grid=(4, 3), shape=-0.1), seed=5)
    truth = true_levels(peaks[0], (100.0,), (ALL,), (ALL,))[:, 0, 0, 0]
    error = (overall(fitted(peaks[1], form=FORMS[name])) / truth - 1)[peaks[0].sea]
    assert np.sqrt(np.mean(error**2)) < 0.06


@pytest.mark.parametrize("name", FORMS)
def test_each_form_has_intervals_and_a_report_and_is_the_same_once_saved(name, tmp_path):
    cube = evx_hpc.synth(grid=(4, 3), storms=150)[0]
    settings = {"covariates": SPACE | {"direction": {"bins": 8, "coefficients": 4}}}
    model = evx_hpc.fit(
        cube, form=FORMS[name], cross_validation=QUICK, bootstrap={"resamples": 6}, **settings
    )
    model.save(tmp_path / "model.h5")
    values, again = model.return_values(100), evx_hpc.open_model(tmp_path)
    assert values.equals(again.return_values(100))
    assert model.parameters().equals(again.parameters())
    assert (model.parameters()["scale"].notnull() == cube["hs"].notnull().any("storm")).all()
    whole = values.sel(sector="all", season="all", period=100)
    assert (whole["return_level_upper"] > whole["return_level_lower"]).sum() == whole[
        "return_level"
    ].count()
    assert "95% intervals from 6 storm resamples" in values.attrs["intervals"]
    if name == "standardised":  # it has the most that the default lacks
        again.report(tmp_path / "report.html")
        assert "standardised by their local median" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["thin-plate", "independent", "constant scale"])
def test_the_compiled_passes_give_each_form_the_same_levels(name, monkeypatch):
    settings = {"form": FORMS[name], "penalties": {"threshold": 1, "rate": 1, "gp": 1}}
    settings["cross_validation"] = {"folds": 2, "penalties": 1}
    plain = overall(fitted(BASIN, **settings))
    monkeypatch.setattr(sample, "FEWEST_COMPILED", 0)
    np.testing.assert_allclose(overall(fitted(BASIN, **settings)), plain, rtol=5e-3)


def test_independent_sites_have_scipys_fits_above_their_own_quantiles(monkeypatch):
    monkeypatch.setattr(independent, "MOST_TOGETHER", 7)
    model = fitted(
        BASIN, covariates=SPACE, form=FORMS["independent"], threshold={"probability": 0.6}
    )
    fit = model.parameters(SEA)
    for row, location in enumerate(SEA):
        peaks = BASIN.value[BASIN.location == location].astype(float)
        threshold = np.quantile(peaks, 0.6)
        excess = peaks[peaks > threshold] - threshold
        shape, _, scale = genpareto.fit(excess, 0.01, floc=0, scale=excess.mean())
        assert fit.threshold[row].item() == pytest.approx(threshold, rel=1e-6)
        assert fit.rate[row].item() == pytest.approx(excess.size / 109, rel=1e-6)
        assert (fit.shape[row].item(), fit.scale[row].item()) == pytest.approx(
            (shape, scale), abs=1e-3
        )


def test_a_site_with_no_maximum_likelihood_is_flagged_and_leaves_the_others_alone():
    settings = {"covariates": SPACE, "form": FORMS["independent"]}
    own = BASIN.location == SEA[2]
    value = BASIN.value.copy()
    value[own] = 2 + np.sqrt(np.linspace(0, 1, own.sum()))  # densest at its upper end
    values, before = (
        levels_of(fitted(replace(BASIN, value=value), **settings)),
        fitted(BASIN, **settings),
    )
    assert values.quality[SEA].tolist() == [Quality.IMPLAUSIBLE_SHAPE * (s == SEA[2]) for s in SEA]
    others = np.delete(SEA, 2)
    np.testing.assert_allclose(values.level[others, 0, 0, 0], overall(before)[others], rtol=1e-4)


@pytest.mark.parametrize("covariates", [SPACE, SPACE | {"direction": {"coefficients": 4}}], ids=len)
def test_many_independent_sites_with_few_storms_all_get_a_level(covariates):
    peaks = synthesise(Basin(storms=50, years=38, grid=(20, 10), shape=-0.2), seed=8)[1]
    model = fitted(
        peaks,
        covariates=covariates,
        form={"space": "independent", "standardise": "direction" in covariates},
        cross_validation={"folds": 2, "penalties": 1},
        bias_correction="direction" not in covariates,
    )
    assert model.observed.size > independent.MOST_TOGETHER
    assert not model.failures
    assert np.isfinite(overall(model)[model.observed]).all()


def test_a_thin_plate_fit_is_the_same_anywhere_on_the_globe():
    lon, lat = np.radians(BASIN.sites.lon), np.radians(BASIN.sites.lat)
    point = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = Rotation.from_rotvec([0.7, -0.5, 0.3]).apply(point).T
    moved = Sites(np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(z)))
    settings = {"covariates": SPACE, "form": FORMS["thin-plate"]}
    here, there = (fitted(replace(BASIN, sites=s), **settings) for s in (BASIN.sites, moved))
    np.testing.assert_allclose(overall(there), overall(here), rtol=1e-4)


def test_distances_on_the_plane_are_those_on_the_sphere():
    plane = on_plane(BASIN.sites.lon, BASIN.sites.lat)
    on_sphere = BASIN.sites.distances_from(BASIN.sites.lon[0], BASIN.sites.lat[0])
    np.testing.assert_allclose(np.linalg.norm(plane - plane[0], axis=1), on_sphere, rtol=2e-3)


def test_a_stiff_natural_cubic_is_straight_in_km_along_an_uneven_diagonal_transect():
    peaks = synthesise(Basin(storms=200, grid=(7, 1), land=0), seed=2)[1]
    along = np.array([0.0, 4.0, 0.5, 1.0, 3.0, 1.2, 2.0])
    sites = Sites(along, 55 + along / 2)
    stiff = {"threshold": 1e7, "rate": 1e7, "gp": 1e7}
    model = fitted(
        replace(peaks, sites=sites),
        covariates=SPACE,
        form={"space": "natural-cubic"},
        penalties=stiff,
    )
    shape, km = model.parameters(np.arange(7)).shape.ravel(), sites.distances_from(0, 55)
    assert np.ptp(shape) > 0.005
    np.testing.assert_allclose(shape, np.polyval(np.polyfit(km, shape, 1), km), atol=1e-4)


@pytest.mark.parametrize("parameter", ["threshold", "rate", "shape", "scale"])
@pytest.mark.parametrize("kept", [[], ["direction"], ["lon", "lat"]], ids=str)
def test_a_parameter_varies_with_just_the_covariates_that_it_is_given(parameter, kept):
    covariates = SPACE | {"direction": {"bins": 8, "coefficients": 4}}
    model = fitted(
        BASIN,
        covariates=covariates,
        form={"varies_with": {parameter: kept}},
        cross_validation={"folds": 2, "penalties": 1},
        penalties={"gp": {"shape_stiffness": 10}},
        bias_correction=parameter == "scale",
    )
    assert not model.failures
    for name, values in vars(model.parameters(SEA)).items():
        varies = [np.ptp(values, axis=axis).max() > 1e-9 for axis in (0, 2)]
        assert varies == (
            [True, True] if name != parameter else ["lon" in kept, "direction" in kept]
        )


def test_a_constant_scale_under_a_directional_shape_is_the_maximum_likelihood():
    random = np.random.default_rng(3)
    direction = 45.0 * random.integers(8, size=3000)
    terms = np.array([np.ones(3000), np.cos(np.radians(direction)), np.sin(np.radians(direction))])
    excess = genpareto.rvs([0.1, 0.15, 0] @ terms, scale=2, random_state=random)
    model = fitted(
        site_peaks(excess, 100, direction=direction),
        covariates={"direction": {"bins": 8, "coefficients": 3}},
        form={"direction": "fourier", "varies_with": {"scale": []}},
        threshold={"value": 0},
        penalties={"gp": 0},
    )
    best = minimize(
        lambda x: -genpareto.logpdf(excess, x[1:] @ terms, scale=x[0]).sum(),
        [2, 0.1, 0.1, 0],
        method="Nelder-Mead",
        tol=1e-8,
    ).x
    fit = model.parameters(FIRST)
    np.testing.assert_allclose(fit.scale, best[0], rtol=1e-5)
    np.testing.assert_allclose(
        fit.shape.ravel()[(direction // 45).astype(int)], best[1:] @ terms, atol=1e-5
    )


def test_standardising_recovers_a_tail_that_is_shifted_and_stretched_by_direction():
    random = np.random.default_rng(4)
    direction = random.uniform(0, 360, 40_000)

    def in_metres(standard, direction):
        angle = np.radians(direction)
        return 5 + 2 * np.cos(angle) + np.exp(0.5 * np.sin(angle)) * standard

    value = in_metres(genpareto.rvs(-0.1, size=direction.size, random_state=random), direction)
    model = fitted(
        site_peaks(value, 1000, direction=direction),
        form={"standardise": True},
        threshold={"probability": 0.8},
    )
    assert all(stage.status is Status.CONVERGED for stage in model.central.stages.values())
    fit, centres = model.parameters(FIRST), model.domain.centres("direction")
    assert np.ptp(fit.shape) < 1e-12
    for chance in (0.2, 0.001):
        level = fit.threshold + genpareto.isf(chance / 0.2, fit.shape, scale=fit.scale)
        truth = in_metres(genpareto.isf(chance, -0.1), centres)
        np.testing.assert_allclose(level.ravel(), truth, rtol=0.06)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"form": {"space": "natural-cubic"}}, "not a transect"),
        ({"form": {"space": "thin-plate"}, "covariates": {"lon": {}}}, "Add 'covariates.lat'"),
        ({"form": {"space": "thin-plate", "varies_with": {"shape": "lon"}}}, "both or neither"),
        ({"form": {"space": "independent", "varies_with": {"shape": []}}}, "cannot share a shape"),
        ({"form": {"standardise": True}, "covariates": SPACE}, "the model has neither"),
        ({"form": {"standardise": True}, "threshold": {"value": 3}}, "threshold.probability"),
        ({"covariates": {"direction": {"coefficients": 3}}}, "need 4 or more"),
    ],
)
def test_a_form_that_makes_no_sense_is_refused_with_the_remedy(settings, message):
    with pytest.raises(InputError, match=message):
        fitted(BASIN, **settings)
