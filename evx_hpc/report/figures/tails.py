"""Observed exceedances against the model: simulated records, and the QQ plot."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, TransformedBbox

from evx_hpc.data.sectors import ALL
from evx_hpc.diagnostics.residuals import quantiles
from evx_hpc.diagnostics.simulated_records import (
    REALISATIONS,
    SimulatedTail,
    diagnostic_generator,
    realised_tails,
    spaced_ranks,
)
from evx_hpc.report.figures import layout
from evx_hpc.report.figures.context import FigureContext
from evx_hpc.report.figures.layout import COMPASS, WIDTH, Panel, Panels
from evx_hpc.report.parts import Chart
from evx_hpc.report.pictures import BLUE, VERMILION

SECTION = "Fit to the data"
LEFT, BELOW, GAP, TITLE, KEY = 0.85, 0.55, 0.16, 0.3, 0.35  # inches
BAND = "#c2ddec"
CAPTION = (
    f"The peaks above the threshold, ranked, against {REALISATIONS:,} records simulated from the "
    "fit, each as long as that observed. A good fit keeps most points in the band, which holds "
    "for each rank alone. In each corner are the number observed and the mean number simulated."
)

HEIGHT = 3.4


def plates(subject: FigureContext) -> list[Chart]:
    title, caption = f"Observed and simulated {subject.quantity}", CAPTION + subject.which_fit
    places = min(subject.model.observed.size, 9)
    by_place = ", by place" if places > 1 else subject.at(subject.central)
    figures = [("tails-places", by_place, places, _places)]
    if "direction" in subject.domain:
        figures.append(
            ("tails-sectors", f", by direction{subject.at(subject.central)}", 9, _sectors)
        )
    if "season" in subject.domain:
        figures.append(("tails-months", f", by month{subject.at(subject.central)}", 12, _months))
    return [
        Chart(name, SECTION, title + by, caption, _size(count), partial(draw, subject))
        for name, by, count, draw in figures
    ]


def _places(subject: FigureContext, figure: Figure) -> None:
    places = subject.spread(3).tolist()
    tails = [realised_tails(subject.model, n, [(ALL, ALL)], subject.seed)[0] for n in places]
    titles = [subject.place(n) if subject.many else "All directions and seasons" for n in places]
    _draw(subject, figure, titles, tails)


def _sectors(subject: FigureContext, figure: Figure) -> None:
    sectors, here = [subject.domain.sectors[n] for n in COMPASS], subject.central
    titles = [
        (f"From {sector.label}" if n else "All directions") + _mark(subject, n, 0)
        for n, sector in zip(COMPASS, sectors, strict=True)
    ]
    tails = realised_tails(subject.model, here, [(each, ALL) for each in sectors], subject.seed)
    _draw(subject, figure, titles, tails)


def _months(subject: FigureContext, figure: Figure) -> None:
    months, here = subject.domain.seasons[1:], subject.central
    titles = [month.label + _mark(subject, 0, n) for n, month in enumerate(months, start=1)]
    tails = realised_tails(subject.model, here, [(ALL, each) for each in months], subject.seed)
    _draw(subject, figure, titles, tails)


def _mark(subject: FigureContext, sector: int, season: int) -> str:
    return " (flagged)" if subject.set_flagged[sector, season, subject.central] else ""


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
    subject: FigureContext, figure: Figure, titles: Sequence[str], tails: Sequence[SimulatedTail]
) -> None:
    (rows, columns, height), size, limits = _grid(len(tails)), _size(len(tails)), _limits(tails)
    mosaic, pitch = Panels(figure, size), (WIDTH - LEFT) / columns
    levels = MaxNLocator(10 if columns == 1 else 5, steps=[1, 2, 5, 10]).tick_values(
        *limits.intervalx
    )
    across = {float(x): f"{x:g}" for x in levels if limits.x0 <= x <= limits.x1}
    up = {float(power): f"{10**power:,}" for power in range(int(limits.y1) + 1)}
    for index, (title, tail) in enumerate(zip(titles, tails, strict=True)):
        row, column = divmod(index, columns)
        bottom = BELOW + (rows - 1 - row) * (height + TITLE)
        tile = Panel(Bbox.from_bounds(LEFT + column * pitch, bottom, pitch - GAP, height), limits)
        mosaic.frame(
            tile, title, across, up, (index + columns >= len(tails), column == 0), grid=True
        )
        _panel(mosaic, tile, tail)
    sheet = mosaic.axes
    sheet.text((LEFT + WIDTH) / 2, 0.1, subject.level_label, ha="center")
    middle = (BELOW + size[1] - KEY - TITLE) / 2
    sheet.text(0.1, middle, "Peaks at or above the level (number)", rotation=90, va="center")
    handles = [
        Line2D([], [], color=VERMILION, marker="o", ms=3, ls="none", label="observed"),
        Line2D([], [], color=BLUE, label="median of the model"),
        Patch(color=BAND, label="95% of its realisations"),
    ]
    sheet.legend(handles=handles, loc="upper center", ncols=3)


def _panel(mosaic: Panels, tile: Panel, tail: SimulatedTail) -> None:
    sheet, rank = mosaic.axes, np.log10(tail.ranks)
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
        Line2D(
            tail.observed[shown - 1],
            np.log10(shown),
            color=VERMILION,
            marker="o",
            ms=3,
            mew=0,
            ls="none",
            gid="observed",
        ),
    ):
        artist.set_transform(tile.to_inches + sheet.transData)
        sheet.add_artist(artist).set_clip_box(TransformedBbox(tile.box, sheet.transData))
    simulated = f"{tail.mean_count:,.{1 if tail.mean_count < 10 else 0}f}"
    counts = f"{tail.observed.size:,} obs.\n{simulated} sim."
    sheet.text(tile.box.x1 - 0.05, tile.box.y1 - 0.06, counts, ha="right", va="top", size=9)


def qq_plates(subject: FigureContext) -> list[Chart]:
    caption = (
        "Each excess is put on the unit exponential scale by the GP of its own bin. Points above "
        "the band at the right mean that the fitted tail is too light, which is the unsafe side."
    )
    if subject.many:
        caption += " The band is simulated with the data's own dependence between locations."
    title = f"QQ plot of the exceedances of {subject.quantity}{subject.pooling}"
    size = layout.size_for(1, HEIGHT)
    return [
        Chart("qq", SECTION, title, caption + subject.which_fit, size, partial(_draw_qq, subject))
    ]


def _draw_qq(subject: FigureContext, figure: Figure) -> None:
    (axes,) = layout.panels(figure, 1, 1, HEIGHT)
    axes.set(xlabel="Exponential quantile (no unit)", ylabel="Observed, on that scale (no unit)")
    if not subject.surprises.value.size:
        layout.note(axes, "No peak exceeds the threshold at these locations.")
        return
    points = quantiles(subject.surprises, diagnostic_generator(subject.seed, 0, 1))
    x, possible = points.expected, np.isfinite(points.observed)
    band = axes.fill_between(x, points.band[0], points.band[1], color=BAND, lw=0)
    (line,) = axes.plot([0, x[0]], [0, x[0]], color=BLUE, lw=1.2)
    (dots,) = axes.plot(
        x[possible], points.observed[possible], "o", color=VERMILION, ms=3.5, gid="observed"
    )
    entries = [(dots, "observed"), (line, "perfect fit"), (band, "95% band")]
    if not possible.all():
        top = np.full(np.count_nonzero(~possible), axes.get_ylim()[1])
        (beyond,) = axes.plot(x[~possible], top, "k^", gid="beyond")
        entries.append((beyond, "beyond the fitted upper endpoint"))
    layout.key(axes, entries)
