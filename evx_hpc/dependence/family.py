"""What the chains, the result file and the joint rates need of a dependence model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtri

from evx_hpc.arrays import Floats
from evx_hpc.config.schema import Dependence
from evx_hpc.dependence.inference.metropolis import Walker
from evx_hpc.marginal.intervals.ensemble import BOUNDS, SIDES
from evx_hpc.tasks import Mapper

LIMITS = (0.5, *BOUNDS)  # an estimate and its interval, in the order of `SIDES`
NORMAL_LIMIT = round(float(ndtri(BOUNDS[1])), 2)  # the same interval, in standard errors
PREFIXES = ("", "lower 95% limit of the ", "upper 95% limit of the ")


@dataclass(frozen=True)
class Labelled:
    """An array for dependence.nc. One that is named after its only dimension is a coordinate."""

    dimensions: tuple[str, ...]
    values: "np.typing.NDArray[Any]"
    long_name: str
    units: str = ""


Group = dict[str, Labelled]  # of dependence.nc


@dataclass(frozen=True)
class FamilyResults:
    """What a family works out from its draws. The report's figures are drawn from this alone."""

    groups: dict[str, Group]
    notes: list[str]
    warnings: list[str]


class Family(Protocol):
    """A model with its data. It is sent to every rank, and results depend on arguments alone."""

    @property
    def stretch(self) -> int:
        """Iterations of one task: a second or a few. It must follow from the problem's size."""

    @property
    def most_iterations(self) -> int:
        """Where a chain of no set length gives up on converging."""

    def warm_up(self, random: np.random.Generator) -> Walker:
        """From a dispersed, feasible start to a tuned sampler within the posterior."""

    def advance(
        self, walker: Walker, iterations: int, random: np.random.Generator
    ) -> tuple[Walker, Floats]:
        """Also (iterations, parameters) draws. The first ones must not depend on `iterations`."""

    def posterior(self, draws: Floats) -> Group:
        """(chain, draw, parameters) by name, on ("chain", "draw", ...), with any coordinates."""

    def given(
        self, parameters: Floats, site: int, chance: Floats, random: np.random.Generator
    ) -> Floats:
        """(n, sites) simulated chances of exceedance, in n events with these chances at `site`."""

    def results(self, draws: Floats, random: np.random.Generator, mapper: Mapper) -> FamilyResults:
        """Profiles, checks against the data and the like, from (chain, draw, parameters)."""


def spaced_draws(draws: Floats, count: int) -> Floats:
    """(count, parameters), evenly spaced among the draws of all chains."""
    pooled = draws.reshape(-1, draws.shape[-1])
    return np.asarray(pooled[np.linspace(0, len(pooled) - 1, count).astype(int)], float)


def with_limits(
    name: str, along: tuple[str, ...], draws: Floats, meaning: str, units: str = "1"
) -> Group:
    """The median over the first axis, and the 95% limits."""
    return by_side(name, along, np.quantile(draws, LIMITS, axis=0), meaning, units)


def by_side(name: str, along: tuple[str, ...], limits: Floats, meaning: str, units: str) -> Group:
    """Three variables, from an array whose first axis is `LIMITS`."""
    return {
        name + side: Labelled(along, values, prefix + meaning, units)
        for side, prefix, values in zip(SIDES, PREFIXES, limits, strict=True)
    }


def without_effect(settings: Dependence, keys: Iterable[str], reason: str) -> list[str]:
    """A warning for each of these keys that is not at its default."""
    return [
        f"'dependence.{key}' has no effect {reason}."
        for key in keys
        if getattr(settings, key) != Dependence.model_fields[key].default
    ]
