"""Whether the tuning parameters are well chosen: the threshold, and the penalties."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from evx_hpc.diagnostics.graphical import FEWEST_FOR_A_SHAPE, figure_generator, rising_shape
from evx_hpc.marginal.fitting.cross_validation import LookupTable
from evx_hpc.marginal.spline_fit import stage_words
from evx_hpc.marginal.stability import PERIOD
from evx_hpc.report.figures import layout
from evx_hpc.report.figures.context import FigureContext, is_flagged
from evx_hpc.report.figures.layout import KEY, LEFT, WIDTH, Panel, Panels
from evx_hpc.report.pages import by_location
from evx_hpc.report.pictures import BLUE, GREY, VERMILION, Chart

SECTION = "Threshold and penalties"
HEIGHT = 2.6
ACROSS = "Threshold (share of the peaks below it)"
LOSS_HEIGHT, BELOW, PITCH = 1.45, 0.3, 2.05  # inches
MARKS: dict[str, dict[str, Any]] = {
    "tried": {"marker": "o", "color": BLUE, "ms": 4},
    "chosen": {"marker": "*", "color": VERMILION, "ms": 12},
    "failed in some fold": {"marker": "x", "color": "black", "ms": 6},
}
WORDS = {"shape_stiffness": "shape stiffness", "width": "window width", "shrinkage": "shrinkage"}
Search = tuple[str, LookupTable, int]  # a stage, its table, and the column of one penalty


def charts(context: FigureContext) -> list[Chart]:
    caption = (
        "The shape, estimated again from only the higher exceedances, after the fitted effects of "
        "the covariates are taken out. It stays level if the threshold is high enough. If the band "
        "drifts clear of the fitted value, try a higher one; 'evx-hpc stability' refits at each."
    )
    title = f"GP shape of {context.quantity} above rising thresholds{context.pooling}"
    draw, size = partial(_rising_shape, context), layout.size_for(1, HEIGHT)
    stability = Chart("stability", SECTION, title, caption + context.which_fit, size, draw)
    return [stability, *study_charts(context), *penalty_charts(context)]


def _rising_shape(context: FigureContext, figure: Figure) -> None:
    (axes,) = layout.panels(figure, 1, 1, HEIGHT)
    axes.set(xlabel=ACROSS, ylabel=context.parameter_label("shape"))
    sample = context.residuals
    if np.unique(sample.storm).size < FEWEST_FOR_A_SHAPE:
        why = f"Fewer than {FEWEST_FOR_A_SHAPE} storms exceed the threshold: too few to tell."
        layout.note(axes, why)
        return
    rising = rising_shape(sample, figure_generator(context.seed, 0, 2))
    x, (lower, upper) = rising.probability, rising.band
    axes.plot(x, rising.shape, "o-", color=VERMILION, ms=4, gid="shape", label="estimated again")
    label = "95% band, by resampling storms"
    axes.fill_between(x, lower, upper, color=layout.BAND, lw=2, label=label)
    axes.axhline(sample.shape, color=BLUE, ls="--", lw=1.2, label="mean shape of the fit")
    layout.key(axes)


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


def _study(context: FigureContext, study: xr.Dataset, figure: Figure) -> None:
    x = study["probability"].to_numpy()
    table = {name: by_location(values) for name, values in study.data_vars.items()}
    panels, flagged = layout.panels(figure, 1, 2, HEIGHT), is_flagged(study["quality"])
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
    mark = Line2D([], [], ms=4, label="flagged", **layout.FLAG)
    layout.key(panels[0], *([mark] if flagged[:, context.typical].any() else []))


def penalty_charts(context: FigureContext) -> list[Chart]:
    model = context.model
    fit = next((each for each in model.fits if each.failures), model.central)
    by_stage = [
        [(name, table, int(column)) for column in np.flatnonzero(np.ptp(table.penalties, axis=0))]
        for name, table in fit.tables.items()
    ]
    searches = [of_stage for of_stage in by_stage if of_stage]
    if not searches:
        return []
    caption = (
        "The loss on storms that were left out, for an average location, less that of the best "
        "setting; the scale is logarithmic but for its lowest step. A stage's panels show the same "
        "settings, each against one penalty. A choice at the right edge means that the data show "
        "little variation; one at the left edge deserves a look at the data. Failed settings "
        "have no loss, and lie along the top."
    )
    if len(model.fits) > 1:
        caption += f" This is the fit at probability {fit.probability:g}."
    title = f"Lack of fit against penalty, for {context.quantity}"
    size = WIDTH, len(searches) * PITCH + KEY
    return [Chart("penalties", SECTION, title, caption, size, partial(_losses, searches, size))]


def _losses(searches: list[list[Search]], size: tuple[float, float], figure: Figure) -> None:
    panels, pitch = Panels(figure, size), (WIDTH - LEFT) / max(map(len, searches))
    for row, of_stage in enumerate(reversed(searches)):
        bottom = row * PITCH + BELOW
        for column, search in enumerate(of_stage):
            box = Bbox.from_bounds(LEFT + column * pitch, bottom, pitch - 0.25, LOSS_HEIGHT)
            _loss_panel(panels, box, column == 0, *search)
        middle = bottom + LOSS_HEIGHT / 2
        panels.axes.text(0.1, middle, "Extra loss (no unit)", rotation=90, va="center")
    marks = [Line2D([], [], ls="none", label=words, **mark) for words, mark in MARKS.items()]
    panels.axes.legend(handles=marks, loc="upper center", ncols=3)


def _loss_panel(
    panels: Panels, box: Bbox, first: bool, stage: str, table: LookupTable, column: int
) -> None:
    power, total = np.log10(table.penalties[:, column]), table.lack_of_fit.sum(axis=1)
    failed = table.status.any(axis=1) | ~np.isfinite(total)
    loss = np.zeros(total.size)
    if not failed.all():
        loss[~failed] = total[~failed] - total[~failed].min()
    # These few decades hold the worst setting and still tell the good ones apart.
    step = 10.0 ** (math.ceil(math.log10(loss.max() or 1)) - 3)
    height = np.where(loss < step, loss / step, 1 + np.log10(np.maximum(loss / step, 1)))
    height[failed] = 4.6
    low, high = math.floor(power.min()), math.ceil(power.max())
    panel = Panel(box, Bbox.from_extents(low - 0.3, -0.45, high + 0.3, 5))
    decades = range(low, high + 1, math.ceil((high - low + 1) * 0.5 / box.width))
    across = {float(n): f"{10.0**n:g}" for n in decades}
    up = {0.0: "0"} | {n + 1.0: f"{step * 10**n:g}" for n in range(4)}
    name = table.names[column]
    penalty = WORDS.get(name, f"{name} penalty")
    title = "GP" if stage == "gp" else stage_words(stage).capitalize()
    panels.frame(panel, f"{title}: {penalty}", across, up, (True, first), grid=True)
    placed = panel.to_inches + panels.axes.transData
    for (words, mark), which in zip(MARKS.items(), (~failed, [table.chosen], failed), strict=True):
        panels.axes.plot(
            power[which], height[which], ls="none", gid=words, transform=placed, **mark
        )
