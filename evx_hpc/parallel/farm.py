"""The task farm: rank 0 hands out tasks as the ranks fall free."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from evx_hpc.errors import StoppedError
from evx_hpc.parallel import stopping
from evx_hpc.parallel.shared_memory import Broadcast
from evx_hpc.parallel.worker import LONGEST_SLEEP, Tag, attempt, wait
from evx_hpc.tasks import Done, Result, Shared, Task

if TYPE_CHECKING:
    from mpi4py.util.pkl5 import Intracomm

MOST_RANKS_WHILE_WORKING = 16  # beyond this, handing out tasks is work enough

Outcome = tuple[int, Done[Any] | Exception]
Progress = Callable[[str, int, int], None]
"""Told the label of a table of tasks, how many are done, and how many there are."""
Keep = Callable[[int, Done[Any]], None]
"""Told each task's index and result as it arrives."""


@dataclass(frozen=True)
class TaskTimes:
    """When one table of tasks ran, in seconds since 1970, and what each of them took."""

    label: str
    began: float
    ended: float
    seconds: tuple[float, ...]  # in the order handed out
    ranks: tuple[int, ...]
    farmed: bool  # False if it was kept on rank 0


class Farm:
    """`map` is a `tasks.Mapper`."""

    def __init__(self, comm: "Intracomm | None" = None, progress: Progress | None = None) -> None:
        self.ranks = comm.size if comm else 1
        self.timeline: list[TaskTimes] = []
        self._dispatcher = _Dispatcher(comm) if comm else None
        self._progress = progress or (lambda label, done, total: None)

    def map(
        self,
        function: Callable[[Shared, Task], Result],
        shared: Shared,
        tasks: Sequence[Task],
        label: str,
        keep: Keep | None = None,
        farmed: bool = True,
    ) -> list[Done[Result]]:
        """Do the tasks on all ranks, or else on this one. They start in order: put long ones first.

        A signal to stop lets the tasks under way finish, and then raises `StoppedError`.
        """
        began = time.time()
        if self._dispatcher and farmed and len(tasks) > 1:
            outcomes = self._dispatcher.outcomes(function, shared, tasks)
        else:
            outcomes = ((i, attempt(function, shared, task, 0)) for i, task in enumerate(tasks))
        results: dict[int, Done[Result]] = {}
        self._progress(label, 0, len(tasks))
        with closing(outcomes):
            for index, outcome in outcomes:
                if isinstance(outcome, Done):
                    results[index] = outcome
                    if keep:
                        keep(index, outcome)
                    self._progress(label, len(results), len(tasks))
                elif not isinstance(outcome, StoppedError):
                    raise outcome
        if len(results) < len(tasks):
            raise StoppedError
        done = [results[index] for index in range(len(tasks))]
        seconds, ranks = tuple(task.seconds for task in done), tuple(task.rank for task in done)
        self.timeline.append(TaskTimes(label, began, time.time(), seconds, ranks, farmed))
        return done

    def preload(self, module: str) -> None:
        """Have the workers import a slow module now, rather than in their first task."""
        if self._dispatcher:
            self._dispatcher.preload(module)

    def dismiss(self, status: int, patience: float = math.inf) -> bool:
        """Stop the workers. False if some cannot hear, or not within `patience` seconds."""
        return self._dispatcher is None or self._dispatcher.dismiss(status, patience)


def working_ranks(ranks: int) -> int:
    """How many of the ranks do tasks."""
    return ranks - (ranks > MOST_RANKS_WHILE_WORKING)


class _Dispatcher:
    def __init__(self, comm: "Intracomm") -> None:
        self._comm, self._broadcast = comm, Broadcast(comm)
        self._last_shared: tuple[object, object] = (None, None)
        self._busy: dict[int, int] = {}  # rank: index of its task
        self._in_broadcast = False

    def outcomes(
        self, function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]
    ) -> Generator[Outcome, None, None]:
        """Each task's index and outcome, as it arrives. No task starts after one has failed."""
        self._share(function, shared)
        waiting = deque(enumerate(tasks))
        finished_here: queue.SimpleQueue[Outcome | None] = queue.SimpleQueue()

        def hand_to(rank: int) -> None:
            with suppress(IndexError):
                self._busy[rank], task = waiting.popleft()
                self._comm.send(task, dest=rank, tag=Tag.TASK)

        def checked(outcome: Outcome) -> Outcome:
            if isinstance(outcome[1], Exception) or stopping.is_asked():
                waiting.clear()
            return outcome

        def work() -> None:
            with suppress(IndexError):
                while True:
                    index, task = waiting.popleft()
                    finished_here.put(checked((index, attempt(function, shared, task, 0))))
            finished_here.put(None)

        for rank in range(1, self._comm.size):
            hand_to(rank)
        # This thread makes every MPI call; another does rank 0's share of the work.
        if working := working_ranks(self._comm.size) == self._comm.size:
            threading.Thread(target=work, daemon=True).start()
        try:
            while (self._busy or working) and not stopping.is_overdue():
                if self._busy and (message := wait(self._comm, 0)):
                    outcome = checked(self._receive(message[0]))
                    hand_to(message[0])
                    yield outcome
                    continue
                with suppress(queue.Empty):
                    mine = finished_here.get(timeout=LONGEST_SLEEP if self._busy else 0.1)
                    working = mine is not None
                    yield from [mine] if mine else []
        finally:
            waiting.clear()

    def preload(self, module: str) -> None:
        self._tell_all(Tag.LOAD, module)

    def dismiss(self, status: int, patience: float) -> bool:
        """Stop the workers. False if some cannot hear, or not within `patience` seconds."""
        if self._in_broadcast:
            return False
        deadline = time.monotonic() + patience
        while self._busy:
            if not (message := wait(self._comm, deadline - time.monotonic())):
                return False
            self._receive(message[0])
        self._tell_all(Tag.STOP, status)
        self._broadcast.close()
        return True

    def _receive(self, rank: int) -> Outcome:
        return self._busy.pop(rank), self._comm.recv(source=rank, tag=Tag.RESULT)

    def _share(self, function: object, shared: object) -> None:
        if self._last_shared[0] is not function or self._last_shared[1] is not shared:
            self._last_shared = (function, shared)
            self._in_broadcast = True
            self._tell_all(Tag.SHARE)
            self._broadcast.send(self._last_shared)
            self._in_broadcast = False

    def _tell_all(self, tag: Tag, message: object = None) -> None:
        for rank in range(1, self._comm.size):
            self._comm.send(message, dest=rank, tag=tag)
