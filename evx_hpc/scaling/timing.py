"""The outside of a timed run: launching fresh processes on this machine, one run after another."""

import ctypes
import logging
import os
import platform
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from evx_hpc.config import Config
from evx_hpc.errors import InputError, RunError, StoppedError, exit_status
from evx_hpc.parallel import stopping
from evx_hpc.parallel.launcher import bundled_mpiexec, without_launcher
from evx_hpc.pipeline.folder import Folder
from evx_hpc.scaling.runs import STRONG, Measurement, Run, StudyPlan, processor, usable_cores
from evx_hpc.scaling.study import Study
from evx_hpc.store.records import read_record, write_record
from evx_hpc.text import counted, visible

log = logging.getLogger("evx_hpc")

MOST_RANKS_A_CORE = 4  # beyond this a run shows nothing, and may exhaust the memory
POLL_INTERVAL = 0.005  # seconds
PR_SET_PDEATHSIG = 1


def study_here(config: Config) -> Study:
    return Study.of(config, [platform.node(), processor(), usable_cores()], on_slurm=False)


def within_reach(plan: StudyPlan) -> StudyPlan:
    """Rank counts far beyond this machine, or the allocation it is part of, are only projected."""
    allocated = os.environ.get("SLURM_NTASKS", "")
    cores = max(usable_cores(), int(allocated) if allocated.isdecimal() else 1)
    near = tuple(ranks for ranks in plan.ranks if ranks <= MOST_RANKS_A_CORE * cores)
    if far := plan.ranks[len(near) :]:
        log.warning(
            "With %s here, %s ranks are projected and not run. --slurm can measure them.",
            counted(cores, "core"),
            ", ".join(map(str, far)),
        )
    return replace(plan, ranks=near, projected=(*plan.projected, *far))


def measure_here(study: Study, plan: StudyPlan) -> None:
    """Make the runs that are missing."""
    if not (missing := study.missing(plan)):
        log.info("The measurements are already done.")
        return
    launchers = {run.ranks: _launcher(run.ranks) for run in missing}
    write_record(study.file, study)
    for number, run in enumerate(missing, 1):
        log.info("Timing %d of %d: %s.", number, len(missing), run)
        measure(study, run, launchers[run.ranks])


def measure(study: Study, run: Run, launcher: Sequence[str]) -> None:
    """Make one run in fresh processes, and save its measurement."""
    scratch, output = study.path(run, "scratch"), study.path(run, "log")
    shutil.rmtree(scratch, ignore_errors=True)
    command = [*launcher, *study.step_words(f"run:{run.name}")]
    try:
        launched = time.time()
        status = _status_of(command, output)
        ended = time.time()
        inside = read_record(scratch / "measurement.json", Measurement)
        if status or inside is None:
            raise _failure(run, status, output)
        study.check_unchanged()
        if run.kind == STRONG and not study.fit.exists():
            # It saves the weak runs a fit, which they make for themselves if this is not whole.
            with suppress(OSError):
                study.fit.mkdir()
                made = Folder(scratch)
                for path in (made.peaks, made.model, made.parameters):
                    path.rename(study.fit / path.name)
        write_record(study.path(run, "json"), replace(inside, launched=launched, ended=ended))
        output.unlink()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _status_of(command: list[str], log: Path) -> int:
    environment = without_launcher(os.environ)
    environment.pop("EVX_HPC_TRACEBACK", None)  # the error line is what is passed on
    # Open MPI 4 and 5 count hardware threads as one core, and refuse more ranks unless told.
    environment.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
    environment.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
    try:
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                preexec_fn=_ending_with_parent(),
            )
    except OSError as error:
        raise RunError(
            f"{error.filename}: {error.strerror}. Check the launcher and the results folder."
        ) from error
    with process:
        try:
            while process.poll() is None:
                if stopping.is_asked():
                    raise StoppedError
                time.sleep(POLL_INTERVAL)
        finally:
            process.terminate()  # unlike a kill, this lets a launcher end its ranks
    return process.returncode


def _ending_with_parent() -> Callable[[], object] | None:
    """A run that outlived a killed study would slow the runs of the resumed one."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM))


def _failure(run: Run, status: int, log: Path) -> Exception:
    """The run's own error, of the kind that gives its exit status."""
    if status == exit_status(StoppedError()):
        return StoppedError()
    if message := error_in(log):
        return InputError(message) if status == 2 else RunError(f"{run}: {message}")
    return RunError(f"{run} ended with status {status}. See its output in {visible(str(log))}.")


def error_in(log: Path) -> str | None:
    with suppress(OSError):
        for line in log.read_text(errors="replace").splitlines():
            if line.startswith("error: "):
                return line.removeprefix("error: ")
    return None


def _launcher(ranks: int) -> list[str]:
    """One rank is a plain process, as it is for a user with one core."""
    if ranks == 1:
        return []
    if found := bundled_mpiexec() or shutil.which("mpiexec") or shutil.which("mpirun"):
        return [found, "-n", str(ranks)]
    raise InputError(
        f"--ranks {ranks}: there is no mpiexec to start them. Load an MPI module, install "
        "'evx-hpc[mpich]', or give --ranks 1."
    )
