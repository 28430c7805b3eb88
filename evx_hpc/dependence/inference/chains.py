"""Random-walk Metropolis, in chains that run side by side and can be taken up again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.dependence.family import Family
from evx_hpc.marginal.streams import Stream
from evx_hpc.tasks import Mapper

LogDensity = Callable[[Floats], float]
"""Up to a constant; minus infinity or NaN where there is none."""

SINGLE_ACCEPTANCE, JOINT_ACCEPTANCE = 0.44, 0.25
SAFE_SHARE = 0.05  # of the steps are small and round, after Roberts and Rosenthal (2009)
ROUND = 200  # steps between changes of the proposal


@dataclass(frozen=True)
class Walker:
    """All that a chain needs in order to go on."""

    position: Floats  # (k,)
    steps: Floats  # (k,) the size of a good step in each parameter alone
    mean: Floats  # (k,) of the positions so far
    covariance: Floats  # (k, k)
    weight: float  # the steps that `mean` and `covariance` stand for
    scale: float  # of joint steps, relative to `covariance`

    @classmethod
    def at(cls, position: Floats, steps: Floats, covariance: Floats | None = None) -> Self:
        covariance = np.diag((steps / 2.38) ** 2) if covariance is None else covariance
        size = position.size
        return cls(position, steps, position, covariance, 20.0 * size, 2.38 / size**0.5)

    def forgetting(self, share: float) -> Self:
        """With less weight on the path so far, as when that was still on its way in."""
        return replace(self, weight=self.weight * (1 - share))


def within_gibbs(
    density: LogDensity, walker: Walker, sweeps: int, random: np.random.Generator
) -> Walker:
    """Update each parameter in turn, and tune its step."""
    position, steps = walker.position.copy(), walker.steps.copy()
    here = density(position)
    for sweep in range(sweeps):
        for index in range(position.size):
            proposal = position.copy()
            proposal[index] += steps[index] * random.normal()
            there = density(proposal)
            if accepted := there - here > -random.exponential():
                position, here = proposal, there
            steps[index] *= np.exp((accepted - SINGLE_ACCEPTANCE) / (1 + sweep) ** 0.5)
    return Walker.at(position, steps)


def adaptive(
    density: LogDensity, walker: Walker, count: int, random: np.random.Generator
) -> tuple[Walker, Floats]:
    """Joint updates, shaped by the path so far, and the (count, k) positions after each.

    The adaptation fades as the path grows, so the chain keeps the right distribution.
    """
    size, here = walker.position.size, density(walker.position)
    path = np.empty((count, size))
    for first in range(0, count, ROUND):
        # A whole round is always drawn, so that a shorter run is the start of a longer one.
        normal, bars = random.normal(size=(ROUND, size)), -random.exponential(size=ROUND)
        safe = random.uniform(size=(ROUND, 1)) < SAFE_SHARE
        shape = np.linalg.cholesky(walker.covariance + 1e-10 * np.diag(walker.steps**2))
        moves = np.where(safe, normal * walker.steps / size, walker.scale * normal @ shape.T)
        position, accepted, part = walker.position, 0, path[first : first + ROUND]
        for step in range(len(part)):
            proposal = position + moves[step]
            there = density(proposal)
            if there - here > bars[step]:
                position, here, accepted = proposal, there, accepted + 1
            part[step] = position
        walker = _adapted(walker, part, accepted)
    return walker, path


def _adapted(walker: Walker, path: Floats, accepted: int) -> Walker:
    weight = walker.weight + len(path)
    share, departure = len(path) / weight, path - walker.mean
    shift = share * departure.mean(axis=0)
    covariance = (1 - share) * walker.covariance + departure.T @ departure / weight
    return replace(
        walker,
        position=path[-1].copy(),
        mean=walker.mean + shift,
        covariance=covariance - np.outer(shift, shift),
        weight=weight,
        scale=walker.scale
        * float(np.exp(2 * share**0.6 * (accepted / len(path) - JOINT_ACCEPTANCE))),
    )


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
