"""The short account of a run: what was read and chosen, the headline values and the warnings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from evx_hpc.cli.display.data import describe_peaks
from evx_hpc.cli.display.layout import indented, rounded, section, span, titled, warning_sections
from evx_hpc.cli.display.tables import levels_table, stability_table
from evx_hpc.config import Config
from evx_hpc.data.peaks import Peaks
from evx_hpc.marginal.covariates.binning import varying_covariates, why_not_local
from evx_hpc.marginal.covariates.sample import exceeds
from evx_hpc.marginal.description import covariates_in_words, form_in_words, threshold_in_words
from evx_hpc.marginal.local.fit import LocalFit
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.quality import location_quality, warnings_about
from evx_hpc.marginal.spline_fit import stage_words
from evx_hpc.pipeline.analysis import Analysis
from evx_hpc.pipeline.restart.pieces import as_ranges
from evx_hpc.report.pages import main_period

MOST_FAILURES_LISTED = 20


def summary(analysis: Analysis, values: xr.Dataset | None) -> str:
    model, config = analysis.model, analysis.config
    lines = section("Data", describe_peaks(model.peaks.as_recorded))
    lines += section("Model", _describe_fit(model, config))
    lines += section("Resamples", _resamples(model, config))
    if values is None:
        warnings = warnings_about(model, location_quality(model))
        if origin := analysis.stale_return_values():
            warnings.append(f"return_values.nc is from {origin}. Run 'evx-hpc return-values'.")
    else:
        lines += ["", *_headline(values, model), ""]
        warnings = values.attrs.get("warnings", "").splitlines()
    if mark := analysis.reporting.mark:
        lines += section("Checks", mark.concerns or ["None needs attention."])
        lines += section("Report", ["report.html has the checks with advice, and the figures."])
    elif analysis.folder.report.exists():
        warnings.append("report.html is from other results. Run 'evx-hpc report'.")
    return _with_ending(lines, warnings, analysis)


def peaks_summary(analysis: Analysis, peaks: Peaks) -> str:
    warnings = list(peaks.warnings)
    if analysis.has_stale_fit():
        warnings.append("The other results are from earlier peaks or settings. Run 'evx-hpc run'.")
    return _with_ending(section("Data", describe_peaks(peaks)), warnings, analysis)


def piece_summary(analysis: Analysis, indices: list[int], piece: Path | None) -> str:
    if piece:
        return f"Wrote {piece}. Run 'evx-hpc merge' when every task has ended."
    if analysis.model.failures:
        return "Nothing to do: the fit failed."
    if indices:
        return f"Nothing to do: resamples {as_ranges(indices)} are already done."
    count = analysis.config.bootstrap.resamples
    return f"Nothing to do: this task lies beyond the {count} resamples asked for."


def stability_summary(analysis: Analysis, study: xr.Dataset) -> str:
    title = study.attrs["title"]
    about = study["return_level"].attrs
    if units := about.get("units") or about.get("original_units"):
        title += f" ({units})"
    if study["quality"].ndim > 1:
        title += ": medians over the locations"
    table, notes = stability_table(study)
    lines = [title, *table, *indented(study.attrs.get("intervals", "")), *notes, ""]
    return _with_ending(lines, study.attrs.get("warnings", "").splitlines(), analysis)


def _with_ending(lines: list[str], warnings: list[str], analysis: Analysis) -> str:
    results = titled("Results", str(analysis.folder.path))
    return "\n".join([*lines, *warning_sections(warnings), results])


def _describe_fit(model: FittedModel, config: Config) -> list[str]:
    lines = [f"Covariates: {covariates_in_words(model.domain)}.", *form_in_words(model)]
    if not model.domain.local and config.form.local is not False:
        why = why_not_local(model.peaks, config) or "it was fitted by an earlier release"
        lines.append(f"That is because {why}.")
    # Naming one covariate, even just to set its bins, leaves out the others.
    if unused := [name for name in varying_covariates(model.peaks) if name not in model.domain]:
        lines.append(f"In the data, but left out by 'covariates': {', '.join(unused)}.")
    if not model.peaks.populations:
        return lines + _describe_tail(model, config)
    for name, own in zip(model.peaks.populations, model.populations, strict=True):
        lines.append(f"{name}: {' '.join(_describe_tail(own, config)[:2])}")
    return lines


def _describe_tail(model: FittedModel, config: Config) -> list[str]:
    if isinstance(central := model.central, LocalFit):
        fit = central.tail.parameters.each(lambda field: field[:, None, None])
    else:
        fit = model.parameters(model.observed[:: 1 + model.observed.size // 500])
    units = f" {model.peaks.response.units}".rstrip()
    if model.peaks.annual:
        gev = fit.at_rate(1.0)
        return [
            f"GEV location {span(gev.threshold)}{units}, scale {span(gev.scale)}{units}, "
            f"shape {span(gev.shape)}."
        ]
    rule = "as given"
    if central.probability is not None:
        rule = threshold_in_words(replace(model, fits=(central,)), None)
    rate = span(fit.rate.sum(axis=(1, 2)))
    lines = [f"Threshold {span(fit.threshold)}{units}, {rule}; exceeded {rate} times a year."]
    lines += _threshold_choice(model, config)
    if model.failures:
        lines.append("No GP shape or scale: the fit failed.")
    else:
        lines.append(f"GP shape {span(fit.shape)}, scale {span(fit.scale)}{units}.")
        lines.append(f"Bias correction: {'applied' if central.corrected else 'none'}.")
    for name, table in central.tables.items():
        if table.names:
            chosen = ", ".join(f"{key} {rounded(value)}" for key, value in table.best.items())
            tried, folds = table.lack_of_fit.shape
            how = f"best of {tried} over {folds} folds" if tried > 1 else "fixed"
            lines.append(f"Penalties, {stage_words(name)}: {chosen} ({how}).")
    return lines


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


def _resamples(model: FittedModel, config: Config) -> list[str]:
    settings, resamples = config.bootstrap, model.resamples
    if model.failures:
        return []
    if not settings.resamples:
        return ["None, so there are no intervals: 'bootstrap.resamples' is 0."]
    if resamples is None:
        return [f"0 of {settings.resamples} so far. 'evx-hpc bootstrap' draws them."]
    failed = resamples.failed.tolist()
    which = as_ranges(failed[:MOST_FAILURES_LISTED]) + ",..." * (len(failed) > MOST_FAILURES_LISTED)
    outcome = f"{len(failed)} failed (index {which})" if failed else "none failed"
    penalties = "" if model.domain.local else f" Penalties: {settings.penalties}."
    return [
        f"{resamples.index.size} of {settings.resamples}; {outcome}.{penalties} "
        f"Intervals: {settings.intervals}."
    ]


def _headline(values: xr.Dataset, model: FittedModel) -> list[str]:
    """The design table of the one site, or of the most severe of many."""
    response = model.peaks.response
    units = f" ({response.units})" if response.units else ""
    title = f"Return levels of {response.long_name}{units}"
    levels = values["return_level"]
    if levels.isnull().all():
        return [f"{title}: none."]
    lines = [title, *indented(values.attrs.get("climate", ""))]
    if model.peaks.sites.dimensions:
        overall = levels.sel(sector="all", season="all")
        flagged = values["set_quality"].sel(sector="all", season="all") != 0
        for period in overall:
            doubtful = int((flagged & period.notnull()).sum())
            caution = f" (not for design at {doubtful:,} of the locations)" if doubtful else ""
            extent = span(period) if period.notnull().any() else "no value"
            years = period["period"].item()
            lines.append(f"  {years:.10g} years, all locations: {extent}{caution}")
        ranked = overall.sel(period=main_period(overall["period"].values.tolist())).fillna(-np.inf)
        place = np.unravel_index(ranked.values.argmax(), ranked.shape)
        values = values.isel(dict(zip(ranked.dims, place, strict=True)))
        where = (f", {name} {values[name]:g}" for name in ("lon", "lat") if name in values.coords)
        lines.append(f"At the most severe location{''.join(where)}")
    table, notes = levels_table(values)
    return [
        *lines,
        *table,
        *indented(values.attrs.get("intervals", "")),
        *_deciding(values),
        *indented(values.attrs.get("individual_waves", "")),
        *notes,
    ]


def _deciding(values: xr.Dataset) -> list[str]:
    """Which population has the highest level of its own, at one location."""
    if "population_level" not in values:
        return []
    alone = values["population_level"].sel(sector="all", season="all").fillna(-np.inf)
    highest = alone.idxmax("population")
    each = (f"{one.item()} at {one['period'].item():.10g} years" for one in highest)
    return indented(f"The population that decides is {', '.join(each)}.")
