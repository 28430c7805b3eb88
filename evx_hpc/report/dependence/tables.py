"""The tables of a dependence model, for the page and the terminal, and the charts' labels."""

import json

import numpy as np
import xarray as xr

from evx_hpc.arrays import Floats
from evx_hpc.dependence.family import LIMITS
from evx_hpc.dependence.joint_exceedance import STORMS
from evx_hpc.marginal.intervals.ensemble import SIDES
from evx_hpc.report.pages import Table, main_period
from evx_hpc.store.dependence_file import DependenceFile
from evx_hpc.text import visible

BY_DISTANCE = "How dependence falls with distance"  # a section of the page
SNAPSHOTS = (
    "A design value here is passed once in the period by the events given. If those are "
    "snapshots rather than the peaks of all storms, the true return level is higher."
)


def given_table(results: DependenceFile, period: float) -> Table:
    """What the other sites see, nearest first."""
    answers = results.groups["answers"].sel(period=period)
    distance = results.groups["sites"]["distance"]
    units, length = (_in(each) for each in (answers["design_value"], distance))
    header = ["site", f"distance{length}", f"own design value{units}", f"median{units}"]
    header += [f"5 to 95% of storms{units}", "passes its own, %"]
    rows = []
    for index in np.argsort(distance.values, kind="stable"):
        site = answers.isel(site=index)
        low, _, high = site["level_given"].values
        rows.append(
            [
                visible(str(site["site"].item())),
                _figure(distance.values[index]),
                _figure(site["design_value"].item()),
                _with_limits(_sides(site.sel(quantile=0.5), "level_given")),
                f"{_figure(low)} to {_figure(high)}",
                "{:.1f} ({:.1f} to {:.1f})".format(*100 * _sides(site, "chance_given")),
            ]
        )
    name = visible(results.about["site"])
    listed = "sites" in json.loads(results.about["config"])["data"]
    notes = [SNAPSHOTS] * (listed and answers["design_value"].attrs.get("units") != "1")
    return Table(f"When {name} has its {period_words(answers)} value", header, rows, notes)


def joint_table(results: DependenceFile) -> Table:
    """How often several sites pass their design values in one storm."""
    answers = results.groups["answers"]
    periods = [answers.isel(period=index) for index in range(answers.sizes["period"])]

    def cell(at: xr.Dataset, count: int) -> str:
        least = 1 / (at["period"].item() * STORMS / 10)  # under ten simulated storms
        middle, low, high = _sides(at.sel(at_least=count), "joint_rate")
        if middle < least:
            return f"over {_figure(1 / least)}"
        upper = _figure(1 / low) if low >= least else f"over {_figure(1 / least)}"
        return f"{_figure(1 / middle)} ({_figure(1 / high)} to {upper})"

    counts = answers["at_least"].values.tolist()
    names = ", ".join(map(visible, answers["site"].values[answers["together"].values == 1]))
    unit = answers["period"].attrs["units"].capitalize()
    return Table(
        f"{unit}s between storms that pass the design values at several sites",
        ["sites", *(f"{period_words(at)} values" for at in periods)],
        [
            [f"{n} or more" if n < counts[-1] else f"all {n}", *(cell(at, n) for at in periods)]
            for n in counts
        ],
        [f"Of these sites: {names}. 'dependence.together' chooses them."],
    )


def parameter_table(results: DependenceFile, scalars_only: bool = False) -> Table:
    posterior, judged = results.groups["posterior"], results.groups["convergence"]
    rows = []
    for name, draws in posterior.data_vars.items():
        if draws.dims[:2] != ("chain", "draw") or (scalars_only and draws.ndim > 2):
            continue
        limits = np.quantile(draws.values, LIMITS, axis=(0, 1))
        for index in np.ndindex(draws.shape[2:]):
            label = f"{name}{list(index) if index else ''}"
            r_hat, size = (judged[each].sel(parameter=label).item() for each in ("r_hat", "ess"))
            value = _with_limits(limits[(..., *index)])
            rows.append([label + _in(draws), value, f"{r_hat:.3f}", f"{size:,.0f}"])
    return Table("Parameters", ["", "median (95% interval)", "R-hat", "effective size"], rows)


def usual_period(results: DependenceFile) -> float:
    return main_period(results.groups["answers"]["period"].values.tolist())


def _sides(at: xr.Dataset, name: str) -> Floats:
    return np.array([at[name + side].item() for side in SIDES])


def _with_limits(values: Floats) -> str:
    return "{} ({} to {})".format(*map(_figure, values))


def _figure(value: float) -> str:
    """Three significant figures."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e12 or not rounded else f"{value:#.3g}"


def _in(variable: xr.DataArray) -> str:
    units = variable.attrs.get("units", "")
    return f" ({visible(units)})" if units not in ("", "1") else ""


def length_unit(variable: xr.DataArray) -> str:
    return str(variable.attrs.get("units", "coordinate units"))


def distance_label(group: xr.Dataset) -> str:
    return f"distance ({length_unit(group['distance'])})"


def period_words(at: xr.Dataset) -> str:
    """Such as '100-year', from the answers for one period."""
    return f"{at['period'].item():,.10g}-{at['period'].attrs['units']}"
