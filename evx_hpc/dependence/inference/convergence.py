"""Whether the chains have converged, by ArviZ's rank-normalised R-hat and effective sample size."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.dependence.family import Labelled

HIGHEST_R_HAT, FEWEST_EFFECTIVE = 1.05, 400
MOST_JUDGED = 10_000  # draws of a chain; thinning to these can only understate the effective size
FEWEST_JUDGED = 8


@dataclass(frozen=True)
class Convergence:
    names: list[str]  # of single parameters, such as alpha[3]
    r_hat: Floats  # NaN where it cannot be told, as for a chain that never moved
    effective: Floats  # the lesser of the bulk's and the tails'
    traces: Floats  # (parameters, chain, draws), thinned

    @classmethod
    def of(cls, posterior: Mapping[str, Labelled]) -> Self:
        from arviz_stats.base import array_stats

        sampled = {n: v.values for n, v in posterior.items() if v.dimensions[:1] == ("chain",)}
        traces = {
            name + (str(list(index)) if index else ""): values[:, ::step][(..., *index)]
            for name, values in sampled.items()
            for step in [1 + (values.shape[1] - 1) // MOST_JUDGED]
            for index in np.ndindex(values.shape[2:])
        }
        draws = np.array(list(traces.values()), float)
        r_hat = effective = np.full(len(draws), np.nan)
        if draws.shape[2] >= FEWEST_JUDGED:
            # One chain is judged by its two halves.
            several = draws if draws.shape[1] > 1 else _halves(draws)
            with np.errstate(all="ignore"):
                r_hat = array_stats.rhat(several, method="rank")
                bulk = array_stats.ess(draws, method="bulk")
                effective = np.minimum(bulk, array_stats.ess(draws, method="tail", prob=0.05))
        return cls(list(traces), r_hat, effective, draws)

    @property
    def converged(self) -> bool:
        return bool(np.all(self.r_hat < HIGHEST_R_HAT) & np.all(self.effective >= FEWEST_EFFECTIVE))

    @property
    def worst_first(self) -> list[int]:
        return [int(index) for index in np.argsort(np.nan_to_num(self.effective))]

    @property
    def statement(self) -> str:
        unmixed = int(np.argmax(np.nan_to_num(self.r_hat, nan=np.inf)))
        scarce = self.worst_first[0]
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


def _halves(draws: Floats) -> Floats:
    return draws[..., : draws.shape[2] // 2 * 2].reshape(len(draws), 2, -1)
