"""The form of a model, in words."""

from collections.abc import Sequence

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.marginal.breaking import CEILING
from evx_hpc.marginal.covariates.domain import Axis, Domain
from evx_hpc.marginal.local.fit import LocalFit
from evx_hpc.marginal.maxima import MaximaFit
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.trend.climate import Trend


def covariates_in_words(domain: Domain) -> str:
    return ", ".join(_axis(axis) for axis in reversed(domain.axes)) or "none"


def has_shape_prior(model: FittedModel) -> bool:
    if isinstance(fit := model.central.part(0), LocalFit):
        return fit.settings.with_prior
    return isinstance(fit, MaximaFit) and fit.with_prior


def form_in_words(model: FittedModel) -> list[str]:
    """Sentences on which model this is, and on what it assumes."""
    if not model.domain.local:
        sentences = ["The model is the smooth one of the paper."]
        return sentences + restrictions_in_words(model.domain) + trend_in_words(model)
    observed, sentences = model.observed.size, []
    if model.peaks.annual:
        sentences.append(
            "The annual maxima follow a GEV. A T-year level is exceeded by one storm in T years on "
            "average, and so lies a little above the 1 - 1/T quantile of the maximum."
        )
    if names := model.peaks.populations:
        sentences.append(f"The populations {_listed(names)} are fitted apart, and their rates add.")
    if observed > 1:
        sentences.append(
            "Each location has a tail of its own, less the noise that its neighbours reveal."
            if model.central.corrected or not model.peaks.annual
            else "Each location is fitted alone."
        )
    if has_shape_prior(model):
        sentences.append(
            "The shape has a prior for waves and winds; 'form.shape_prior: false' removes it."
        )
    if limited := np.count_nonzero(np.isfinite(model.central.ceilings(model, model.observed))):
        where = f" at {limited:,} of {observed:,} locations" * (observed > 1)
        sentences.append(f"Levels are kept under {CEILING:g} of the water depth{where}.")
    return sentences + trend_in_words(model)


def trend_in_words(model: FittedModel) -> list[str]:
    """A sentence for each population, on the change from one end of the covariate to the other."""
    if not (trend := model.trend):
        return []
    low, high, many = trend.fitted.min(), trend.fitted.max(), model.observed.size > 1
    sentences, units = [], f" {model.peaks.response.units}".rstrip()
    for number, name in enumerate(model.peaks.populations or [""]):
        found = trend.slope[:, number].any(axis=1)
        slopes = np.concatenate([trend.slope[..., None], trend.limits], axis=-1)[:, number]
        size, rate = (high - low) * np.median(slopes[found] if found.any() else slopes, axis=0)
        changes = "the peaks change by " + (
            _percentages(size)
            if trend.relative
            else "{:+.3g}{} ({:+.3g} to {:+.3g})".format(size[0], units, *size[1:])
        )
        changes += f", and their number by {_percentages(rate)}" * (not model.peaks.annual)
        outcome = "the data show none"
        if found.any():
            outcome = (
                f"the data show one{f' at {found.sum():,} of {found.size:,} locations' * many}"
            )
        sentences.append(
            f"Trend{f' of {name}' * bool(name)}: {outcome}. As {trend.covariate.name} goes from "
            f"{low:g} to {high:g}, {'typically ' * many}{changes}."
        )
    return sentences


def climate_in_words(trend: Trend, climate: tuple[float, ...]) -> str:
    name, (low, high) = trend.covariate.name, (min(climate), max(climate))
    which = f"are for the climate in which {name} is {low:g}"
    if len(climate) > 1:
        which = f"hold on average over {len(climate)} years, as {name} goes from {climate[0]:g} "
        which += f"to {climate[-1]:g}"
    return f"The values {which}." + " That is extrapolated." * trend.is_extrapolated((low, high))


def _percentages(log_changes: Floats) -> str:
    return "{:+.0%} ({:+.0%} to {:+.0%})".format(*np.expm1(log_changes))


def threshold_in_words(model: FittedModel, value: float | None) -> str:
    """To follow the word 'threshold'. `value` is that of the settings."""
    if model.peaks.annual:
        return "not needed"
    if names := model.peaks.populations:
        each = zip(names, model.populations, strict=True)
        return "; ".join(f"{name}: {threshold_in_words(own, value)}" for name, own in each)
    fit = model.central
    if fit.probability is None:
        return f"of {value:g}"
    if isinstance(fit, LocalFit) and fit.settings.probability is None:
        typically = "typically " * (model.observed.size > 1)
        return f"chosen from the data, {typically}at probability {fit.probability:g}"
    return "at probability " + ", ".join(f"{each.probability:g}" for each in model.fits)


def restrictions_in_words(domain: Domain) -> list[str]:
    """A sentence for the standardisation, and one for each set of parameters held alike."""
    by_axes: dict[tuple[str, ...], list[str]] = {}
    for parameter, names in domain.varies_with.items():
        by_axes.setdefault(names, []).append(parameter)
    sentences = ["The peaks are standardised by their local median and 99% quantile."]
    sentences *= domain.standardised
    for names, parameters in by_axes.items():
        kept = [name for axis in domain.axes if axis.name in names for name in axis.covariates]
        after = ", once standardised" * (domain.standardised and parameters != ["rate"])
        how = f"varying with {_listed(kept[::-1])} only" if kept else "constant"
        sentences.append(f"{_listed(parameters).capitalize()}{after}: {how}.")
    return sentences


def _axis(axis: Axis) -> str:
    name, bins = _listed(axis.covariates[::-1] or ["location"]), axis.centres.size
    if axis.form == "independent":
        return f"{name} (independent at {bins:,} locations)"
    if axis.form == "local":
        return f"{name} ({bins:,} {'locations' if axis.name == 'space' else 'bins'})"
    form = {"p-spline": "", "fourier": "Fourier, "}.get(axis.form, f"{axis.form}, ")
    kind = "locations" if axis.name == "space" else "bins"
    return f"{name} ({form}{bins:,} {kind}, {axis.margin.roughness.size} coefficients)"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
