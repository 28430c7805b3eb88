"""Starting and ending a job on however many ranks there are, so that none is ever left hanging."""

import sys
import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from threadpoolctl import threadpool_limits

from evx_hpc.errors import InputError, exit_status
from evx_hpc.parallel.farm import Farm, OnProgress
from evx_hpc.parallel.launcher import can_join, launched_rank, launched_size, may_have_peers
from evx_hpc.parallel.workers import Workers, serve

if TYPE_CHECKING:
    from mpi4py.util.pkl5 import Intracomm

Value = TypeVar("Value")

TIMEOUT = 2.0  # seconds to wait for tasks under way, after an error, before aborting them
REMEDY = (
    "Use the mpiexec of the MPI library that mpi4py loads (the mpich extra installs a matching "
    "pair), or choose the library with MPI4PY_LIBMPI."
)


def on_all_ranks(job: Callable[[Farm], Value], progress: OnProgress | None = None) -> Value | None:
    """Run `job` on rank 0, with the other ranks as its farm. They return None.

    If the job fails, rank 0 raises its error and the others exit quietly with the same status.
    """
    with warnings.catch_warnings():
        # The launcher of another MPI is refused once, with a remedy, rather than by every rank.
        warnings.filterwarnings("ignore", "suspicious MPI")
        comm = _connect()
    # One thread to a task: ranks do not fight for cores, and sums keep one order. This
    # reaches a BLAS that is loaded; the command limits any other through the environment.
    with threadpool_limits(1):
        if comm is None:
            return job(Farm(None, progress))
        if comm.rank == 0:
            return _lead(job, Workers(comm), progress)
        try:
            status = serve(comm)
        except BaseException as error:
            _abort_at_exit(exit_status(error))
            raise
    if status:
        raise SystemExit(status)
    return None


def _lead(job: Callable[[Farm], Value], workers: Workers, progress: OnProgress | None) -> Value:
    # The thread that answers the workers must not wait long for the one that computes.
    interval = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    try:
        value = job(Farm(workers, progress))
    except BaseException as error:
        status = exit_status(error)
        if not workers.stop(status, TIMEOUT):
            _abort_at_exit(status)
        raise
    finally:
        sys.setswitchinterval(interval)
    workers.stop(0)
    return value


def _abort_at_exit(status: int) -> None:
    """At exit and not now, so that the error is printed first."""
    from mpi4py.run import set_abort_status

    set_abort_status(status)


def _connect() -> "Intracomm | None":
    # A script that has started MPI itself may have been launched in a way unknown to us.
    if not may_have_peers() and "mpi4py.MPI" not in sys.modules:
        return None
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
        from mpi4py.util import pkl5
    except (ImportError, RuntimeError) as error:
        problem = "several processes were launched, but no MPI library could be loaded"
        raise _refusal(f"{problem}. {REMEDY}") from error
    if not MPI.Is_initialized() and can_join(MPI.Get_library_version()):
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if MPI.Is_initialized() and MPI.COMM_WORLD.size > 1:
        return pkl5.Intracomm(MPI.COMM_WORLD)
    if launched_size() > 1:
        raise _refusal(
            f"the launcher started {launched_size()} separate one-rank programs, which would "
            f"all write the same files. {REMEDY}"
        )
    return None


def _refusal(message: str) -> BaseException:
    """Every copy of the program refuses, but only the first says why."""
    if launched_rank() == 0:
        return InputError(message)
    time.sleep(TIMEOUT)  # a launcher may kill the first copy as soon as another has failed
    return SystemExit(2)
