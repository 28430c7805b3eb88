"""What screening removed or doubts, drawn on the whole series."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from evx_hpc.data.calendar import date_of, months_since_1970
from evx_hpc.data.findings import DOUBTED, REMOVED, Fault, Screening
from evx_hpc.report.figures import layout
from evx_hpc.report.figures.context import FigureContext
from evx_hpc.report.figures.peaks import SECTION
from evx_hpc.report.pictures import BLACK, BLUE, GREEN, ORANGE, VERMILION, Chart

HEIGHT = 2.8
LONG = 0.004  # of the record; a shorter stretch would be too thin to see as a band


def charts(context: FigureContext) -> list[Chart]:
    screening = context.model.peaks.screening
    if screening is None:
        return []
    caption = (
        "The whole series, with what screening removed and what it kept but doubts. A long "
        "stretch is a band in the colour of its mark, and a value far off the scale is drawn "
        "nearer. If a real storm was removed, set 'data.screen' to false."
    )
    if (places := np.unique(screening.findings.location).size) > 1:
        caption += f" This is one of {places:,} locations with findings; peaks.nc lists them all."
    title = f"Screening of {context.quantity}{context.at(screening.trace.location)}"
    draw = partial(_draw, context, screening)
    return [Chart("screening", SECTION, title, caption, layout.size_for(1, HEIGHT), draw)]


def _draw(context: FigureContext, screening: Screening, figure: Figure) -> None:
    (axes,) = layout.panels(figure, 1, 1, HEIGHT)
    trace = screening.trace
    found = screening.findings.at(screening.findings.location == trace.location)
    axes.fill_between(trace.time, trace.low, trace.high, color=BLUE, lw=0.5, label="kept")
    low, high = np.nanmin(trace.low), np.nanmax(trace.high)
    start, end = trace.time[[0, -1]]
    # A code such as -9999 would flatten the series.
    height = np.clip(found.value, low - 0.1 * (high - low), high + 1.5 * (high - low))
    undirected = found.are(Fault.PLACEHOLDER_DIRECTION)
    height[undirected] = low
    banded = (found.end - found.start > LONG * (end - start)) | found.are(Fault.STEP)
    for label, chosen, colour, marker, edge in (
        ("removed", found.are(*REMOVED), VERMILION, "x", VERMILION),
        ("doubtful, kept", found.are(*DOUBTED), ORANGE, "o", BLACK),
        ("direction removed", undirected, GREEN, "|", GREEN),
    ):
        if (short := chosen & ~banded).any():
            at = found.start[short], height[short]
            axes.plot(*at, marker, color=colour, mec=edge, ms=6, gid=label, label=label)
        if (long := chosen & banded).any():
            axes.broken_barh(
                list(zip(found.start[long], (found.end - found.start)[long], strict=True)),
                (0, 1),
                transform=axes.get_xaxis_transform(),
                color=colour,
                alpha=0.25,
                lw=0,
                zorder=0,
                gid=label,
                label=None if short.any() else label,
            )
    level = banded & found.are(Fault.FLAT_RUN, Fault.MISSING_CODE)
    axes.hlines(height[level], found.start[level], found.end[level], VERMILION)
    days = np.ceil(np.linspace(start, end, 13)[1::2])
    calendar = context.model.peaks.calendar
    labels = [date_of(day, calendar) for day in days]
    if end - start > 4 * 366:  # long enough to be marked in whole years
        every = np.arange(np.ceil(start), end)
        new_year = every[1:][np.diff(months_since_1970(every, calendar) // 12) > 0]
        days = new_year[:: -(-new_year.size // 8)]
        labels = [date_of(day, calendar)[:-6] for day in days]
    axes.set_xticks(days, labels)
    margin = 0.01 * (end - start)
    axes.set(xlim=(start - margin, end + margin), xlabel="Date", ylabel=f"Level ({context.units})")
    layout.key(axes)
