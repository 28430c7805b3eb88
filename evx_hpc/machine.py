"""The memory of this machine, or of this job's share of it."""

import ctypes
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


def memory_bytes(process: Path = Path("/proc/self"), groups: Path = Path("/sys/fs/cgroup")) -> int:
    """The least of physical memory, the limits of this process's control groups, and its ulimit."""
    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES"), *_group_limits(process, groups)]
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        # Unlike the others, `ulimit -v` also counts what libraries and threads map but never use.
        with suppress(OSError):
            mapped, resident = map(int, (process / "statm").read_text().split()[:2])
            addresses -= page * (mapped - resident)
        limits.append(max(addresses, 0))
    return min(limits)


def _group_limits(process: Path, groups: Path) -> Iterator[int]:
    """A limit may be set on any group above this one, as SLURM's is on the job."""
    with suppress(OSError):
        for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                root, name = groups, "memory.max"
            elif "memory" in controllers.split(","):  # version 1
                root, name = groups / controllers, "memory.limit_in_bytes"
            else:
                continue
            path = Path(group.lstrip("/"))
            for folder in (path, *path.parents):
                with suppress(OSError, ValueError):  # the file holds 'max' if there is no limit
                    yield int((root / folder / name).read_text())


def keep_freed_memory() -> None:
    """By default glibc unmaps each freed array, and faulting it back in slows a fit by a fifth.

    This lasts for the life of the process, so the command does it and the Python API does not.
    """
    _call_glibc("mallopt", M_MMAP_THRESHOLD, 32 << 20)
    _call_glibc("mallopt", M_TRIM_THRESHOLD, 256 << 20)
    _call_glibc("mallopt", M_ARENA_MAX, 1)


def release_freed_memory() -> None:
    """Hand back the holes that many small arrays have left, which a large one cannot use."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
