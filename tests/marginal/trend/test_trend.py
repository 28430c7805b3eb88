from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq

import evx_hpc
from evx_hpc.data.calendar import season_of
from evx_hpc.data.yearly import YearlyCovariate
from evx_hpc.errors import InputError
from evx_hpc.marginal.quality import Quality
from evx_hpc.marginal.trend.regression import fit_trend
from tests.diagnostics.cases import verdicts_on
from tests.making import fitted_locally, site_peaks

YEARS = np.arange(1981, 2021)
DISTANCE = (YEARS - YEARS.mean()) / np.ptp(YEARS)
OVERALL = {"covariates": {}, "form": {"local": True, "shape_prior": False}}


def storms(seed, size=0.0, rate=0.0, a_year=60, above=0.0, luck=0.0):
    """Weibull peaks, and their days since 1970. `size` and `rate` are whole log changes."""
    random = np.random.default_rng(seed)
    year = np.repeat(np.arange(YEARS.size), random.poisson(a_year * np.exp(rate * DISTANCE)))
    hs = 3 * random.weibull(2, year.size) * np.exp(size * DISTANCE + luck)[year]
    time = np.sort((year + 11 + random.uniform(0.01, 0.99, year.size)) * 365.25)
    return hs[hs > above], time[hs > above]


def peaks_of(hs, time, years=40):
    return site_peaks(hs, years, time=time, season=season_of(time, "standard"))


def changes(samples):
    """(samples, 3, 2): the slopes over the record, and their lower and upper limits."""
    trends = [fit_trend(peaks_of(*each), YearlyCovariate()) for each in samples]
    return 39 * np.array([[t.slope[0, 0], *t.limits[0, 0].T] for t in trends])


def table(hs, time):
    return pd.DataFrame({"time": pd.to_datetime(time, unit="D"), "hs": hs})


@cache
def growing():
    data = table(*storms(1, 0.25, 0.5, a_year=1000))
    return evx_hpc.fit(
        data, data={"kind": "peaks"}, trend={}, bootstrap={"resamples": 40}, **OVERALL
    )


def true_level(years, period=100):
    d = (np.array(years) - YEARS.mean()) / np.ptp(YEARS)
    rate = lambda x: np.mean(1000 * np.exp(0.5 * d - (x / 3 / np.exp(0.25 * d)) ** 2))  # noqa: E731
    return brentq(lambda x: period * rate(x) - 1, 1, 50)


@pytest.mark.parametrize(
    ("size", "rate", "settings"),
    [(0.22, 0, {}), (0, 0.5, {}), (0.22, 0, {"a_year": 180, "above": 3.2})],
    ids=["larger", "more", "larger, above a fixed level"],
)
def test_a_trend_is_recovered_and_its_limits_hold_it(size, rate, settings):
    slope, lower, upper = changes(storms(s, size, rate, **settings) for s in range(60)).swapaxes(
        0, 1
    )
    assert slope.mean(axis=0) == pytest.approx([size, rate], abs=0.2 * max(size, rate))
    assert np.all(((lower <= [size, rate]) & ([size, rate] <= upper)).mean(axis=0) >= 0.85)


def test_none_is_claimed_where_years_only_resemble_their_neighbours():
    def sample(seed):
        noise = np.random.default_rng([seed, 1]).normal(0, 0.06, YEARS.size + 1)
        return storms(seed, luck=noise[1:] + 0.5 * noise[:-1])

    assert changes(map(sample, range(100)))[:, 0].any(axis=1).mean() <= 0.1


def test_a_long_gap_is_no_trend_in_the_rate():
    hs, time = storms(2)
    kept = (time < 14 * 365.25) | (time > 24 * 365.25)
    assert not fit_trend(peaks_of(hs[kept], time[kept], 30), YearlyCovariate()).slope.any()


