"""The `status` command."""

import shlex
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evx_hpc.cli.commands.options import refuse_configs
from evx_hpc.text import visible

if TYPE_CHECKING:
    from evx_hpc.cluster.status import FolderStatus
    from evx_hpc.pipeline.progress import Progress

LONGEST_LISTING = 60  # characters of indices


def status(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="The results folder.")],
) -> None:
    """Show what is done, failed and queued, and the next command."""
    refuse_configs(results)
    from evx_hpc.cli.display.layout import section, titled
    from evx_hpc.cluster.status import FolderStatus

    folder = FolderStatus.of(results)
    progress, request = folder.progress, folder.request
    under_way = [f"{folder.running} is at work here."] if folder.running else []
    sections = {
        "Peaks": ["Done." if progress.peaks_done else _not_done(progress.journalled)],
        "Fit": [_fit(progress)],
        "Resamples": _resamples(folder),
        "Outputs": _outputs(progress),
        "Under way": under_way + _jobs(folder),
        "Last error": [visible(request.error)] if request.error else [],
    }
    for title, sentences in sections.items():
        for line in section(title, sentences):
            print(line)
    print(titled("Next", _next(folder)))


def _not_done(tasks: int) -> str:
    return (
        f"Not done; {tasks} task{'s' * (tasks > 1)} finished and saved." if tasks else "Not done."
    )


def _fit(progress: "Progress") -> str:
    if (model := progress.model) is None:
        return _not_done(progress.journalled if progress.peaks_done else 0)
    tables = [table for fit in model.fits for table in fit.tables.values()]
    tasks = sum(table.status.size for table in tables)
    failed = sum(int((table.status != 0).sum()) for table in tables)
    outcome = f"Failed: {'; '.join(model.failures)}." if model.failures else "Done."
    why = ", which rules out their penalties" if failed and not model.failures else ""
    return f"{outcome} {tasks} cross-validation tasks done; {failed or 'none'} failed{why}."


def _resamples(folder: "FolderStatus") -> list[str]:
    progress, wanted = folder.progress, folder.request.config.bootstrap.resamples
    if progress.fit_failed or not wanted:
        return ["None, as the fit failed." if wanted else "None asked for."]
    queued = {index for job in folder.jobs for index in job.resamples} & set(progress.missing)
    groups = {
        "failed": progress.failed,
        "not merged": progress.unmerged,
        "queued or running": sorted(queued),
        "missing": sorted(set(progress.missing) - queued),
    }
    lines = [f"{wanted - len(progress.missing)} of {wanted} done."]
    lines += [f"{len(found)} {what}: {_listed(found)}" for what, found in groups.items() if found]
    if progress.fit_done and progress.foreign:
        lines.append(f"Pieces of other data or settings, not used: {len(progress.foreign)}.")
    return lines


def _listed(indices: list[int]) -> str:
    from evx_hpc.pipeline.restart.pieces import as_ranges

    text = as_ranges(indices)
    return (
        text if len(text) <= LONGEST_LISTING else text[:LONGEST_LISTING].rpartition(",")[0] + ",..."
    )


def _outputs(progress: "Progress") -> list[str]:
    complete = not progress.missing and not progress.unmerged

    def state(path: Path, current: bool) -> str:
        if current:
            return "done" if complete else "written, but without all the resamples"
        return "out of date" if path.exists() else "not written"

    lines = [f"{path.name}: {state(path, current)}." for path, current in progress.outputs.items()]
    return lines + (
        [_not_done(progress.journalled)] if progress.fit_done and progress.journalled else []
    )


def _jobs(folder: "FolderStatus") -> list[str]:
    if folder.queue_problem:
        return [f"Unknown. {folder.queue_problem}"]
    states: dict[tuple[str, str], Counter[str]] = {}
    for job in folder.jobs:
        state = job.state.lower() + (f" ({job.reason})" if job.reason else "")
        states.setdefault((job.whole, job.stage), Counter())[state] += 1
    return [
        f"Job {number}, {stage}: "
        + ", ".join(f"{n} {state}" if stage == "bootstrap" else state for state, n in count.items())
        + "."
        for (number, stage), count in states.items()
    ]


def _next(folder: "FolderStatus") -> str:
    progress, output = folder.progress, folder.request.config.output
    if command := folder.next_command:
        words = folder.request.words or ("CONFIG", "--output", output)
        return visible(shlex.join(["evx-hpc", command, *words]))
    if not progress.finished:
        return "Wait."
    if progress.fit_failed:
        return "Change the threshold, the covariates or the penalties, and run again."
    position = " --lon LON --lat LAT" if progress.model and progress.model.observed.size > 1 else ""
    query = visible(shlex.join(["evx-hpc", "query", output]))
    return f"{query}{position}  # the analysis is finished"
