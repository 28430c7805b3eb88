"""Which location stands for a position, and the words of a question."""

import numpy as np
import pytest

from evx_hpc.data.sectors import season_named, sector_named
from evx_hpc.data.sites import Sites
from evx_hpc.design.places import Position, given_position, locate, read_sites
from evx_hpc.design.request import period_of
from evx_hpc.errors import InputError
from evx_hpc.text import csv_text

PACIFIC = Sites.on_grid(np.arange(178.0, 183), np.array([10.0, 11, 12]))


def place(sites, lon, lat, land=()):
    sea = np.setdiff1d(np.arange(len(sites)), land)
    return locate(sites, sea, Position(lon, lat), "model.h5")


@pytest.mark.parametrize(("lon", "used"), [(-179.2, -179), (180.8, 181), (177.6, 178)])
def test_a_grid_across_180_answers_in_the_convention_of_the_question(lon, used):
    found = place(PACIFIC, lon, 11.3)
    assert (found.status, found.point.lon, found.point.lat) == ("ok", used, 11)


def test_a_global_grid_wraps_round():
    world = Sites.on_grid(np.arange(0.0, 360, 10), np.array([0.0, 10]))
    assert place(world, 358, 1).location == place(world, -2, 1).location == 0


@pytest.mark.parametrize(("lon", "lat"), [(177.4, 11), (-177.4, 11), (180, 12.6), (0, 11)])
def test_beyond_half_a_step_is_outside(lon, lat):
    assert place(PACIFIC, lon, lat).status == "outside"


def test_land_names_the_nearest_sea_point_and_its_distance():
    found = place(PACIFIC, 178, 10.1, land=[0, 1])
    assert (found.status, found.point.lon, found.point.lat) == ("land", 178, 11)
    assert found.distance == pytest.approx(0.9 * 111.195, rel=1e-4)


def test_a_transect_has_a_width():
    transect = Sites.on_grid(np.arange(5.0), np.array([50.0]))
    assert [place(transect, 2, lat).status for lat in (50.4, 50.6)] == ["ok", "outside"]


def test_buoys_and_single_sites_stand_for_their_surroundings_only():
    for sites in (Sites(np.array([3.0, 8]), np.array([55.0, 57])), Sites.single(3, 55)):
        assert [place(sites, 3, lat).status for lat in (55.05, 55.2)] == ["ok", "outside"]
    fine = Sites(np.array([3.0, 3.0]), np.array([55.0, 54.99]))
    assert place(fine, 3, 55.05).status == "outside"


def test_a_site_of_unknown_position_cannot_vouch_for_one():
    with pytest.raises(InputError, match="Leave the position out"):
        place(Sites.single(), 3, 55)


@pytest.mark.parametrize(("lon", "lat"), [(3, None), (27, -95), (400, 0), (np.nan, 0), ("x", 0)])
def test_a_bad_position_is_refused(lon, lat):
    with pytest.raises(InputError, match="Give"):
        given_position(lon, lat)


@pytest.mark.parametrize(
    ("read", "word", "arc"),
    [
        (sector_named, "nw", ("NW", 292.5, 45)),
        (sector_named, "315-45", ("315-45", 315, 90)),
        (sector_named, "0-360", ("0-360", 0, 360)),
        (season_named, "november-FEB", ("Nov-Feb", 300, 120)),
        (season_named, "Jan-Jan", ("Jan", 0, 30)),
    ],
)
def test_arcs_run_clockwise_and_forwards(read, word, arc):
    assert tuple(vars(read(word)).values()) == arc


@pytest.mark.parametrize(
    ("read", "word"),
    [(sector_named, word) for word in ("90-90", "-30-30", "10-400", "NNE", "")]
    + [(season_named, word) for word in ("winter", "Jan-", "Jan-Feb-Mar")]
    + [(period_of, word) for word in ("0", "nan", "inf", "ten")],
)
def test_a_bad_word_is_named(read, word):
    with pytest.raises(InputError, match=f"'{word}' is not a"):
        read(word)


def test_a_spreadsheet_s_sites_are_read_and_their_names_kept(tmp_path):
    text = "Name;Latitude;Longitude\r\n007;55,5;-3,25\r\nNA;56;4\r\n;57;5\r\n"
    (tmp_path / "sites.csv").write_bytes(text.encode("utf-16"))
    expected = [Position(-3.25, 55.5, "007"), Position(4, 56, "NA"), Position(5, 57, "line 4")]
    assert read_sites(tmp_path / "sites.csv") == (expected, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,x,y\nA,1,2\n", "no 'longitude' column"),
        ("site,lon,lat\nA,1,2\nB,1,\nC,1,2\n", "line 3: the latitude is missing"),
        ("site,lon,lat\nA,1,2\nB,90W,2\nC,1,2\n", "'90W' is not a number"),
        ("site,lon (deg W),lat\nA,90,27\n", "counts west"),
        ("site,lon,lat\n", "no sites"),
    ],
)
def test_a_bad_sites_file_is_refused(tmp_path, text, message):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(InputError, match=f"sites.csv.*{message}"):
        read_sites(tmp_path / "sites.csv")


def test_no_cell_is_a_formula():
    texts = ["=1+1", " @x", "-2", "a;+1", "\t=1", "Ekofisk 2-4"]
    assert list(map(csv_text, texts)) == ["'=1+1", "' @x", "'-2", "a;'+1", "\\t=1", "Ekofisk 2-4"]
