"""The outcome of a check, and the words for its places, amounts and remedies."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from evx_hpc.arrays import Ints
from evx_hpc.data.peaks import Peaks
from evx_hpc.data.sites import Sites
from evx_hpc.marginal.covariates.domain import PERIODIC, SPATIAL, Axis, Domain

FALSE_ALARMS = {"tail_fit": 0.02, "threshold": 0.01, "outliers": 0.01, "trend": 0.02}
"""The chance that each check may fault a true model. Their sum bounds that of the battery."""
PARAMETER_OF = {"size": "scale", "shape": "shape", "number": "rate"}


class State(StrEnum):
    ATTENTION = "attention"
    NOTE = "note"  # a limit to bear in mind, which is no fault of the fit
    PASSED = "passed"
    UNCHECKED = "unchecked"  # the data cannot tell


@dataclass(frozen=True)
class Verdict:
    name: str  # one fixed word for programs, such as "trend"
    title: str
    state: State
    finding: str
    advice: str = ""  # what to do about it


def longitude(east: float, digits: int = 2) -> str:
    east = round(180 - (180 - float(east)) % 360, digits)
    return f"{abs(east):.8g}°{'W' if east < 0 else 'E'}"


def latitude(north: float, digits: int = 2) -> str:
    north = round(float(north), digits)
    return f"{abs(north):.8g}°{'S' if north < 0 else 'N'}"


def coordinates(sites: Sites, location: int, digits: int = 2) -> list[str]:
    """Its longitude and latitude in words, so far as the data give them."""
    angles = (longitude, sites.lon[location]), (latitude, sites.lat[location])
    return [words(angle, digits) for words, angle in angles if np.isfinite(angle)]


def place(sites: Sites, locations: Ints) -> str:
    """Such as ' at 90°W 27.25°N', with its leading space. A lone site needs no name."""
    if len(sites) == 1:
        return ""
    east, north = sites.lon[locations].mean(), sites.lat[locations].mean()
    position = f"{longitude(east)} {latitude(north)}"
    return f" {'at' if np.size(locations) == 1 else 'in the region around'} {position}"


def amount(value: float, peaks: Peaks) -> str:
    """A value of the response, with its units."""
    digits = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{digits} {peaks.response.units}".strip()


def coefficient_keys(domain: Domain, penalty_names: set[str]) -> str:
    """The keys that make these axes finer. Empty if each has a coefficient for every location."""
    return " and ".join(
        f"'covariates.{key}.coefficients'"
        for axis in domain.axes
        if axis.penalty_name in penalty_names and not _is_exact(axis)
        for key in axis.covariates
    )


def for_misfit(domain: Domain, name: str, kind: str) -> str:
    """`name` is direction, season, space, or all for no part in particular."""
    higher = "'threshold.probability'"
    if name == "all":
        return f"Raise {higher}, and look for outliers or a cap in the data."
    axes = [axis for axis in domain.axes if axis.penalty_name == name]
    word = "position" if name == "space" else name
    if not axes:
        absent = SPATIAL[::-1] if name == "space" else [name]
        missing = " and ".join(f"'covariates.{key}'" for key in absent)
        return f"The model leaves out {word}: add {missing}."
    if name == "space" and (domain.independent or domain.local):
        return f"Each location already has a fit of its own. Raise {higher}, and look for outliers."
    if domain.local:
        return (
            f"Let the model follow {word} more closely: raise {coefficient_keys(domain, {name})}, "
            f"which narrows its windows. If the misfit stays, set a high {higher}."
        )
    parameter = PARAMETER_OF[kind]
    allowed = domain.varies_with.get(parameter)
    if allowed is not None and any(axis.name not in allowed for axis in axes):
        if domain.standardised and name in PERIODIC and parameter != "rate":
            return (
                f"Standardising does not take {word} out of the {parameter}. Remove "
                f"'form.standardise', or list every covariate in 'form.varies_with.{parameter}'."
            )
        return f"The {parameter} is kept from following {word}: see 'form.varies_with.{parameter}'."
    penalty = {"size": f"gp.{name}", "shape": "gp.shape_stiffness", "number": f"rate.{name}"}[kind]
    finer = f"raise {keys} or " if (keys := coefficient_keys(domain, {name})) else ""
    return (
        f"Let the model follow {word} more closely: {finer}set a smaller 'penalties.{penalty}'. "
        f"If the misfit stays, raise {higher}."
    )


def for_failure(domain: Domain) -> str:
    smoother = "set a larger 'penalties.gp'"
    if domain.independent:
        smoother = "let the locations share their data with another 'form.space'"
    return (
        f"Lower 'threshold.probability', use fewer 'covariates' or {smoother}, and check the data "
        "for a cap."
    )


def _is_exact(axis: Axis) -> bool:
    if axis.form == "independent":
        return True
    return axis.name == "space" and axis.margin.roughness.size >= axis.centres.size
