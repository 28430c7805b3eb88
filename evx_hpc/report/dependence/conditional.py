"""The charts of the conditional model: what was fitted, and how it compares with its data."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from evx_hpc.report.dependence.tables import BY_DISTANCE, distance_label
from evx_hpc.report.pictures import BLACK, BLUE, COLOURS, GREY, VERMILION, YELLOW, Chart
from evx_hpc.store.dependence_file import DependenceFile
from evx_hpc.text import visible

CHECKS_SECTION = "Checks against the data"
MOST_POINTS = 5000
BINS = 8
PARAMETERS = {
    "alpha": "slope alpha (no unit)",
    "beta": "power beta (no unit)",
    "mu": "residual mean mu (Laplace scale)",
    "sigma": "residual s.d. sigma (Laplace scale)",
    "delta": "residual shape delta (no unit)",
}
LINES = [(c, style) for style in ("-", "--", ":") for c in COLOURS if c != YELLOW]
BANDS = "Lines are posterior medians, and bands are 95% intervals."


def conditional_charts(
    results: DependenceFile, others: Mapping[str, DependenceFile]
) -> list[Chart]:
    fits = [(f"this fit, from {visible(results.about['site'])}", results), *others.items()]
    curves = [curve for name, each in fits for curve in _by_ray(name, each.groups["profiles"])]
    return [
        _profile_chart(curves),
        _moment_chart(curves),
        _exceedance_chart(results),
        _residual_chart(results),
    ]


def _by_ray(name: str, profiles: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    rays = profiles["ray"].values
    return [
        (name + f", towards {ray:.0f}°" * (rays.size > 1), profiles.sel(ray=ray)) for ray in rays
    ]


def _profile_chart(curves: list[tuple[str, xr.Dataset]]) -> Chart:
    def draw(figure: Figure) -> None:
        *panels, spare = figure.subplots(2, 3).flat
        for axes, (name, label) in zip(panels, PARAMETERS.items(), strict=True):
            _bands(axes, curves, name, label)
        spare.axis("off")
        spare.legend(panels[0].lines, [label for label, _ in curves], loc="center")

    caption = (
        "A remote value is alpha x + x^beta Z, where x is the conditioning value and Z has mean "
        f"mu, standard deviation sigma and shape delta. {BANDS}"
    )
    return Chart("profiles", BY_DISTANCE, "Parameters against distance", caption, (9.0, 6.0), draw)


def _moment_chart(curves: list[tuple[str, xr.Dataset]]) -> Chart:
    probabilities = curves[0][1]["probability"].values

    def draw(figure: Figure) -> None:
        panels = figure.subplots(2, probabilities.size, sharey="row")
        for (upper, lower), probability in zip(panels.T, probabilities, strict=True):
            at = [(label, each.sel(probability=probability)) for label, each in curves]
            _bands(upper, at, "mean", "mean (Laplace scale)")
            _bands(lower, at, "spread", "standard deviation (Laplace scale)")
            upper.set_title(f"conditioning site at its {probability:g} quantile", fontsize=10)
        if len(curves) > 1:
            labels = [label for label, _ in curves]
            figure.legend(panels[0, 0].lines, labels, loc="outside upper center", ncols=3)

    caption = (
        "Of a remote site, given the value at the conditioning site. A site that is independent of "
        f"it has mean 0 and standard deviation 1.41. {BANDS}"
    )
    return Chart("moments", BY_DISTANCE, "Conditional mean and spread", caption, (9.0, 6.0), draw)


def _bands(axes: Axes, curves: list[tuple[str, xr.Dataset]], name: str, label: str) -> None:
    for number, (_, each) in enumerate(curves):
        colour, style = LINES[number % len(LINES)]
        distance, limits = each["distance"], (each[f"{name}_lower"], each[f"{name}_upper"])
        if alone := distance.size == 1:
            axes.vlines(distance, *limits, color=colour, alpha=0.3, linewidth=6)
        axes.fill_between(distance, *limits, color=colour, alpha=0.2, linewidth=0)
        axes.plot(distance, each[name], color=colour, linestyle=style, marker="o" * alone)
    axes.set(xlabel=distance_label(curves[0][1]), ylabel=label)
    axes.set_xlim(left=0)


def _exceedance_chart(results: DependenceFile) -> Chart:
    rates = results.groups["exceedances"]

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, rates.sizes["probability"], sharey=True, squeeze=False)[0]
        for axes, probability in zip(panels, rates["probability"].values, strict=True):
            at = rates.sel(probability=probability)
            distance, limits = at["distance"], (at["simulated_lower"], at["simulated_upper"])
            axes.vlines(distance, *limits, color=BLUE, linewidth=4, alpha=0.3, label="95% range")
            axes.plot(distance, at["simulated"], "_", color=BLUE, label="simulated median")
            axes.plot(distance, at["observed"], "o", color=VERMILION, ms=3.5, label="observed")
            axes.set_title(f"above the {probability:g} quantile", fontsize=10)
            axes.set(xlabel=distance_label(rates), ylim=(-0.02, 1.02), xlim=(0, None))
        panels[0].set_ylabel("joint exceedances (share of events)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)

    caption = (
        "Of the events above a quantile at the conditioning site, the share that are also above it "
        "at each other site. The range is that of simulated records as long as the real one."
    )
    return Chart("exceedances", CHECKS_SECTION, "Joint exceedances", caption, (9.0, 3.6), draw)


def _residual_chart(results: DependenceFile) -> Chart:
    group = results.groups["residuals"]
    scores, given, normal = (group[name].values for name in ("score", "given", "normal"))

    def draw(figure: Figure) -> None:
        quantiles, trend, pairs = figure.subplots(1, 3)
        curves = [np.column_stack([normal, each]) for each in group["score_quantile"].values.T]
        lines = LineCollection(curves, array=group["distance"].values, linewidth=0.8)
        quantiles.add_collection(lines)
        quantiles.plot(normal, normal, "--", color=BLACK, linewidth=1)
        quantiles.set(xlabel="normal quantile (s.d.)", ylabel="quantile of a site's scores (s.d.)")
        figure.colorbar(lines, ax=quantiles, label=distance_label(group), location="top")

        step = 1 + scores.size // MOST_POINTS
        shown = np.repeat(given, scores.shape[1])[::step], scores.ravel()[::step]
        trend.plot(*shown, ".", color=GREY, markersize=2, alpha=0.3)
        bins = np.array_split(np.argsort(given), BINS)
        mean, spread = (np.array([f(scores[b]) for b in bins]) for f in (np.nanmean, np.nanstd))
        trend.errorbar([given[b].mean() for b in bins], mean, spread, fmt="o", color=BLUE, ms=4)
        trend.set(xlabel="conditioning value (Laplace scale)", ylabel="score (s.d.)")

        pairs.plot(group["fitted_correlation"], group["observed_correlation"], ".", markersize=3)
        pairs.plot([0, 1], [0, 1], "--", color=BLACK, linewidth=1)
        pairs.set(xlabel="fitted correlation (no unit)", ylabel="observed correlation (no unit)")

    caption = (
        "Residuals as normal scores. Each site's should be standard normal (left), with mean 0 and "
        "standard deviation 1 at any conditioning value (middle), and each pair's should be "
        "correlated as fitted (right). Calm values are left out, so the rest then lie high."
    )
    return Chart("residuals", CHECKS_SECTION, "Residuals", caption, (9.0, 3.8), draw)
