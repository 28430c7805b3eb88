"""The charts of a max-stable model: its extremal coefficient, its range, and simulated storms."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from evx_hpc.arrays import Floats
from evx_hpc.dependence.family import NORMAL_LIMIT
from evx_hpc.dependence.max_stable.geometry import towards
from evx_hpc.report.dependence.tables import BY_DISTANCE, distance_label, length_unit
from evx_hpc.report.pictures import BLACK, BLUE, COLOURS, GREY, VERMILION, Chart, plain_log_ticks
from evx_hpc.store.dependence_file import DependenceFile

THETA = "extremal coefficient (no unit)"
SECTORS = {0: "north-south", 45: "NE-SW", 90: "east-west", 135: "SE-NW"}
RARITY = "return period (events)"


def max_stable_charts(results: DependenceFile, others: Mapping[str, DependenceFile]) -> list[Chart]:
    own = results.groups["extremal_coefficient"]
    alike = {
        f"{name} ({other.about['model']})": other.groups["extremal_coefficient"]
        for name, other in others.items()
    }
    charts = [_distance_chart(own, alike)]
    if own.sizes["bearing"] > 1:
        charts += [_bearing_chart(own, alike), _range_chart(own, results.groups.get("transects"))]
    return [*charts, _storms_chart(results)]


def _distance_chart(own: xr.Dataset, others: Mapping[str, xr.Dataset]) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        _dots(axes, own["pair_distance"].values, own["pair_empirical"].values)
        distance = own["band_distance"]
        if own.sizes["bearing"] == 1:
            _band(axes, own["distance"], own.isel(bearing=0), "fitted")
        else:
            _band(axes, distance, own, "band_fitted")
        for (name, other), colour in zip(others.items(), cycle(COLOURS[1:])):
            axes.plot(other["band_distance"], other["band_fitted"], "--", color=colour, label=name)
        limits, label = NORMAL_LIMIT * own["band_error"], "empirical mean, 95% interval"
        axes.errorbar(distance, own["band_empirical"], limits, fmt="o", color=BLACK, label=label)
        axes.set(xlabel=distance_label(own), ylabel=THETA, xlim=(0, None))
        _legend(figure, axes)

    caption = (
        "1 is complete dependence, and 2 independence. Empirical values are measured at "
        f"probability {own['probability'].item():g}, and averaged in bands of distance. Where the "
        "sites are not on one line, the model is averaged over the same pairs."
    )
    return Chart("coefficient", BY_DISTANCE, "Extremal coefficient", caption, (9.0, 4.0), draw)


def _bearing_chart(own: xr.Dataset, others: Mapping[str, xr.Dataset]) -> Chart:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for axes, (bearing, words) in zip(panels.flat, SECTORS.items(), strict=True):
            near = own.isel(pair=abs((own["pair_bearing"].values - bearing + 90) % 180 - 90) < 22.5)
            _dots(axes, near["pair_distance"].values, near["pair_empirical"].values)
            _band(axes, own["distance"], own.sel(bearing=bearing), "fitted")
            for (name, other), colour in zip(others.items(), cycle(COLOURS[1:])):
                if other.sizes["bearing"] > 1:
                    curve = other["fitted"].sel(bearing=bearing)
                    axes.plot(other["distance"], curve, "--", color=colour, label=name)
            axes.set_title(f"{words} ({bearing}°)", fontsize=10)
            axes.set(xlabel=distance_label(own), ylabel=THETA)
            axes.label_outer()
        _legend(figure, panels[0, 0])

    caption = "Pairs within 22.5° of each bearing, clockwise from north, and the model along it."
    title = "Extremal coefficient by bearing"
    return Chart("coefficient-bearing", BY_DISTANCE, title, caption, (9.0, 5.6), draw)


def _range_chart(own: xr.Dataset, transects: xr.Dataset | None) -> Chart:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        _band(axes, own["bearing"], own, "range")
        if transects is not None:
            at, low, high = _side_by_side(transects), "range_lower", "range_upper"
            axes.vlines(at, transects[low], transects[high], color=VERMILION, linewidth=0.7)
            label = "one transect, 95% interval"
            axes.plot(at, transects["range"], "o", color=VERMILION, markersize=3, label=label)
        low_end, high_end = axes.dataLim.intervaly
        if high_end > 20 * low_end:
            axes.set_yscale("log")
            if high_end < 1e6 * low_end:
                plain_log_ticks(axes.yaxis)
        axes.set_xticks(range(0, 181, 45))
        axes.set_xlabel("bearing (degrees clockwise from north)")
        axes.set_ylabel(f"range ({length_unit(own['range'])})")
        _legend(figure, axes)

    caption = "How far dependence reaches on each bearing, by the 2-D fit."
    if transects is not None:
        caption += (
            " Each row, column and diagonal is also fitted alone, with the margins taken as exact. "
            "Parallel ones are drawn side by side, near the bearing that they share."
        )
    return Chart("range", BY_DISTANCE, "Range by bearing", caption, (9.0, 3.8), draw)


def _side_by_side(transects: xr.Dataset) -> Floats:
    at, orientation = transects["bearing"].values.copy(), transects["orientation"].values
    for number in np.unique(orientation):
        chosen = orientation == number
        # Bearings of 1 and 179 degrees are nearly the same.
        middle = np.angle(np.exp(2j * np.radians(at[chosen])).sum(), deg=True) / 2
        at[chosen] = (middle + 1) % 180 - 1 + np.linspace(-8, 8, chosen.sum() + 2)[1:-1]
    return np.asarray(at)


def _dots(axes: Axes, distance: Floats, coefficient: Floats) -> None:
    alpha = 0.7 if distance.size < 200 else 0.3
    axes.plot(distance, coefficient, ".", color=GREY, alpha=alpha, ms=3, label="a pair of sites")


def _band(axes: Axes, x: xr.DataArray, group: xr.Dataset, name: str) -> None:
    low, high = group[f"{name}_lower"], group[f"{name}_upper"]
    axes.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0, zorder=2)
    axes.plot(x, group[name], color=BLUE, label="model, 95% interval")


def _legend(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _storms_chart(results: DependenceFile) -> Chart:
    storms, site = results.groups["storms"], results.about["site"]
    bearings = results.groups["extremal_coefficient"]["bearing"].values
    period = 1 / storms["chance"].sel(site=site).values[0]

    def draw(figure: Figure) -> None:
        if bearings.size == 1:
            _profiles(figure, storms, bearings[0])
        else:
            _maps(figure, storms, period)

    caption = (
        f"In each, {site} has the value that it passes in one event of {period:,.0f}. Distances "
        f"are from that site{', which is ringed' * (bearings.size > 1)}. Parameters are at their "
        "posterior medians."
    )
    size = (9.0, 3.8 if bearings.size == 1 else 5.6)
    return Chart("storms", "Simulated storms", "Storms from the model", caption, size, draw)


def _maps(figure: Figure, storms: xr.Dataset, period: float) -> None:
    panels, unit = figure.subplots(2, 3, sharex=True, sharey=True), length_unit(storms["east"])
    size, norm = min(80, 9000 / storms.sizes["site"]), LogNorm(1, 10 * period)
    for axes, chance in zip(panels.flat, storms["chance"].values, strict=True):
        dots = axes.scatter(storms["east"], storms["north"], size, 1 / chance, norm=norm, lw=0)
        axes.plot(0, 0, "o", markerfacecolor="none", markeredgecolor=VERMILION, markersize=12)
        axes.set_aspect("equal")
        axes.margins(0.08)
        axes.grid(False)
    # The layout leaves no room for the labels of panels that keep their proportions.
    figure.supxlabel(f"east ({unit})", fontsize=10)
    figure.supylabel(f"north ({unit})", fontsize=10)
    plain_log_ticks(figure.colorbar(dots, ax=panels, label=RARITY, extend="max").ax.yaxis)


def _profiles(figure: Figure, storms: xr.Dataset, bearing: float) -> None:
    along = towards(np.array([bearing]))[0] @ [storms["east"].values, storms["north"].values]
    axes, order = figure.subplots(), np.argsort(along)
    axes.semilogy(along[order], 1 / storms["chance"].values[:, order].T, ".-", linewidth=1)
    plain_log_ticks(axes.yaxis)
    unit = length_unit(storms["east"])
    axes.set(xlabel=f"distance on bearing {bearing:.0f}° from north ({unit})", ylabel=RARITY)
