"""What the chains, the result file and the engineer's questions need of a dependence model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.dependence.inference.metropolis import Walker
from evx_hpc.marginal.intervals.ensemble import BOUNDS
from evx_hpc.tasks import Mapper

LIMITS = {
    "": (0.5, ""),
    "_lower": (BOUNDS[0], "lower 95% limit of the "),
    "_upper": (BOUNDS[1], "upper 95% limit of the "),
}


@dataclass(frozen=True)
class Labelled:
    """An array for dependence.nc. One that is named after its only dimension is a coordinate."""

    dimensions: tuple[str, ...]
    values: "np.typing.NDArray[Any]"
    long_name: str
    units: str = ""


def with_limits(
    name: str, dimensions: tuple[str, ...], values: Floats, meaning: str, units: str = "1"
) -> dict[str, Labelled]:
    """The median over the first axis, and the 95% limits."""
    return {
        name + side: Labelled(
            dimensions, np.quantile(values, share, axis=0), prefix + meaning, units
        )
        for side, (share, prefix) in LIMITS.items()
    }


@dataclass(frozen=True)
class FamilyResults:
    """What a family works out from its draws. The report's figures are drawn from this alone."""

    groups: Mapping[str, Mapping[str, Labelled]]  # of dependence.nc
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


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

    def posterior(self, draws: Floats) -> dict[str, Labelled]:
        """(chain, draw, parameters) by name, on ("chain", "draw", ...), with any coordinates."""

    def given(
        self, parameters: Floats, site: int, chance: Floats, random: np.random.Generator
    ) -> Floats:
        """(n, sites) simulated chances of exceedance, in n events with these chances at `site`."""

    def findings(self, draws: Floats, random: np.random.Generator, mapper: Mapper) -> FamilyResults:
        """Profiles, checks against the data and the like, from (chain, draw, parameters)."""
