"""The `scaling` command."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evx_hpc.cli.commands.options import ConfigFile, Output, Overrides
from evx_hpc.scaling.runs import PROJECTED, Run, StudyPlan, doubling_to, rank_counts, usable_cores
from evx_hpc.text import counted, visible

if TYPE_CHECKING:
    from evx_hpc.config import Config
    from evx_hpc.parallel import Farm
    from evx_hpc.scaling.study import Study

Planner = Callable[[int], StudyPlan]
"""The plan, given the most ranks to measure where none were named."""


def scaling(
    context: typer.Context,
    config: ConfigFile,
    ranks: Annotated[
        str | None,
        typer.Option(
            metavar="N,...",
            help="Rank counts to measure, besides 1. By default they double up to the usable "
            "cores, or up to 'slurm.ranks'.",
        ),
    ] = None,
    repeats: Annotated[
        int, typer.Option(metavar="N", help="Runs of each; the median is reported.")
    ] = 3,
    project: Annotated[
        str, typer.Option(metavar="N,...", help="Rank counts to project to.")
    ] = ",".join(map(str, PROJECTED)),
    slurm: Annotated[bool, typer.Option("--slurm", help="Make each run a SLURM job.")] = False,
    output: Output = None,
    overrides: Overrides = None,
    # For the processes and jobs that a study starts. CONFIG is then its study.json.
    step: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Time several rank counts, and recommend one.

    Measure strong and weak scaling, project them to more ranks, and write scaling.html.
    """
    named = None if ranks is None else rank_counts(ranks, "--ranks")
    projected = rank_counts(project, "--project")

    def plan(most: int) -> StudyPlan:
        return StudyPlan(named or doubling_to(most), repeats, projected)

    if step:
        _step(step, config, plan(1), context.obj)
        return
    from evx_hpc.config import load_config

    (_on_slurm if slurm else _here)(load_config(config, overrides or (), output), plan)


def _here(config: "Config", planner: Planner) -> None:
    from evx_hpc.pipeline.restart.lock import locked
    from evx_hpc.scaling import timing

    plan = timing.within_reach(planner(usable_cores()))
    study = timing.study_here(config)
    with locked(study.lock):
        timing.measure_here(study, plan)
        _report(study, plan)


def _on_slurm(config: "Config", planner: Planner) -> None:
    from evx_hpc.cluster.scripts import rank_count
    from evx_hpc.pipeline.restart.lock import locked
    from evx_hpc.scaling import jobs

    plan = planner(rank_count(config.slurm))
    study = jobs.study_on_slurm(config)
    with locked(study.lock):
        if not (ids := jobs.submit_missing(study, plan)):
            _report(study, plan)
            return
    for title, numbers in zip(("Already queued", "Submitted"), ids, strict=True):
        if numbers:
            print(f"{title}: {counted(len(numbers), 'job')}, {' '.join(numbers)}")
    print(f"They run in turn, and the last writes {visible(str(study.results / 'scaling.html'))}")
    print(f"Scripts and logs: {visible(str(study.folder))}")
    print("Next: this command again, which prints the summary or sends what is missing.")


def _step(step: str, file: Path, plan: StudyPlan, farm: "Farm") -> None:
    from evx_hpc.scaling.study import Study

    study, (action, _, name) = Study.load(file), step.partition(":")
    if action == "probe":
        from evx_hpc.scaling.timed_run import do_run

        do_run(study, Run.named(name), farm)
        return
    from evx_hpc.scaling import jobs

    if action == "measure":
        jobs.measure_in_job(study, Run.named(name))
        return
    missing = study.missing(plan)
    if jobs.FIRST not in missing:
        _report(study, plan)
    if missing:
        raise jobs.failure_of(study, missing[0])


def _report(study: "Study", plan: StudyPlan) -> None:
    from evx_hpc.scaling.findings import Scaling
    from evx_hpc.scaling.page import write_report
    from evx_hpc.scaling.summary import summary

    found = Scaling.of(plan, study.measurements(plan))
    print(summary(found, write_report(study, found)))
