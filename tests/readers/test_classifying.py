import numpy as np
import pandas as pd
import pytest
import xarray as xr

from evx_hpc.config import Config
from evx_hpc.errors import InputError
from evx_hpc.pipeline.inputs import input_fingerprint
from evx_hpc.readers import data_from_memory
from evx_hpc.readers.best_tracks import BestTracks
from evx_hpc.readers.classifying import classifier
from evx_hpc.storms.picking import peaks_of

DATES = pd.date_range("2000-01-05", periods=200, freq="20D")
CYCLONES = DATES[::5]


def classified(data, populations, **reading):
    config = Config(data={"path": "x", **reading}, populations=populations)
    return classifier(config)(peaks_of(data_from_memory(data, config.reading), config))


def storms():
    random = np.random.default_rng(1)
    columns = {"time": DATES, "hs": 2 + random.exponential(size=200), "lon": -179.5, "lat": -15.0}
    kind = np.where(DATES.isin(CYCLONES), "Hurricane", "gale")
    return pd.DataFrame(columns | {"direction": random.uniform(0, 360, 200), "Type": kind})


def fixes():
    """Each cyclone crosses the date line between two fixes, 55 km from the site at its nearest.

    Others pass at the wrong time, or too far away.
    """
    passes = [(date, -15.5) for date in CYCLONES]
    passes += [(date + pd.Timedelta(days=4), -15.5) for date in DATES[1::5]]
    passes += [(date, -17.0) for date in DATES[2::5]]
    rows = [
        (f"S{number}", date + pd.Timedelta(hours=hours), 180.5 + hours * 0.6, lat)
        for number, (date, lat) in enumerate(passes)
        for hours in (-9, -3, 3, 9)
    ]
    return pd.DataFrame(rows, columns=["storm", "time", "lon", "lat"])


def as_table(path):
    fixes().to_csv(path, index=False)


def as_ibtracs(path):
    table = fixes().set_axis(["SID", "ISO_TIME", "LON", "LAT"], axis=1).to_csv(index=False)
    header, rows = table.split("\n", 1)
    path.write_text(f"{header}\n , ,degrees_east,degrees_north\n{rows}")


def as_hurdat(path):
    lines = []
    for number, (_, storm) in enumerate(fixes().groupby("storm", sort=False)):
        lines.append(f"CP{number % 100:02}2000,            UNNAMED,      4,")
        for _, time, lon, lat in storm.itertuples(index=False):
            east = f"{lon:5.1f}E" if lon < 180 else f"{360 - lon:5.1f}W"
            lines.append(f"{time:%Y%m%d, %H%M},  , HU, {-lat:4.1f}S, {east},  80, -999,")
    path.write_text("\n".join(lines))


@pytest.mark.parametrize("write", [as_table, as_ibtracs, as_hurdat])
def test_a_peak_near_a_track_in_space_and_time_is_a_cyclone(tmp_path, write):
    write(tmp_path / "tracks.txt")
    peaks = classified(
        storms(), {"cyclone": {"tracks": str(tmp_path / "tracks.txt"), "radius": 100}}
    )
    assert peaks.populations == ("cyclone", "other")
    np.testing.assert_array_equal(peaks.population == 0, DATES.isin(CYCLONES))


def test_real_tracks_pass_where_the_storms_did(shared):
    def passed(file, date, lon, lat):
        tracks = BestTracks.read(shared / "data/cyclone-tracks" / file)
        day = (pd.Timestamp(date) - pd.Timestamp(0)) / pd.Timedelta(days=1)
        return tracks.near(
            day + np.array([0, 10.0]), np.full(2, lon), np.full(2, lat), 100, 24
        ).tolist()

    assert passed("hurr_tracks.csv", "2005-08-29 12:00", -90.07, 29.95) == [True, False]  # Katrina
    assert passed("ibtracs_subset.nc", "2015-03-13 12:00", 168.3, -17.7) == [True, False]  # Pam


def test_a_peak_belongs_to_the_first_population_whose_every_condition_it_meets():
    table = storms()
    declared = {
        "named": {"select": {"type": "hurricane"}},
        "swell": {"months": "Oct-Apr", "sector": "270-90"},
    }
    peaks = classified(table, declared)
    swell = ~table["time"].dt.month.between(5, 9) & ~table["direction"].between(90, 270)
    expected = np.where(table["Type"] == "Hurricane", 0, np.where(swell, 1, 2))
    np.testing.assert_array_equal(peaks.population, expected)
    assert not peaks.extras


@pytest.mark.parametrize("gridded", [False, True])
def test_a_storm_of_a_series_takes_the_label_at_its_peak(gridded):
    time = pd.date_range("2000", "2004", freq="6h")
    random = np.random.default_rng(2)
    table = pd.DataFrame(
        {"hs": random.gamma(2, size=time.size), "kind": random.integers(2, size=time.size)}, time
    )
    data = xr.Dataset(table.rename_axis("time")).expand_dims(lon=[1.0], lat=[2.0])
    peaks = classified(
        data if gridded else table.reset_index(names="time"),
        {"odd": {"select": {"kind": 1}}},
        screen=False,
    )
    at_peaks = table["kind"].to_numpy()[np.rint((peaks.time - 10957) * 4).astype(int)]
    np.testing.assert_array_equal(peaks.population == 0, at_peaks == 1)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"select": {"typ": "hurricane"}}, "no variable 'typ'.*Did you mean"),
        ({"select": {"type": "typhoon"}}, "'odd' has at most 0 storms"),
        ({"months": "Summer"}, "'populations.odd': 'Summer' is not a season"),
        ({"tracks": "absent.csv"}, "no such file of tracks"),
        ({"tracks": __file__}, "test_classifying.py"),
    ],
)
def test_a_population_that_cannot_be_found_is_refused(rules, words):
    with pytest.raises(InputError, match=words):
        classified(storms(), {"odd": rules})


def test_it_is_the_content_of_the_tracks_that_makes_results_out_of_date(tmp_path):
    storms().to_csv(tmp_path / "storms.csv")

    def mark(name):
        declared = {"cyclone": {"tracks": str(tmp_path / name)}}
        return input_fingerprint(
            Config(data={"path": str(tmp_path / "storms.csv")}, populations=declared)
        )

    as_table(tmp_path / "a.csv"), as_table(tmp_path / "b.csv"), as_hurdat(tmp_path / "c.txt")
    assert mark("a.csv") == mark("b.csv") != mark("c.txt")
