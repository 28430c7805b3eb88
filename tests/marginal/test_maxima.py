import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import genextreme

import evx_hpc
from evx_hpc.diagnostics.annual_maxima import SecondOpinion
from evx_hpc.errors import InputError
from evx_hpc.marginal.likelihoods.gev import Maxima
from evx_hpc.marginal.quality import Quality
from tests.diagnostics.cases import alarms, verdicts_on
from tests.running import command, succeeded

LAW = genextreme(0.1, 1.5, 0.25)


def fit(table, response="level", resamples=0, **settings):
    data = {"kind": "maxima", "variables": {"response": response}}
    return evx_hpc.fit(table, data=data, bootstrap={"resamples": resamples}, **settings)


def drawn(seed=1, years=50, law=LAW):
    return pd.DataFrame(
        {"year": 1950 + np.arange(years), "level": law.rvs(years, random_state=seed)}
    )


def gev_of(model):
    return [model.parameters()[name].item() for name in ("threshold", "scale", "shape")]


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.25])
def test_the_likelihood_is_scipys_and_its_slopes_are_its_differences(shape):
    maxima, at = (
        Maxima.of(LAW.rvs(30, random_state=1), np.zeros(30, int)),
        np.array([[0.1], [0.6], [shape]]),
    )
    terms = maxima.terms(at)
    np.testing.assert_allclose(
        -terms[0], genextreme.logpdf(maxima.value, -shape, 0.1, np.exp(0.6)), atol=1e-5
    )
    for slope, step in zip(terms[1:], 1e-4 * np.eye(3)[..., None], strict=True):
        difference = (maxima.terms(at + step)[0] - maxima.terms(at - step)[0]) / 2e-4
        np.testing.assert_allclose(slope, difference, atol=1e-4)


def test_a_plain_fit_is_scipys_and_a_level_is_exceeded_once_in_the_period():
    model = fit(drawn(), bias_correction=False)
    c, location, scale = genextreme.fit(drawn()["level"])
    assert gev_of(model) == pytest.approx([location, scale, -c], abs=2e-4)
    values, law = model.return_values([2, 100], quantiles=0.5), genextreme(c, location, scale)
    np.testing.assert_allclose(
        values["return_level"].values.ravel(), law.ppf(np.exp([-0.5, -0.01])), 1e-3
    )
    assert values["period_maximum"].values.ravel()[1] == pytest.approx(law.ppf(0.5**0.01), 1e-3)


def test_intervals_hold_the_truth():
    truth, held = LAW.ppf(np.exp(-0.01)), 0
    for seed in range(20):
        values = fit(drawn(seed), resamples=59).return_values(100)
        held += values["return_level_lower"].item() < truth < values["return_level_upper"].item()
    assert held >= 17


def test_pooling_beats_fits_to_each_site_and_a_cube_reads_as_a_table():
    values = LAW.rvs((30, 5, 6), random_state=2) + np.arange(6) / 4
    values[:, 0, 0], values[:25, 1, 1] = np.nan, np.nan
    place = {"year": range(1990, 2020), "lat": 50.0 + np.arange(5), "lon": np.arange(6.0)}
    cube = xr.DataArray(values, place, name="level").to_dataset()
    pooled, plain = (fit(cube, bias_correction=b).return_values(100) for b in (True, False))
    truth = LAW.ppf(np.exp(-0.01)) + np.arange(6) / 4
    sound = pooled["quality"] == 0
    errors = [
        float(((v["return_level"] - truth).where(sound) ** 2).mean()) for v in (pooled, plain)
    ]
    assert errors[0] < 0.5 * errors[1]
    assert pooled["quality"][0, 0] == Quality.NO_DATA
    assert pooled["quality"][1, 1] & Quality.SHORT_RECORD
    from_table = fit(cube.to_dataframe().reset_index()).return_values(100)
    xr.testing.assert_allclose(from_table["return_level"], pooled["return_level"])


def test_fremantle_gives_the_published_values_and_trend(shared):
    table = pd.read_csv(shared / "data/sea-levels/fremantle.csv")
    plain = fit(table, "SeaLevel", bias_correction=False)
    assert gev_of(plain) == pytest.approx([1.4823, 0.1413, -0.2174], abs=1e-4)
    for corrected in (False, True):
        rising = fit(table, "SeaLevel", bias_correction=corrected, trend={}).parameters()
        assert rising["trend_size"].item() == pytest.approx(0.002032, abs=0.0005)


def test_the_us_coast_runs_whole_with_its_report(shared, tmp_path):
    model = fit(pd.read_csv(shared / "data/sea-levels/us_coast.csv"), "max_sea_level", 20, trend={})
    values = model.return_values(100)
    assert np.isfinite(values["return_level_upper"]).sum() == 129
    assert model.figure("trend-size").axes
    model.save(tmp_path / "model.h5")
    xr.testing.assert_allclose(evx_hpc.open_model(tmp_path / "model.h5").return_values(100), values)
    assert "Held-out score" in succeeded(command(tmp_path, "compare", "model.h5")).stdout


def test_the_checks_pass_a_gev_and_fault_two_heaps_or_a_wild_year():
    def found(table):
        return alarms(verdicts_on(fit(table)._stored.model))

    sound, wild = drawn(years=300), drawn(years=300)
    wild.loc[7, "level"] = 30
    assert found(sound) == []
    assert "outliers" in found(wild)
    assert "tail_fit" in found(sound.assign(level=sound["level"] + 2 * (sound["year"] % 2)))


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (pd.concat([drawn(), drawn(2).iloc[[3]]]), {}, "1953 has more than one value"),
        (drawn()[["level"]], {}, "need their years"),
        (drawn(years=9), {}, "too few years: 9"),
        (drawn(), {"threshold": {"probability": 0.5}}, "have no threshold"),
        (drawn(), {"populations": {"a": {"months": "Jan"}}}, "cannot be split"),
    ],
)
def test_what_is_not_annual_maxima_is_refused(table, settings, words):
    with pytest.raises(InputError, match=words):
        fit(table, **settings)


def test_the_second_opinion_on_a_series_is_scipys_fit_to_its_annual_maxima(tmp_path):
    series, _ = evx_hpc.synth(kind="series", grid=(1, 1), years=20, step=6, periods=[10])
    model = evx_hpc.fit(series, covariates={}, bootstrap={"resamples": 0})
    maxima = series["hs"].squeeze().groupby("time.year").max().values
    law = genextreme(*genextreme.fit(maxima, 0.0, loc=maxima.mean(), scale=maxima.std()))
    level = SecondOpinion.of(model._stored.model, np.array([0])).levels([100]).item()
    assert level == pytest.approx(law.ppf(np.exp(-0.01)), rel=2e-3)
    assert "GEV" in [line.get_label() for line in model.figure("annual-maxima").axes[0].lines]
    model.save(tmp_path / "model.h5")
    printed = succeeded(command(tmp_path, "compare", "model.h5")).stdout
    assert f"{level:.2f}" in printed.split("Second opinion")[1]
