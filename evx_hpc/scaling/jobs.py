"""A study through SLURM: a job for each run, one at a time, and a last one for the report."""

import logging
import os
import re
import shutil
from pathlib import Path

from evx_hpc.cluster import queue, scripts
from evx_hpc.config import Config
from evx_hpc.errors import InputError, RunError
from evx_hpc.scaling.runs import FIRST, Run, StudyPlan
from evx_hpc.scaling.study import Study
from evx_hpc.scaling.timing import error_in, measure
from evx_hpc.store.atomic import write_bytes
from evx_hpc.store.provenance import digest
from evx_hpc.store.records import write_record
from evx_hpc.text import visible

log = logging.getLogger("evx_hpc")

PLACING = {"partition", "nodes", "modules", "launcher", "options"}  # keys that affect a time


def study_on_slurm(config: Config) -> Study:
    if not shutil.which("sbatch"):
        raise InputError(
            "--slurm: sbatch is not on the PATH. Run this on a login node of a SLURM cluster, or "
            "leave out --slurm to measure this machine."
        )
    scripts.check_log_folder(Path(config.output))
    cluster = re.findall(r"(?m)^ClusterName\s*= (.*)", queue.call("scontrol", "show", "config"))
    return Study.of(config, [cluster, config.slurm.model_dump(include=PLACING)], on_slurm=True)


def submit_missing(study: Study, plan: StudyPlan) -> tuple[list[str], list[str]] | None:
    """Send the runs that are neither done nor queued.

    Returns the ids of the jobs that were queued already, and of those sent. None if all are done.
    """
    queued = _queued(study)  # before the folder: a job that ends in between shows in one or both
    if not (missing := study.missing(plan)):
        return None
    scripts.require_launcher(study.config.slurm, plan.ranks[-1], "--slurm")
    jobs = {}
    for run in missing:
        if run.name not in queued:
            jobs[run.name] = run.ranks, study.step_words(f"measure:{run.name}")
            if message := error_in(study.path(run, "log")):
                log.warning("Sending %s again. Last time: %s", run, message)
    report = f"report-{digest(plan.words())[:8]}"
    if jobs or report not in queued:
        jobs[report] = 1, [*study.step_words("report"), *plan.words()]
        write_record(study.file, study)
    sent: list[str] = []
    for name, (ranks, command) in jobs.items():
        try:
            sent.append(_send(study, name, ranks, command))
        except (InputError, RunError) as error:
            if sent:
                error.args = (f"{error} Jobs {' '.join(sent)} stay queued.",)
            raise
    return list(queued.values()), sent


def measure_in_job(study: Study, run: Run) -> None:
    if study.measurement(run):
        return
    if run != FIRST and not study.measurement(FIRST):  # it would only fail in the same way
        raise failure_of(study, FIRST)
    measure(study, run, scripts.launcher_words(study.config.slurm, run.ranks))


def failure_of(study: Study, run: Run) -> RunError:
    logs = f"{visible(str(study.folder / run.name))}-*.log"
    reason = error_in(study.path(run, "log")) or f"see {logs}."
    return RunError(f"{run} did not finish: {reason} 'evx-hpc scaling --slurm' sends it again.")


def _send(study: Study, name: str, ranks: int, command: list[str]) -> str:
    # A run cannot carry on from the middle, so a requeued one would only run out of time again.
    slurm, script = study.config.slurm, study.folder / f"{name}.sbatch"
    slurm = slurm.model_copy(update={"options": [*slurm.options, "--no-requeue"]})
    text = scripts.batch_script(
        slurm, [command], name=_job_name(study), ranks=ranks, log=study.folder / name
    )
    write_bytes(script, os.fsencode(text))
    # Jobs of one name run in turn, so they never compete for cores, memory or the disk.
    return queue.sbatch(script, "--dependency=singleton")


def _queued(study: Study) -> dict[str, str]:
    """The id of each job of this study that has not ended, by the name of its script."""
    options = ["--noheader", "--all", "--sort=i", "--format=%i %o", f"--name={_job_name(study)}"]
    pattern = rf"(?m)^([0-9]+) .*/{study.key}/([\w-]+)\.sbatch"
    return {name: number for number, name in re.findall(pattern, queue.call("squeue", *options))}


def _job_name(study: Study) -> str:
    return f"evx-scaling-{digest(study.config.output)[:8]}"
