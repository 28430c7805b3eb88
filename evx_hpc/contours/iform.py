"""IFORM (Winterstein et al. 1993): a circle of normal space, mapped through a joint model.

The joint models and their fitting are virocon's.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import virocon
from scipy import optimize, special

from evx_hpc.arrays import Floats, Ints
from evx_hpc.contours.record import ContourLines, JointRecord, closed
from evx_hpc.errors import InputError

POINTS = 360
MOST_RESAMPLES = 30  # each is a whole fit, so the band is from their deviation, not their quantiles
MOST_FAILURES = 0.1  # of the resamples
NODES = 300
FEWEST_INTERVALS = 6  # of the first variable, in each of which the second is fitted
RAREST = 1e-13  # a chance of a state, beyond which 1 less it has lost its digits
_ANGLES = 2 * np.pi * np.arange(POINTS) / POINTS
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class QuickWeibull(virocon.ExponentiatedWeibullDistribution):  # type: ignore[misc]
    """virocon's fit with quadratic weights, on groups of neighbouring values for speed."""

    def fit(self, data: Floats, method: str = "wlsq", weights: str = "quadratic") -> None:
        ordered = np.sort(data)
        size, start = ordered.size, int(np.searchsorted(ordered, 0, "right"))
        # The groups shrink to single values at the top, which has most of the weight.
        left = np.r_[np.geomspace(1, size - start, NODES), np.linspace(1, size - start, NODES)]
        edges = size - np.unique(np.r_[0, left.round()].astype(int))[::-1]
        count = np.diff(edges)
        value = np.add.reduceat(ordered, edges[:-1]) / count
        chance, weight = (edges[:-1] + count / 2) / size, count * value**2 / (count @ value**2)

        def line(log_delta: float) -> tuple[Floats, Floats]:
            reduced = np.log(-np.log1p(-(chance ** np.exp(-log_delta))))
            return reduced, np.polyfit(reduced, np.log(value), 1, w=np.sqrt(weight))

        def error(log_delta: float) -> float:
            reduced, fitted = line(log_delta)
            return float(weight @ (value - np.exp(np.polyval(fitted, reduced))) ** 2)

        best = optimize.minimize_scalar(error, bounds=(-3, 9), options={"xatol": 1e-3}).x
        slope, intercept = line(best)[1]
        self.alpha, self.beta, self.delta = np.exp(intercept), 1 / slope, np.exp(best)


class Normal(virocon.NormalDistribution):  # type: ignore[misc]
    """That of virocon 2.4 ignores a given sigma, and would use 1 whatever was fitted."""

    def cdf(self, x: Floats, mu: Floats, sigma: Floats) -> Floats:
        return np.asarray(special.ndtr((x - mu) / sigma))

    def icdf(self, prob: Floats, mu: Floats, sigma: Floats) -> Floats:
        return np.asarray(mu + sigma * special.ndtri(prob))


@dataclass(frozen=True)
class JointModel:
    """How to fit a record: the first variable's margin, and the second given the first."""

    words: str
    order: list[int]  # the axes of the first and the second
    origin: Floats  # (2,) of the model's variables, in that order
    unit: Floats  # (2,)
    rooted: bool  # whether the second is modelled by its square root
    describe: Callable[[], tuple[Any, ...]]  # as virocon's predefined models
    least: float = 0  # of the second; what is never negative in the record is a magnitude

    @classmethod
    def of(cls, record: JointRecord) -> Self:
        lead, other = record.lead, 1 - record.lead
        if record.has_period:
            words = "the height and period model of Haselsteiner et al. (2020)"
            unchanged = np.zeros(2), np.ones(2), False
            return cls(words, [lead, other], *unchanged, virocon.get_OMAE2020_Hs_Tz)
        values = record.values[:, [lead, other]]
        low, spread = values.min(axis=0), values.std(axis=0)
        from_zero = (low >= 0) & (low < spread)
        origin = np.where(from_zero, 0, low - 0.1 * spread)
        x, y = values.T
        rooted = bool(from_zero[1]) and _skew_about_line(x, np.sqrt(y)) < _skew_about_line(x, y)
        root = "the square root of " if rooted else ""
        words = (
            f"an exponentiated Weibull '{record.name(lead)}', given which {root}"
            f"'{record.name(other)}' is normal"
        )
        return cls(
            words,
            [lead, other],
            origin,
            spread,
            rooted,
            _general_model,
            0 if low[1] >= 0 else -np.inf,
        )

    def inwards(self, values: Floats) -> Floats:
        own = (values[:, self.order] - self.origin) / self.unit
        return np.column_stack([own[:, 0], np.sqrt(own[:, 1])]) if self.rooted else own

    def outwards(self, own: Floats) -> Floats:
        if self.rooted:
            own = np.column_stack([own[:, 0], np.maximum(own[:, 1], 0) ** 2])
        values = np.maximum(self.origin + self.unit * own, [-np.inf, self.least])
        return closed(values[:, self.order])

    def unfitted(self, own: Floats) -> tuple[Any, Any]:
        """virocon's model, and how it is to be fitted."""
        distributions, fits, *_ = self.describe()
        # A sheltered site's heights would all fall in the first few of the usual intervals.
        slicer = distributions[0]["intervals"]
        slicer.width = min(slicer.width, np.quantile(own[:, 0], 0.999) / FEWEST_INTERVALS)
        distributions[0]["distribution"] = QuickWeibull()
        return virocon.GlobalHierarchicalModel(distributions), fits


