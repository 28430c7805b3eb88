"""Storms with varied histories, and their largest waves drawn at random, with none of our model."""

import numpy as np
import pandas as pd
from scipy.optimize import newton
from scipy.special import gamma

A_YEAR, HOURS, REACH = 30.0, 3, 24  # storms; the time step; steps on each side of a peak


def storms(count, random, rarity=None):
    """(storms, steps) Hs, peak period and direction. The larger storms are shorter and steeper."""
    rarity = 1 - random.uniform(size=(count, 1)) if rarity is None else rarity[:, None]
    peak = 3 + 1.6 * (1 - rarity**0.1) / 0.1
    hours = HOURS * np.arange(-REACH, REACH + 1)
    width = random.lognormal(np.log(14), 0.4, (count, 1)) * (peak / 6) ** -0.2
    skewed = hours / width / np.where(hours > 0, 1.4, 0.8)
    wobble = 1 - random.exponential(0.03, skewed.shape) * (hours != 0)
    hs = peak * wobble / (1 + skewed**2 / 2)
    steepness = random.lognormal(np.log(0.03), 0.15, (count, 1)) * (peak / 6) ** 0.15
    period = np.sqrt(2 * np.pi * hs / (9.81 * steepness)) * (1 + 0.08 * np.tanh(skewed))
    return hs, period, (random.normal(260, 45, (count, 1)) + 35 * np.tanh(skewed / 2)) % 360


def series(years, random):
    """The storms are dealt into slots of time, so that none overlaps another."""
    slots = int(years * 365.25 * 24 / HOURS) // (2 * REACH + 1)
    hs, period, direction = storms(slots, random)
    calm = random.uniform(size=(slots, 1)) > A_YEAR * years / slots
    hs = np.where(calm, random.uniform(0.3, 0.9, hs.shape), hs)
    time = pd.date_range("1980", periods=hs.size, freq=f"{HOURS}h")
    columns = {"hs": hs, "tp": np.where(calm, 6.0, period), "direction": direction}
    return pd.DataFrame({"time": time} | {name: each.ravel() for name, each in columns.items()})


def storms_above(hs):
    """A year, on average."""
    return A_YEAR * np.clip(1 - (hs - 3) / 16, 0, 1) ** 10


def wavenumber(period, depth):
    deep = (2 * np.pi / period) ** 2 / 9.81
    return newton(lambda k: k * np.tanh(k * depth) - deep, deep / np.tanh(deep * depth) ** 0.5)


def laws(hs, period, depth):
    """The Weibull scales and powers of heights, in deep and in shallow water, and of crests."""
    mean_period, rms = 0.834766 * period, hs / 2**0.5
    k = wavenumber(mean_period, depth)
    s, u = 2 * np.pi * hs / (9.81 * mean_period**2), np.minimum(hs / (k**2 * depth**3), 1)
    shallow = 2 / (1 - 0.7 * rms / depth)
    return [
        (0.681 * hs, 2.126),
        (rms / np.sqrt(gamma(1 + 2 / shallow)), shallow),
        ((0.3536 + 0.2568 * s + 0.08 * u) * hs, 2 - 1.7912 * s - 0.5302 * u + 0.2824 * u**2),
    ]


def largest_waves(hs, period, seconds, depth, random):
    """The largest height and crest of each sea state, from the largest of its waves' chances."""
    waves = seconds / (0.777683 * period)
    rarity = -np.log(-np.expm1(np.log(random.uniform(size=hs.shape)) / waves))
    deep, shallow, crest = (a * rarity ** (1 / b) for a, b in laws(hs, period, depth))
    k = wavenumber(0.9 * period, depth)
    breaking = np.minimum(0.142 * 2 * np.pi / k * np.tanh(k * depth), 0.78 * depth)
    return np.minimum(np.minimum(deep, shallow), breaking), np.minimum(crest, breaking)


def true_levels(periods, depth, sectors=(), count=300_000):
    """(Hs, hmax and crest, all and each sector, periods). Rare storms are drawn more often."""
    random = np.random.default_rng(0)
    uniform = (np.arange(count) + 0.5) / count
    weight, largest = A_YEAR / count * 3 * uniform**2, []
    for part in np.array_split(uniform, 1 + count // 20_000):
        hs, period, direction = (
            x[:, REACH - 10 : REACH + 15] for x in storms(part.size, random, part**3)
        )
        inside = [np.ones(hs.shape, bool), *(sector.holds(direction) for sector in sectors)]
        heights = hs, *largest_waves(hs, period, 3600 * HOURS, depth, random)
        largest.append([[(x * held).max(axis=1) for held in inside] for x in heights])

    def levels(values):
        order = np.argsort(-values)
        return np.interp(1 / np.array(periods), np.cumsum(weight[order]), values[order])

    return np.apply_along_axis(levels, -1, np.concatenate(largest, axis=-1))


def one_year_levels(table, years, depth):
    """Of the wave and the crest, by convolving the record itself. `table` has Hs and Tp by time."""
    hours = np.median(np.diff(table.index)) / pd.Timedelta(hours=1)
    high = table[table["hs"] > table["hs"].quantile(0.85)].dropna()
    storm = np.cumsum(np.diff(high.index, prepend=high.index[:1]) > pd.Timedelta(hours=24))
    hs, period = high["hs"].to_numpy(), high["tp"].to_numpy()
    levels = np.linspace(0.5, 2.5, 400)[:, None] * hs.max() / 1.5
    deep, shallow, crest = (np.exp(-((levels / a) ** b)) for a, b in laws(hs, period, depth))
    found = []
    for chance in (np.minimum(deep, shallow), crest):
        expected = [np.bincount(storm, row * 3600 * hours / (0.777683 * period)) for row in chance]
        rate = -np.expm1(-np.array(expected)).sum(axis=1) / years
        found.append(np.interp(-1, -rate, levels[:, 0]))
    return np.array(found)
