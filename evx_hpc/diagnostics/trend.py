"""A trend over the years, in the size or the number of storms.

The unit is the year, since the storms of one year tend to be alike. The test permutes the years,
as in Pitman (1937).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from evx_hpc.arrays import Bools, Floats, Ints
from evx_hpc.data.calendar import months_since_1970
from evx_hpc.diagnostics.residuals import DRAWS, Residuals, chance_of_maximum, ratio
from evx_hpc.diagnostics.verdict import FALSE_ALARMS, State, Verdict, amount

verdict = partial(Verdict, "trend", "Trend over the years")

FEWEST_YEARS = 8
MOST_STEPS = 128  # a longer record is cut into this many runs of years
NEGLIGIBLE_SIZE, NEGLIGIBLE_NUMBER = 0.03, 0.15  # relative changes over the whole record
GAP_PEAKS = 6.0  # peaks expected in a run of empty months, above which it is taken for a gap
COMPLETE = 0.98  # share of the months


def check_trend(residuals: Residuals, random: np.random.Generator) -> Verdict:
    peaks = residuals.model.peaks
    if peaks.time is None or np.isnan(peaks.time[residuals.index]).all():
        return verdict(
            State.UNCHECKED,
            "The peaks have no dates, so a trend cannot be looked for.",
            "If the data hold times, name them in 'data.variables.time'.",
        )
    record = DatedPeaks(residuals, months_since_1970(peaks.time[residuals.index], peaks.calendar))
    if record.years_with_storms < FEWEST_YEARS:
        return verdict(
            State.UNCHECKED,
            f"The storms fall in fewer than {FEWEST_YEARS} years, too few to show a trend.",
            "Use a longer record: add to 'data.path', or widen 'data.period'.",
        )
    tested = [
        record.of_values(_normal_scores(residuals.excess / residuals.scale)),
        record.of_counts(np.ones(residuals.index.size)),
        record.of_counts(1.0 * residuals.above),
    ]
    significant = _permutation_chance(tested, random) <= FALSE_ALARMS["trend"]
    growth = record.of_values(peaks.value[residuals.index]).change
    relative = growth / np.mean(abs(peaks.value[residuals.index]))
    change = np.array([relative, tested[1].change, tested[2].change])
    # Missing time of share m, all at one end of the record, mimics a change of up to 6 m.
    least_number = NEGLIGIBLE_NUMBER + 6 * record.undated
    faulty = significant & (abs(change) > np.array([[NEGLIGIBLE_SIZE], *2 * [[least_number]]]))

    def sentence(kind: int, area: int) -> str:
        what = ("size of the peaks", "number of storms", "number of peaks above the threshold")
        by = f"{amount(abs(growth[area]), peaks)}, or " if kind == 0 else ""
        return (
            f"the {what[kind]}{residuals.area_name(area)} "
            f"{'rose' if change[kind, area] > 0 else 'fell'} by {by}"
            f"{abs(change[kind, area]):.0%} of the mean"
        )

    if not faulty.any():
        blind = f" With {record.undated:.0%} of the time missing at unknown dates, only a change "
        blind += f"in number above {least_number:.0%} would count."
        return verdict(
            State.PASSED,
            f"No trend is both beyond chance and large enough to matter. From {record.span}, "
            f"{sentence(0, 0)}, and {sentence(1, 0)}.{blind if record.undated > 0.02 else ''}",
        )
    # The whole basin is named if it shows the trend, and otherwise the worst region.
    found = [
        sentence(kind, 0 if areas[0] else int(np.argmax(areas * abs(change[kind]))))
        for kind, areas in enumerate(faulty)
        if areas.any()
    ]
    return verdict(
        State.ATTENTION,
        f"From {record.span}, {', and '.join(found)}. That is beyond chance, and the model "
        "assumes a steady climate.",
        "Check whether the instrument, or the winds behind the hindcast, changed. Fit the early "
        "and the late years apart with 'data.period', and design for the severer. If a list of "
        "peaks has gaps, give the time truly observed in 'data.years'.",
    )


@dataclass(frozen=True)
class Yearly:
    """Departures from the usual for the location and month. Arrays are (years, columns)."""

    total: Floats
    weight: Floats  # the peaks seen or expected, to which the total's variance is proportional

    @property
    def lever(self) -> Floats:
        """Time from the weighted middle of the record, as a share of its length."""
        time = (np.arange(len(self.total))[:, None] + 0.5) / len(self.total)
        return time - ratio(np.sum(time * self.weight, axis=0), self.weight.sum(axis=0))

    @property
    def change(self) -> Floats:
        """(columns,) of the mean departure over the record, by weighted least squares."""
        return ratio(np.sum(self.lever * self.total, 0), np.sum(self.lever**2 * self.weight, 0))

    def statistic(self, order: Ints) -> Floats:
        """(orders, columns) the standardised slope, with the years put in each order."""
        root, seen = np.sqrt(self.weight), 1.0 * (self.weight > 0)
        time, departure = root * self.lever, ratio(self.total, root)
        variance = ratio(np.sum(departure**2, axis=0), seen.sum(axis=0))
        variance[seen.sum(axis=0) < FEWEST_YEARS] = 0
        slope = np.einsum("oyc,yc->oc", departure[order], time)
        return ratio(slope, np.sqrt(variance * np.einsum("oyc,yc->oc", seen[order], time**2)))


def _normal_scores(values: Floats) -> Floats:
    """Tied values share a score, so that their order in the file cannot pass for a trend."""
    _, which, count = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(ndtri((np.cumsum(count) - count / 2) / values.size)[which])


def _permutation_chance(tested: list[Yearly], random: np.random.Generator) -> Floats:
    """(tested, columns) the chance of so steep a slope in any of them, were the years shuffled."""
    years = np.arange(len(tested[0].total))
    order = np.vstack([years, random.permuted(np.tile(years, (DRAWS, 1)), axis=1)])
    statistic = np.hstack([each.statistic(order) for each in tested])
    chance = chance_of_maximum(statistic[0], statistic[1:]).reshape(len(tested), -1)
    if (columns := chance.shape[1]) > 1:
        # A trend is likeliest to be basin-wide, so the first column has half the budget to itself.
        whole = statistic[:, ::columns]
        chance[:, 0] = chance_of_maximum(whole[0], whole[1:])
        chance *= 2
    return chance


class DatedPeaks:
    """The dated peaks, tabulated by location, year and month."""

    def __init__(self, residuals: Residuals, months: Floats) -> None:
        self.dated = np.isfinite(months)
        month = np.floor(months[self.dated] + 1e-9).astype(np.intp)
        first, last = month.min() // 12, month.max() // 12
        self.span = f"{1970 + first} to {1970 + last}"
        self.shape = (residuals.locations.size, last - first + 1, 12)
        self.key = residuals.row[self.dated] * 12 * self.shape[1] + month - 12 * first
        self.areas = residuals.areas[:, residuals.region]
        self.count = self._table(np.ones(months.size))
        self.years_with_storms = np.count_nonzero(self.count.sum(axis=(0, 2)))
        exposure = residuals.model.peaks.exposure[residuals.locations]
        years = exposure.reshape(len(exposure), 12, -1).mean(axis=2)
        self.observed, undated = _observed_months(self.count, years)
        self.undated = min(float(undated.mean() + 1 - self.dated.mean()), 1.0)

    def of_values(self, values: Floats) -> Yearly:
        """Given the times of the peaks, so gaps play no part."""
        total = self._table(values)
        usual = self._usual(total, self.count)
        return Yearly(self._by_year(total - usual), self._by_year(self.count))

    def of_counts(self, counted: Floats) -> Yearly:
        count = self._table(counted) * self.observed
        usual = self._usual(count, 1.0 * self.observed)
        return Yearly(self._by_year(count - usual), self._by_year(usual))

    def _table(self, values: Floats) -> Floats:
        flat = np.bincount(self.key, values[self.dated], int(np.prod(self.shape)))
        return 1.0 * flat.reshape(self.shape)

    @staticmethod
    def _usual(total: Floats, weight: Floats) -> Floats:
        return weight * ratio(total.sum(axis=1, keepdims=True), weight.sum(axis=1, keepdims=True))

    def _by_year(self, table: Floats) -> Floats:
        years = self.shape[1]
        starts = np.unique(np.arange(MOST_STEPS) * years // MOST_STEPS)
        return np.add.reduceat((self.areas @ table.sum(axis=2)).T, starts)


def _observed_months(count: Floats, years: Floats) -> tuple[Bools, Floats]:
    """Which months were observed, and the share of them that is missing time of unknown date.

    `count` is (locations, years, 12) peaks, and `years` (locations, 12) each month's exposure.
    """
    locations = len(count)
    rate = count.sum(axis=1) / np.maximum(years, 1)
    expected = np.broadcast_to(rate[:, None], count.shape).reshape(locations, -1)
    empty = count.reshape(locations, -1) == 0
    # The first and last months may be partial, and nothing is known beyond them.
    first, last = np.flatnonzero(~empty.all(axis=0))[[0, -1]]
    inside = (np.arange(empty.shape[1]) > first) & (np.arange(empty.shape[1]) < last)

    run = np.cumsum(~empty, axis=1) + (empty.shape[1] + 1) * np.arange(locations)[:, None]
    missing = np.bincount(run.ravel(), (expected * empty).ravel())[run]
    gappy = years.sum(axis=1) < COMPLETE * inside.sum()
    observed = inside & ~(empty & (missing > GAP_PEAKS) & gappy[:, None])
    observed = observed.reshape(count.shape) & (years > 0)[:, None]
    undated = 1 - years.sum(axis=1) / np.maximum(observed.sum(axis=(1, 2)), 1)
    return observed, np.maximum(undated, 0)
