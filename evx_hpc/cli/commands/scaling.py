"""The `scaling` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evx_hpc.cli.commands.options import ConfigFile, Output, Overrides
from evx_hpc.parallel import Farm
from evx_hpc.scaling.runs import FIRST, PROJECTED, Run, StudyPlan, rank_counts, usable_cores
from evx_hpc.text import counted, visible

if TYPE_CHECKING:
    from evx_hpc.scaling.study import Study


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
    named = () if ranks is None else rank_counts(ranks, "--ranks")
    plan = StudyPlan(named, repeats, rank_counts(project, "--project"))
    if step:
        _step(step, config, plan, context.obj)
        return
    from evx_hpc.config import load_config

    settings = load_config(config, overrides or (), output)  # fails before the slow imports
    from evx_hpc.cluster.scripts import rank_count
    from evx_hpc.pipeline.restart.lock import locked
    from evx_hpc.scaling import jobs, timing

    if slurm:
        plan = plan.or_doubling_to(rank_count(settings.slurm))
        study = jobs.study_on_slurm(settings)
    else:
        plan = timing.within_reach(plan.or_doubling_to(usable_cores()))
        study = timing.study_here(settings)
    with locked(study.lock):
        if not slurm:
            timing.measure_here(study, plan)
        elif ids := jobs.submit_missing(study, plan):
            _print_jobs(study, *ids)
            return
        _report(study, plan)


def _print_jobs(study: "Study", queued: list[str], sent: list[str]) -> None:
    for title, numbers in (("Already queued", queued), ("Submitted", sent)):
        if numbers:
            print(f"{title}: {counted(len(numbers), 'job')}, {' '.join(numbers)}")
    print(f"They run in turn, and the last writes {visible(str(study.results / 'scaling.html'))}")
    print(f"Scripts and logs: {visible(str(study.folder))}")
    print("Next: this command again, which prints the summary or sends what is missing.")


def _step(step: str, file: Path, plan: StudyPlan, farm: Farm) -> None:
    """The inside of a run, the outside of one in a job, or the last job."""
    from evx_hpc.scaling import jobs, timed_run
    from evx_hpc.scaling.study import Study

    study, (action, _, name) = Study.load(file), step.partition(":")
    if action == "run":
        timed_run.do_run(study, Run.named(name), farm)
    elif action == "measure":
        jobs.measure_in_job(study, Run.named(name))
    else:
        missing = study.missing(plan)
        if FIRST not in missing:
            _report(study, plan)
        if missing:
            raise jobs.failure_of(study, missing[0])


def _report(study: "Study", plan: StudyPlan) -> None:
    from evx_hpc.scaling.findings import Scaling
    from evx_hpc.scaling.page import write_report
    from evx_hpc.scaling.summary import summary

    found = Scaling.of(plan, study.measurements(plan))
    print(summary(found, write_report(study, found)))
