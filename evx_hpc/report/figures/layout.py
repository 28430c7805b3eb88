"""Fixed layouts in inches, and many small panels in one axes, which cost little time to draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, BboxTransform, Transform

from evx_hpc.report.pictures import BLUE, GREEN, GREY, VERMILION

WIDTH = 9.0
LEFT, RIGHT, BELOW, ABOVE, KEY = 0.85, 0.2, 0.55, 0.1, 0.35
BAND = "#c2ddec"
SERIES = ((BLUE, "-"), (VERMILION, "--"), (GREEN, "-."))  # they differ in print, too
FLAG: dict[str, Any] = {"marker": "o", "mfc": "white", "mec": "black", "mew": 0.5, "ls": "none"}

Ticks = Mapping[float, str]


def axes_at(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def size_for(rows: int, height: float) -> tuple[float, float]:
    """Of a figure with rows of `panels` this high, and a key above them."""
    return WIDTH, rows * (BELOW + height + ABOVE) + KEY


def panels(figure: Figure, rows: int, columns: int, height: float) -> list[Axes]:
    """In reading order."""
    pitch, found = WIDTH / columns, []
    for row, column in product(range(rows), range(columns)):
        bottom = BELOW + (rows - 1 - row) * (BELOW + height + ABOVE)
        axes = axes_at(figure, column * pitch + LEFT, bottom, pitch - LEFT - RIGHT, height)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        axes.ticklabel_format(useOffset=False)
        # Left to place these itself, matplotlib measures every tick label again.
        axes.xaxis.set_label_coords(0.5, -0.3 / height)
        axes.yaxis.set_label_coords(-0.62 / (pitch - LEFT - RIGHT), 0.5)
        axes.set_title("", y=1)
        found.append(axes)
    return found


def key(axes: Axes, *more: Artist) -> None:
    """A legend in one line above the first panel: what has a label there, and then `more`."""
    handles = [*axes.get_legend_handles_labels()[0], *more]
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1.01), ncols=len(handles))


def note(axes: Axes, words: str) -> None:
    """Say why a panel is empty."""
    axes.text(0.5, 0.5, words, ha="center", va="center", transform=axes.transAxes)


@dataclass(frozen=True)
class Panel:
    """One panel: where it lies on the sheet, in inches, and the limits of its data."""

    box: Bbox
    limits: Bbox

    @property
    def to_inches(self) -> Transform:
        return BboxTransform(self.limits, self.box)


class Panels:
    """A blank sheet whose coordinates are inches."""

    def __init__(self, figure: Figure, size: tuple[float, float]) -> None:
        self.axes: Axes = axes_at(figure, 0, 0, *size)
        self.axes.set_axis_off()
        self.axes.set(xlim=(0, size[0]), ylim=(0, size[1]))
        self.axes.set_title("", y=1)

    def frame(
        self,
        panel: Panel,
        title: str,
        across: Ticks,
        up: Ticks,
        labels: tuple[bool, bool],
        grid: bool,
    ) -> None:
        """The outline, title and ticks. `labels` says whether those across and up are written."""
        left, bottom, right, top = panel.box.extents
        xs = [panel.to_inches.transform((x, 0))[0] for x in across]
        ys = [panel.to_inches.transform((0, y))[1] for y in up]
        edges = [[(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]]
        edges += [[(x, bottom), (x, bottom - 0.04)] for x in xs]
        edges += [[(left, y), (left - 0.04, y)] for y in ys]
        self._lines(edges, GREY, 3)
        if grid:
            upright = [[(x, bottom), (x, top)] for x in xs]
            self._lines(upright + [[(left, y), (right, y)] for y in ys], "#e5e7eb", 0)
        self.axes.text((left + right) / 2, top + 0.06, title, ha="center", size=9.5)
        for x, label in zip(xs, across.values(), strict=True) if labels[0] else ():
            self.axes.text(x, bottom - 0.07, label, ha="center", va="top", size=9)
        for y, label in zip(ys, up.values(), strict=True) if labels[1] else ():
            self.axes.text(left - 0.07, y, label, ha="right", va="center", size=9)

    def _lines(self, lines: list[list[tuple[float, float]]], colour: str, order: int) -> None:
        drawn = LineCollection(lines, colors=colour, linewidths=0.7, zorder=order)
        self.axes.add_collection(drawn, autolim=False)
