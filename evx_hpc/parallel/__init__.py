"""Mapping a function over tasks on every MPI rank. The only package that imports mpi4py.

`world` starts and ends the ranks, from what the `launcher` says. Rank 0 runs the `farm`, and every
other rank is a `worker`. `shared_memory` gives them the data, and `stopping` handles signals.
"""

from evx_hpc.parallel.farm import Farm, Progress, TaskTimes, working_ranks
from evx_hpc.parallel.stopping import stop_on_signals
from evx_hpc.parallel.world import on_all_ranks

__all__ = ["Farm", "Progress", "TaskTimes", "on_all_ranks", "stop_on_signals", "working_ranks"]
