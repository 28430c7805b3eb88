"""From measurements to speedups, efficiencies, projections and a core count.

Speedup, and strong and weak efficiency, are equations 8 to 10 of Raghupathi et al. (2016).
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Self

from evx_hpc.parallel import TaskTimes, working_ranks
from evx_hpc.scaling.runs import STRONG, WEAK, Measurement, Node, Run, StudyPlan

LEAST_EFFICIENCY = 0.6  # the compromise of the published study

Repeats = Mapping[tuple[str, int], list[Measurement]]  # by kind and rank count


@dataclass(frozen=True)
class Timed:
    """The runs on one rank count. It is a measurement only if no node was oversubscribed."""

    ranks: int
    times: tuple[float, ...]  # of each strong run
    speedup: float  # t1 / tN
    weak_seconds: float | None  # tN*
    weak_efficiency: float | None  # t1* / tN*
    oversubscribed: Node | None  # one that had more ranks than cores

    @property
    def seconds(self) -> float:
        return median(self.times)

    @property
    def efficiency(self) -> float:
        """t1 / (N tN)"""
        return self.speedup / self.ranks


@dataclass(frozen=True)
class Projected:
    ranks: int
    seconds: float
    speedup: float
    table_efficiency: float | None  # of the shared tables alone, if there are any
    error: float | None  # projected time / measured time - 1

    @property
    def efficiency(self) -> float:
        return self.speedup / self.ranks


@dataclass(frozen=True)
class Scaling:
    timed: list[Timed]
    projected: list[Projected]
    typical: Measurement  # the one-rank run of median length
    resamples_each: int | None  # fitted by each rank of a weak run
    processors: list[str]  # of rank 0, over all the runs
    missing: list[Run]

    @classmethod
    def of(cls, plan: StudyPlan, found: Mapping[Run, Measurement]) -> Self:
        """`found` must hold a strong run on one rank."""
        runs: Repeats = defaultdict(list)
        for run, measurement in found.items():
            runs[run.kind, run.ranks].append(measurement)
        alone = sorted(runs[STRONG, 1], key=lambda run: run.seconds)
        timed = [_timed(ranks, runs) for ranks in plan.ranks if runs[STRONG, ranks]]
        measured = {row.ranks: row.seconds for row in timed if not row.oversubscribed}
        larger = sorted({*plan.ranks, *plan.projected} - {1})
        return cls(
            timed,
            projected=[_projected(ranks, alone, measured.get(ranks)) for ranks in larger],
            typical=alone[(len(alone) - 1) // 2],
            resamples_each=runs[WEAK, 1][0].resamples_each if runs[WEAK, 1] else None,
            processors=sorted({run.processor for run in found.values()}),
            missing=[run for run in plan.runs() if run not in found],
        )

    @property
    def measured(self) -> list[Timed]:
        return [row for row in self.timed if not row.oversubscribed]

    @property
    def oversubscribed(self) -> list[Timed]:
        return [row for row in self.timed if row.oversubscribed]

    @property
    def serial_share(self) -> float:
        return serial_seconds(self.typical) / self.typical.seconds

    @property
    def candidates(self) -> list[Timed | Projected]:
        """For each rank count in order, its measurement, or failing that its projection."""
        rows: list[Timed | Projected] = [*self.projected, *self.measured]
        by_ranks = {row.ranks: row for row in rows}
        return [by_ranks[ranks] for ranks in sorted(by_ranks)]

    @property
    def recommended(self) -> Timed | Projected:
        """The last rank count before efficiency first falls below LEAST_EFFICIENCY."""
        best, *larger = self.candidates
        for row in larger:
            if row.efficiency < LEAST_EFFICIENCY:
                break
            best = row
        return best


def _timed(ranks: int, runs: Repeats) -> Timed:
    strong, weak, weak_alone = runs[STRONG, ranks], runs[WEAK, ranks], runs[WEAK, 1]
    nodes = (node for run in (*strong, *weak) for node in run.nodes)
    return Timed(
        ranks,
        times=tuple(run.seconds for run in strong),
        speedup=_median(runs[STRONG, 1]) / _median(strong),
        weak_seconds=_median(weak) if weak else None,
        weak_efficiency=_median(weak_alone) / _median(weak) if weak and weak_alone else None,
        oversubscribed=next((node for node in nodes if node.ranks > node.cores), None),
    )


def _projected(ranks: int, alone: Sequence[Measurement], measured: float | None) -> Projected:
    seconds = median(projected_seconds(run, ranks) for run in alone)
    work, spread = (median(_table_seconds(run, count) for run in alone) for count in (1, ranks))
    return Projected(
        ranks,
        seconds,
        speedup=_median(alone) / seconds,
        table_efficiency=work / (ranks * spread) if spread else None,
        error=seconds / measured - 1 if measured else None,
    )


def _median(runs: Sequence[Measurement]) -> float:
    return median(run.seconds for run in runs)


def projected_seconds(run: Measurement, ranks: int) -> float:
    return serial_seconds(run) + _table_seconds(run, ranks)


def serial_seconds(run: Measurement) -> float:
    return run.seconds - _table_seconds(run, 1)


def serial_parts(run: Measurement) -> dict[str, float]:
    """Seconds in which rank 0 works alone, by where they fall, longest first."""
    parts: defaultdict[str, float] = defaultdict(float)
    parts["start-up (launch and imports)"] = run.began - run.launched
    previous, clock, shared = "", run.began, shared_tables(run)
    for table in run.tables:
        parts[_gap(previous, table.label)] += table.began - clock
        if table in shared:
            parts["handing out and saving tasks"] += table.ended - table.began - sum(table.seconds)
        else:
            why = "one task" if table.farmed else "kept on rank 0"
            parts[f"{table.label} ({why})"] += table.ended - table.began
        previous, clock = table.label, table.ended
    parts[f"after {previous}" if previous else "the analysis"] += run.finished - clock
    parts["exit"] = run.ended - run.finished
    return dict(sorted(parts.items(), key=lambda part: -part[1]))


def shared_tables(run: Measurement) -> list[TaskTimes]:
    return [table for table in run.tables if table.farmed and len(table.seconds) > 1]


def makespan(seconds: Sequence[float], workers: int) -> float:
    """When the last task ends, if each starts in turn on the first worker to fall free."""
    free = [0.0] * min(workers, len(seconds))
    for task in seconds:
        heapq.heapreplace(free, free[0] + task)
    return max(free, default=0.0)


def _table_seconds(run: Measurement, ranks: int) -> float:
    """The projected time of the shared tables alone."""
    return sum(makespan(table.seconds, working_ranks(ranks)) for table in shared_tables(run))


def _gap(previous: str, following: str) -> str:
    if not previous:
        return f"before {following}"
    if previous == following:
        return f"between tables of {following}"
    return f"between {previous} and {following}"
