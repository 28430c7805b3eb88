"""Maximum-likelihood GP fits at each site, as an engineer makes them, with none of our model."""

import numpy as np


def ranked(peaks, chosen):
    """(observed locations, ranks): the `chosen` peaks, descending, filled out with -inf."""
    observed = np.unique(peaks.location)
    table = np.full((observed.size, peaks.storms + 1), -np.inf)
    table[np.searchsorted(observed, peaks.location[chosen]), peaks.storm[chosen]] = peaks.value[
        chosen
    ]
    return -np.sort(-table, axis=1)


def usual_count(table, years):
    """Two peaks a year, or half the storms if that is fewer."""
    return np.minimum(2 * years, np.isfinite(table).sum(axis=1) // 2).astype(int)


def plain_levels(table, count, years, periods):
    """(rows, periods) from the `count` largest of each row, above the next one."""
    threshold = table[np.arange(len(table)), count]
    used = np.arange(count.max()) < count[:, None]
    shape, scale = gp_fit(np.where(used, table[:, : count.max()] - threshold[:, None], 0), count)
    rarity = np.log(np.outer(count / years, periods))
    return threshold[:, None] + (scale / shape)[:, None] * np.expm1(shape[:, None] * rarity)


def gp_fit(excess, count):
    """The shape and scale of each descending row, padded with 0. The shape is held above -1.

    Given their ratio, both have a closed form (Grimshaw 1993), so the search is in one dimension.
    """
    largest = excess[:, 0] + 1e-9

    def profile(place):
        ratio = np.expm1(place) / largest
        shape = np.log1p(ratio[:, None] * excess).sum(axis=1) / count + 1e-12 * ratio
        return np.where(shape > -1, -np.log(shape / ratio) - shape, -np.inf), shape, shape / ratio

    best, trials = np.zeros(len(excess)), [np.linspace(-9, 7, 24)]
    trials += [step * np.array([-1, 0, 1]) for step in 0.35 * 0.5 ** np.arange(10)]
    for moves in trials:
        best = best + moves[np.argmax([profile(best + move)[0] for move in moves], axis=0)]
    return profile(best)[1:]
