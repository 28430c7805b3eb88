"""The model's parameters, with their intervals, as a labelled dataset."""

from typing import Any

import numpy as np
import xarray as xr

from evx_hpc.marginal.domain import PERIODIC, SPATIAL
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.parameter_bounds import parameter_bounds
from evx_hpc.marginal.quality import Quality, location_quality
from evx_hpc.marginal.uncertainty import Uncertainty
from evx_hpc.store.about import LOCATION_FLAGS, about_limit, about_model
from evx_hpc.store.cf import COORDINATES, in_units, site_coordinates
from evx_hpc.tasks import Mapper, in_turn


def parameters_dataset(
    model: FittedModel, uncertainty: Uncertainty | None = None, mapper: Mapper = in_turn
) -> xr.Dataset:
    """On the covariate bins of a grid, or else at the locations themselves."""
    domain, sites, observed = model.domain, model.peaks.sites, model.observed
    periodic = [name for name in PERIODIC if name in domain]
    if "location" in sites.dimensions or any(axis.name == "space" for axis in domain.axes):
        spatial, coordinates = sites.dimensions, site_coordinates(sites)
        locations = places = observed
        if domain.local and sites.grid:  # a grid of one row has no latitude to vary with
            spatial = {name: size for name, size in spatial.items() if name in domain}
            coordinates = {name: coordinates[name] for name in spatial}
    else:
        spatial = {name: domain.centres(name).size for name in SPATIAL if name in domain}
        coordinates = {} if sites.grid else site_coordinates(sites)
        coordinates |= {name: (name, domain.centres(name), COORDINATES[name]) for name in spatial}
        places, first = np.unique(domain.cell[observed], return_index=True)
        locations = observed[first]
    coordinates |= {name: (name, domain.centres(name), COORDINATES[name]) for name in periodic}

    def variable(values: Any, blank: Any, names: list[str], about: dict[str, Any]) -> xr.Variable:
        sizes = spatial | {name: domain.centres(name).size for name in names}
        shape = (np.prod([*spatial.values()], dtype=int), *values.shape[1:])
        everywhere = np.full(shape, blank, values.dtype)
        everywhere[places] = values
        arranged = xr.Variable(tuple(sizes), everywhere.reshape(tuple(sizes.values())), about)
        return arranged.transpose(*reversed(names), ...)

    fit, ensemble = model.parameters(locations), uncertainty and uncertainty.ensemble
    bounds = parameter_bounds(model, ensemble, locations, mapper) if ensemble else None
    bin_size = float(np.prod([360 / domain.centres(name).size for name in periodic]))
    variables = {}
    for name, about in _meanings(model, periodic).items():
        unit = bin_size if name == "rate" else 1.0
        variables[name] = variable(getattr(fit, name) / unit, np.nan, periodic, about)
        if bounds and uncertainty:
            for side, limit in zip(("lower", "upper"), getattr(bounds, name) / unit, strict=True):
                described = about_limit(about, side, uncertainty)
                variables[f"{name}_{side}"] = variable(limit, np.nan, periodic, described)
    flags = location_quality(model)
    variables["quality"] = variable(flags[locations], Quality.NO_DATA, [], LOCATION_FLAGS)
    about = about_model("Extreme value parameters", model, flags, uncertainty)
    return xr.Dataset(variables, coordinates, about)


def _meanings(model: FittedModel, periodic: list[str]) -> dict[str, dict[str, Any]]:
    response = model.peaks.response
    per = "".join({"season": " per day", "direction": " per degree"}[name] for name in periodic)
    return {
        "threshold": in_units(response, f"threshold of {response.long_name}"),
        "rate": {
            "long_name": f"exceedances of the threshold per year per location{per}",
            "units": "year-1" + (" degree-1" if "direction" in periodic else ""),
        },
        "shape": {"long_name": "generalised Pareto shape", "units": "1"},
        "scale": in_units(response, "generalised Pareto scale"),
    }
