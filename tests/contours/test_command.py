"""`contour` on a small grid: names, positions, formats and bad input."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from evx_hpc.cli.app import app
from evx_hpc.config import Data
from evx_hpc.contours.reading import read_record
from evx_hpc.design.places import Position
from evx_hpc.errors import InputError
from tests.running import site_table

HERE = Position(1.0, 51.0)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Four years, with land at the first cell."""
    folder, random, shape = tmp_path_factory.mktemp("grid"), np.random.default_rng(1), (2922, 2, 2)
    height = 2 * random.weibull(1.5, shape)
    height[:, 0, 0] = np.nan
    fields = {"swh": height, "pp1d": (4 + 3 * np.sqrt(height)) * random.lognormal(0, 0.1, shape)}
    fields |= {
        "Wind": 3 * height + random.gamma(2, size=shape),
        "mwd": random.uniform(0, 360, shape),
    }
    fields["pp1d"][np.argmax(height[:, 1, 1]), 1, 1] = 0
    axes = {
        "time": pd.date_range("2000", periods=2922, freq="12h"),
        "lat": [50.0, 51],
        "lon": [0.0, 1],
    }
    data = xr.Dataset({name: (tuple(axes), each) for name, each in fields.items()}, axes)
    data.to_netcdf(folder / "sea.nc")
    (folder / "evx.yaml").write_text("data: {path: sea.nc}\nbootstrap: {resamples: 5}")
    return folder, data


def read(grid, *names, at=HERE):
    return read_record(Data(path=str(grid[0] / "sea.nc")), names, at)


@pytest.mark.parametrize("height", ["swh", "SWH", "hs", "response"])
def test_a_name_is_the_file_s_or_a_role_and_the_cell_is_that_asked_for(grid, height):
    record, cell = read(grid, "wind", height, at=Position(0.9, 50.2)), grid[1].sel(lon=1, lat=50)
    np.testing.assert_allclose(record.values.T, [cell["Wind"], cell["swh"]], rtol=1e-6)
    assert (record.lead, record.has_period) == (1, False)


def test_a_storm_that_lacks_its_period_is_warned_of(grid):
    record = read(grid, "hs", "tp")
    assert record.has_period
    assert "1 of 2,922 states" in record.warnings[-1]
    assert "the largest 'swh'" in record.warnings[-1]


@pytest.mark.parametrize(
    ("names", "at", "message"),
    [
        (("hs", "wnd"), HERE, "--x or --y is 'wnd'.*Did you mean 'Wind'"),
        (("hs", "swh"), HERE, "one variable"),
        (("hs", "mwd"), HERE, "'mwd' is a direction"),
        (("direction", "hs"), HERE, "is a direction"),
        (("hs", "tp"), Position(), "--lon and --lat"),
        (("hs", "tp"), Position(0.1, 50.0), "on land.*nearest sea point is lon 1, lat 50"),
        (("hs", "tp"), Position(-5.0, 50.0), "outside the domain.*lon 0, lat 51"),
    ],
)
def test_a_bad_question_is_refused(grid, names, at, message):
    with pytest.raises(InputError, match=message):
        read(grid, *names, at=at)


def test_storm_peaks_are_refused(tmp_path):
    site_table().assign(tp=9.0).to_csv(tmp_path / "peaks.csv", index=False)
    with pytest.raises(InputError, match="needs every sea state"):
        read_record(Data(path=str(tmp_path / "peaks.csv"), years=30), ("hs", "tp"), Position())


def test_each_format_has_the_same_contours(grid, capsys):
    printed = {}
    for form in ("csv", "json", "table"):
        words = ["contour", str(grid[0] / "evx.yaml"), "--x", "tp", "--y", "hs", "--format", form]
        app([*words, "--period", "10,1", "--lon", "1", "--lat", "50"], standalone_mode=False)
        printed[form] = capsys.readouterr().out
    rows, document = pd.read_csv(io.StringIO(printed["csv"])), json.loads(printed["json"])
    assert list(rows) == ["period", "x", "y"]
    for (period, own), each in zip(rows.groupby("period"), document["contours"], strict=True):
        np.testing.assert_allclose(own[["x", "y"]], each["line"], rtol=1e-6)
        assert each["period"] == period
        assert period > 1 or own["y"].max() == pytest.approx(2 * np.log(730) ** (2 / 3), rel=0.15)
        assert f"{own['y'].max():.2f}"[:-1] in printed["table"]
    assert Path(printed["table"].split()[-1]).read_bytes().startswith(b"\x89PNG")
