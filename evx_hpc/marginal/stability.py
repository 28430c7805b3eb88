"""The threshold stability study: the shape and the 100-year level against the threshold."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from evx_hpc.arrays import Floats, Ints
from evx_hpc.config.fit import Threshold
from evx_hpc.config.schema import Config
from evx_hpc.data.peaks import Peaks
from evx_hpc.data.sectors import ALL
from evx_hpc.errors import RunError
from evx_hpc.marginal.fitting.main_fit import ThresholdTooHighError, fit_model
from evx_hpc.marginal.fitting.procedure import FEWEST_EXCEEDING_STORMS
from evx_hpc.marginal.intervals.bootstrap import StormBootstrap, check_failures
from evx_hpc.marginal.intervals.ensemble import Ensemble, bounds_of
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.marginal.quality import Quality, warnings_about
from evx_hpc.marginal.return_values.levels import Request, return_values
from evx_hpc.tasks import Mapper, in_turn

PERIOD = 100.0  # years


@dataclass(frozen=True)
class AtThreshold:
    """NaN where there are no data, or where the fit or its resamples failed."""

    probability: float
    shape: Floats  # (locations, 3): the estimate, its lower limit and its upper limit
    level: Floats  # (locations, 3) likewise, over all directions and seasons
    exceedances: Floats  # (locations,); NaN if the threshold was too high to fit
    quality: Ints  # (locations,)
    failed_resamples: int
    warnings: list[str]


def stability_study(
    peaks: Peaks,
    config: Config,
    mapper_for: Callable[[str], Mapper] = lambda _: in_turn,
    mapper: Mapper = in_turn,
) -> list[AtThreshold]:
    """A whole fit, with resamples, at each of `stability.probabilities`."""
    study = []
    for probability in config.stability.probabilities:
        settings = config.model_copy(update={"threshold": Threshold(probability=[probability])})
        try:
            model = fit_model(peaks, settings, mapper_for)
        except ThresholdTooHighError:
            study.append(_too_high(peaks, probability))
        else:
            study.append(_assessed(model, probability, settings, mapper))
    return study


def mean_shape(parameters: Parameters) -> Floats:
    """(..., locations): the shape xi over the bins, weighted by their rates of exceedance."""
    mean: Floats = np.average(parameters.shape, axis=(-2, -1), weights=parameters.rate)
    return mean


def _assessed(
    model: FittedModel, probability: float, config: Config, mapper: Mapper
) -> AtThreshold:
    count, failed, trusted, warnings = config.stability.resamples, 0, True, []
    if count and not model.failures:
        resamples = StormBootstrap.of(model, config).draw(range(count), mapper)
        model, failed = replace(model, resamples=resamples), resamples.failed.size
        try:
            check_failures(resamples, model.peaks.source)
        except RunError:
            trusted = False
    if failed:
        outcome = " and are left out" if trusted else ", which is too many to give values"
        warnings.append(f"{failed} of {count} resamples failed{outcome}.")
    ensemble = Ensemble.of(model, config) if trusted else None

    request = Request((PERIOD,), (0.5,), (ALL,), (ALL,), config.return_values.dissipation)
    values = return_values(model, request, ensemble, mapper)
    shape, level = np.full((2, len(model.peaks.sites), 3), np.nan)
    level[:, 0] = values.level[:, 0, 0, 0]
    if values.bounds is not None:
        level[:, 1:] = values.bounds[:, 0, 0, 0]
    if not model.failures:
        done = mapper(_shapes, (model, ensemble), model.groups(), "mean shape")
        shape[model.observed] = np.concatenate([part.value for part in done])

    quality = values.quality.copy()
    if not trusted:
        quality[model.observed] |= Quality.FIT_FAILED.value
    blank = quality & Quality.FIT_FAILED != 0
    shape[blank] = level[blank] = np.nan
    exceedances = values.exceedances[:, 0, 0].astype(float)
    warnings += [w for w in warnings_about(model, values.quality) if w not in model.peaks.warnings]
    return AtThreshold(probability, shape, level, exceedances, quality, failed, warnings)


def _shapes(job: tuple[FittedModel, Ensemble | None], locations: Ints) -> Floats:
    model, ensemble = job
    shape = np.full((locations.size, 3), np.nan)
    shape[:, 0] = mean_shape(model.parameters(locations))
    if ensemble:
        shape[:, 1:] = bounds_of(mean_shape(ensemble.parameters(model, locations))).T
    return shape


def _too_high(peaks: Peaks, probability: float) -> AtThreshold:
    quality = np.full(len(peaks.sites), Quality.NO_DATA, np.int16)
    quality[peaks.location] = Quality.FIT_FAILED | Quality.FEW_EXCEEDANCES
    blank = np.full((len(peaks.sites), 3), np.nan)
    warning = f"Fewer than {FEWEST_EXCEEDING_STORMS} storms exceed the threshold: it is too high."
    return AtThreshold(probability, blank, blank, blank[:, 0], quality, 0, [warning])
