"""Observed exceedances against the model: simulated records, and the QQ plot."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, TransformedBbox

from evx_hpc.data.sectors import ALL
from evx_hpc.diagnostics.graphical import (
    REALISATIONS,
    SimulatedTail,
    figure_generator,
    quantiles,
    realised_tails,
    spaced_ranks,
)
from evx_hpc.report.figures import layout
from evx_hpc.report.figures.context import BY, FigureContext
from evx_hpc.report.figures.layout import BAND, WIDTH, Panel, Panels
from evx_hpc.report.pictures import BLUE, VERMILION, Chart

SECTION = "Fit to the data"
LEFT, BELOW, GAP, TITLE, KEY = 0.85, 0.55, 0.16, 0.3, 0.35  # inches
QQ_HEIGHT = 3.4
OBSERVED: dict[str, Any] = {"color": VERMILION, "marker": "o", "ms": 3, "ls": "none"}
CAPTION = (
    f"The peaks above the threshold, ranked, against {REALISATIONS:,} records simulated from the "
    "fit, each as long as that observed. A good fit keeps most points in the band, which holds "
    "for each rank alone. In each corner are the number observed and the mean number simulated."
)


def charts(context: FigureContext) -> list[Chart]:
    title, caption = f"Observed and simulated {context.quantity}", CAPTION + context.which_fit
    places = min(context.model.observed.size, 9)
    by_place = ", by place" if places > 1 else context.at(context.central)
    draw = partial(_places, context)
    found = [Chart("tails-places", SECTION, title + by_place, caption, _size(places), draw)]
    for split in context.splits:
        by = f", {BY[split]}{context.at(context.central)}"
        size, draw = _size(len(context.sets(split))), partial(_by_set, context, split)
        found.append(Chart(f"tails-{split}", SECTION, title + by, caption, size, draw))
    return [*found, _qq_chart(context)]


def _qq_chart(context: FigureContext) -> Chart:
    caption = (
        "Each excess is put on the unit exponential scale by the GP of its own bin. Points above "
        "the band at the right mean that the fitted tail is too light, which is the unsafe side."
    )
    if context.many:
        caption += " The band is simulated with the data's own dependence between locations."
    title = f"QQ plot of the exceedances of {context.quantity}{context.pooling}"
    draw, size = partial(_draw_qq, context), layout.size_for(1, QQ_HEIGHT)
    return Chart("qq", SECTION, title, caption + context.which_fit, size, draw)


def _places(context: FigureContext, figure: Figure) -> None:
    places = context.spread(3).tolist()
    tails = [realised_tails(context.model, n, [(ALL, ALL)], context.seed)[0] for n in places]
    titles = [context.place(n) if context.many else "All directions and seasons" for n in places]
    _draw(context, figure, titles, tails)


def _by_set(context: FigureContext, split: str, figure: Figure) -> None:
    sets, domain, here = context.sets(split), context.domain, context.central
    flagged = context.set_flagged[..., here]
    titles = [f"{title} (flagged)" if flagged[at] else title for title, at in sets.items()]
    arcs = [(domain.sectors[sector], domain.seasons[season]) for sector, season in sets.values()]
    _draw(context, figure, titles, realised_tails(context.model, here, arcs, context.seed))


def _grid(count: int) -> tuple[int, int, float]:
    """Rows, columns, and the height of a panel."""
    columns = {12: 4, 4: 2}.get(count, min(count, 3))
    rows = math.ceil(count / columns)
    return rows, columns, 2.8 if rows == 1 else 1.5


def _size(count: int) -> tuple[float, float]:
    rows, _, height = _grid(count)
    return WIDTH, BELOW + rows * (height + TITLE) + KEY


def _limits(tails: Sequence[SimulatedTail]) -> Bbox:
    """Of the level, and of the logarithm of the rank."""
    seen = np.concatenate([each for tail in tails for each in (tail.observed, tail.levels[1])])
    banded = np.concatenate([seen, *(tail.levels[2] for tail in tails)])
    seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.array([0.0, 1.0])
    low, span = seen.min(), np.ptp(seen) or 1.0
    # One wide band must not squeeze every panel.
    high = min(np.fmax.reduce(banded, initial=low + span), low + 1.6 * span)
    most = max(max(tail.observed.size, tail.ranks[-1], 10) for tail in tails)
    return Bbox.from_extents(low - 0.03 * span, -0.12, high + 0.03 * span, math.log10(most) + 0.1)


def _draw(
    context: FigureContext, figure: Figure, titles: Sequence[str], tails: Sequence[SimulatedTail]
) -> None:
    (rows, columns, height), size, limits = _grid(len(tails)), _size(len(tails)), _limits(tails)
    panels, pitch = Panels(figure, size), (WIDTH - LEFT) / columns
    locator = MaxNLocator(10 if columns == 1 else 5, steps=[1, 2, 5, 10])
    levels = locator.tick_values(*limits.intervalx)
    across = {float(x): f"{x:g}" for x in levels if limits.x0 <= x <= limits.x1}
    up = {float(power): f"{10**power:,}" for power in range(int(limits.y1) + 1)}
    for index, (title, tail) in enumerate(zip(titles, tails, strict=True)):
        row, column = divmod(index, columns)
        bottom = BELOW + (rows - 1 - row) * (height + TITLE)
        panel = Panel(Bbox.from_bounds(LEFT + column * pitch, bottom, pitch - GAP, height), limits)
        lowest = index + columns >= len(tails)
        panels.frame(panel, title, across, up, (lowest, column == 0), grid=True)
        _panel(panels, panel, tail)
    sheet = panels.axes
    sheet.text((LEFT + WIDTH) / 2, 0.1, context.level_label, ha="center")
    middle = (BELOW + size[1] - KEY - TITLE) / 2
    sheet.text(0.1, middle, "Peaks at or above the level (number)", rotation=90, va="center")
    handles = [
        Line2D([], [], label="observed", **OBSERVED),
        Line2D([], [], color=BLUE, label="median of the model"),
        Patch(color=BAND, label="95% of its realisations"),
    ]
    sheet.legend(handles=handles, loc="upper center", ncols=3)


def _panel(panels: Panels, panel: Panel, tail: SimulatedTail) -> None:
    sheet, rank = panels.axes, np.log10(tail.ranks)
    lower, median, upper = tail.levels
    if (reached := np.isfinite(upper)).any():
        # Where some records have too few exceedances, the band runs down to the threshold.
        floor = np.fmin.reduce(np.append(tail.levels, tail.observed))
        edges = np.append(np.nan_to_num(lower, nan=floor)[reached], upper[reached][::-1])
        outline = np.column_stack([edges, np.append(rank[reached], rank[reached][::-1])])
    else:
        outline = np.empty((0, 2))
    shown = spaced_ranks(tail.observed.size, 150)[: tail.observed.size]
    for artist in (
        Polygon(outline, color=BAND, lw=0, zorder=1),
        Line2D(median, rank, color=BLUE, lw=1.2, gid="median"),
        Line2D(tail.observed[shown - 1], np.log10(shown), mew=0, gid="observed", **OBSERVED),
    ):
        artist.set_transform(panel.to_inches + sheet.transData)
        sheet.add_artist(artist).set_clip_box(TransformedBbox(panel.box, sheet.transData))
    simulated = f"{tail.mean_count:,.{1 if tail.mean_count < 10 else 0}f}"
    counts = f"{tail.observed.size:,} obs.\n{simulated} sim."
    sheet.text(panel.box.x1 - 0.05, panel.box.y1 - 0.06, counts, ha="right", va="top", size=9)


def _draw_qq(context: FigureContext, figure: Figure) -> None:
    (axes,) = layout.panels(figure, 1, 1, QQ_HEIGHT)
    axes.set(xlabel="Exponential quantile (no unit)", ylabel="Observed, on that scale (no unit)")
    if not context.residuals.value.size:
        layout.note(axes, "No peak exceeds the threshold at these locations.")
        return
    points = quantiles(context.residuals, figure_generator(context.seed, 0, 1))
    x, y, possible = points.expected, points.observed, np.isfinite(points.observed)
    dots: dict[str, Any] = OBSERVED | {"ms": 3.5, "zorder": 2.1}  # over the line
    axes.plot(x[possible], y[possible], gid="observed", label="observed", **dots)
    axes.plot([0, x[0]], [0, x[0]], color=BLUE, lw=1.2, label="perfect fit")
    axes.fill_between(x, points.band[0], points.band[1], color=BAND, lw=0, label="95% band")
    if not possible.all():
        top = np.full(np.count_nonzero(~possible), axes.get_ylim()[1])
        label = "beyond the fitted upper endpoint"
        axes.plot(x[~possible], top, "k^", gid="beyond", label=label, zorder=2.1)
    layout.key(axes)
