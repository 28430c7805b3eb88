"""Compiling and caching the kernels, and the elementary functions that they share."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba import types

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
INTS, SINGLES, DOUBLES, BOOLS = (
    types.Array(kind, 1, "C", readonly=True)
    for kind in (types.int32, types.float32, types.float64, types.boolean)
)
ROWS, ROWS_OUT = types.Array(types.float32, 2, "C", readonly=True), types.float32[:, ::1]

Single = Any  # a float32
single = np.float32
ZERO, HALF, ONE, TWO = single(0), single(0.5), single(1), single(2)
LOG_2 = single(np.log(2))
ROOT_HALF_BITS = single(np.sqrt(0.5)).view(np.int32)
# Highest power first.
EXP_SERIES = tuple(single(1 / factorial) for factorial in (5040, 720, 120, 24, 6, 2, 1, 1))
ATANH_SERIES = tuple(single(2 / power) for power in (9, 7, 5, 3, 1))


def kernel(*arguments: Any) -> Callable[[Function], Function]:
    """Compile for these argument types alone, or load what an earlier run compiled."""

    def compiled(function: Function) -> Function:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache(function))
        try:
            return cast(Function, numba.njit(arguments, cache=True, **OPTIONS)(function))
        except Exception:  # a cache that is damaged, or cannot be written
            return cast(Function, numba.njit(arguments, **OPTIONS)(function))
        finally:
            numba.config.CACHE_DIR = usual

    return compiled


def inlined(function: Function) -> Function:
    """For a step of a kernel's loop, which is vectorised only if it makes no calls."""
    return cast(Function, numba.njit(inline="always", **OPTIONS)(function))


def _cache(function: Callable[..., Any]) -> Path:
    """A folder for each kind of processor and each state of the source.

    Numba renames its files into place, but numbers them in order of arrival. Ranks on unlike nodes
    of one shared disk could so load each other's code. Here all that share a folder write the same.
    """
    folders = {Path(__file__).parent, Path(function.__code__.co_filename).parent}
    sources = sorted(path.read_bytes() for folder in folders for path in folder.glob("*.py"))
    target = numba.config.CPU_NAME or binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES, binding.get_host_cpu_features().flatten()
    mark = hashlib.sha256(repr((sources, target, features, numba.__version__)).encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "evx-hpc", mark.hexdigest()[:16])


@inlined
def polynomial(coefficients: tuple[Single, ...], x: Single) -> Single:
    total = ZERO
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inlined
def exp(x: Single) -> Single:
    """2**k exp(r), with |r| <= log(2) / 2. x is held to within 80 of 0."""
    x = min(max(x, single(-80)), single(80))
    k = np.floor(x * (ONE / LOG_2) + HALF)
    two_to_k = np.int32((np.int32(k) + 127) << 23).view(np.float32)
    return two_to_k * polynomial(EXP_SERIES, x - k * LOG_2)


@inlined
def log(x: Single) -> Single:
    """k log(2) + 2 atanh((m - 1) / (m + 1)), with m = x / 2**k near 1. x is positive."""
    bits = single(x).view(np.int32)
    k = np.int32(np.int32(bits - ROOT_HALF_BITS) >> 23)
    m = np.int32(bits - (k << 23)).view(np.float32)
    s = (m - ONE) / (m + ONE)
    return single(k) * LOG_2 + s * polynomial(ATANH_SERIES, s * s)
