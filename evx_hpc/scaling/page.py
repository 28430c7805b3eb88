"""The files that a study leaves: its CSV, and its page with four panels."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from evx_hpc.report import pictures
from evx_hpc.report.pages import render, write_text
from evx_hpc.report.pictures import picture, plain_log_ticks
from evx_hpc.scaling import findings, summary
from evx_hpc.scaling.findings import LEAST_EFFICIENCY, Projected, Scaling, Timed
from evx_hpc.scaling.study import Study
from evx_hpc.text import visible

HEADLINE = ("speedup", "strong_efficiency", "weak_efficiency", "seconds")
MEASURED = [*HEADLINE, "seconds_min", "seconds_max", "weak_seconds"]
OVERSUBSCRIBED = [f"oversubscribed_{name}" for name in HEADLINE]
PROJECTED = ("seconds", "speedup", "strong_efficiency", "table_efficiency")

Style = dict[str, Any]
MEASURED_STYLE: Style = {"color": pictures.BLUE, "marker": "o", "zorder": 4}
WEAK_STYLE: Style = {"color": pictures.GREEN, "marker": "s", "zorder": 3}
HOLLOW: Style = {"mfc": "white", "linestyle": "--"}
PROJECTED_STYLE: Style = HOLLOW | {"color": pictures.ORANGE, "marker": "o"}
TABLES_STYLE: Style = HOLLOW | {"color": pictures.PURPLE, "marker": "^"}
CROSS_STYLE: Style = {"color": pictures.BLACK, "marker": "x", "linestyle": "none", "zorder": 5}
REFERENCE_STYLE: Style = {"color": pictures.GREY, "linestyle": ":", "linewidth": 1.2}
SIZE = (4.6, 3.9)  # inches, with the legend below

MOST_PARTS = 12  # of the serial time; the rest share a row
MOST_FILES = 3


def write_report(study: Study, scaling: Scaling) -> list[Path]:
    """The page's path, and those of the CSV files."""
    texts = {
        "scaling.html": _page(study, scaling),
        "scaling.csv": scaling_csv(scaling),
        "scaling_projection.csv": projection_csv(scaling),
    }
    for name, text in texts.items():
        write_text(study.results / name, text)
    return [study.results / name for name in texts]


def _page(study: Study, scaling: Scaling) -> str:
    names = [visible(Path(path).name) for path in study.config.data.path]
    panels = {
        name: picture(partial(_panel, draw, scaling), alt, SIZE)
        for name, draw, alt in (
            ("time", _time, "Time of the whole analysis against the number of ranks"),
            ("speedup", _speedup, "Speedup against the number of ranks, with the ideal"),
            ("efficiency", _efficiency, "Strong and weak efficiency against the number of ranks"),
            ("tasks", _tasks, "The time of each task of a one-rank run"),
        )
    }
    return render(
        "evx_hpc.scaling",
        "scaling.html",
        data=", ".join(names[:MOST_FILES] + ["..."] * (len(names) > MOST_FILES)),
        study=study,
        scaling=scaling,
        summary=summary,
        least=LEAST_EFFICIENCY,
        panels=panels,
        measured=[summary.timed_cells(row) for row in scaling.measured],
        oversubscribed=[summary.timed_cells(row) for row in scaling.oversubscribed],
        projected=[summary.projected_cells(row) for row in scaling.projected],
        serial=_serial_rows(scaling),
        tables=_table_rows(scaling),
    )


def _serial_rows(scaling: Scaling) -> list[list[str]]:
    parts = list(findings.serial_parts(scaling.typical).items())
    if len(rest := parts[MOST_PARTS:]) > 1:
        parts[MOST_PARTS:] = [(f"{len(rest)} shorter parts", sum(time for _, time in rest))]
    whole = scaling.typical.seconds
    return [[name, f"{seconds:,.2f}", f"{seconds / whole:.1%}"] for name, seconds in parts]


def _table_rows(scaling: Scaling) -> list[list[str]]:
    by_label: dict[str, list[tuple[float, ...]]] = {}
    for table in findings.shared_tables(scaling.typical):
        by_label.setdefault(table.label, []).append(table.seconds)
    rows = []
    for label, tables in by_label.items():
        times = [seconds for table in tables for seconds in table]
        totals = [f"{sum(times):,.2f}", f"{fmean(times):.3f}", f"{max(times):.3f}"]
        rows.append([label, f"{len(tables):,}", f"{len(times):,}", *totals])
    return rows


