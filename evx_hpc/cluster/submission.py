"""Sending what an analysis still needs to SLURM, as a chain of jobs."""

from __future__ import annotations

import logging
import math
import secrets
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from evx_hpc.cluster import queue, scripts
from evx_hpc.cluster.queue import Job, JobRecord, SlurmError, SubmittedJob
from evx_hpc.cluster.scripts import (
    batch_script,
    launcher_words,
    program_words,
    rank_count,
    require_launcher,
    write_script,
)
from evx_hpc.config import Config
from evx_hpc.errors import InputError, RunError
from evx_hpc.marginal.covariates.binning import check_settings_alone
from evx_hpc.pipeline.folder import Folder
from evx_hpc.pipeline.progress import Progress
from evx_hpc.pipeline.restart.lock import locked
from evx_hpc.pipeline.restart.pieces import as_ranges
from evx_hpc.pipeline.restart.request import record
from evx_hpc.store.atomic import replacing
from evx_hpc.text import visible

log = logging.getLogger("evx_hpc")

IDLE_SECTIONS = ("dependence", "output", "parallel", "slurm", "stability")
PATIENCE = 45.0  # seconds for a job to end; SLURM kills a cancelled one after 30 by default


@dataclass(frozen=True)
class JobPlan:
    fit: bool
    tasks: list[list[int]]  # the resamples of each task of a new array
    finish: bool
    merge: bool  # whether the finishing job starts with `merge`
    kept: list[Job]  # queued jobs that go on
    dropped: list[Job]  # queued jobs that new ones replace

    @classmethod
    def of(cls, config: Config, survey: Progress, jobs: Sequence[Job], limit: int | None) -> Self:
        """`limit` is the most tasks that the site allows in an array."""
        kept = [job for job in jobs if job.reason != "DependencyNeverSatisfied"]
        fit = not survey.fit_done and not any(job.stage == "fit" for job in kept)
        if fit:  # whatever is queued was to follow a fit that never came
            kept = []
        covered = {index for job in kept for index in job.resamples}
        uncovered = [index for index in survey.missing if index not in covered]
        if uncovered:  # it would not wait for the new array
            kept = [job for job in kept if job.stage != "finish"]
        most_tasks = min(config.slurm.array_size, limit or config.slurm.array_size)
        return cls(
            fit=fit,
            tasks=split(uncovered, most_tasks, config.bootstrap.per_task),
            finish=not survey.finished and not any(job.stage == "finish" for job in kept),
            # `merge` refuses pieces of other settings, whereas `run` passes over them.
            merge=config.bootstrap.resamples > 0 and not survey.foreign,
            kept=kept,
            dropped=[job for job in jobs if job not in kept],
        )


def split(indices: Sequence[int], most_tasks: int, per_task: int) -> list[list[int]]:
    """`per_task` to a task, or more where that would take too many tasks."""
    size = max(per_task, math.ceil(len(indices) / most_tasks))
    return [list(indices[first : first + size]) for first in range(0, len(indices), size)]


@dataclass(frozen=True)
class Submission:
    links: list[Link]  # sent; or on a dry run, written
    plan: JobPlan


def submit(config: Config, words: Sequence[str], dry_run: bool = False) -> Submission:
    """`words` name the config on the user's command line."""
    folder = Folder(Path(config.output))
    results, home = folder.path, folder.slurm
    scripts.check_log_folder(results)
    check_settings_alone("the config", config)
    with locked(home / ".lock"):
        # The queue before the folder: a job that ends in between then shows in one or both.
        jobs = _settled(results) if shutil.which("squeue") or not dry_run else []
        ledger = JobRecord.of(results)
        _check_unchanged(config, ledger, jobs, words[0])
        survey = Progress.of(config)
        limit = queue.array_limit() if survey.missing else None
        plan = JobPlan.of(config, survey, jobs, limit)
        if dry_run:
            shutil.rmtree(home / "dry-run", ignore_errors=True)
        if not (plan.fit or plan.tasks or plan.finish):
            links = []
        elif dry_run:
            links = write_chain(config, plan, home / "dry-run")
        else:
            _check_can_submit(config, plan, limit, words[0])
            links = write_chain(config, plan, _next_folder(home))
            if plan.dropped:
                queue.cancel(plan.dropped)
                _settled(results)
            names = {job.name for job in plan.kept}
            ledger.jobs = [entry for entry in ledger.jobs if entry.name in names]
            ledger.settings = _deciding(config)
            _send(links, plan.kept, ledger)
        if not dry_run:
            record(config, words)
    return Submission(links, plan)


def _send(links: Sequence[Link], kept: Sequence[Job], ledger: JobRecord) -> None:
    stages = {job.whole: job.stage for job in kept}
    for link in links:
        ledger.jobs.append(link.entry)
        ledger.save()
        try:
            link.entry.id = queue.sbatch(link.script, *_dependencies(link.entry.stage, stages))
        except (InputError, RunError) as error:
            # After a time-out the job may be queued all the same, and is then found by its name.
            if not (isinstance(error, SlurmError) and "timed out" in error.reason):
                ledger.jobs.pop()
                ledger.save()
            if stages:
                sent = ", ".join(f"{number} ({stage})" for number, stage in stages.items())
                error.args = (f"{error} Still queued: {sent}. Submitting again adds the rest.",)
            raise
        ledger.save()
        stages[link.entry.id] = link.entry.stage


