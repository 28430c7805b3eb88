"""The heights of single waves and crests within one sea state.

Each law is a Weibull one: a wave exceeds x with chance exp(-(x / scale)^power). Heights and depths
are in metres, and periods in seconds. An infinite depth is deep water.
"""

import math

import numpy as np

from evx_hpc.arrays import Floats
from evx_hpc.data.histories import OVER_PEAK_PERIOD
from evx_hpc.marginal.waves.steepness import GRAVITY

Weibull = tuple[Floats, Floats]
"""Its scale and its power."""

DEEPEST = 1e4
LARGEST_URSELL = 1.0  # about the end of the range to which the law of the crests was fitted
DEPTH_LIMIT = 0.78  # of the depth: the highest wave on a flat bed
OF_LARGEST_WAVE = 0.9  # its period over the peak period (Goda 1988)
_GAMMA = np.linspace(1, 2, 101)
_LOG_GAMMA = np.array([math.lgamma(each) for each in _GAMMA])


def wavenumber(period: Floats, depth: float) -> Floats:
    """k, from omega^2 = g k tanh(k d), by Newton's method."""
    depth = min(depth, DEEPEST)
    deep = (2 * np.pi / period) ** 2 / GRAVITY * depth
    product = deep / np.sqrt(np.tanh(deep))
    for _ in range(3):
        tanh = np.tanh(product)
        product = product - (product * tanh - deep) / (tanh + product * (1 - tanh**2))
    return np.asarray(product / depth)


def forristall_height(hs: Floats) -> Weibull:
    """Forristall (1978), for deep water."""
    return 8.42 ** (1 / 2.126) / 4 * hs, np.full_like(hs, 2.126)


def glukhovskiy_height(hs: Floats, depth: float) -> Weibull:
    """Glukhovskiy's law for shallow water, as Klopman (1996) has it."""
    rms = hs / 2**0.5
    power = 2 / np.maximum(1 - 0.7 * rms / depth, 0.2)
    return rms * np.exp(-np.interp(1 + 2 / power, _GAMMA, _LOG_GAMMA) / 2), power


def height_laws(hs: Floats, peak_period: Floats, depth: float) -> list[Weibull]:
    """Whichever gives the smaller chance holds. They cross where Hs is a quarter of the depth."""
    shallow = bool(np.any(hs > depth / 20))
    return [forristall_height(hs), *([glukhovskiy_height(hs, depth)] if shallow else [])]


def crest_laws(hs: Floats, peak_period: Floats, depth: float) -> list[Weibull]:
    """Forristall (2000), for spread seas, above the still water level."""
    mean_period = OVER_PEAK_PERIOD["mean"] * peak_period
    steepness = 2 * np.pi * hs / (GRAVITY * mean_period**2)
    ursell = hs / (wavenumber(mean_period, depth) ** 2 * min(depth, DEEPEST) ** 3)
    ursell = np.minimum(ursell, LARGEST_URSELL)
    scale = (0.3536 + 0.2568 * steepness + 0.0800 * ursell) * hs
    return [(scale, 2 - 1.7912 * steepness - 0.5302 * ursell + 0.2824 * ursell**2)]


def waves_in(seconds: Floats, peak_period: Floats) -> Floats:
    return seconds / (OVER_PEAK_PERIOD["zero-crossing"] * peak_period)


def breaking_height(peak_period: Floats, depth: float) -> Floats:
    """Of the largest wave: the limit of Miche (1944), or that of the depth if it is lower."""
    k = wavenumber(OF_LARGEST_WAVE * peak_period, depth)
    steepest = 0.142 * 2 * np.pi / k * np.tanh(k * min(depth, DEEPEST))
    return np.asarray(np.minimum(steepest, DEPTH_LIMIT * depth))