def scaling_csv(scaling: Scaling) -> str:
    rows = []
    for row in scaling.timed:
        values = [row.speedup, row.efficiency, row.weak_efficiency, row.seconds]
        if row.oversubscribed:
            kind, names = "oversubscribed", OVERSUBSCRIBED
        else:
            kind, names = "measured", MEASURED
            values += [min(row.times), max(row.times), row.weak_seconds]
        about = {"ranks": row.ranks, "repeats": len(row.times), "note": summary.shortage(row)}
        rows.append(dict(zip(names, values, strict=True), kind=kind, **about))
    return _csv_text(["ranks", *MEASURED, "repeats", "kind", *OVERSUBSCRIBED, "note"], rows)


def projection_csv(scaling: Scaling) -> str:
    rows = [
        (row.ranks, row.seconds, row.speedup, row.efficiency, row.table_efficiency, row.error)
        for row in scaling.projected
    ]
    columns = ["ranks", *(f"projected_{name}" for name in PROJECTED), "projection_error"]
    return _csv_text(columns, rows)


def _csv_text(columns: list[str], rows: list[Any]) -> str:
    return pd.DataFrame(rows, columns=columns).to_csv(index=False, float_format="%.9g")


def _panel(draw: Callable[[Axes, Scaling], None], scaling: Scaling, figure: Figure) -> None:
    axes = figure.add_subplot()
    draw(axes, scaling)
    if axes.get_xscale() == "log":
        axes.set_xlabel("ranks")
        plain_log_ticks(axes.xaxis)
    if axes.get_yscale() == "log":
        plain_log_ticks(axes.yaxis)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=2, columnspacing=1, handletextpad=0.5)


def _line(axes: Axes, points: dict[int, float | None], label: str, style: Style) -> None:
    if known := {ranks: value for ranks, value in points.items() if value is not None}:
        axes.plot(list(known), list(known.values()), label=label, markersize=5, **style)


def _each_kind(
    axes: Axes, scaling: Scaling, value: Callable[[Timed | Projected], float], prefix: str = ""
) -> None:
    for rows, label, style in (
        (scaling.measured, "measured", MEASURED_STYLE),
        (scaling.projected, "projected", PROJECTED_STYLE),
        (scaling.oversubscribed, "oversubscribed", CROSS_STYLE),
    ):
        _line(axes, {row.ranks: value(row) for row in rows}, prefix + label, style)


def _time(axes: Axes, scaling: Scaling) -> None:
    _each_kind(axes, scaling, lambda row: row.seconds)
    for row in scaling.measured:
        axes.vlines(row.ranks, min(row.times), max(row.times), color=MEASURED_STYLE["color"])
    floor = scaling.serial_share * scaling.typical.seconds
    axes.axhline(floor, label="serial part", **REFERENCE_STYLE)
    axes.set(xscale="log", ylabel="seconds")
    _from_zero_or_logarithmic(axes, max(max(row.times) for row in scaling.timed) / floor)


def _speedup(axes: Axes, scaling: Scaling) -> None:
    _each_kind(axes, scaling, lambda row: row.speedup)
    ends = [1, scaling.candidates[-1].ranks]
    axes.plot(ends, ends, label="ideal", **REFERENCE_STYLE)
    axes.set(xscale="log", yscale="log", ylabel="speedup")


def _efficiency(axes: Axes, scaling: Scaling) -> None:
    _each_kind(axes, scaling, lambda row: row.efficiency, "strong, ")
    weak = {row.ranks: row.weak_efficiency for row in scaling.measured}
    _line(axes, weak, "weak, measured", WEAK_STYLE)
    apart = {row.ranks: row.weak_efficiency for row in scaling.oversubscribed}
    _line(axes, apart, "weak, oversubscribed", CROSS_STYLE | {"marker": "+"})
    tables = {row.ranks: row.table_efficiency for row in scaling.projected}
    _line(axes, tables, "tables alone, projected", TABLES_STYLE)
    axes.axhline(LEAST_EFFICIENCY, **REFERENCE_STYLE)
    axes.set(xscale="log", ylabel="efficiency", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _tasks(axes: Axes, scaling: Scaling) -> None:
    tables = findings.shared_tables(scaling.typical)
    tasks = [(table.label, seconds) for table in tables for seconds in table.seconds]
    for index, label in enumerate(dict.fromkeys(label for label, _ in tasks)):
        own = {place: task[1] for place, task in enumerate(tasks, 1) if task[0] == label}
        marker = "osD^vP*X"[index % 8]
        axes.plot(list(own), list(own.values()), marker, markersize=2.5, label=label)
        axes.hlines(fmean(own.values()), min(own), max(own), color=pictures.BLACK, zorder=3)
    axes.set(xlabel="task, in the order handed out", ylabel="seconds")
    if times := [seconds for _, seconds in tasks if seconds > 0]:
        _from_zero_or_logarithmic(axes, max(times) / min(times))


def _from_zero_or_logarithmic(axes: Axes, spread: float) -> None:
    """A logarithmic axis over less than a decade has too few ticks to read."""
    if spread > 10:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.03 * axes.get_ylim()[1])