def _skew_about_line(x: Floats, y: Floats) -> float:
    residual = y - np.polyval(np.polyfit(x, y, 1), x)
    return float(abs(np.mean(residual**3)) / (residual.std() ** 3 + 1e-300))


def _general_model() -> tuple[Any, ...]:
    def mean(x: Floats, a: float = 1, b: float = 0.1, c: float = 1) -> Floats:
        return a + b * x**c

    def deviation(x: Floats, a: float = 1, b: float = 0) -> Floats:
        return a * (1 + x) ** b

    parameters = {
        "mu": virocon.DependenceFunction(mean, [(None, None), (None, None), (0.2, 2)]),
        "sigma": virocon.DependenceFunction(deviation, [(0, None), (-1, 1)]),
    }
    first = {"intervals": virocon.WidthOfIntervalSlicer(0.5, reference=np.mean, min_n_points=50)}
    second = {"distribution": Normal(), "conditional_on": 0}
    return [first, second | {"parameters": parameters}], None


def iform_outlines(
    record: JointRecord, periods: Sequence[float], copies: Ints
) -> tuple[list[ContourLines], str, list[str]]:
    """The outlines, the method in words, and any warnings. `copies` may hold no resamples."""
    joint, states = JointModel.of(record), len(record.time) / record.years
    chances = 1 / (states * np.array(periods))
    if chances.max() >= 0.5 or chances.min() < RAREST:
        raise InputError(
            f"--period must lie between {2 / states:.2g} and {1 / states / RAREST:.2g} years for "
            f"IFORM on {record.source}. Ask for one between those."
        )
    own, radii = joint.inwards(record.values), -special.ndtri(chances)
    (model, fits), (again, _) = joint.unfitted(own), joint.unfitted(own)
    if (lines := _fitted_lines(model, fits, own, chances)) is None:
        raise InputError(
            f"{record.source}: the joint model, {joint.words}, cannot be fitted. Use --method "
            "direct-iform, which needs none."
        )
    drawn = []
    for each in copies[:MOST_RESAMPLES]:
        sample = np.repeat(own, each[record.block], axis=0)
        if (found := _fitted_lines(again, fits, sample, chances)) is not None:
            drawn.append(found)
    asked, doubts = min(len(copies), MOST_RESAMPLES), []
    if len(drawn) < (1 - MOST_FAILURES) * asked:
        doubts.append(f"The fit failed in {asked - len(drawn)} of {asked} resamples: no band.")
        drawn = []
    outlines = []
    for index, (line, radius) in enumerate(zip(lines, radii, strict=True)):
        band = None
        if len(drawn) > 1:
            inner, outer = _band(model, radius, [each[index] for each in drawn])
            band = joint.outwards(inner), joint.outwards(outer)
        outlines.append(ContourLines(joint.outwards(line), band))
    method = (
        f"IFORM (Winterstein et al. 1993), by virocon, with {joint.words}. It counts every state "
        f"of {24 * 365.25 / states:.2g} h, so fewer than one storm in the period should cross a "
        "straight line that touches the contour."
    )
    return outlines, method, doubts


def _fitted_lines(model: Any, fits: Any, own: Floats, chances: Floats) -> Floats | None:
    """(periods, POINTS, 2), once `model` is fitted to `own`; None if that fails."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of covariances that are not used
        try:
            model.fit(own, fits)
            lines = np.array([virocon.IFORMContour(model, p, POINTS).coordinates for p in chances])
        except (RuntimeError, ValueError, TypeError):  # the last, for too few intervals
            return None
    return lines if np.isfinite(lines).all() else None


def _band(model: Any, radius: float, lines: list[Floats]) -> list[Floats]:
    """The 95% range of the lines' radius in the model's normal space, where each is round."""
    first, second = model.distributions
    radii = []
    for x, y in np.transpose(lines, (0, 2, 1)):
        chance = np.clip([first.cdf(x), second.cdf(y, given=x)], 1e-15, 1 - 1e-15)
        u, v = special.ndtri(chance)
        radii.append(np.interp(_ANGLES, np.arctan2(v, u), np.hypot(u, v), period=2 * np.pi))
    half = special.stdtrit(len(radii) - 1, 0.975) * np.std(radii, axis=0, ddof=1)
    edges = []
    for reach in (np.maximum(radius - half, 0), radius + half):
        chance = np.clip(special.ndtr(reach[:, None] * _CIRCLE), 1e-15, 1 - 1e-15)
        x = first.icdf(chance[:, 0])
        edges.append(np.column_stack([x, second.icdf(chance[:, 1], given=x)]))
    return edges
