"""The form of a model, in words."""

from collections.abc import Sequence

import numpy as np

from evx_hpc.marginal.breaking import CEILING
from evx_hpc.marginal.covariates.domain import Axis, Domain
from evx_hpc.marginal.local.fit import LocalFit
from evx_hpc.marginal.model import FittedModel


def covariates_in_words(domain: Domain) -> str:
    return ", ".join(_axis(axis) for axis in reversed(domain.axes)) or "none"


def has_shape_prior(model: FittedModel) -> bool:
    return isinstance(fit := model.central, LocalFit) and fit.settings.with_prior


def form_in_words(model: FittedModel) -> list[str]:
    """Sentences on which model this is, and on what it assumes."""
    if not isinstance(fit := model.central, LocalFit):
        return ["The model is the smooth one of the paper.", *restrictions_in_words(model.domain)]
    sentences = ["Each location has a tail of its own, less the noise that its neighbours reveal."]
    sentences *= model.observed.size > 1
    if fit.settings.with_prior:
        sentences.append(
            "The shape has a prior for waves and winds; 'form.shape_prior: false' removes it."
        )
    if limited := np.count_nonzero(np.isfinite(fit.tail.ceiling)):
        where = f" at {limited:,} of {model.observed.size:,} locations" * (model.observed.size > 1)
        sentences.append(f"Levels are kept under {CEILING:g} of the water depth{where}.")
    return sentences


def threshold_in_words(model: FittedModel, value: float | None) -> str:
    """To follow the word 'threshold'. `value` is that of the settings."""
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
