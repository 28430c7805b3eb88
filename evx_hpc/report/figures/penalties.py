"""Lack of fit against each penalty that cross-validation searched."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

from evx_hpc.marginal.fitting.cross_validation import LookupTable
from evx_hpc.marginal.spline_fit import stage_words
from evx_hpc.report.figures.context import FigureContext
from evx_hpc.report.figures.layout import KEY, LEFT, WIDTH, Panel, Panels
from evx_hpc.report.figures.stability import SECTION
from evx_hpc.report.parts import Chart
from evx_hpc.report.pictures import BLUE, VERMILION

HEIGHT, BELOW, PITCH = 1.45, 0.3, 2.05  # inches
MARKS: dict[str, dict[str, Any]] = {
    "tried": {"marker": "o", "color": BLUE, "ms": 4},
    "chosen": {"marker": "*", "color": VERMILION, "ms": 12},
    "failed in some fold": {"marker": "x", "color": "black", "ms": 6},
}
WORDS = {"shape_stiffness": "shape stiffness", "width": "window width", "shrinkage": "shrinkage"}
Search = tuple[str, LookupTable, int]  # a stage, its table, and the column of one penalty


def charts(context: FigureContext) -> list[Chart]:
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
    return [Chart("penalties", SECTION, title, caption, _size(searches), partial(_draw, searches))]


def _size(searches: list[list[Search]]) -> tuple[float, float]:
    return WIDTH, len(searches) * PITCH + KEY


def _draw(searches: list[list[Search]], figure: Figure) -> None:
    panels, pitch = Panels(figure, _size(searches)), (WIDTH - LEFT) / max(map(len, searches))
    for row, of_stage in enumerate(reversed(searches)):
        bottom = row * PITCH + BELOW
        for column, search in enumerate(of_stage):
            box = Bbox.from_bounds(LEFT + column * pitch, bottom, pitch - 0.25, HEIGHT)
            _panel(panels, box, column == 0, *search)
        panels.axes.text(0.1, bottom + HEIGHT / 2, "Extra loss (no unit)", rotation=90, va="center")
    marks = [Line2D([], [], ls="none", label=words, **mark) for words, mark in MARKS.items()]
    panels.axes.legend(handles=marks, loc="upper center", ncols=3)


def _panel(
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
