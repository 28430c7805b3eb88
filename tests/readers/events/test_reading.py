import numpy as np
import pandas as pd
import pytest

from evx_hpc.config import Data
from evx_hpc.errors import InputError
from evx_hpc.readers.events.table import read_events

SITES = "site,longitude,latitude,depth\na,359,50,deep\nb,0,51,\nc,1,52,30\n"
TABLE = "a,b,c\n1,2,3\n4,5,6\n"
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def events(*tables, sites=SITES, **data):
        paths = [tmp_path / f"data{n}" for n in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            if isinstance(table, str | pd.DataFrame):
                path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
            else:
                table.to_netcdf(path)
        (tmp_path / "sites.csv").write_text(sites)
        return read_events(
            Data(path=list(map(str, paths)), sites=str(tmp_path / "sites.csv"), **data)
        )

    return events


def said(sentences, words):
    return any(words in each for each in sentences)


def test_columns_are_matched_to_sites_by_name(read):
    events = read(
        "time,C (m),season,a (m),b (m),direction\n2003-01-01,3,1,1,2,360\n"
        "2001-01-01,6,2,,5,90\n2002-01-01,-999,3,7,8,\n2004-01-01,,4,,,10\n"
    )
    np.testing.assert_array_equal(events.value, [[1, 2, 3], [NAN, 5, 6], [7, 8, NAN]])
    np.testing.assert_array_equal(events.direction[:, 2], [0, 90, NAN])
    assert events.places.names == ("a", "b", "c")
    assert events.per_year == pytest.approx(1, rel=0.01)
    assert not events.calm.any()
    assert not events.warnings
    for words in ("not sites: 'season'", "no value at any site (1)", "Took -999"):
        assert said(events.notes, words)


def test_the_length_of_the_record_is_given_or_unknown(read):
    assert read(TABLE).per_year is None
    assert read(TABLE, TABLE, years=8).per_year == 0.5


def test_sites_may_be_numbered_and_planar(read):
    events = read("46097,007\n1.5,2.5\n3.5,4.5\n", sites="site,x,y\n007,0,0\n46097,3,4\n")
    assert events.value.tolist() == [[2.5, 1.5], [4.5, 3.5]]
    assert events.places.distances[0, 1] == 5


def test_the_data_settings_apply(read):
    rows = [f"200{n}-06-01,{kind},{n},{n + 1},0" for n, kind in enumerate("xxyxx")]
    events = read(
        "\n".join(["time,kind,a,b,c", *rows]),
        period=["2001", "2004"],
        select={"kind": "x"},
        area={"lat": [49, 51.5]},
        valid_range=[0, 4],
        calibration={"slope": 2},
    )
    np.testing.assert_array_equal(events.value, [[2, 4], [6, 8], [8, NAN]])


@pytest.mark.parametrize(("step", "warned"), [("3h", True), ("1D", True), ("10D", False)])
def test_a_dense_series_is_not_taken_for_independent_events(read, step, warned):
    table = pd.DataFrame({"time": pd.date_range("2001", periods=50, freq=step)})
    assert said(read(table.assign(a=1, b=2, c=3)).warnings, "not independent") == warned


@pytest.mark.parametrize(
    ("table", "sites", "message"),
    [
        ("a,b,cc\n1,2,3\n", SITES, "data0: no column for 'c', of the sites in sites.csv. Did you"),
        ("a,b,c,a\n1,2,3,4\n", SITES, "site 'a' has more than one column"),
        (TABLE + "1,x,3\n", SITES, "line 4, column 'b': 'x' is not a number"),
        ("a (m),b (m),c (s)\n1,2,3\n", SITES, "differ in their units"),
        ("a,b,c\n1,,3\n4,,6\n", SITES, "site 'b' has no values"),
        (TABLE, "site,x,y\na,0,0\n", "two sites or more"),
        (TABLE, SITES + "a,2,2,\n", "line 5, column 'site': 'a' is listed twice"),
        (TABLE, SITES + "d,2,95,\n", "line 5, column 'latitude': not a position"),
        (TABLE, "site,x,y\na,0,0\nb,1,\nc,2,2\n", "line 3, column 'y': not a position"),
        (TABLE, "site,lon\na,0\nb,1\n", "no 'latitude' column"),
        (TABLE, "lon,lat\n0,0\n1,1\n", "no 'site' column"),
        (TABLE, "site,lon (deg W),lat\na,0,0\nb,1,1\n", "counts west or south"),
        (TABLE, "", "sites.csv: no sites"),
        ("lon,lat,hs\n0,51,2\n", SITES, "nothing tells one pass from the next"),
        ("pass,lon,lat,hs\n1,51,0,2\n", SITES, "no point lies within 50 km"),
        ("pass,lon,lat,hs\n1,0,51,2\n", SITES, "only 0 of the 1 passes"),
        ("pass,lon,lat,hs\n1,0,51,2\n,0,51,2\n", SITES, "line 3, column 'pass': it is blank"),
        ("pass,lon,lat,hs\n1,0,51,2\n", "site,x,y\na,0,0\nb,1,1\n", "Give the sites in degrees"),
    ],
)
def test_bad_input_names_the_item(read, table, sites, message):
    with pytest.raises(InputError, match=message):
        read(table, sites=sites)


def test_the_real_transect_is_read_in_any_order_of_time(shared):
    folder = shared / "data" / "nora10-transect"
    events = read_events(Data(path=[str(folder / "hs.csv")], sites=str(folder / "sites.csv")))
    np.testing.assert_allclose(events.value, pd.read_csv(folder / "hs.csv").iloc[:, 2:])
    assert len(events) / events.per_year == pytest.approx(10.92, abs=0.02)
    assert events.response.units == "m"
    assert not events.warnings


def passes():
    """Four along the sites, ten days apart. The third ends 64 km short of the last site."""
    along = np.arange(-20, 21) / 10
    table = pd.concat(
        pd.DataFrame(
            {
                "time": pd.Timestamp("2001") + pd.to_timedelta(864_000 * n + np.arange(41), "s"),
                "pass": n,
                "lon": along + 0.01 * n,
                "lat": 51 + along,
                "swh": n + (along + 2) / 10,
            }
        )[: 26 if n == 2 else None]
        for n in range(4)
    )
    return table.sample(frac=1, random_state=1).reset_index(drop=True)


FORMS = {
    "labels and times": lambda table: [table],
    "labels": lambda table: [table.drop(columns="time")],
    "times": lambda table: [table.drop(columns="pass")],
    "one track in every cycle": lambda table: [table.assign(**{"pass": 7})],
    "files that split each pass": lambda table: [table[:70], table[70:]],
    "a file for each pass": lambda table: [
        part.drop(columns="time").assign(**{"pass": 1}) for _, part in table.groupby("pass")
    ],
    "netcdf": lambda table: [table.drop(columns="pass").set_index("time").to_xarray()],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_site_takes_the_nearest_point_of_each_whole_pass(read, form):
    events = read(*FORMS[form](passes()))
    np.testing.assert_allclose(
        np.sort(events.value, axis=0), np.add.outer([0, 1, 3], [0.1, 0.2, 0.3])
    )
    assert said(events.notes, "3 of the 4 passes")
    assert said(events.notes, "miss a site (1 of 4); 'c' is missed most")


def test_a_blank_point_gives_way_to_the_next_nearest(read):
    table = passes()
    table.loc[(table["pass"] == 0) & table.lat.between(50.95, 51.15), "swh"] = NAN
    events = read(table)
    assert events.value[0, 1] == pytest.approx(0.19)
    assert events.per_year == pytest.approx(3 / 40 * 365.25, rel=1e-3)
    assert said(events.notes, "no value or no time (2)")


def test_a_grid_needs_no_list_of_sites(read):
    grid = passes()[:4].drop(columns="pass").set_index(["time", "lat", "lon"]).to_xarray()
    with pytest.raises(InputError, match=r"has 3 dimensions\. Remove data\.sites"):
        read(grid)
