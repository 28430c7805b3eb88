"""A synthetic hindcast as datasets like a user's, whole or a year at a time."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from evx_hpc.errors import InputError
from evx_hpc.store.cf import COORDINATES, site_coordinates
from evx_hpc.store.synthetic_file import STANDARD_NAMES, basin_comment, truth_dataset
from evx_hpc.synthetic.series import FIRST_YEAR, Hindcast, Year

LARGEST_DATASET = 4e9  # bytes
TRUTH_NODES = (48, 24)  # a third of the work of a peak cube's, for the larger grids of a series
VARIABLES = {
    "hs": {"long_name": "significant wave height", "units": "m"},
    "direction": COORDINATES["direction"],
    "tp": {"long_name": "peak period", "units": "s"},
}


def series_dataset(hindcast: Hindcast) -> xr.Dataset:
    remedy = "Make it smaller, or write yearly files: evx-hpc synth 'hs_{year}.nc' --kind series."
    _check_size(hindcast, hindcast.steps, "The series", remedy)
    return _dataset(hindcast, hindcast.years(), hindcast.steps)


def yearly_datasets(hindcast: Hindcast) -> Iterator[tuple[int, xr.Dataset]]:
    steps = min(hindcast.steps, round(366 * 24 / hindcast.step))
    _check_size(hindcast, steps, "One year of the series", "Give a smaller grid or a longer step.")
    return (
        (year.number, _dataset(hindcast, iter([year]), year.time.size)) for year in hindcast.years()
    )


def series_truth(hindcast: Hindcast, periods: Sequence[float]) -> xr.Dataset:
    return truth_dataset(hindcast.climate, periods, TRUTH_NODES).assign_attrs(
        comment="Levels over all sectors and seasons hold for the series. Those of a sector or a "
        "month count each storm at its peak only, without dissipation."
    )


def _check_size(hindcast: Hindcast, steps: int, subject: str, remedy: str) -> None:
    size = 4 * len(VARIABLES) * steps * len(hindcast.climate.sites)
    if size > LARGEST_DATASET:
        raise InputError(
            f"{subject} would take {size / 1e9:,.1f} GB of memory, and the limit is "
            f"{LARGEST_DATASET / 1e9:g} GB. {remedy}"
        )


def _dataset(hindcast: Hindcast, years: Iterator[Year], steps: int) -> xr.Dataset:
    climate, sites = hindcast.climate, hindcast.climate.sites
    time = np.empty(steps, "datetime64[s]")
    fields = {name: np.full((steps, len(sites)), np.nan, np.float32) for name in VARIABLES}
    filled = 0
    for year in years:
        rows = slice(filled, filled + year.time.size)
        time[rows], filled = year.time, rows.stop
        for name, field in fields.items():
            field[rows, climate.sea] = getattr(year, name)
    variables = {
        name: xr.Variable(
            ("time", *sites.dimensions),
            field.reshape(steps, *sites.dimensions.values()),
            VARIABLES[name] | {"standard_name": STANDARD_NAMES[name]},
        )
        for name, field in fields.items()
    }
    stamps = xr.Variable("time", time, {"standard_name": "time"})
    about = {
        "title": f"Synthetic wave hindcast from {FIRST_YEAR}",
        "comment": basin_comment(climate.basin),
    }
    return xr.Dataset(variables, {"time": stamps} | site_coordinates(sites), about)
