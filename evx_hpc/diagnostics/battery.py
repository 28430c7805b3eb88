"""Every check, in the order of the report."""

from collections.abc import Sequence
from functools import partial

from evx_hpc.arrays import Floats
from evx_hpc.config import Config
from evx_hpc.diagnostics import (
    annual_maxima,
    convergence,
    limits,
    mixture,
    outliers,
    readings,
    tail_fit,
    threshold,
    trend,
)
from evx_hpc.diagnostics.residuals import Residuals, thinned_locations
from evx_hpc.diagnostics.verdict import State, Verdict
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.streams import Stream, generator

NEEDING_A_FIT = (
    tail_fit.verdict,
    threshold.verdict,
    outliers.verdict,
    mixture.verdict,
    trend.verdict,
    convergence.penalties,
    limits.depth,
)


def run_checks(
    model: FittedModel, config: Config, periods: Sequence[float], levels: Floats
) -> list[Verdict]:
    """`levels` is (locations, periods), over all sectors and seasons, and NaN on land."""
    screened = readings.check_readings(model.peaks, config.data.screen)
    converged = convergence.check_convergence(model)
    extrapolated = limits.check_extrapolation(model.peaks, periods)
    if model.failures:
        why = ("The fit failed, so there is nothing to check.", "See 'Failed fits' first.")
        unchecked = (each(State.UNCHECKED, *why) for each in NEEDING_A_FIT)
        return [screened, converged, *unchecked, extrapolated]
    random = partial(generator, config.seed, Stream.CHECKS)
    locations = thinned_locations(model, random(0))
    central, lowest = Residuals.of(model, model.central, locations), model.fits[0]
    at_lowest = central if lowest is model.central else Residuals.of(model, lowest, locations)
    if model.peaks.annual:
        of_the_tail = [
            annual_maxima.check_distribution(central, random(1)),
            threshold.verdict(State.PASSED, "Annual maxima need no threshold."),
            annual_maxima.check_largest(central),
        ]
    else:
        of_the_tail = [
            tail_fit.check_tail_fit(central, random(1)),
            threshold.check_threshold(at_lowest, lowest, random(2)),
            outliers.check_outliers(model, config.seed),
        ]
    return [
        screened,
        converged,
        *of_the_tail,
        mixture.check_mixture(model, locations),
        trend.check_trend(central, random(3)),
        convergence.check_penalties(model, config),
        limits.check_depth(model.peaks, periods, levels),
        extrapolated,
    ]
