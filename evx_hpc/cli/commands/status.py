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

    standing = FolderStatus.of(results)
    survey, request = standing.survey, standing.request
    under_way = [f"{standing.running} is at work here."] if standing.running else []
    sections = {
        "Peaks": ["Done." if survey.peaks_done else _not_done(survey.journalled)],
        "Fit": [_fit(survey)],
        "Resamples": _resamples(standing),
        "Outputs": _outputs(survey),
        "Under way": under_way + _jobs(standing),
        "Last error": [visible(request.error)] if request.error else [],
    }
    for title, sentences in sections.items():
        for line in section(title, sentences):
            print(line)
    print(titled("Next", _next(standing)))


def _not_done(tasks: int) -> str:
    return (
        f"Not done; {tasks} task{'s' * (tasks > 1)} finished and saved." if tasks else "Not done."
    )


def _fit(survey: "Progress") -> str:
    if (model := survey.model) is None:
        return _not_done(survey.journalled if survey.peaks_done else 0)
    tables = [table for fit in model.fits for table in fit.tables.values()]
    tasks = sum(table.status.size for table in tables)
    failed = sum(int((table.status != 0).sum()) for table in tables)
    outcome = f"Failed: {'; '.join(model.failures)}." if model.failures else "Done."
    why = ", which rules out their penalties" if failed and not model.failures else ""
    return f"{outcome} {tasks} cross-validation tasks done; {failed or 'none'} failed{why}."


def _resamples(standing: "FolderStatus") -> list[str]:
    survey, wanted = standing.survey, standing.request.config.bootstrap.resamples
    if survey.fit_failed or not wanted:
        return ["None, as the fit failed." if wanted else "None asked for."]
    queued = {index for job in standing.jobs for index in job.resamples} & set(survey.missing)
    groups = {
        "failed": survey.failed,
        "not merged": survey.unmerged,
        "queued or running": sorted(queued),
        "missing": sorted(set(survey.missing) - queued),
    }
    lines = [f"{wanted - len(survey.missing)} of {wanted} done."]
    lines += [f"{len(found)} {what}: {_listed(found)}" for what, found in groups.items() if found]
    if survey.fit_done and survey.foreign:
        lines.append(f"Pieces of other data or settings, not used: {len(survey.foreign)}.")
    return lines


def _listed(indices: list[int]) -> str:
    from evx_hpc.pipeline.restart.pieces import as_ranges

    text = as_ranges(indices)
    return (
        text if len(text) <= LONGEST_LISTING else text[:LONGEST_LISTING].rpartition(",")[0] + ",..."
    )


def _outputs(survey: "Progress") -> list[str]:
    complete = not survey.missing and not survey.unmerged

    def state(path: Path, current: bool) -> str:
        if current:
            return "done" if complete else "written, but without all the resamples"
        return "out of date" if path.exists() else "not written"

    lines = [f"{path.name}: {state(path, current)}." for path, current in survey.outputs.items()]
    return lines + ([_not_done(survey.journalled)] if survey.fit_done and survey.journalled else [])


def _jobs(standing: "FolderStatus") -> list[str]:
    if standing.queue_problem:
        return [f"Unknown. {standing.queue_problem}"]
    states: dict[tuple[str, str], Counter[str]] = {}
    for job in standing.jobs:
        state = job.state.lower() + (f" ({job.reason})" if job.reason else "")
        states.setdefault((job.whole, job.stage), Counter())[state] += 1
    return [
        f"Job {number}, {stage}: "
        + ", ".join(f"{n} {state}" if stage == "bootstrap" else state for state, n in count.items())
        + "."
        for (number, stage), count in states.items()
    ]


def _next(standing: "FolderStatus") -> str:
    if command := standing.next_command:
        words = standing.request.words or ("CONFIG", "--output", standing.request.config.output)
        return visible(shlex.join(["evx-hpc", command, *words]))
    model = standing.survey.model
    if standing.survey.fit_failed and standing.survey.finished:
        return "Change the threshold, the covariates or the penalties, and run again."
    if not standing.survey.finished:
        return "Wait."
    position = " --lon LON --lat LAT" if model and model.observed.size > 1 else ""
    query = visible(shlex.join(["evx-hpc", "query", standing.request.config.output]))
    return f"{query}{position}  # the analysis is finished"
