"""Figures of the data alone: the storms that were picked, and the peaks of a fit that failed."""

import textwrap
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from evx_hpc.data.calendar import date_of
from evx_hpc.data.peaks import Excerpt
from evx_hpc.report.figures import layout
from evx_hpc.report.figures.context import FigureContext
from evx_hpc.report.pictures import BLACK, BLUE, VERMILION, Chart, plain_log_ticks

SECTION = "Data"
STORMS_HEIGHT = 2.6
PEAKS_HEIGHT = 3.0
BANNER = 0.4  # inches


def charts(context: FigureContext) -> list[Chart]:
    excerpt = context.model.peaks.excerpt
    if excerpt is None or excerpt.time.size < 2:
        return []
    caption = (
        "Each storm should have one peak. If one storm has several, raise 'storms.separation'; if "
        "distinct storms share one, lower it or raise 'storms.probability'. Gaps were not observed."
    )
    title = f"Storms picked from a stretch of {context.quantity}{context.at(excerpt.location)}"
    draw = partial(_storms, context, excerpt)
    return [Chart("storms", SECTION, title, caption, layout.size_for(1, STORMS_HEIGHT), draw)]


def ranked_charts(context: FigureContext) -> list[Chart]:
    caption = (
        "Every peak, ranked. A curve that ends in a vertical drop shows capped data, which no GP "
        "fits; a point far to the right of the rest may be an error in the data."
    )
    title, size = f"Observed peaks of {context.quantity}", layout.size_for(1, PEAKS_HEIGHT)
    return [Chart("peaks", SECTION, title, caption, size, partial(_ranked, context))]


def marked(chart: Chart, context: FigureContext) -> Chart:
    """The chart under a line that says the fit failed."""
    width, height = chart.size
    why = textwrap.shorten("; ".join(context.model.failures), 70, placeholder=" …")

    def draw(figure: Figure) -> None:
        chart.draw(figure)
        banner = layout.axes_at(figure, 0, height, width, BANNER)
        banner.set_axis_off()
        words = f"The fit failed: {why}."
        banner.text(0.5, 0.5, words, ha="center", va="center", color="#a33b00", weight="bold")

    return replace(chart, size=(width, height + BANNER), draw=draw)


def _storms(context: FigureContext, excerpt: Excerpt, figure: Figure) -> None:
    peaks, (start, end) = context.model.peaks.as_recorded, excerpt.time[[0, -1]]
    (axes,) = layout.panels(figure, 1, 1, STORMS_HEIGHT)
    axes.plot(excerpt.time, excerpt.value, color=BLUE, lw=0.9, label="series")
    axes.plot(excerpt.time, excerpt.storm_level, color=BLACK, ls="--", lw=0.9, label="storm level")
    if peaks.time is not None:
        here = np.flatnonzero(peaks.location == excerpt.location)
        here = here[(peaks.time[here] >= start) & (peaks.time[here] <= end)]
        time, value = peaks.time[here], peaks.value[here]
        axes.plot(time, value, "o", color=VERMILION, ms=5, gid="peaks", label="storm peak")
    # Matplotlib's own dates know only the standard calendar.
    days = np.unique(np.ceil(np.linspace(start, end, 13)[1::2]))
    axes.set_xticks(days, [date_of(day, peaks.calendar) for day in days])
    usual = peaks.calendar in ("standard", "gregorian", "proleptic_gregorian")
    axes.set_xlabel("Date" if usual else f"Date ({peaks.calendar} calendar)")
    axes.set(xlim=(start, end), ylabel=f"Level ({context.units})")
    layout.key(axes)


def _ranked(context: FigureContext, figure: Figure) -> None:
    (axes,) = layout.panels(figure, 1, 1, PEAKS_HEIGHT)
    peaks = context.model.peaks
    # Where the largest peak lies, a cap or an outlier is surest to show.
    worst = int(peaks.location[np.argmax(peaks.value)])
    places = dict.fromkeys([worst, *context.typical.tolist()])
    for place, (colour, dashes) in zip(places, layout.SERIES, strict=False):
        values = np.sort(peaks.value[peaks.location == place])[::-1]
        rank, label = np.arange(1, values.size + 1), context.place(place)
        axes.plot(values, rank, ".", color=colour, ls=dashes, lw=0.8, gid="peaks", label=label)
    axes.set(xlabel=context.level_label, yscale="log")
    axes.set_ylabel("Peaks at or above the level (number)")
    plain_log_ticks(axes.yaxis)
    axes.yaxis.set_minor_locator(NullLocator())
    layout.key(axes)
