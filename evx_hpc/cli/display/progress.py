"""Progress on standard error: a bar on a terminal, plain lines in a batch log."""

import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

LINE_INTERVAL = 15.0  # seconds between plain lines about one piece of work


class Reporter:
    def __init__(self) -> None:
        self._began = self._last_line = time.monotonic()
        self._label = ""
        self._bar: Progress | None = None

    def progress(self, label: str, done: int, total: int) -> None:
        if sys.stderr.isatty():
            self._draw(label, done, total)
            return
        now = time.monotonic()
        if label != self._label or now - self._last_line > LINE_INTERVAL:
            count = f": {done} of {total} tasks" if done else ""
            print(f"[{now - self._began:6.1f} s] {label}{count}", file=sys.stderr, flush=True)
            self._label, self._last_line = label, now

    def _draw(self, label: str, done: int, total: int) -> None:
        from rich.console import Console
        from rich.progress import Progress

        if self._bar is None:
            self._bar = Progress(console=Console(stderr=True), transient=True)
            self._bar.add_task(label, total=total)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done)
        if done == total:
            self.close()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None
