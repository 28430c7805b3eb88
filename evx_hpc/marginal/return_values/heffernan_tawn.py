"""Another variable Y at a storm's peak X, by the model of Heffernan and Tawn (2004).

On Laplace margins, Y = alpha X + X^beta Z above a threshold. The fit treats Z as normal, under the
constraints of Keef, Papastathopoulos and Tawn (2013), and Z then keeps its empirical distribution.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.marginal import pareto
from evx_hpc.marginal.plain_margin import (
    FEWEST_DISTINCT,
    FEWEST_EXCEEDANCES,
    fit_pareto,
    from_laplace,
    spread_ties,
    tie_groups,
    to_laplace,
)

QUANTILES = (0.5, 0.05, 0.95)
TAIL = 0.2  # the share of storms in each GP tail of Y
THRESHOLDS = (0.7, 0.8, 0.9)  # quantiles of X; a mean over several is steadier than any one
FEWEST_ABOVE = 15  # storms, for a threshold to be used
FEWEST_STORMS = 50
NEIGHBOURS = 40  # storms that stand for a level below the thresholds
ALPHAS = np.linspace(-1, 1, 81)
BETAS = np.linspace(0, 0.9, 19)  # below 0 the range would shrink to nothing in a large storm
FARTHEST = 25.0  # on the Laplace scale, beyond any return period


@dataclass(frozen=True)
class TwoTailedMargin:
    """Empirical, with a GP in each tail, since Y may fall as X rises, as pressure does."""

    ordered: Floats
    tails: tuple[tuple[float, float], ...]  # the lower and the upper one's shape and scale
    least: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        ordered = np.sort(values)
        group, least = tie_groups(ordered), 0.0 if ordered[0] >= 0 else -np.inf
        spread = spread_ties(ordered, group) if group[-1] else ordered
        spread = np.where(ordered == least, least, spread)  # no rain is not a rounded value
        count, tails = int(TAIL * ordered.size), []
        for outwards, groups in ((-spread[::-1], group[::-1]), (spread, group)):
            excess = outwards[-count:] - outwards[-count - 1]
            enough = count >= FEWEST_EXCEEDANCES and np.ptp(groups[-count:]) >= FEWEST_DISTINCT - 1
            tails.append(fit_pareto(excess, np.ones(count)) if enough else (np.nan, np.nan))
        return cls(spread if np.isfinite(tails).any() else ordered, tuple(tails), least)

    def level(self, laplace: Floats) -> Floats:
        """A tail with too few distinct values for a GP ends at its last observation."""
        size, count = self.ordered.size, int(TAIL * self.ordered.size)
        chances = np.arange(1, size + 1) / (size + 1)
        level = np.interp(from_laplace(-laplace), chances, self.ordered)
        for sign, start, tail in zip((-1, 1), (count, -count - 1), self.tails, strict=True):
            if np.isfinite(tail).all():
                beyond = np.clip(from_laplace(sign * laplace) / chances[count], 1e-100, 1)
                excess = pareto.excess_at(beyond, *np.array(tail))
                level = np.where(beyond < 1, self.ordered[start] + sign * excess, level)
        return np.asarray(np.maximum(level, self.least))


@dataclass(frozen=True)
class AssociatedFit:
    """Y given X at one location."""

    margin: TwoTailedMargin
    x: Floats  # (storms,) ascending, on the Laplace scale
    y: Floats  # (storms,)
    fits: Floats  # (thresholds, 5) alpha, beta, and the QUANTILES of Z
    start: float  # the lowest threshold

    @classmethod
    def of(cls, peak: Floats, other: Floats) -> Self | None:
        """From (storms,) arrays, with NaN where Y is unknown; None if too few are left."""
        # X is ranked among all storms, as the return level is.
        order = np.argsort(ranked := _ranked(peak))
        known = ~np.isnan(other[order])
        if known.sum() < FEWEST_STORMS:
            return None
        x, other = ranked[order][known], other[order][known]
        y, starts = _ranked(other), to_laplace(1 - np.array(THRESHOLDS))
        above = [x > start for start in starts]
        fits = [_fit(x[each], y[each]) for each in above if each.sum() >= FEWEST_ABOVE]
        return (
            cls(TwoTailedMargin.of(other), x, y, np.array(fits), float(starts[0])) if fits else None
        )

    def at(self, chance: Floats) -> Floats:
        """(..., 3) the QUANTILES of Y at peaks that a storm exceeds with these chances."""
        x = to_laplace(np.clip(chance, 1e-30, 1 - 1e-9))[..., None]
        high = np.maximum(x, self.start)
        y = np.mean([alpha * high + high**beta * z for alpha, beta, *z in self.fits], axis=0)
        if (low := x[..., 0] < self.start).any():
            # The model holds only above its threshold. Below it, storms are plentiful.
            first = np.searchsorted(self.x, x[low][:, 0]) - NEIGHBOURS // 2
            near = np.clip(first, 0, self.x.size - NEIGHBOURS)[:, None] + np.arange(NEIGHBOURS)
            y[low] = np.quantile(self.y[near], QUANTILES, axis=1).T
        return np.where(np.isnan(x), np.nan, self.margin.level(y))


def _ranked(values: Floats) -> Floats:
    """On the Laplace scale, by rank.

    Ties are put in an arbitrary but fixed order, since a heap at one rank would tilt the fit.
    """
    order = np.lexsort((np.random.default_rng(0).random(values.size), values))
    return to_laplace(1 - (np.argsort(order) + 1) / (values.size + 1))


def _fit(x: Floats, y: Floats) -> Floats:
    """Alpha, beta and the QUANTILES of Z. Its mean and variance are explicit given the two."""
    shrink = x ** -BETAS[:, None]
    z = (y - ALPHAS[:, None, None] * x) * shrink  # (alphas, betas, storms)
    loss = np.log(z.var(axis=-1) + 1e-12) / 2 + BETAS * np.log(x).mean()
    # Beyond the data, no quantile may pass that of perfect positive or negative dependence.
    beyond = np.geomspace(x.max(), FARTHEST, 12)
    line, power = ALPHAS[:, None, None] * beyond, beyond ** BETAS[:, None]
    highest, lowest = (line + power * end(z, axis=-1, keepdims=True) for end in (np.max, np.min))
    allowed = (highest <= beyond + (y - x).max() + 1e-9) & (lowest >= (y + x).min() - beyond - 1e-9)
    best = np.unravel_index(np.argmin(np.where(allowed.all(axis=-1), loss, np.inf)), loss.shape)
    # At rank / (n + 1), so that the range holds nine in ten of further storms.
    quantiles = np.quantile(z[best], QUANTILES, method="weibull")
    return np.array([ALPHAS[best[0]], BETAS[best[1]], *quantiles])