def _dependencies(stage: str, stages: dict[str, str]) -> list[str]:
    """A failed fit cancels what follows. After a failed task the last job says what is missing."""
    waits = [f"afterok:{number}" for number, other in stages.items() if other == "fit"]
    if stage == "finish":
        waits += [f"afterany:{number}" for number, other in stages.items() if other == "bootstrap"]
    return [f"--dependency={','.join(waits)}", "--kill-on-invalid-dep=yes"] if waits else []


def _settled(results: Path) -> list[Job]:
    """A job that is COMPLETING may be done, cancelled or being requeued: only waiting tells."""
    deadline, told = time.monotonic() + PATIENCE, False
    while True:
        jobs = queue.queued(results)
        ending = [job.id for job in jobs if job.state == "COMPLETING"]
        if not ending or time.monotonic() > deadline:
            return [job for job in jobs if job.id not in ending]
        if not told:
            log.info("Waiting for job %s to end.", ending[0])
            told = True
        time.sleep(1)


def _deciding(config: Config) -> dict[str, Any]:
    """The settings that decide what the jobs compute, by key."""
    ignored: dict[str, Any] = dict.fromkeys(IDLE_SECTIONS, True)
    sections = config.model_dump(mode="json", exclude=ignored | {"bootstrap": {"per_task"}})
    settings: dict[str, Any] = {}
    for name, section in sections.items():
        if isinstance(section, dict):
            settings |= {f"{name}.{key}": value for key, value in section.items()}
        else:
            settings[name] = section
    return settings


def _check_unchanged(config: Config, ledger: JobRecord, jobs: Sequence[Job], source: str) -> None:
    old, new = ledger.settings, _deciding(config)
    if jobs and old != new:
        keys = [
            key for key in old | new if (key in old, old.get(key)) != (key in new, new.get(key))
        ]
        keys = [key for key in keys if key.partition(".")[0] not in set(keys) - {key}]
        numbers = " ".join(dict.fromkeys(job.whole for job in jobs))
        raise InputError(
            f"{visible(source)}: jobs for {visible(config.output)} are queued with another "
            f"{', '.join(map(repr, keys))}. Submit again when they have ended, give another "
            f"--output, or cancel them first: scancel {numbers}"
        )


def _check_can_submit(config: Config, plan: JobPlan, limit: int | None, source: str) -> None:
    queue.require_sbatch()
    require_launcher(config.slurm, scripts.rank_count(config.slurm), source)
    if plan.tasks and limit == 0:
        raise InputError(
            f"{visible(source)}: this site allows no job arrays (MaxArraySize is 0). Use "
            "'evx-hpc run' in one job, as slurm/run.sbatch does."
        )


def _next_folder(home: Path) -> Path:
    """Each submission has its own, since queued jobs of an earlier one still read theirs."""
    numbers = (int(path.name) for path in home.glob("[0-9]*") if path.name.isdecimal())
    return home / f"{max(numbers, default=0) + 1:03}"


@dataclass(frozen=True)
class Link:
    entry: SubmittedJob
    script: Path
    ranks: int


def write_chain(config: Config, plan: JobPlan, folder: Path) -> list[Link]:
    frozen, settings = folder / "config.yaml", config.slurm
    freeze(config, frozen)
    ranks = rank_count(settings)

    def words(command: str, ranks: int) -> list[str]:
        program = [*launcher_words(settings, ranks), *program_words()]
        return [*program, command, str(frozen)]

    def link(stage: str, ranks: int, *commands: list[str]) -> Link:
        tasks = plan.tasks if stage == "bootstrap" else []
        entry = SubmittedJob(name=f"evx-{stage}-{secrets.token_hex(4)}", stage=stage, tasks=tasks)
        path, indices = folder / f"{stage}.sbatch", [as_ranges(task) for task in tasks]
        script = batch_script(
            settings, commands, name=entry.name, ranks=ranks, log=folder / stage, indices=indices
        )
        write_script(path, script)
        return Link(entry, path, ranks)

    links = []
    if plan.fit:
        links.append(link("fit", ranks, words("fit", ranks)))
    if plan.tasks:
        links.append(link("bootstrap", 1, words("bootstrap", 1)))
    if plan.finish:
        merge = [words("merge", 1)] if plan.merge else []
        links.append(link("finish", ranks, *merge, words("run", ranks)))
    return links


def freeze(config: Config, path: Path) -> None:
    """Write the resolved config, so that editing the user's own alters no queued job."""
    text = yaml.safe_dump(config.model_dump(mode="json", exclude_none=True), sort_keys=False)
    with replacing(path) as temporary:
        temporary.write_text(f"# The settings of the jobs in this folder. Do not edit.\n{text}")
