"""The `compare` command, on results that `run` made."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.report.browsing import browser
from tests.running import (
    analysis,
    command,
    load,
    prose,
    site_table,
    succeeded,
    the_error,
    write_basin,
    write_site,
)

HOSTILE = "=1+1 <script>$x$"
WHOLE = {"sector": "all", "season": "all", "period": 100}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    direction = {"direction": {"bins": 8, "coefficients": 4}}
    write_basin(folder, covariates={"lon": {}, "lat": {}} | direction, bootstrap={"resamples": 5})
    analysis(folder, "output=splines").run()
    other = ["form.space=independent", "covariates={lon: {}, lat: {}}", "threshold.probability=0.6"]
    analysis(folder, f"output='{HOSTILE}'", *other).run()
    write_site(folder)
    analysis(folder, "output=buoy/results").fit()  # with no return_values.nc
    write_site(folder, site_table().clip(upper=4.0))
    analysis(folder, "output=capped/results", "form.local=false").run()
    return folder


def table_of(folder, *arguments, ranks=1):
    process = succeeded(command(folder, "compare", *arguments, "--format", "csv", ranks=ranks))
    return pd.read_csv(io.StringIO(process.stdout)).query("period == 100"), process.stderr


def test_the_table_holds_the_numbers_of_the_files_on_any_number_of_ranks(folder):
    table = table_of(folder, "splines", HOSTILE)[0]
    assert table["model"].tolist() == ["splines", f"'{HOSTILE}"]
    first, second = (load(folder / name).sel(WHOLE) for name in ("splines", HOSTILE))
    level, row = second["return_level"], table.iloc[1]
    width = (second["return_level_upper"] - second["return_level_lower"]) / level
    change = 100 * (level / first["return_level"] - 1)
    assert row["return_level"] == pytest.approx(level.median().item(), rel=1e-5)
    assert row["interval_width"] == pytest.approx(100 * width.median().item(), rel=1e-5)
    assert row["difference"] == pytest.approx(change.median().item(), abs=1e-4)
    assert abs(row["largest_difference"]) == pytest.approx(abs(change).max().item(), rel=1e-4)
    assert table["sector_score_behind"].tolist()[0] == 0 < row["sector_score_behind"]
    assert table["month_score"].isna().all()
    pd.testing.assert_frame_equal(table_of(folder, "splines", HOSTILE, ranks=2)[0], table)


def test_at_a_position_a_buoy_stands_beside_a_basin_but_is_not_scored(folder):
    level = load(folder / "splines")["return_level"].sel(WHOLE)
    lat, lon = np.argwhere(level.notnull().values)[0]
    at = ["--lon", level["lon"][lon].item(), "--lat", level["lat"][lat].item()]
    table, warnings = table_of(
        folder, "splines", HOSTILE, "buoy/results", *at, "--period", "100,50"
    )
    assert table["return_level"].iloc[0] == pytest.approx(level[lat, lon].item(), rel=1e-5)
    assert table["return_level"].iloc[2] == pytest.approx(2 + 1.5 * np.log(1000), rel=0.25)
    assert table["score"].notna().tolist() == [True, True, False]
    assert table["interval_width"].notna().tolist() == [True, True, False]
    assert "results has no held-out score: its storms are not those of splines" in warnings


def test_a_failed_fit_says_so_and_folders_of_one_name_are_told_apart(folder):
    text = prose(succeeded(command(folder, "compare", "capped/results", "buoy/results")))
    assert "capped/results 100 -*" in text
    assert "capped/results: The fit failed" in text
    assert "buoy/results has no held-out score" in text


def test_the_page_shows_what_was_printed_and_names_stay_text(folder):
    printed = prose(succeeded(command(folder, "compare", "splines", HOSTILE, "--page", "a.html")))
    page, errors = browser().new_page(offline=True, viewport={"width": 390, "height": 800}), []
    page.on("console", lambda message: errors.append(message.text))
    page.goto((folder / "a.html").as_uri())
    rows = [" ".join(row.split()) for row in page.locator("tbody tr").all_inner_texts()]
    assert len(rows) == 8
    assert all(row in printed for row in rows)
    assert sum(row.startswith(HOSTILE) for row in rows) == 4
    assert page.evaluate("[...document.images].map(each => each.naturalWidth > 0)") == [True] * 3
    assert page.evaluate("document.scripts.length") == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert not errors
    page.close()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["splines", "./splines/"], "given twice"),
        (["splines", "buoy"], "buoy/model.h5: no such file"),
        (["splines", "--lon", "0", "--lat", "0"], "outside the domain"),
        (["splines", "--page", "splines/model.h5"], "End it in .html"),
    ],
)
def test_bad_input_gets_one_error(folder, arguments, message):
    assert message in the_error(command(folder, "compare", *arguments))
