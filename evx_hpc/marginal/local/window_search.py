"""Choosing how the scale is smoothed over direction and season, by cross-validation on storms."""

from dataclasses import asdict, dataclass

import numpy as np

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.marginal.covariates.sample import exceeds
from evx_hpc.marginal.fitting.cross_validation import FoldFit, LookupTable, PenaltySearch, Point
from evx_hpc.marginal.local.spacings import Ranked
from evx_hpc.marginal.local.windows import Smoothing, Standardised
from evx_hpc.smoothing.solver import Status
from evx_hpc.tasks import Done, Mapper

MOST_BINS, MOST_PEAKS = 3000, 20_000  # of the locations that are scored; neighbours add little
WIDTHS, SHRINKAGES = (0.5, 3.0), (1.0, 300.0)


@dataclass(frozen=True)
class Scored:
    """The locations on which a smoothing is judged."""

    peaks: Standardised
    threshold: Floats  # (locations, bins)
    place: Floats  # the same, among the rungs of the tables
    overall: Floats  # (locations,) the mean excess of the overall tail


def scored_rows(ranked: Ranked, bins: int) -> Ints:
    """Evenly spread over the observed locations."""
    locations, ranks = ranked.value.shape
    count = min(locations, max(min(MOST_BINS // bins, MOST_PEAKS // ranks), 4))
    return np.asarray((np.arange(count) + 0.5) * locations / count, np.intp)


def choose_smoothing(scored: Scored, fold: Ints, at_least: int, mapper: Mapper) -> LookupTable:
    """`fold` is that of each storm, and `at_least` the number of settings to try."""
    held_out = [fold == index for index in range(fold.max() + 1)]
    rows: dict[Point, list[Done[FoldFit]]] = {}

    def score(points: list[Point]) -> list[float]:
        tasks = [(Smoothing(*10 ** np.array(at)), storms) for at in points for storms in held_out]
        done = iter(mapper(_fit_fold, scored, tasks, "gp cross-validation"))
        rows.update({point: [next(done) for _ in held_out] for point in points})
        return [sum(fit.value.lack_of_fit for fit in rows[point]) for point in points]

    usual, (lowest, highest) = asdict(Smoothing()), np.log10([WIDTHS, SHRINKAGES]).T
    search = PenaltySearch(score, tuple(lowest), tuple(highest))
    best = search.run(tuple(np.log10([*usual.values()])), (False, True), at_least)
    settings = 10 ** np.array([*rows])
    return LookupTable.of(tuple(usual), settings, [*rows.values()], [*rows].index(best))


def _fit_fold(scored: Scored, task: tuple[Smoothing, Bools]) -> FoldFit:
    """The loss is the exponential deviance of the excesses held out, for an average location."""
    (smoothing, held_out), peaks = task, scored.peaks
    ranked, unseen = peaks.ranked, held_out[peaks.ranked.storm]
    mean = peaks.mean_excess(scored.place, scored.overall, smoothing, peaks.weight * ~unseen)
    row, rank = np.nonzero(unseen & (ranked.weight > 0))
    value, at = ranked.value[row, rank], (row, ranked.bin[row, rank])
    loss = (value - scored.threshold[at]) / mean[at] + np.log(mean[at] / scored.overall[row])
    total = float(loss[exceeds(value, scored.threshold[at])].sum())
    return FoldFit(total / len(mean), Status.CONVERGED, np.empty((0, 0), np.float32))
