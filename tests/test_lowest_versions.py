"""One short way through every dependency. `.ci/run` also runs it at their lowest versions."""

import pytest
import xarray as xr

from evx_hpc.config import Data
from evx_hpc.readers import data_from_memory
from tests.running import command, load, run, site_table, succeeded, the_error


def test_a_table_goes_from_init_to_the_report_and_a_query(tmp_path):
    site_table().to_csv(tmp_path / "site.csv", index=False)
    assert "--force" in succeeded(command(tmp_path, "init", "--help")).stdout
    assert "--forse" in the_error(command(tmp_path, "init", "--forse"))
    succeeded(command(tmp_path, "init", "site.csv", "--set", "data.years=30"))
    run(tmp_path, "--set", "bootstrap.resamples=4")
    assert (tmp_path / "results/report.html").is_file()
    level = load(tmp_path / "results")["return_level"].sel(period=100, sector="all", season="all")
    assert f"{float(level):.2f}" in succeeded(command(tmp_path, "query", "results")).stdout


def test_an_offset_of_one_digit_in_a_time_origin_counts():
    time = ("storm", [0.0, 240], {"units": "hours since 1970-01-01 00:00:00 -6:00"})
    cube = xr.Dataset({"hs": ("storm", [4.0, 5]), "time": time})
    assert data_from_memory(cube, Data(path="memory", years=1)).time == pytest.approx([0.25, 10.25])
