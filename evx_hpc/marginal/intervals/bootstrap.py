"""The storm-block bootstrap (Raghupathi et al. 2016, section 4.4): refits to resampled storms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from evx_hpc.arrays import Ints
from evx_hpc.errors import RunError
from evx_hpc.marginal.fitting.procedure import Procedure, Search, TooFewExceedances
from evx_hpc.marginal.likelihoods.stage import CLOSE, Stage
from evx_hpc.marginal.local.fit import LocalResampler
from evx_hpc.marginal.maxima import MaximaResampler
from evx_hpc.marginal.model import Fit, FittedModel, Refit, Resampler, Resamples
from evx_hpc.marginal.populations import PopulationsResampler
from evx_hpc.marginal.spline_fit import SplineFit, StageFit
from evx_hpc.marginal.streams import storm_copies
from evx_hpc.smoothing.solver import Status
from evx_hpc.tasks import Done, Mapper, in_turn

if TYPE_CHECKING:
    from evx_hpc.config import Config

MOST_FAILURES = 0.2  # share of the resamples


@dataclass(frozen=True)
class SplineResampler:
    procedure: Procedure
    search: Search | None  # None keeps the penalties of the main fit

    def __call__(self, main: Fit, copies: Ints) -> Refit:
        assert isinstance(main, SplineFit)
        search = self.search
        solve = partial(search.solve, mapper=in_turn) if search else partial(as_before, main)
        try:
            fit = replace(
                main, stages=self.procedure.resampled(copies).run(main.probability, solve)
            )
        except TooFewExceedances:
            return Status.DEGENERATE, np.nan * main.bias, np.nan * main.bias[0]
        statuses = (stage.status for stage in fit.stages.values())
        status = next((s for s in statuses if s is not Status.CONVERGED), Status.CONVERGED)
        return status, fit.stacked("coefficients"), fit.stacked("centre")[3]


@dataclass(frozen=True)
class StormBootstrap:
    """What every resample shares."""

    resampler: Resampler
    fits: tuple[Fit, ...]
    storms: int
    seed: int

    @classmethod
    def of(cls, model: FittedModel, config: "Config") -> Self:
        peaks, choose = model.peaks, config.bootstrap.penalties == "choose"
        bare = replace(model, resamples=None)
        resampler: Resampler
        if peaks.annual:
            resampler = MaximaResampler(bare)
        elif peaks.populations:
            resampler = PopulationsResampler(tuple(map(LocalResampler, model.populations)))
        elif model.domain.local:
            resampler = LocalResampler(bare)
        else:
            procedure = Procedure.of(peaks, model.domain, model.ties, config.threshold.value)
            resampler = SplineResampler(procedure, Search.of(peaks, config) if choose else None)
        return cls(resampler, model.fits, peaks.storms, config.seed)

    def draw(self, indices: Sequence[int], mapper: Mapper = in_turn) -> Resamples:
        """One or more resamples. Each depends on its index and the seed alone."""
        done = mapper(refit, self, indices, "bootstrap")
        return resamples_from(dict(zip(indices, done, strict=True)))


def resamples_from(by_index: Mapping[int, Done[Refit]]) -> Resamples:
    indices = sorted(by_index)
    done = [by_index[index] for index in indices]
    return Resamples(
        index=np.array(indices, np.int32),
        status=np.array([list(Status).index(each.value[0]) for each in done], np.int8),
        coefficients=np.array([each.value[1] for each in done]),
        centre=np.array([each.value[2] for each in done]),
        seconds=np.array([each.seconds for each in done]),
        rank=np.array([each.rank for each in done], np.int32),
    )


def check_failures(resamples: Resamples, source: str) -> None:
    """Failed resamples are not a random few, so intervals without many of them would mislead."""
    failed, total = resamples.failed.size, resamples.index.size
    if failed > max(MOST_FAILURES * total, 1):
        raise RunError(
            f"{source}: {failed} of {total} resamples failed, and above {MOST_FAILURES:.0%} no "
            "interval can be trusted. Lower the threshold or use fewer covariates, or set "
            "'bootstrap.resamples' to 0 for values without intervals."
        )


def refit(bootstrap: StormBootstrap, index: int) -> Refit:
    main = bootstrap.fits[index % len(bootstrap.fits)]
    copies = storm_copies(bootstrap.seed, index, bootstrap.storms)
    status, coefficients, centre = bootstrap.resampler(main, copies)
    return status, coefficients.astype(np.float32), centre.astype(np.float32)


def as_before(main: SplineFit, stage: Stage) -> StageFit:
    """Fit with the main fit's penalties, starting from its solution."""
    before = main.stages[stage.name]
    start = (before.coefficients - before.centre) / stage.unit + stage.centre
    solution = stage.fit(before.table.best if before.table else {}, start, tolerance=CLOSE)
    return StageFit(solution.coefficients, solution.status, stage.centre, before.widening, None)
