"""What the page's scripts read. templates/data.js is the other end."""

import base64
import math
from typing import Any

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.associated import period_regression
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.quality import Quality
from evx_hpc.report.atlas.extent import Extent
from evx_hpc.report.atlas.levels import Levels
from evx_hpc.report.atlas.wording import FLAGS, set_label
from evx_hpc.storms.sites import EARTH_RADIUS, Sites
from evx_hpc.text import csv_text

LOCATIONS_AT_ONCE = 500


def layout(sites: Sites) -> str:
    """How the locations are drawn: site, grid, points, or a transect along lon or lat."""
    if len(sites) == 1:
        return "site"
    varying = [
        name
        for name, values in (("lon", sites.lon), ("lat", sites.lat))
        if np.fmax.reduce(values) > np.fmin.reduce(values)
    ]
    if len(varying) == 1:
        return varying[0]
    return "grid" if sites.grid else "points"


def description(model: FittedModel, levels: Levels, extent: Extent) -> dict[str, Any]:
    """All but the large arrays, for JSON."""
    sites, response = model.peaks.sites, model.peaks.response
    grid = None
    if sites.grid:
        columns = sites.grid[1]
        grid = {"lon": _listed(sites.lon[:columns]), "lat": _listed(sites.lat[::columns])}
    return {
        "csv": {"variable": csv_text(response.name), "units": csv_text(response.units)},
        "units": response.units,
        "layout": layout(sites),
        "grid": grid,
        "earthRadius": EARTH_RADIUS,
        "stride": extent.stride,
        "first": int(np.searchsorted(extent.locations, levels.severest)),
        "periods": levels.periods,
        "curvePeriods": levels.curve_periods,
        "sectors": levels.sectors,
        "seasons": levels.seasons,
        "sets": extent.sets,
        "setLabels": [set_label(levels, *each) for each in extent.sets],
        "bounds": levels.level.shape[-1],
        "decimals": levels.decimals,
        "flags": [
            {"bit": flag.value, "name": str(flag.name).lower(), "meaning": meaning}
            for flag, meaning in FLAGS.items()
        ],
        "failed": Quality.FIT_FAILED.value,
    }


def regression_table(model: FittedModel, locations: Ints) -> Floats | None:
    """(locations, 4): intercept, slope, low and high, as the page holds them."""
    if (fit := period_regression(model, locations)) is None:
        return None
    return np.stack([fit.intercept, fit.slope, fit.low, fit.high], axis=1).astype(np.float32)


def arrays(
    model: FittedModel, levels: Levels, extent: Extent, regression: Floats | None
) -> dict[str, str]:
    """Little-endian arrays as base64. The first axis is the page's locations, except in `sea`."""
    sites, locations = model.peaks.sites, extent.locations
    by_set = (locations[:, None], *np.transpose(extent.sets))
    sea = np.zeros(len(sites), bool)
    sea[levels.sea] = True
    contents: dict[str, tuple[Any, str]] = {
        "level": (levels.level[by_set], "<f4"),
        "flags": (levels.flags[by_set], "<u2"),
        "exceedances": (levels.exceedances[by_set], "<i4"),
        "curve": (levels.curve[locations], "<f4"),
        "peaks": (_largest_peaks(model, locations, extent.peaks), "<f4"),
        "years": (model.peaks.years[locations], "<f4"),
        "lon": (sites.lon[locations], "<f8"),
        "lat": (sites.lat[locations], "<f8"),
        "regression": ([] if regression is None else regression, "<f4"),
        "sea": (np.packbits(sea, bitorder="little"), "u1"),
    }
    return {
        name: base64.b64encode(np.asarray(array, kind).tobytes()).decode()
        for name, (array, kind) in contents.items()
    }


def _largest_peaks(model: FittedModel, locations: Ints, most: int) -> Floats:
    """(locations, ranks) falling, and NaN past the last. Those of under a year are of no use."""
    ranks = min(most, math.ceil(model.peaks.years[locations].max()))
    parts = []
    for group in np.array_split(locations, math.ceil(locations.size / LOCATIONS_AT_ONCE)):
        peak, row, _ = model.peaks_at(group)
        counts = np.bincount(row, minlength=group.size)
        table = np.full((group.size, max(counts.max(), ranks)), np.nan, np.float32)
        table[np.arange(table.shape[1]) < counts[:, None]] = model.peaks.value[peak]
        parts.append(-np.sort(-table, axis=1)[:, :ranks])
    return np.concatenate(parts)


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]
