"""The batch scripts of one submission, in which every path and name stays text."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from evx_hpc.config.schema import Slurm
from evx_hpc.errors import InputError
from evx_hpc.parallel.launcher import bundled_mpiexec
from evx_hpc.text import visible

DIRECTIVE = "#SBATCH "
MOST_REQUEUES = 10
USUAL_RANKS = 4

TRAPS = """\
# SLURM sends USR1 shortly before the time limit, and TERM when it ends a job.
signal= child=
pass_on() {
    [ "$signal" = TERM ] || signal=$1
    [ -n "$child" ] || return 0
    # Intel's mpirun is a script that a signal would end, leaving its launcher and ranks running.
    [ "$program" = mpirun ] && launcher=$(pgrep -P "$child" -x mpiexec.hydra) || launcher=$child
    kill -s "$1" "$launcher" 2>/dev/null
}
trap 'pass_on USR1' USR1
trap 'pass_on TERM' TERM
"""

STEP = f"""\
# Run a command in the background, since a shell takes no signal while one is in the foreground.
step() {{
    status=75 program=${{1##*/}}
    if [ -z "$signal" ]; then
        "$@" &
        child=$!
        [ -z "$signal" ] || pass_on "$signal"
        while kill -0 "$child" 2>/dev/null; do wait "$child"; done
        wait "$child"
        status=$? child=
    fi
    [ "$status" != 0 ] || return 0
    if [ "$signal" = USR1 ]; then
        # The plain id of one task of an array stands for the whole array.
        job=${{SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}}${{SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}}
        echo "Job $job is out of time, and asks to be requeued." >&2
        [ "${{SLURM_RESTART_COUNT:-0}}" -lt {MOST_REQUEUES} ] && scontrol requeue "$job" ||
            echo "It was not requeued. Raise 'slurm.time', and submit again to carry on." >&2
    fi
    exit "$status"
}}
"""


def batch_script(
    settings: Slurm,
    commands: Sequence[Sequence[str]],
    *,
    name: str,
    ranks: int,
    log: Path,
    indices: Sequence[str] = (),
) -> str:
    """A job of `ranks` ranks that runs each of `commands` in turn, until one fails.

    A command is whole words, such as `[*launcher_words(...), *program_words(), "fit", ...]`. It
    must be able to carry on, as a job near its time limit stops it and requeues itself. Output
    goes to `log`-JOB.log. With `indices` the job is an array, and task t adds `--index indices[t]`.
    """
    check_log_folder(log.parent)
    resources = {
        "job-name": name,
        "partition": settings.partition,
        "account": settings.account,
        "time": settings.time,
        "mem-per-cpu": settings.memory,
        "ntasks": ranks,
        "nodes": settings.nodes and min(settings.nodes, ranks),
    }
    options = [f"--{option}={value}" for option, value in resources.items() if value]
    if indices:
        options.append(f"--array=0-{len(indices) - 1}%{settings.throttle}")
    pattern = str(log).replace("%", "%%") + ("-%A_%a.log" if indices else "-%j.log")
    options += [f"--output={pattern}", "--open-mode=append", "--requeue", "--export=ALL"]
    options.append(f"--signal=B:USR1@{_warning_seconds(settings.time)}")
    # A layout meant for MPI jobs would make each single process reserve a node's worth of cores.
    options += [o for o in settings.options if ranks > 1 or not o.startswith("--ntasks-per-")]

    lines = ["#!/bin/bash", *map(_directive, options), "", TRAPS, STEP]
    if settings.modules:
        lines.append("type module >/dev/null 2>&1 || . /etc/profile")
        lines += [f"module load {shlex.quote(module)} || exit" for module in settings.modules]
    lines.append("export SLURM_EXPORT_ENV=ALL SRUN_EXPORT_ENV=ALL  # ranks get this environment")
    lines.append("unset SLURM_CLUSTERS  # srun and scontrol must ask this job's own cluster")
    if indices:
        lines.append(f"indices=({shlex.join(indices)})")
    index = ' --index "${indices[SLURM_ARRAY_TASK_ID]}"' if indices else ""
    lines += [f"step {shlex.join(command)}{index}" for command in commands]
    return "\n".join(lines) + "\n"


def options_of(script: Path) -> list[str]:
    """The options in the #SBATCH lines of a script from `batch_script`."""
    header = os.fsdecode(script.read_bytes()).partition("\n\n")[0].split("\n")
    lines = (line.removeprefix(DIRECTIVE) for line in header if line.startswith(DIRECTIVE))
    return [word for line in lines for word in shlex.split(line)]


def program_words() -> list[str]:
    """This very evx-hpc. -P keeps files in the working directory from posing as modules."""
    from_here = Path(__file__).parents[2] == Path.cwd()
    return [sys.executable, *([] if from_here else ["-P"]), "-m", "evx_hpc"]


def launcher_words(settings: Slurm, ranks: int) -> list[str]:
    """What goes before a program to run it on `ranks` ranks; nothing for one."""
    if ranks == 1:
        return []
    # The bare name is looked up in the job, after its modules are loaded.
    return [*(settings.launcher or [bundled_mpiexec() or "mpiexec"]), "-n", str(ranks)]


def require_launcher(settings: Slurm, ranks: int, source: str) -> None:
    if ranks > 1 and not _has_launcher(settings):
        raise InputError(
            f"{visible(source)}: there is no mpiexec to start {ranks} ranks. Name the site's MPI "
            "in 'slurm.modules', set 'slurm.launcher', or ask for one rank."
        )


def rank_count(settings: Slurm) -> int:
    """The ranks of the MPI jobs."""
    usual = USUAL_RANKS if _has_launcher(settings) else 1
    return settings.ranks or max(usual, settings.nodes or 1)


def check_log_folder(folder: Path) -> None:
    """SLURM drops a backslash from the name of a log, and an #SBATCH line has no line breaks."""
    if found := re.search(r"[\\\x00-\x1f\x7f]", str(folder)):
        kind = "a backslash" if found[0] == "\\" else "a line break or control character"
        raise InputError(
            f"{visible(str(folder))}: SLURM cannot write logs to a path with {kind}. Change "
            "'output', or give --output."
        )


def _has_launcher(settings: Slurm) -> bool:
    """False only if it is known here that a job would find none."""
    named = settings.launcher or settings.modules
    return bool(named or bundled_mpiexec() or shutil.which("mpiexec"))


def _directive(option: str) -> str:
    """Unlike a shell, sbatch expands nothing, and takes a backslash as an escape in any quotes."""
    name, _, value = option.partition("=")
    if re.fullmatch(r"[\w%@:,./=+-]*", value, re.ASCII):
        return DIRECTIVE + option
    escaped = value.replace("\\", "\\\\").replace('"', '\\"')
    return f'{DIRECTIVE}{name}="{escaped}"'


def _warning_seconds(limit: str | None) -> int:
    """A tenth of the time limit, within reason."""
    if limit is None:
        return 120
    days, _, clock = limit.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    seconds = 86400 * int(days or 0) + sum(map(int.__mul__, parts, units))
    return min(max(seconds // 10, 10), 300)
