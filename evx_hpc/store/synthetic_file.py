"""A synthetic basin as datasets: a peak cube like a user's, and its true return levels."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats
from evx_hpc.store.cf import COORDINATES, in_units, on_sites, site_coordinates
from evx_hpc.store.levels_dataset import by_set, level_coordinates
from evx_hpc.storms.arcs import ALL, MONTHS, OCTANTS
from evx_hpc.storms.peaks import Peaks, Response
from evx_hpc.storms.sites import Sites
from evx_hpc.synthetic.basin import Basin
from evx_hpc.synthetic.climate import Climate
from evx_hpc.synthetic.presets import SeaSample
from evx_hpc.synthetic.smooth_basins import NODES, true_levels

DEPTH = {"standard_name": "sea_floor_depth_below_sea_surface", "units": "m"}
STANDARD_NAMES = {
    "hs": "sea_surface_wave_significant_height",
    "direction": "sea_surface_wave_from_direction",
    "tp": "sea_surface_wave_period_at_variance_spectral_density_maximum",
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
