"""Kept variables in the design table, and the workbook."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import evx_hpc
from evx_hpc.cli.app import app
from evx_hpc.data.peaks import Response
from evx_hpc.data.quantities import is_direction
from evx_hpc.errors import InputError
from evx_hpc.marginal.waves.steepness import shortest_period
from tests.running import analysis, write_config

KEPT = ["=wind", "tp", "tz", "D10", "period", "rare"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Seas that would pass the limit of steepness if they grew as they do."""
    folder, random = tmp_path_factory.mktemp("kept"), np.random.default_rng(1)
    hs = 2 + 2 * random.weibull(1.3, 900)
    table = pd.DataFrame({"hs": hs, "direction": random.uniform(0, 360, 900), "lon": 3, "lat": 56})
    table["=wind"] = 8 + 1.5 * hs + random.normal(0, 0.5, 900)
    table["tp"] = 6 * hs**0.3 * random.lognormal(0, 0.05, 900)
    table = table.assign(tz=0.7 * table["tp"], D10=table["direction"], period=table["tp"] + 1)
    table.assign(rare=table["tp"][:20]).to_csv(folder / "site.csv", index=False)
    data = ("data.years=30", f"data.keep={json.dumps(KEPT)}", "bootstrap.resamples=4")
    write_config(folder, "site.csv", years=30, covariates={"direction": {"bins": 8}})
    analysis(folder, *data).run()
    return folder / "results"


def test_a_kept_variable_follows_each_level_whatever_else_is_asked(results):
    model = evx_hpc.open_model(results)
    rows = model.query(periods=[1, 10])
    for level, prefix in (("return_level", ""), ("directional_level", "directional_")):
        np.testing.assert_allclose(rows[f"{prefix}wind_median"], 8 + 1.5 * rows[level], rtol=0.08)
    assert (rows["wind_p05"] < rows["wind_median"]).all()
    assert (rows["wind_median"] < rows["wind_p95"]).all()
    alone = model.query(periods=10, sectors="all")["wind_median"].item()
    assert alone == pytest.approx(rows.query("period == 10")["wind_median"].iloc[0], rel=1e-5)
    assert "d10_median" not in rows
    assert "'D10' is taken for a direction" in " ".join(rows.attrs["notes"])
    assert rows["rare_median"].isna().all()
    assert "Too few peaks have 'rare'" in " ".join(rows.attrs["warnings"])


def test_periods_stop_at_the_limit_of_steepness(results):
    rows = evx_hpc.open_model(results).query(periods=[0.2, 1e4], sectors="all")
    for name, factor in (("tp", 6), ("tz", 4.2)):
        least = shortest_period(rows["return_level"].to_numpy(), peak=name == "tp")
        usual = factor * rows["return_level"][0] ** 0.3
        assert rows[f"{name}_median"][0] == pytest.approx(usual, rel=0.04)
        assert rows[f"{name}_p05"][1] == pytest.approx(least[1], rel=1e-5)


def test_the_wind_given_nora10_s_100_year_height_is_the_reference_s(shared, tmp_path):
    reference = json.loads((shared / "reference/design-values.json").read_text())["nora10"]
    write_config(tmp_path, str(shared / "data/nora10-point/NORA_test.txt.gz"))
    analysis(tmp_path, "data.keep=W10").run()
    row = evx_hpc.open_model(tmp_path / "results").query(periods=100).iloc[0]
    theirs = reference["given_100_year_hs"]["wind_w10"]["q0.8"]["p05_p50_p95"]
    assert [row["w10_p05"], row["w10_median"], row["w10_p95"]] == pytest.approx(theirs, abs=1.5)


@pytest.mark.parametrize(
    ("name", "units", "top", "expected"),
    [
        *((name, "", 90, True) for name in ("d10", "dirp2", "wdir", "mwd", "thq_sea")),
        ("phi", "Degree true", 90, True),
        ("phi", "", 359, True),
        ("spr", "degree", 90, False),
        ("sst", "degC", 30, False),
        ("t2m", "deg C", 30, False),
        ("level", "cm", 359, False),
        ("w10", "", 30, False),
    ],
)
def test_a_direction_is_told_from_a_magnitude(name, units, top, expected):
    assert is_direction(name, Response(name, name, units), np.linspace(0, top, 50)) is expected


def test_the_workbook_has_every_column_with_its_method_and_no_formula(results, tmp_path):
    (tmp_path / "sites.csv").write_text("site,lon,lat\n=1+1,3,56\nfar\x1b,9,9\n")
    words = ["query", results, "--sites", tmp_path / "sites.csv", "--period", "100"]
    words += ["--format", "xlsx", "--output", path := tmp_path / "basis.xlsx"]
    app(list(map(str, words)), standalone_mode=False)
    book, sheets = openpyxl.load_workbook(path), pd.read_excel(path, sheet_name=None)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    rows = evx_hpc.open_model(results).query(periods=100)
    numbers = list(rows.loc[:, "return_level":"units"])[:-1]
    np.testing.assert_allclose(sheets["Values"][numbers][: len(rows)], rows[numbers])
    assert ", ".join(sheets["Methods"]["columns"]).split(", ") == numbers
    basis = sheets["Design basis"]
    assert list(basis["site"].unique()) == ["=1+1", "far\\x1b"]
    wind = basis.query("sector == 'all' and figure == '=wind at the return level'").iloc[0]
    ours = wind[["100 years", "100 years, low", "100 years, high"]].tolist()
    assert ours == rows.loc[0, ["wind_median", "wind_p05", "wind_p95"]].tolist()
    assert "Heffernan" in wind["how it was made"]
    assert "outside the domain" in basis["figure"].iloc[-1]
    assert sheets["Notes"]["text"].str.contains("compliance with no standard").any()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--format xlsx", "--output basis.xlsx"),
        ("--output model.h5", "End the name in .xlsx"),
        ("--format csv --output a.xlsx", "is for a workbook"),
    ],
)
def test_a_workbook_needs_a_name_of_its_own(results, words, message):
    with pytest.raises(InputError, match=message):
        app(["query", str(results), *words.split()], standalone_mode=False)
