"""Chains that run side by side, a stretch at a time, until they have converged."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.family import Family, Group
from evx_hpc.dependence.inference.metropolis import Walker
from evx_hpc.marginal.streams import Stream
from evx_hpc.tasks import Mapper

HIGHEST_R_HAT, FEWEST_EFFECTIVE = 1.05, 400
MOST_JUDGED = 10_000  # draws of a chain; thinning to these can only understate the effective size
FEWEST_JUDGED = 8


@dataclass(frozen=True)
class Convergence:
    names: list[str]  # of single parameters, such as alpha[3]
    r_hat: Floats  # NaN where it cannot be told, as for a chain that never moved
    effective: Floats  # the lesser of the bulk's and the tails'

    @classmethod
    def of(cls, posterior: Group) -> Self:
        sampled = {n: v.values for n, v in posterior.items() if v.dimensions[:1] == ("chain",)}
        traces = {
            name + (str(list(index)) if index else ""): values[:, ::step][(..., *index)]
            for name, values in sampled.items()
            for step in [1 + (values.shape[1] - 1) // MOST_JUDGED]
            for index in np.ndindex(values.shape[2:])
        }
        return cls(list(traces), *r_hat_and_effective(np.array(list(traces.values()), float)))

    @property
    def converged(self) -> bool:
        return bool(np.all(self.r_hat < HIGHEST_R_HAT) & np.all(self.effective >= FEWEST_EFFECTIVE))

    @property
    def statement(self) -> str:
        unmixed = int(np.argmax(np.nan_to_num(self.r_hat, nan=np.inf)))
        scarce = np.argsort(np.nan_to_num(self.effective))[0]
        figures = (
            f"R-hat is at most {self.r_hat[unmixed]:.3f} ({self.names[unmixed]}), and the "
            f"effective sample size at least {self.effective[scarce]:,.0f} ({self.names[scarce]})"
        )
        if np.isnan(self.r_hat).any():
            figures = f"there are too few distinct draws of {self.names[unmixed]} to judge"
        if self.converged:
            return f"The chains have converged: {figures}."
        return (
            f"The chains have not converged: {figures}. They need an R-hat below {HIGHEST_R_HAT} "
            f"and a size of {FEWEST_EFFECTIVE}, so do not rely on these numbers. Raise "
            "'dependence.iterations', which extends the chains."
        )


def r_hat_and_effective(draws: Floats) -> tuple[Floats, Floats]:
    """Rank-normalised (Vehtari et al. 2021), by ArviZ, from (parameters, chain, draw)."""
    from arviz_stats.base import array_stats

    parameters, chains, length = draws.shape
    if length < FEWEST_JUDGED:
        return np.full(parameters, np.nan), np.full(parameters, np.nan)
    # One chain is judged by its two halves.
    several = draws if chains > 1 else draws[..., : length // 2 * 2].reshape(parameters, 2, -1)
    with np.errstate(all="ignore"):
        bulk = array_stats.ess(draws, method="bulk")
        tail = array_stats.ess(draws, method="tail", prob=0.05)
        return array_stats.rhat(several, method="rank"), np.minimum(bulk, tail)


def run_chains(
    family: Family, settings: Dependence, seed: int, mapper: Mapper
) -> tuple[Floats, Convergence]:
    """(chain, draw, parameters), in single precision. With no `iterations`, until converged.

    Whole stretches are run, so a chain's draws are the same however it was stopped or extended.
    """
    count, iterations = settings.chains, settings.iterations
    starts = [(seed, chain) for chain in range(count)]
    walkers = [each.value for each in mapper(_warm_up, family, starts, "warming up")]
    stretches: list[Floats] = []
    for length in [iterations] if iterations else _lengths_to_try(family):
        while len(stretches) * family.stretch < length:
            tasks = [(seed, chain, len(stretches) + 1, walkers[chain]) for chain in range(count)]
            done = [each.value for each in mapper(_stretch, family, tasks, "sampling")]
            walkers = [walker for walker, _ in done]
            stretches.append(np.array([drawn for _, drawn in done]))
        draws = np.concatenate(stretches, axis=1)[:, :length]
        if (convergence := Convergence.of(family.posterior(draws))).converged:
            break
    return draws, convergence


def _lengths_to_try(family: Family) -> Iterator[int]:
    """Where a run of no set length looks whether it has converged."""
    stretches = 1
    while stretches * family.stretch < family.most_iterations:
        yield stretches * family.stretch
        stretches += 1 + stretches // 3
    yield family.most_iterations


def _warm_up(family: Family, task: tuple[int, int]) -> Walker:
    seed, chain = task
    return family.warm_up(np.random.default_rng([seed, Stream.CHAINS, chain, 0]))


def _stretch(family: Family, task: tuple[int, int, int, Walker]) -> tuple[Walker, Floats]:
    seed, chain, number, walker = task
    random = np.random.default_rng([seed, Stream.CHAINS, chain, number])
    walker, draws = family.advance(walker, family.stretch, random)
    return walker, draws.astype(np.float32)
