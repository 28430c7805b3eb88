"""The `submit` command."""

import shlex
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evx_hpc.cli.commands.options import ConfigFile, Output, Overrides, command_words
from evx_hpc.errors import RunError
from evx_hpc.text import counted, visible

if TYPE_CHECKING:
    from evx_hpc.cluster.queue import Job
    from evx_hpc.cluster.submission import JobScript

# By default SLURM accepts a job that its partition can never run, and leaves it pending.
KEYS_FOR_REASON = {
    "PartitionTimeLimit": "'slurm.time'",
    "PartitionNodeLimit": "'slurm.nodes' or 'slurm.ranks'",
    "PartitionConfig": "'slurm.ranks', 'slurm.time' or 'slurm.partition'",
}


def submit(
    config: ConfigFile,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Write the batch scripts, and submit nothing.")
    ] = False,
    output: Output = None,
    overrides: Overrides = None,
) -> None:
    """Run the analysis as a chain of SLURM jobs.

    Send whatever is not done or queued: the fit, the bootstrap and the results.
    """
    from evx_hpc.config import load_config

    settings = load_config(config, overrides or (), output)
    from evx_hpc.cluster import queue, submission

    plan, scripts = submission.submit(settings, command_words(config, output, overrides), dry_run)
    jobs = plan.kept
    lines = _already_queued(jobs)
    if replaced := queue.job_ids(plan.dropped):
        lines.append(f"{'Would cancel' if dry_run else 'Cancelled'}, to be replaced: {replaced}")
    lines += [_described(script) for script in scripts]
    if not scripts:
        lines.append("Nothing more to submit." if jobs else "Nothing to submit: all is done.")
    elif dry_run:
        lines.append(f"Nothing was submitted. The scripts are in {scripts[0].path.parent}")
    else:
        lines.append(f"Scripts and logs: {scripts[0].path.parent}")
        with suppress(RunError):  # the jobs are sent, and this is only for a warning
            jobs = queue.queued(Path(settings.output))
    lines += _never_starting(jobs)
    if jobs and not dry_run:
        lines.append(f"Next: evx-hpc status {shlex.quote(settings.output)}")
    print(*map(visible, lines), sep="\n")


def _described(script: "JobScript") -> str:
    job = script.job
    size = counted(script.ranks, "rank")
    if job.tasks:
        resamples = counted(sum(map(len, job.tasks)), "resample")
        size = f"{resamples} in {counted(len(job.tasks), 'task')}"
    start = f"Submitted job {job.id}" if job.id else "Would submit"
    return f"{start}: {job.stage}, {size}"


def _already_queued(jobs: Sequence["Job"]) -> list[str]:
    lines = []
    for number, stage in dict.fromkeys((job.whole, job.stage) for job in jobs):
        states = Counter(job.state.lower() for job in jobs if job.whole == number)
        tally = ", ".join(f"{count} {state}" for state, count in states.items())
        state = tally if stage == "bootstrap" else next(iter(states))
        lines.append(f"Already queued as job {number}: {stage}, {state}")
    return lines


def _never_starting(jobs: Sequence["Job"]) -> list[str]:
    from evx_hpc.cluster.queue import job_ids

    return [
        f"Warning: job {job.whole} asks for more than its partition allows ({job.reason}). Change "
        f"{KEYS_FOR_REASON[job.reason]}, and submit again after: scancel {job_ids(jobs)}"
        for job in jobs
        if job.reason in KEYS_FOR_REASON
    ][:1]
