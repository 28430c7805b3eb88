"""From measurements to speedups, efficiencies, projections and a core count."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Self

from evx_hpc.parallel import TaskTimes, working_ranks
from evx_hpc.scaling.runs import STRONG, WEAK, Measurement, Node, Run, StudyPlan

LEAST_EFFICIENCY = 0.6  # the compromise of the published study


@dataclass(frozen=True)
class Timed:
    """The runs on one rank count. It is a measurement only if no node was `crowded`."""

    ranks: int
    times: tuple[float, ...]  # of each strong run
    speedup: float  # t1 / tN
    weak_seconds: float | None  # tN*
    weak_efficiency: float | None  # t1* / tN*
    crowded: Node | None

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
    timed: tuple[Timed, ...]
    projected: tuple[Projected, ...]
    typical: Measurement  # the one-rank run of median length
    resamples_each: int | None  # fitted by each rank of a weak run
    processors: tuple[str, ...]  # of rank 0, over all the runs
    missing: tuple[Run, ...]

    @classmethod
    def of(cls, plan: StudyPlan, found: Mapping[Run, Measurement]) -> Self:
        """`found` must hold a strong run on one rank."""

        def runs(kind: str, ranks: int) -> list[Measurement]:
            return [made for run, made in found.items() if (run.kind, run.ranks) == (kind, ranks)]

        alone, weak_alone = runs(STRONG, 1), runs(WEAK, 1)
        timed = tuple(
            _timed(ranks, runs(STRONG, ranks), runs(WEAK, ranks), alone, weak_alone)
            for ranks in plan.ranks
            if runs(STRONG, ranks)
        )
        measured = {row.ranks: row.seconds for row in timed if not row.crowded}
        projected = tuple(
            _projected(ranks, alone, measured.get(ranks))
            for ranks in sorted({*plan.ranks, *plan.projected} - {1})
        )
        typical = sorted(alone, key=lambda run: run.seconds)[(len(alone) - 1) // 2]
        each = weak_alone[0].resamples_each if weak_alone else None
        processors = tuple(sorted({run.processor for run in found.values()}))
        missing = tuple(run for run in plan.runs() if run not in found)
        return cls(timed, projected, typical, each, processors, missing)

    @property
    def measured(self) -> list[Timed]:
        return [row for row in self.timed if not row.crowded]

    @property
    def oversubscribed(self) -> list[Timed]:
        return [row for row in self.timed if row.crowded]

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


def _timed(
    ranks: int,
    strong: Sequence[Measurement],
    weak: Sequence[Measurement],
    alone: Sequence[Measurement],
    weak_alone: Sequence[Measurement],
) -> Timed:
    return Timed(
        ranks,
        times=tuple(run.seconds for run in strong),
        speedup=_median(alone) / _median(strong),
        weak_seconds=_median(weak) if weak else None,
        weak_efficiency=_median(weak_alone) / _median(weak) if weak and weak_alone else None,
        crowded=next((run.crowded for run in (*strong, *weak) if run.crowded), None),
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
    previous, clock = "", run.began
    for table in run.tables:
        parts[_gap(previous, table.label)] += table.began - clock
        if _is_shared(table):
            parts["handing out and saving tasks"] += table.ended - table.began - sum(table.seconds)
        else:
            why = "one task" if table.farmed else "kept on rank 0"
            parts[f"{table.label} ({why})"] += table.ended - table.began
        previous, clock = table.label, table.ended
    parts[f"after {previous}" if previous else "the analysis"] += run.finished - clock
    parts["exit"] = run.ended - run.finished
    return dict(sorted(parts.items(), key=lambda part: -part[1]))


def shared_tables(run: Measurement) -> list[TaskTimes]:
    return [table for table in run.tables if _is_shared(table)]


def makespan(seconds: Sequence[float], workers: int) -> float:
    """When the last task ends, if each starts in turn on the first worker to fall free."""
    free = [0.0] * min(workers, len(seconds))
    for task in seconds:
        heapq.heapreplace(free, free[0] + task)
    return max(free, default=0.0)


def _table_seconds(run: Measurement, ranks: int) -> float:
    """The projected time of the shared tables alone."""
    return sum(makespan(table.seconds, working_ranks(ranks)) for table in shared_tables(run))


def _is_shared(table: TaskTimes) -> bool:
    return table.farmed and len(table.seconds) > 1


def _gap(previous: str, following: str) -> str:
    if not previous:
        return f"before {following}"
    if previous == following:
        return f"between tables of {following}"
    return f"between {previous} and {following}"
