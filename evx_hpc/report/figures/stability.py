"""Whether the answer hangs on the threshold: from the fit itself, and from a study of refits."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from evx_hpc.diagnostics.residuals import FEWEST_FOR_A_SHAPE, rising_shape
from evx_hpc.diagnostics.simulated_records import diagnostic_generator
from evx_hpc.marginal.stability import PERIOD
from evx_hpc.report.figures import layout
from evx_hpc.report.figures.context import FigureContext, is_flagged
from evx_hpc.report.parts import Chart
from evx_hpc.report.pictures import BLUE, GREY, VERMILION

SECTION = "Threshold and penalties"
HEIGHT = 2.6
ACROSS = "Threshold (share of the peaks below it)"


def charts(context: FigureContext) -> list[Chart]:
    caption = (
        "The shape, estimated again from only the higher exceedances, after the fitted effects of "
        "the covariates are taken out. It stays level if the threshold is high enough. If the band "
        "drifts clear of the fitted value, try a higher one; 'evx-hpc stability' refits at each."
    )
    title = f"GP shape of {context.quantity} above rising thresholds{context.pooling}"
    draw, size = partial(_from_the_fit, context), layout.size_for(1, HEIGHT)
    return [Chart("stability", SECTION, title, caption + context.which_fit, size, draw)]


def study_charts(context: FigureContext) -> list[Chart]:
    if (study := context.inputs.stability) is None:
        return []
    bands = ", with 95% intervals" if "shape_lower" in study else ""
    caption = (
        f"A whole fit at each threshold{bands}. Choose the lowest threshold above which both "
        "panels are level within their uncertainty. A gap is a fit that failed."
    )
    title = f"Refits of {context.quantity} at each threshold"
    draw, size = partial(_study, context, study), layout.size_for(1, HEIGHT)
    return [Chart("stability-study", SECTION, title, caption, size, draw)]


def _from_the_fit(context: FigureContext, figure: Figure) -> None:
    (axes,) = layout.panels(figure, 1, 1, HEIGHT)
    axes.set(xlabel=ACROSS, ylabel=context.parameter_label("shape"))
    sample = context.residuals
    if np.unique(sample.storm).size < FEWEST_FOR_A_SHAPE:
        layout.note(
            axes, f"Fewer than {FEWEST_FOR_A_SHAPE} storms exceed the threshold: too few to tell."
        )
        return
    rising = rising_shape(sample, diagnostic_generator(context.seed, 0, 2))
    x, (lower, upper) = rising.probability, rising.band
    band = axes.fill_between(x, lower, upper, color=layout.BAND, lw=2)
    (line,) = axes.plot(x, rising.shape, "o-", color=VERMILION, ms=4, gid="shape")
    fitted = axes.axhline(sample.shape, color=BLUE, ls="--", lw=1.2)
    entries = [(line, "estimated again"), (band, "95% band, by resampling storms")]
    layout.key(axes, [*entries, (fitted, "mean shape of the fit")])


def _study(context: FigureContext, study: xr.Dataset, figure: Figure) -> None:
    x = study["probability"].to_numpy()
    table = {
        str(name): values.transpose("probability", ...).to_numpy().reshape(x.size, -1)
        for name, values in study.data_vars.items()
    }
    panels, flagged = layout.panels(figure, 1, 2, HEIGHT), is_flagged(table["quality"])
    labels = {
        "shape": context.parameter_label("shape"),
        "return_level": f"{PERIOD:g}-year level ({context.units})",
    }
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        for at, (colour, dashes) in zip(context.typical, layout.SERIES, strict=False):
            y, words = table[name][:, at], context.place(at) if context.many else "estimate"
            if f"{name}_lower" in table:
                lower, upper = table[f"{name}_lower"][:, at], table[f"{name}_upper"][:, at]
                axes.fill_between(x, lower, upper, color=colour, alpha=0.18, lw=1)
            axes.plot(x, y, color=colour, ls=dashes, marker="o", ms=4, label=words)
            axes.plot(x[flagged[:, at]], y[flagged[:, at]], ms=4, **layout.FLAG)
        used = [fit.probability for fit in context.model.fits if fit.probability is not None]
        for number, probability in enumerate(used):
            axes.axvline(probability, color=GREY, ls=":", label="_" if number else "in use")
        axes.set(xlabel=ACROSS, ylabel=label)
    entries = list(zip(*panels[0].get_legend_handles_labels(), strict=True))
    if flagged[:, context.typical].any():
        entries.append((Line2D([], [], ms=4, **layout.FLAG), "flagged"))
    layout.key(panels[0], entries)
