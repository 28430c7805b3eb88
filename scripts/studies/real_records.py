"""The long public records, read and fitted without any of our code, for comparison."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

PERIOD = 10  # years
# One rule for every record, so that no threshold is chosen for the answer it gives.
QUANTILE, SEPARATION = 0.99, "48h"
YEAR = pd.Timedelta(days=365.2425)


def _waverider(file):
    rows = pd.read_csv(file, names=range(8), dtype=str, encoding="latin-1", skipinitialspace=True)
    time = pd.to_datetime(rows[0].str.strip(), format="%d-%b-%Y %H:%M", errors="coerce")
    return pd.DataFrame({"site": pd.to_numeric(rows[1], errors="coerce").values}, time)


def _era5(file):
    cells = xr.load_dataset(file)["swh"].stack(cell=("longitude", "latitude")).to_pandas()
    return cells.dropna(axis=1, how="all").astype(float)


def _nora(file):
    rows = pd.read_csv(file, sep=r"\s+", skiprows=3)
    parts = rows.iloc[:, :4].set_axis(["year", "month", "day", "hour"], axis=1)
    return pd.DataFrame({"site": rows["HS"].values}, pd.to_datetime(parts))


def _waverys(file):
    return xr.load_dataset(file)["VHM0"].squeeze().to_pandas().astype(float).to_frame("site")


def _benchmark(file):
    rows = pd.read_csv(file, sep=";")
    time = pd.to_datetime(rows.iloc[:, 0], format="%Y-%m-%d-%H")
    return pd.DataFrame({"site": rows.iloc[:, 1].values}, time)


def _table(file):
    return pd.read_csv(file, index_col="time", parse_dates=True).set_axis(["site"], axis=1)


@dataclass(frozen=True)
class Record:
    pattern: str  # in the data folder
    read: Callable

    def heights(self, folder):
        """A column for each sea location: 'site', or (lon, lat)."""
        table = pd.concat(map(self.read, sorted(folder.glob(self.pattern))))
        table = table[table.index.notna()].dropna(how="all").sort_index()
        return table[~table.index.duplicated()]


RECORDS = {
    "Sydney, directional buoy": Record("nsw-waverider/SYDDOW*.zip", _waverider),
    "Sydney, earlier buoy": Record("nsw-waverider/SYDNOW*.zip", _waverider),
    "ERA5 Caribbean": Record("era5-caribbean/*.nc", _era5),
    "NORA10": Record("nora10-point/*.gz", _nora),
    "Angourie": Record("waverys-angourie/*.nc", _waverys),
    "Benchmark A": Record("ec-benchmark/A.txt", _benchmark),
    "Benchmark A, with retained years": Record("ec-benchmark/A*.txt", _benchmark),
    "South China Sea": Record("south-china-waves/hs.csv.gz", _table),
    "ERA5 Portugal": Record("era5-portugal/*.nc", _era5),
}


def reference_levels(heights):
    """The 10-year level of a pyextremes GP fit, and the one read off the ranked peaks."""
    from pyextremes import EVA

    analysis = EVA(heights.dropna())
    analysis.get_extremes("POT", threshold=heights.quantile(QUANTILE), r=SEPARATION)
    analysis.fit_model("MLE", "genpareto")
    fitted = analysis.get_return_value(PERIOD, return_period_size=YEAR)[0]
    years = heights.count() * heights.index.to_series().diff().median() / YEAR
    ranked = np.sort(analysis.extremes.values)[::-1]
    empirical = np.interp(np.log(years / PERIOD), np.log(np.arange(ranked.size) + 1), ranked)
    return float(fitted), float(empirical)


def our_level(results, place):
    """The 10-year level in a results folder, at a column of `Record.heights`."""
    values = xr.load_dataset(results / "return_values.nc", decode_timedelta=False)
    level = values["return_level"].sel(period=PERIOD, sector="all", season="all")
    if place != "site":
        level = level.sel(lon=place[0], lat=place[1], method="nearest")
    return level.item()