def test_levels_are_those_of_the_year_or_the_life_asked_for():
    def level(**when):
        return growing().query(periods=100, **when).iloc[0]

    middle = level(at=2000.5)["return_level"] / true_level([2000.5])
    assert middle == pytest.approx(1, abs=0.05)
    assert level()["return_level"] / true_level([2020]) == pytest.approx(middle, abs=0.015)
    life = level(life="1981-2020")["return_level"]
    assert life / true_level(YEARS) == pytest.approx(middle, abs=0.015)
    assert life > 1.04 * level(at=2000.5)["return_level"]


def test_a_climate_outside_the_record_is_marked_and_less_certain():
    last, later = (growing().query(periods=100, at=year) for year in (2020, 2100))
    assert last["quality"][0] == 0
    assert later["quality"][0] == Quality.EXTRAPOLATED_CLIMATE
    assert "year is 2100. That is extrapolated" in later.attrs["notes"][0]
    widths = [(t["return_level_upper"] / t["return_level_lower"])[0] for t in (last, later)]
    assert widths[1] > 1.03 * widths[0]


def test_a_stored_trend_gives_the_same_levels_and_its_slopes(tmp_path):
    growing().save(tmp_path / "model.h5")
    again = evx_hpc.open_model(tmp_path / "model.h5")
    xr.testing.assert_allclose(again.return_values(at=2050), growing().return_values(at=2050))
    slopes = again.parameters()
    assert slopes["trend_size_lower"] < 0.25 / 39 < slopes["trend_size_upper"]
    assert slopes["trend_rate"].item() == pytest.approx(0.5 / 39, rel=0.15)
    assert again.figure("trend").axes[0].get_xlabel() == "Year"


def test_a_covariate_may_come_from_a_table_or_from_the_data(tmp_path):
    index = np.random.default_rng(3).normal(size=YEARS.size)
    data = table(*storms(3, luck=0.1 * index))
    data["NAO"] = index[data["time"].dt.year - YEARS[0]]
    pd.DataFrame({"Year": YEARS, "nao": index}).to_csv(tmp_path / "nao.csv", index=False)
    settings = OVERALL | {"data": {"kind": "peaks"}, "bootstrap": {"resamples": 0}}
    models = [
        evx_hpc.fit(data, trend={"covariate": "nao", **where}, **settings)
        for where in ({}, {"path": str(tmp_path / "nao.csv")})
    ]
    for model in models:
        assert model.parameters()["trend_size"].item() == pytest.approx(0.1, abs=0.02)
    assert "nao_median" not in models[0].query()
    with pytest.raises(InputError, match="'nao' has no value for 2021 and 9 more years"):
        models[1].query(life="2011-2030")


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"life": "2060-2030"}, "not a design life"),
        ({"life": "2030-2060", "at": 2050}, "cannot go with"),
        ({"at": 1.5}, "runs only from 1981 to 2020"),
        ({"at": float("nan")}, "runs only from"),
    ],
)
def test_a_climate_that_makes_no_sense_is_refused(asked, words):
    with pytest.raises(InputError, match=words):
        growing().query(**asked)


def test_a_trend_needs_dates_and_a_climate_needs_a_trend():
    hs = pd.DataFrame({"hs": storms(1)[0]})
    with pytest.raises(InputError, match="a trend needs dates"):
        evx_hpc.fit(hs, years=40, trend={})
    with pytest.raises(InputError, match="has no trend"):
        evx_hpc.fit(hs, years=40, bootstrap={"resamples": 0}).query(at=2050)
    with pytest.raises(InputError, match="'at' needs a trend"):
        evx_hpc.fit(hs, years=40, return_values={"at": 2050})


def test_the_check_finds_about_the_change_that_it_says_it_could():
    def check(seed, size):
        return verdicts_on(fitted_locally(peaks_of(*storms(seed, size)), **OVERALL))["trend"]

    said = float(check(0, 0).finding.split("change in size of ")[1].split("%")[0]) / 100
    assert sum(check(seed, said).state == "attention" for seed in range(10)) >= 6
    assert sum(check(seed, said / 3).state == "attention" for seed in range(10)) <= 4
