"""The inside of a timed run: what rank 0 does under the launcher, for strong and weak scaling."""

import math
import time
from pathlib import Path

from evx_hpc.errors import InputError, RunError
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap
from evx_hpc.parallel import Farm, working_ranks
from evx_hpc.pipeline.analysis import Analysis
from evx_hpc.scaling.runs import STRONG, Measurement, Node, Placement, Run, nodes_of, processor
from evx_hpc.scaling.study import Study, write_measurement
from evx_hpc.text import counted

SHARE_OF_RUN = 0.05  # of the one-rank time, so that the weak runs add little to a study
SHORTEST, LONGEST = 0.5, 30.0  # seconds


def do_run(study: Study, run: Run, farm: Farm) -> None:
    """Do the work of `run`. Its launch and end are for the process outside to fill in."""
    if farm.ranks != run.ranks:
        raise InputError(
            f"the launcher was asked for {counted(run.ranks, 'rank')} but started {farm.ranks}. "
            "Use the mpiexec of the MPI library that mpi4py loads."
        )
    if run.kind == STRONG:
        began, cpu, count = time.time(), time.process_time(), 0
        analysis = _analysis(study, study.scratch(run), farm)
        analysis.run()
        if analysis.model.failures:
            raise RunError(
                "the fit failed, so its time says nothing of a whole analysis. 'evx-hpc run' says "
                "why."
            )
    else:
        bootstrap, count = _warmed_up(study, farm)
        farm.timeline.clear()
        began, cpu = time.time(), time.process_time()
        _on_every_rank(farm, bootstrap, count, "weak scaling")
    end, cpu, tables = time.time(), time.process_time() - cpu, tuple(farm.timeline)
    seen = Measurement(
        study.key, began, began, end, end, tables, _nodes(farm), processor(), cpu, count
    )
    write_measurement(study.scratch(run) / study.record(run).name, seen)


def _analysis(study: Study, output: Path, farm: Farm) -> Analysis:
    return Analysis(study.config.model_copy(update={"output": str(output), "report": False}), farm)


def _warmed_up(study: Study, farm: Farm) -> tuple[StormBootstrap, int]:
    """Every rank has the model and its modules before the clock starts."""
    analysis = _analysis(study, study.fit, farm)
    analysis.fit()
    bootstrap = StormBootstrap.of(analysis.model, study.config)
    _on_every_rank(farm, bootstrap, 1, "warming up")
    if count := study.resamples_each():
        return bootstrap, count
    first = study.measurement(Run(STRONG, 1, 1))
    return bootstrap, _resamples_to_time(bootstrap, first.seconds if first else 0.0)


def _resamples_to_time(bootstrap: StormBootstrap, one_rank_seconds: float) -> int:
    """How many resamples last long enough to time."""
    wanted = min(max(SHARE_OF_RUN * one_rank_seconds, SHORTEST), LONGEST)
    began, count = time.perf_counter(), 0
    while (taken := time.perf_counter() - began) < wanted / 4 or not count:
        bootstrap.draw([count])
        count += 1
    return math.ceil(count * wanted / taken)


def _on_every_rank(farm: Farm, bootstrap: StormBootstrap, count: int, label: str) -> None:
    """One task a rank, so that a quick rank cannot take over a slow one's share."""
    farm.map(_fit_resamples, bootstrap, [count] * working_ranks(farm.ranks), label)


def _fit_resamples(bootstrap: StormBootstrap, count: int) -> None:
    bootstrap.draw(range(count))


def _nodes(farm: Farm) -> tuple[Node, ...]:
    """Every worker is handed a task before any is handed a second."""
    done = farm.map(_placement, None, range(farm.ranks), "counting cores")
    places = {task.rank: task.value for task in done} | {0: Placement.here()}
    return nodes_of(places[rank] for rank in range(farm.ranks))


def _placement(shared: None, task: int) -> Placement:
    return Placement.here()
