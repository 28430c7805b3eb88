"""The limit of a sea state's steepness, 2 pi Hs / (g T^2), as DNV-RP-C205 gives it."""

import numpy as np

from evx_hpc.arrays import Floats

GRAVITY = 9.81
# Two periods in seconds, and the limit at each. It is linear between them, and level outside.
OF_PEAK_PERIOD = ((8.0, 15.0), (1 / 15, 1 / 25))
OF_ZERO_CROSSING_PERIOD = ((6.0, 12.0), (1 / 10, 1 / 15))


def shortest_period(height: Floats, *, peak: bool) -> Floats:
    """The peak period, or else the zero-crossing period, at which a sea of this Hs is steepest.

    A mean or an energy period is never below the zero-crossing one, so that bounds them too.
    """
    periods, limits = OF_PEAK_PERIOD if peak else OF_ZERO_CROSSING_PERIOD
    between = np.linspace(*periods, 200)
    highest = np.interp(between, periods, limits) * GRAVITY * between**2 / (2 * np.pi)
    limit = np.interp(np.interp(height, highest, between), periods, limits)
    return np.asarray(np.sqrt(2 * np.pi * np.maximum(height, 0) / (GRAVITY * limit)))
