"""The short account of a run: what was read and chosen, the headline values, any warning."""

from pathlib import Path

import numpy as np
import xarray as xr

from evx_hpc.cli.choices import describe_fit
from evx_hpc.cli.description import describe_peaks
from evx_hpc.cli.layout import indented, section, span, titled, warning_sections
from evx_hpc.cli.tables import levels_table, stability_table
from evx_hpc.config import Config
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.quality import location_quality, warnings_about
from evx_hpc.pipeline.analysis import Analysis
from evx_hpc.pipeline.indices import as_ranges
from evx_hpc.storms.peaks import Peaks

MOST_FAILURES_LISTED = 20


def summary(analysis: Analysis, values: xr.Dataset | None) -> str:
    model, config = analysis.model, analysis.config
    lines = section("Data", describe_peaks(model.peaks))
    lines += section("Model", describe_fit(model, config))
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
    return _closed(lines, warnings, analysis)


def peaks_summary(analysis: Analysis, peaks: Peaks) -> str:
    warnings = list(peaks.warnings)
    if analysis.has_stale_fit():
        warnings.append("The other results are from earlier peaks or settings. Run 'evx-hpc run'.")
    return _closed(section("Data", describe_peaks(peaks)), warnings, analysis)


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
    return _closed(lines, study.attrs.get("warnings", "").splitlines(), analysis)


def _closed(lines: list[str], warnings: list[str], analysis: Analysis) -> str:
    results = titled("Results", str(analysis.folder.path))
    return "\n".join([*lines, *warning_sections(warnings), results])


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
    title = f"Return levels of {response.long_name}" + (
        f" ({response.units})" if response.units else ""
    )
    levels = values["return_level"]
    if levels.isnull().all():
        return [f"{title}: none."]
    lines = [title]
    if model.peaks.sites.dimensions:
        overall = levels.sel(sector="all", season="all")
        flagged = values["set_quality"].sel(sector="all", season="all") != 0
        for period in overall:
            doubtful = int((flagged & period.notnull()).sum())
            caution = f" (not for design at {doubtful:,} of the locations)" if doubtful else ""
            extent = span(period) if period.notnull().any() else "no value"
            lines.append(
                f"  {period['period'].item():.10g} years, all locations: {extent}{caution}"
            )
        ranked = overall.sel(period=100, method="nearest").fillna(-np.inf)
        place = np.unravel_index(ranked.values.argmax(), ranked.shape)
        values = values.isel(dict(zip(ranked.dims, place, strict=True)))
        where = (f", {name} {values[name]:g}" for name in ("lon", "lat") if name in values.coords)
        lines.append(f"At the most severe location{''.join(where)}")
    table, notes = levels_table(values)
    return [*lines, *table, *indented(values.attrs.get("intervals", "")), *notes]
