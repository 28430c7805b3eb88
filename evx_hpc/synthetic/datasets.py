"""Synthetic data as datasets like a user's, with their true return levels."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats
from evx_hpc.data.peaks import Peaks, Response
from evx_hpc.data.sectors import ALL, MONTHS, OCTANTS
from evx_hpc.data.sites import Sites
from evx_hpc.errors import InputError
from evx_hpc.store.cf import COORDINATES, in_units, on_sites, site_coordinates
from evx_hpc.store.datasets import by_set, level_coordinates
from evx_hpc.synthetic.climate import Basin, Climate
from evx_hpc.synthetic.presets import SeaSample
from evx_hpc.synthetic.series import FIRST_YEAR, Hindcast, Year
from evx_hpc.synthetic.smooth_basins import NODES, true_levels

DEPTH = {"standard_name": "sea_floor_depth_below_sea_surface", "units": "m"}
STANDARD_NAMES = {
    "hs": "sea_surface_wave_significant_height",
    "direction": "sea_surface_wave_from_direction",
    "tp": "sea_surface_wave_period_at_variance_spectral_density_maximum",
}

LARGEST_DATASET = 4e9  # bytes
TRUTH_NODES = (48, 24)  # a third of the work of a peak cube's, for the larger grids of a series
VARIABLES = {
    "hs": {"long_name": "significant wave height", "units": "m"},
    "direction": COORDINATES["direction"],
    "tp": {"long_name": "peak period", "units": "s"},
}


def peak_cube(peaks: Peaks, years: float, comment: str) -> xr.Dataset:
    def cube(name: str, values: Floats, attributes: dict[str, str]) -> xr.Variable:
        filled = np.full((len(peaks.sites), peaks.storms), np.nan, np.float32)
        filled[peaks.location, peaks.storm] = values
        variable = on_sites(filled, ("storm",), peaks.sites)
        variable.attrs = attributes | {"standard_name": STANDARD_NAMES[name]}
        return variable

    variables = {"hs": cube("hs", peaks.value, in_units(peaks.response, "storm-peak wave height"))}
    if peaks.direction is not None:
        variables["direction"] = cube("direction", peaks.direction, COORDINATES["direction"])
    if peaks.season is not None:
        season = np.zeros(peaks.storms, np.float32)
        season[peaks.storm] = peaks.season
        variables["season"] = xr.Variable("storm", season, COORDINATES["season"])
    if peaks.depth is not None:
        variables["depth"] = on_sites(peaks.depth.astype(np.float32), (), peaks.sites)
        variables["depth"].attrs = DEPTH
    about = {"title": "Synthetic storm peaks", "record_years": years, "comment": comment}
    return xr.Dataset(variables, site_coordinates(peaks.sites), about)


def sea_datasets(
    name: str, sample: SeaSample, periods: Sequence[float]
) -> tuple[xr.Dataset, xr.Dataset]:
    """The peak cube of a test sea, and its truth."""
    data = peak_cube(sample.peaks, sample.years, f"The test sea '{name}', with seed {sample.seed}")
    if len(names := [each.name for each in sample.sea.populations]) > 1:
        kinds = np.array(names, object)[sample.population]
        data["population"] = xr.Variable("storm", kinds, {"long_name": "kind of storm"})
    return data, _truth(sample.true_levels(periods), periods, sample.peaks.sites)


def basin_comment(basin: Basin) -> str:
    return ", ".join(f"{name}={value}" for name, value in asdict(basin).items())


def truth_dataset(
    climate: Climate, periods: Sequence[float], nodes: tuple[int, int] = NODES
) -> xr.Dataset:
    sectors, seasons = (ALL, *OCTANTS), (ALL, *MONTHS) if climate.basin.seasonal else (ALL,)
    return _truth(true_levels(climate, periods, sectors, seasons, nodes), periods, climate.sites)


def _truth(levels: Floats, periods: Sequence[float], sites: Sites) -> xr.Dataset:
    seasons, about = (ALL, *MONTHS)[: levels.shape[2]], in_units(Response(), "true return level")
    return xr.Dataset(
        {"return_level": by_set(levels, ("period",), sites, about)},
        level_coordinates(periods, (ALL, *OCTANTS), seasons, sites),
    )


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
