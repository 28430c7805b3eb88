"""The intervals of a model, with what users are told of how they were made and how they cover."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from evx_hpc.marginal.bootstrap import check_failures
from evx_hpc.marginal.ensemble import Ensemble
from evx_hpc.marginal.model import FittedModel

if TYPE_CHECKING:
    from evx_hpc.config import Config

STEADY = 100  # resamples, below which the limits move noticeably with the seed


@dataclass(frozen=True)
class Uncertainty:
    ensemble: Ensemble | None  # None if there are too few resamples for intervals
    statement: str  # stands beside every interval
    warnings: list[str]

    @classmethod
    def of(cls, model: FittedModel, config: "Config") -> Self:
        """From the model's resamples, all of which are used."""
        if model.resamples:
            check_failures(model.resamples, model.peaks.source)
        ensemble = Ensemble.of(model, config)
        statement = _statement(model, ensemble) if ensemble else ""
        return cls(ensemble, statement, _warnings(model, ensemble, config.bootstrap.resamples))


def _statement(model: FittedModel, ensemble: Ensemble) -> str:
    failed = model.resamples.failed.size if model.resamples else 0
    made = f"95% intervals from {ensemble.index.size} storm resamples"
    made += f" ({failed} more failed)" if failed else ""
    return (
        f"{made}. They leave out errors in the data. The manual's page on uncertainty says how "
        "often such intervals have held a known truth."
    )


def _warnings(model: FittedModel, ensemble: Ensemble | None, wanted: int) -> list[str]:
    """Warnings about resamples that are absent, failed or few, when `wanted` were asked for."""
    if model.failures or not wanted:
        return []
    resamples, warnings = model.resamples, []
    if (done := resamples.index.size if resamples else 0) < wanted:
        warnings.append(
            f"Only {done} of the {wanted} resamples are in the model. Run 'evx-hpc bootstrap' "
            "for the rest."
        )
    if resamples and resamples.failed.size:
        warnings.append(
            f"{resamples.failed.size} of {done} resamples failed and are left out. They tend to "
            "be the most extreme, so the intervals may be too narrow."
        )
    if ensemble is None:
        warnings.append("There are no intervals: they need two sound resamples at each threshold.")
    elif ensemble.index.size < STEADY:
        warnings.append(
            f"With under {STEADY} resamples the intervals are rough, and may be narrow."
        )
    return warnings
