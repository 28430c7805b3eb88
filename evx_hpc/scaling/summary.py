"""A study in words and table cells, for the terminal and the page."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from evx_hpc.scaling.findings import LEAST_EFFICIENCY, Projected, Scaling, Timed, serial_parts
from evx_hpc.text import counted, visible

LEAST_CPU_SHARE = 0.8  # CPU time over wall time
RULE = (
    "Each rank takes one core. Strong efficiency is the speedup divided by the ranks, and the "
    f"recommendation is the last count before it falls below {LEAST_EFFICIENCY:.0%}. A measurement "
    "is preferred to a projection."
)
TIMED = ("ranks", "seconds", "range of seconds", "speedup", "strong eff.", "weak eff.")
PROJECTED = ("ranks", "seconds", "speedup", "strong eff.", "tables alone", "error")

WIDTH = 100
MOST_PARTS = 3  # of the serial time


def summary(scaling: Scaling, files: Sequence[Path]) -> str:
    blocks = [_table("Measured", TIMED, map(timed_cells, scaling.measured))]
    if scaling.oversubscribed:
        reasons = "; ".join(map(shortage, scaling.oversubscribed))
        title = f"Oversubscribed, not measurements of scaling ({reasons})"
        blocks.append(_table(title, TIMED, map(timed_cells, scaling.oversubscribed)))
    if scaling.projected:
        rows = map(projected_cells, scaling.projected)
        blocks.append(_table("Projected from one rank, not measured", PROJECTED, rows))
    longest = list(serial_parts(scaling.typical).items())[:MOST_PARTS]
    parts = "; ".join(f"{name}, {figures(seconds)} s" for name, seconds in longest)
    cores, grounds = recommendation(scaling)
    paragraphs = [
        f"{serial_share(scaling)} The longest parts: {parts}.",
        f"Recommended: {cores}. {grounds} {RULE}",
        *(f"Warning: {caution}" for caution in cautions(scaling)),
    ]
    blocks += [textwrap.fill(paragraph, WIDTH) for paragraph in paragraphs]
    names = ", ".join(file.name for file in files)
    return "\n\n".join([*blocks, f"In {visible(str(files[0].parent))}: {names}"])


def recommendation(scaling: Scaling) -> tuple[str, str]:
    """The core count, and what it rests on."""
    best = scaling.recommended
    cores = counted(best.ranks, "core")
    outcome = f"{figures(best.seconds)} s"
    if best.ranks > 1:
        outcome += f", at {best.efficiency:.0%} strong efficiency"
    beyond = "No larger count was looked at."
    if following := next((row for row in scaling.candidates if row.ranks > best.ranks), None):
        verb = "is projected to take" if isinstance(following, Projected) else "took"
        beyond = (
            f"On {following.ranks:,} ranks it {verb} {figures(following.seconds)} s, at only "
            f"{following.efficiency:.0%} strong efficiency."
        )
    if isinstance(best, Timed):
        return f"{cores} (measured)", f"The analysis took {outcome}. {beyond}"
    return f"{cores} (projected)", (
        f"The projection is {outcome}. {beyond} The largest measurement is on "
        f"{counted(scaling.measured[-1].ranks, 'rank')}: confirm this with --ranks {best.ranks} "
        "where there are that many cores."
    )


def serial_share(scaling: Scaling) -> str:
    share, seconds = scaling.serial_share, scaling.typical.seconds
    return (
        f"Rank 0 works alone for {share:.1%} of a one-rank run ({figures(share * seconds)} of "
        f"{figures(seconds)} s), which holds the speedup below {figures(1 / share)}."
    )


def cautions(scaling: Scaling) -> list[str]:
    lines = []
    if scaling.missing:
        lines.append(
            f"The study lacks {counted(len(scaling.missing), 'run')}, starting with "
            f"{scaling.missing[0]}. The same command makes them."
        )
    run = scaling.typical
    if (cpu_share := run.cpu_seconds / (run.finished - run.began)) < LEAST_CPU_SHARE:
        lines.append(
            f"The one-rank run had its core for only {cpu_share:.0%} of the time: the machine was "
            "busy, or the disk slow. To measure afresh, remove 'scaling' from the results folder."
        )
    if run.finished - run.began < run.seconds / 2:
        lines.append(
            "Starting and ending the program took most of the one-rank run. An analysis this short "
            "says little of a larger one: time the data and settings that you mean to use."
        )
    if scaling.processors[1:]:
        lines.append(
            f"The runs were on unlike processors ({', '.join(scaling.processors)}), which "
            "distorts their ratios. Choose one kind with a --constraint in 'slurm.options'."
        )
    return lines


def shortage(row: Timed) -> str:
    if not (node := row.oversubscribed):
        return ""
    return f"{node.ranks} ranks shared {counted(node.cores, 'core')} on one node"


def timed_cells(row: Timed) -> list[str]:
    low, high = figures(min(row.times)), figures(max(row.times))
    return [
        f"{row.ranks:,}",
        figures(row.seconds),
        f"{low} to {high}" if row.times[1:] else "one run",
        f"{row.speedup:.2f}",
        percent(row.efficiency),
        percent(row.weak_efficiency),
    ]


def projected_cells(row: Projected) -> list[str]:
    return [
        f"{row.ranks:,}",
        figures(row.seconds),
        f"{row.speedup:.2f}",
        percent(row.efficiency),
        percent(row.table_efficiency),
        "-" if row.error is None else f"{row.error:+.1%}",
    ]


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{fraction:.{int(fraction < 0.0995)}%}"


def figures(value: float) -> str:
    """About three significant figures."""
    return f"{value:,.{(value < 99.95) + (value < 9.995)}f}"


def _table(title: str, header: Sequence[str], cells: Iterable[Sequence[str]]) -> str:
    rows = [header, *cells]
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    lines = ("".join(map(str.rjust, row, widths)) for row in rows)
    return "\n".join([textwrap.fill(title, WIDTH), *lines])
