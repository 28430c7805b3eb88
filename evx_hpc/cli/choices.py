"""What a summary says about a fit: its covariates, threshold, tail and penalties."""

from dataclasses import replace

import numpy as np

from evx_hpc.cli.layout import rounded, span
from evx_hpc.config import Config
from evx_hpc.marginal.binning import varying_covariates, why_not_local
from evx_hpc.marginal.description import covariates_in_words, form_in_words, threshold_in_words
from evx_hpc.marginal.local.fit import LocalFit
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.sample import exceeds
from evx_hpc.marginal.spline_fit import stage_words


def describe_fit(model: FittedModel, config: Config) -> list[str]:
    if isinstance(central := model.central, LocalFit):
        fit = central.tail.parameters.each(lambda field: field[:, None, None])
    else:
        fit = model.parameters(model.observed[:: 1 + model.observed.size // 500])
    units = f" {model.peaks.response.units}".rstrip()
    lines = [
        f"Covariates: {covariates_in_words(model.domain)}.",
        *form_in_words(model),
        *_why_smooth(model, config),
        *_unused_covariates(model),
        f"Threshold {span(fit.threshold)}{units}, {_threshold_rule(model)}; exceeded "
        f"{span(fit.rate.sum(axis=(1, 2)))} times a year.",
        *_threshold_choice(model, config),
        "No GP shape or scale: the fit failed."
        if model.failures
        else f"GP shape {span(fit.shape)}, scale {span(fit.scale)}{units}.",
    ]
    if not model.failures:
        lines.append(f"Bias correction: {'applied' if central.corrected else 'none'}.")
    for name, table in central.tables.items():
        if table.names:
            chosen = ", ".join(f"{key} {rounded(value)}" for key, value in table.best.items())
            tried, folds = table.lack_of_fit.shape
            how = f"best of {tried} over {folds} folds" if tried > 1 else "fixed"
            lines.append(f"Penalties, {stage_words(name)}: {chosen} ({how}).")
    return lines


def _why_smooth(model: FittedModel, config: Config) -> list[str]:
    if model.domain.local or config.form.local is False:
        return []
    why = why_not_local(model.peaks, config) or "it was fitted by an earlier release"
    return [f"That is because {why}."]


def _threshold_rule(model: FittedModel) -> str:
    if model.central.probability is None:
        return "as given"
    return threshold_in_words(replace(model, fits=(model.central,)), None)


def _threshold_choice(model: FittedModel, config: Config) -> list[str]:
    if model.domain.local and len(model.fits) == 1:
        return []
    if (value := config.threshold.value) is not None:
        raised = model.ties.cleared(np.array(value))
        shared = f"The threshold of {value:g} is raised to {raised:.6g}, which many peaks share."
        return [shared] if exceeds(raised, np.array(value)) else []
    origin = "as set" if config.threshold.probability else "the default for these storms"
    listed = ", ".join(f"{fit.probability:g}" for fit in model.fits)
    if len(model.fits) == 1:
        return [f"Threshold probability {listed} is {origin}."]
    return [
        f"Threshold ensemble over probabilities {listed}, {origin}. Levels are the mean of these "
        "fits; the parameters shown are those of the middle one."
    ]


def _unused_covariates(model: FittedModel) -> list[str]:
    """Naming one covariate, even just to set its bins, leaves out the others."""
    unused = [name for name in varying_covariates(model.peaks) if name not in model.domain]
    if not unused:
        return []
    return [f"In the data, but left out by 'covariates': {', '.join(unused)}."]
