"""Short names for array types, and index arithmetic on runs of consecutive entries."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


class ArrayRows:
    """For a dataclass whose fields are all arrays with the same first axis."""

    def at(self, rows: Ints | Bools | slice | int) -> Self:
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})


def median_of_known(values: Floats) -> float:
    """Of those that are not NaN; NaN, with no warning, if there are none."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


def quantile_of_each(values: Floats, group: Ints, groups: int, probability: float) -> Floats:
    """(groups,) as `np.quantile` gives for each; 0 for one that is empty."""
    if not values.size:
        return np.zeros(groups)
    count = np.bincount(group, minlength=groups)
    position = count.cumsum() - count + (count - 1) * probability
    ordered = values[np.lexsort((values, group))]
    return np.where(count > 0, np.interp(position, np.arange(values.size), ordered), 0)


def starts_of(labels: Ints) -> Ints:
    """Where each run of equal labels begins. Labels are 0 or more."""
    return np.flatnonzero(np.diff(labels, prepend=-1))


def stable_order(keys: Ints) -> Ints:
    """`np.argsort(keys, kind="stable")` for 32-bit keys, by a far quicker sort of values."""
    packed = keys.astype(np.int64) << 32 | np.arange(keys.shape[-1])
    packed.sort()
    return packed & 0xFFFFFFFF


def sortable(values: Floats) -> Ints:
    """Keys for `stable_order`: a float's bits sort as it does, once a negative's are flipped."""
    bits = values.astype(np.float32, copy=False).view(np.int32)
    return np.where(bits < 0, bits ^ 0x7FFFFFFF, bits)


def spans(first: Ints, count: Ints) -> Ints:
    """The ranges `first[i] : first[i] + count[i]`, end to end."""
    ends = np.cumsum(count, dtype=np.intp)
    index: Ints = np.repeat(first - ends + count, count)
    return index + np.arange(index.size)


def largest_of_each(values: Floats, starts: Ints) -> Ints:
    """The index of the first largest value in each run, given where the runs begin."""
    largest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=values.size))
    candidates = np.flatnonzero(values == largest)
    return candidates[np.searchsorted(candidates, starts)]
