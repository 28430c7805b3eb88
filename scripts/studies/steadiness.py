"""Real records: how far the 100-year level moves when the data or the settings barely change."""

import numpy as np
import pandas as pd
import xarray as xr

import evx_hpc
from evx_hpc.config import Config
from evx_hpc.data.sectors import ALL
from evx_hpc.marginal.covariates.binning import varying_covariates
from evx_hpc.marginal.fitting.main_fit import fit_model
from evx_hpc.marginal.return_values.levels import Request, return_values

from . import holdout, real_records
from .measuring import SHARED, print_table

SERIES = {name: each for name, each in real_records.RECORDS.items() if name in holdout.RECORDS}
JITTER = 20  # minutes either way
STEP = 0.25  # m


def add_options(parser):
    parser.add_argument("--only", default="", help="the records whose name holds this text")


def main(options):
    rows = []
    for name in (name for name in holdout.RECORDS if options.only.lower() in name.lower()):
        changes = [*_of_data(name), *_of_settings(holdout.read_peaks(SHARED, name))]
        rows.append((name, *("-" if c is None else f"{100 * abs(c).max():.1f}" for c in changes)))
    print("The largest change at any location, in %.\n")
    header = ("record", "times jittered", f"rounded to {STEP} m", "seed", "direction and season")
    print_table(header, rows)


def _of_data(name):
    """From the heights alone, with the storms picked afresh each time."""
    if name not in SERIES:
        return None, None
    heights = SERIES[name].heights(SHARED / "data")
    minutes = np.random.default_rng(0).integers(-JITTER, JITTER + 1, len(heights))
    moved = heights.set_axis(heights.index + pd.to_timedelta(minutes, "min"))
    first, *others = map(_level_of_series, (heights, moved, (heights / STEP).round() * STEP))
    return [other / first - 1 for other in others]


def _level_of_series(heights):
    data = xr.Dataset(
        {"hs": (("time", "site"), heights.to_numpy())}, {"time": heights.index.values}
    )
    lon, lat = np.transpose([(0, 0) if place == "site" else place for place in heights])
    data = data.assign_coords(lon=("site", lon), lat=("site", lat))
    values = evx_hpc.fit(data, bootstrap={"resamples": 0}).return_values(100)
    return values["return_level"].sel(period=100, sector="all", season="all").to_numpy()


def _of_settings(peaks):
    def level(**settings):
        model = fit_model(peaks, Config(data={"path": peaks.source}, **settings))
        values = return_values(model, Request((100.0,), (0.5,), (ALL,), (ALL,)))
        return values.level[model.observed].ravel()

    spatial = {name: {} for name in varying_covariates(peaks) if name in ("lon", "lat")}
    usual = level()
    return level(seed=2) / usual - 1, usual / level(covariates=spatial) - 1
