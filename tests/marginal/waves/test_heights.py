import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import evx_hpc
from evx_hpc.data.histories import OVER_PEAK_PERIOD
from evx_hpc.errors import InputError
from evx_hpc.marginal.waves import short_term
from scripts.studies import every_wave, waves

WHOLE = {"sector": "all", "season": "all"}
SMALL = {
    "covariates": {"direction": {"bins": 16}},
    "cross_validation": {"folds": 3, "penalties": 1},
}


@cache
def record():
    return every_wave.series(12, np.random.default_rng(1))


def fit(table, resamples=0, depth=None, **settings):
    data = {"screen": False, "depth": depth}
    return evx_hpc.fit(table, data=data, bootstrap={"resamples": resamples}, **SMALL | settings)


@cache
def model():
    return fit(record(), 40)


def test_the_short_term_laws_give_the_reference_values(shared):
    known = json.loads((shared / "reference/design-values.json").read_text())["short_term"]
    for case in known["cases"]:
        hs, tp, depth = np.array(1.0 * case["hs"]), np.array(1.0 * case["tp"]), case["depth"]
        count = short_term.waves_in(10_800, tp)
        rarities = np.array([np.log(1000), np.log(count), -np.log(1 - 0.5 ** (1 / count))])
        for name, (scale, power) in {
            "forristall_height": short_term.forristall_height(hs),
            "glukhovskiy_height": short_term.glukhovskiy_height(hs, depth),
            "crest_3d": short_term.crest_laws(hs, tp, depth)[0],
        }.items():
            np.testing.assert_allclose(scale * rarities ** (1 / power), case[name], rtol=5e-5)
        limit = min(case["miche_height_at_0p9tp"], case["depth_limit_0p78d"])
        assert short_term.breaking_height(tp, depth) == pytest.approx(limit, rel=1e-5)


def test_the_ratios_of_the_periods_are_those_of_a_jonswap_spectrum():
    f = np.geomspace(0.3, 100, 20_000)
    peaked = 3.3 ** np.exp(-0.5 * ((f - 1) / np.where(f < 1, 0.07, 0.09)) ** 2)
    m = {n: np.trapezoid(f ** (n - 5.0) * np.exp(-1.25 / f**4) * peaked, f) for n in (-1, 0, 1, 2)}
    ratios = [m[0] / m[1], (m[0] / m[2]) ** 0.5, m[-1] / m[0], 1]
    np.testing.assert_allclose(list(OVER_PEAK_PERIOD.values()), ratios, rtol=1e-3)


@pytest.mark.parametrize("depth", [1000.0, 35.0])
def test_given_the_true_peaks_they_are_those_of_simulated_waves(depth):
    truth = every_wave.true_levels(waves.PERIODS, depth, count=40_000)[1:, 0].T
    np.testing.assert_allclose(waves.given_true_peaks(depth, 1), truth, rtol=0.025)


def test_the_one_year_levels_are_those_of_a_direct_convolution_of_the_record():
    values = model().return_values(1).sel(WHOLE)
    direct = every_wave.one_year_levels(record().set_index("time"), 12, 5000)
    np.testing.assert_allclose([values["hmax"].item(), values["crest"].item()], direct, rtol=0.03)


def test_nora10_and_sydney_agree_with_the_reference_and_the_measurements(shared):
    table = pd.read_csv(shared / "data/nora10-point/NORA_test.txt.gz", sep=r"\s+", skiprows=3)
    values = fit(table, depth=200).return_values([10, 100]).sel(WHOLE)
    np.testing.assert_allclose(values["hmax"] / values["return_level"], [1.880, 1.918], rtol=0.03)
    np.testing.assert_allclose(values["crest"] / values["return_level"], [1.139, 1.168], rtol=0.03)
    assert waves.sydney_ratios(shared).mean() == pytest.approx(1, abs=0.03)


def test_they_are_given_by_sector_with_limits_and_a_stored_model_keeps_them(tmp_path):
    values = model().return_values()
    for name in ("hmax", "crest"):
        assert values[name].dims == values["return_level"].dims
        west = values.sel(sector="W")
        assert ((west[f"{name}_lower"] < west[name]) & (west[name] < west[f"{name}_upper"])).all()
        assert not (values[name] > values[name].sel(WHOLE)).any()
    assert "deep water is assumed" in values.attrs["individual_waves"]
    model().save(tmp_path / "model.h5")
    xr.testing.assert_allclose(evx_hpc.open_model(tmp_path / "model.h5").return_values(), values)


