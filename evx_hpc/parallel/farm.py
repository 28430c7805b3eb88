"""The task farm: rank 0 hands out tasks as the ranks fall free."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from evx_hpc.errors import StoppedError
from evx_hpc.parallel.workers import Tag, Workers, attempt
from evx_hpc.tasks import Done, Result, Shared, Task

OnProgress = Callable[[str, int, int], None]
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

    def __init__(self, workers: Workers | None = None, progress: OnProgress | None = None) -> None:
        self.ranks = workers.ranks if workers else 1
        self.timeline: list[TaskTimes] = []
        self._workers = workers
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
        if self._workers and farmed and len(tasks) > 1:
            outcomes = self._workers.outcomes(function, shared, tasks)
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
        if self._workers:
            self._workers.tell_all(Tag.LOAD, module)
