"""Return values, with their intervals and flags, as a labelled dataset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats, Ints
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.return_values import Request, return_values
from evx_hpc.marginal.uncertainty import Uncertainty
from evx_hpc.store.about import EXCEEDANCES, FLAGS, LOCATION_FLAGS, about_limit, about_model
from evx_hpc.store.cf import in_units, on_sites, site_coordinates
from evx_hpc.storms.arcs import Arc
from evx_hpc.storms.sites import Sites
from evx_hpc.tasks import Mapper, in_turn

PERIOD = {"long_name": "return period", "units": "year"}


def level_coordinates(
    periods: Sequence[float], sectors: Sequence[Arc], seasons: Sequence[Arc], sites: Sites
) -> dict[str, Any]:
    return {
        "period": ("period", np.array(periods, float), PERIOD),
        "sector": ("sector", [arc.label for arc in sectors], {"long_name": "sector coming from"}),
        "season": ("season", [arc.label for arc in seasons], {"long_name": "part of the year"}),
    } | site_coordinates(sites)


def by_set(
    values: Floats | Ints, extra: tuple[str, ...], sites: Sites, attributes: dict[str, Any]
) -> xr.Variable:
    """(locations, sectors, seasons, *extra) values on (*extra, sector, season, ...)."""
    variable = on_sites(values, ("sector", "season", *extra), sites).transpose(*extra, ...)
    variable.attrs = attributes
    return variable.astype(np.float32) if values.dtype.kind == "f" else variable


def return_values_dataset(
    model: FittedModel, request: Request, uncertainty: Uncertainty, mapper: Mapper = in_turn
) -> xr.Dataset:
    values = return_values(model, request, uncertainty.ensemble, mapper)
    sites, response = model.peaks.sites, model.peaks.response

    def level(long_name: str) -> dict[str, str]:
        return in_units(response, long_name) | {"ancillary_variables": "set_quality exceedances"}

    quality = on_sites(values.quality, (), sites)
    quality.attrs = LOCATION_FLAGS
    variables = {
        "return_level": by_set(
            values.level,
            ("period",),
            sites,
            level(f"{response.long_name} exceeded on average once in the period"),
        ),
        "period_maximum": by_set(
            values.period_maximum,
            ("period", "quantile"),
            sites,
            level(f"quantile of the largest {response.long_name} in the period"),
        ),
        "exceedances": by_set(values.exceedances, (), sites, EXCEEDANCES),
        "set_quality": by_set(
            values.set_quality,
            (),
            sites,
            FLAGS | {"long_name": "quality of the values of this sector and season; 0 is good"},
        ),
        "quality": quality,
    }
    if values.bounds is not None:
        for side, limit in zip(("lower", "upper"), np.moveaxis(values.bounds, -1, 0), strict=True):
            about = about_limit(variables["return_level"].attrs, side, uncertainty)
            variables[f"return_level_{side}"] = by_set(limit, ("period",), sites, about)
    coordinates = level_coordinates(request.periods, request.sectors, request.seasons, sites)
    if request.curve_periods:
        coordinates["curve_period"] = ("curve_period", np.array(request.curve_periods), PERIOD)
        variables |= _curve(values.curve, model, uncertainty)
    meaning = {"long_name": "probability of not being exceeded", "units": "1"}
    coordinates["quantile"] = ("quantile", np.array(request.quantiles), meaning)
    about = about_model("Return values", model, values.concerns, uncertainty)
    about["dissipation"] = "included" if request.dissipation and model.peaks.visits else "none"
    return xr.Dataset(variables, coordinates, about)


def _curve(curve: Floats, model: FittedModel, uncertainty: Uncertainty) -> dict[str, xr.Variable]:
    response = model.peaks.response
    about = in_units(response, f"return level of {response.long_name}, all sectors and seasons")
    meanings = {"return_curve": about}
    for side in ("lower", "upper") if uncertainty.ensemble else ():
        meanings[f"return_curve_{side}"] = about_limit(about, side, uncertainty)
    variables = {}
    for column, (name, meaning) in enumerate(meanings.items()):
        values = curve[..., column].astype(np.float32)
        variables[name] = on_sites(values, ("curve_period",), model.peaks.sites)
        variables[name].attrs = meaning
    return variables
