"""The figure of a record's contours, with its states and the storms outside."""

from itertools import cycle

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from evx_hpc.contours.analysis import Contours
from evx_hpc.report.pictures import COLOURS, YELLOW, Chart
from evx_hpc.text import counted

CELLS = 220
GREYS = LinearSegmentedColormap.from_list("states", ["#b4b9c2", "#30343b"])


def contour_chart(found: Contours) -> Chart:
    record = found.record
    legend = 0.22 * (len(found.contours) + 1)  # inches
    height = 5.4 + legend

    def draw(figure: Figure) -> None:
        axes = figure.add_axes((0.1, (legend + 0.65) / height, 0.87, 4.65 / height))
        # As an image, since there may be millions of states.
        counts, x, y = np.histogram2d(record.values[:, 0], record.values[:, 1], bins=CELLS)
        axes.pcolormesh(x, y, counts.T, cmap=GREYS, norm=LogNorm(1), rasterized=True)
        axes.use_sticky_edges = False
        colours = cycle(colour for colour in COLOURS if colour != YELLOW)
        handles, labels = [], []
        for number, (contour, colour) in enumerate(zip(found.contours, colours, strict=False)):
            outline, check = contour.outline, contour.check
            if outline.band:
                inner, outer = outline.band
                ring = np.vstack([outer, inner[::-1]])
                axes.fill(*ring.T, color=colour, alpha=0.17, linewidth=0)
            (line,) = axes.plot(*outline.line.T, color=colour, linewidth=1.6)
            size = 4 + 2.5 * number
            style = {"markersize": size, "markerfacecolor": "none", "markeredgecolor": colour}
            (dots,) = axes.plot(*record.values[check.outside].T, "o", **style)  # type: ignore[arg-type]
            axes.plot(*record.values[check.calms].T, "x", color=colour, markersize=0.7 * size)
            handles.append((line, dots))
            labels.append(
                f"{contour.period:,.10g}-year: {counted(check.outside.size, 'storm')} and "
                f"{counted(check.calms.size, 'calm')} outside. Beyond one tangent: "
                f"{check.beyond.mean():.3g} storms seen, {check.expected:.3g} expected"
            )
        axes.set(xlabel=record.label(0), ylabel=record.label(1))
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(-0.08, -0.12))

    place = f" at {record.place}" if record.place else ""
    caption = (
        f"Grey: the {len(record.time):,} states of {record.years:.1f} years. Circles: storms "
        f"outside a contour. Crosses: calms outside it. {' '.join(found.notes)}"
    )
    caption += "".join(f" Warning: {warning}" for warning in found.warnings)
    return Chart(
        "contour", "Contours", f"{found.title} contours{place}", caption, (8, height), draw
    )
