import re

import pandas as pd
import pytest
from typer.testing import CliRunner

import evx_hpc
from evx_hpc.cli.app import app
from evx_hpc.config import load_config
from evx_hpc.readers.formats.files import find_files
from tests.running import command, prose, run, site_table, succeeded, the_error

PEAKS = ("--set", "data.years=30")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*arguments):
    result = CliRunner().invoke(app, ["init", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return " ".join(result.output.split())


def write_peaks(path, seed=1):
    path.parent.mkdir(parents=True, exist_ok=True)
    site_table(30, seed).to_csv(path, index=False)
    return path


def write_series(path, years):
    evx_hpc.synth(kind="series", grid=(1, 1), years=years, step=6)[0].to_netcdf(path)
    return path


def files_of(config):
    return [file.resolve() for file in find_files(load_config(config).data.path)]


def test_a_series_is_described_on_screen_and_in_the_config(tmp_path):
    shown = init(write_series(tmp_path / "waves.nc", years=2))
    for text in (shown, (tmp_path / "evx.yaml").read_text()):
        assert "1981-01-01 to 1982-12-31: 2,920 times, usually 6 h apart" in text
        assert "too short" not in text


@pytest.mark.parametrize(("years", "short"), [(0.9, True), (1, False)])
def test_under_a_year_is_warned_of_but_still_gets_a_config(years, short, tmp_path):
    file = write_series(tmp_path / "waves.nc", years)
    assert ("too short" in init(file)) == short
    assert files_of(tmp_path / "evx.yaml") == [file]


@pytest.mark.parametrize("series", [True, False])
def test_every_key_that_is_commented_out_is_valid(series, tmp_path):
    if series:
        init(write_series(tmp_path / "waves.nc", years=1))
    else:
        init(write_peaks(tmp_path / "peaks.csv"), *PEAKS)
    config = tmp_path / "evx.yaml"
    head, _, body = config.read_text().partition("\ndata:")
    config.write_text(head + "\ndata:" + re.sub(r"(?m)^( *)# ", r"\1", body))
    settings = load_config(config)
    assert (settings.data.variables.response, settings.threshold.probability) == ("hs", [0.7])


def test_a_missing_fact_is_asked_for_as_an_option_and_then_runs(tmp_path):
    site_table().to_csv(tmp_path / "site.csv", index=False)
    assert "--set data.years=NUMBER" in the_error(command(tmp_path, "init", "site.csv"))
    assert not (tmp_path / "evx.yaml").exists()
    succeeded(command(tmp_path, "init", "site.csv", *PEAKS, ranks=2))
    assert "300 storms at one site in 30 years" in prose(
        run(tmp_path, "--set", "bootstrap.resamples=0")
    )


@pytest.mark.parametrize(
    ("columns", "option"),
    [
        ({"a": [1, 2], "b": [3, 4]}, "--set data.variables.response=NAME"),
        ({"time": ["01/02/2001", "03/04/2002"], "hs": [3, 4]}, "--set data.day_first=true"),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(columns, option):
    pd.DataFrame(columns).to_csv("table.csv", index=False)
    with pytest.raises(evx_hpc.InputError, match=option):
        init("table.csv")


@pytest.mark.parametrize(
    "name",
    [
        "it's: #1.csv",
        'a"\\\nseed: 5.csv',
        "null",
        "~a.csv",
        "[1]*.csv",
        "a,\xa0b\u2028\x85\udcff.csv",
    ],
)
def test_any_file_name_stays_text(name, tmp_path):
    file = write_peaks(tmp_path / name)
    init(name, *PEAKS)
    assert files_of(tmp_path / "evx.yaml") == [file]
    assert load_config(tmp_path / "evx.yaml").seed == 1


def test_any_variable_name_stays_text(tmp_path):
    site_table().rename(columns={"hs": "it's: #1, {a}"}).to_csv("site.csv", index=False)
    init("site.csv", *PEAKS, "--set", 'data.variables.response="it\'s: #1, {a}"')
    assert load_config(tmp_path / "evx.yaml").data.variables.response == "it's: #1, {a}"


def test_a_project_can_be_moved_with_its_config_in_another_folder(tmp_path):
    write_peaks(tmp_path / "old/data [v2]/a.csv")
    init("old/data [v2]/*.csv", *PEAKS, "--config", "old/runs [1]/evx.yaml")
    new = (tmp_path / "old").rename(tmp_path / "new")
    assert files_of(new / "runs [1]/evx.yaml") == [new / "data [v2]/a.csv"]


def test_a_config_can_be_moved_alone_if_its_data_are_elsewhere_and_named_in_full(tmp_path):
    file = write_peaks(tmp_path / "archive/a.csv")
    init(tmp_path / "archive/*.csv", *PEAKS, "--config", "my/project/evx.yaml")
    assert files_of((tmp_path / "my/project/evx.yaml").rename(tmp_path / "evx.yaml")) == [file]


@pytest.mark.parametrize(("count", "written"), [(30, 1), (29, 29)])
def test_many_names_become_a_pattern_only_if_it_matches_no_others(count, written, tmp_path):
    files = [write_peaks(tmp_path / f"hs_{1970 + k}.csv", seed=k) for k in range(30)][:count]
    init(*files, *PEAKS)
    assert files_of(tmp_path / "evx.yaml") == files
    assert len(load_config(tmp_path / "evx.yaml").data.path) == written


def test_an_edited_config_is_replaced_only_by_force(tmp_path):
    file, config = write_peaks(tmp_path / "peaks.csv"), tmp_path / "evx.yaml"
    init(file, *PEAKS)
    assert "Kept" in init(file, *PEAKS)
    config.write_text(config.read_text() + "seed: 7\n")
    with pytest.raises(evx_hpc.InputError, match="--force"):
        init(file, *PEAKS)
    assert load_config(config).seed == 7
    init(file, *PEAKS, "--force")
    assert load_config(config).seed == 1


@pytest.mark.parametrize("arguments", [("*",), ("peaks.csv", "--config", "peaks.csv", "--force")])
def test_the_config_is_never_one_of_the_data_files(arguments, tmp_path):
    write_peaks(tmp_path / "peaks.csv")
    with pytest.raises(evx_hpc.InputError, match="both the config and one of the data files"):
        init(*arguments, *PEAKS)
