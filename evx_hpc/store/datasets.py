"""Return values, parameters and the stability study as labelled datasets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config import Config
from evx_hpc.data.peaks import Peaks, Response
from evx_hpc.data.sectors import Arc
from evx_hpc.data.sites import Sites
from evx_hpc.marginal.covariates.domain import PERIODIC, SPATIAL
from evx_hpc.marginal.description import climate_in_words, has_shape_prior
from evx_hpc.marginal.intervals.ensemble import Uncertainty
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.marginal.quality import Quality, warnings_about
from evx_hpc.marginal.return_values.levels import Request, ReturnLevels
from evx_hpc.marginal.stability import PERIOD, AtThreshold
from evx_hpc.marginal.trend.climate import Trend
from evx_hpc.marginal.waves.heights import waves_in_words
from evx_hpc.store.cf import COORDINATES, in_units, on_sites, site_coordinates, time_step_of

FLAGS = {
    "standard_name": "status_flag",
    "flag_masks": np.array([flag.value for flag in Quality], np.int16),
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Quality),
}
LOCATION_FLAGS = FLAGS | {"long_name": "quality of the fit at this location; 0 is good"}
SET_FLAGS = FLAGS | {"long_name": "quality of the values of this sector and season; 0 is good"}
EXCEEDANCES = {"long_name": "number of peaks observed above the threshold", "units": "1"}
WAVE_NAMES = {"hmax": "individual wave height", "crest": "crest height above still water"}
LEADING = ("population", "direction", "season")  # the order of the parameters' dimensions
PERIOD_ATTRIBUTES = {"long_name": "return period", "units": "year"}


def return_values_dataset(
    model: FittedModel, request: Request, values: ReturnLevels, uncertainty: Uncertainty
) -> xr.Dataset:
    sites, response = model.peaks.sites, model.peaks.response
    name, ancillary = response.long_name, {"ancillary_variables": "set_quality exceedances"}
    level = in_units(response, f"{name} exceeded on average once in the period") | ancillary
    maximum = in_units(response, f"quantile of the largest {name} in the period") | ancillary
    variables = {
        "return_level": by_set(values.level, ("period",), sites, level),
        "period_maximum": by_set(values.period_maximum, ("period", "quantile"), sites, maximum),
        "exceedances": by_set(values.exceedances, (), sites, EXCEEDANCES),
        "set_quality": by_set(values.set_quality, (), sites, SET_FLAGS),
        "quality": _variable(values.quality, (), sites, LOCATION_FLAGS),
    }
    if values.bounds is not None:
        for column, (ending, about) in enumerate(_limits(level, uncertainty).items()):
            limit = values.bounds[..., column]
            variables[f"return_level{ending}"] = by_set(limit, ("period",), sites, about)
    coordinates = level_coordinates(request.periods, request.sectors, request.seasons, sites)
    if values.waves is not None:
        for (wave, words), found in zip(
            WAVE_NAMES.items(), np.moveaxis(values.waves, -2, 0), strict=True
        ):
            own = in_units(response, f"{words} exceeded on average once in the period") | ancillary
            limits = _limits(own, uncertainty) if uncertainty.ensemble else {}
            for side, (ending, about) in enumerate({"": own, **limits}.items()):
                variables[wave + ending] = by_set(found[..., side], ("period",), sites, about)
    if values.by_population is not None:
        alone = in_units(response, f"return level of {name}, of one population alone")
        levels = np.moveaxis(values.by_population, -1, -2)
        variables["population_level"] = by_set(levels, ("population", "period"), sites, alone)
        coordinates |= _populations(model.peaks)
    if request.curve_periods:
        periods = np.array(request.curve_periods)
        coordinates["curve_period"] = ("curve_period", periods, PERIOD_ATTRIBUTES)
        curve = in_units(response, f"return level of {name}, all sectors and seasons")
        limits = _limits(curve, uncertainty) if uncertainty.ensemble else {}
        for column, (ending, about) in enumerate({"": curve, **limits}.items()):
            along = values.curve[..., column]
            variables[f"return_curve{ending}"] = _variable(along, ("curve_period",), sites, about)
    meaning = {"long_name": "probability of not being exceeded", "units": "1"}
    coordinates["quantile"] = ("quantile", np.array(request.quantiles), meaning)
    about = _about_model("Return values", model, values.concerns, uncertainty)
    about["dissipation"] = "included" if request.dissipation and model.peaks.visits else "none"
    if waves := waves_in_words(model):
        about["individual_waves"] = waves
    if model.trend:
        about["climate"] = climate_in_words(model.trend, request.climate)
        about["trend_at"] = request.climate[0]
    return xr.Dataset(variables, coordinates, about)


def parameter_locations(model: FittedModel) -> Ints:
    """Where `parameters_dataset` needs values: at each location, or at one in each spatial bin."""
    if _by_location(model):
        return model.observed
    _, first = np.unique(model.domain.cell[model.observed], return_index=True)
    return model.observed[first]


def parameters_dataset(
    model: FittedModel,
    fit: Parameters,
    bounds: Parameters | None,
    quality: Ints,
    uncertainty: Uncertainty,
) -> xr.Dataset:
    """`fit` and its `bounds` are at the `parameter_locations`, and `quality` at all locations."""
    domain, sites = model.domain, model.peaks.sites
    periodic = [name for name in PERIODIC if name in domain]
    locations = places = parameter_locations(model)
    if _by_location(model):
        spatial, coordinates = sites.dimensions, site_coordinates(sites)
        if domain.local and sites.grid:  # a grid of one row has no latitude to vary with
            spatial = {name: size for name, size in spatial.items() if name in domain}
            coordinates = {name: coordinates[name] for name in spatial}
    else:
        spatial = {name: domain.centres(name).size for name in SPATIAL if name in domain}
        coordinates = {} if sites.grid else site_coordinates(sites)
        coordinates |= {name: (name, domain.centres(name), COORDINATES[name]) for name in spatial}
        places = domain.cell[locations]
    coordinates |= {name: (name, domain.centres(name), COORDINATES[name]) for name in periodic}

    def variable(values: Any, blank: Any, names: list[str], about: dict[str, Any]) -> xr.Variable:
        sizes = spatial | {name: len(coordinates[name][1]) for name in names}
        shape = (np.prod([*spatial.values()], dtype=int), *values.shape[1:])
        everywhere = np.full(shape, blank, values.dtype)
        everywhere[places] = values
        arranged = xr.Variable(tuple(sizes), everywhere.reshape(tuple(sizes.values())), about)
        return arranged.transpose(*(name for name in LEADING if name in names), ...)

    bin_size = float(np.prod([360 / domain.centres(name).size for name in periodic]))
    variables, kinds = {}, _populations(model.peaks)
    coordinates |= kinds
    for name, about in _about_parameters(model, periodic).items():
        unit = bin_size if name == "rate" else 1.0
        variables[name] = variable(getattr(fit, name) / unit, np.nan, [*kinds, *periodic], about)
        if bounds:
            for row, (ending, described) in enumerate(_limits(about, uncertainty).items()):
                limit = getattr(bounds, name)[row] / unit
                variables[name + ending] = variable(limit, np.nan, [*kinds, *periodic], described)
    variables["quality"] = variable(quality[locations], Quality.NO_DATA, [], LOCATION_FLAGS)
    about = _about_model("Extreme value parameters", model, quality, uncertainty)
    if trend := model.trend:
        rows = np.searchsorted(model.observed, locations)
        for name, (values, described) in _trend_fields(trend, model.peaks.response).items():
            variables[name] = variable(values[rows], np.nan, [*kinds], described)
        about["climate"] = climate_in_words(trend, (trend.middle,))
    return xr.Dataset(variables, coordinates, about)


def _populations(peaks: Peaks) -> dict[str, Any]:
    coordinate = "population", list(peaks.populations), {"long_name": "kind of storm"}
    return {"population": coordinate} if peaks.populations else {}


def _trend_fields(trend: Trend, response: Response) -> dict[str, tuple[Floats, dict[str, Any]]]:
    """Each slope and its limits, (observed locations, populations), with their attributes."""
    each = f"for each unit of {trend.covariate.name}"
    size = {"long_name": f"change in the logarithm of the peaks {each}", "units": "1"}
    if not trend.relative:
        size = in_units(response, f"change in the peaks {each}")
    rate = {"long_name": f"change in the logarithm of the rate of storms {each}", "units": "1"}
    fields = {}
    for column, (name, about) in enumerate({"trend_size": size, "trend_rate": rate}.items()):
        fields[name] = trend.slope[..., column], about
        for side, (ending, described) in enumerate(_limits(about).items()):
            fields[name + ending] = trend.limits[..., column, side], described
    return fields


def _by_location(model: FittedModel) -> bool:
    """Whether parameters are given at the locations themselves, and not on bins of a grid."""
    scattered = "location" in model.peaks.sites.dimensions
    return scattered or any(axis.name == "space" for axis in model.domain.axes)


def _about_parameters(model: FittedModel, periodic: list[str]) -> dict[str, dict[str, Any]]:
    response = model.peaks.response
    per = "".join({"season": " per day", "direction": " per degree"}[name] for name in periodic)
    if model.peaks.annual:  # a GEV's location is the threshold that is exceeded once a year
        return {
            "threshold": in_units(response, "location of the GEV distribution"),
            "rate": {"long_name": "storms above the threshold per year", "units": "year-1"},
            "shape": {"long_name": "shape of the GEV distribution", "units": "1"},
            "scale": in_units(response, "scale of the GEV distribution"),
        }
    return {
        "threshold": in_units(response, f"threshold of {response.long_name}"),
        "rate": {
            "long_name": f"exceedances of the threshold per year per location{per}",
            "units": "year-1" + (" degree-1" if "direction" in periodic else ""),
        },
        "shape": {"long_name": "generalised Pareto shape", "units": "1"},
        "scale": in_units(response, "generalised Pareto scale"),
    }


def stability_dataset(study: Sequence[AtThreshold], peaks: Peaks, config: Config) -> xr.Dataset:
    def variable(rows: Sequence[Any], about: dict[str, Any]) -> xr.Variable:
        return _variable(np.stack(rows, axis=1), ("probability",), peaks.sites, about)

    response, resamples = peaks.response, config.stability.resamples
    level = in_units(response, f"{PERIOD:g}-year {response.long_name}, all sectors and seasons")
    shape = {"long_name": "generalised Pareto shape, weighted by rate", "units": "1"}
    variables = {}
    for name, rows, about in (
        ("shape", [each.shape for each in study], shape),
        ("return_level", [each.level for each in study], level),
    ):
        limits = _limits(about) if resamples else {}
        for column, (ending, described) in enumerate({"": about, **limits}.items()):
            variables[name + ending] = variable([row[:, column] for row in rows], described)
    variables["exceedances"] = variable([each.exceedances for each in study], EXCEEDANCES)
    variables["quality"] = variable([each.quality for each in study], LOCATION_FLAGS)
    variables["failed_resamples"] = xr.Variable(
        "probability",
        np.array([each.failed_resamples for each in study], np.int32),
        {"long_name": "number of resamples that failed", "units": "1"},
    )
    meaning = {"long_name": "probability of not exceeding the threshold", "units": "1"}
    coordinates = {"probability": ("probability", [each.probability for each in study], meaning)}
    coordinates |= site_coordinates(peaks.sites)
    return xr.Dataset(variables, coordinates, _about_stability(study, peaks, config))


def _about_stability(study: Sequence[AtThreshold], peaks: Peaks, config: Config) -> dict[str, Any]:
    about: dict[str, Any] = {
        "title": f"Threshold stability of {peaks.response.long_name}",
        "bias_correction": "applied" if config.bias_correction else "none",
        "resamples": np.int32(config.stability.resamples),
        **time_step_of(peaks),
    }
    if config.stability.resamples:
        about["intervals"] = (
            f"95% intervals from {config.stability.resamples} storm resamples at each threshold. "
            "They are for comparing thresholds, not for design."
        )
    where: dict[str, list[str]] = {}
    for each in study:
        for warning in each.warnings:
            where.setdefault(warning, []).append(f"{each.probability:g}")
    own = [f"At probability {', '.join(places)}: {warning}" for warning, places in where.items()]
    if warnings := [*peaks.warnings, *own]:
        about["warnings"] = "\n".join(warnings)
    return about


def level_coordinates(
    periods: Sequence[float], sectors: Sequence[Arc], seasons: Sequence[Arc], sites: Sites
) -> dict[str, Any]:
    return {
        "period": ("period", np.array(periods, float), PERIOD_ATTRIBUTES),
        "sector": ("sector", [arc.label for arc in sectors], {"long_name": "sector coming from"}),
        "season": ("season", [arc.label for arc in seasons], {"long_name": "part of the year"}),
    } | site_coordinates(sites)


def by_set(
    values: Floats | Ints, extra: tuple[str, ...], sites: Sites, attributes: dict[str, Any]
) -> xr.Variable:
    """(locations, sectors, seasons, *extra) values on (*extra, sector, season, ...)."""
    return _variable(values, ("sector", "season", *extra), sites, attributes).transpose(*extra, ...)


def _variable(
    values: Floats | Ints, leading: tuple[str, ...], sites: Sites, attributes: dict[str, Any]
) -> xr.Variable:
    """(locations, *leading) values on (*leading, ...), with floats in single precision."""
    variable = on_sites(values, leading, sites)
    variable.attrs = attributes
    return variable.astype(np.float32) if values.dtype.kind == "f" else variable


def _about_model(
    title: str, model: FittedModel, quality: Ints, uncertainty: Uncertainty
) -> dict[str, Any]:
    about: dict[str, Any] = {"title": f"{title} of {model.peaks.response.long_name}"}
    about |= time_step_of(model.peaks)
    if model.central.probability is not None:
        probabilities = [fit.probability for fit in model.fits]
        about["threshold_probability"] = probabilities if model.fits[1:] else probabilities[0]
    about["model"] = "maxima" if model.peaks.annual else "local" if model.domain.local else "smooth"
    about["shape_prior"] = "applied" if has_shape_prior(model) else "none"
    about["bias_correction"] = "applied" if model.central.corrected else "none"
    if model.resamples:
        about["resamples"] = np.int32(model.resamples.index.size)
        about["failed_resamples"] = np.int32(model.resamples.failed.size)
    if uncertainty.ensemble:
        about["intervals"] = uncertainty.statement
    if warnings := [*warnings_about(model, quality), *uncertainty.warnings]:
        about["warnings"] = "\n".join(warnings)
    return about


def _limits(about: dict[str, Any], uncertainty: Uncertainty | None = None) -> dict[str, Any]:
    """The attributes of the two limits of a variable, by the endings of their names."""
    comment = {"comment": uncertainty.statement} if uncertainty else {}
    return {
        f"_{side}": about | {"long_name": f"{side} 95% limit of the {about['long_name']}"} | comment
        for side in ("lower", "upper")
    }
