"""What every page has: the answer, the checks, a site's values, the figures and the provenance."""

import base64
from dataclasses import replace

import numpy as np
import pytest
import yaml

from evx_hpc.config import Config, validate
from evx_hpc.data.peaks import Response
from evx_hpc.diagnostics.verdict import State, Verdict
from evx_hpc.marginal.return_values.associated import period_regression
from evx_hpc.marginal.waves.steepness import shortest_period
from evx_hpc.report.pictures import Chart
from tests.report.browsing import assert_site_is, case, opened, with_peaks, written
from tests.running import load, run, write_site

VERDICTS = [
    Verdict("tail", "Tail fit", State.PASSED, "The tail fits."),
    Verdict("trend", "Trend", State.ATTENTION, "The peaks rise.", "Fit the later years."),
]
HOSTILE = "</script><script>alert(1)</script><b>%{x}</b><img src=x onerror=alert(2)><!--<script>"


def chart(title="A line"):
    return Chart("line", title, title, title, (2, 1), lambda figure: figure.add_subplot().plot([1]))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    inputs = replace(case("directional"), command="evx-hpc run evx.yaml")
    return written(tmp_path_factory.mktemp("atlas"), inputs, VERDICTS, [chart()])


@pytest.fixture(scope="module")
def site(file):
    with opened(file) as tab:
        yield tab


def test_one_site_has_its_values_and_no_map(site):
    assert_site_is(site, case("directional").values)
    assert site.page.locator("#map").count() == 0
    assert site.text("#place") == "at 2.5°E, 61°N"


def test_the_curve_has_its_band_and_the_observed_peaks(site):
    inputs = case("directional")
    values = inputs.values.sel(curve_period=slice(10_000))
    np.testing.assert_array_equal(site.trace("curve", "level")["y"], values["return_curve"])
    band = np.r_[values["return_curve_lower"], values["return_curve_upper"][::-1]]
    np.testing.assert_array_equal(site.trace("curve", "band")["y"], band)
    peaks = site.trace("curve", "peaks")
    np.testing.assert_allclose(peaks["y"], np.sort(inputs.model.peaks.value)[:-31:-1], rtol=1e-6)
    np.testing.assert_allclose(peaks["x"], 30 / np.arange(1, 31))


def test_the_rose_runs_clockwise_from_north_and_marks_flagged_sectors(site):
    values = case("directional").values.sel(season="all").isel(sector=slice(1, None))
    site.choose(period="10 years")
    np.testing.assert_array_equal(site.trace("rose", "level")["r"], values["return_level"][0])
    ticks = {
        tick.text_content(): tick.bounding_box()
        for tick in site.page.locator("#rose .angularaxistick text").all()
    }
    marks = np.where(values["set_quality"], "*", "")
    assert list(ticks) == [a + b for a, b in zip(values["sector"].values, marks, strict=True)]
    assert "*" in marks
    north, _, east, _, south, _, west, _ = ticks.values()
    assert north["y"] < east["y"] < south["y"]
    assert west["x"] < north["x"] < east["x"]


def test_each_height_has_its_peak_period(site):
    fit, rows = period_regression(case("directional").model, np.array([0])), site.csv()
    median = np.exp(fit.intercept + fit.slope * np.log(rows["return_level"].to_numpy()))
    least = shortest_period(rows["return_level"].to_numpy(), peak=True)
    for column, offset in (("tp_median", 0), ("tp_p05", fit.low), ("tp_p95", fit.high)):
        expected = np.maximum(median * np.exp(offset), least)
        np.testing.assert_allclose(rows[column], expected, rtol=1e-5)
    assert f"Tp {median[0]:.1f} s" in site.table()["All"][0]


def test_the_answer_and_the_checks_need_no_scripts(file, site):
    values = case("directional").values
    with opened(file, scripts=False) as plain:
        assert plain.table() == site.table()
        assert plain.text("#doubts") == site.text("#doubts") != ""
        for level in values["return_level"].sel(sector="all", season="all").values:
            assert f"{level:.2f} m" in plain.text("#headline")
        checks = plain.text("#checks")
        assert checks.index("Fit the later years.") < checks.index("The tail fits.")
        assert values.attrs["warnings"] in checks
        assert values.attrs["intervals"] in checks
        assert plain.page.is_visible("#unscripted")
        assert not plain.page.is_visible("#download")


def test_a_figure_is_embedded_once_and_can_be_saved(file, site):
    saved = site.saved("#figure-line a")
    assert saved.suggested_filename == "line.png"
    assert file.read_bytes().count(base64.b64encode(saved.path().read_bytes())) == 1


def test_the_provenance_is_enough_to_repeat_the_run(site):
    inputs = case("directional")
    assert site.text("#command") == "evx-hpc run evx.yaml"
    assert inputs.input_fingerprint in site.text("#provenance")
    settings = yaml.safe_load(site.page.inner_text("#settings"))
    assert validate(Config, settings, "the page") == inputs.config


@pytest.mark.parametrize("name", ["failed", "failed-basin"])
def test_a_failed_fit_says_so_and_gives_no_numbers(tmp_path, name):
    with opened(written(tmp_path, case(name))) as tab:
        assert tab.text("#headline").startswith("The fit failed")
        assert tab.page.is_visible("#failed")
        assert not tab.page.is_visible("#table")


def test_unknown_units_no_position_and_no_intervals_are_said(tmp_path):
    inputs = with_peaks(case("site"), response=Response("load", "load", ""))
    with opened(written(tmp_path, inputs)) as tab:
        assert "return level (units not given)" in tab.page.text_content("#curve")
        assert tab.text("#intervals").startswith("There are no intervals")
        assert tab.text("#place") == ""
        assert tab.csv()[["lon", "lat", "return_level_lower", "units"]].isna().all(axis=None)


def test_hostile_names_stay_text(tmp_path):
    response = Response('=1+1,"a";@b', HOSTILE, "=" + HOSTILE)
    inputs = with_peaks(case("land"), response=response, source=HOSTILE, notes=(HOSTILE,))
    verdict = Verdict(HOSTILE, HOSTILE, State.ATTENTION, HOSTILE, HOSTILE)
    file = written(tmp_path, replace(inputs, command=HOSTILE), [verdict], [chart(HOSTILE)])
    with opened(file) as tab:
        for part in ("h1", "#checks", "#command", "#map-caption", "#figure-line"):
            assert HOSTILE in tab.text(part)
        for plot in ("#map", "#curve", "#rose"):
            assert f"return level (={HOSTILE})" in tab.page.text_content(plot)
        assert tab.page.locator("img").count() == 1
        rows = tab.csv()
    assert set(rows["variable"]) == {"'=1+1,\"a\";'@b"}
    assert set(rows["units"]) == {"'=" + HOSTILE}


def test_run_writes_a_page_with_the_numbers_of_its_file(tmp_path):
    write_site(tmp_path, report=True)
    run(tmp_path)
    with opened(tmp_path / "results" / "report.html") as tab:
        assert_site_is(tab, load(tmp_path / "results"))
        assert "evx.yaml" in tab.text("#command")


def test_the_page_s_limit_of_steepness_is_that_of_a_query(site):
    heights = np.array([1.0, 7.0, 12.0, 20.0])
    found = site.page.evaluate("heights => heights.map(shortestPeriod)", heights.tolist())
    np.testing.assert_allclose(found, shortest_period(heights, peak=True), rtol=1e-4)
