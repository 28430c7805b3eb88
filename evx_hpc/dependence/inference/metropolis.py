"""Random-walk Metropolis: one parameter at a time, and then adaptively all together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats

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
    unseen: Floats | None = None  # the present draws of any missing and calm values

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
    """Joint updates (Roberts and Rosenthal 2009), and the (count, k) positions after each.

    The path so far shapes them. That fades as it grows, so the chain keeps the right distribution.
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
    growth = np.exp(2 * share**0.6 * (accepted / len(path) - JOINT_ACCEPTANCE))
    return replace(
        walker,
        position=path[-1].copy(),
        mean=walker.mean + shift,
        covariance=covariance - np.outer(shift, shift),
        weight=weight,
        scale=walker.scale * float(growth),
    )
