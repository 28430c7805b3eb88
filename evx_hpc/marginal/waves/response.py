"""The long-term level of any response to the sea, by the plain convolution over sea states.

Every observed history is rescaled to every size of storm. Its largest response then has the
distribution F = product of F_i over its states, and the level solves N_response = 1 / T.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from evx_hpc.arrays import Floats, starts_of
from evx_hpc.errors import InputError
from evx_hpc.marginal.waves.storm_shapes import ObservedStorms, similarity

ResponseFunction = Callable[[Floats, Floats, Floats], Any]
"""From Hs, the peak period and the direction of sea states, to the largest response in each; or to
a pair, the deviation and the zero-crossing period of a Gaussian response."""

SIZES, LEVELS = 150, 300
COMMONEST, RAREST = 30.0, 1e-3  # the rates of the least and the largest size, over those asked for


def response_levels(
    response: ResponseFunction, storms: ObservedStorms, hs: Floats, tables: Floats, rates: Floats
) -> Floats:
    """(tables, rates), given (tables, levels) curves N at the (levels,) `hs`."""
    log_rate = np.log(np.maximum(tables, 1e-17))
    low = hs[max(int(np.count_nonzero(tables[0] >= COMMONEST * rates.max())) - 1, 1)]
    high = hs[min(int(np.count_nonzero(tables.max(axis=0) >= RAREST * rates.min())), hs.size - 1)]
    edges = np.geomspace(max(min(low, storms.peak.min()), 1e-3), high, SIZES + 1)
    above = np.exp([np.interp(edges, hs, each) for each in log_rate])
    sizes = np.sqrt(edges[1:] * edges[:-1])
    levels, chance = _chances(response, storms, sizes)
    curves = np.log(np.maximum(-np.diff(above, axis=1) @ chance, 1e-300))
    found = [np.interp(-np.log(rates), -each, levels, np.nan, np.nan) for each in curves]
    return np.array(found)


def _chances(
    response: ResponseFunction, storms: ObservedStorms, sizes: Floats
) -> tuple[Floats, Floats]:
    """Levels of the response, and the (sizes, levels) chance that a storm passes each."""
    states, starts = storms.states, starts_of(storms.states.storm)
    hs = sizes[:, None] * states.fraction
    period, direction = storms.root_period * np.sqrt(hs), np.tile(states.direction, sizes.size)
    answer = response(hs.ravel(), period.ravel(), direction)
    size, *crossing = (
        _checked(part, hs) for part in (answer if isinstance(answer, tuple) else [answer])
    )
    weight = similarity(storms.peak, sizes)
    if not crossing:
        largest = np.maximum.reduceat(size, starts, axis=1)
        levels = np.unique(np.quantile(largest, np.linspace(0, 1, 4 * LEVELS)))
        return levels, np.array(
            [w @ (x[:, None] >= levels) for w, x in zip(weight, largest, strict=True)]
        )
    if len(crossing) > 1 or size.min() < 0 or crossing[0].min() <= 0 or not size.any():
        raise InputError("A Gaussian response is a pair: a positive deviation and period.")
    levels = np.geomspace(max(size.max(axis=1).min(), 1e-3 * size.max()), 8 * size.max(), LEVELS)
    chance = np.empty((sizes.size, LEVELS))
    for row, (deviation, cycles) in enumerate(zip(size, states.seconds / crossing[0], strict=True)):
        # Rice's rate of upcrossings.
        rarity = np.minimum(0.5 * (levels / np.maximum(deviation, 1e-30)[:, None]) ** 2, 60)
        expected = np.add.reduceat(cycles[:, None] * np.exp(-rarity), starts)
        chance[row] = weight[row] @ -np.expm1(-expected)
    return levels, chance


def _checked(answer: Any, hs: Floats) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(answer, float), hs.size).reshape(hs.shape)
    except (TypeError, ValueError):
        raise InputError(
            "The response must take arrays of Hs, peak period and direction, and return a number "
            "for each sea state."
        ) from None
    if not np.isfinite(values).all():
        raise InputError(
            f"The response is not a number where Hs is {hs[~np.isfinite(values)][0]:.3g} m. Give "
            "it a value for every sea state; a direction that the data lack is NaN."
        )
    return values
