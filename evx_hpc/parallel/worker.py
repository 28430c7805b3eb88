"""The life of every rank but the first, and what it and rank 0 say to each other."""

import importlib
import math
import time
from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING, Any

from evx_hpc.errors import InputError, RunError, StoppedError, described
from evx_hpc.parallel import stopping
from evx_hpc.parallel.shared_memory import Broadcast
from evx_hpc.tasks import Done, timed

if TYPE_CHECKING:
    from mpi4py.util.pkl5 import Intracomm

SHORTEST_SLEEP, LONGEST_SLEEP = 5e-5, 2e-3


class Tag(IntEnum):
    SHARE = 1  # a broadcast of (function, shared data) follows
    TASK = 2
    RESULT = 3
    STOP = 4  # with the exit status
    LOAD = 5  # with the name of a module


def serve(comm: "Intracomm") -> int:
    """Do tasks until told to stop, and return rank 0's exit status."""
    function: Any = None
    shared = None
    broadcast = Broadcast(comm)
    while True:
        _, tag = wait(comm, math.inf) or (0, Tag.STOP)
        message = comm.recv(source=0, tag=tag)
        if tag is Tag.STOP:
            broadcast.close()
            return int(message)
        if tag is Tag.LOAD:
            importlib.import_module(message)
        elif tag is Tag.SHARE:
            shared = None  # so that the old and the new are never in memory together
            function, shared = broadcast.receive()
        else:
            comm.send(attempt(function, shared, message, comm.rank), dest=0, tag=Tag.RESULT)


def wait(comm: "Intracomm", patience: float) -> tuple[int, Tag] | None:
    """The sender and tag of the next message, or None after `patience` seconds.

    It sleeps between looks, because a blocking receive would spin at full speed.
    """
    from mpi4py import MPI

    status, began = MPI.Status(), time.monotonic()
    # MPICH may only notice a message in one call, and report it in the next.
    while not (comm.Iprobe(status=status) or comm.Iprobe(status=status)):
        waited = time.monotonic() - began
        if waited >= patience:
            return None
        time.sleep(min(max(waited / 20, SHORTEST_SLEEP), LONGEST_SLEEP))
    return status.source, Tag(status.tag)


def attempt(
    function: Callable[[Any, Any], Any], shared: Any, task: Any, rank: int
) -> Done[Any] | Exception:
    """The task's result, or an error that is safe to send to rank 0."""
    if stopping.is_asked():
        return StoppedError()
    try:
        return timed(function, shared, task, rank)
    except (InputError, RunError) as error:
        return error
    except (Exception, SystemExit) as error:  # a thread that just ended would be awaited for ever
        name = getattr(function, "__name__", "a task")
        return RunError(f"rank {rank} failed in {name}: {described(error)}")
