"""Directional criteria: sector levels that together are exceeded once in the period.

The sectors' rates of exceedance sum to the omnidirectional one, as in Forristall (2004).
"""

from dataclasses import replace

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.data.sectors import Arc
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.return_values.curves import Curves, FittedCurves
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.marginal.waves.heights import WAVES


def directional_criteria(
    model: FittedModel, request: Request, locations: Ints
) -> dict[str, Floats]:
    """The `level`, each sector's own return `period`, and any `hmax` and `crest` of that period.

    There are none unless the sectors tile the circle. Each is (locations, sectors, seasons,
    periods), and NaN for the whole circle or a rare sector.
    Each season is balanced on its own.
    """
    if not (parts := tiling(request.sectors)):
        return {}
    shape = (locations.size, len(request.sectors), len(request.seasons), len(request.periods))
    names = ["level", *(WAVES if request.waves and model.peaks.histories else ())]
    level, period = np.full((*shape, len(names)), np.nan), np.full(shape, np.nan)
    for row in range(0 if model.failures else locations.size):
        here = locations[row : row + 1]
        storms = _storms_a_year(model, request, here)[parts]
        for season, column in np.ndindex(shape[2:]):
            shared = sector_periods(storms[:, season], request.periods[column])
            period[row, parts, season, column] = shared
        given = ~np.isnan(period[row])
        needed, which = np.unique(period[row][given], return_inverse=True)
        if needed.size:
            longer = replace(request, periods=tuple(needed.tolist()))
            values = return_values(model, longer, chosen=here)
            levels = values.level[0][..., None]
            if values.waves is not None:
                levels = np.concatenate([levels, values.waves[0, ..., 0]], axis=-1)
            level[row][given] = levels[(*np.nonzero(given)[:2], which)]
    hs, *waves = np.moveaxis(level, -1, 0)
    criteria = {"level": hs, "period": np.where(np.isnan(hs), np.nan, period)}
    return criteria | dict(zip(names[1:], waves, strict=True))


def tiling(sectors: tuple[Arc, ...]) -> list[int]:
    """The indices of the sectors short of a circle, if they cover it just once; else none."""
    parts = [index for index, arc in enumerate(sectors) if arc.width < 360]
    arcs = sorted((sectors[index] for index in parts), key=lambda arc: arc.start % 360)
    gaps = (b.start - a.start - a.width for a, b in zip(arcs, arcs[1:] + arcs[:1], strict=True))
    joined = all(abs((gap + 180) % 360 - 180) < 1e-6 for gap in gaps)
    return parts if joined and abs(sum(arc.width for arc in arcs) - 360) < 1e-6 else []


def sector_periods(storms: Floats, period: float) -> Floats:
    """(sectors,) return periods that share the rate 1 / period equally, from storms a year.

    A sector with fewer storms than its share has no such level, and gets NaN. All of its storms
    count as exceedances, and the other sectors share what is left.
    """
    rare = np.zeros(storms.size, bool)
    while not rare.all() and (left := 1 - period * float(storms[rare].sum())) > 0:
        each = np.count_nonzero(~rare) * period / left
        # The margin keeps a level from falling off the foot of a single-precision curve.
        short = ~rare & (storms * each < 1 + 1e-5)
        if not short.any():
            return np.where(rare, np.nan, each)
        rare |= short
    return np.full(storms.size, np.nan)


def _storms_a_year(model: FittedModel, request: Request, location: Ints) -> Floats:
    """(sectors, seasons): N at its lowest level, under the fit that gives the least."""
    model = model.in_climate(request.climate)
    curves = Curves(model, location, request.sectors, request.seasons, request.dissipation)
    fits = (FittedCurves(curves, model.parameters(location, fit)) for fit in model.fits)
    tables = [fit.table for fit in fits]
    return np.asarray(np.min(tables, axis=0)[0, ..., 0], float)
