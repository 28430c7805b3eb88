"""Observed peaks that the model makes implausible. Every location is examined."""

from functools import partial

import numpy as np

from evx_hpc.arrays import Floats, Ints, largest_of_each, starts_of
from evx_hpc.data.calendar import date_of
from evx_hpc.data.peaks import Peaks
from evx_hpc.data.sectors import MONTHS
from evx_hpc.diagnostics.verdict import FALSE_ALARMS, State, Verdict, amount, place
from evx_hpc.marginal import pareto
from evx_hpc.marginal.covariates.sample import exceeds, flat_bins
from evx_hpc.marginal.description import has_shape_prior
from evx_hpc.marginal.fitting.cross_validation import assign_folds
from evx_hpc.marginal.local.fit import LocalFit
from evx_hpc.marginal.local.shape_prior import USUAL
from evx_hpc.marginal.model import FittedModel, Parameters
from evx_hpc.text import counted

verdict = partial(Verdict, "outliers", "Implausible peaks")

SUSPECTS = 10  # storms that are also judged by a fit that never saw them
LOCAL_ERROR = 0.1  # of log nu in one bin, where it varies with covariates
LISTED = 3


def check_outliers(model: FittedModel, seed: int) -> Verdict:
    peaks = model.peaks
    fitted = model.central.on_bins(model)
    bins = flat_bins(peaks, model.domain)
    above = np.flatnonzero(exceeds(peaks.value, fitted.threshold.take(bins)))
    bins = bins[above]
    own = fitted.each(lambda field: field.take(bins))
    excess = peaks.value[above] - own.threshold
    residual = pareto.exponential_residual(excess, own.shape, own.scale)
    residual[np.isnan(residual)] = np.inf

    worst = largest_of_each(residual, starts_of(peaks.storm[above]))
    worst = worst[np.argsort(-residual[worst], kind="stable")]
    trials = _independent_trials(residual[worst], above.size)
    chance, top = np.exp(-residual[worst]), worst[:SUSPECTS]
    suspects = own.each(lambda field: field[top])
    shape, log_nu = _without_own_storm(model, seed, above[top], bins[top], suspects)
    error = float(worst.size**-0.5)
    nu_error = float(np.hypot(error, LOCAL_ERROR if model.domain.axes else 0))
    if model.domain.local:
        # A location's tail rests on its own storms, too few to judge a peak as if it were known.
        error = (above.size / model.observed.size) ** -0.5
        nu_error, chance = float(np.hypot(error, LOCAL_ERROR)), np.ones(worst.size)
        error = min(error, USUAL[1]) if has_shape_prior(model) else error
    unseen = _predictive_survivor(excess[top], shape, log_nu, error, nu_error)
    chance[:SUSPECTS] = np.fmin(chance[:SUSPECTS], unseen)
    faulty = worst[trials * chance <= FALSE_ALARMS["outliers"] / 2]  # half for each way of judging

    if not faulty.size:
        return verdict(
            State.PASSED,
            "No peak is too large for the model. The most surprising is "
            f"{_described(peaks, above[worst[0]])}, which is within chance for a record this size.",
        )
    listed = []
    for each in faulty[:LISTED]:
        u, shape, scale = own.threshold[each], own.shape[each], own.scale[each]
        if np.isinf(residual[each]) and shape < 0:
            limit = f"beyond the model's upper limit of {amount(u - scale / shape, peaks)}"
        else:
            likely = u + pareto.excess_at(np.array(1 / trials), shape, scale)
            limit = f"where the record should reach about {amount(float(likely), peaks)}"
        listed.append(f"{_described(peaks, above[each])}, {limit}")
    return verdict(
        State.ATTENTION,
        f"The model makes the peaks of {counted(faulty.size, 'storm')} implausible"
        f"{', among them' if faulty.size > LISTED else ''}: {'; '.join(listed)}.",
        "Look these peaks up in the data. If they are errors, correct them or exclude them with "
        "'data.valid_range'. If they are real, the return levels there may be too low: raise "
        "'threshold.probability', or add to 'covariates'.",
    )


def _independent_trials(storm_residual: Floats, exceedances: int) -> float:
    """How many independent exceedances the record is worth, from each storm's worst, descending.

    Among n independent ones, the k-th largest residual is about log(n / k) (Rényi 1953).
    """
    rank = min(SUSPECTS, storm_residual.size)
    estimate = rank * np.exp(min(storm_residual[rank - 1], 50))
    return float(np.clip(estimate, storm_residual.size, exceedances))


def _predictive_survivor(
    excess: Floats, shape: Floats, log_nu: Floats, shape_error: float, nu_error: float
) -> Floats:
    """1 - G(y), averaged over independent normal errors in xi and log nu."""
    node, weight = np.polynomial.hermite_e.hermegauss(21)
    shapes = np.maximum(shape + shape_error * node[:, None, None], -0.95)
    scales = pareto.scale_from(shapes, log_nu + nu_error * node[:, None])
    return np.asarray(weight @ (weight @ pareto.survivor(excess, shapes, scales)) / (2 * np.pi))


def _without_own_storm(
    model: FittedModel, seed: int, index: Ints, bins: Ints, fitted: Parameters
) -> Floats:
    """(2, peaks): xi and log nu for each, from a fit that left its storm out; NaN if there is none.

    A wild peak drags the tail of a small sample up after it, and so hides from the main fit.
    """
    found, peaks, fit = np.full((2, index.size), np.nan), model.peaks, model.central
    if model.domain.local:
        kinds = 0 * index if peaks.population is None else peaks.population[index]
        changes = [
            own.central.without_storm(own, peaks.location[i], peaks.storm[i])
            for i, own in zip(index, (model.populations[kind] for kind in kinds), strict=True)
            if isinstance(own.central, LocalFit)
        ]
        found = np.array([fitted.shape, np.log(fitted.scale * (1 + fitted.shape))])
        return np.asarray(found + np.transpose(changes))
    if (table := fit.tables.get("gp")) is None:
        return found
    fold = assign_folds(peaks, table.status.shape[1], seed)[peaks.storm[index]]
    for each in np.unique(fold[table.status[table.chosen, fold] == 0]):
        held = fold == each
        coefficients = table.coefficients[table.chosen, each].astype(np.float64)
        shape, last = model.domain.basis.expand(coefficients)[:, bins[held]]
        found[:, held] = shape, model.domain.log_nu(shape, last)
    return found


def _described(peaks: Peaks, index: int) -> str:
    text = amount(peaks.as_recorded.value[index], peaks) + place(
        peaks.sites, peaks.location[[index]]
    )
    if peaks.time is not None and np.isfinite(peaks.time[index]):
        text += f" on {date_of(peaks.time[index], peaks.calendar)}"
    elif peaks.season is not None and np.isfinite(peaks.season[index]):
        text += f" in {MONTHS[int(peaks.season[index] // 30) % 12].label}"
    if peaks.direction is not None and np.isfinite(peaks.direction[index]):
        text += f" from {peaks.direction[index]:.0f}°"
    return text