def test_the_design_table_has_them_with_their_period_and_directional_criteria():
    table = model().query(periods=100, sectors="all,90-270,270-90").set_index("sector")
    assert table["hmax"]["all"] == pytest.approx(
        model().return_values(100)["hmax"].sel(WHOLE).item()
    )
    assert table["hmax_period"]["all"] == pytest.approx(0.9 * table["tp_median"]["all"])
    longer = model().query(periods=200, sectors="90-270,270-90")
    for name in ("hmax", "crest"):
        np.testing.assert_allclose(table[f"directional_{name}"][1:], longer[name], rtol=1e-5)


def test_in_shallow_water_waves_are_lower_and_break_and_crests_are_higher():
    deep, shallow = (
        m.return_values([1, 1e4]).sel(WHOLE) for m in (model(), fit(record(), depth=22))
    )
    assert shallow["hmax"][0] < 0.97 * deep["hmax"][0]
    assert shallow["crest"][0] > 1.1 * deep["crest"][0]
    assert 0.76 * 22 < shallow["hmax"][1] <= 0.78 * 22
    assert shallow["crest"][1] <= shallow["hmax"][1]


@pytest.mark.parametrize(
    ("name", "kind"), [("Tz", "zero-crossing"), ("mwp", "energy"), ("Tm01", "mean")]
)
def test_any_kind_of_period_gives_the_same_heights(name, kind):
    table = record().rename(columns={"tp": name})
    table[name] *= OVER_PEAK_PERIOD[kind]
    ours, theirs = (m.return_values(100)["crest"] for m in (fit(table), model()))
    xr.testing.assert_allclose(ours, theirs, rtol=1e-3)


def test_they_follow_a_trend_and_the_populations():
    table = record().copy()
    growth = np.linspace(0.7, 1.4, len(table))
    table["hs"], table["tp"] = table["hs"] * growth, table["tp"] * growth**0.5
    growing = fit(table, trend={})
    early, late = (growing.return_values(10, at=at).sel(WHOLE) for at in (1981, 1990))
    ratio = late / early
    assert ratio["return_level"].item() > 1.3
    assert ratio["hmax"].item() == pytest.approx(ratio["return_level"].item(), rel=0.02)
    split = fit(record(), populations={"summer": {"months": "May-Sep"}}).return_values(1).sel(WHOLE)
    assert split["hmax"].item() == pytest.approx(
        model().return_values(1)["hmax"].sel(WHOLE).item(), rel=0.03
    )


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (lambda: record().drop(columns="tp"), "no wave period was found"),
        (lambda: record().iloc[every_wave.REACH :: 49].query("hs > 3"), "each storm's history"),
    ],
)
def test_without_histories_it_says_why_there_are_none(table, words):
    without = fit(table())
    assert "hmax" not in without.return_values()
    assert words in without.return_values().attrs["individual_waves"]
    assert any(words in note for note in without.query().attrs["notes"])
    with pytest.raises(InputError, match=words):
        without.response_levels(lambda hs, tp, direction: hs)


def test_a_response_that_grows_with_hs_alone_is_its_value_at_the_return_level():
    found = model().response_levels(lambda hs, tp, direction: hs**2, periods=[10, 1000])
    values = model().return_values([10, 1000]).sel(WHOLE)
    np.testing.assert_allclose(found["level"] ** 0.5, values["return_level"], rtol=0.01)
    np.testing.assert_allclose(found["level_upper"] ** 0.5, values["return_level_upper"], rtol=0.02)


def test_a_gaussian_response_is_that_of_a_direct_convolution():
    def heave(hs, tp, direction):
        return hs / 4 * (tp / 10) * abs(np.sin(np.radians(direction))), 0.8 * tp

    table = record()
    deviation, period = (
        x.to_numpy().reshape(-1, 49) for x in heave(table["hs"], table["tp"], table["direction"])
    )
    level = model().response_levels(heave, periods=0.5)["level"].item()
    expected = np.sum(10_800 / period * np.exp(-0.5 * (level / (deviation + 1e-9)) ** 2), axis=1)
    assert -np.expm1(-expected).sum() / 12 == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (lambda hs, tp, direction: hs[:3], "a number for each sea state"),
        (lambda hs, tp, direction: np.where(hs > 9, np.nan, hs), "not a number where Hs is"),
        (lambda hs, tp, direction: (-hs, tp), "a positive deviation"),
    ],
)
def test_a_response_that_cannot_be_used_is_refused(response, words):
    with pytest.raises(InputError, match=words):
        model().response_levels(response)
