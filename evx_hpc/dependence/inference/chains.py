"""Chains that run side by side, a stretch at a time, and can be taken up again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.dependence.family import Family
from evx_hpc.dependence.inference.metropolis import Walker
from evx_hpc.marginal.streams import Stream
from evx_hpc.tasks import Mapper


@dataclass(frozen=True)
class Chains:
    """Whole stretches only, so a chain's draws are the same however it was stopped or extended."""

    walkers: tuple[Walker, ...]
    draws: Floats  # (chain, draw, parameters), in single precision

    @classmethod
    def warmed_up(cls, family: Family, count: int, seed: int, mapper: Mapper) -> Self:
        tasks = [(seed, chain, 0, None) for chain in range(count)]
        done = [each.value for each in mapper(_stretch, family, tasks, "warming up")]
        return cls(tuple(walker for walker, _ in done), np.array([draws for _, draws in done]))

    @property
    def length(self) -> int:
        return int(self.draws.shape[1])

    def extended(self, family: Family, length: int, seed: int, mapper: Mapper) -> Self:
        """To at least `length` draws each."""
        walkers, parts = self.walkers, [self.draws] if self.length else []
        for first in range(self.length, length, family.stretch):
            number = 1 + first // family.stretch
            tasks = [(seed, chain, number, walker) for chain, walker in enumerate(walkers)]
            done = [each.value for each in mapper(_stretch, family, tasks, "sampling")]
            walkers = tuple(walker for walker, _ in done)
            parts.append(np.array([draws for _, draws in done]))
        return type(self)(walkers, np.concatenate(parts, axis=1) if parts else self.draws)


def lengths_to_try(family: Family) -> Iterator[int]:
    """Where a run of no set length looks whether it has converged."""
    stretches = 1
    while stretches * family.stretch < family.most_iterations:
        yield stretches * family.stretch
        stretches += 1 + stretches // 3
    yield family.most_iterations


def _stretch(family: Family, task: tuple[int, int, int, Walker | None]) -> tuple[Walker, Floats]:
    seed, chain, number, walker = task
    random = np.random.default_rng([seed, Stream.CHAINS, chain, number])
    if walker is None:
        return family.warm_up(random), np.empty((0, 0), np.float32)
    walker, draws = family.advance(walker, family.stretch, random)
    return walker, draws.astype(np.float32)
