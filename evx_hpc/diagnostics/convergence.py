"""Whether the fitting itself went well: its convergence, and its choice of penalties."""

import math
from functools import partial

import numpy as np

from evx_hpc.config import Config
from evx_hpc.diagnostics.verdict import State, Verdict, coefficient_keys, for_failure
from evx_hpc.marginal.fitting.cross_validation import PENALTY_RANGE, LookupTable
from evx_hpc.marginal.intervals.ensemble import BOUNDS
from evx_hpc.marginal.model import FittedModel
from evx_hpc.marginal.quality import Quality, meaning_of
from evx_hpc.marginal.spline_fit import STANDARDISING_STAGES, stage_words
from evx_hpc.text import counted

convergence = partial(Verdict, "convergence", "Failed fits")
penalties = partial(Verdict, "penalties", "Penalties within range")

NEGLIGIBLE_FAILURES = BOUNDS[0]  # share of the resamples: what lies beyond one end of an interval


def check_convergence(model: FittedModel) -> Verdict:
    if model.failures:
        found = "; ".join(model.failures)
        return convergence(
            State.ATTENTION, f"There are no return values: {found}.", for_failure(model.domain)
        )
    faults: list[str] = []
    notes: list[str] = []
    for fit in model.fits:
        at = f" at probability {fit.probability:g}" if len(model.fits) > 1 else ""
        for name, table in fit.tables.items():
            if table.names and (failed := (table.status[table.chosen] != 0).sum()):
                faults.append(
                    f"{failed} of {table.status.shape[1]} {stage_words(name)} cross-validation "
                    f"fits{at} failed at the penalty used, so it was not properly chosen."
                )
    resamples = model.resamples.index.size if model.resamples else 0
    if model.resamples and (lost := model.resamples.failed.size):
        (faults if lost > NEGLIGIBLE_FAILURES * resamples else notes).append(
            f"{lost:,} of {counted(resamples, 'resample')} failed ({lost / resamples:.1%}). "
            "They are left out, so the intervals may be too narrow."
        )
    flags = np.zeros(1, int) if model.flags is None else model.flags
    if simpler := int(np.count_nonzero(flags & Quality.SIMPLER_MODEL)):
        where = f" at {counted(simpler, 'location')}" * (model.observed.size > 1)
        found = meaning_of(Quality.SIMPLER_MODEL, model, where)
        return convergence(State.NOTE, found, "Such values are flagged. Use a longer record.")
    if faults:
        return convergence(State.ATTENTION, " ".join(faults + notes), for_failure(model.domain))
    if notes:
        advice = "So few hardly move the limits. A lower 'threshold.probability' makes fewer."
        return convergence(State.NOTE, notes[0], advice)
    fits = "GEV fit" if model.peaks.annual else "threshold, rate and tail fits"
    also = f", as did {counted(resamples, 'resample')}" if resamples else ""
    return convergence(State.PASSED, f"The {fits} converged{also}.")


def check_penalties(model: FittedModel, config: Config) -> Verdict:
    """Only the weak end matters: the stiffest penalty means that a covariate has no effect."""
    if model.domain.local:
        return penalties(State.PASSED, "Every smoothing that the local model tries is a sound one.")
    fixed = config.penalties.model_dump(exclude_none=True)
    chosen = [
        (kind, name, table)
        for fit in model.fits
        for stage, table in fit.tables.items()
        if (kind := "threshold" if stage in STANDARDISING_STAGES else stage)
        for name in table.names
        if name != "shape_stiffness" and name not in fixed[kind]
    ]
    if not chosen:
        smoothed = any(table.names for table in model.central.tables.values())
        why = "all are set in 'penalties'" if smoothed else "the model smooths nothing"
        return penalties(State.PASSED, f"No penalty had to be chosen, since {why}.")
    weakest = PENALTY_RANGE[0]
    at_edge = [(s, name, t) for s, name, t in chosen if math.isclose(t.best[name], weakest)]
    edge = sorted({(stage, name) for stage, name, _ in at_edge})
    if not edge:
        return penalties(State.PASSED, "No penalty was chosen at the weak end of its range.")
    keys = ", ".join(f"'penalties.{stage}.{name}'" for stage, name in edge)
    finer = coefficient_keys(model.domain, {name for _, name in edge})
    finding = f"Cross-validation chose the smallest penalty allowed, {weakest:g}, for {keys}."
    if all(stage == "rate" for stage, _ in edge):
        return penalties(
            State.NOTE,
            f"{finding} That is usual where a sheltered sector or a calm month has no storms.",
            "Nothing is needed unless the number of exceedances fits poorly"
            + (f"; then raise {finer}." if finer else "."),
        )
    if not any(_still_falling(table, name) for stage, name, table in at_edge if stage != "rate"):
        return penalties(
            State.NOTE,
            f"{finding} A larger one predicts about as well, so the limit does no harm.",
            "Nothing is needed. For a smoother fit, give that key a larger value.",
        )
    return penalties(
        State.ATTENTION,
        f"{finding} The data vary more sharply than the model can, or the folds share storms.",
        (f"Raise {finer}. " if finer else "Try a smaller value for that key. ")
        + "Check that no storm appears twice, or is split by too short a 'storms.separation'.",
    )


def _still_falling(table: LookupTable, name: str) -> bool:
    """Whether the chosen row beats, by two standard errors, all a decade or so stiffer."""
    penalty = table.penalties[:, table.names.index(name)]
    rivals = (penalty > 5 * penalty[table.chosen]) & ~table.status.any(axis=1)
    loss = table.lack_of_fit[rivals] - table.lack_of_fit[table.chosen]
    error = loss.std(axis=1, ddof=1) / np.sqrt(loss.shape[1])
    return bool(np.all(loss.mean(axis=1) > 2 * error))
